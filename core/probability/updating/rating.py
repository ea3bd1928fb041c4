"""The rating factor: the largest factor on a load, from now on, at which the failure probability is admissible."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.probability.estimators.importance_sampling import Estimate
from spanplan.core.probability.model.families import normal_log_density
from spanplan.core.probability.updating.assessment import Assessment
from spanplan.core.probability.updating.posterior import Posterior

_ROUGH_COV, _FINE_COV = 0.05, 0.01
_NEAR = 0.04  # in the reliability index: a last step along the slope is then exact to far below its error
_CLEAR = 0.08  # in the same: two figures this far apart give a slope
_NARROW = 5e-4  # of the factor: a bracket this narrow holds a jump
_LEAST, _MOST = 1e-4, 1e4
_MOST_TRIALS = 40
_FARTHEST = 30.0


@dataclass(frozen=True)
class Rating:
    factor: float | None
    """None if no factor brings pf up to the threshold."""
    std_error: float | None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Trial:
    factor: float
    excess: float
    """The reliability index, less the target."""
    std_error: float


def rating_of(assessment: Assessment, posterior: Posterior, load: str, threshold: float, now: Estimate) -> Rating:
    """The factor f on the name `load`, in the coming years only, at which pf equals the admissible `threshold`.

    It brackets the root of beta(f) = beta_target, and finds it by false position. The standard error is that of beta
    over the slope. Where beta(f) jumps, the safe side is given. `now` is the failure probability at a factor of 1.
    """
    warnings: list[str] = []

    def trial(factor: float, target_cov: float) -> _Trial:
        try:
            scaled = assessment.present.after({load: f"{factor!r} * {load}"}, {}, None)
        except InvalidRequest as error:
            message = f"It cannot be scaled by {factor:.3g}. {error.problems[0].message}"
            raise InvalidRequest(message, "rated_load") from None
        estimate = posterior.pf(assessment.failure(scaled), target_cov)
        warnings[:] = [f"Rating factor: {each}" for each in estimate.warnings if estimate.pf]
        return _trial(factor, estimate, threshold)

    trials = [_trial(1.0, now, threshold)]
    while all((each.excess > 0) == (trials[0].excess > 0) for each in trials):
        if not _LEAST < trials[-1].factor < _MOST:
            return _unbounded(load, trials)
        trials.append(trial(_further(trials), _ROUGH_COV))
    factor, error = _root(trials, trial)
    return Rating(factor, error, tuple(warnings))


def _trial(factor: float, estimate: Estimate, threshold: float) -> _Trial:
    beta = float(np.clip(-ndtri(estimate.pf), -_FARTHEST, _FARTHEST))
    error = estimate.std_error / np.exp(normal_log_density(beta)) if abs(beta) < _FARTHEST else 0.0
    return _Trial(factor, beta + float(ndtri(threshold)), float(error))


def _further(trials: list[_Trial]) -> float:
    """A factor somewhat beyond where the trials so far point. A load usually costs 4 to 8 of beta for each unit."""
    last = trials[-1]
    sign = 1 if trials[0].excess > 0 else -1
    step = min(abs(last.excess) / 5 + 0.02, 0.7)
    if len(trials) > 1:
        before = trials[-2]
        taken = abs(np.log(last.factor / before.factor))
        gained = sign * (before.excess - last.excess)
        step = min(taken * (1.3 * abs(last.excess) + _CLEAR) / max(gained, 1e-9), 3 * taken)
    return float(last.factor * np.exp(sign * step))


def _root(trials: list[_Trial], trial: Callable[[float, float], _Trial]) -> tuple[float, float]:
    """The factor and its standard error, from trials on both sides of it."""
    low, high = sorted(trials[-2:], key=lambda each: each.factor)
    for count in range(_MOST_TRIALS):
        if high.factor - low.factor < _NARROW * high.factor:
            break
        share = low.excess / (low.excess - high.excess)
        is_steep = low.excess - high.excess > _FARTHEST / 2 or (count > 2 and count % 2)
        factor = low.factor + (high.factor - low.factor) * (0.5 if is_steep else share)
        is_close = min(low.excess, -high.excess) < 10 * _NEAR and not is_steep
        trials.append(found := trial(factor, _FINE_COV if is_close else _ROUGH_COV))
        if is_close and abs(found.excess) < _NEAR:
            clear = [each for each in trials if abs(each.excess - found.excess) > _CLEAR] or [low, high]
            other = min(clear, key=lambda each: abs(each.factor - found.factor) or np.inf)
            slope = (found.excess - other.excess) / (other.factor - found.factor)
            root = found.factor + found.excess / slope if slope > 0 else np.nan
            if low.factor <= root <= high.factor:
                # The slope is a chord of noisy figures, so the step along it is itself known to about a fifth.
                return root, float(np.hypot(found.std_error, found.excess / 5) / slope)
        low, high = (found, high) if found.excess > 0 else (low, found)
    return low.factor, high.factor - low.factor


def _unbounded(load: str, trials: list[_Trial]) -> Rating:
    if trials[0].excess > 0:
        words = f"No factor on '{load}' brings pf up to the threshold, so there is no rating factor. Name a load."
        return Rating(None, None, (words,))
    words = f"Even without '{load}', pf is above the threshold, so its rating factor is 0."
    if trials[-1].excess < trials[0].excess - _CLEAR:
        return Rating(None, None, (f"pf rises as '{load}' falls, so there is no rating factor. Name a load.",))
    return Rating(0.0, 0.0, (words,))
