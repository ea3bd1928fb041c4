"""Lays out an SNBI submittal, which is a JSON array of bridges, as the rows of a flat table."""

import json
import re
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory.snbi import HELPERS, TAGS, Record, tag_of
from spanplan.core.inputs.tables.encodings import STRAY_BYTES, marked_encoding

_OPENING = re.compile(r'\s*(?:\{\s*"[^"]{0,100}"\s*:\s*)?\[\s*(?=\{)')
_BETWEEN = re.compile(r"\s*([,\]])\s*")
_HEAD = 1 << 18
_NESTED = ("Features", "Inspections", "PostingStatuses", "SpanSets", "Works")
_MOST_TAGS = 250


def is_submittal(path: Path) -> bool:
    """Whether the file opens as a JSON array of objects and has the SNBI's tag for a bridge's id near its start."""
    try:
        with path.open("rb") as file:
            text = _decoded(file.read(_HEAD))
    except OSError:
        return False
    return bool(_OPENING.match(text) and re.search(r'(?i)"B\.?ID\.?01"\s*:', text))


def _decoded(raw: bytes) -> str:
    return raw.decode(marked_encoding(raw[:_HEAD]) or "utf-8", STRAY_BYTES).lstrip("\ufeff")


def read_submittal(path: Path, most: int) -> tuple[list[str], list[tuple[int, Record]], list[str]]:
    """The submittal's tags, its rows, and the names of the lists that are not read. It stops after `most` bridges.

    A bridge has as many rows as its longest list has entries, each with the number of the line on which it starts.
    """
    tags, unread = dict[str, None](), dict[str, None]()  # as ordered sets
    tables = []
    for count, (line, bridge) in enumerate(_bridges(_decoded(path.read_bytes()))):
        if count == most:
            break
        own = _cells(bridge)
        lists = [_entries(bridge.get(name), name, line) for name in _NESTED]
        unread |= {name: None for name, value in bridge.items() if isinstance(value, list) and name not in _NESTED}
        for entries in list(zip_longest(*lists, fillvalue={})) or [()]:
            record = own | {tag: cell for entry in entries for tag, cell in entry.items()}
            tags |= dict.fromkeys(record)
            tables.append((line, record))
        if len(tags) > _MOST_TAGS:
            fault = f"The bridges have over {_MOST_TAGS} different tags by line {line}."
            raise InvalidRequest(f"{fault} Keep the SNBI's own.")
    return list(tags), tables, list(unread)


def _bridges(text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """One at a time, so that their lists of elements never fill the memory. On one long line they count from 1."""
    opening = _OPENING.match(text)
    assert opening is not None
    decoder = json.JSONDecoder(strict=False)
    place, counted = opening.end(), 0  # offsets: of the next bridge, and up to which lines are counted
    line, last = 1, 0
    while True:
        line += text.count("\n", counted, place)
        counted = place
        last = max(line, last + 1)
        try:
            bridge, place = decoder.raw_decode(text, place)
        except (ValueError, RecursionError) as error:
            where = f"line {line}"
            if isinstance(error, json.JSONDecodeError):
                where = f"line {error.lineno}, column {error.colno}"
            raise InvalidRequest(f"The submittal is not valid JSON at {where}. Export it again.") from None
        if not isinstance(bridge, dict):
            raise InvalidRequest(f"Line {line} of the submittal holds something that is no bridge. Remove it.")
        yield last, bridge
        between = _BETWEEN.match(text, place)
        if between is None or (between[1] == "]" and text[between.end() :].strip() not in ("", "}")):
            raise InvalidRequest(
                f"The submittal is cut short, or goes on past its end, at the bridge on line {line}. Export it again."
            )
        if between[1] == "]":
            return
        place = between.end()


def _entries(value: Any, name: str, line: int) -> list[dict[str, str]]:
    entries = [value] if isinstance(value, dict) else value or []
    if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        raise InvalidRequest(f"The bridge on line {line} has {name} that are not a list of objects. Export it again.")
    cells = [_cells(entry) for entry in entries]
    for own, entry in zip(cells, entries, strict=True):
        routes = entry.get("Routes")
        if isinstance(routes, list) and routes and isinstance(routes[0], dict):
            own |= _cells(routes[0])
    if name == "Inspections":  # the ratings are today's, whatever earlier inspections are listed
        routine = [each for each in cells if each.get("BIE01") == "2"] or cells
        cells = sorted(routine, key=lambda each: each.get("BIE02") or each.get("BIE03", ""))[-1:]
    return [{tag: cell for tag, cell in each.items() if tag in HELPERS or tag in TAGS.values()} for each in cells]


def _cells(entry: dict[str, Any]) -> dict[str, str]:
    return {
        tag_of(name) or name: "" if value is None else str(value)
        for name, value in entry.items()
        if not isinstance(value, list | dict) and name not in _NESTED
    }
