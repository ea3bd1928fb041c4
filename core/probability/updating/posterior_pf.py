"""The failure probability under a posterior, by self-normalised importance sampling (U4; Owen, 2013, chapter 9).

    pf = sum w L 1[g <= 0] / sum w L

Points are drawn in batches of independent replicates, whose spread gives the standard error. Sampling goes on until
that error is small enough and no single point carries much of the failing weight.
"""

from collections.abc import Sequence

import numpy as np

from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.estimators.importance_sampling import (
    DEFAULT_MOST_SAMPLES,
    Estimate,
    cut_short,
    imprecise,
)
from spanplan.core.probability.estimators.sobol import ratio_and_error
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.conditional_expectation import failure_chances
from spanplan.core.probability.updating.sampler import REPLICATES, Sampler

_BATCH = 2048  # points in each replicate between two looks at the error
_OVERDUE, _OVERDUE_BATCH = 1.2, 512  # a share of the time limit beyond which batches are smaller
_STEADY_SHARE = 0.02  # if one point carries more of the failures than this, the standard error itself is uncertain
_LEAST_FOR_NONE = 2**17  # samples without a failure, after which pf is given as 0


def sample_pf(
    sampler: Sampler,
    structures: Sequence[Structure],
    target_cov: float,
    most_samples: int | None,
    rng: np.random.Generator,
    deadline: Deadline,
) -> list[Estimate]:
    """The failure probability of each of the `structures`, from the same points of the `sampler`.

    An estimate is final once its coefficient of variation is within `target_cov`. It is marked as not converged if the
    deadline passes, or `most_samples` points have been drawn, before that.
    """
    most = most_samples or max(DEFAULT_MOST_SAMPLES // sampler.structure.dimension, _LEAST_FOR_NONE)
    size = _OVERDUE_BATCH if deadline.passed(_OVERDUE) else _BATCH
    total = np.empty(0)  # the weight of each replicate of each batch
    failing = [np.empty(0) for _ in structures]
    heaviest = np.zeros(len(structures))
    found: dict[int, Estimate] = {}
    while len(found) < len(structures):
        sample = sampler.sample(rng, REPLICATES, size)
        total = np.r_[total, sample.weights.sum(axis=1)]
        samples = len(total) * size
        for at in [at for at in range(len(structures)) if at not in found]:
            weights = sample.weights * failure_chances(sample, structures[at], sampler.unread)
            failing[at] = np.r_[failing[at], weights.sum(axis=1)]
            heaviest[at] = max(heaviest[at], weights.max())
            pf, error = ratio_and_error(failing[at], total)
            steady = bool(heaviest[at] < _STEADY_SHARE * failing[at].sum())
            if not pf and samples >= _LEAST_FOR_NONE:
                found[at] = Estimate(0.0, 0.0, samples, (f"None of {samples:,} samples failed, so pf is given as 0.",))
            elif pf and error <= target_cov * pf and steady:
                found[at] = Estimate(pf, error, samples)
            elif pf and deadline.passed() and (steady or samples >= REPLICATES * _BATCH):
                found[at] = Estimate(pf, error, samples, cut_short(steady), converged=False)
            elif samples >= most:
                warnings = imprecise(error / pf if pf else 1.0, target_cov, samples, steady)
                found[at] = Estimate(pf, error, samples, warnings, converged=False)
    return [found[at] for at in range(len(structures))]
