"""Reads the dates of inspections as calendar years with a fraction."""

import re
from calendar import isleap
from collections.abc import Iterable
from datetime import date, timedelta
from math import nan

import numpy as np

from spanplan.core.common.arrays import Bools, Floats

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NUMBERS = {name: number for number, name in enumerate(_MONTHS, 1)}
_MONTH_NUMBERS |= {"mrz": 3, "m\xe4r": 3, "mai": 5, "okt": 10, "dez": 12}
_CLOCK = re.compile(r"[T ,]+[0-9]{1,2}:[0-9]{2}.*")
_DAY_AND_MONTH = re.compile(r"([0-9]{1,2})([-./])([0-9]{1,2})\2[0-9]{2,4}(?:[ T,].*)?")
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_UNIX_EPOCH = date(1970, 1, 1)
_SINCE_1970 = re.compile(r"(?:/date\()?(-?[0-9]{9,13})(?:[.,]0*|(?:[-+][0-9]{4})?\)/)?")  # seconds or milliseconds
_ROUNDED_COUNT = re.compile(r"[1-9][.,][0-9]{4,}[Ee]\+1[12]")
_FIRST_YEAR = 1970  # that two digits stand for; US inspections began in 1971


def is_day_first(cells: Iterable[str]) -> bool | None:
    """Whether a column's dates are written as 31/12/2020, and not 12/31/2020.

    None if they could be either, and that matters. Dates with points are then taken to have the day first.
    """
    dates = [found for cell in cells if (found := _DAY_AND_MONTH.fullmatch(cell))]
    lead = sum((int(found[1]) > 12) - (int(found[3]) > 12) for found in dates)
    if lead or all(int(found[1]) == int(found[3]) for found in dates):
        return lead > 0
    return True if dates[0][2] == "." else None


def year_of(cell: str, day_first: bool) -> float:
    """The date in a cell as a calendar year with its fraction, or NaN if it is no date from 1900 to 2200.

    A day or a month stands for its middle, and a bare year for its start. `day_first` says how to read 01/02/2020.
    """
    if _ROUNDED_COUNT.fullmatch(cell):  # milliseconds that a spreadsheet has cut to six digits, which is to two months
        cell = f"{float(cell.replace(',', '.')):.0f}"
    try:
        year = _parse(_CLOCK.sub("", cell[:60]).lower(), day_first)
    except (ValueError, KeyError, OverflowError):
        return nan
    return year if 1900 <= year <= 2200 else nan


def is_placeholder(years: Floats) -> Bools:
    """Whether each of the `years` is a date that databases write for none: the start of 1970, or any up to 1904."""
    return np.asarray((years < 1904.01) | (np.abs(years - 1970) < 1 / 365) & (years != 1970))


def _parse(text: str, day_first: bool) -> float:
    if count := _SINCE_1970.fullmatch(text):
        is_seconds = len(count[1].lstrip("-")) <= 10
        return _midday(_UNIX_EPOCH + timedelta(seconds=int(count[1]) // (1 if is_seconds else 1000)))
    if number := re.fullmatch(r"([0-9]{3,8})(?:[.,]([0-9]+))?", text):
        return _from_number(number[1], float(f"0.{number[2] or 0}"))
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", text))
    parts = re.findall("[0-9]+", text)
    if len(words) == 1 and len(parts) in (1, 2):
        parts.sort(key=lambda part: len(part) == 4)
        return _year(parts[-1], _MONTH_NUMBERS[words[0][:3]], *map(int, parts[:-1]))
    if words or len(parts) not in (2, 3):
        return nan
    if len(parts[0]) == 4:
        return _year(parts[0], *map(int, parts[1:]))
    return _year(parts[-1], *map(int, parts[-2::-1] if day_first else parts[:-1]))


def _from_number(digits: str, fraction: float) -> float:
    if len(digits) <= 4:  # a year, or item 90's MMYY, which may have lost its leading zero
        return int(digits) + fraction if int(digits) >= 1900 else _year(digits[-2:], int(digits[:-2]))
    if len(digits) == 5:
        return _midday(_SPREADSHEET_EPOCH + timedelta(int(digits)))
    if len(digits) != 7 and digits[:2] in ("19", "20"):
        return _year(digits[:4], int(digits[4:6]), int(digits[6:]) if digits[6:] else None)
    return _year(digits[-4:], int(digits[:-6]), int(digits[-6:-4]))


def _year(digits: str, month: int, day: int | None = None) -> float:
    year = int(digits) if len(digits) != 2 else _FIRST_YEAR + (int(digits) - _FIRST_YEAR) % 100
    start = date(year, month, 1 if day is None else day)  # raises ValueError for a date that does not exist
    return year + (month - 0.5) / 12 if day is None else _midday(start)


def _midday(day: date) -> float:
    return day.year + (day.timetuple().tm_yday - 0.5) / (366 if isleap(day.year) else 365)
