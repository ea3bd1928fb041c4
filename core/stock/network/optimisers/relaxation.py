"""A lower bound for one node of the search: a linear programme over the limits on spending and the `cutting_planes`."""

from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.common.compiled import kernel, routine
from spanplan.core.stock.network.optimisers import nodes, simplex
from spanplan.core.stock.network.optimisers.cutting_planes import CONVERGED, add_tangents, single_failures
from spanplan.core.stock.network.optimisers.nodes import LogPf, SearchNode
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem, Constraints
from spanplan.core.stock.network.optimisers.simplex import CONSTANT, FLAG

_MARGIN = 1e-11  # for rounding in a bound's own sums; a proof of infeasibility is not scaled, and gets 100 times this
_STEEPEST = 1000.0  # a larger coefficient would only upset the arithmetic
_GOOD_ENOUGH, _FAR = 0.3, 0.1  # of the distance to the cutoff, counted up to _FAR: more cuts would not close the node
_NARROW = 1e-6  # over a smaller range the chord's slope is lost in rounding, and the least slope stands in
_PIVOTS = 20  # for each row and column; more would mean cycling
_LONGER, _SHORTEST = 1.5, 0.1  # the step towards the optimum grows after a gain, and halves to this after none


class Relaxation(NamedTuple):
    bound: float
    """On the logarithm of the objective, or on the cost over `cost_unit`. Infinite if the node is closed."""
    node: SearchNode
    """What is left of it. Its allocation rounds the optimum."""
    cheaper: Bools
    """Over `node.free`: one side of the best split."""
    dearer: Bools
    settled: bool
    """Whether to split now, and not add more tangents."""
    work: int


@kernel
def relax(
    problem: ChoiceProblem,
    form: ChoiceProblem,
    logs: LogPf,
    parent: SearchNode,
    keep: Bools,
    known: float,
    constraints: Constraints,
    effort: tuple[int, int],
) -> Relaxation:
    """Kelley's (1960) cutting-plane bound (N16) on the part of `parent` that `keep` leaves.

    `known` is a bound that already holds, and `effort` the most rounds and work. The tangents are taken on `form`,
    whose goals are never above the problem's. Options that cannot beat the cutoff are dropped by reduced cost (N17).
    """
    keep = keep.copy()
    limits, caps, cost_unit = constraints
    possible = nodes.drop_unaffordable(problem, logs, parent, keep, limits)
    node = nodes.restrict(logs, parent, keep)
    per_pass = len(form.circuit.failed) * (4 + problem.pf.shape[1]) + 2 * len(node.free) * problem.pf.shape[1]
    safest, harms, nearest = single_failures(problem, logs, node, caps)
    for goal in range(len(caps)):
        possible &= safest[goal] <= caps[goal]
    if not (possible and len(node.free)):
        return Relaxation(-np.inf if possible else np.inf, node, keep, keep, True, per_pass)

    cutoff = limits[0] / cost_unit if cost_unit else np.log(caps[0] + logs.slack)
    rows = np.zeros((4 + len(limits) + len(node.tangents) + 2 * effort[0], len(node.free) + 2))
    fixed = _spending_rows(problem, logs, node, limits, cost_unit, rows)
    if not cost_unit:
        _objective_row(safest[0], harms[0], max(known, safest[0]) + logs.slack, caps[0] + logs.slack, rows)
    for goal, harm in ((0 if cost_unit else -1, harms[0]), (nearest or -1, harms[1])):
        if goal >= 0:
            _cap_row(safest[goal], harm, caps[goal] + logs.slack, rows[fixed])
            fixed += 1
    count = fixed + len(node.tangents)
    for row in range(len(node.tangents)):
        for column in range(rows.shape[1]):
            rows[fixed + row, column] = node.tangents[row, column]
    group = np.zeros(len(node.free), np.int64)
    for place in range(1, len(group)):
        group[place] = group[place - 1] + (logs.group[node.free[place]] != logs.group[node.free[place - 1]])
    tableau = simplex.start(rows, group)
    found = _cutting_planes(form, logs, node, constraints, (tableau, rows, count), cutoff, effort, per_pass)
    shares, relaxation_error, added, count, proof, settled, work = found

    for line in (proof, 0):
        least, weight, extra = simplex.dual_bound(tableau, rows, line)
        if least > weight * cutoff + _MARGIN * (100 if line else 1):
            return Relaxation(np.inf, node, keep, keep, True, work)
    keep = np.empty(len(extra), np.bool_)
    for place in range(len(keep)):
        keep[place] = not least + extra[place] > weight * cutoff + _MARGIN
    nodes.round_shares(logs, node, shares, keep)
    tangents = _binding(tableau, rows, fixed, added, count)
    node = nodes.restrict(logs, SearchNode(node.allocation, node.free, tangents), keep)
    cheaper, dearer = nodes.split(logs, node.free, shares, relaxation_error, nodes.still_free(group, keep))
    bound = (least - _MARGIN) / weight if weight > 0 and np.isfinite(least) else -np.inf
    return Relaxation(bound, node, cheaper, dearer, settled, work)


@routine
def _cutting_planes(
    form: ChoiceProblem,
    logs: LogPf,
    node: SearchNode,
    constraints: Constraints,
    programme: tuple[simplex.Tableau, Floats, int],
    cutoff: float,
    effort: tuple[int, int],
    per_pass: int,
) -> tuple[Floats, Floats, int, int, int, bool, int]:
    """Solves the linear programme (its tableau, rows and their count) and adds tangents, in turn."""
    tableau, rows, count = programme
    rounds, most_work = effort
    options = len(node.free)
    shares, relaxation_error = np.zeros(options), np.zeros(options)
    # Tangents at the linear programme's own optimum zigzag, so they are taken between it and the best point so far.
    centre, centre_value, reach = np.zeros(options), np.inf, 1.0
    added, work, settled, proof = 1, per_pass, False, 0
    for _ in range(rounds):
        for row in range(added, count):
            simplex.add_row(tableau, rows, row)
        added, per_pivot = count, (count + 8) * options // 4 + 100
        most_pivots = min(_PIVOTS * (options + count), (most_work - work) // per_pivot)
        proof, pivots = simplex.solve(tableau, count, cutoff + 10 * _MARGIN, most_pivots, shares)
        work += pivots * per_pivot + per_pass
        height = tableau.lines[0, -1]
        if proof or height > cutoff or pivots >= most_pivots:
            settled = True
            break
        for place in range(len(shares)):
            shares[place] = reach * shares[place] + (1 - reach) * centre[place]
        new, error = add_tangents(form, logs, node, shares, constraints, height, rows[count:], relaxation_error)
        count += new
        if height + error < centre_value or constraints.cost_unit or new > 1:
            centre, centre_value, reach = shares.copy(), height + error, min(_LONGER * reach, 1.0)
        else:
            reach = max(reach / 2, _SHORTEST)
        if error <= max(CONVERGED, _GOOD_ENOUGH * min(cutoff - height, _FAR)):
            settled = True
            break
    return shares, relaxation_error, added, count, proof, settled, work


@routine
def _cap_row(safest: float, harms: Floats, cap: float, row: Floats) -> None:
    for place in range(len(harms)):
        row[place] = min(harms[place] / cap, _STEEPEST)
    row[CONSTANT] = safest / cap - 1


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
def _spending_rows(
    problem: ChoiceProblem, logs: LogPf, node: SearchNode, limits: Floats, cost_unit: float, rows: Floats
) -> int:
    """Writes the limits from row 1 on, or the cost in row 0 if it is to be minimised. Returns the count of rows."""
    everything = np.ones(len(node.free), np.bool_)
    count = 1
    for limit in range(len(limits)):
        least = nodes.least_spend(problem, logs, node, everything, limit)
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
    return count


@routine
def _objective_row(safest: float, harms: Floats, low: float, high: float, rows: Floats) -> None:
    """Between `low` and `high` the logarithm lies above its chord, which carries a linear bound over to it."""
    slope = np.log(high / low) / (high - low) if high > low * (1 + _NARROW) else 1 / high
    for place in range(len(harms)):
        rows[0, place] = min(slope * harms[place], _STEEPEST)
    rows[0, CONSTANT], rows[0, FLAG] = np.log(low) + slope * (safest - low), 1.0
