"""The chance of failing, with one variable that no evidence bears on integrated out in closed form (U20).

Usually that is the coming load. Every point then fails with some chance, and no thin wedge of failure is left to find.
"""

import math
from collections.abc import Collection, Iterable
from functools import partial

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.ageing.integral import YearIntegral
from spanplan.core.probability.ageing.schemes import Schemes, Year
from spanplan.core.probability.ageing.year_model import YearModel
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.model.graph import Draw, Points
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.evidence import Evidence

_LEAST_SCORE = 0.9  # standard deviations at the failure points; a variable that matters less is not worth integrating


def unread_axis(structures: Iterable[Structure], informed: Collection[int], failures: Floats) -> int | None:
    """The coordinate that is best to integrate out, or None if none matters enough and can be in all the `structures`.

    It is the one that lies furthest from 0 at the points `failures` (n, dimension), of those that are not `informed` by
    any evidence.
    """
    structures = list(structures)
    scores = np.abs(failures).mean(axis=0) if len(failures) else np.empty(0)
    for axis in np.argsort(-scores, kind="stable").tolist():
        is_candidate = scores[axis] > _LEAST_SCORE and axis not in informed
        if is_candidate and all(is_integrable(each, axis) for each in structures):
            return int(axis)
    return None


def failure_chances(sample: WeightedSample, structure: Structure, axis: int | None) -> Floats:
    """At each point (replicates, n), the chance of failing given all its coordinates but `axis`.

    The sample must have drawn that coordinate from the prior. With no axis or no closed form, each chance is 0 or 1.
    """
    if axis is None or not is_integrable(structure, axis):
        return sample.fails(structure).astype(float)
    found = sample.by_block(partial(chances_at, structure, axis))
    return np.where(np.isnan(found), sample.fails(structure), found) if np.isnan(found).any() else found


def chances_at(structure: Structure, axis: int, points: Points) -> Floats:
    """The chance that `structure` fails at `points` of any shape, with the coordinate `axis` integrated out.

    The axis must pass `is_integrable`. The chance is NaN where the margin may be.
    """
    integral = _integral(structure, axis)
    assert integral is not None
    lasting = {node: points[node].ravel() for node in integral.inputs}
    log_safe, undefined = integral.log_values(lasting, {}, math.prod(points.shape))
    return np.where(undefined > 0, np.nan, -np.expm1(log_safe)).reshape(points.shape)


def is_integrable(structure: Structure, axis: int, evidence: Evidence = ()) -> bool:
    """Whether the margins can be solved for the coordinate `axis`, and none of the `evidence` bears on it."""
    return not any(axis in each.axes for each in evidence) and _integral(structure, axis) is not None


def _integral(structure: Structure, axis: int) -> YearIntegral | None:
    memo, key = structure.graph.memo, ("unread", structure.cut_nodes, axis)
    if key not in memo:
        memo[key] = _closed_form(structure, axis)
    found: YearIntegral | None = memo[key]
    return found


def _closed_form(structure: Structure, axis: int) -> YearIntegral | None:
    graph = structure.graph
    rules = {node: graph.nodes[node].rule for node in graph.variables(structure.roots) if node not in graph.fixed}
    draws = {node: rule for node, rule in rules.items() if isinstance(rule, Draw) and axis in dict(rule.loadings)}
    if len(draws) != 1 or any(not each.is_alone or each.spec.is_discrete for each in draws.values()):
        return None
    model = YearModel(graph, drawn=set(draws))
    cuts = [tuple(map(model.term, cut)) for cut in structure.cut_nodes]
    integral = next(iter(Schemes(Year(model, structure.dimension, cuts, (), {}, least_pf=0.0))))
    is_solved = not integral.outer and all(line.cuts is not None and line.pieces is None for line in integral.lines)
    return integral if is_solved else None
