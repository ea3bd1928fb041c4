"""Pools columns that are alike, such as neighbouring years, so that a bound over them costs less.

For any shares s_j > 0 that add up to 1, a product's values v_j in the columns have sum v_j >= prod (v_j / s_j)^s_j. The
right side is again a product of one factor for each member.
"""

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.stock.network.tolerances import TINY

_MOST_LOSS = 0.001  # the share of the products' sum that pooling may cost at the typical pf
_SAMPLE = 300  # products, drawn in proportion to their size, on which that is judged
_MOST_COLUMNS = 600  # every pair is compared, which at this many takes about a second


def pools(sizes: Floats) -> Floats:
    """Each column's share of its pool, as (columns, pools), from the products' typical `sizes` (products, columns).

    Pools are joined two at a time, those that lose least first, until the loss would pass 0.1%.
    """
    running, shares = np.cumsum(sizes.sum(axis=1)), np.eye(sizes.shape[1])
    if not len(sizes) or running[-1] < TINY or len(shares) > _MOST_COLUMNS:
        return shares
    sample = sizes[np.searchsorted(running, (np.arange(_SAMPLE) + 0.5) / _SAMPLE * running[-1])]
    sample = np.maximum(sample / sample.sum(axis=1, keepdims=True), TINY)
    masses = sample.mean(axis=0)
    sums = np.log(sample / masses).T * masses[:, None]

    def kept(own: Floats, mass: Floats) -> Floats:
        return np.asarray(mass * np.exp(own / mass[:, None]).mean(axis=1))

    values = kept(sums, masses)
    losses = np.array([values + values[n] - kept(sums + sums[n], masses + masses[n]) for n in range(len(masses))])
    np.fill_diagonal(losses, np.inf)
    shares, alive, lost = shares * masses, np.ones(len(masses), bool), 0.0
    while (lost := lost + losses.min()) <= _MOST_LOSS:
        one, two = divmod(int(losses.argmin()), len(losses))
        values[one] += values[two] - losses[one, two]
        for table in (sums, masses, shares):
            table[one] += table[two]
        alive[two] = False
        joined = np.where(alive, values + values[one] - kept(sums + sums[one], masses + masses[one]), np.inf)
        losses[one] = losses[:, one] = joined
        losses[two] = losses[:, two] = losses[one, one] = np.inf
    return np.asarray((shares[alive] / masses[alive, None]).T)


def pooled(weights: Floats, factors: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The products' `weights` and the options' `factors` with a column for each pool, by the `shares` of `pools`."""
    entropy = -(shares * np.log(np.maximum(shares, TINY))).sum(axis=0)
    return _geometric_mean(weights, shares) * np.exp(entropy), _geometric_mean(factors, shares)


def _geometric_mean(table: Floats, shares: Floats) -> Floats:
    zero = table <= 0
    return np.where(zero @ shares > 0, 0.0, np.exp(np.log(np.where(zero, 1.0, table)) @ shares))
