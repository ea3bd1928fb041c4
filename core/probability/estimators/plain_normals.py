"""Independent standard normal points for the samples that only search.

NumPy's `standard_normal` takes about four times as long for each number. That is lost in the time of a small job, but
changing the generator would change every seeded result.
"""

import numpy as np

from spanplan.core.common.arrays import Floats


def plain_normals(rng: np.random.Generator, dimension: int, count: int) -> Floats:
    """Points (dimension, count), as sqrt(-2 log a) times the cosine and the sine of 2 pi b, for uniform a and b.

    This is the Box-Muller transform in single precision. No score exceeds 6.8, which leaves out 1e-11.
    """
    half = (count + 1) // 2
    bits = rng.integers(2**64, size=dimension * half, dtype=np.uint64).view(np.int32)
    radius, angle = bits.astype(np.float32).reshape(2, dimension, half)
    np.abs(radius, out=radius)
    np.maximum(radius, 0.25, out=radius)
    radius *= 2.0**-31
    np.log(radius, out=radius)
    radius *= -2
    np.sqrt(radius, out=radius)
    angle *= np.pi * 2.0**-31
    points = np.empty((dimension, 2, half))
    points[:, 0], points[:, 1] = radius * np.cos(angle), radius * np.sin(angle)
    return points.reshape(dimension, 2 * half)[:, :count]
