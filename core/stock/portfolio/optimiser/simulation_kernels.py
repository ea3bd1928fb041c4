"""The compiled steps of simulated futures, for one block of bridges.

Arrays by future hold the whole stock, in which the block's bridges begin at `offset`. So `b` is a bridge's place in the
block, and `at` its place in the stock. `q_values` (futures, bridges, waits + 1, options) holds the value, without its
cost, of each plan that a bridge could make when it was last seen. `chosen` (futures, bridges) holds this year's
options.
"""

from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import bare_kernel, bare_routine
from spanplan.core.stock.portfolio.optimiser.induction_kernels import best_plan, plan_value, priced_cost
from spanplan.core.stock.portfolio.optimiser.knapsack import Items
from spanplan.core.stock.portfolio.optimiser.tables import AgeingTable, Costs, Effects, LossTable, RingLayout, YearTerms


class World(NamedTuple):
    """Where every bridge stands in every future: its `true` state, and as last `seen`. Each is (futures, bridges)."""

    true: Any
    seen: Any
    made: Any  # the year in which it was last seen, and made its plans
    due: Any  # the last year in which it must start an option
    acts: Any  # the year in which the option that it started acts; it is past if there is none
    started: Any


class NextCondition(NamedTuple):
    """The tables that give a state's chances of being good and poor a year later."""

    levels: Ints  # (states, axes)
    holds: Floats  # (variants, axes, level, 2, bridges): the chance that the axis is good, and not poor, a year on


@bare_kernel
def look_up(
    effects: Effects,
    costs: Costs,
    layout: RingLayout,
    layers: Floats,
    year: int,
    offset: int,
    world: World,
    q_values: Floats,
) -> None:
    """Copies from the `layers` to `q_values` the plans of each bridge that is seen at the start of this `year`."""
    for future in range(len(q_values)):
        for b in range(layers.shape[2]):
            at = offset + b
            for wait in range(world.due[future, at] - year + 1 if world.made[future, at] == year else 0):
                for option in range(len(layout.ring)):
                    value = plan_value(effects, costs, layout, layers, year, wait, option, world.seen[future, at], b)
                    q_values[future, at, wait, option] = value


@bare_kernel
def list_items(
    costs: Costs,
    valued: YearTerms,
    allowed: YearTerms,
    later: Floats,
    year: int,
    offset: int,
    world: World,
    q_values: Floats,
    items: Items,
    least: Floats,
) -> None:
    """Fills `items` with the options that the terms `allowed` let each bridge start in this `year`.

    `least` (futures, bridges) takes the value of each bridge's best plan under the terms `valued`, from which
    `q_values` came. `later` (options, pools) is what a unit of cost is charged, without the price of this year's money.
    """
    options, wait = len(costs.span), items.cost.shape[2] - 1
    for future in range(len(q_values)):
        for b in range(costs.cost.shape[1]):
            at = offset + b
            cost, value, pool = items.cost[future, at], items.value[future, at], items.pool[future, at]
            for option in range(wait + 1):
                cost[option], value[option], pool[option] = np.inf, 0.0, 0
            if world.acts[future, at] >= year:
                cost[wait], least[future, at] = 0.0, 0.0
                continue
            made, due, seen = world.made[future, at], world.due[future, at], world.seen[future, at]
            own = q_values[future, at]
            least[future, at] = best_plan(costs, valued, own, made, year, due, seen, b)[0]
            if year < due and costs.pattern[year] == 0:
                cost[wait], value[wait] = 0.0, best_plan(costs, valued, own, made, year + 1, due, seen, b)[0]
            for option in range(0 if allowed.inspects_early or cost[wait] else 1, options):
                row = costs.row[costs.pattern[year], option, seen]
                if priced_cost(costs, allowed, year, row, b) < np.inf:
                    cost[option], pool[option] = costs.cost[row, b], costs.pool[row, b]
                    value[option] = own[year - made, option] + later[option, pool[option]] * cost[option]


@bare_routine
def _next_year(
    ageing: AgeingTable, effects: Effects, outlook: NextCondition, state: int, option: int, b: int
) -> tuple[float, float]:
    """The chances of being good, and of being poor, a year after the option acts on the state."""
    good, poor = 0.0, 0.0
    for outcome in range(effects.outcomes[option]):
        then = effects.after[option, outcome, state]
        chance = effects.chance[effects.chance_row[option, outcome, state], b]
        stays_good, not_poor, kind = 1.0, 1.0, ageing.variant[then]
        for axis in range(len(ageing.sizes)):
            stays_good *= outlook.holds[kind, axis, outlook.levels[then, axis], 0, b]
            not_poor *= outlook.holds[kind, axis, outlook.levels[then, axis], 1, b]
        good, poor = good + chance * stays_good, poor + chance * (1 - not_poor)
    return good, poor


@bare_kernel
def condition_changes(
    ageing: AgeingTable,
    effects: Effects,
    costs: Costs,
    outlook: NextCondition,
    offset: int,
    world: World,
    items: Items,
    changes: Any,
) -> None:
    """Fills `changes` (futures, bridges, options, 2) with what each option adds to next year's chances of good and
    poor.

    It goes by the state as last seen. An option that is not open, or that takes several years, adds nothing.
    """
    for future in range(len(changes)):
        for b in range(costs.cost.shape[1]):
            at, seen = offset + b, world.seen[future, offset + b]
            good, poor = _next_year(ageing, effects, outlook, seen, 0, b)
            for option in range(1, len(costs.span)):
                is_felt = items.cost[future, at, option] < np.inf and costs.span[option] == 1
                after = _next_year(ageing, effects, outlook, seen, option, b) if is_felt else (good, poor)
                changes[future, at, option, 0], changes[future, at, option, 1] = after[0] - good, after[1] - poor


@bare_kernel
def add_charges(items: Items, changes: Any, charges: Floats, jitter: Any, prices: Floats, values: Floats) -> None:
    """Writes to `values` the items' values, with `charges` (bridges, 2) on their `changes` to good and poor.

    Each bridge's money also costs a small random share, `jitter` (futures, bridges), of the pools' `prices` more or
    less. That keeps like bridges from all switching at the same charge.
    """
    futures, bridges, options = values.shape
    for future in range(futures):
        for b in range(bridges):
            for option in range(options):
                value, cost = items.value[future, b, option], items.cost[future, b, option]
                if cost < np.inf:
                    on_good = charges[b, 0] * changes[future, b, option, 0]
                    value += on_good + charges[b, 1] * changes[future, b, option, 1]
                    value += jitter[future, b] * prices[items.pool[future, b, option]] * cost
                values[future, b, option] = value


@bare_routine
def _acting(costs: Costs, world: World, year: int, future: int, at: int, chosen: int) -> int:
    """The option that acts in this year, or -1."""
    if chosen < len(costs.span):
        return chosen if costs.span[chosen] == 1 else -1
    return int(world.started[future, at]) if world.acts[future, at] == year else -1


@bare_kernel
def expected_shares(
    ageing: AgeingTable,
    effects: Effects,
    costs: Costs,
    outlook: NextCondition,
    year: int,
    offset: int,
    world: World,
    chosen: Ints,
    area: Floats,
    shares: Floats,
) -> None:
    """Adds to `shares` (futures, rows, 2) next year's expected good and poor parts of each row of `area` (rows,
    bridges).

    It goes by the true states in this `year`, and the options that then act.
    """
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
    effects: Effects, worst: Ints, good: int, offset: int, bridges: int, world: World, items: Items
) -> None:
    """Rewrites the `items`' values, so that buying by gain for money takes the worst of the block's `bridges` first.

    `worst` (states,) is the level of the worst component, and `good` the last good level. A bridge keeps one work,
    which must pay for itself: the cheapest that makes it good, or else that which lifts it most. Bridges of one rating
    are ranked by benefit over cost.
    """
    for future in range(len(items.cost)):
        for at in range(offset, offset + bridges):
            state, cost, value = world.seen[future, at], items.cost[future, at], items.value[future, at]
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
    ageing: AgeingTable,
    effects: Effects,
    costs: Costs,
    losses: LossTable,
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
    """Starts the `chosen` options, lets those act that are due in this `year`, and ages the `world` by a year.

    `uniform` (futures, block's bridges, axes + 1) draws each axis's fall and the outcome, and `levels` (states, axes)
    decodes a state. It adds the year's losses to `lost` (futures,), and next year's parts of each row of `area` (rows,
    bridges) to `shares` (futures, rows, conditions).
    """
    axes = len(ageing.sizes)
    for future in range(len(chosen)):
        for b in range(costs.cost.shape[1]):
            at = offset + b
            state = world.true[future, at]
            option = _acting(costs, world, year, future, at, chosen[future, at])
            if chosen[future, at] < len(costs.span):
                world.started[future, at] = chosen[future, at]
                world.acts[future, at] = year + costs.span[chosen[future, at]] - 1
            if option > 0:
                outcome = 0
                left = uniform[future, b, axes] - effects.chance[effects.chance_row[option, 0, state], b]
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
def record_costs(
    items: Items,
    chosen: Ints,
    year: int,
    world: World,
    q_values: Floats,
    least: Floats,
    waiting: Floats,
    weights: Floats,
    spending: Floats,
    regrets: Floats,
) -> None:
    """Adds the `chosen` options' instalments to `spending` (futures, 3, pools, years): works, inspections, committed.

    It adds to each future's `regrets` (S8) what its choices cost beyond the `least` priced values (futures, bridges).
    `waiting` (futures, bridges) is the value of being left alone, and `weights` (years,) is what a unit of money counts
    for in the objective. Unlike the other kernels, it takes the whole stock at once.
    """
    wait = items.cost.shape[2] - 1
    for future in range(len(chosen)):
        for b in range(chosen.shape[1]):
            option = chosen[future, b]
            value = waiting[future, b] if option == wait else q_values[future, b, year - world.made[future, b], option]
            regrets[future] += value - least[future, b]
            cash = items.cost[future, b, option] / items.span[b, option]
            pool = items.pool[future, b, option]
            for paid in range(year, year + items.span[b, option] if cash > 0 else 0):
                regrets[future] += weights[paid] * cash
                spending[future, 0 if option else 1, pool, paid] += cash
                spending[future, 2, pool, paid] += cash if items.is_promised[b] else 0.0
