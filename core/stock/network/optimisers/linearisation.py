"""Successive linearisation, for an expected maximum flow that can only be sampled.

The budget is released in four stages. Each is spent by local search on L(p0) + sum of dL/dp (p - p0), with the
derivatives of the loss L sampled at the present allocation. A step is kept if its sampled loss is lower. This misses
bridges that help only together, so the allocation is never proven.
"""

from collections.abc import Callable
from time import monotonic

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.stock.network.evaluation.exact import Sensitivity
from spanplan.core.stock.network.evaluation.max_flow import Arcs, flows, full_flow
from spanplan.core.stock.network.evaluation.objectives import SampledCapacity
from spanplan.core.stock.network.evaluation.risk import NetworkRisk
from spanplan.core.stock.network.optimisers.formulation import SearchSetup
from spanplan.core.stock.network.optimisers.local_search import descend, perturb
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem, SearchResult

_STAGES, _REVISIONS = 4, 4  # instalments of the budget, then rounds at all of it: few, since each samples anew
_PERTURBATIONS, _PASSES = 200, 2_000  # the most in one round, so that the local search costs less than the sampling
_SEARCH_EFFORT = 0.1  # of the samples behind a reported figure: the search only has to rank the bridges
_SEARCH_STREAM = 3  # not the report's random numbers, so that the search's luck does not flatter it


def maximise_flow(
    setup: SearchSetup,
    risk: SampledCapacity,
    start: Ints,
    limits: Floats,
    caps: Floats,
    seconds: float,
    progress: Callable[[float], None],
) -> SearchResult:
    """Improves on the feasible allocation `start` within `limits` and `caps`, for at most about `seconds`.

    The bound is on the expected loss of flow. `progress` is told the share of the rounds that are done.
    """

    def sensitivity(allocation: Ints) -> Sensitivity:
        return risk.sensitivity(setup.candidates.curves(setup.choice(allocation)), _SEARCH_EFFORT, _SEARCH_STREAM)

    problem = setup.problem
    best, found = start, sensitivity(start)
    deadline = monotonic() + seconds
    draws = np.random.default_rng(0)
    budgets = [*np.linspace(problem.cost(start), limits[0], _STAGES + 1)[1:-1], *[limits[0]] * (1 + _REVISIONS)]
    for done, budget in enumerate(budgets):
        progress(done / len(budgets))
        if monotonic() > deadline:
            return SearchResult(best, _least_loss(problem, limits, risk), timed_out=True)
        linear = _linearised(problem, found.slopes)
        within = np.array([budget, *limits[1:]])
        trial, _, _ = descend(linear, best, within, caps, -1, _PASSES)
        if np.array_equal(trial, best) and budget == limits[0]:
            tries = int(draws.integers(1, _PERTURBATIONS))
            trial, _ = perturb(linear, best, within, caps, draws.random(tries), _PASSES)
        if not np.array_equal(trial, best) and problem.allows(trial, limits, caps):
            tried = sensitivity(trial)
            if tried.risk < found.risk:
                best, found = trial, tried
    return SearchResult(best, _least_loss(problem, limits, risk))


def _linearised(problem: ChoiceProblem, slopes: Floats) -> ChoiceProblem:
    weights = problem.weights.copy()
    weights[-slopes.shape[1] :, -len(slopes) :] = slopes.T
    return problem._replace(weights=weights)


def _least_loss(problem: ChoiceProblem, limits: Floats, risk: NetworkRisk) -> float:
    """A bound on the loss, with each bridge at the best pf that it could afford alone."""
    affordable = problem.affordable(limits)
    safest = np.minimum.reduceat(np.where(affordable[:, None], problem.pf, 1.0), problem.first[:-1])
    losses = [
        _least_trip_loss(arcs, full, safest[:, -len(risk.scenario_weights) :], risk.scenario_weights)
        for arcs, full in zip(risk.model.sampled_flows, risk.model.full_flows, strict=True)
    ]
    return float(risk.trip_weights @ losses)


def _least_trip_loss(arcs: Arcs, full: float, pf: Floats, scenario_weights: Floats) -> float:
    """The larger of two lower bounds on a trip's expected loss of flow, at `pf` (bridges, scenarios).

    Maximum flow is concave in the capacities, so by Jensen's inequality the loss is at least the full flow less the
    flow through the expected capacities. It is also at least the largest loss l_i that any one failed bridge would
    cause alone, which is sum of l_i p_i prod(q_j, j < i), with the l_i in falling order.
    """
    alone = full - flows(arcs, np.eye(len(pf) + 1, dtype=bool)[1:], False)[0]
    order = np.argsort(-alone, kind="stable")
    loss = 0.0
    for column, chance in zip(pf.T, scenario_weights, strict=True):
        expected = np.minimum(arcs.capacity, full) * np.append(1.0, 1 - column)[arcs.element]
        first_to_fail = column[order] * np.cumprod(np.append(1.0, 1 - column[order]))[:-1]
        loss += chance * max(full - full_flow(arcs._replace(capacity=expected)), alone[order] @ first_to_fail, 0.0)
    return float(loss)
