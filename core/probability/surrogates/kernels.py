"""The sum over runs that a Gaussian process's mean needs, compiled."""

from math import factorial

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.compiled import simd_kernel

_BLOCK = 256  # points whose coordinates stay in the first-level cache
_FARTHEST = 36.0  # the correlation beyond it is under 1e-13
_HALVINGS = 5
_SERIES = tuple((-(0.5**_HALVINGS)) ** power / factorial(power) for power in range(12, -1, -1))


@simd_kernel
def matern_sum(points: Floats, runs: Floats, weights: Floats, out: Floats) -> None:
    """Writes sum_i weight_i (1 + r + r^2 / 3) exp(-r), where r is a point's distance from run i (G1), (G2).

    `points` is (inputs, n) and `runs` is (runs, inputs). The exponential is a series for exp(-r / 32), squared five
    times: unlike the library's, it can be vectorised.
    """
    squares, block = np.empty(_BLOCK), np.empty((len(points), _BLOCK))
    for start in range(0, len(out), _BLOCK):
        size = min(_BLOCK, len(out) - start)
        total = out[start : start + size]
        for j in range(size):
            total[j] = 0.0
        for axis in range(len(points)):
            for j in range(size):
                block[axis, j] = points[axis, start + j]
        for run in range(len(runs)):
            for j in range(size):
                squares[j] = 0.0
            for axis in range(len(points)):
                at, row = runs[run, axis], block[axis]
                for j in range(size):
                    squares[j] += (row[j] - at) * (row[j] - at)
            weight = weights[run]
            for j in range(size):
                r = np.sqrt(squares[j] if squares[j] < _FARTHEST**2 else _FARTHEST**2)
                decay = 0.0
                for term in _SERIES:
                    decay = decay * r + term
                for _ in range(_HALVINGS):
                    decay *= decay
                total[j] += weight * decay * (1 + r + r * r * (1 / 3))
