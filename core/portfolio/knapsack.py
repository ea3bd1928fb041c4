"""Spends one year's budget: a multiple-choice knapsack, with one option for each bridge."""

import numpy as np

from spanplan.core.arrays import Floats, Ints
from spanplan.core.compiled import kernel, routine

_ROUNDING = 1 + 1e-12  # so that works which just use up the budget fit, in whatever order they are summed
_SECOND_CHANCES = 4  # works that did not fit, and are tried again as the first purchase
_MOST_UPGRADES = 8


@routine
def _hull_steps(cost: Floats, value: Floats, base: Ints, budget: float) -> tuple[Ints, Floats]:
    """The steps (bridge, from, to) along each bridge's convex hull, and what each gains for a unit of money."""
    bridges, options = cost.shape
    steps, ratios, count = np.empty((bridges * options, 3), np.int64), np.empty(bridges * options), 0
    for bridge in range(bridges):
        at, ceiling = base[bridge], np.inf
        while True:
            best, steepest = -1, 0.0
            for option in range(options):
                more = cost[bridge, option] - cost[bridge, at]
                if more > 0 and cost[bridge, option] <= budget:
                    ratio = (value[bridge, at] - value[bridge, option]) / more - 1
                    if ratio > steepest:
                        best, steepest = option, ratio
            if best < 0:
                break
            ceiling = min(steepest, ceiling)
            steps[count, 0], steps[count, 1], steps[count, 2], ratios[count] = bridge, at, best, ceiling
            at, count = best, count + 1
    return steps[:count], ratios[:count]


@routine
def _buy(cost: Floats, steps: Ints, order: Ints, chosen: Ints, left: float, missed: Ints) -> float:
    """Takes each step that fits, notes the first that do not, and gives the money left."""
    misses = 0
    for step in order:
        bridge, at, to = steps[step, 0], steps[step, 1], steps[step, 2]
        if chosen[bridge] == at:
            more = cost[bridge, to] - cost[bridge, at]
            if more <= left:
                chosen[bridge], left = to, left - more
            elif misses < len(missed):
                missed[misses], misses = step, misses + 1
    return left


@routine
def _upgrade(cost: Floats, value: Floats, bridges: Ints, chosen: Ints, left: float) -> float:
    """Spends what is left on the best changes that fit, off the hulls too. Gives the total of cost and value."""
    for _ in range(_MOST_UPGRADES):
        best, which, most = -1, -1, 0.0
        for bridge in bridges:
            at = chosen[bridge]
            for option in range(cost.shape[1]):
                more = cost[bridge, option] - cost[bridge, at]
                if more <= left and value[bridge, at] - value[bridge, option] - more > most:
                    best, which, most = bridge, option, value[bridge, at] - value[bridge, option] - more
        if best < 0:
            break
        left -= cost[best, which] - cost[best, chosen[best]]
        chosen[best] = which
    total = 0.0
    for bridge in bridges:
        total += cost[bridge, chosen[bridge]] + value[bridge, chosen[bridge]]
    return total


@kernel
def spend(costs: Floats, values: Floats, budget: float, thorough: bool, options: Ints) -> None:
    """Fills `options` (futures, bridges) to lower the sum of cost and value (futures, bridges, options) (S7).

    It buys the steps that gain most for their money (Sinha and Zoltners, 1979). That alone is an incremental
    benefit-cost ranking. If `thorough`, it also tries first the large works that this order shuts out.
    """
    for future in range(len(costs)):
        cost, value, chosen = costs[future], values[future], options[future]
        left = budget * _ROUNDING
        for bridge in range(len(cost)):
            least = 0
            for option in range(1, cost.shape[1]):
                cheaper = cost[bridge, option] < cost[bridge, least]
                if cheaper or (
                    cost[bridge, option] == cost[bridge, least] and value[bridge, option] < value[bridge, least]
                ):
                    least = option
            chosen[bridge], left = least, left - cost[bridge, least]
        base, missed = chosen.copy(), np.full(_SECOND_CHANCES, -1)
        steps, ratios = _hull_steps(cost, value, base, budget * _ROUNDING)
        order = np.argsort(-ratios, kind="mergesort")
        rest = _buy(cost, steps, order, chosen, left, missed)
        if not thorough or missed[0] < 0:
            continue
        wanting = steps[:, 0][steps[:, 1] == base[steps[:, 0]]]
        lowest = _upgrade(cost, value, wanting, chosen, rest)
        for step in missed[missed >= 0]:
            bridge, other = steps[step, 0], base.copy()
            other[bridge] = steps[step, 2]
            rest = left - cost[bridge, other[bridge]] + cost[bridge, base[bridge]]
            if rest >= 0:
                total = _upgrade(cost, value, wanting, other, _buy(cost, steps, order, other, rest, missed[:0]))
                if total < lowest:
                    lowest = total
                    for each in wanting:
                        chosen[each] = other[each]
