"""Other responses that the runs would allow: random paths of the Gaussian processes, widened as in (G4).

A process's own error band is too narrow when runs are few or the response has kinks. So the paths come in equal shares
from the best process, a rougher one and their rivals. Every other path has the noise too. The paths of a warped process
are shared among other warpings (G9), and carry a further error along each contour (G11).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cholesky

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.probability.surrogates.gaussian_process import GaussianProcess
from spanplan.core.probability.surrogates.response import ResponseSurface
from spanplan.core.probability.surrogates.warps import Warp

PATHS = 480
LEVELS = np.array([0, -0.5, 0.5, -1, 1, -1.7, 1.7, -2.6, 2.6, -4, 4, -6, 6, -10, 10])
"""The errors, in standard deviations, at which each point is first tried."""
LEVEL_WEIGHTS = np.where(LEVELS == 0, 0, (1 + LEVELS**2) ** -1.0)
_FARTHEST_SIGN = 2.6  # of those levels, for a process of signs
_RIVAL_LEVEL = 1.7  # the levels from this one on reach at least as far as each rival's mean and noise
_MOST_FREEDOM = 6  # of the Student's t that the size of a path's error follows
# The standard deviations of the logarithm of the factor on an extrapolated slope. Responses more often run away.
_STEEPER, _FLATTER = 0.55, 0.25


def calibration(process: GaussianProcess) -> float:
    """The factor by which the errors of runs that are left out exceed their stated ones, if they do.

    It is the greatest over all the runs and over each of the process's `failing_ends`.
    """
    errors, stated = process.left_out
    squares = np.square(errors / stated)
    return float(np.sqrt(max(1.0, squares.mean(), *(squares[end].mean() for end in process.failing_ends))))


def _beyond(process: GaussianProcess, x: Floats, mean: Floats) -> Floats:
    """How much of the mean is extrapolated, beyond the runs' inputs or beyond their results."""
    low, high = process.input_range
    inside, by_inputs = np.clip(x, low[:, None], high[:, None]), np.zeros(len(mean))
    if (outside := (inside != x).any(axis=0)).any():
        by_inputs[outside] = mean[outside] - process.mean(inside[:, outside])
    by_results = mean - np.clip(mean, process.regressor.y_train_.min(), process.regressor.y_train_.max())
    return np.where(np.abs(by_inputs) > np.abs(by_results), by_inputs, by_results)


def _kinked(beyond: Floats, scores: Floats) -> Floats:
    """What is added if the slope changes after the last run, as when a member yields. No smooth process foresees it."""
    return np.asarray(beyond * np.expm1(np.where(scores > 0, _STEEPER, _FLATTER) * scores))


def _misshapen(process: GaussianProcess, mean: Floats, variance: Floats) -> Floats:
    """The standard deviation of an error that has one sign all along a contour, as a warping of the wrong shape gives.

    The fit takes some of that error for noise. Only runs within the noise of a contour tell the two apart (G11).
    """
    noise = process.noise_at(mean)
    near = (np.square(mean[:, None] - process.regressor.y_train_) < noise[:, None]).sum(axis=1)
    return np.asarray(np.sqrt(np.abs(variance) + noise / (1 + near)))


def _flat(inputs: list[Any], count: int) -> list[Floats]:
    """The first row of each input. It is that of the best process, even if the input is itself a surrogate."""
    return [np.nan_to_num(np.broadcast_to(each, (len(each) if np.ndim(each) > 1 else 1, count))[0]) for each in inputs]


def _followed(response: ResponseSurface, inputs: tuple[Any, ...], values: Floats) -> Floats:
    """Adds the effect of inputs that differ from row to row, and keeps a NaN among them."""
    own = np.atleast_2d(response(*inputs))
    return np.asarray(values + (own - own[:1]))


@dataclass(frozen=True)
class Call:
    """One use of a response at some points."""

    response: ResponseSurface
    inputs: list[Floats]
    uncovered: Bools


class Levels:
    """The `surrogate` operation at each of LEVELS, point by point. It gives (levels, points)."""

    def __init__(self, count: int, rng: np.random.Generator, only: ResponseSurface | None = None) -> None:
        """With `only`, the other responses keep their means."""
        self.calls: list[Call] = []
        self._count, self._rng, self._only = count, rng, only

    def __call__(self, response: ResponseSurface, *inputs: Any) -> Floats:
        if self._only not in (None, response):
            return response(*inputs)
        best, rough, *rivals = response.processes
        flat = _flat(response.varied(inputs), self._count)
        x = best.standardised(flat)
        mean, variance = best.mean_and_variance(x)
        other, rough_variance = rough.mean_and_variance(x)
        # Two surrogates may err in the same direction or in opposite ones.
        signs = self._rng.choice([-1, 1], self._count) if self.calls else 1
        self.calls.append(Call(response, flat, response.uncovered(x, variance)))
        if best.of_signs:
            errors = np.clip(LEVELS, -_FARTHEST_SIGN, _FARTHEST_SIGN)[:, None] * signs * np.sqrt(rough_variance)
            return _followed(response, inputs, np.where(LEVELS[:, None] == 0, mean, other + errors))
        variance = (variance + best.noise_at(mean)) * calibration(best) ** 2 + rough_variance * calibration(rough) ** 2
        spread, beyond = np.sqrt((variance + np.square(other - mean)) / 2), _beyond(best, x, mean)
        levels = LEVELS[:, None] * signs
        errors = levels * spread + _kinked(beyond, np.clip(levels, -4, 4) * np.sign(beyond) / 1.5)
        values = best.scale.back(mean + errors)
        for rival in rivals:
            centre = rival.mean(rival.standardised(flat))
            own = rival.scale.back(centre + levels * np.sqrt(rival.noise_at(centre)) * calibration(rival))
            farthest = np.where(levels > 0, np.maximum(values, own), np.minimum(values, own))
            values = np.where(np.abs(levels) >= _RIVAL_LEVEL, farthest, values)
        return _followed(response, inputs, values)


class Paths:
    """The `surrogate` operation along whole random paths. It gives (1 + PATHS, points), the best process first."""

    def __init__(self, count: int, rng: np.random.Generator) -> None:
        self._count, self._rng = count, rng
        self._seeds: dict[ResponseSurface, int] = {}

    def __call__(self, response: ResponseSurface, *inputs: Any) -> Floats:
        # Every use of one response follows the same paths.
        rng = np.random.default_rng(self._seeds.setdefault(response, int(self._rng.integers(2**63))))
        flat, processes = _flat(response.varied(inputs), self._count), response.processes
        rows = [processes[0].predicted(flat)[None]]
        rows += [_drawn(each, flat, PATHS // len(processes), rng) for each in processes]
        values = np.concatenate(rows)
        return _followed(response, inputs, values[np.r_[0, 1 + rng.permutation(PATHS)]])


def _drawn(process: GaussianProcess, inputs: list[Floats], paths: int, rng: np.random.Generator) -> Floats:
    x = process.standardised(inputs)
    mean, covariance = process.mean_and_covariance(x)
    freedom = int(np.clip(len(process.runs) - len(x) - 1, 1, _MOST_FREEDOM))
    size = calibration(process) * np.sqrt(freedom / rng.chisquare(freedom, (paths, 1)))
    errors = rng.standard_normal((paths, len(mean))) @ _root(covariance)
    if process.of_signs:
        return np.asarray(mean + errors)
    kinks = _kinked(_beyond(process, x, mean), rng.standard_normal((paths, 1)))
    # What looks like noise may be detail that the structure really has. Every other path takes it so.
    noise = np.sqrt(process.noise) * rng.standard_normal(errors.shape) * (np.arange(paths) % 2)[:, None]
    errors = size * errors + kinks + noise
    if not isinstance(process.scale, Warp):
        return process.scale.back(mean + errors)
    errors += size * rng.standard_normal((paths, 1)) * _misshapen(process, mean, covariance.diagonal())
    others = process.means_by_warp(x)
    groups = np.array_split(errors, len(others))
    values = np.concatenate([warp.back(own + group) for (warp, own), group in zip(others, groups, strict=True)])
    values[1::2] += size[1::2] * process.scale.noise * rng.standard_normal(values[1::2].shape)
    return values


def _root(covariance: Floats) -> Floats:
    """The upper Cholesky factor. Rounding can leave the matrix slightly indefinite."""
    jitter = 1e-11 + 1e-9 * np.abs(covariance.diagonal())
    while True:
        try:
            return np.asarray(cholesky(covariance + np.diag(jitter), check_finite=False))
        except LinAlgError:
            jitter *= 30
