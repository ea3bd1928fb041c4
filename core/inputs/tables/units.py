"""Reads the unit of a length, an area, a count or a share from a header or a cell."""

import re
import unicodedata
from typing import Literal, NamedTuple

from spanplan.core.inputs.tables.cells import split_unit

Dimension = Literal["length", "area", "count", "share"]


class Unit(NamedTuple):
    name: str
    size: float
    """In metres, square metres, vehicles a day or fractions of one."""


FOOT, MILE = Unit("ft", 0.3048), Unit("miles", 1609.344)
METRE, KILOMETRE = Unit("m", 1), Unit("km", 1000)
SQUARE_METRE, SQUARE_FOOT = Unit("m\xb2", 1), Unit("sq ft", FOOT.size**2)
VEHICLES, FRACTION, PERCENT = Unit("vehicles a day", 1), Unit("fraction", 1), Unit("%", 0.01)

_METRES, _FEET, _YARDS = "(?:m|mt|mtrs?|met(?:er|re|ro)s?|metri)", "(?:ft|feet|foot)", "(?:yds?|yards?)"
_VEHICLES = "(?:v|veh|v\xe9h|vehs|vehicles?|trucks?|cars?|kfz|fz|lkw|pl|\u53f0)"
_A_DAY = "(?:(?:per|a|p)?(?:d|day|24h|24hrs?|j|jour|tag|dia|\u65e5))"


def _squared(length: str) -> str:
    """Under an area, a bare length can only mean its square."""
    return f"(?:sq|square)?{length}(?:2|sq|squared)?"


# Spellings are matched in lower case, with no spaces or points.
_UNITS: dict[Dimension, dict[str, Unit]] = {
    "length": {
        _METRES: METRE,
        "kms?|kilos|kilomet(?:er|re)s?": KILOMETRE,
        "cm": Unit("cm", 0.01),
        "mm": Unit("mm", 0.001),
        f"{_FEET}|lf|linft": FOOT,
        "inch|inches": Unit("in", FOOT.size / 12),
        _YARDS: Unit("yd", 3 * FOOT.size),
        "mi|miles?": MILE,
    },
    "area": {
        f"{_squared(_METRES)}|sm|qm|mq|\u5e73\u7c73": SQUARE_METRE,
        f"{_squared(_FEET)}|sf|sft": SQUARE_FOOT,
        f"{_squared(_YARDS)}|sy": Unit("sq yd", 9 * SQUARE_FOOT.size),
        "km2|sqkm": Unit("km\xb2", 1e6),
        "ha|hectares?": Unit("ha", 1e4),
        "acres?": Unit("acres", 43_560 * SQUARE_FOOT.size),
    },
    "count": {
        f"{_VEHICLES}{_A_DAY}?|per(?:day|d)|daily|a?adtt?|dtv|count": VEHICLES,
        f"{_VEHICLES}?(?:per|a)(?:year|yr|a)": Unit("vehicles a year", 1 / 365),
    },
    "share": {"percent(?:age)?|pct": PERCENT, "fraction|ratio|01": FRACTION},
}
_MULTIPLES = {"hundreds?|100s?": 100, "thousands?|1000s?|000s?|k|tsd": 1000, "millions?|1000000s?|mio": 1_000_000}
_MULTIPLE = "|".join(_MULTIPLES)
_FILLER = "(?:in|en|of|x|total|overall|calculated|calc|approx|estimated|est|average|avg|gross)*"
_PATTERNS = {
    dimension: re.compile(
        f"{_FILLER}(?P<before>{_MULTIPLE})??{_FILLER}(?P<unit>{'|'.join(units)})?{_FILLER}(?P<after>{_MULTIPLE})?"
    )
    for dimension, units in _UNITS.items()
}
_SIGNS = str.maketrans({"%": "percent", "/": "per", "\xd7": "x", "\u5343": "1000"})
_WORD = re.compile(r"[A-Z]?[a-z]+2?(?![0-9])|[A-Z]+2?(?![a-z0-9])|[^\W\d_]+|[0-9]+|%")
_NUMBER_AND_UNIT = re.compile(r"([-+]?[0-9][0-9.,' ]*?) ?([^\W\d_].{0,30}|')")
_LONGEST = 60


def unit_named(text: str, dimension: Dimension, usual: Unit) -> Unit | None:
    """The unit of this `dimension` that the whole `text` names, such as `1000 sq. ft.`, or None.

    A text that names only a multiple, such as `thousands`, is a multiple of the `usual` unit.
    """
    text = {"'": "ft", '"': "inch", "in": "inch", "in.": "inch"}.get(text.strip().lower(), text)
    spelling = unicodedata.normalize("NFKC", text.replace("10\xb3", "1000").replace("10^3", "1000")).casefold()
    spelling = re.sub(r"[\W_]", "", spelling.translate(_SIGNS))
    if len(spelling) > _LONGEST or not (found := _PATTERNS[dimension].fullmatch(spelling)):
        return None
    units = (unit for pattern, unit in _UNITS[dimension].items() if re.fullmatch(pattern, found["unit"] or ""))
    unit = next(units, usual)
    if not (multiple := found["before"] or found["after"]):
        return unit
    times = next(times for pattern, times in _MULTIPLES.items() if re.fullmatch(pattern, multiple))
    return Unit(f"{times:,} {unit.name}", times * unit.size)


def known_units(dimension: Dimension) -> list[str]:
    """One name for each unit of this dimension that `unit_named` reads."""
    return [unit.name for unit in _UNITS[dimension].values()]


def unit_text(header: str, dimension: Dimension) -> str:
    """The part of a header that gives its unit of this `dimension`, or empty text.

    That is the part in brackets, even if it is no known unit, or else the longest run of words that is a unit. A year
    or an item's number in brackets is no unit.
    """
    stem, bracketed = split_unit(header)
    is_remark = re.fullmatch(r"(?i)(item ?)?(?!10*$|0+$)[0-9]+[a-e]?|b\.?[a-z]+\.?[0-9]+", bracketed)
    if bracketed and not is_remark and _says_something(bracketed, dimension) is not False:
        return bracketed
    words = _WORD.findall(unicodedata.normalize("NFKC", stem))[:12]
    for size in range(min(len(words), 5), 0, -1):
        for start in range(len(words) - size, -1, -1):
            run = " ".join(words[start : start + size])
            if run.lower() != "in" and _says_something(run, dimension):
                return run
    return ""


def _says_something(text: str, dimension: Dimension) -> bool | None:
    """True if the text names a unit or a multiple, False for words such as `total`, and None if it is not known."""
    nothing = Unit("", 1)
    unit = unit_named(text, dimension, nothing)
    return None if unit is None else unit is not nothing


def split_cell(cell: str) -> tuple[str, str]:
    """Splits a cell such as `13.5 km` into its number and its unit. Any other is left whole, with an empty unit."""
    found = _NUMBER_AND_UNIT.fullmatch(cell)
    return (found[1], found[2]) if found and not re.fullmatch(r"[eE][-+]?[0-9]+", found[2]) else (cell, "")
