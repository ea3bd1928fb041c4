"""Turns a measurement into findings that a policy can name: ranges of its reading."""

from collections.abc import Callable, Hashable
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from spanplan.core.common.arrays import Floats, Singles
from spanplan.core.probability.estimators.sobol import normal_scores, random_shifts, uniforms
from spanplan.core.probability.model.actions import Measurement
from spanplan.core.probability.model.structure import Structure

_USUAL = (0.2, 0.45, 0.7, 0.9)  # quantiles of the reading at which ranges are parted
_FAILING = (0.03, 0.15, 0.4)  # the same among the structures that would fail
_SCORES = np.linspace(-8, 8, 321)
_MEANS = 2**14


class Ranges:
    """Divides readings into ranges. The first sample to ask sets their edges, so that all samples share findings."""

    def __init__(self) -> None:
        self._edges: dict[Hashable, Floats] = {}
        self._errors: dict[str, Floats] = {}

    def of(
        self,
        key: Hashable,
        structure: Structure,
        action: Measurement,
        quantity: Floats,
        weights: Singles,
        stakes: Callable[[], Floats],
    ) -> tuple[list[str], Floats]:
        """The names of a measurement's ranges, and the chance of each at every point: (ranges, points).

        `quantity` is the true value at each point, and `weights` are the points' weights. `stakes` gives weights that
        favour the points which would fail, among which readings are divided more finely. Calls with the same `key`
        share their edges. Repeated readings are averaged.
        """
        if action.id not in self._errors:
            self._errors[action.id] = _mean_error(structure, action)
        errors = self._errors[action.id]
        factor = action.error_mode == "multiplicative"
        if key not in self._edges:
            error = np.interp(ndtri(uniforms(np.zeros((1, 1), np.uint32), len(quantity))[0, 0]), _SCORES, errors)
            self._edges[key] = _edges(quantity * error if factor else quantity + error, weights.astype(float), stakes())
        edges = self._edges[key][:, None]
        with np.errstate(all="ignore"):
            limit = np.nan_to_num(edges / quantity, nan=np.inf) if factor else edges - quantity
        below = ndtr(np.interp(limit, errors, _SCORES, -np.inf, np.inf) * np.where(factor & (quantity < 0), -1, 1))
        return names_of(edges[:, 0].tolist()), np.diff(below, axis=0, prepend=0, append=1)


def names_of(edges: list[float]) -> list[str]:
    """The names of the ranges that ascending `edges` part, such as `below 2`, `2 to 5` and `above 5`."""
    return [f"below {edges[0]:g}", *(f"{low:g} to {high:g}" for low, high in pairwise(edges)), f"above {edges[-1]:g}"]


def joined(first: str, last: str) -> str:
    """The name of the one range that runs from the range named `first` to the range named `last`."""
    low = None if first.startswith("below") else first.removeprefix("above ").split(" to ")[0]
    high = None if last.startswith("above") else last.removeprefix("below ").split(" to ")[-1]
    if low:
        return f"{low} to {high}" if high else f"above {low}"
    return f"below {high}" if high else "any reading"


def _mean_error(structure: Structure, action: Measurement) -> Floats:
    """The quantiles, at `_SCORES`, of the mean of the repeats' errors."""
    error = action.error.distribution(structure.graph.constants(action.error.names))
    single = np.broadcast_to(error.from_normal(_SCORES), _SCORES.shape)
    if action.repeats == 1 or error.is_constant:
        return np.asarray(single)
    if action.error.dist == "normal" and not action.error.truncate:
        return np.asarray(single[len(single) // 2] + (single - single[len(single) // 2]) / np.sqrt(action.repeats))
    scores = normal_scores(uniforms(random_shifts(np.random.default_rng(0), action.repeats, 1), _MEANS)[:, 0])
    inner = _SCORES[np.abs(_SCORES) <= 3]
    known = np.quantile(error.from_normal(scores).mean(axis=0), ndtr(inner))
    # Further out, the mean's tail is given the shape of a single error's.
    own = np.interp(inner[[0, len(inner) // 2, -1]], _SCORES, single)
    slopes = np.diff(known[[0, len(inner) // 2, -1]]) / np.diff(own)
    beyond = np.minimum(single - own[0], 0) * slopes[0] + np.maximum(single - own[2], 0) * slopes[1]
    return np.asarray(np.interp(_SCORES, inner, known) + beyond)


def _edges(readings: Floats, weights: Floats, stakes: Floats) -> Floats:
    def quantiles(levels: Floats, by: Floats) -> Floats:
        return np.asarray(np.quantile(readings, levels, weights=by, method="inverted_cdf"))

    usual, failing = np.array(_USUAL), np.array(_FAILING)
    if not stakes.any():
        edges = quantiles(usual, weights)
    else:
        rising = np.average(readings, weights=stakes) >= np.average(readings, weights=weights)
        if not rising:
            usual, failing = 1 - usual, 1 - failing
        edges = np.r_[quantiles(usual, weights), quantiles(failing, stakes)]
    digits = 1 - int(np.floor(np.log10(np.ptp(edges) or abs(edges[0]) or 1)))
    return np.unique([float(f"{each + 0.0:.6g}") for each in edges.round(digits)])
