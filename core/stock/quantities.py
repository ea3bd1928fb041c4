"""Turns an inventory's columns of text into numbers in our units."""

import re
from collections.abc import Iterator
from math import isfinite, nan

import numpy as np

from spanplan.core.arrays import Bools, Floats
from spanplan.core.errors import InvalidRequest
from spanplan.core.stock import nbi
from spanplan.core.stock.dates import is_day_first, year_of
from spanplan.core.stock.rows import Column, Rows
from spanplan.core.stock.scale import LABELS, NUMBERS
from spanplan.core.tables.cells import is_no_value, is_spreadsheet_error, quoted, to_number

_FOOT, _MILE_KM = 0.3048, 1.609344
_FEET = {r"ft|feet|foot": _FOOT}
_UNITS = {
    "area": {r"(sq ?)?ft ?[2\xb2]?|sf|feet|foot": _FOOT**2, r"(sq ?)?yd ?[2\xb2]?|sy|yards?": (3 * _FOOT) ** 2},
    "length": _FEET,
    "width": _FEET,
    "approach_width": _FEET,
    "detour_km": {r"mi|miles?": _MILE_KM},
}
_LARGEST = 1e9  # no bridge has more of any unit here
_RANGES = {
    "longitude": (-_LARGEST, _LARGEST),
    "latitude": (-_LARGEST, _LARGEST),
    "built": (1, 2200),
    "year": (1900, 2200),
}
_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def is_blank(cell: str) -> bool:
    return is_no_value(cell) and not is_spreadsheet_error(cell)


class Quantities:
    def __init__(self, rows: Rows, used: Bools) -> None:
        """Only the `used` rows count in what is noted."""
        self.rows, self.used, self.places = rows, used, rows.header.places
        self.national = rows.header.format != "table"

    def columns(self, states: list[str]) -> dict[str, Floats]:
        """Those of our own names that the table has. `area` is NaN where it is not known."""
        columns = {name: self.named(name) for name in NUMBERS if name in self.places}
        if self.national and {"length", "width"} <= columns.keys():
            approach = self.named("approach_width") if "approach_width" in self.places else nan
            area = columns["length"] * np.where(columns["width"] > 0, columns["width"], approach)
            stated = columns.get("area", area)
            # InfoBridge rounds its feet, so there the stated area is the better one, as it is where a caller maps it.
            is_fhwa = "area" in self.places and self.rows.header.row.cell(self.places["area"]) in ("DECK_AREA", "CAT29")
            first, second = (area, stated) if is_fhwa else (stated, area)
            columns["area"] = np.where(first > 0, first, second)
        if "area" in columns:
            columns["area"][columns["area"] == 0] = nan
        if {"longitude", "latitude"} <= columns.keys():
            columns["longitude"], columns["latitude"] = self._position(
                columns["longitude"], columns["latitude"], states
            )
        return columns

    def further(self) -> dict[str, Floats]:
        """The other columns in which most cells are numbers."""
        columns = {}
        owner = {"owner": self.places["owner"]} if "owner" in self.places else {}
        for name, place in (self.rows.header.further | owner).items():
            column = self.rows.columns[place]
            if not any(
                cell[-1:].isdigit() or cell.lower() in _FLAGS or to_number(cell, ".") for cell in column.cells[:200]
            ):
                continue
            try:
                values = self._numbers(place)
            except InvalidRequest as doubt:
                self.rows.notes.append(f"{doubt.problems[0].message} Until then, no expression can name it.")
                continue
            known = np.count_nonzero(~np.isnan(values))
            if known and (known == len(values) or 2 * known >= np.count_nonzero(~column.where(is_blank))):
                columns[name] = values
        return columns

    def named(self, name: str) -> Floats:
        place = self.places[name]
        column, values = self.rows.columns[place], self._numbers(place)
        heading = " ".join([self.rows.header.row.cell(place), *self.rows.units[place : place + 1]]).lower()
        words = re.sub(r"[\W_]+", " ", heading)
        values *= next((to for unit, to in _UNITS.get(name, {}).items() if re.search(rf"\b({unit})\b", words)), 1)
        if name == "material":
            values = np.where(np.isnan(values), column.numbers(nbi.material_of), values)
        elif name == "built":
            values = np.where(np.isnan(values), np.floor(column.numbers(lambda cell: year_of(cell, False))), values)
        elif name == "truck_share":
            values = self._share(column, values, self.national or bool(re.search("%|percent|pct", heading)))
        low, high = _RANGES.get(name, (0, 1 if name == "truck_share" else _LARGEST))
        unknown = (values == 0) & (name == "built")
        values[(values < low) | (values > high)] = nan
        self._note_unread(place, np.isnan(values) & ~unknown, "Values")
        return values

    def inspected(self) -> Floats:
        place = self.places["inspected"]
        column = self.rows.columns[place]
        day_first = is_day_first(column.cells)
        if day_first is None and not self.national:
            self.rows.notes.append(
                f"The dates in column {quoted(self.rows.header.row.cell(place))} could have the day or the month "
                "first, and are read with the month first. If that is wrong, write them as 2020-12-31."
            )
        years = column.numbers(lambda cell: year_of(cell, bool(day_first)))
        self._note_unread(place, np.isnan(years), "Dates")
        return years

    def _numbers(self, place: int) -> Floats:
        column, table = self.rows.columns[place], self.rows.table
        decimal = "."
        if table is not None:
            heading = self.rows.header.row.cell(place)
            is_fhwa = self.national and table.delimiter == "," and not any("," in cell for cell in column.cells)
            decimal = "." if is_fhwa else table.decimal_mark(heading, column.cells, self._other_cells()) or "."

        def parse(cell: str) -> float:
            value = to_number(cell, decimal)
            return value if value is not None and isfinite(value) else _FLAGS.get(cell.lower(), nan)

        return column.numbers(parse)

    def _other_cells(self) -> Iterator[str]:
        texts = {self.places.get(name) for name in ("id", "inspected", *LABELS)}
        return (cell for place, each in self.rows.columns.items() if place not in texts for cell in each.cells[:500])

    def _share(self, column: Column, values: Floats, is_percent: bool) -> Floats:
        bare = ~column.where(lambda cell: cell.endswith("%"))
        if not is_percent and 2 * np.count_nonzero(values[bare] > 1) > np.count_nonzero(values[bare] > 0):
            self.rows.notes.append("Most values of 'truck_share' are over 1, so all are read as percentages.")
            is_percent = True
        return np.where(bare & is_percent, values / 100, values)

    def _position(self, longitude: Floats, latitude: Floats, states: list[str]) -> tuple[Floats, Floats]:
        if self.national:
            codes, state = np.unique(states, return_inverse=True)
            longitude, latitude = nbi.position(longitude, latitude, codes.tolist(), state)
        known = (np.abs(longitude) <= 180) & (np.abs(latitude) <= 90) & ((longitude != 0) | (latitude != 0))
        if (lost := ~known & self.used).any():
            self.rows.notes.append(
                f"Rows with no usable longitude and latitude are kept, but have no place on a map: {lost.sum():,}, "
                f"from line {self.rows.lines[lost.argmax()]}."
            )
        return np.where(known, longitude, nan), np.where(known, latitude, nan)

    def _note_unread(self, place: int, unknown: Bools, what: str) -> None:
        column = self.rows.columns[place]
        if unknown.any() and (unread := unknown & self.used & ~column.where(is_blank)).any():
            first = int(unread.argmax())
            self.rows.notes.append(
                f"{what} in column {quoted(self.rows.header.row.cell(place))} that are unreadable or impossible are "
                f"taken as unknown: {unread.sum():,}, such as {quoted(column.cell(first))} on line "
                f"{self.rows.lines[first]}."
            )
