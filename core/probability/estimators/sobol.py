"""Randomised quasi-Monte Carlo: Sobol points with random digital shifts (L'Ecuyer and Lemieux, 2002).

Sobol points fill the unit cube more evenly than random ones, so a mean over them converges faster, but they give no
error of their own. A digital shift XORs every point with the same random bits. That makes each point uniform and keeps
the set even. Each shift is an independent replicate, and their spread gives the standard error (R9).
"""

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
    """Points `start` to `stop` under each of `shifts` (dimension, replicates), strictly between 0 and 1.

    Their shape is (dimension, replicates, stop - start).
    """
    net = _net(len(shifts), max(LONGEST_NET if stop > 2**11 else 2**11, 1 << (stop - 1).bit_length()))
    points = (net[:, None, start:stop] ^ shifts[:, :, None]) + 0.5
    points *= 2.0**-32
    return points


def normal_scores(uniform: Floats) -> Floats:
    """Phi^-1 of each `uniform`: from a table, to 3e-6, and exactly in the tails where it curves too fast.

    SciPy's `ndtri` alone takes over three times as long, and would change the last digits of every seeded result.
    """
    position = uniform * _CELLS
    cell = position.astype(np.int64)
    position -= cell
    position *= _RISES.take(cell)
    position += _SCORES.take(cell)
    tails = np.isnan(position)
    position[tails] = ndtri(uniform[tails])
    return position


def standard_error(replicates: Floats) -> Floats:
    """The standard error of the mean of m `replicates`, along the first axis (R9).

    It is s / sqrt(m) * sqrt((m - 1) / (m - 3)), for their sample standard deviation s. The last factor is the standard
    deviation of Student's t, so that two standard errors cover about 95%.
    """
    count = len(replicates)
    return np.asarray(np.std(replicates, axis=0) / np.sqrt(max(count - 3, 1)))


def mean_and_error(replicates: Floats) -> tuple[float, float]:
    """The mean of `replicates` (m,) and its standard error, which is 0 if they differ only by rounding."""
    mean, error = float(replicates.mean()), float(standard_error(replicates))
    return (float(f"{mean:.13g}"), 0.0) if error <= 1e-13 * abs(mean) else (mean, error)


def ratio_and_error(above: Floats, below: Floats) -> tuple[float, float]:
    """sum(above) / sum(below) over the replicates (m,), and its standard error by the delta method.

    Both are 0 if all of `below` is.
    """
    if not below.any():
        return 0.0, 0.0
    ratio = float(above.sum() / below.sum())
    return ratio, float(standard_error((above - ratio * below) / below.mean()))
