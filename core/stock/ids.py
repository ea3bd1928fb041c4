"""Recognises a bridge's id under the padding of different years, and under what a spreadsheet does to it."""

import re
from decimal import Decimal

from spanplan.core.stock.nbi import ID_WIDTH

_REWRITTEN = re.compile(r"([1-9])(?:[.,]([0-9]{1,15}))?[Ee]\+([0-9]{2,3})")
_LIKE_A_POWER = re.compile(r"[0-9]{1,12}E[0-9]{1,2}")
_LIKE_A_DATE = re.compile(
    r"(?i)[0-9]{1,2}-(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)-[0-9]{2}|[0-9]{4}-[0-9]{2}-[0-9]{2}( 00:00:00)?"
)
_FIRST_ROUNDED_POWER = 11  # a spreadsheet shows whole numbers in full up to 11 digits


def unquoted(cell: str) -> str:
    """Without one pair of single quotes, which FHWA puts around text and does not escape within it."""
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell


def is_rounded(name: str) -> bool:
    """Whether it is a long number whose last digits a spreadsheet has dropped, as in `1.23E+14`."""
    return "+" in name and bool((found := _REWRITTEN.fullmatch(name)) and int(found[3]) >= _FIRST_ROUNDED_POWER)


def is_rewritten(cell: str) -> bool:
    return bool(_REWRITTEN.fullmatch(cell)) and not is_rounded(cell)


def is_like_a_date(name: str) -> bool:
    return bool(_LIKE_A_DATE.fullmatch(name))


def restored(cell: str) -> str:
    """The id as it was typed: `2E5` for `2.00E+05`, and `17` for `17.0`."""
    name = cell.strip("' ")
    if (found := _REWRITTEN.fullmatch(name)) and not is_rounded(name):
        if not (found[2] or "").strip("0"):
            return f"{found[1]}E{int(found[3])}"
        return f"{Decimal(name.replace(',', '.')):f}"
    return name.removesuffix(".0") if re.fullmatch(r"[0-9]+\.0", name) else name


def key_of(name: str) -> str:
    """What is left without the padding in front."""
    return name.lstrip("0 ") or "0"


def other_keys(name: str) -> set[str]:
    """The keys that the id has once it is padded behind with zeros, taken for a number, or typed in another case."""
    keys = {key_of(name.ljust(ID_WIDTH, "0")), key_of(name.upper()), key_of(name.replace(" ", "0"))}
    if _LIKE_A_POWER.fullmatch(name.upper()):
        keys.add(f"{Decimal(name):f}")
    return keys - {key_of(name)}
