"""A component's history as each bridge's sequence of readings, and a weighted sample that can stand in for it."""

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.stock.deterioration.pairs import Pairs

_RARITY = 0.75  # at 0 all pairs are as likely to be sampled, and at 1 each kind of pair gets an equal share
_ROUNDS = 8  # of sharing out what the bridges that are certain to be sampled leave


class Sequences:
    """Successive `pairs`, laid out for `forward_backward`.

    `design` is (2, pairs, effects), as `Covariates.design` gives it. Each pair stands for so many `copies`.
    """

    def __init__(self, pairs: Pairs, design: Floats, copies: Floats | None = None) -> None:
        self.pairs, self._design = pairs, design
        opens = pairs.opens
        self.starts = np.arange(len(pairs)) + np.cumsum(opens) - 1  # each pair's place among the readings
        first = self.starts[opens]
        self.read = np.empty(len(pairs) + len(first), np.int64)
        self.read[self.starts], self.read[self.starts + 1] = pairs.start, pairs.end
        self.years = np.zeros(len(self.read))
        self.years[self.starts] = pairs.years
        self.design = np.zeros((design.shape[2], 2, len(self.read)))  # by effect, then as the paces are
        self.design[..., self.starts] = design.transpose(2, 0, 1)
        count = np.diff(first, append=len(self.read))
        alike = np.lexsort((np.add.reduceat(self.years, first), count))
        self.first, self.count = first[alike], count[alike]
        self.copies = np.ones(len(first)) if copies is None else copies[opens][alike]
        self._bridge = np.repeat(np.argsort(alike), count)  # each reading's place in `first`

    def by_bridge(self, values: Floats) -> Floats:
        """Sums the `values` (readings,) over each bridge's readings, in the order of `first`."""
        return np.bincount(self._bridge, values).astype(float, copy=False)

    def sample(self, size: int) -> "Sequences":
        """Whole bridges with about `size` pairs, whose weighted sums estimate those of all (Horvitz-Thompson).

        A bridge with the chance p of being taken stands for 1 / p. The chance grows with the rarity of its pairs, so a
        rating that is seldom read keeps all its evidence. The draw is systematic among bridges sorted by their rarity
        and their years of record, and so needs no seed.
        """
        pairs = self.pairs
        if len(pairs) <= size:
            return self
        bridge = np.cumsum(pairs.opens) - 1
        kind = pairs.start * (self.read.max() + 1) + pairs.end
        lengths = np.bincount(bridge)
        rarity = np.bincount(bridge, np.bincount(kind)[kind] ** -_RARITY)
        chances = rarity / (rarity @ lengths)
        for _ in range(_ROUNDS):
            chances = np.minimum(chances * size / (chances @ lengths), 1)
        order = np.lexsort((np.bincount(bridge, pairs.years), rarity))
        taken = np.empty(len(order), bool)
        taken[order] = np.diff(np.floor(np.cumsum(chances[order]) + 0.5), prepend=0) > 0
        kept = taken[bridge]
        return Sequences(pairs[kept], self._design[:, kept], 1 / chances[bridge[kept]])
