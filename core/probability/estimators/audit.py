"""A plain sample as a check on exploration: it finds a missed region of any shape, or bounds what one could hold.

If none of n independent points falls in a region, its probability is below 3 / n with 95% confidence (the rule of
three, R14; Hanley and Lippman-Hand, 1983).
"""

from dataclasses import replace

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.estimators.plain_normals import plain_normals

_BLOCK = 2**16  # numbers drawn at a time, to stay in the cache
_WORTH_TABLES = 2**15  # points from which tables of the quantiles repay their making
_UNCOVERED = np.log(3.0)  # the mixture draws such a point three times less often than plain sampling does
_MOST_SEEDS = 12  # each adds two components to the mixture
_DISTANCES = 2.0 ** np.arange(-24, 1.1)  # at which a region's extent is probed, from 6e-8 to 2


def uncovered_failures(event: Event, mixture: Mixture | None, rng: np.random.Generator, size: int) -> Floats:
    """The failures (dimension, n) among `size` plain points that `mixture` would draw under a third as often.

    With no mixture, they are all the failures. A large sample is first sifted with quantiles from linear tables, which
    move a normal score by about 1e-6, and its failures are then checked exactly. The estimate of pf uses no such table.
    """
    step = max(1024, _BLOCK // event.dimension)
    found = []
    sieve = replace(event, members=event.screening()) if event.screening and size >= _WORTH_TABLES else event
    for start in range(0, size, step):
        u = plain_normals(rng, event.dimension, min(step, size - start))
        found.append(u[:, np.flatnonzero(~(sieve.margin(u) > 0))])
    failures = np.concatenate(found, axis=1)
    if not failures.size:
        return failures
    if sieve is not event:
        failures = failures[:, ~(event.margin(failures) > 0)]
    return failures if mixture is None else failures[:, mixture.log_weights(failures) > _UNCOVERED]


def mixture_around(event: Event, failures: Floats) -> Mixture:
    """A mixture that covers the first few `failures` (dimension, n).

    Each gets a unit normal, and a normal that is as thin as the event is along its thinnest coordinate.
    """
    seeds = failures[:, :_MOST_SEEDS]
    extents = np.empty((2, *seeds.shape))  # how far the point can move down and up each coordinate and still fail
    for axis in range(event.dimension):
        trials = np.repeat(seeds[:, :, None], 2 * len(_DISTANCES), axis=2)
        trials[axis] += np.r_[-_DISTANCES, _DISTANCES]
        fails = ~(event.margin(trials) > 0).reshape(-1, 2, len(_DISTANCES))
        extents[:, axis] = _DISTANCES[np.minimum(np.cumprod(fails, axis=2).sum(axis=2), len(_DISTANCES) - 1)].T
    widths = extents.sum(axis=0)
    seed = np.arange(seeds.shape[1])
    thinnest = widths.argmin(axis=0)
    rows, means = np.zeros((len(seed), 1, event.dimension)), seeds.T.copy()
    rows[seed, 0, thinnest] = 2 / widths[thinnest, seed]
    means[seed, thinnest] += (extents[1] - extents[0])[thinnest, seed] / 3
    return Mixture.blend([(0.6, Mixture.confined(means, rows, np.ones(len(seed)))), (0.4, Mixture.at(seeds.T))])
