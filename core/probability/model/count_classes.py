"""The classes of a count, laid out along a scale of normal scores, so that searches can tell them apart.

A count is flat in every coordinate, and so gives a search no slope. With fixed parameters, its own score orders its
classes. With uncertain ones, the scale is roughly the score that it has over all their values.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.model.counts import CountDistribution
from spanplan.core.probability.model.families import FARTHEST_SCORE

_REACH = 8.5  # normal scores; beyond them lies a probability of 1e-17
_LEAST_ALONE, _ALONE_WITHIN = 0.15, 5.0  # a class this wide, and this near the median, is a cell by itself
_LEAST_JOINED = 0.5  # other classes are joined into cells this wide, which a unit normal covers
_FIRST_COUNTS, _SPACED_COUNTS = 48, 96  # at which the scale of an uncertain count is worked out


@dataclass(frozen=True)
class CountClasses:
    """Where each value of a count ends on a scale of normal scores."""

    counts: Floats
    steps: Floats
    """For each of `counts`, the place on the scale at which it is exceeded. Both rise."""

    @classmethod
    def over(cls, count: CountDistribution, weights: Floats) -> "CountClasses":
        """The classes of a count over n values of its parameters, of shape (n, 1), that have the `weights` (n,)."""
        reached = count.from_normal(np.array([-_REACH, -3, 0, 3, _REACH]))
        reached = reached[np.isfinite(reached)]
        if not len(reached):
            return cls(np.empty(0), np.empty(0))
        spaced = np.quantile(reached, np.linspace(0, 1, _SPACED_COUNTS), method="nearest")
        counts = np.union1d(reached.min() + np.arange(_FIRST_COUNTS), spaced)
        scores = count.to_normal(counts[None])
        below, above = (weights @ np.nan_to_num(ndtr(side * scores)) for side in (1, -1))
        steps = np.where(below < above, 1, -1) * ndtri(np.minimum(below, above) / (below + above))
        kept = np.isfinite(steps) & (steps > np.maximum.accumulate(np.r_[-np.inf, steps[:-1]]))
        return cls(counts[kept], steps[kept])

    def levels(self, near: Iterable[float] = ()) -> list[float]:
        """The steps that divide the scale into cells.

        Classes that are narrower than 0.15, or more than 5 from the median, are joined into cells at least 0.5 wide.
        Those `near` the given places on the scale are never joined.
        """
        steps = self.steps[np.abs(self.steps) < _REACH]
        wide = np.diff(steps, prepend=-np.inf, append=np.inf) >= _LEAST_ALONE
        kept = (wide[:-1] | wide[1:]) & (np.abs(steps) < _ALONE_WITHIN)
        for place in near:
            at = int(np.abs(steps - place).argmin()) if len(steps) else 0
            kept[max(at - 1, 0) : at + 2] = True
        last = -np.inf
        for at, step in enumerate(steps.tolist()):
            if kept[at] or step - last >= _LEAST_JOINED:
                kept[at], last = True, step
        return list(steps[kept].tolist())

    def cell_of(self, value: float) -> tuple[float, float]:
        """The range of the scale over which the count has the whole value nearest to this."""
        count = np.clip(np.round(value), self.counts[0], self.counts[-1] + 1)
        low, high = np.interp([count - 1, count], self.counts, self.steps, left=-np.inf, right=np.inf).tolist()
        return low, high

    def place(self, count: CountDistribution, z: Floats) -> Floats:
        """Where on the scale a count lies, given its parameters and its score. It is continuous in both."""
        k = count.from_normal(z)
        low, high = (np.clip(count.to_normal(each), -FARTHEST_SCORE, FARTHEST_SCORE) for each in (k - 1, k))
        start, end = (self._step(each) for each in (k - 1, k))
        with np.errstate(all="ignore"):
            inside = start + (end - start) * (z - low) / (high - low)
        # The first class and the last have only one end to measure from.
        first, last = k <= self.counts[0], k > self.counts[-1]
        return np.where(first, end + z - high, np.where(last | (high == FARTHEST_SCORE), start + z - low, inside))

    def _step(self, count: Floats) -> Floats:
        return np.asarray(np.interp(count, self.counts, self.steps))
