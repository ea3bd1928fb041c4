"""The sampling methods that a request can name in place of `auto`.

Each samples until the standard error is `target_cov` times pf, or it has used `most_samples`, or the `deadline` has
passed.
"""

import numpy as np
from scipy.special import log_ndtr

from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.probability.estimators.design_points import DesignPoints
from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.estimators.importance_sampling import Estimate, defensive, importance_sample, imprecise
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.estimators.sobol import standard_error
from spanplan.core.probability.estimators.subset_simulation import subset_run

_LEAST_RUNS = 16  # of subset simulation, before their spread is trusted
_LEVEL_SIZES = 500, 5000  # the least and most points in a level; a run's bias falls as 1 / size
_PLANNED_LEVELS = 20  # that the least number of runs should be able to afford
_STALLED_RUNS = 3  # with no failure, before giving up
_LEAST_SHARE = 1e-3  # against the nearest design point, so that every one is sampled


def monte_carlo(
    event: Event, rng: np.random.Generator, target_cov: float, most_samples: int, deadline: Deadline
) -> Estimate:
    """pf = the share of points that fail: (R7) with the prior as the sampling density."""
    prior = Mixture.around_origin(event.dimension, 1)
    return importance_sample(event, prior, rng, target_cov, most_samples, deadline=deadline)


def around_design_points(
    event: Event,
    points: DesignPoints,
    rng: np.random.Generator,
    target_cov: float,
    most_samples: int,
    deadline: Deadline,
) -> Estimate:
    """(R7) with a unit normal at each design point, whose share is in proportion to Phi(-beta) (Melchers, 1989)."""
    if not len(points.u):
        raise AnalysisFailed("Importance sampling did not converge: no design point was found. Use the method auto.")
    if event.margin(np.zeros((event.dimension, 1)))[0] <= 0:
        return monte_carlo(event, rng, target_cov, most_samples, deadline)
    shares = np.exp(log_ndtr(-points.distance) - log_ndtr(-points.distance.min())) + _LEAST_SHARE
    mixture = defensive(Mixture.at(points.u, shares))
    return importance_sample(event, mixture, rng, target_cov, most_samples, deadline=deadline)


def subset_simulation(
    event: Event, rng: np.random.Generator, target_cov: float, most_samples: int, deadline: Deadline
) -> Estimate:
    """The mean of independent runs of (R12). One run's usual error formula omits the dependence between levels."""
    size = int(np.clip(most_samples // (_PLANNED_LEVELS * _LEAST_RUNS), *_LEVEL_SIZES))
    runs: list[float] = []
    samples, converged = 0, False
    while not converged:
        if len(runs) >= 2 and (samples >= most_samples or (any(runs) and deadline.passed())):
            break
        run = subset_run(event, rng, size)
        runs.append(run.pf)
        samples += run.evaluations
        if len(runs) == _STALLED_RUNS and not any(runs):
            raise AnalysisFailed(
                "Subset simulation did not converge: its levels stalled before failure. Use the method auto."
            )
        converged = len(runs) >= _LEAST_RUNS and standard_error(np.array(runs)) <= target_cov * np.mean(runs)
    pf, error = float(np.mean(runs)), float(standard_error(np.array(runs)))
    warnings = () if converged or deadline.cut_short else imprecise(error / pf if pf else 1.0, target_cov, samples)
    return Estimate(pf, error, samples, warnings, bool(converged))
