"""Years of service without failure as evidence, where nothing else is known of those years' draws (Hall, 1988)."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri_exp

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.ageing.annual import LeastMargin, Service, year_of
from spanplan.core.probability.ageing.timeline import Timeline
from spanplan.core.probability.model.graph import Points
from spanplan.core.probability.updating.evidence import Inequality, Likelihood, hard_limit, joined

_SLIGHT = 0.02  # a chance of having failed that changes the likelihood so little that it need not be exact
_SURE, _HOPELESS = 8.0, -1e3  # the normal scores that stand for certain survival and certain failure


def survival_evidence(timeline: Timeline, years: Sequence[float]) -> tuple[Likelihood, list[str]]:
    """The evidence that `timeline` survived the `years`, which count from now, and any warnings about its accuracy.

    L = prod (1 - p_t(u)), with p_t the chance of failing in year t given the lasting variables (U16).
    """
    pieces, warnings = [], []
    by_system: dict[tuple[tuple[str, ...], ...], list[float]] = {}
    for year in years:
        by_system.setdefault(timeline.built_cut_sets(year), []).append(year)
    for cut_sets, own in by_system.items():
        structure, columns = timeline.only(*cut_sets).through(np.array(own, dtype=float))
        if drawn := [cut for cut in structure.cut_nodes if structure.yearly(cut)]:
            service = Service(year_of(structure, columns, drawn, least_pf=_SLIGHT / len(own)))
            pieces.append(_in_service(service, structure.graph.axes(service.inputs)))
            warnings += service.warnings
        if certain := [cut for cut in structure.cut_nodes if cut not in drawn]:
            least = LeastMargin(year_of(structure, columns, certain))
            pieces.append(_without_draws(least, structure.graph.axes(least.inputs)))
    return joined(pieces), warnings


def as_soft_limit(log_chance: Floats) -> Floats:
    """The margin m for which Phi(m) = exp(`log_chance`), kept finite so that a search can follow it."""
    return np.asarray(np.clip(ndtri_exp(np.fmin(log_chance, 0)), _HOPELESS, _SURE))


def _in_service(service: Service, axes: set[int]) -> Likelihood:
    def log_likelihood(points: Points) -> Floats:
        return np.broadcast_to(service.log_survival(*(points[node] for node in service.inputs))[0], points.shape)

    limit = Inequality(lambda points: as_soft_limit(log_likelihood(points)), slack=1.0)
    return Likelihood(log_likelihood, axes, inequalities=[limit])


def _without_draws(least: LeastMargin, axes: set[int]) -> Likelihood:
    def margin(points: Points) -> Floats:
        return np.broadcast_to(least(*(points[node] for node in least.inputs)), points.shape)

    return hard_limit(margin, axes)
