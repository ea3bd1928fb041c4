"""Recognises an id under the padding of different years, and under what a spreadsheet does to it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import chain

from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.core.inputs.tables.cells import quoted

_ID_WIDTH = 15  # of the US inventories
_REWRITTEN = re.compile(r"([1-9])(?:[.,]([0-9]{1,15}))?[Ee]\+([0-9]{2,3})")
_LIKE_A_POWER = re.compile(r"[0-9]{1,12}E[0-9]{1,2}")
_LIKE_A_DATE = re.compile(
    r"(?i)[0-9]{1,2}-(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)-[0-9]{2}|[0-9]{4}-[0-9]{2}-[0-9]{2}( 00:00:00)?"
)
_FIRST_ROUNDED_POWER = 11  # a spreadsheet shows whole numbers in full up to 11 digits


def unquoted(cell: str) -> str:
    """The cell without the pair of single quotes that FHWA puts around text, and does not escape within it."""
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell


def is_rounded(name: str) -> bool:
    """Whether the id is a long number whose last digits a spreadsheet has dropped, as in `1.23E+14`."""
    return "+" in name and bool((found := _REWRITTEN.fullmatch(name)) and int(found[3]) >= _FIRST_ROUNDED_POWER)


def restored(cell: str) -> str:
    """The id as it was typed before a program took it for a number: `2E5` for `2.00E+05`, and `17` for `17.0`."""
    name = cell.strip("' ")
    if (found := _REWRITTEN.fullmatch(name)) and not is_rounded(name):
        if not (found[2] or "").strip("0"):
            return f"{found[1]}E{int(found[3])}"
        return f"{Decimal(name.replace(',', '.')):f}"
    return name.removesuffix(".0") if re.fullmatch(r"[0-9]+\.0", name) else name


def key_of(name: str) -> str:
    """The id without the zeros and blanks in front, which differ from one year's file to the next."""
    return name.lstrip("0 ") or "0"


def other_keys(name: str) -> set[str]:
    """The other keys that the id may have: once padded behind with zeros, taken for a number, or put in capitals."""
    keys = {key_of(name.ljust(_ID_WIDTH, "0")), key_of(name.upper()), key_of(name.replace(" ", "0"))}
    if _LIKE_A_POWER.fullmatch(name.upper()):
        keys.add(f"{Decimal(name):f}")
    return keys - {key_of(name)}


def damage_notes(cells: Sequence[str], code_page: str | None, texts: Sequence[str] = ()) -> list[str]:
    """Warnings about an inventory's ids, `cells`, that a spreadsheet has taken for numbers or dates.

    If the file's `code_page` was guessed, there is also one for letters in the ids or in `texts` that depend on the
    guess.
    """
    cure = "Export the file again, or open it with the id column formatted as text."
    notes = []
    if rewritten := next((cell for cell in cells if _REWRITTEN.fullmatch(cell) and not is_rounded(cell)), None):
        notes.append(
            f"A spreadsheet has taken some ids for numbers: {quoted(rewritten)} is read as "
            f"{quoted(restored(rewritten))}. If that is wrong: {cure}"
        )
    if dated := next(filter(_LIKE_A_DATE.fullmatch, cells), None):
        notes.append(f"A spreadsheet seems to have taken some ids for dates, such as {quoted(dated)}. {cure}")
    return notes + _guessed_letters(chain(cells, texts), code_page)


def clean_ids(cells: Sequence[str], code_page: str | None) -> tuple[dict[str, str], list[str]]:
    """The replacement for each id that a data frame has given a `.0`, and warnings about damaged ids.

    This is for ids that are matched exactly as they are written, as a network's are. `cells` are the table's different
    ids, and `code_page` is its encoding if that was guessed.
    """
    notes, whole = [], {}
    pointed = [each for each in cells if re.fullmatch(r"[0-9]+\.[0-9]+", each)]
    if pointed and all(each.endswith(".0") for each in pointed):
        notes.append(f"Ids such as {quoted(pointed[0])} are read without their '.0'.")
        whole = {each: restored(each) for each in pointed}
    known = set(cells)
    if twin := next((each for each in cells if re.fullmatch("0+[1-9][0-9]*", each) and key_of(each) in known), None):
        notes.append(
            f"{quoted(twin)} and {quoted(key_of(twin))} are read as different ids. If a spreadsheet dropped the "
            "zeros, format the column as text and type them again."
        )
    if mangled := next(filter(_REWRITTEN.fullmatch, cells), None):
        notes.append(f"The id {quoted(mangled)} looks like a number that a spreadsheet rewrote. Format ids as text.")
    return whole, notes + _guessed_letters(cells, code_page)


def _guessed_letters(texts: Iterable[str], code_page: str | None) -> list[str]:
    if not code_page or not (foreign := next((text for text in texts if not text.isascii()), None)):
        return []
    return [f"The file is not Unicode and is read as {code_page}. If {quoted(foreign)} looks wrong, give encoding."]


class IdIndex:
    """Finds the bridge that a request or another table means, though its id has lost or gained padding."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._ids = ids
        self._exact = {name: place for place, name in enumerate(ids)}
        self._unpadded = defaultdict(list)
        for place, name in enumerate(ids):
            self._unpadded[key_of(name)].append(place)

    def find(self, name: str) -> int | None:
        """The index of the bridge called `name`, or None. Raises InvalidRequest if it could be several."""
        for spelling in (name, restored(name)):
            if spelling in self._exact:
                return self._exact[spelling]
        found = self._unpadded.get(key_of(restored(name)), [])
        if len(found) > 1:
            several = " or ".join(quoted(self._ids[place]) for place in found[:5])
            raise InvalidRequest(f"{quoted(name)} could be several bridges: {several}. Give the id with its zeros.")
        return found[0] if found else None

    def require(self, name: str) -> int:
        """The index of the bridge called `name`. Raises InvalidRequest if it could be several, or none."""
        if (place := self.find(name)) is not None:
            return place
        cure = "A spreadsheet has rounded it. Open the file with the id column formatted as text."
        cure = cure if is_rounded(name) else suggest(name, self._ids)
        raise InvalidRequest(f"The inventory has no bridge {quoted(name)} with a usable row. {cure}")
