"""Two kinds of linear bound on the goals, over the shares x of a node's open options.

Tangents (outer approximation; Duran and Grossmann, 1986) of the convex g(x) = log R(x) are strong where a cut set has
several open groups. Single failures, R >= R0 + chord * sum of I q h, are nearly exact for groups in series.

Let p and q = 1 - p be those of a group's safest open option, R0 the risk with all of those, and I Birnbaum's
importance. A weaker option o fails whenever the safest does, and otherwise with hazard h = ln(q / q_o). With H the sum
of the groups' largest h, the groups that could cut the trip alone do so with probability 1 - exp(-sum of their h),
which lies above its chord from 0 to H. So in each column R >= R0 + (1 - exp(-H)) / H * sum of I q h x.
"""

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import simd_routine
from spanplan.core.stock.network.evaluation.sweeps import goal_values, rows_of, sweep
from spanplan.core.stock.network.optimisers.nodes import LogPf, SearchNode
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem, Constraints
from spanplan.core.stock.network.optimisers.simplex import CONSTANT, FLAG
from spanplan.core.stock.network.tolerances import TINY

CONVERGED = 1e-10  # in the logarithm of a goal: a tenth of TIE
_WHOLE = 1e-9  # a share this near 0 or 1 is no reason to branch
_MOST_HAZARD = 3.0  # understating a hazard keeps the bound valid, and one near-certain failure would flatten it


@simd_routine
def single_failures(problem: ChoiceProblem, logs: LogPf, node: SearchNode, caps: Floats) -> tuple[Floats, Floats, int]:
    """The module's bound by single failures, for the options that are open in `node`.

    Returns R0 for each goal; what each open option adds (2, open options), to the objective and to the other goal that
    is nearest to its entry in `caps`; and the index of that goal.
    """
    columns = problem.pf.shape[1]
    fails, log_survives = rows_of(problem.pf, node.allocation), rows_of(logs.survives, node.allocation)
    for place, option in enumerate(node.free):
        group = logs.group[option]
        first = place == 0 or logs.group[node.free[place - 1]] != group
        for column in range(columns):
            if first or problem.pf[option, column] < fails[group, column]:
                fails[group, column] = problem.pf[option, column]
                log_survives[group, column] = logs.survives[option, column]
    totals, by_failure, by_survival = sweep(problem.circuit, fails, 1 - fails, problem.weights, True)
    safest = goal_values(problem.goals, totals)
    nearest = min(1, len(caps) - 1)
    for goal in range(2, len(caps)):
        nearest = goal if safest[goal] * caps[nearest] > safest[nearest] * caps[goal] else nearest

    largest, chord = np.zeros((len(fails), columns)), np.zeros(columns)
    for option in node.free:
        group = logs.group[option]
        for column in range(columns):
            hazard = min(log_survives[group, column] - logs.survives[option, column], _MOST_HAZARD)
            chord[column] += max(hazard - largest[group, column], 0.0)
            largest[group, column] = max(hazard, largest[group, column])
    for column in range(columns):
        chord[column] = -np.expm1(-chord[column]) / chord[column] if chord[column] > 0 else 1.0
    added = np.zeros((2, len(node.free)))
    for place, option in enumerate(node.free):
        group = logs.group[option]
        for column in range(columns):
            hazard = min(log_survives[group, column] - logs.survives[option, column], _MOST_HAZARD)
            birnbaum = max(by_failure[group, column] - by_survival[group, column], 0.0)
            harm = chord[column] * birnbaum * (1 - fails[group, column]) * hazard
            added[0, place] += problem.goals[0, column] * harm
            added[1, place] += problem.goals[nearest, column] * harm
    return safest, added, nearest


@simd_routine
def _mix(logs: Floats, group: Ints, node: SearchNode, shares: Floats) -> Floats:
    """The logarithm of each group's geometric mean, sum of x log p (N13)."""
    mixed = rows_of(logs, node.allocation)
    for place, option in enumerate(node.free):
        own = group[option]
        for column in range(logs.shape[1] if shares[place] else 0):
            mixed[own, column] += shares[place] * (logs[option, column] - logs[node.allocation[own], column])
    return mixed


@simd_routine
def add_tangents(
    problem: ChoiceProblem,
    logs: LogPf,
    node: SearchNode,
    shares: Floats,
    constraints: Constraints,
    height: float,
    rows: Floats,
    relaxation_error: Floats,
) -> tuple[int, float]:
    """Writes tangents g(y) + grad g(y) . (x - y) (N14) at the `shares` y of the node's open options into `rows`.

    One is the objective's, and one is for the goal that is farthest above its cap. Returns their count, and how far the
    linear programme was out, whose optimum is `height`. `relaxation_error` receives how much each option's share adds
    to the distance between the relaxation and real allocations.
    """
    columns = problem.pf.shape[1]
    log_fails = _mix(logs.fails, logs.group, node, shares)
    log_survives = _mix(logs.survives, logs.group, node, shares)
    fails, survives = np.exp(log_fails), np.exp(log_survives)
    totals, by_failure, by_survival = sweep(problem.circuit, fails, survives, problem.weights, True)
    values = goal_values(problem.goals, totals)

    log_caps, cost_unit = np.log(constraints.caps + logs.slack), constraints.cost_unit
    count, worst, excess = 0, -1, CONVERGED
    for goal in range(0 if cost_unit else 1, len(values)):
        if np.log(values[goal]) - log_caps[goal] > excess:
            worst, excess = goal, np.log(values[goal]) - log_caps[goal]
    error = excess
    relaxation_error[:] = 0.0
    for goal in (-1 if cost_unit else 0, worst):
        if goal < 0 or values[goal] < TINY:
            continue
        is_objective = goal == 0 and not cost_unit
        rows[count, CONSTANT] = np.log(values[goal]) - (0.0 if is_objective else log_caps[goal])
        rows[count, FLAG] = is_objective
        if is_objective:
            error = max(error, rows[count, CONSTANT] - height)
        for place, option in enumerate(node.free):
            group, slope = logs.group[option], 0.0
            for column in range(columns):
                rise = logs.fails[option, column] - log_fails[group, column]
                fall = logs.survives[option, column] - log_survives[group, column]
                slope += problem.goals[goal, column] * (
                    by_failure[group, column] * fails[group, column] * rise
                    + by_survival[group, column] * survives[group, column] * fall
                )
            rows[count, place] = slope / values[goal]
            if _WHOLE < shares[place] < 1 - _WHOLE:
                change = 0.0
                for column in range(columns):
                    pf = problem.pf[option, column]
                    change += problem.goals[goal, column] * (
                        by_failure[group, column] * (pf - fails[group, column])
                        + by_survival[group, column] * (1 - pf - survives[group, column])
                    )
                relaxation_error[place] += shares[place] * change / values[goal]
        count += 1
    return count, error
