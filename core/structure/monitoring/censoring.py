"""Peaks of which some are known only to lie below a threshold, or above a sensor's range."""

from dataclasses import dataclass

import numpy as np
from scipy import special as sp

from spanplan.core.common.arrays import Floats

# More peaks than this are grouped, so that a likelihood costs the same for a million. A group is then at most 6% of
# the scale wide, which changes a fitted scale by under one part in a thousand. The extremes stay single.
_MOST_GROUPS = 500
_FEWEST_AT_A_RAIL = 3  # two equal peaks are common in rounded data
_PILE_UP = 2  # times as many as at the values just below: in a real tail the counts fall


@dataclass(frozen=True)
class Peaks:
    """A component's peaks, in the unit of its limit."""

    exact: Floats
    """The measured peaks, ascending."""
    over_range: int = 0
    """How many more are known only to be at least `ceiling`."""
    ceiling: float = 0.0
    threshold: float | None = None
    """The level above which they were taken from a record, if that is known."""

    @property
    def count(self) -> int:
        """The number of peaks, with those over the range."""
        return len(self.exact) + self.over_range

    @property
    def largest(self) -> float:
        """The largest peak, or the ceiling if some were over the range."""
        return self.ceiling if self.over_range else float(self.exact[-1])


@dataclass(frozen=True)
class CensoredSample:
    """The peaks as a likelihood sees them: a count below a threshold, and the values above it."""

    peaks: Peaks
    below: int
    """How many of the lowest peaks count only as being below `threshold`."""
    threshold: float
    values: Floats
    """The other measured peaks, or the means of groups of them."""
    weights: Floats
    """How many peaks each value stands for."""

    @property
    def measured(self) -> int:
        """The number of peaks whose values are used: those neither below the threshold nor over the range."""
        return len(self.peaks.exact) - self.below


def rank_peaks(values: Floats, ceiling: float | None = None, threshold: float | None = None) -> Peaks:
    """Sorts the peaks `values`, and sets apart those that were over the sensor's range.

    Those are the infinite ones, which are taken to be at least `ceiling`, and three or more piled up at the largest
    value, as when a sensor saturates. `threshold` is the level above which a record's peaks were taken.
    """
    exact = np.sort(values[np.isfinite(values)])
    counts = np.unique(exact, return_counts=True)[1]
    ceiling = float(exact[-1]) if ceiling is None or len(exact) == len(values) else ceiling
    if len(counts) > 1 and counts[-1] >= _FEWEST_AT_A_RAIL and counts[-1] > _PILE_UP * counts[-4:-1].mean():
        exact, ceiling = exact[: -counts[-1]], float(exact[-1])
    return Peaks(exact, len(values) - len(exact), ceiling, threshold)


def censor_below(peaks: Peaks, share: float) -> CensoredSample:
    """Keeps the values of the largest `share` of the measured peaks, and of any that tie with them."""
    exact = peaks.exact
    below = int(np.searchsorted(exact, exact[int(len(exact) * (1 - share))]))
    kept = exact[below:]
    if below:
        # Rounded peaks stand for half a step on either side. The step above guards against a gap between populations.
        steps = np.diff(np.unique(exact[below - 1 :])[:3])
        threshold = float(kept[0] - steps.min() / 2)
    else:
        threshold = float(kept[0]) if peaks.threshold is None else peaks.threshold
    starts = np.arange(len(kept))
    if len(kept) > _MOST_GROUPS:
        ranks = len(kept) * sp.expit(np.linspace(-1, 1, _MOST_GROUPS) * np.log(len(kept)))
        starts = np.unique(np.r_[0, ranks.astype(np.int64), len(kept) - 1])
    weights = np.diff(starts, append=len(kept)).astype(np.float64)
    return CensoredSample(peaks, below, threshold, np.add.reduceat(kept, starts) / weights, weights)
