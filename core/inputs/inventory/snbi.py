"""The tags and codes of the US Specifications for the National Bridge Inventory (SNBI), as the older items."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from math import nan

from spanplan.core.inputs.tables.cells import tidy
from spanplan.core.inputs.tables.ids import key_of
from spanplan.core.inputs.tables.table import Row
from spanplan.core.inputs.tables.units import FOOT, MILE, SQUARE_FOOT

TAGS = {
    "state": "BL01",
    "id": "BID01",
    "name": "BID02",
    "previous_id": "BID03",
    "county": "BL02",
    "district": "BL04",
    "latitude": "BL05",
    "longitude": "BL06",
    "deck": "BC01",
    "superstructure": "BC02",
    "substructure": "BC03",
    "culvert": "BC04",
    "length": "BG02",
    "width": "BG05",
    "approach_width": "BG09",
    "area": "BG15",
    "traffic": "BH09",
    "truck_traffic": "BH10",
    "detour_km": "BH17",
    "nhs": "BH03",
    "off_system": "BH01",
    "owner": "BCL01",
    "built": "BW01",
    "reconstructed": "BW02",
    "closed": "BPS01",
    "posted": "BPS01",
    "scour_critical": "BAP03",
    "inspected": "BIE02",
    "material": "BSP04",
    "carries": "BF03",
    "route": "BRT02",
}
_STAND_INS = {"BG15": "BG16", "BIE02": "BIE03", "BAP03": "BC11"}
HELPERS = {
    "BF01": "which features are highways",
    "BF02": "which highways it carries",
    "BH02": "off_system",
    "BC11": "scour_critical",
    "BG16": "area",
    "BIE01": "which inspection is routine",
    "BIE03": "inspected",
    "BPS02": "which posting is the latest",
    "BSP01": "which spans are the main ones",
    "BSP05": "material",
    "BW03": "which works are a reconstruction",
}
"""Tags that settle how another is read."""
UNITS = {"length": FOOT, "width": FOOT, "approach_width": FOOT, "area": SQUARE_FOOT, "detour_km": MILE}
NO_DETOUR_MILES = 999

_TAG = re.compile(r"(?<![A-Z0-9])B[._ ]?([A-Z]{1,2})[._ ]?([0-9]{2})(?![0-9])")
_OWNERS = {"S01": 1, "S02": 11, "S03": 31, "SX": 21, "L01": 2, "L02": 3, "L03": 4, "L04": 12, "L05": 32, "LX": 25}
_OWNERS |= {"P": 26, "R": 27, "T": 61, "U": 80, "X": 80}
_OTHER_FEDERAL = 60
_MATERIALS = (("C0[345]|CP", 5), ("C", 1), ("S", 3), ("T", 7), ("M", 8), ("[AI]", 9), ("[FPX]", 0))
_CONTINUOUS = ("2", "3", "4", "5", "C")
_RURAL = "99999"
_ROUTINE = "2"
_REBUILDING = re.compile(r"\b(BR1|(DK|SP|SB|CU)[12])\b")

Record = dict[str, str]
"""One row's cells by their tags."""


def tag_of(header: str) -> str | None:
    """The SNBI tag in a header, or None: `BC01` for `BC01`, `B.C.01` or `B.C.01 Deck Condition Rating`."""
    found = _TAG.search(header[:200].upper())
    return f"B{found[1]}{found[2]}" if found else None


def place_of(tag: str, places: Mapping[str, int]) -> int | None:
    """The tag's column among `places`, or else that of the tag that can stand in for it, or None."""
    return places.get(tag, places.get(_STAND_INS.get(tag, tag)))


def _code(cell: str) -> str:
    """Without the `-T` of a temporary code, any words after it, or the `.0` that a data frame adds."""
    return re.split(r"[-\s]|\.0*$", cell.upper(), maxsplit=1)[0]


def _owner(cell: str) -> float:
    code = _code(cell)
    return _OWNERS.get(code, _OTHER_FEDERAL if re.fullmatch("(FL?|D)([0-9]{2}|X)", code) else nan)


def _material(cell: str) -> float:
    """From the material's code, and the continuity's after a blank."""
    material, _, continuity = cell.partition(" ")
    code = next((code for pattern, code in _MATERIALS if re.match(pattern, material)), nan)
    return code + 1 if code in (1, 3, 5) and continuity in _CONTINUOUS else code


def _is_one_of(pattern: str, known: str) -> Callable[[str], float]:
    return lambda cell: float(bool(re.fullmatch(pattern, _code(cell)))) if re.fullmatch(known, _code(cell)) else nan


_STATUSES = "|N|C|[PTS][OAPRDM]"
CODES: dict[str, Callable[[str], float]] = {
    "owner": _owner,
    "material": _material,
    "closed": _is_one_of("C", _STATUSES),
    "posted": _is_one_of("[PTS][PRDM]", _STATUSES),
    "nhs": _is_one_of("Y", "Y|N"),
    "off_system": _is_one_of("7", "[1-7]|C"),
    "scour_critical": _is_one_of("C|D|CD", "|[0-9A-Z]{1,3}"),
}
"""Each reads a cell of `one_row_each` as the older format's number."""


def one_row_each(rows: Iterable[Row], places: Mapping[str, int], identity: Iterable[int]) -> Iterator[Row]:
    """Merges the rows that a bridge has for its features, spans, postings and works. What it crosses is appended.

    `places` gives the column of each tag. Rows are one bridge's if they agree in the columns of `identity`.
    """
    identity, groups = list(identity), dict[tuple[str, ...], list[Row]]()
    is_nested = bool({"BF01", "BF02", "BSP01", "BPS02", "BIE01", "BW02", "BRT01"} & places.keys())
    for row in rows:
        key = tuple(key_of(tidy(row.cells[place])) for place in identity) if is_nested else (str(len(groups)),)
        groups.setdefault(key, []).append(row)
    read = {tag: place for tag, place in places.items() if tag in HELPERS or tag in TAGS.values()}
    for group in groups.values():
        records = [{tag: tidy(row.cells[place]) for tag, place in read.items()} for row in group]
        for part in _by_routine_inspection(records):
            cells, own = list(group[part[0]].cells), [records[index] for index in part]
            for tag, cell in (_highways(own) | _latest(own) | _structure(own)).items():
                if (place := place_of(tag, places)) is not None:
                    cells[place] = cell
            crossed = dict.fromkeys(each.get("BF03", "") for each in own if _code(each.get("BF02", "")) == "B")
            yield Row(group[part[0]].number, [*cells, ", ".join(filter(None, crossed))])


def _date(record: Record) -> str:
    return record.get("BIE02") or record.get("BIE03", "")


def _by_routine_inspection(records: list[Record]) -> list[list[int]]:
    """The rows of each inspection, its own first. A long table's routine inspections stay apart.

    An inspection of another type only repeats the ratings, so its rows go with a routine one.
    """
    dates = [_date(each) for each in records]
    types = [_code(each.get("BIE01") or _ROUTINE) for each in records]
    routine = dict.fromkeys(date for date, kind in zip(dates, types, strict=True) if date and kind == _ROUTINE)
    others = [at for at, date in enumerate(dates) if date not in routine]
    if not routine:
        return [sorted(others, key=lambda at: _sortable(dates[at]), reverse=True)]
    return [[at for at, own in enumerate(dates) if own == date] + others for date in routine]


def _highways(records: list[Record]) -> Record:
    """Of the highways that the bridge carries: all their traffic, the longest detour and the highest class."""
    carried = {
        (each.get("BF01"), each.get("BF02")): each
        for each in records
        if _code(each.get("BF01", "H")).startswith("H") and _code(each.get("BF02", "C")) in ("C", "T", "L")
    }.values()

    def cells(tag: str) -> list[str]:
        return [each[tag] for each in carried if each.get(tag)]

    def combined(tag: str, combine: Callable[[list[int]], int]) -> str:
        own = cells(tag)
        digits = [re.sub(r"[.,' ](?=[0-9]{3}\b)|[.,]0$", "", cell) for cell in own]
        is_several = len(own) > 1 and all(each.isdecimal() and len(each) < 10 for each in digits)
        return str(combine(list(map(int, digits)))) if is_several else next(iter(own), "")

    # Off the federal-aid system are local roads and rural minor collectors, so the second count as the first.
    classes = [
        "7" if _code(each["BH01"]) == "6" and _code(each.get("BH02", "")) == _RURAL else each["BH01"]
        for each in carried
        if each.get("BH01")
    ]
    return {
        "BH09": combined("BH09", sum),
        "BH10": combined("BH10", sum),
        "BH17": combined("BH17", max),
        "BH03": max(cells("BH03"), default="", key=str.upper),
        "BH01": min(classes, default="", key=lambda cell: _code(cell) == "7"),
        "BF03": next(iter(cells("BF03")), ""),
        "BRT02": next(iter(cells("BRT02")), ""),
    }


def _latest(records: list[Record]) -> Record:
    """The posting in force, the last reconstruction and the date of the inspection."""
    postings = [each for each in records if each.get("BPS01")]
    posting = max(postings, key=lambda each: _sortable(each.get("BPS02", "")), default={})
    rebuilt = [each.get("BW02", "") for each in records if not each.get("BW03") or _REBUILDING.search(each["BW03"])]
    return {"BPS01": posting.get("BPS01", ""), "BW02": max(rebuilt, default=""), "BIE02": _date(records[0])}


def _sortable(date: str) -> tuple[int, ...]:
    """YYYYMMDD, or the same as a spreadsheet has rewritten it in the US."""
    parts = tuple(map(int, re.findall("[0-9]{1,8}", date)[:3]))
    return (parts[2], *parts[:2]) if len(parts) == 3 and parts[2] > 31 else parts


def _structure(records: list[Record]) -> Record:
    """The main spans' material with its continuity, the scour and the area."""
    first = records[0]
    spans = [each for each in records if each.get("BSP04")]
    main = min(spans, key=lambda each: not each.get("BSP01", "M").startswith(("M", "C")), default={})
    is_scoured = _code(first.get("BC11", "")) in ("0", "1", "2", "3", "MA")
    irregular = first.get("BG15", "")
    return {
        "BSP04": f"{_code(main.get('BSP04', ''))} {_code(main.get('BSP05', ''))}".strip(),
        "BAP03": "C" if is_scoured else first.get("BAP03", ""),
        "BG15": irregular if irregular.strip("0.,") else first.get("BG16", ""),
    }
