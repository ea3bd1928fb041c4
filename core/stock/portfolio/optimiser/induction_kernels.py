"""The compiled steps of the dynamic programmes of one block of bridges (S5), and of their expected demands.

Inspections are exact, so nothing is learnt between them. A bridge that was just seen can therefore choose a whole
*plan* at once: how many years to wait, and which option to start then. The years since it was seen need no axis of
their own. `layers` (layers, states, bridges) holds the plans' values on the way back through the years, and `masses`,
of the same shape, their probabilities on the way forward. `RingLayout` says which layer is whose.

`b` is a bridge's place in the block, and option 0 is INSPECT. A loop over `range(n if needed else 0)` is skipped when
it is not needed.
"""

from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import bare_kernel, bare_routine, large_bare_routine
from spanplan.core.stock.portfolio.optimiser.tables import (
    CLOSED,
    AgeingTable,
    Costs,
    Effects,
    InitialState,
    LossTable,
    RingLayout,
    YearTerms,
)

_NO_CHANCE = 1e-10  # a smaller probability changes no demand, and would become subnormal, which is slow


@large_bare_routine
def _expect(values: Floats, ageing: AgeingTable) -> None:
    """Replaces `values` (states, bridges) by their expectations a year on, one axis at a time."""
    sizes, moves, falls, variants = ageing
    states, bridges = values.shape
    stride = states
    for axis in range(len(sizes)):
        size = sizes[axis]
        stride //= size
        for outer in range(0, states if moves[axis] else 0, stride * size):
            for level in range(size - 1):
                for state in range(outer + level * stride, outer + (level + 1) * stride):
                    kind, below = variants[state], state + stride
                    for b in range(bridges):
                        values[state, b] = (
                            falls[kind, axis, level, level, b] * values[state, b]
                            + falls[kind, axis, level, level + 1, b] * values[below, b]
                        )
                    for lower in range(level + 2, size - 1, 2):
                        one = state + (lower - level) * stride
                        other = one + stride
                        for b in range(bridges):
                            values[state, b] += (
                                falls[kind, axis, level, lower, b] * values[one, b]
                                + falls[kind, axis, level, lower + 1, b] * values[other, b]
                            )
                    last = state + (size - 1 - level) * stride
                    for b in range(bridges if (size - level) % 2 else 0):
                        values[state, b] += falls[kind, axis, level, size - 1, b] * values[last, b]


@large_bare_routine
def _carry(mass: Floats, ageing: AgeingTable) -> None:
    """Replaces the probabilities `mass` (states, bridges) by those of a year on, one axis at a time."""
    sizes, moves, falls, variants = ageing
    states, bridges = mass.shape
    stride = 1
    for axis in range(len(sizes) - 1, -1, -1):
        size = sizes[axis]
        for outer in range(0, states if moves[axis] else 0, stride * size):
            for level in range(size - 1, -1, -1):
                for state in range(outer + level * stride, outer + (level + 1) * stride):
                    kind = variants[state]
                    for b in range(bridges):
                        mass[state, b] *= falls[kind, axis, level, level, b]
                    for higher in range(0, level - 1, 2):
                        one = state - (level - higher) * stride
                        other = one + stride
                        for b in range(bridges):
                            mass[state, b] += (
                                falls[kind, axis, higher, level, b] * mass[one, b]
                                + falls[kind, axis, higher + 1, level, b] * mass[other, b]
                            )
                    above = state - stride
                    for b in range(bridges if level % 2 else 0):
                        mass[state, b] += falls[kind, axis, level - 1, level, b] * mass[above, b]
        stride *= size


@bare_kernel
def age_a_year(table: Floats, ageing: AgeingTable, is_mass: bool) -> None:
    """Applies a year's transitions to a `table` (states, bridges), in place.

    If it `is_mass`, it holds probabilities, which become those of a year later. Otherwise it holds next year's values,
    which become their expectations from this year's states. The axes age independently, except that the components'
    rates depend on the flags as they stand during the year.
    """
    if is_mass:
        _carry(table, ageing)
    else:
        _expect(table, ageing)


@bare_routine
def slot(layout: RingLayout, option: int, acts: int) -> int:
    """The number of the layer for the plans whose `option` takes effect in the year `acts`."""
    return int(layout.first[option] + acts % layout.ring[option])


@large_bare_routine
def _year_back(values: Floats, ageing: AgeingTable, losses: LossTable, charge: Floats, weight: float) -> None:
    """Turns the values at the start of a year into those just after the works of the year before."""
    states, bridges = values.shape
    is_charged = False
    for condition in range(len(charge)):
        for b in range(bridges):
            is_charged |= charge[condition, b] != 0
    for state in range(states if is_charged else 0):
        condition = losses.condition[state]
        for b in range(bridges):
            values[state, b] += charge[condition, b]
    _expect(values, ageing)
    loss = losses.loss
    for state in range(states if weight else 0):
        row = losses.row[state]
        for b in range(bridges):
            values[state, b] += weight * loss[row, b]


@bare_kernel
def step_back(
    ageing: AgeingTable,
    effects: Effects,
    losses: LossTable,
    layout: RingLayout,
    terms: YearTerms,
    layers: Floats,
    year: int,
    last_act: int,
    is_known: bool,
) -> None:
    """Steps the `layers` back from the next year to this `year`, for the plans that act by the year `last_act`.

    INSPECT's layer for this year then holds the values just after the year's works. If that layer `is_known`, the
    caller has loaded those values already, and it is left as it is.
    """
    years, (_, states, bridges) = len(terms.loss_weight), layers.shape
    for option in range(len(layout.ring)):
        latest = min(year + layout.depth[option], last_act, years if option == 0 else years - 1)
        for acts in range(year if option == 0 and not is_known else year + 1, latest + 1):
            own = layers[slot(layout, option, acts)]
            _year_back(own, ageing, losses, terms.charge[year + 1], terms.loss_weight[year])
    worked, chance = layers[slot(layout, 0, year)], effects.chance
    for option in range(1, len(layout.ring)):
        if layout.first[option] < 0:
            continue
        own = layers[slot(layout, option, year)]
        for state in range(states):
            for outcome in range(effects.outcomes[option]):
                then = effects.after[option, outcome, state]
                row = effects.chance_row[option, outcome, state]
                for b in range(bridges):
                    own[state, b] = chance[row, b] * worked[then, b] + (own[state, b] if outcome else 0.0)


@bare_routine
def priced_cost(costs: Costs, terms: YearTerms, year: int, row: int, bridge: int) -> float:
    """What a `bridge` is charged for starting, in this `year`, the option of a `row` of costs. Infinite if barred."""
    option, cost, pool = costs.option[row], costs.cost[row, bridge], costs.pool[row, bridge]
    is_open = costs.pattern[year] > 0 or year >= costs.opens[option, bridge]
    if not (is_open and cost <= terms.most[year, option, pool] and cost < np.inf):
        return np.inf
    is_large = option > 0 and costs.span[option] == 1 and cost > terms.large[year, pool]
    return float(terms.unit[year, option, pool] * cost + (terms.large_price[year, pool] if is_large else 0.0))


@bare_kernel
def price_rows(costs: Costs, terms: YearTerms, year: int, priced: Floats) -> None:
    """Writes the `year`'s priced costs to its place in the ring `priced` (waits + 1, rows + 1, bridges + 1).

    The last column takes the least of each row. The last row stays 0, and stands for waiting until the horizon.
    """
    own, bridges = priced[year % len(priced)], costs.cost.shape[1]
    for row in range(len(costs.cost)):
        own[row, bridges] = np.inf
        for b in range(bridges):
            own[row, b] = priced_cost(costs, terms, year, row, b)
            own[row, bridges] = min(own[row, bridges], own[row, b])


@bare_kernel
def choose(
    effects: Effects,
    costs: Costs,
    layout: RingLayout,
    terms: YearTerms,
    layers: Floats,
    priced: Floats,
    year: int,
    best: Floats,
    chosen: Any,
) -> None:
    """The minimisation of (S5): finds the best plan of a bridge that is seen at the start of the `year`.

    `priced` is the ring of `price_rows`. The plan goes to `chosen` (states, bridges), coded as wait * options + option,
    and its value to INSPECT's layer for the year before. `best` (bridges,) is room to work in.
    """
    years = len(terms.loss_weight)
    options = len(layout.ring)
    _, states, bridges = layers.shape
    values, waits = layers[slot(layout, 0, year - 1)], costs.waits
    for state in range(states):
        least, waits_row, longest = values[state], costs.waits_row[state], 0
        for b in range(bridges):
            least[b], best[b] = np.inf, 0.0
        for b in range(bridges if layout.waits else 0):
            longest = max(longest, int(waits[waits_row, b]))
        for wait in range(min(longest, layout.waits, costs.next_promise[year] - year) + 1):
            start = year + wait
            for option in range(options if start < years else 1):
                prices = priced[start % len(priced), costs.row[costs.pattern[start], option, state]]
                if start == years:
                    prices = priced[0, -1]
                if prices[bridges] == np.inf:
                    continue
                plan = float(wait * options + option)
                source = layers[slot(layout, 0, year), effects.after[option, 0, state]]
                if layout.first[option] >= 0:
                    source = layers[slot(layout, option, start + costs.span[option] - 1), state]
                for b in range(0 if layout.waits else bridges):
                    value, held, its_plan = prices[b] + source[b], least[b], best[b]
                    least[b], best[b] = value if value < held else held, plan if value < held else its_plan
                # Such an inspection is made only when the wait is used up.
                is_last_resort = option == 0 and not terms.inspects_early and start < costs.next_promise[year]
                fewest = float(wait)
                most = float(wait) if is_last_resort and wait < layout.waits else np.inf
                for b in range(bridges if layout.waits else 0):
                    value = prices[b] + source[b]
                    held = least[b]
                    its_plan = best[b]
                    allowed = waits[waits_row, b]
                    better = (value < held) & (allowed >= fewest) & (allowed <= most)
                    least[b], best[b] = value if better else held, plan if better else its_plan
        for b in range(bridges):
            chosen[state, b] = np.int32(best[b])


@bare_routine
def plan_value(
    effects: Effects,
    costs: Costs,
    layout: RingLayout,
    layers: Floats,
    year: int,
    wait: int,
    option: int,
    state: int,
    b: int,
) -> float:
    """The value, without its cost, of the plan to `wait` so many years and then start the `option`.

    Bridge `b` makes it in this `year` and `state`. It is infinite if the option would act beyond the horizon.
    """
    years, acts = len(costs.pattern) - 1, year + wait + costs.span[option] - 1
    if acts > (years if option == 0 else years - 1):
        return np.inf
    if layout.first[option] < 0:
        return float(layers[slot(layout, 0, year), effects.after[option, 0, state], b])
    return float(layers[slot(layout, option, acts), state, b])


@bare_kernel
def first_q_values(
    effects: Effects, costs: Costs, start: InitialState, layout: RingLayout, layers: Floats, q_values: Floats
) -> None:
    """Fills the zeroed `q_values` (waits + 1, options, bridges) with the value of each plan that is made in year 0.

    The values leave out the plans' costs. Where the true state is uncertain, they are means over `start.belief`.
    """
    (_, states, bridges), years = layers.shape, len(costs.pattern) - 1
    for wait in range(layout.waits + 1):
        for option in range(len(layout.ring)):
            acts, own = wait + costs.span[option] - 1, q_values[wait, option]
            if not len(start.belief) or acts > (years if option == 0 else years - 1):
                for b in range(bridges):
                    own[b] = plan_value(effects, costs, layout, layers, 0, wait, option, start.seen[b], b)
                continue
            is_straight = layout.first[option] < 0
            source = layers[slot(layout, 0, 0) if is_straight else slot(layout, option, acts)]
            for state in range(states):
                then = effects.after[option, 0, state] if is_straight else state
                for b in range(bridges):
                    own[b] += start.belief[state, b] * source[then, b]


@bare_routine
def best_plan(
    costs: Costs, terms: YearTerms, q_values: Floats, made: int, first: int, due: int, seen: int, b: int
) -> tuple[float, int]:
    """The least priced value among bridge `b`'s plans that start from the year `first` to `due`, and that plan.

    `q_values` (waits + 1, options) holds the plans that it `made` in that year, when it was `seen` in that state. The
    plan is coded as wait * options + option.
    """
    years, least, best = len(terms.loss_weight), np.inf, 0
    last = min(due, costs.next_promise[first])
    for year in range(first, last + 1):
        for option in range(len(costs.span) if year < years else 1):
            value = q_values[year - made, option]
            if year < years:
                row = costs.row[costs.pattern[year], option, seen]
                if row == CLOSED or (option == 0 and year < last and not terms.inspects_early):
                    continue
                value += priced_cost(costs, terms, year, row, b)
            if value < least:
                least, best = value, (year - made) * len(costs.span) + option
    return least, best


@bare_kernel
def first_plans(
    costs: Costs, start: InitialState, terms: YearTerms, q_values: Floats, values: Floats, plans: Ints
) -> None:
    """Writes each bridge's least priced value in year 0 to `values`, and the plan that gives it to `plans`.

    Both are (bridges,), and `q_values` is (bridges, waits + 1, options).
    """
    for b in range(len(q_values)):
        due = min(start.waits[b], q_values.shape[1] - 1)
        values[b], plans[b] = best_plan(costs, terms, q_values[b], 0, 0, due, start.seen[b], b)


@bare_kernel
def make_plans(
    effects: Effects,
    costs: Costs,
    start: InitialState,
    layout: RingLayout,
    terms: YearTerms,
    masses: Floats,
    is_used: Any,
    year: int,
    chosen: Any,
    money: Floats,
) -> None:
    """Moves the probabilities of the bridges that are seen in this `year` to the layers of their `chosen` plans.

    `chosen` is (states, bridges), and `is_used` (layers,) marks the layers of `masses` that hold any probability. It
    adds to `money` (2, years, pools, bridges) the plans' expected spending, and their expected number of large works.
    """
    years = len(terms.loss_weight)
    options = len(layout.ring)
    _, states, bridges = masses.shape
    seen, worked = masses[slot(layout, 0, year - 1)], masses[slot(layout, 0, year)]
    is_used[slot(layout, 0, year - 1)], is_used[slot(layout, 0, year)] = False, True
    for state in range(states):
        # Most bridges only look, and for nothing. They are moved together.
        look, own, others = costs.cost[costs.row[costs.pattern[year], 0, state]], seen[state], 0.0
        plans, after = chosen[state], worked[state]
        for b in range(bridges):
            own[b] = own[b] if own[b] > _NO_CHANCE else 0.0
            others += own[b]
        if others == 0:
            continue
        for b in range(bridges if year else 0):
            moved = own[b] if (plans[b] == 0) & (look[b] == 0) else 0.0
            after[b], own[b] = after[b] + moved, own[b] - moved
        others = 0.0
        for b in range(bridges):
            others += own[b]
        for b in range(bridges if others else 0):
            mass, own[b] = own[b], 0.0
            if mass == 0:
                continue
            option, begins = int(np.int64(chosen[state, b])), year
            while option >= options:
                option, begins = option - options, begins + 1
            span = costs.span[option]
            if layout.first[option] < 0:
                worked[effects.after[option, 0, state], b] += mass
            else:
                layer = slot(layout, option, begins + span - 1)
                masses[layer, state, b], is_used[layer] = masses[layer, state, b] + mass, True
            if begins < years:
                row = costs.row[costs.pattern[begins], option, state if year else start.seen[b]]
                cost, pool = costs.cost[row, b], costs.pool[row, b]
                for paid in range(begins, begins + span):
                    money[0, paid, pool, b] += mass * cost / span
                if option > 0 and span == 1 and cost > terms.large[begins, pool]:
                    money[1, begins, pool, b] += mass


@bare_kernel
def step_forward(
    ageing: AgeingTable,
    effects: Effects,
    losses: LossTable,
    layout: RingLayout,
    masses: Floats,
    is_used: Any,
    year: int,
    conditions: Floats,
) -> None:
    """Lets the `year`'s works act on the probabilities in `masses`, and then ages them by a year.

    `is_used` (layers,) marks the layers that hold any. Next year's probabilities of good, fair and poor are added to
    `conditions` (conditions, bridges).
    """
    worked = masses[slot(layout, 0, year)]
    chance = effects.chance
    _, states, bridges = masses.shape
    for option in range(1, len(layout.ring)):
        if layout.first[option] < 0 or not is_used[slot(layout, option, year)]:
            continue
        own, is_used[slot(layout, option, year)] = masses[slot(layout, option, year)], False
        for state in range(states):
            for outcome in range(effects.outcomes[option]):
                then = effects.after[option, outcome, state]
                row = effects.chance_row[option, outcome, state]
                for b in range(bridges):
                    worked[then, b] += chance[row, b] * own[state, b]
            for b in range(bridges):
                own[state, b] = 0.0
    for layer in range(len(masses)):
        if is_used[layer]:
            own = masses[layer]
            _carry(own, ageing)
            for state in range(states):
                condition = losses.condition[state]
                for b in range(bridges):
                    conditions[condition, b] += own[state, b]


@bare_kernel
def sweep(
    ageing: AgeingTable,
    effects: Effects,
    costs: Costs,
    losses: LossTable,
    discount: float,
    opens_by: int,
    worked: Floats,
    expected: Floats,
    own: Floats,
) -> None:
    """One Gauss-Seidel sweep, from the worst state up, towards the values of an endless future with no budget.

    Ratings are seen free, and the works that open by the year `opens_by` act at once. `expected[0]` (states, bridges)
    holds the values, and `expected[k]` their mean once k axes have aged a year. `worked` has the values after a year's
    work. `own` (axes + 2, bridges) takes the chances of no fall. Levels only rise with age, so a sweep solves all the
    years between two works at once.
    """
    sizes, _, falls, variants = ageing
    (states, bridges), last = worked.shape, len(sizes)
    for state in range(states - 1, -1, -1):
        for b in range(bridges):
            expected[0, state, b], own[0, b] = 0.0, 1.0
        stride, kind = states, variants[state]
        for axis in range(last):
            size = sizes[axis]
            stride //= size
            level = state // stride % size
            for b in range(bridges):
                stays = falls[kind, axis, level, level, b]
                expected[axis + 1, state, b] = stays * expected[axis, state, b]
                own[axis + 1, b] = stays * own[axis, b]
            for lower in range(level + 1, size):
                other = state + (lower - level) * stride
                for b in range(bridges):
                    expected[axis + 1, state, b] += falls[kind, axis, level, lower, b] * expected[axis, other, b]
        row = losses.row[state]
        for b in range(bridges):
            rest = losses.loss[row, b] + discount * expected[last, state, b]
            expected[0, state, b] = rest / (1 - discount * own[last, b])
            worked[state, b] = expected[0, state, b]
        for option in range(1, len(costs.span) if opens_by >= 0 else 0):
            row = costs.row[0, option, state]
            if row == CLOSED:
                continue
            for b in range(bridges):
                own[last + 1, b] = costs.cost[row, b] if costs.opens[option, b] <= opens_by else np.inf
            for outcome in range(effects.outcomes[option]):
                then = effects.after[option, outcome, state]
                chance = effects.chance_row[option, outcome, state]
                for b in range(bridges):
                    own[last + 1, b] += effects.chance[chance, b] * worked[then, b]
            for b in range(bridges):
                value, least = own[last + 1, b], expected[0, state, b]
                expected[0, state, b] = value if value < least else least
        for b in range(bridges):
            worked[state, b] += discount * own[last, b] * (expected[0, state, b] - worked[state, b])
        for axis in range(1, last + 1):
            for b in range(bridges):
                expected[axis, state, b] += own[axis, b] * expected[0, state, b]
