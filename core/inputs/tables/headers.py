"""Finds the column that a name stands for, whatever its case, spacing and unit."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import get_close_matches

from spanplan.core.inputs.tables.cells import name_key, quoted, split_unit


def bare_key(header: str) -> str:
    """The key of a header without the unit in its brackets."""
    return name_key(split_unit(header)[0])


def letters_of(header: str) -> str:
    """The letters and digits of a header in lower case, without any unit in brackets but %: `bridgeno`."""
    stem, unit = split_unit(header)
    plain = unicodedata.normalize("NFKC", header if unit == "%" else stem).casefold()
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w) ?#$", "no", plain).replace("%", "percent"))


def columns_named(headers: Sequence[str], name: str, loosest: Callable[[str], str] = bare_key) -> list[int]:
    """The places of the headers that fit the name best: exactly, or else by key, or else by their `loosest` key."""
    key = name_key(name)
    for wanted, spell in ((name, str), (key, name_key), (key, loosest)):
        if places := [place for place, header in enumerate(headers) if header and spell(header) == wanted]:
            return places
    return []


def misspellings(missing: Iterable[str], unused: Sequence[str], hints: Mapping[str, str] | None = None) -> list[str]:
    """A note for each missing name that an unused header may mean: one spelt nearly so, or that fits its hint."""
    by_key = {bare_key(header)[:60]: header for header in unused if header}
    notes = []
    for name in missing:
        near = get_close_matches(name_key(name), by_key, 1, 0.75)
        if hint := (hints or {}).get(name):
            near += [key for key in by_key if re.search(hint, key)]
        if near:
            notes.append(f"The column {quoted(by_key[near[0]])} is not read as '{name}'. If it means that, rename it.")
    return notes
