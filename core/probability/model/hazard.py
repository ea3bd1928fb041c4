"""The cumulative hazard at a normal score, of which the extreme-value quantiles are simple functions."""

from functools import cache
from typing import Any

import numpy as np
from scipy import special as sp

from spanplan.core.common.arrays import Floats

_REACH = 9  # of the table, in standard deviations
_CELLS = 1024  # to a standard deviation; a cubic on so short a cell is exact but for rounding
_WORTH_A_TABLE = 1500  # points from which the table is the quicker


def hazard(z: Any) -> Any:
    """The cumulative hazard -log(1 - Phi(z)) at the normal score `z`."""
    return -sp.log_ndtr(-z)


def log_hazard(z: Any) -> Any:
    """The log of `hazard`. Many scores are read from a table, which agrees to 1e-13 and takes half the time."""
    if np.size(z) < _WORTH_A_TABLE:
        return np.log(hazard(z))
    position = z * _CELLS
    start = np.floor(position)
    position -= start
    cell = start.astype(np.int64) + _REACH * _CELLS
    value, *lower = (coefficient.take(cell, mode="clip") for coefficient in _cubics())
    for coefficient in lower:
        value *= position
        value += coefficient
    if (beyond := ~(np.abs(z) < _REACH)).any():
        value[beyond] = np.log(hazard(z[beyond]))
    return value


@cache
def _cubics() -> tuple[Floats, ...]:
    """Each cell's cubic through the values and slopes at its ends, highest power first."""
    z = np.arange(-_REACH * _CELLS, _REACH * _CELLS + 1) / _CELLS
    hazards = hazard(z)
    values = np.log(hazards)
    slopes = np.exp(hazards - z * z / 2) / (np.sqrt(2 * np.pi) * hazards * _CELLS)
    rise, left, right = np.diff(values), slopes[:-1], slopes[1:]
    return left + right - 2 * rise, 3 * rise - 2 * left - right, left, values[:-1]
