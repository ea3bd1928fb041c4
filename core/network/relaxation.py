"""A lower bound for one node of the search.

Give each option a share, and each group the geometric mean of its options' failure probabilities and of their survival
probabilities. The logarithm of every goal is then convex in the shares and exact at every real allocation, so each of
its tangents is a bound that holds everywhere. A linear programme combines the tangents with the limits on spending.
"""

from typing import NamedTuple

import numpy as np

from spanplan.core.arrays import Bools, Floats, Ints
from spanplan.core.compiled import kernel
from spanplan.core.network import simplex
from spanplan.core.network.problem import Problem
from spanplan.core.network.routines import routine, simd_routine
from spanplan.core.network.simplex import CONSTANT, FLAG
from spanplan.core.network.sweeps import goal_values, sweep

_MARGIN = 1e-11  # for rounding in a bound's own sums
_CONVERGED = 1e-10
_GOOD_ENOUGH = 0.3  # of the distance to the cutoff: more tangents would not close the node


class Logs(NamedTuple):
    """The options' probabilities as logarithms, with zero raised to a floor."""

    fails: Floats
    survives: Floats
    slack: float
    """The most that the floor can add to a goal."""
    group: Ints
    """Each option's group."""


class Node(NamedTuple):
    allocation: Ints
    """The option of each settled group; any of its options for the rest."""
    free: Ints
    """The options still open, in groups that have more than one."""
    tangents: Floats
    """Rows over `free`, in the form that `simplex` takes."""


class Relaxed(NamedTuple):
    bound: float
    """On the logarithm of the objective, or on the cost over `cost_unit`. Infinite if the node is closed."""
    node: Node
    """What is left of it. Its allocation rounds the optimum."""
    cheaper: Bools
    """Over `node.free`: one side of the best split."""
    dearer: Bools
    settled: bool
    """Whether to split now, and not add more tangents."""
    work: int


@kernel
def relax(
    problem: Problem,
    logs: Logs,
    parent: Node,
    keep: Bools,
    limits: Floats,
    caps: Floats,
    cost_unit: float,
    rounds: int,
    most_work: int,
) -> Relaxed:
    """Bounds the objective, or the cost if `cost_unit` is not 0, over the part of `parent` that `keep` leaves.

    Allocations that break `limits` or `caps` are of no interest, and the first of each is the one to beat.
    """
    keep = keep.copy()
    possible = _drop_unaffordable(problem, logs, parent, keep, limits)
    node = _restrict(logs, parent, keep)
    per_pass = len(problem.circuit.failed) * (4 + problem.pf.shape[1]) + 2 * len(node.free) * problem.pf.shape[1]
    safest = _safest(problem, logs, node)
    for goal in range(len(caps)):
        possible &= safest[goal] <= caps[goal]
    if not (possible and len(node.free)):
        return Relaxed(-np.inf if possible else np.inf, node, keep, keep, True, per_pass)

    log_caps = np.log(caps + logs.slack)
    cutoff = limits[0] / cost_unit if cost_unit else log_caps[0]
    rows, count, fixed = _first_rows(problem, logs, node, limits, cost_unit, np.log(safest[0] + logs.slack), rounds)
    group = np.zeros(len(node.free), np.int64)
    for place in range(1, len(group)):
        group[place] = group[place - 1] + (logs.group[node.free[place]] != logs.group[node.free[place - 1]])
    tableau = simplex.start(rows, group)
    shares, looseness = np.zeros(len(group)), np.zeros(len(group))
    # Tangents at the linear programme's own optimum zigzag, so they are taken between it and the best point so far.
    centre, centre_value, reach = np.zeros(len(group)), np.inf, 1.0
    added, work, settled, proof = 1, per_pass, False, 0
    for _ in range(rounds):
        for row in range(added, count):
            simplex.add_row(tableau, rows, row)
        added, per_pivot = count, (count + 8) * len(group) // 4 + 100
        most_pivots = min(20 * (len(group) + count), (most_work - work) // per_pivot)
        proof, pivots = simplex.solve(tableau, count, cutoff + 10 * _MARGIN, most_pivots, shares)
        work += pivots * per_pivot + per_pass
        height = tableau.lines[0, -1]
        if proof or height > cutoff or pivots >= most_pivots:
            settled = True
            break
        for place in range(len(shares)):
            shares[place] = reach * shares[place] + (1 - reach) * centre[place]
        count, error = _add_tangents(problem, logs, node, shares, log_caps, cost_unit, height, rows, count, looseness)
        if height + error < centre_value or cost_unit or count - added > 1:
            centre, centre_value, reach = shares.copy(), height + error, min(1.5 * reach, 1.0)
        else:
            reach = max(reach / 2, 0.1)
        if error <= max(_CONVERGED, _GOOD_ENOUGH * min(cutoff - height, 0.1)):
            settled = True
            break

    for line in (proof, 0):
        least, weight, extra = simplex.certify(tableau, rows, line)
        if least > weight * cutoff + _MARGIN * (100 if line else 1):
            return Relaxed(np.inf, node, keep, keep, True, work)
    keep = np.empty(len(extra), np.bool_)
    for place in range(len(keep)):
        keep[place] = not least + extra[place] > weight * cutoff + _MARGIN
    _round(logs, node, shares, keep)
    node = _restrict(logs, Node(node.allocation, node.free, _binding(tableau, rows, fixed, added, count)), keep)
    cheaper, dearer = _split(logs, node.free, shares, looseness, _still_free(group, keep))
    bound = (least - _MARGIN) / weight if weight > 0 and np.isfinite(least) else -np.inf
    return Relaxed(bound, node, cheaper, dearer, settled, work)


@routine
def _least_spend(problem: Problem, logs: Logs, node: Node, keep: Bools, limit: int) -> Floats:
    least = np.empty(len(node.allocation))
    for group, option in enumerate(node.allocation):
        least[group] = problem.spend[option, limit]
    for option in node.free:
        least[logs.group[option]] = np.inf
    for place, option in enumerate(node.free):
        if keep[place]:
            least[logs.group[option]] = min(least[logs.group[option]], problem.spend[option, limit])
    return least


@routine
def _drop_unaffordable(problem: Problem, logs: Logs, node: Node, keep: Bools, limits: Floats) -> bool:
    for limit in range(len(limits)):
        least = _least_spend(problem, logs, node, keep, limit)
        room = limits[limit] - least.sum()
        if not room >= 0:
            return False
        for place, option in enumerate(node.free):
            keep[place] &= problem.spend[option, limit] - least[logs.group[option]] <= room
    return True


@routine
def _still_free(group: Ints, keep: Bools) -> Ints:
    """The places of the kept options whose group has another."""
    places, count, first = np.empty(len(keep), np.int64), 0, 0
    for place in range(len(keep)):
        if keep[place]:
            places[count] = place
            count += 1
        if place + 1 == len(keep) or group[place + 1] != group[place]:
            count = first = first if count == first + 1 else count
    return places[:count]


@routine
def _restrict(logs: Logs, node: Node, keep: Bools) -> Node:
    group = logs.group[node.free]
    places = _still_free(group, keep)
    allocation, tangents = node.allocation.copy(), np.empty((len(node.tangents), len(places) + 2))
    for row in range(len(tangents)):
        for column, place in enumerate(places):
            tangents[row, column] = node.tangents[row, place]
        tangents[row, CONSTANT], tangents[row, FLAG] = node.tangents[row, CONSTANT], node.tangents[row, FLAG]
    alone = keep.copy()
    for place in places:
        alone[place] = False
    for place, option in enumerate(node.free):
        if alone[place]:
            allocation[group[place]] = option
            for row in range(len(tangents)):
                tangents[row, CONSTANT] += node.tangents[row, place]
    return Node(allocation, node.free[places], tangents)


@routine
def _safest(problem: Problem, logs: Logs, node: Node) -> Floats:
    """The goals if each group had, in each column, the lowest pf among its open options."""
    fails = np.empty((len(node.allocation), problem.pf.shape[1]))
    for group, option in enumerate(node.allocation):
        for column in range(fails.shape[1]):
            fails[group, column] = problem.pf[option, column]
    for option in node.free:
        fails[logs.group[option]] = 1.0
    for option in node.free:
        for column in range(fails.shape[1]):
            fails[logs.group[option], column] = min(fails[logs.group[option], column], problem.pf[option, column])
    return goal_values(problem.goals, sweep(problem.circuit, fails, 1 - fails, problem.weights, False)[0])


@routine
def _first_rows(
    problem: Problem, logs: Logs, node: Node, limits: Floats, cost_unit: float, floor: float, rounds: int
) -> tuple[Floats, int, int]:
    """The rows to start from: how many there are, and where the ones that are not tangents end."""
    inherited = len(node.tangents)
    rows = np.zeros((2 + len(limits) + inherited + 2 * rounds, len(node.free) + 2))
    everything = np.ones(len(node.free), np.bool_)
    count = 1
    for limit in range(len(limits)):
        least = _least_spend(problem, logs, node, everything, limit)
        room = limits[limit] - least.sum()
        if limit == 0 and cost_unit:
            row, unit, rows[0, CONSTANT], rows[0, FLAG] = 0, cost_unit, least.sum() / cost_unit, 1.0
        elif 0 < room < np.inf:
            row, unit, rows[count, CONSTANT] = count, room, -1.0
            count += 1
        else:
            continue
        for place, option in enumerate(node.free):
            rows[row, place] = (problem.spend[option, limit] - least[logs.group[option]]) / unit
    if not cost_unit:
        rows[0, CONSTANT], rows[0, FLAG] = floor, 1.0
    for row in range(inherited):
        for column in range(rows.shape[1]):
            rows[count + row, column] = node.tangents[row, column]
    return rows, count + inherited, count


@simd_routine
def _add_tangents(
    problem: Problem,
    logs: Logs,
    node: Node,
    shares: Floats,
    log_caps: Floats,
    cost_unit: float,
    height: float,
    rows: Floats,
    count: int,
    looseness: Floats,
) -> tuple[int, float]:
    """Adds the objective's tangent at `shares`, and that of the goal furthest over its cap.

    Returns the new count of rows, and how far the linear programme was out. Writes how much each option's share adds to
    the distance between the relaxation and real allocations.
    """
    columns = problem.pf.shape[1]
    log_fails, log_survives = np.empty((len(node.allocation), columns)), np.empty((len(node.allocation), columns))
    for group, option in enumerate(node.allocation):
        for column in range(columns):
            log_fails[group, column] = logs.fails[option, column]
            log_survives[group, column] = logs.survives[option, column]
    for place, option in enumerate(node.free):
        group = logs.group[option]
        for column in range(columns if shares[place] else 0):
            own = node.allocation[group]
            log_fails[group, column] += shares[place] * (logs.fails[option, column] - logs.fails[own, column])
            log_survives[group, column] += shares[place] * (logs.survives[option, column] - logs.survives[own, column])
    fails, survives = np.exp(log_fails), np.exp(log_survives)
    totals, by_failure, by_survival = sweep(problem.circuit, fails, survives, problem.weights, True)
    values = goal_values(problem.goals, totals)

    worst, excess = -1, _CONVERGED
    for goal in range(0 if cost_unit else 1, len(values)):
        if np.log(values[goal]) - log_caps[goal] > excess:
            worst, excess = goal, np.log(values[goal]) - log_caps[goal]
    error = excess
    looseness[:] = 0.0
    for goal in (-1 if cost_unit else 0, worst):
        if goal < 0 or values[goal] < 1e-290:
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
            if 1e-9 < shares[place] < 1 - 1e-9:
                change = 0.0
                for column in range(columns):
                    pf = problem.pf[option, column]
                    change += problem.goals[goal, column] * (
                        by_failure[group, column] * (pf - fails[group, column])
                        + by_survival[group, column] * (1 - pf - survives[group, column])
                    )
                looseness[place] += shares[place] * change / values[goal]
        count += 1
    return count, error


@routine
def _binding(tableau: simplex.Tableau, rows: Floats, first: int, added: int, count: int) -> Floats:
    """The tangents that hold the optimum in place, and those not yet tried."""
    wanted = np.zeros(count, np.bool_)
    wanted[added:] = True
    for variable in tableau.nonbasic:
        if variable >= len(tableau.group) + first:
            wanted[variable - len(tableau.group)] = True
    kept = 0
    for row in range(count):
        for column in range(rows.shape[1]):
            rows[kept, column] = rows[row, column]
        kept += wanted[row]
    return rows[:kept]


@routine
def _round(logs: Logs, node: Node, shares: Floats, keep: Bools) -> None:
    """Gives each open group the kept option with the largest share."""
    largest = np.full(len(node.allocation), -1.0)
    for place, option in enumerate(node.free):
        if keep[place] and shares[place] > largest[logs.group[option]]:
            largest[logs.group[option]], node.allocation[logs.group[option]] = shares[place], option


@routine
def _split(logs: Logs, free: Ints, shares: Floats, looseness: Floats, places: Ints) -> tuple[Bools, Bools]:
    """Divides the loosest group's options, by cost, between those that hold its shares."""
    cheaper, dearer = np.ones(len(free), np.bool_), np.ones(len(free), np.bool_)
    best, low, middle, high = -np.inf, 0, 0, 0
    first = 0
    for last in range(1, len(free) + 1):
        if last < len(free) and logs.group[free[last]] == logs.group[free[first]]:
            continue
        score = centre = total = 0.0
        for index in range(first, last):
            share = shares[places[index]]
            score += looseness[places[index]] + 1e-6 * share * (1 - share)
            centre += share * index
            total += share
        if score > best:
            best, low, high = score, first, last
            middle = min(int(centre / total) + 1, last - 1) if total > 0 else (first + last) // 2
            middle = max(middle, first + 1)
        first = last
    cheaper[middle:high] = False
    dearer[low:middle] = False
    return cheaper, dearer
