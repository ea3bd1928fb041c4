"""Finds the rows of a table that another row equals or beats in every column."""

import numpy as np

from spanplan.core.arrays import Bools, Floats, Ints

_RIVALS = 1024  # rows that challenge the rest at once, one bit each


def rounded(values: Floats) -> Ints:
    """Whole numbers in the order of these non-negative ones, equal where they agree to about twelve digits."""
    return (np.ascontiguousarray(values).view(np.int64) + (1 << 11)) >> 12


def unbeaten(table: Ints) -> Bools:
    """Marks each row for which no earlier row is as low or lower in every column."""
    ranks = [np.unique(column, return_inverse=True)[1] for column in table.T[np.ptp(table, axis=0) > 0]]
    keep = np.zeros(len(table), dtype=bool)
    rows = np.arange(len(table))
    while len(rows):
        rivals = rows[:_RIVALS]
        place = np.arange(len(rivals))
        word, bit = place >> 6, 1 << (place & 63)
        # For each row, the set of rivals that may yet beat it: at first, all that come before it.
        threats = _at_most(place + 1, word, bit, len(rivals) + 1)[np.minimum(np.arange(len(rows)), len(rivals))]
        for rank in ranks:
            threats &= _at_most(rank[rivals], word, bit, int(rank.max()) + 1)[rank[rows]]
        survives = np.count_nonzero(threats, axis=1) == 0
        keep[rivals] = survives[: len(rivals)]
        rows = rows[len(rivals) :][survives[len(rivals) :]]
    return keep


def _at_most(rank: Ints, word: Ints, bit: Ints, ranks: int) -> Ints:
    """For each possible rank, the set of rivals whose rank is no higher, shape (ranks, words)."""
    sets = np.zeros((ranks, word[-1] + 1), dtype=np.int64)
    np.bitwise_or.at(sets, (rank, word), bit)
    return np.bitwise_or.accumulate(sets, axis=0)
