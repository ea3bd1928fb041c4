"""Turns an inventory's columns of text into numbers in our units."""

from collections.abc import Iterator, Mapping
from math import isfinite, nan

import numpy as np

from spanplan.core.common.accounts import UsedColumn
from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory import nbi, snbi
from spanplan.core.inputs.inventory.columns import CODED_LABELS, FLAGS, LABELS, MEASURES, NUMBERS
from spanplan.core.inputs.inventory.dates import is_day_first, is_placeholder, year_of
from spanplan.core.inputs.inventory.rows import Column, Rows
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
    return is_no_value(cell) and not is_spreadsheet_error(cell)


class Quantities:
    def __init__(self, rows: Rows, used: Bools, units: Mapping[str, str]) -> None:
        """Only the `used` rows count in what is noted. `units` are those that the request gives, by our names."""
        self.rows, self.used, self.places, self._given_units = rows, used, rows.header.places, units
        self.national = rows.header.format != "table"
        self._codes = snbi.CODES if rows.header.format == "snbi" else nbi.CODES
        self._units: dict[str, Unit] = {}
        """Of the columns read so far whose unit is known, and not only taken to be ours."""

    def columns(self, states: list[str]) -> dict[str, Floats]:
        """Those of our own names that the table has. `area` is NaN where it is not known."""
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
            columns["longitude"], columns["latitude"] = self._position(
                columns["longitude"], columns["latitude"], states
            )
        return columns

    def further(self) -> dict[str, Floats]:
        """The other columns in which most cells are numbers."""
        columns = {}
        codes = {name: self.places[name] for name in CODED_LABELS if name in self.places}
        if "owner" in self.rows.header.coded:
            columns["owner"] = self.rows.columns[codes.pop("owner")].numbers(self._codes["owner"])
        for name, place in (self.rows.header.further | codes).items():
            column = _without_its_unit(self.rows.columns[place])
            if not any(
                cell[-1:].isdigit() or cell.lower() in _FLAGS or to_number(cell, ".") for cell in column.cells[:200]
            ):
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
        """The year of each row's inspection, with its fraction. NaN where unknown."""
        place = self.places["inspected"]
        column, header = self.rows.columns[place], quoted(self.rows.header.row.cell(place))
        day_first = is_day_first(column.cells)
        if day_first is None and not self.national:
            self.rows.notes.append(
                f"The dates in column {header} could have the day or the month "
                "first, and are read with the month first. If that is wrong, write them as 2020-12-31."
            )
        years = column.numbers(lambda cell: year_of(cell, bool(day_first)))
        self._note_unread(place, np.isnan(years), "Dates")
        impossible = is_placeholder(years) | (years < (0 if built is None else built))
        if (noted := impossible & self.used).any():
            first = int(noted.argmax())
            self.rows.notes.append(
                f"Dates in column {header} that stand for none, or lie before the bridge was built, are taken as "
                f"unknown: {noted.sum():,}, such as {quoted(column.cell(first))} on line {self.rows.lines[first]}."
            )
        return np.where(impossible, nan, years)

    def use_of(self, name: str) -> UsedColumn:
        """For the file's account, once the column has been read."""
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
        silent = [name for name in ("area", "length", "width") if name in self.places and name not in self._units]
        foreign = [
            name for name in ("area", "length", "width") if self._units.get(name) not in (None, MEASURES[name][1])
        ]
        if not silent or not foreign or (both.any() and 0.5 < np.median(stated[both] / product[both]) < 2):
            return
        if "area" in silent or (product[~(stated > 0)] > 0).any():
            headers = (quoted(self.rows.header.row.cell(self.places[name])) for name in (foreign[0], silent[0]))
            raise InvalidRequest(
                f"The column {next(headers)} is in {self._units[foreign[0]].name}, but {next(headers)} names no unit. "
                f'Add it to the header, or give the file\'s units, such as {{"{silent[0]}": "{FOOT.name}"}}.',
                "units",
            )

    def _measures(self, name: str, place: int) -> Floats:
        """In our unit. A cell's own unit overrules the column's."""
        column, (dimension, ours) = self.rows.columns[place], MEASURES[name]
        unit = self._unit(name, place)
        numbers, texts = zip(*map(split_cell, column.cells), strict=True)
        own = {text: unit_named(text, dimension, unit or ours) for text in set(texts) - {""}}
        values = self._numbers(place, Column(list(numbers), column.codes))
        if name == "truck_share" and not own:
            return self._share(column, values, unit)
        if own:
            unit = self._unit_of_cells(name, Column(list(texts), column.codes), values, own, unit)
        if unit:
            self._units[name] = unit
        sizes = {text: each.size if each else nan for text, each in own.items()} | {"": (unit or ours).size}
        converted = values * np.array([sizes[text] / ours.size for text in texts])[column.codes]
        if name == "detour_km" and self.rows.header.format == "snbi":
            converted[values == snbi.NO_DETOUR_MILES] = nbi.NO_DETOUR_KM
        return np.asarray(converted)

    def _unit(self, name: str, place: int) -> Unit | None:
        """As the request gives it, or a row of units, the header or the format."""
        header, (dimension, ours) = self.rows.header, MEASURES[name]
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
            f"The column {quoted(self.rows.header.row.cell(self.places[name]))} has the unit {quoted(text)}, which is "
            f"not known for '{name}'. Convert it, or say what it means in the file's units, such as {{\"{name}\": "
            f'"{MEASURES[name][1].name}"}}.',
            "units",
        )

    def _unit_of_cells(
        self, name: str, texts: Column, values: Floats, own: dict[str, Unit | None], unit: Unit | None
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
        """In a column that never says no, a blank does."""
        column = self.rows.columns[place]
        marks = _MARKS | {name: 1.0, f"not {name}": 0.0, f"non-{name}": 0.0}
        values = self._numbers(place, column)
        values = np.where(np.isnan(values), column.numbers(lambda cell: marks.get(cell.lower(), nan)), values)
        if (values > 1).any():
            self.rows.notes.append(
                f"The column {quoted(self.rows.header.row.cell(place))} holds other numbers than 0 and 1. As a "
                f"condition, '{name}' is true for all but 0."
            )
        return values if (values == 0).any() else np.where(column.where(is_blank), 0, values)

    def _numbers(self, place: int, column: Column) -> Floats:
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

    def _share(self, column: Column, values: Floats, unit: Unit | None) -> Floats:
        bare = ~column.where(lambda cell: cell.endswith("%"))
        if unit is None and 2 * np.count_nonzero(values[bare] > 1) > np.count_nonzero(values[bare] > 0):
            self.rows.notes.append("Most values of 'truck_share' are over 1, so all are read as percentages.")
            unit = PERCENT
        if unit == PERCENT or not bare.all():
            self._units["truck_share"] = PERCENT
        return np.where(bare, values / 100, values) if unit == PERCENT else values

    def _position(self, longitude: Floats, latitude: Floats, states: list[str]) -> tuple[Floats, Floats]:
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


def _without_its_unit(column: Column) -> Column:
    """The numbers alone, if every cell that is filled has the same unit after a blank, as in `13.5 km`."""
    first = next(filter(None, column.cells), "")
    if not (unit := split_cell(first)[1]) or not first.endswith(f" {unit}") or len(unit) > 6:
        return column
    if not all(cell.endswith(f" {unit}") or is_no_value(cell) for cell in column.cells):
        return column
    return Column([cell.removesuffix(f" {unit}") for cell in column.cells], column.codes)
