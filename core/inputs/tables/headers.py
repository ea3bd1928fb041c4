"""Finds the column that a name stands for, whatever its case, spacing and unit."""

import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from difflib import get_close_matches

from spanplan.core.inputs.tables.cells import name_key, quoted, split_unit


def bare_key(header: str) -> str:
    """The `name_key` of a header without the unit in its brackets."""
    return name_key(split_unit(header)[0])


def letters_of(header: str) -> str:
    """The letters and digits of a header in lower case, without any unit in brackets but %: `bridgeno`."""
    stem, unit = split_unit(header)
    plain = unicodedata.normalize("NFKC", header if unit == "%" else stem).casefold()
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w) ?#$", "no", plain).replace("%", "percent"))


def columns_named(headers: Sequence[str], name: str, loosest: Callable[[str], str] = bare_key) -> list[int]:
    """The places, from 0, of the `headers` that fit `name` best.

    An exact match is tried first, then one by `name_key`, and then one by the key that `loosest` makes of a header.
    """
    key = name_key(name)
    for wanted, spell in ((name, str), (key, name_key), (key, loosest)):
        if places := [place for place, header in enumerate(headers) if header and spell(header) == wanted]:
            return places
    return []


def misspellings(
    missing: Iterable[str], headers: Sequence[str], used: Container[int], hints: Mapping[str, str] | None = None
) -> list[str]:
    """A warning for each `missing` column that one of the `headers` may stand for, unless its place is in `used`.

    A header may stand for a name if it is spelt nearly alike, or matches the name's regular expression in `hints`.
    """
    by_key = {bare_key(header)[:60]: header for place, header in enumerate(headers) if header and place not in used}
    notes = []
    for name in missing:
        near = get_close_matches(name_key(name), by_key, 1, 0.75)
        if hint := (hints or {}).get(name):
            near += [key for key in by_key if re.search(hint, key)]
        if near:
            notes.append(f"The column {quoted(by_key[near[0]])} is not read as '{name}'. If it means that, rename it.")
    return notes
