"""Sobol points with random digital shifts. Each shift is an independent replicate, and their spread gives (R9)."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from spanplan.core.common.arrays import Floats

Bits = NDArray[np.uint32]
LONGEST_NET = 2**14  # points kept in memory; a longer sample shifts the same net again
_CELLS = 2**14  # of the table of normal scores
_TABLE_REACH = 2.45  # beyond this score, linear interpolation errs by more than 3e-6
_SCORES = ndtri(np.arange(_CELLS + 1) / _CELLS)
_SCORES[np.abs(_SCORES) > _TABLE_REACH] = np.nan
_RISES = np.diff(_SCORES, append=np.nan)


@lru_cache(maxsize=32)
def _net(dimension: int, size: int) -> Bits:
    from scipy.stats import qmc  # slow to import

    points = qmc.Sobol(dimension, bits=32, rng=dimension).random(size)
    return np.ascontiguousarray((points.T * 2.0**32).astype(np.uint32))


def random_shifts(rng: np.random.Generator, dimension: int, replicates: int) -> Bits:
    """One digital shift for each replicate, of shape (dimension, replicates)."""
    return rng.integers(2**32, size=(dimension, replicates), dtype=np.uint32)


def uniforms(shifts: Bits, stop: int, start: int = 0) -> Floats:
    """Points `start` to `stop` of each replicate, of shape (dimension, replicates, stop - start), inside (0, 1)."""
    net = _net(len(shifts), max(LONGEST_NET if stop > 2**11 else 2**11, 1 << (stop - 1).bit_length()))
    points = (net[:, None, start:stop] ^ shifts[:, :, None]) + 0.5
    points *= 2.0**-32
    return points


def normal_scores(uniform: Floats) -> Floats:
    """The inverse normal distribution: from a table, to 3e-6, and exactly in the tails where it curves too fast."""
    position = uniform * _CELLS
    cell = position.astype(np.int64)
    position -= cell
    position *= _RISES.take(cell)
    position += _SCORES.take(cell)
    tails = np.isnan(position)
    position[tails] = ndtri(uniform[tails])
    return position


def standard_error(replicates: Floats) -> Floats:
    """Of the mean of m replicates, along the first axis: s / sqrt(m) * sqrt((m - 1) / (m - 3)) (R9).

    The last factor is the standard deviation of Student's t, so that two standard errors cover about 95%.
    """
    count = len(replicates)
    return np.asarray(np.std(replicates, axis=0) / np.sqrt(max(count - 3, 1)))


def mean_and_error(replicates: Floats) -> tuple[float, float]:
    """Replicates that differ only by rounding give an exact figure, with an error of 0."""
    mean, error = float(replicates.mean()), float(standard_error(replicates))
    return (float(f"{mean:.13g}"), 0.0) if error <= 1e-13 * abs(mean) else (mean, error)


def ratio_and_error(above: Floats, below: Floats) -> tuple[float, float]:
    """The ratio of two sums over the replicates, and its standard error by the delta method."""
    if not below.any():
        return 0.0, 0.0
    ratio = float(above.sum() / below.sum())
    return ratio, float(standard_error((above - ratio * below) / below.mean()))
