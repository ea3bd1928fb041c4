"""Turns an inventory's columns of text into numbers in our units."""

from collections.abc import Iterator, Mapping
from math import isfinite, nan

import numpy as np

from spanplan.core.common.accounts import UsedColumn
from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory import nbi, snbi
from spanplan.core.inputs.inventory.columns import CODED_LABELS, FLAGS, LABELS, MEASURES, NUMBERS, SIZES
from spanplan.core.inputs.inventory.dates import is_day_first, is_placeholder, year_of
from spanplan.core.inputs.inventory.rows import InventoryRows, TextColumn
from spanplan.core.inputs.tables.cells import is_no_value, is_spreadsheet_error, quoted, to_number
from spanplan.core.inputs.tables.units import FOOT, PERCENT, Unit, split_cell, unit_named, unit_text

_LARGEST = 1e9  # no bridge has more of any unit here
_RANGES = {
    "longitude": (-_LARGEST, _LARGEST),
    "latitude": (-_LARGEST, _LARGEST),
    "built": (1, 2200),
    "reconstructed": (0, 2200),
    "year": (1900, 2200),
    "truck_share": (0, 1),
}
_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_MARKS = dict.fromkeys(("y", "x", "t", "ja", "wahr", "oui", "vrai", "si", "s\xed", "\u2713"), 1.0)
_MARKS |= dict.fromkeys(("n", "f", "nein", "falsch", "non", "faux", "open"), 0.0)


def is_blank(cell: str) -> bool:
    """Whether the cell gives no value. A spreadsheet's error is not blank, since a value should be there."""
    return is_no_value(cell) and not is_spreadsheet_error(cell)


class Quantities:
    """Reads the numeric columns of one file, and adds what it had to assume to the notes of its `rows`."""

    def __init__(self, rows: InventoryRows, used: Bools, units: Mapping[str, str]) -> None:
        """Only the `used` rows, (rows,), count in the notes. `units` are those that the request gives, by our names."""
        self.rows, self.used, self._given_units = rows, used, units
        self.places = rows.header.places
        self.national = rows.header.format != "table"
        self._codes = rows.header.codes
        self._units: dict[str, Unit] = {}
        """Of the columns read so far whose unit is known, and not only taken to be ours."""

    def columns(self, states: list[str]) -> dict[str, Floats]:
        """The file's numeric columns that have one of our names: each (rows,), in our units, and NaN where unknown.

        `area` and `truck_share` are worked out from others if need be. `states` has each row's FIPS code, which US
        coordinates are read by.
        """
        columns = {name: self.named(name) for name in NUMBERS if name in self.places}
        if {"length", "width"} <= columns.keys():
            columns["area"] = self._area(columns)
        if "area" in columns:
            columns["area"][columns["area"] == 0] = nan
        if "truck_traffic" in columns and "traffic" in columns and "truck_share" not in columns:
            with np.errstate(divide="ignore", invalid="ignore"):
                share = columns["truck_traffic"] / columns["traffic"]
            columns["truck_share"] = np.where(share <= 1, share, nan)
        if {"longitude", "latitude"} <= columns.keys():
            columns |= self._position(columns["longitude"], columns["latitude"], states)
        return columns

    def further(self) -> dict[str, Floats]:
        """The file's other columns in which most filled cells are numbers, by their name in an expression."""
        columns = {}
        codes = {name: self.places[name] for name in CODED_LABELS if name in self.places}
        if "owner" in self.rows.header.coded:
            columns["owner"] = self.rows.columns[codes.pop("owner")].numbers(self._codes["owner"])
        for name, place in (self.rows.header.further | codes).items():
            column = _without_its_unit(self.rows.columns[place])
            sample = column.cells[:200]
            if not any(cell[-1:].isdigit() or cell.lower() in _FLAGS or to_number(cell, ".") for cell in sample):
                continue
            try:
                values = self._numbers(place, column)
            except InvalidRequest as doubt:
                self.rows.notes.append(f"{doubt.problems[0].message} Until then, no expression can name it.")
                continue
            known = np.count_nonzero(~np.isnan(values))
            if known and (known == len(values) or 2 * known >= np.count_nonzero(~column.where(is_blank))):
                columns[name] = values
        return columns

    def named(self, name: str) -> Floats:
        """The column with our name `name`, in our unit: (rows,). Unreadable and impossible values are NaN."""
        place = self.places[name]
        column = self.rows.columns[place]
        if name in self.rows.header.coded and name in self._codes:
            values = column.numbers(self._codes[name])
        elif name in FLAGS:
            values = self._flags(name, place)
        elif name in MEASURES:
            values = self._measures(name, place)
        else:
            values = self._numbers(place, column)
        if name == "material" and not (self.rows.header.format == "snbi" and name in self.rows.header.coded):
            texts = column.numbers(lambda cell: nan if is_no_value(cell) else nbi.material_of(cell))
            values = np.where(np.isnan(values), texts, values)
        elif name in ("built", "reconstructed"):
            dates = np.floor(column.numbers(lambda cell: year_of(cell, False)))
            values = np.where(np.isnan(values) | (values > 2200), dates, values)
        low, high = _RANGES.get(name, (0, _LARGEST))
        unknown = (values == 0) & (name == "built")
        values[(values < low) | (values > high)] = nan
        self._note_unread(place, np.isnan(values) & ~unknown, "Values")
        return values

    def inspected(self, built: Floats | None) -> Floats:
        """The calendar year of each row's inspection, with its fraction.

        It is NaN where the date is unreadable, stands for none, or lies before the row's year in `built`.
        """
        place = self.places["inspected"]
        column = self.rows.columns[place]
        day_first = is_day_first(column.cells)
        if day_first is None and not self.national:
            self.rows.notes.append(
                f"The dates in column {self._heading(place)} could have the day or the month "
                "first, and are read with the month first. If that is wrong, write them as 2020-12-31."
            )
        years = column.numbers(lambda cell: year_of(cell, bool(day_first)))
        self._note_unread(place, np.isnan(years), "Dates")
        impossible = is_placeholder(years) | (years < (0 if built is None else built))
        self._note_unknown(
            "Dates", place, impossible & self.used, "stand for none, or lie before the bridge was built,"
        )
        return np.where(impossible, nan, years)

    def use_of(self, name: str) -> UsedColumn:
        """The header and unit of our column `name`, for the file's account. The column must have been read."""
        header = self.rows.header.row.cell(self.places[name]) or self.rows.header.row.cell(self.places["carries"])
        if name not in MEASURES:
            return UsedColumn(header=header, read_as=name)
        ours = MEASURES[name][1]
        unit = self._units.get(name, ours)
        return UsedColumn(header=header, read_as=name, unit=unit.name, converted_to=None if unit == ours else ours.name)

    def _area(self, columns: dict[str, Floats]) -> Floats:
        """The stated area, and where there is none, the length times the width."""
        approach = self.named("approach_width") if "approach_width" in self.places else nan
        product = columns["length"] * np.where(columns["width"] > 0, columns["width"], approach)
        stated = columns.get("area", np.full(len(product), nan))
        self._require_agreeing_units(stated, product)
        # FHWA's own area is the product, rounded. InfoBridge rounds its feet, so there the stated area is better.
        if "area" in self.places and self.rows.header.row.cell(self.places["area"]) in ("DECK_AREA", "CAT29"):
            return np.where(product > 0, product, stated)
        return np.where(stated > 0, stated, product)

    def _require_agreeing_units(self, stated: Floats, product: Floats) -> None:
        """Where only some of length, width and area name a unit, the others may well share it."""
        both = (stated > 0) & (product > 0)
        silent = [name for name in SIZES if name in self.places and name not in self._units]
        foreign = [name for name in SIZES if self._units.get(name) not in (None, MEASURES[name][1])]
        if not silent or not foreign or (both.any() and 0.5 < np.median(stated[both] / product[both]) < 2):
            return
        if "area" in silent or (product[~(stated > 0)] > 0).any():
            with_unit, without = (self._heading(self.places[name]) for name in (foreign[0], silent[0]))
            raise InvalidRequest(
                f"The column {with_unit} is in {self._units[foreign[0]].name}, but {without} names no unit. "
                f'Add it to the header, or give the file\'s units, such as {{"{silent[0]}": "{FOOT.name}"}}.',
                "units",
            )

    def _measures(self, name: str, place: int) -> Floats:
        """In our unit. A cell's own unit overrules the column's."""
        column = self.rows.columns[place]
        dimension, ours = MEASURES[name]
        unit = self._unit(name, place)
        numbers, texts = zip(*map(split_cell, column.cells), strict=True)
        own = {text: unit_named(text, dimension, unit or ours) for text in set(texts) - {""}}
        values = self._numbers(place, TextColumn(list(numbers), column.codes))
        if name == "truck_share" and not own:
            return self._share(column, values, unit)
        if own:
            unit = self._unit_of_cells(name, TextColumn(list(texts), column.codes), values, own, unit)
        if unit:
            self._units[name] = unit
        sizes = {text: each.size if each else nan for text, each in own.items()} | {"": (unit or ours).size}
        converted = values * np.array([sizes[text] / ours.size for text in texts])[column.codes]
        if name == "detour_km" and self.rows.header.format == "snbi":
            converted[values == snbi.NO_DETOUR_MILES] = nbi.NO_DETOUR_KM
        return np.asarray(converted)

    def _unit(self, name: str, place: int) -> Unit | None:
        """The column's unit from the first that gives one: the request, a row of units, the header or the format."""
        header = self.rows.header
        dimension, ours = MEASURES[name]
        usual = None
        if name in header.coded and header.format == "snbi":
            usual = snbi.UNITS.get(name)
        elif name in header.coded:
            usual = PERCENT if name == "truck_share" else ours
        below = "".join(self.rows.units[place : place + 1]).strip("()[]- ")
        text = self._given_units.get(name) or below or unit_text(header.row.cell(place), dimension)
        if not text:
            return usual
        if unit := unit_named(text, dimension, usual or ours):
            return unit
        raise self._unknown_unit(name, text)

    def _unknown_unit(self, name: str, text: str) -> InvalidRequest:
        return InvalidRequest(
            f"The column {self._heading(self.places[name])} has the unit {quoted(text)}, which is "
            f"not known for '{name}'. Convert it, or say what it means in the file's units, such as {{\"{name}\": "
            f'"{MEASURES[name][1].name}"}}.',
            "units",
        )

    def _unit_of_cells(
        self, name: str, texts: TextColumn, values: Floats, own: dict[str, Unit | None], unit: Unit | None
    ) -> Unit | None:
        """The unit of the cells that name none. An odd remark is left to be unreadable, but not a column of them."""
        unknown = texts.where(lambda text: bool(text) and own[text] is None)
        if 2 * unknown.sum() > np.count_nonzero(~np.isnan(values)):
            if name not in self._given_units:
                raise self._unknown_unit(name, texts.cell(int(unknown.argmax())))
            own.update({text: unit for text, each in own.items() if each is None})
        foreign = [each for each in own.values() if each and each != MEASURES[name][1]]
        if unit or not foreign:
            return unit
        if (bare := texts.where(lambda text: not text) & (values > 0) & self.used).any():
            raise InvalidRequest(
                f"Some cells of '{name}' are in {foreign[0].name}, but that on line {self.rows.lines[bare.argmax()]} "
                f'names no unit. Add it, or give the file\'s units, such as {{"{name}": "{foreign[0].name}"}}.',
                "units",
            )
        return min(foreign)

    def _flags(self, name: str, place: int) -> Floats:
        """A column of yes and no as 1 and 0. If no cell says no, a blank means no."""
        column = self.rows.columns[place]
        marks = _MARKS | {name: 1.0, f"not {name}": 0.0, f"non-{name}": 0.0}
        values = self._numbers(place, column)
        values = np.where(np.isnan(values), column.numbers(lambda cell: marks.get(cell.lower(), nan)), values)
        if (values > 1).any():
            self.rows.notes.append(
                f"The column {self._heading(place)} holds other numbers than 0 and 1. As a "
                f"condition, '{name}' is true for all but 0."
            )
        return values if (values == 0).any() else np.where(column.where(is_blank), 0, values)

    def _numbers(self, place: int, column: TextColumn) -> Floats:
        decimal, table = ".", self.rows.table
        if table is not None:
            heading = self.rows.header.row.cell(place)
            is_fhwa = self.national and table.delimiter == "," and "," not in "".join(column.cells)
            decimal = "." if is_fhwa else table.decimal_mark(heading, column.cells, self._other_cells()) or "."

        def parse(cell: str) -> float:
            value = float(cell) if cell.isdecimal() and cell.isascii() else to_number(cell, decimal)
            return value if value is not None and isfinite(value) else _FLAGS.get(cell.lower(), nan)

        return column.numbers(parse)

    def _other_cells(self) -> Iterator[str]:
        texts = {self.places.get(name) for name in ("id", "inspected", *LABELS)}
        return (cell for place, each in self.rows.columns.items() if place not in texts for cell in each.cells[:500])

    def _share(self, column: TextColumn, values: Floats, unit: Unit | None) -> Floats:
        bare = ~column.where(lambda cell: cell.endswith("%"))
        if unit is None and 2 * np.count_nonzero(values[bare] > 1) > np.count_nonzero(values[bare] > 0):
            self.rows.notes.append("Most values of 'truck_share' are over 1, so all are read as percentages.")
            unit = PERCENT
        if unit == PERCENT or not bare.all():
            self._units["truck_share"] = PERCENT
        return np.where(bare, values / 100, values) if unit == PERCENT else values

    def _position(self, longitude: Floats, latitude: Floats, states: list[str]) -> dict[str, Floats]:
        if self.rows.header.format in ("nbi", "infobridge"):
            codes, state = np.unique(states, return_inverse=True)
            if (tenths := nbi.in_tenths_of_minutes(longitude, latitude, state) & self.used).any():
                self.rows.notes.append(
                    "Coordinates that end in 000 are read as degrees, minutes and tenths of a minute, since many "
                    f"would have over 60 seconds: {tenths.sum():,}, from line {self.rows.lines[tenths.argmax()]}."
                )
            longitude, latitude = nbi.position(longitude, latitude, codes.tolist(), state)
        known = (np.abs(longitude) <= 180) & (np.abs(latitude) <= 90) & ((longitude != 0) | (latitude != 0))
        if (lost := ~known & self.used).any():
            self.rows.notes.append(
                f"Rows with no usable longitude and latitude are kept, but have no place on a map: {lost.sum():,}, "
                f"from line {self.rows.lines[lost.argmax()]}."
            )
        return {"longitude": np.where(known, longitude, nan), "latitude": np.where(known, latitude, nan)}

    def _heading(self, place: int) -> str:
        return quoted(self.rows.header.row.cell(place))

    def _note_unread(self, place: int, unknown: Bools, what: str) -> None:
        if unknown.any():
            unread = unknown & self.used & ~self.rows.columns[place].where(is_blank)
            self._note_unknown(what, place, unread, "are unreadable or impossible")

    def _note_unknown(self, what: str, place: int, rows: Bools, why: str) -> None:
        if rows.any():
            first = int(rows.argmax())
            self.rows.notes.append(
                f"{what} in column {self._heading(place)} that {why} are taken as unknown: {rows.sum():,}, such as "
                f"{quoted(self.rows.columns[place].cell(first))} on line {self.rows.lines[first]}."
            )


def _without_its_unit(column: TextColumn) -> TextColumn:
    """The numbers alone, if every cell that is filled has the same unit after a blank, as in `13.5 km`."""
    first = next(filter(None, column.cells), "")
    if not (unit := split_cell(first)[1]) or not first.endswith(f" {unit}") or len(unit) > 6:
        return column
    if not all(cell.endswith(f" {unit}") or is_no_value(cell) for cell in column.cells):
        return column
    return TextColumn([cell.removesuffix(f" {unit}") for cell in column.cells], column.codes)
