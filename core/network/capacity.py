"""Allocates for the expected maximum flow where that can only be sampled.

The budget is released in stages, each spent on what the bridges' sampled effects then show to be the best buys.
"""

from collections.abc import Callable
from time import monotonic

import numpy as np

from spanplan.core.arrays import Floats, Ints
from spanplan.core.network.flows import full_flow
from spanplan.core.network.local import descend, shake
from spanplan.core.network.problem import Problem, Solution
from spanplan.core.network.risk import Risk, Sensitivity

_STAGES = 8
_REVISIONS = 4
_SHAKES = 200
_PASSES = 2_000
SEARCH_EFFORT = 0.1
"""Of the samples behind a reported figure. The search draws its own, so that its luck does not flatter the report."""


def most_flow(
    problem: Problem,
    limits: Floats,
    caps: Floats,
    start: Ints,
    risk: Risk,
    sense: Callable[[Ints], Sensitivity],
    seconds: float,
) -> Solution:
    """Improves on `start`, which meets the constraints. The bound is on the loss of flow."""
    best, found = start, sense(start)
    deadline = monotonic() + seconds
    draws = np.random.default_rng(0)
    for budget in [*np.linspace(problem.cost(start), limits[0], _STAGES + 1)[1:-1], *[limits[0]] * (1 + _REVISIONS)]:
        if monotonic() > deadline:
            return Solution(best, _least_loss(problem, limits, risk), timed_out=True)
        linear, within = _linearised(problem, found.slopes), np.array([budget, *limits[1:]])
        trial = descend(linear, best, within, caps, -1, _PASSES)[0]
        if np.array_equal(trial, best) and budget == limits[0]:
            trial = shake(linear, best, within, caps, draws.random(int(draws.integers(1, _SHAKES))), _PASSES)[0]
        if not np.array_equal(trial, best) and problem.allows(trial, limits, caps):
            tried = sense(trial)
            if tried.risk < found.risk:
                best, found = trial, tried
    return Solution(best, _least_loss(problem, limits, risk))


def _linearised(problem: Problem, slopes: Floats) -> Problem:
    weights = problem.weights.copy()
    weights[-slopes.shape[1] :, -len(slopes) :] = slopes.T
    return problem._replace(weights=weights)


def _least_loss(problem: Problem, limits: Floats, risk: Risk) -> float:
    """Maximum flow is concave in the capacities, so the flow through expected capacities bounds the expected flow.

    Each bridge is given the best pf that it could afford alone.
    """
    least = np.minimum.reduceat(problem.spend, problem.first[:-1])
    extra = problem.spend - np.repeat(least, np.diff(problem.first), axis=0)
    affordable = np.all(extra <= limits - least.sum(axis=0), axis=1)
    safest = np.minimum.reduceat(np.where(affordable[:, None], problem.pf, 1.0), problem.first[:-1])
    flow = 0.0
    for arcs, full, weight in zip(risk.model.sampled_flows, risk.model.full_flows, risk.trip_weights, strict=True):
        for pf, chance in zip(safest[:, -len(risk.chances) :].T, risk.chances, strict=True):
            expected = np.minimum(arcs.capacity, full) * np.append(1.0, 1 - pf)[arcs.element]
            flow += weight * chance * full_flow(arcs._replace(capacity=expected))
    return max(risk.full_flow - flow, 0.0)
