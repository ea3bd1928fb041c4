"""The expected cost of every alternative, split by the true value of a measured quantity and then by the reading.

The error's distribution is integrated in closed form, so no weights can collapse however precise the measurement is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.estimators.sobol import LONGEST_NET, normal_scores, random_shifts, uniforms
from spanplan.core.probability.model.distributions import Continuous
from spanplan.core.probability.updating.measurements import MeasurementModel

_CELLS = 1024  # of the true value: a cell is then under 0.5% of the spread where most points lie
_RANGES = 256  # of readings: finer ones would each hold too few points to choose by
_MOST_SHARPENED = 12  # changes of choice; more than these are noise


@dataclass(frozen=True)
class Split:
    """The sample split into parts, such as ranges of a reading: each part's probability, then its share of each
    alternative's expected cost.
    """

    masses: Floats  # (replicates, parts, 1 + alternatives)
    edges: Floats  # between the parts


class BinnedCosts:
    """Running sums over cells of a quantity."""

    def __init__(self, edges: Floats, ranges: Floats | None = None) -> None:
        self.edges = edges
        self.ranges = edges if ranges is None else ranges
        """About a quarter of the edges, which still set every repeated value apart."""
        self._sums: Any = 0.0  # then (replicates, cells, 1 + alternatives)
        self._moment = np.zeros(len(edges) + 1)

    @classmethod
    def over(cls, values: Floats) -> "BinnedCosts":
        """Empty cells for a quantity, laid out on its `values` (replicates, n) in a first sample.

        The cells hold equal shares of the sample, which crowds where failures are, and are finer towards both ends. A
        value that several points share, such as a class or the flat part of a quantity, has a cell to itself.
        """
        ranked = np.sort(values[:4], axis=None)
        edges = _between(ranked[(_shares(_CELLS) * (len(ranked) - 1)).astype(int)])
        distinct, counts = np.unique(ranked, return_counts=True)
        shared = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts > 1), _RANGES)]
        gaps = np.r_[shared - 1, shared]
        around = _between(distinct)[gaps[(gaps >= 0) & (gaps < len(distinct) - 1)]]
        return cls(np.union1d(edges, around), np.union1d(edges[2::4] if len(edges) > _RANGES else edges, around))

    def add(self, values: Floats, weighted: Floats) -> None:
        """Adds a batch of points, at which the quantity has `values` (replicates, n).

        `weighted` (1 + alternatives, replicates, n) holds their weights, then the weights times each alternative's
        cost.
        """
        count, replicates = len(self._moment), len(values)
        cells = _cells_of(values, self.edges)
        self._moment += np.bincount(cells.ravel(), (weighted[0] * values).ravel(), count)
        slots = (cells + count * np.arange(replicates)[:, None]).ravel()
        sums = [np.bincount(slots, row.ravel(), count * replicates).reshape(replicates, count) for row in weighted]
        self._sums = self._sums + np.stack(sums, axis=-1)

    @property
    def exact(self) -> Split:
        """The split by the true value, as a reading without error would give it."""
        sums = self._sums
        return Split(sums / sums[:, :, :1].sum(axis=1, keepdims=True), self.edges)

    @property
    def values(self) -> Floats:
        """The mean of the quantity in each cell."""
        weights = self._sums[:, :, 0].sum(axis=0)
        return np.asarray(self._moment / np.where(weights > 0, weights, 1))


class Summary(NamedTuple):
    """The one figure that a rule takes from a measurement's repeats."""

    name: str
    of: Callable[[Floats], Any]  # over the first axis
    sufficient: bool = True


def summary_of(measurement: MeasurementModel) -> Summary:
    """The statistic that suits the measurement's error, and whether it holds all that the repeats say."""
    error = measurement.error
    if measurement.action.repeats == 1:
        return Summary("reading", lambda errors: errors[0])
    if error.dist == "uniform":
        return Summary("midrange", lambda errors: (errors.min(axis=0) + errors.max(axis=0)) / 2, sufficient=False)
    if error.dist == "lognormal" and measurement.multiplicative:
        return Summary("geometric mean", lambda errors: np.exp(np.log(errors).mean(axis=0)), error.truncate is None)
    return Summary("mean", lambda errors: errors.mean(axis=0), error.dist == "normal" and error.truncate is None)


class ReadingModel:
    """The distribution of a gauge's reading, or of the summary of its repeats."""

    def __init__(self, measurement: MeasurementModel, binned: BinnedCosts, rng: np.random.Generator) -> None:
        self._multiplicative = measurement.multiplicative
        self._values, self._masses = binned.values, binned.exact.masses
        self._bounded = measurement.error_range is not None
        repeats = measurement.action.repeats
        mean, std = measurement.error_moments
        self._error: Continuous | None = measurement.error
        errors = measurement.error.from_normal(normal_scores(uniforms(random_shifts(rng, repeats, 1), LONGEST_NET)))
        self._errors = np.sort(summary_of(measurement).of(errors[:, 0]))
        if repeats > 1:
            normal = measurement.error.dist == "normal" and measurement.error.truncate is None
            self._error = Continuous("normal", {"mean": mean, "std": std / np.sqrt(repeats)}) if normal else None
        values = rng.choice(self._values[self._masses[:, :, 0].any(axis=0)], len(self._errors))
        readings = np.sort(values * self._errors if measurement.multiplicative else values + self._errors)
        self.edges = _between(readings[(_shares(_RANGES) * (len(readings) - 1)).astype(int)])
        """Ranges of readings fine enough to find a rule on."""

    def sharpened(self) -> Floats:
        """The edges, with finer ones wherever the choice changes, if a bounded error puts a kink there."""
        if not self._bounded:
            return self.edges
        costs = self.split(self.edges).masses[:, :, 1:].mean(axis=0)
        choices = np.c_[costs.argmin(axis=1), costs[:, 1:] < costs[:, :1]]
        changes = np.flatnonzero(np.diff(choices, axis=0).any(axis=1))[:_MOST_SHARPENED]
        low, high = self.edges[np.clip([changes - 1, changes + 1], 0, len(self.edges) - 1)]
        return np.union1d(self.edges, np.linspace(low, high, 17))

    def split(self, edges: Floats) -> Split:
        """The split by the ranges of readings between `edges`: M_a(r) = sum_j P(reading in r | q_j) m_a(j) (D3)."""
        values = self._values[:, None]
        if self._multiplicative:
            below = self._cdf(edges / np.where(values == 0, 1e-300, values))
            below = np.where(values < 0, 1 - below, below)
        else:
            below = self._cdf(edges - values)
        return Split(np.diff(below, axis=1, prepend=0, append=1).T @ self._masses, edges)

    def _cdf(self, errors: Floats) -> Floats:
        if self._error is not None:
            return self._error.cdf(errors)
        return np.interp(errors, self._errors, np.linspace(0, 1, len(self._errors)))


def coarser(split: Split, edges: Floats) -> Split:
    """The parts joined into the ranges between `edges`, each of which is taken to the nearest edge of a part."""
    nearest = np.searchsorted((split.edges[1:] + split.edges[:-1]) / 2, edges)
    ends = np.r_[0, nearest + 1, len(split.edges) + 1]
    running = np.pad(np.cumsum(split.masses, axis=1), ((0, 0), (1, 0), (0, 0)))
    return Split(np.diff(running[:, ends], axis=1), edges)


def _cells_of(values: Floats, edges: Floats) -> Ints:
    """As `searchsorted`, whose branches are slow on values in random order. Here all the values bisect together."""
    steps = len(edges).bit_length()
    padded = np.r_[edges, np.full(2**steps - len(edges), np.inf)]
    cells = np.zeros(values.shape, dtype=np.int64)
    for row, own in zip(values, cells, strict=True):
        for power in reversed(range(steps)):
            own += (padded.take(own + (2**power - 1)) < row) * 2**power
    return cells


def _shares(count: int) -> Floats:
    return np.asarray((1 - np.cos(np.linspace(0, np.pi, count))) / 2)


def _between(values: Floats) -> Floats:
    """Edges midway between distinct values, so that a value that many points share lies inside a cell."""
    distinct = np.unique(values)
    return np.asarray((distinct[1:] + distinct[:-1]) / 2)
