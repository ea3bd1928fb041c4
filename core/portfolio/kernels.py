"""The compiled loops over one block of bridges. The bridge is the last axis, so that each loop runs in vector lanes.

A state is the levels of a bridge's components as one index. Option 0 is to do nothing. `cost` and `loss` have a row
for each class of states that their expression can tell apart, which `cost_row` and `loss_row` give.
"""

from typing import Any, NamedTuple

import numpy as np

from spanplan.core.arrays import Floats, Ints
from spanplan.core.compiled import bare_kernel, kernel, routine

NEVER_ALLOWED = 1
"""The row of `cost` for a state in which no bridge may take the option."""
_NO_CHANCE = 1e-100  # smaller probabilities would become subnormal, which is many times slower


class Chains(NamedTuple):
    """The Markov decision processes of bridges that share their states and the effects of their works."""

    sizes: Ints  # (components,): the levels of each
    falls: Floats  # (components, level, level a year later, bridges)
    after: Ints  # (options, states): the state that an option leaves
    cost_row: Ints  # (options, states)
    cost: Floats  # (rows, bridges); infinite where the option is not allowed
    loss_row: Ints  # (states,)
    loss: Floats  # (rows, bridges)
    start: Ints  # (bridges,)


class Terms(NamedTuple):
    """What each year's money costs, and what it may be spent on."""

    discount: float  # one year's factor
    most: Floats  # (years, options): the dearest that an option may be; negative where it is closed
    price: Floats  # (years,): the charge for a unit of money, beyond the unit itself
    large: Floats  # (years,): no two works that cost more than this fit into the year
    large_price: Floats  # (years,): the charge for being that one


@routine
def _expect_a_year_on(values: Floats, sizes: Ints, falls: Floats) -> None:
    """In place, one component at a time, since they fall independently."""
    states, bridges = values.shape
    stride = states
    for component in range(len(sizes)):
        size = sizes[component]
        stride //= size
        for state in range(states):
            level = state // stride % size
            if level < size - 1:
                below = state + stride
                for bridge in range(bridges):
                    values[state, bridge] = (
                        falls[component, level, level, bridge] * values[state, bridge]
                        + falls[component, level, level + 1, bridge] * values[below, bridge]
                    )
            for lower in range(level + 2, size):
                other = state + (lower - level) * stride
                for bridge in range(bridges):
                    values[state, bridge] += falls[component, level, lower, bridge] * values[other, bridge]


@routine
def _carry_a_year_on(mass: Floats, sizes: Ints, falls: Floats) -> None:
    """The transpose of `_expect_a_year_on`, for the probabilities of the states."""
    states, bridges = mass.shape
    stride = states
    for component in range(len(sizes)):
        size = sizes[component]
        stride //= size
        for state in range(states - 1, -1, -1):
            level = state // stride % size
            for bridge in range(bridges):
                mass[state, bridge] *= falls[component, level, level, bridge]
            for higher in range(level):
                other = state - (level - higher) * stride
                for bridge in range(bridges):
                    mass[state, bridge] += falls[component, higher, level, bridge] * mass[other, bridge]


@kernel
def induct(chains: Chains, terms: Terms, values: Floats, first: int, last: int, chosen: Any, kept: Any) -> None:
    """Backward induction (S5), which turns `values` (states, bridges) of year `last` into those of year `first`.

    `chosen` (years, states, bridges), which starts as 0, takes the best options, and `kept` (years from `first`,
    states, bridges) the values after a year's work. Either may be empty.
    """
    sizes, falls, after, cost_row, cost, loss_row, loss, _ = chains
    discount, mosts, prices, larges, large_prices = terms
    states, bridges = values.shape
    worked = np.empty_like(values)
    for year in range(last - 1, first - 1, -1):
        _expect_a_year_on(values, sizes, falls)
        for state in range(states):
            row = loss_row[state]
            for bridge in range(bridges):
                worked[state, bridge] = loss[row, bridge] + discount * values[state, bridge]
        for state in range(states if len(kept) else 0):
            for bridge in range(bridges):
                kept[year - first, state, bridge] = worked[state, bridge]
        unit, large, large_price = 1 + prices[year], larges[year], large_prices[year]
        barred = 0.0 if mosts[year, 0] >= 0 else np.inf
        for state in range(states):
            for bridge in range(bridges):
                values[state, bridge] = worked[state, bridge] + barred
            for option in range(1, len(after)):
                most, row, then = mosts[year, option], cost_row[option, state], after[option, state]
                if most < 0 or row == NEVER_ALLOWED:
                    continue
                for bridge in range(0 if len(chosen) else bridges):
                    price, least = cost[row, bridge], values[state, bridge]
                    value = unit * price + worked[then, bridge] + (large_price if price > large else 0.0)
                    values[state, bridge] = value if (price <= most) & (value < least) else least
                for bridge in range(bridges if len(chosen) else 0):
                    price, least, best = cost[row, bridge], values[state, bridge], chosen[year, state, bridge]
                    value = unit * price + worked[then, bridge] + (large_price if price > large else 0.0)
                    better = (price <= most) & (value < least)
                    values[state, bridge] = value if better else least
                    chosen[year, state, bridge] = np.int8(option) if better else best


@bare_kernel
def sweep(chains: Chains, discount: float, options: int, worked: Floats, expected: Floats, own: Floats) -> None:
    """One Gauss-Seidel sweep, from the worst state up, towards the values of an endless future with no budget.

    `expected[0]` (states, bridges) holds the values, and `expected[k]` their mean once k components have aged a year.
    `worked` has the values after a year's work. `own` (components + 1, bridges) takes the chances of no fall.
    Ratings only fall, so a sweep solves all the years between two works at once.
    """
    sizes, falls, after, cost_row, cost, loss_row, loss, _ = chains
    (states, bridges), last = worked.shape, len(sizes)
    for state in range(states - 1, -1, -1):
        for bridge in range(bridges):
            expected[0, state, bridge], own[0, bridge] = 0.0, 1.0
        stride = states
        for component in range(last):
            size = sizes[component]
            stride //= size
            level = state // stride % size
            for bridge in range(bridges):
                stays = falls[component, level, level, bridge]
                expected[component + 1, state, bridge] = stays * expected[component, state, bridge]
                own[component + 1, bridge] = stays * own[component, bridge]
            for lower in range(level + 1, size):
                other = state + (lower - level) * stride
                for bridge in range(bridges):
                    chance = falls[component, level, lower, bridge]
                    expected[component + 1, state, bridge] += chance * expected[component, other, bridge]
        row = loss_row[state]
        for bridge in range(bridges):
            worked[state, bridge] = loss[row, bridge] + discount * expected[last, state, bridge]
            expected[0, state, bridge] = worked[state, bridge] / (1 - discount * own[last, bridge])
        for option in range(1, options):
            row, then = cost_row[option, state], after[option, state]
            for bridge in range(bridges if row != NEVER_ALLOWED and then != state else 0):
                value, least = cost[row, bridge] + worked[then, bridge], expected[0, state, bridge]
                expected[0, state, bridge] = value if value < least else least
        for component in range(1, last + 1):
            for bridge in range(bridges):
                expected[component, state, bridge] += own[component, bridge] * expected[0, state, bridge]
        for bridge in range(bridges):
            worked[state, bridge] += discount * own[last, bridge] * expected[0, state, bridge]


@kernel
def demand(chains: Chains, terms: Terms, chosen: Any) -> Floats:
    """Under the `chosen` options, each year's expected spending and number of large works: (2, years)."""
    sizes, falls, after, cost_row, cost, _, _, start = chains
    years, states, bridges = chosen.shape
    mass, moved, totals = np.zeros((states, bridges)), np.zeros((states, bridges)), np.zeros((2, years))
    for bridge in range(bridges):
        mass[start[bridge], bridge] = 1
    for year in range(years):
        spent, larges, large = np.zeros(bridges), np.zeros(bridges), terms.large[year]
        for state in range(states):
            for bridge in range(bridges):
                own = mass[state, bridge]
                moved[state, bridge] = own if (chosen[year, state, bridge] == 0) & (own > _NO_CHANCE) else 0.0
        for option in range(1, len(after)):
            for state in range(states if terms.most[year, option] >= 0 else 0):
                row, then = cost_row[option, state], after[option, state]
                for bridge in range(bridges if row != NEVER_ALLOWED else 0):
                    taken, own, price = chosen[year, state, bridge] == option, mass[state, bridge], cost[row, bridge]
                    own, price = own if taken else 0.0, price if taken else 0.0
                    moved[then, bridge] += own
                    spent[bridge] += own * price
                    larges[bridge] += own * (price > large)
        totals[0, year], totals[1, year] = spent.sum(), larges.sum()
        mass, moved = moved, mass
        _carry_a_year_on(mass, sizes, falls)
    return totals


@kernel
def look_up(chains: Chains, offset: int, most: Floats, worked: Any, states: Ints, cost: Floats, value: Floats) -> None:
    """Fills in each option's `cost`, infinite if it is closed, and the `value` after it: (futures, bridges, options).

    Here and below, such arrays hold the whole stock, and the block's bridges start at `offset`.
    """
    for future in range(len(states)):
        for bridge in range(len(chains.start)):
            state = states[future, offset + bridge]
            for option in range(len(chains.after)):
                price = chains.cost[chains.cost_row[option, state], bridge]
                cost[future, offset + bridge, option] = price if price <= most[option] else np.inf
                value[future, offset + bridge, option] = worked[chains.after[option, state], bridge]


@kernel
def rank_worst_first(
    chains: Chains, offset: int, worst: Ints, good: int, states: Ints, costs: Floats, values: Floats
) -> None:
    """Turns the values without later works into ones whose gain for money ranks the worst bridge first.

    A bridge keeps one work, which pays for itself: the cheapest that makes it good, or else that which lifts it most.
    Bridges of one rating are ranked by benefit over cost.
    """
    for future in range(len(states)):
        for bridge in range(offset, offset + len(chains.start)):
            state, cost, value = states[future, bridge], costs[future, bridge], values[future, bridge]
            best, reached = 0, max(worst[state], good)
            for option in range(1, len(cost)):
                level = max(worst[chains.after[option, state]], good)
                pays = value[0] - value[option] > cost[option]
                if pays and (level < reached or (best > 0 and level == reached and cost[option] < cost[best])):
                    best, reached = option, level
            rank = 2 + worst[state] - cost[best] / (value[0] - value[best]) if best else 0.0
            for option in range(len(cost)):
                value[option] = 0 if option == 0 else 1
            if best:
                value[best] = -rank * cost[best] if cost[best] > 0 else -1


@kernel
def regrets(cost: Floats, value: Floats, options: Ints, charges: Floats) -> Floats:
    """For each future, the spending, and the cost and value of the options less the least priced ones: (2, futures)."""
    unit, large, large_price, share = charges[0], charges[1], charges[2], charges[3]
    totals = np.zeros((2, len(options)))
    for future in range(len(options)):
        for bridge in range(options.shape[1]):
            least, chosen = np.inf, options[future, bridge]
            for option in range(cost.shape[2]):
                price = cost[future, bridge, option]
                least = min(least, unit * price + value[future, bridge, option] + (large_price if price > large else 0))
            totals[0, future] += cost[future, bridge, chosen]
            totals[1, future] += cost[future, bridge, chosen] + value[future, bridge, chosen] - share * least
    return totals


@kernel
def advance(
    chains: Chains, offset: int, conditions: Ints, area: Floats, states: Ints, options: Ints, uniform: Floats
) -> Floats:
    """Does the works, then lets the ratings fall for a year. Gives the area in each condition: (futures, 3)."""
    areas = np.zeros((len(states), 3))
    for future in range(len(states)):
        for bridge in range(len(chains.start)):
            at, stride = offset + bridge, 1
            state = rest = chains.after[options[future, at], states[future, at]]
            for component in range(len(chains.sizes) - 1, -1, -1):
                size = chains.sizes[component]
                level = lower = rest % size
                left = uniform[future, at, component] - chains.falls[component, level, level, bridge]
                while left >= 0 and lower < size - 1:
                    lower += 1
                    left -= chains.falls[component, level, lower, bridge]
                state, rest, stride = state + (lower - level) * stride, rest // size, stride * size
            states[future, at] = state
            areas[future, conditions[state]] += area[at]
    return areas
