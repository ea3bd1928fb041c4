"""Hashes each cell of a long record to a 64-bit key, and finds equal keys on disk, in constant memory."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from tempfile import TemporaryFile
from typing import IO

import numpy as np
from numpy.typing import NDArray

from spanplan.core.common.arrays import Bools, Ints

Keys = NDArray[np.uint64]
"""Equal for equal cells, and 0 for an empty one. Two different cells share a key with a chance of 1 in 2^64."""

BATCH = 1 << 18  # keys in memory at a time
_LONGEST_CELL = 256  # bytes that are compared, with the length
_ODD = np.uint64(0x9E3779B97F4A7C15)
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], dtype=np.uint64)
_PADDING = b' "'


def scrambled(keys: Keys) -> Keys:
    """Spreads each bit over the whole key, one to one. Zero stays zero."""
    keys = keys * _ODD
    keys ^= keys >> np.uint64(32)
    keys *= _ODD
    keys ^= keys >> np.uint64(29)
    return keys


def combined(first: Keys, *others: Keys) -> Keys:
    """One key for each row, from the keys of several columns: all (rows,). The order of the columns matters."""
    for keys in others:
        first = scrambled(first) + keys
    return first


def keys_of_cells(cells: list[str]) -> Keys:
    """The key of each cell, as `keys_of_text` gives it."""
    encoded = [cell.encode("utf-8", "replace") for cell in cells]
    return keys_of_text(b"".join(encoded), np.cumsum([0, *map(len, encoded)]))


def keys_of_text(text: bytes, offsets: Ints) -> Keys:
    """The key of each cell in `text`, without the spaces and quotes around it.

    Cell i lies between the byte `offsets` i and i + 1, as in an Arrow array.
    """
    padded = text + bytes(_LONGEST_CELL + 8)
    starts, ends = offsets[:-1], offsets[1:]
    if any(byte in text for byte in _PADDING):
        starts, ends = _trimmed(np.frombuffer(padded, np.uint8), starts, ends)
    lengths = ends - starts
    words: Keys = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))  # the eight bytes from each place
    keys = lengths.astype(np.uint64) * _ODD
    shortest = int(lengths.min(initial=_LONGEST_CELL))
    for at in range(0, min(int(lengths.max(initial=0)), _LONGEST_CELL), 8):
        word = words[at:][starts]
        if at + 8 > shortest:
            word &= _FIRST_BYTES.take(lengths - at, mode="clip")
        word *= np.uint64(at + 1)
        keys += scrambled(word)
    return keys


def _trimmed(text: NDArray[np.uint8], starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    is_padding = (text == _PADDING[0]) | (text == _PADDING[1])
    while (opens := is_padding[starts] & (starts < ends)).any():
        starts = starts + opens
    while (closes := is_padding[ends - 1] & (starts < ends)).any():
        ends = ends - closes
    return starts, ends


def stored_keys(file: IO[bytes], start: int, end: int) -> Keys:
    """The keys of the rows from `start` to just before `end`, from a `file` of keys. Fewer if it ends sooner."""
    file.seek(8 * start)
    return np.frombuffer(file.read(8 * (end - start)), np.uint64)


def count_distinct(keys_from: Callable[[int], Keys], rows: int) -> int:
    """How many different keys the `rows` have. `keys_from` gives the keys of BATCH rows from a given start."""
    batches = ([_distinct(keys_from(start))] for start in range(0, rows, BATCH))
    return sum(len(_distinct(keys)) for [keys] in _by_key(batches, rows, 1))


def has_copies(keys_from: Callable[[int], Keys], rows: int) -> bool:
    """Whether `mark_copies` would mark any row, which is much quicker to tell. The arguments are `count_distinct`'s."""
    filled = 0

    def counted(start: int) -> Keys:
        nonlocal filled
        batch = keys_from(start)
        keys: Keys = batch[batch != 0]
        filled += len(keys)
        return keys

    return count_distinct(counted, rows) < filled


def _distinct(keys: Keys) -> Keys:
    keys = np.sort(keys)
    is_new: Bools = keys[1:] != keys[:-1]
    if not is_new.all():
        keys = np.concatenate([keys[:1], keys[1:][is_new]])
    return keys


def mark_copies(keys_from: Callable[[int], Keys], is_copy: Bools) -> None:
    """Sets `is_copy` (rows,) for each row whose key an earlier row has. A key of 0 equals no other.

    `keys_from` gives the keys of BATCH rows from a given start.
    """

    def firsts(keys: Keys, rows: Keys) -> list[Keys]:
        is_copy[rows[keys != 0]] = True
        distinct, places = np.unique(keys, return_index=True)
        is_copy[rows[places]] = False
        return [distinct, rows[places]]

    count = len(is_copy)
    batches = (
        firsts(keys_from(start), np.arange(start, min(start + BATCH, count), dtype=np.uint64))
        for start in range(0, count, BATCH)
    )
    for keys, rows in _by_key(batches, count, 2):
        firsts(keys, rows)


def _by_key(batches: Iterable[list[Keys]], rows: int, columns: int) -> Iterator[list[Keys]]:
    """Regroups batches, each sorted by its first column, so that equal keys come in one group and in their order."""
    groups = -(-rows // BATCH)
    edges = np.array([(group << 64) // groups for group in range(groups)], dtype=np.uint64)
    with TemporaryFile() as file:
        cuts: list[list[Ints]] = [[] for _ in range(columns)]
        for batch in batches:
            places = np.append(np.searchsorted(batch[0], edges), len(batch[0]))
            for column, own in zip(batch, cuts, strict=True):
                own.append(places + file.tell() // 8)
                file.write(column.data)
        for left, right in pairwise(range(groups + 1)):
            yield [np.concatenate([stored_keys(file, each[left], each[right]) for each in own]) for own in cuts]
