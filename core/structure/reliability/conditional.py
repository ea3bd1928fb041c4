"""The figures of a structure given its observations."""

from dataclasses import replace

import numpy as np

from spanplan.core.common.schema import beta_of
from spanplan.core.probability.ageing.timeline import Timeline
from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.estimators.importance_sampling import Estimate
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.assessment import Assessment
from spanplan.core.probability.updating.governing import governing
from spanplan.core.probability.updating.posterior import Posterior
from spanplan.core.structure.reliability.description import factors_along
from spanplan.core.structure.reliability.result import DesignPoint, FailureFigures

_SAMPLE = 4, 4096  # replicates and points, which give each importance factor to about 0.02


def conditional_figures(
    assessment: Assessment, posterior: Posterior, timeline: Timeline, target_cov: float, most_samples: int
) -> tuple[FailureFigures, Estimate]:
    """The figures of the system in `timeline` over the reference period, and the estimate of pf behind them.

    Sampling stops at a coefficient of variation of `target_cov`, or after `most_samples`. The one design point is that
    of the cut set and year that are likeliest to fail.
    """
    estimate = posterior.pf(assessment.failure(timeline), target_cov, most_samples=most_samples)
    found = governing(posterior, timeline, assessment.years)
    structure = found.structure if found else timeline.at(assessment.years - 1)
    factors = _factors(structure, posterior.sampler_for(structure).sample(posterior.rng, *_SAMPLE))
    points = []
    if found and (beta := beta_of(found.pf)) is not None:
        cut_set = list(structure.cut_sets[found.cut_set])
        points = [
            DesignPoint(cut_set=cut_set, beta=beta, values=found.values, importance_factors=factors, year=found.year)
        ]
    figures = FailureFigures(
        pf=estimate.pf,
        beta=beta_of(estimate.pf),
        cov=estimate.cov,
        std_error=estimate.std_error,
        converged=estimate.converged,
        samples=estimate.samples,
        design_points=points,
        importance_factors=factors,
    )
    return figures, estimate


def _factors(structure: Structure, sample: WeightedSample) -> dict[str, float]:
    """Importance factors from the shift of the failing points' mean, in posterior standard deviations."""
    event, weights = Event.of(structure), sample.flat_weights
    u, failing = sample.flat_u[event.axes], weights * sample.fails(structure).ravel()
    shift = np.zeros(len(u))
    if failing.any():
        mean = u @ weights / weights.sum()
        spread = np.sqrt(np.square(u - mean[:, None]) @ weights / weights.sum())
        shift = (u @ failing / failing.sum() - mean) / np.maximum(spread, 1e-300)
    named = replace(structure, axes=[name for name in structure.axes if name in structure.names])
    return factors_along(named, event, shift)
