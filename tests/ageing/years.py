"""A member whose capacity is R (1 - 0.004 age), under a yearly load. Its figures come from quadrature over R."""

import numpy as np
from scipy import stats

from tests.jobs import structure

LOAD = stats.gumbel_r(700, 50)
YEARLY = {"dist": "gumbel", "location": 700, "scale": 50, "yearly": True}
STRENGTH = {"dist": "normal", "mean": 1500, "std": 170}
R = np.linspace(500, 2600, 4201)
PRIOR = stats.norm.pdf(R, 1500, 170)


def member(margin="R * (1 - 0.004 * age) - Q", **more):
    return structure(margin, **{"R": STRENGTH, "Q": YEARLY, **more})


def surviving(ages, factor=1.0, gain=0.0):
    """At each R, the chance of outliving a year at each of the ages."""
    return np.prod([LOAD.cdf((R + gain) * (1 - 0.004 * age) / factor) for age in ages], axis=0)


def mean(values, likelihood=1.0):
    return float((PRIOR * likelihood * values).sum() / (PRIOR * likelihood).sum())
