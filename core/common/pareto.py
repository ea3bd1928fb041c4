"""The Pareto filter: which rows of a table no other row dominates (N10 in docs/theory/networks.md)."""

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints

_RIVALS = 1024  # rows that challenge the rest at once, one bit each
_FEW_ROWS = 150  # up to here, comparing every pair of rows is quicker than ranking each column


def rounded(values: Floats) -> Ints:
    """Maps non-negative `values` to integers in the same order, so that rounding error seldom breaks a tie.

    The last 12 bits of each are rounded away, which leaves about twelve digits.
    """
    return (np.ascontiguousarray(values).view(np.int64) + (1 << 11)) >> 12


def non_dominated(table: Floats | Ints, tolerance: float = 0.0) -> Bools:
    """Marks each row j with no earlier row i such that table[i] <= (1 + tolerance) table[j] in every column (N10).

    Sort the rows first so that none can dominate an earlier one; the criterion sorted by then needs no column.
    A `tolerance` needs a table without negative values. With one column this is a running minimum (Kung, Luccio and
    Preparata, 1975).
    """
    raised = table * (1 + tolerance) if tolerance else table
    if table.shape[1] == 1:
        return np.append(True, raised[1:, 0] < np.minimum.accumulate(table[:-1, 0]))[: len(table)]
    if len(table) <= _FEW_ROWS:
        as_low = (table.T.copy()[:, None, :] <= raised.T.copy()[:, :, None]).all(axis=0)
        return np.asarray(~np.tril(as_low, -1).any(axis=1))
    ranks = []
    for column in np.flatnonzero(np.ptp(table, axis=0) > 0):
        values, rank = np.unique(table[:, column], return_inverse=True)
        highest_equal = (values.searchsorted(values * (1 + tolerance), "right") - 1)[rank] if tolerance else rank
        ranks.append((rank, highest_equal))
    return _by_bitmaps(ranks, len(table))


def _by_bitmaps(ranks: list[tuple[Ints, Ints]], count: int) -> Bools:
    """Intersects, over the columns, each row's set of rivals that are as low (Tan, Eng and Ooi, 2001).

    For each column, `ranks` has the rows' ranks and the highest ranks that count as equal to them.
    """
    keep, rows = np.zeros(count, dtype=bool), np.arange(count)
    while len(rows):
        rivals = rows[:_RIVALS]
        place = np.arange(len(rivals))
        word, bit = place >> 6, 1 << (place & 63)
        # For each row, the set of rivals that may yet dominate it: at first, all that come before it.
        threats = _at_most(place + 1, word, bit, len(rivals) + 1)[np.minimum(np.arange(len(rows)), len(rivals))]
        for rank, raised in ranks:
            threats &= _at_most(rank[rivals], word, bit, int(rank.max()) + 1)[raised[rows]]
        survives = np.count_nonzero(threats, axis=1) == 0
        keep[rivals] = survives[: len(rivals)]
        rows = rows[len(rivals) :][survives[len(rivals) :]]
    return keep


def _at_most(rank: Ints, word: Ints, bit: Ints, ranks: int) -> Ints:
    """For each possible rank, the set of rivals whose rank is no higher, shape (ranks, words)."""
    sets = np.zeros((ranks, word[-1] + 1), dtype=np.int64)
    np.bitwise_or.at(sets, (rank, word), bit)
    return np.bitwise_or.accumulate(sets, axis=0)
