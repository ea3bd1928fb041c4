"""The bounding curves of a variable: the least and greatest value that any member has at a normal score, eq. (B1)."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.model.counts import COUNTS
from spanplan.core.probability.model.distributions import Continuous, Discrete, Distribution, count_distribution
from spanplan.core.probability.model.interval_arithmetic import UNKNOWN, Pair, Span, ends, hull, reciprocal, times
from spanplan.core.probability.model.tabulated import SCORES, quickened

Envelope = Callable[[Floats], Pair]

CUTS = ("cut_below", "cut_above")
"""The ends of a truncation, when they stand among the parameters."""

_SHIFTED = ("normal", "gumbel", "gumbel_min")  # the mean, plus std times a standard variable
_MONOTONE = (*_SHIFTED, "exponential", "uniform", "triangular", *COUNTS)  # in each parameter, at any one score
_BY_SHAPE = ("student_t", "gev", "pareto")  # like _SHIFTED, while the shape is precise
_RISING_WITH_SHAPE = ("gamma", "gev", "pareto")  # at a given location and scale
_HALVINGS = 7  # ends within 1% of an interval; the error at a smooth extreme is of the order of its square


def quantile(dist: str, parameters: Mapping[str, Any], z: Any) -> Floats:
    """The value at the normal score `z` of a variable of the family `dist`, whose `parameters` are precise."""
    return _distribution(dist, parameters).from_normal(z)


def _distribution(dist: str, parameters: Mapping[str, Any]) -> Distribution:
    if dist in COUNTS:
        return count_distribution(dist, parameters)
    cuts = parameters.get(CUTS[0]), parameters.get(CUTS[1])
    shape = {name: value for name, value in parameters.items() if name not in CUTS}
    return Continuous(dist, shape, cuts if len(shape) < len(parameters) else None)


def imprecise_quantile(dist: str, parameters: Mapping[str, Any], z: Floats) -> Any:
    """As `quantile`, where any of the `parameters` may be a Span. The result is then the Span of all the members."""
    loose = [name for name, value in parameters.items() if isinstance(value, Span)]
    if not loose:
        return quantile(dist, parameters, z)
    value = _range_of(_corners(dist, parameters), z)
    if not _extremes_at_corners(dist, parameters):
        value = _widened(value, _searched_range(dist, parameters, z))
    arguments = [parameters[name] for name in loose]
    return Span(*value, arguments, lambda: [_slope(dist, parameters, name, z, value) for name in loose])


def family_envelope(dist: str, parameters: Mapping[str, Any]) -> Envelope:
    """The bounding curves (B1) of the family `dist`, whose `parameters` are numbers or Spans that never vary.

    Where the quantile is monotone in each parameter, the extremes are at the corners of the intervals. Otherwise a grid
    and a pattern search add the members inside them, which are tabulated once.
    """
    corners = [quickened(each) if isinstance(each, Continuous) else each for each in _corners(dist, parameters)]
    if _extremes_at_corners(dist, parameters):
        return lambda z: _range_of(corners, z)
    at_corners = _range_of(corners, SCORES)
    widest = _widened(at_corners, _searched_range(dist, parameters, SCORES))
    excess = [np.nan_to_num(inner - corner) for inner, corner in zip(widest, at_corners, strict=True)]

    def envelope(z: Floats) -> Pair:
        low, high = _range_of(corners, z)
        return low + np.interp(z, SCORES, excess[0]), high + np.interp(z, SCORES, excess[1])

    return envelope


def discrete_envelope(values: list[Pair], probabilities: list[Pair]) -> Envelope:
    """The bounding curves (B1) of a discrete variable, whose `values` and `probabilities` are each (low, high)."""
    least, most = np.array(probabilities).T
    curves = []
    for side, direction in enumerate((1, -1)):
        # The extreme member gives each value all that it can have, from the extreme value inwards.
        at: Floats = np.array(values)[:, side]
        order = np.argsort(direction * at)
        room = (most - least)[order]
        extra = np.clip(1 - least.sum() - (np.cumsum(room) - room), 0, room)
        curves.append(Discrete(at[order].tolist(), (least[order] + extra).tolist()))
    return lambda z: (curves[0].from_normal(z), curves[1].from_normal(z))


def _is_cut(parameters: Mapping[str, Any]) -> bool:
    return any(name in parameters for name in CUTS)


def _is_native(parameters: Mapping[str, Any]) -> bool:
    """At any one score, every family is monotone in each of its native parameters."""
    return "scale" in parameters or "log_std" in parameters


def _extremes_at_corners(dist: str, parameters: Mapping[str, Any]) -> bool:
    loose = {name for name, value in parameters.items() if isinstance(value, Span)}
    if _is_cut(parameters):
        return loose <= set(CUTS)
    if _is_native(parameters) or (dist in _BY_SHAPE and loose <= {"mean", "std", "cov"}):
        return True
    return dist in _MONOTONE or (loose == {"mean"} and "cov" in parameters and dist != "beta")


def _widened(a: Pair, b: Pair) -> Pair:
    return np.fmin(a[0], b[0]), np.fmax(a[1], b[1])


def _corners(dist: str, parameters: Mapping[str, Any]) -> list[Distribution]:
    choices = {name: list(ends(each)) if isinstance(each, Span) else [each] for name, each in parameters.items()}
    mean = parameters.get("mean")
    if "cov" in parameters and isinstance(mean, Span) and np.any((mean.low < 0) & (mean.high > 0)):
        choices["mean"].append(np.clip(0.0, mean.low, mean.high))  # std has a kink there
    return [_distribution(dist, dict(zip(choices, corner, strict=True))) for corner in product(*choices.values())]


def _range_of(members: list[Distribution], z: Floats) -> Pair:
    return hull([each.from_normal(z) for each in members])


def _searched_range(dist: str, parameters: Mapping[str, Any], z: Floats) -> Pair:
    """A grid over the parameters, then a pattern search from each sample's best point."""
    loose = {name: value for name, value in parameters.items() if isinstance(value, Span)}

    def value_at(positions: Any) -> Floats:
        spans = zip(loose.items(), positions, strict=True)
        return quantile(dist, {**parameters, **{n: (1 - at) * s.low + at * s.high for (n, s), at in spans}}, z)

    levels = np.linspace(0, 1, 5 if len(loose) <= 2 else 3)
    grid = np.array(list(product(levels, repeat=len(loose))))
    on_grid = np.array([value_at(each) for each in grid])
    extremes = []
    for sign in (1, -1):
        signed = np.where(np.isnan(on_grid), np.inf, sign * on_grid)
        best, position = signed.min(axis=0), grid[signed.argmin(axis=0)].T
        for halving, axis, direction in product(range(1, _HALVINGS), range(len(loose)), (1, -1)):
            trial = position.copy()
            trial[axis] = np.clip(trial[axis] + direction * levels[1] / 2**halving, 0, 1)
            value = sign * value_at(trial)
            best, position = np.fmin(best, value), np.where(value < best, trial, position)
        extremes.append(np.where(best == np.inf, np.nan, sign * best))
    return extremes[0], extremes[1]


def _slope(dist: str, parameters: Mapping[str, Any], name: str, z: Floats, value: Pair) -> Pair:
    """Encloses the derivative of the value by one parameter, where the family makes that simple."""
    if name in CUTS or dist in COUNTS or (dist in ("uniform", "triangular") and not _is_cut(parameters)):
        return 0.0, np.inf
    if _is_cut(parameters):
        return UNKNOWN
    if _is_native(parameters):
        return _native_slope(dist, parameters, name, z)
    if dist in _BY_SHAPE and "std" in parameters and name in ("mean", "std"):
        reduced = {**parameters, "mean": 0.0, "std": 1.0}
        return (1.0, 1.0) if name == "mean" else ends(imprecise_quantile(dist, reduced, z))
    if dist in _SHIFTED and "std" in parameters:
        standard = quantile(dist, {"mean": 0.0, "std": 1.0}, z)
        return (1.0, 1.0) if name == "mean" else (standard, standard)
    if name == "mean" and "std" not in parameters and dist != "beta":
        low, high = ends(parameters["mean"])
        if np.all(low > 0):
            return times(value, reciprocal((low, high)))  # the value is proportional to the mean
    return UNKNOWN


def _native_slope(dist: str, parameters: Mapping[str, Any], name: str, z: Floats) -> Pair:
    if name == "location":
        return 1.0, 1.0
    if name == "scale":
        return _range_of(_corners(dist, {**parameters, "location": 0.0, "scale": 1.0}), z)
    if name in ("log_mean", "log_std"):
        unshifted = _range_of(_corners(dist, {**parameters, "location": 0.0}), z)
        return unshifted if name == "log_mean" else times(unshifted, (z, z))
    if dist in _RISING_WITH_SHAPE:
        return 0.0, np.inf
    # A greater shape draws a standard Student variable towards 0, and a Weibull or a Frechet towards 1.
    low, high = _range_of(_corners(dist, {**parameters, "location": 0.0, "scale": 1.0}), z)
    pivot = 0.0 if dist == "student_t" else 1.0
    return np.where(high > pivot, -np.inf, 0.0), np.where(low < pivot, np.inf, 0.0)
