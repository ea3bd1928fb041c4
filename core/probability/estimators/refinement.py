"""Importance sampling (R7) in two stages: a rough estimate, then a precise one that reuses its failure regions."""

from dataclasses import replace

import numpy as np

from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.estimators.exploration import AUDIT
from spanplan.core.probability.estimators.importance_sampling import Estimate, defensive, estimate_pf, importance_sample

ROUGH_COV = 0.03  # enough to place most probabilities on one side of a threshold
_CHEAP = 2**16  # samples
_MOST_NUMBERS = 2**25  # drawn for one estimate: a second or two


def rough_pf(event: Event, rng: np.random.Generator) -> Estimate:
    """The event's probability to a coefficient of variation of 3%, with the regions that `refined` reuses."""
    return estimate_pf(event, rng, ROUGH_COV, _most_samples(event) // 4, AUDIT)


def refined(event: Event, rough: Estimate, rng: np.random.Generator, target_cov: float) -> Estimate:
    """Estimates the event's probability again to `target_cov`, from new points in the regions of `rough`.

    If `rough` found no region, or its error is already within half the target, it is returned as it is.
    """
    if rough.regions is None or rough.std_error <= target_cov / 2 * rough.pf:
        return rough
    mixture = defensive(rough.regions.mixture).aligned(rough.centre)
    # Where it comes cheaply, the error is halved.
    estimate = importance_sample(event, mixture, rng, target_cov / 2, _CHEAP)
    if estimate.pf and estimate.std_error <= target_cov * estimate.pf:
        estimate = replace(estimate, converged=True, warnings=rough.warnings if rough.converged else ())
    else:
        estimate = importance_sample(event, mixture, rng, target_cov, _most_samples(event))
    # More points from the same mixture do not cover what the plain sample showed it to miss.
    missed = rough.warnings if rough.regions.uncovered else ()
    return replace(estimate, regions=rough.regions, warnings=tuple(dict.fromkeys(estimate.warnings + missed)))


def _most_samples(event: Event) -> int:
    return max(2**18, 2 ** int(np.log2(_MOST_NUMBERS / (event.dimension + 7))))
