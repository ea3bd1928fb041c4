"""The compiled steps of simulated futures, for one block. Arrays by future hold the whole stock, from `offset` on."""

from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import bare_kernel, bare_routine
from spanplan.core.stock.portfolio.optimiser.induction_kernels import best_plan, plan_value, priced_cost
from spanplan.core.stock.portfolio.optimiser.knapsack import Offers
from spanplan.core.stock.portfolio.optimiser.tables import Ageing, Costs, Effects, Layout, Losses, Terms


class World(NamedTuple):
    """Each is (futures, bridges), of int32."""

    true: Any
    seen: Any
    made: Any  # the year in which it was last seen, and made its plans
    due: Any  # the last year in which it must start an option
    acts: Any  # the year in which the option that it started acts; it is past if there is none
    started: Any


class Outlook(NamedTuple):
    levels: Ints  # (states, axes)
    holds: Floats  # (variants, axes, level, 2, bridges): the chance that the axis is good, and not poor, a year on


@bare_kernel
def look_up(
    effects: Effects, costs: Costs, layout: Layout, layers: Floats, year: int, offset: int, world: World, menu: Floats
) -> None:
    """Gives each bridge just seen the values of its plans, in `menu` (futures, bridges, waits + 1, options)."""
    for future in range(len(menu)):
        for b in range(layers.shape[2]):
            at = offset + b
            for wait in range(world.due[future, at] - year + 1 if world.made[future, at] == year else 0):
                for option in range(len(layout.ring)):
                    value = plan_value(effects, costs, layout, layers, year, wait, option, world.seen[future, at], b)
                    menu[future, at, wait, option] = value


@bare_kernel
def offer(
    costs: Costs,
    valued: Terms,
    allowed: Terms,
    later: Floats,
    year: int,
    offset: int,
    world: World,
    menu: Floats,
    offers: Offers,
    least: Floats,
) -> None:
    """Fills in the options that are `allowed` now, and each bridge's `least` value under the terms of its menu.

    `later` (options, purses) is the price of a unit of cost, but for this year's money.
    """
    options, wait = len(costs.span), offers.cost.shape[2] - 1
    for future in range(len(menu)):
        for b in range(costs.cost.shape[1]):
            at = offset + b
            cost, value, purse = offers.cost[future, at], offers.value[future, at], offers.purse[future, at]
            for option in range(wait + 1):
                cost[option], value[option], purse[option] = np.inf, 0.0, 0
            if world.acts[future, at] >= year:
                cost[wait], least[future, at] = 0.0, 0.0
                continue
            made, due, seen, own = (
                world.made[future, at],
                world.due[future, at],
                world.seen[future, at],
                menu[future, at],
            )
            least[future, at] = best_plan(costs, valued, own, made, year, due, seen, b)[0]
            if year < due and costs.pattern[year] == 0:
                cost[wait], value[wait] = 0.0, best_plan(costs, valued, own, made, year + 1, due, seen, b)[0]
            for option in range(0 if allowed.looks_early or cost[wait] else 1, options):
                row = costs.row[costs.pattern[year], option, seen]
                if priced_cost(costs, allowed, year, row, b) < np.inf:
                    cost[option], purse[option] = costs.cost[row, b], costs.purse[row, b]
                    value[option] = own[year - made, option] + later[option, purse[option]] * cost[option]


@bare_routine
def _next_year(
    ageing: Ageing, effects: Effects, outlook: Outlook, state: int, option: int, b: int
) -> tuple[float, float]:
    """The chances of being good, and of being poor, a year after the option acts on the state."""
    good, poor = 0.0, 0.0
    for outcome in range(effects.outcomes[option]):
        then, chance = (
            effects.after[option, outcome, state],
            effects.chance[effects.chance_row[option, outcome, state], b],
        )
        stays_good, not_poor, kind = 1.0, 1.0, ageing.variant[then]
        for axis in range(len(ageing.sizes)):
            stays_good *= outlook.holds[kind, axis, outlook.levels[then, axis], 0, b]
            not_poor *= outlook.holds[kind, axis, outlook.levels[then, axis], 1, b]
        good, poor = good + chance * stays_good, poor + chance * (1 - not_poor)
    return good, poor


@bare_kernel
def foresee(
    ageing: Ageing,
    effects: Effects,
    costs: Costs,
    outlook: Outlook,
    offset: int,
    world: World,
    offers: Offers,
    changes: Any,
) -> None:
    """What each option adds to next year's chances of good and poor, as seen: (futures, bridges, options, 2)."""
    for future in range(len(changes)):
        for b in range(costs.cost.shape[1]):
            at, seen = offset + b, world.seen[future, offset + b]
            good, poor = _next_year(ageing, effects, outlook, seen, 0, b)
            for option in range(1, len(costs.span)):
                is_felt = offers.cost[future, at, option] < np.inf and costs.span[option] == 1
                after = _next_year(ageing, effects, outlook, seen, option, b) if is_felt else (good, poor)
                changes[future, at, option, 0], changes[future, at, option, 1] = after[0] - good, after[1] - poor


@bare_kernel
def steer(offers: Offers, changes: Any, charges: Floats, jitter: Any, prices: Floats, values: Floats) -> None:
    """The offers' `values` with `charges` (bridges, 2) on next year's chances of good and poor.

    Each bridge's `jitter` (futures, bridges) on the `prices` of the purses parts bridges that are alike.
    """
    futures, bridges, options = values.shape
    for future in range(futures):
        for b in range(bridges):
            for option in range(options):
                value, cost = offers.value[future, b, option], offers.cost[future, b, option]
                if cost < np.inf:
                    value += (
                        charges[b, 0] * changes[future, b, option, 0] + charges[b, 1] * changes[future, b, option, 1]
                    )
                    value += jitter[future, b] * prices[offers.purse[future, b, option]] * cost
                values[future, b, option] = value


@bare_routine
def _acting(costs: Costs, world: World, year: int, future: int, at: int, chosen: int) -> int:
    """The option that acts in this year, or -1."""
    if chosen < len(costs.span):
        return chosen if costs.span[chosen] == 1 else -1
    return int(world.started[future, at]) if world.acts[future, at] == year else -1


@bare_kernel
def expected_shares(
    ageing: Ageing,
    effects: Effects,
    costs: Costs,
    outlook: Outlook,
    year: int,
    offset: int,
    world: World,
    chosen: Ints,
    area: Floats,
    shares: Floats,
) -> None:
    """Adds next year's good and poor `shares` (futures, rows, 2) of each row of `area`, given this year's truth."""
    for future in range(len(chosen)):
        for b in range(costs.cost.shape[1]):
            at = offset + b
            option = max(_acting(costs, world, year, future, at, chosen[future, at]), 0)
            good, poor = _next_year(ageing, effects, outlook, world.true[future, at], option, b)
            for row in range(len(area)):
                shares[future, row, 0] += area[row, at] * good
                shares[future, row, 1] += area[row, at] * poor


@bare_kernel
def rank_worst_first(
    effects: Effects, worst: Ints, good: int, offset: int, bridges: int, world: World, offers: Offers
) -> None:
    """Turns the values with no later works into ones whose gain for money ranks the worst bridge first.

    A bridge keeps one work, which pays for itself: the cheapest that makes it good, or else that which lifts it most.
    Bridges of one rating are ranked by benefit over cost.
    """
    for future in range(len(offers.cost)):
        for at in range(offset, offset + bridges):
            state, cost, value = world.seen[future, at], offers.cost[future, at], offers.value[future, at]
            base = len(cost) - 1 if cost[-1] == 0 else 0
            best, reached = 0, max(worst[state], good)
            for option in range(1, len(effects.outcomes)):
                level = max(worst[effects.after[option, 0, state]], good)
                pays = cost[option] < np.inf and value[option] < value[base]
                if pays and (level < reached or (best > 0 and level == reached and cost[option] < cost[best])):
                    best, reached = option, level
            more, gain = cost[best] - cost[base], value[base] - value[best]
            for option in range(len(value)):
                value[option] = 0.0 if option == base else 1.0
            if best:
                value[best] = -(2 + worst[state] + np.arctan(np.log(gain / more)) / 4) * more if more > 0 else -1.0


@bare_kernel
def advance(
    ageing: Ageing,
    effects: Effects,
    costs: Costs,
    losses: Losses,
    levels: Ints,
    year: int,
    offset: int,
    world: World,
    chosen: Ints,
    uniform: Any,
    area: Floats,
    lost: Floats,
    shares: Floats,
) -> None:
    """Does the works, then lets a year pass. Adds the losses (futures,) and the shares (futures, rows, conditions)."""
    axes = len(ageing.sizes)
    for future in range(len(chosen)):
        for b in range(costs.cost.shape[1]):
            at = offset + b
            state, option = world.true[future, at], _acting(costs, world, year, future, at, chosen[future, at])
            if chosen[future, at] < len(costs.span):
                world.started[future, at], world.acts[future, at] = (
                    chosen[future, at],
                    year + costs.span[chosen[future, at]] - 1,
                )
            if option > 0:
                outcome, left = 0, uniform[future, b, axes] - effects.chance[effects.chance_row[option, 0, state], b]
                while left >= 0 and outcome < effects.outcomes[option] - 1:
                    outcome += 1
                    left -= effects.chance[effects.chance_row[option, outcome, state], b]
                state = effects.after[option, outcome, state]
            lost[future] += losses.loss[losses.row[state], b]
            kind, later, stride = ageing.variant[state], state, 1
            for axis in range(axes - 1, -1, -1):
                level = lower = levels[state, axis]
                left = uniform[future, b, axis] - ageing.falls[kind, axis, level, level, b]
                while (
                    left >= 0 and lower < ageing.sizes[axis] - 1 and ageing.falls[kind, axis, level, lower + 1, b] > 0
                ):
                    lower += 1
                    left -= ageing.falls[kind, axis, level, lower, b]
                later, stride = later + (lower - level) * stride, stride * ageing.sizes[axis]
            world.true[future, at] = later
            if option >= 0:
                world.seen[future, at], world.made[future, at] = later, year + 1
                world.due[future, at] = year + 1 + int(costs.waits[costs.waits_row[later], b])
            for row in range(len(area)):
                shares[future, row, losses.condition[later]] += area[row, at]


@bare_kernel
def book(
    offers: Offers,
    chosen: Ints,
    year: int,
    world: World,
    menu: Floats,
    least: Floats,
    waiting: Floats,
    weights: Floats,
    spending: Floats,
    regrets: Floats,
) -> None:
    """Adds the `chosen` options to `spending` (futures, 3, purses, years): works, inspections, and promised ones.

    It adds to each future's `regrets` (S8): what its choices add to the objective, beyond the least priced values.
    """
    wait = offers.cost.shape[2] - 1
    for future in range(len(chosen)):
        for b in range(chosen.shape[1]):
            option = chosen[future, b]
            value = waiting[future, b] if option == wait else menu[future, b, year - world.made[future, b], option]
            regrets[future] += value - least[future, b]
            cash, purse = offers.cost[future, b, option] / offers.span[b, option], offers.purse[future, b, option]
            for paid in range(year, year + offers.span[b, option] if cash > 0 else 0):
                regrets[future] += weights[paid] * cash
                spending[future, 0 if option else 1, purse, paid] += cash
                spending[future, 2, purse, paid] += cash if offers.is_promised[b] else 0.0
