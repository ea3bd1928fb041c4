"""Greedy local search, and its iteration from perturbed starts (Lourenco, Martin and Stuetzle, 2003).

A goal is linear in each group's pf, so a step in one group changes it by exactly I (p' - p), with I Birnbaum's (N12).
"""

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import bare_routine, kernel, routine
from spanplan.core.stock.network.evaluation.sweeps import goal_values, rows_of, sweep
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem
from spanplan.core.stock.network.tolerances import TIE, TINY

Merit = tuple[float, float, float]
"""How far the caps are broken, the objective, and the cost. Lower is better, in that order."""

_THRESHOLD_WEIGHT = 100.0  # of a broken cap against the objective, so that meeting the caps comes first
_MOST_STALLED = 5  # steps without a gain, after which a descent is going round in circles
_LARGEST_ODDS = 0.3  # of an option's relative effect, so that a few large ones do not take every draw


@routine
def is_better(one: Merit, other: Merit) -> bool:
    """Whether the merit `one` beats `other`: by broken caps first, then by the objective, then by the cost."""
    if one[0] != other[0]:
        return one[0] < other[0]
    return one[1] < other[1] * (1 - TIE) or (one[1] <= other[1] * (1 + 1e-14) and one[2] < other[2] * (1 - 1e-14))


@routine
def _assess(problem: ChoiceProblem, allocation: Ints, caps: Floats, changes: Floats) -> tuple[float, float]:
    """How far the caps are broken, and the objective. Writes the share by which each option would change the risk."""
    fails = rows_of(problem.pf, allocation)
    totals, by_failure, by_survival = sweep(problem.circuit, fails, 1 - fails, problem.weights, True)
    values = goal_values(problem.goals, totals)
    column_weights, violation, total = np.zeros(len(totals)), 0.0, 0.0
    for goal in range(len(values)):
        excess = np.log(values[goal] / caps[goal]) + TIE if goal and values[goal] > caps[goal] else 0.0
        weight = 0.0 if goal else 1.0
        if excess:
            weight = _THRESHOLD_WEIGHT * (1 + excess)
        violation, total = violation + excess, total + weight
        for column in range(len(totals)):
            column_weights[column] += weight * problem.goals[goal, column] / max(values[goal], TINY)
    _write_changes(problem, fails, by_failure, by_survival, column_weights, 1 / total, changes)
    return violation, values[0]


@bare_routine
def _write_changes(
    problem: ChoiceProblem,
    fails: Floats,
    by_failure: Floats,
    by_survival: Floats,
    weights: Floats,
    scale: float,
    changes: Floats,
) -> None:
    for group in range(len(fails)):
        for option in range(problem.first[group], problem.first[group + 1]):
            change = 0.0
            for column in range(len(weights)):
                birnbaum = by_failure[group, column] - by_survival[group, column]
                change += weights[column] * birnbaum * (problem.pf[option, column] - fails[group, column])
            changes[option] = change * scale


@routine
def _is_overspent(room: Floats) -> bool:
    over = False
    for each in room:
        over |= not each >= 0
    return over


@routine
def _best_step(problem: ChoiceProblem, allocation: Ints, changes: Floats, room: Floats, held: int) -> tuple[int, int]:
    """The step that frees money at the least harm if a limit is passed, and else the best buy (N12)."""
    over = _is_overspent(room)
    best, chosen = -np.inf, (-1, -1)
    for group, present in enumerate(allocation):
        for option in range(problem.first[group], problem.first[group + 1]):
            if group == held or option == present or not (over or changes[option] < -TIE):
                continue
            freed = extra = 0.0
            for limit in range(len(room)):
                more = problem.spend[option, limit] - problem.spend[present, limit]
                freed += max(-room[limit], 0.0) - max(more - room[limit], 0.0)
                if more > 0 and room[limit] > 0:
                    extra += more / room[limit]
            if freed > 0 or (freed == 0 and not over):
                score = -np.log1p(max(changes[option], -1 + 1e-15)) / (freed if over else extra + 1e-30)
                if score > best:
                    best, chosen = score, (group, option)
    return chosen


@kernel
def descend(
    problem: ChoiceProblem, start: Ints, limits: Floats, caps: Floats, held: int, most: int
) -> tuple[Ints, Merit, int]:
    """Brings the allocation `start` within `limits`, then spends what is left on the best buys, meeting `caps` first.

    Each step buys the largest fall in log risk for the share of the remaining money that it takes. The group `held` (-1
    for none) is not changed until nothing else helps. Returns the best allocation met, its merit (infinite if none was
    within the limits) and the number of passes over the circuit, which is at most `most`.
    """
    allocation, changes = start.copy(), np.empty(len(problem.pf))
    best, merit = start, (np.inf, np.inf, np.inf)
    passes = stalled = 0
    while stalled < _MOST_STALLED and passes < min(most, 10 + 4 * len(problem.pf)):
        violation, objective = _assess(problem, allocation, caps, changes)
        passes += 1
        spent = np.zeros(len(limits))
        for option in allocation:
            for limit in range(len(limits)):
                spent[limit] += problem.spend[option, limit]
        room = limits - spent
        if not _is_overspent(room):
            stalled += 1
            if is_better((violation, objective, spent[0]), merit):
                best, merit, stalled = allocation.copy(), (violation, objective, spent[0]), 0
        group, option = _best_step(problem, allocation, changes, room, held)
        if group < 0 and held >= 0:
            held = -1
            group, option = _best_step(problem, allocation, changes, room, held)
        if group < 0:
            break
        allocation[group] = option
    return best, merit, passes


def perturb(
    problem: ChoiceProblem, start: Ints, limits: Floats, caps: Floats, draws: Floats, most: int
) -> tuple[Ints, int]:
    """Improves on `start` by forcing one option in, descending, and keeping the outcome if it is better.

    Each of the uniform `draws` picks one such option. Returns the best allocation and the number of passes, which is at
    most `most`. `limits` and `caps` are as in `descend`.
    """
    best, merit, passes = descend(problem, start, limits, caps, -1, most)
    group, odds = problem.group, None
    for draw in draws.tolist():
        if passes >= most:
            break
        if odds is None:
            risks, slopes = problem.slopes(best)
            changes = (slopes[group] * (problem.pf - problem.pf[best[group]])) @ problem.goals[0] / (risks[0] or 1.0)
            odds = np.cumsum((np.minimum(abs(changes), _LARGEST_ODDS) + TIE) / np.sqrt(np.diff(problem.first))[group])
        option = np.searchsorted(odds, draw * odds[-1])
        trial = best.copy()
        trial[group[option]] = option
        trial, found, used = descend(problem, trial, limits, caps, int(group[option]), most - passes)
        passes += used
        if is_better(found, merit):
            best, merit, odds = trial, found, None
    return best, passes
