"""Finds what calamine does not report of a sheet: error cells, formulas with no saved value, merges and padded ids.

calamine gives the first two as empty cells, and the others as if they were not there. The formats are ECMA-376 (xlsx
and xlsm), [MS-XLSB], [MS-XLS] and OpenDocument 1.2.
"""

import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

from spanplan.core.inputs.tables.cells import UNSAVED_FORMULA, CellRange, is_spreadsheet_error

_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_OTHER_ERROR = "#ERROR!"
_WORTH_PARSING = re.compile(rb"[<:]f[\s/>]|t\s*=\s*[\"']e[\"']|mergeCell|\x00")  # a NUL means UTF-16
_CHUNK, _OVERLAP = 1 << 20, 64  # bytes searched at a time, and those searched again for a match across the seam

_XLSB_ROW, _XLSB_ERRORS, _XLSB_SHEET, _XLSB_MERGE = 0, (3, 11), 156, 176
_XLS_FORMULA, _XLS_END, _XLS_SHEET, _XLS_MERGES = 0x06, 0x0A, 0x85, 0xE5
_XLS_RECALC_ID, _XLS_BOOL_OR_ERROR, _XLS_BEGIN = 0x1C1, 0x205, 0x809
_XLS_ERROR_RESULT, _XLS_BLANK_RESULT = 2, 3
_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{each}:1.0}}" for each in ("table", "office", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


@dataclass
class Marks:
    """What calamine does not report of one sheet. A cell is (row, column), both from 0."""

    shown: dict[tuple[int, int], str] = field(default_factory=dict)
    """What stands in a cell in place of calamine's value."""
    padded: dict[tuple[int, int], int] = field(default_factory=dict)
    """The digits shown by each cell with a format such as 0000, which displays 277 as 0277."""
    merged: list[CellRange] = field(default_factory=list)

    def show(self, cells: CellRange, text: str) -> None:
        """Puts `text` in every cell of the range, in place of calamine's value."""
        places = product(range(cells.top, cells.bottom + 1), range(cells.left, cells.right + 1))
        self.shown.update(dict.fromkeys(places, text))


def find_marks(path: Path, sheets: list[str]) -> dict[str, Marks]:
    """The marks of each sheet of the workbook at `path`, by name. `sheets` has every name, in the workbook's order."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return dict(zip(sheets, _xls_marks(path), strict=True))
    with zipfile.ZipFile(path) as archive:
        parts = _Parts(archive)
        if "content.xml" in parts:
            return _ods_marks(parts.open("content.xml"))
        return _xlsb_marks(parts) if parts.workbook.endswith(".bin") else _xlsx_marks(parts)


class _Parts:
    """An archive's members, whose names Office matches whatever their case and slashes."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        books = [name for name in self.names if re.fullmatch(r"(.*/)?workbook\.(xml|bin)", name)]
        self.workbook = min(books, key=len, default="")
        self.folder = self.workbook.rpartition("workbook.")[0]

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def open(self, name: str) -> IO[bytes]:
        return self.archive.open(self.names[name])

    def tree(self, name: str) -> ElementTree.Element:
        return ElementTree.parse(self.open(name)).getroot()

    def linked(self) -> dict[str, str]:
        """The members that the workbook refers to, by the id of the link."""
        links = self.tree(f"{self.folder}_rels/{self.workbook.removeprefix(self.folder)}.rels")
        found = {}
        for link in links:
            target = link.get("Target", "").lower()
            if names := [name for name in (self.folder + target, target.lstrip("/")) if name in self]:
                found[link.get("Id", "")] = names[0]
        return found


def _error_text(text: str) -> str:
    return text if is_spreadsheet_error(text) else _OTHER_ERROR


def _cell_range(reference: str) -> CellRange:
    """From `C2` or `C2:D5`."""
    corners = [
        (int(row) - 1, sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1)
        for letters, row in re.findall(r"([A-Z]+)\$?(\d+)", reference.upper())
    ]
    return CellRange(*corners[0], *corners[-1])


def _xlsx_marks(parts: _Parts) -> dict[str, Marks]:
    workbook = parts.tree(parts.workbook)
    linked = parts.linked()
    digits = _padding_styles(parts)
    # A library that cannot calculate sets this flag, and may save 0 for every formula. A spreadsheet clears it.
    uncalculated = any(each.get("fullCalcOnLoad") in ("1", "true") for each in workbook.iterfind("{*}calcPr"))
    found = {}
    for sheet in workbook.iterfind("{*}sheets/*"):
        part = linked[next(value for key, value in sheet.items() if key.endswith("}id"))]
        is_plain = not digits and not _worth_parsing(parts.open(part))
        found[sheet.attrib["name"]] = Marks() if is_plain else _xlsx_sheet(parts.open(part), digits, uncalculated)
    return found


def _padding_styles(parts: _Parts) -> dict[str, int]:
    if f"{parts.folder}styles.xml" not in parts:
        return {}
    styles = parts.tree(f"{parts.folder}styles.xml")
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/*")}
    formats = [codes.get(each.get("numFmtId"), "") for each in styles.iterfind("{*}cellXfs/*")]
    return {str(style): len(code) for style, code in enumerate(formats) if re.fullmatch("0{2,20}", code)}


def _worth_parsing(sheet: IO[bytes]) -> bool:
    """A quick look, which spares a long record of plain numbers from being parsed twice."""
    seam = b""
    while chunk := sheet.read(_CHUNK):
        if _WORTH_PARSING.search(seam + chunk):
            return True
        seam = chunk[-_OVERLAP:]
    return False


def _xlsx_sheet(sheet: IO[bytes], digits: dict[str, int], uncalculated: bool) -> Marks:
    marks, row = Marks(), -1
    for _, element in ElementTree.iterparse(sheet):
        if element.tag.endswith("mergeCell"):
            marks.merged.append(_cell_range(element.attrib["ref"]))
        elif element.tag.rpartition("}")[2] == "row":
            # A row or a cell that does not say where it is follows the one before.
            row, column = int(element.get("r", row + 2)) - 1, -1
            space = element.tag.removesuffix("row")
            for cell in element.iterfind(f"{space}c"):
                row, column = _cell_range(cell.attrib["r"])[:2] if "r" in cell.attrib else (row, column + 1)
                formula = cell.find(f"{space}f")
                if cell.get("s") in digits:
                    marks.padded[row, column] = digits[cell.attrib["s"]]
                if cell.get("t") == "e":
                    marks.shown[row, column] = _error_text(cell.findtext(f"{space}v", ""))
                elif formula is not None and not _has_saved_value(cell, space, uncalculated):
                    marks.shown[row, column] = UNSAVED_FORMULA
                    if formula.get("t") == "array" and "ref" in formula.attrib:
                        marks.show(_cell_range(formula.attrib["ref"]), UNSAVED_FORMULA)
            element.clear()
    return marks


def _has_saved_value(cell: ElementTree.Element, space: str, uncalculated: bool) -> bool:
    value = cell.findtext(f"{space}v")
    if value is None:
        return cell.find(f"{space}is") is not None
    return cell.get("t") == "str" or not (value.strip() == "" or (uncalculated and value == "0"))


def _xlsb_marks(parts: _Parts) -> dict[str, Marks]:
    linked, found = parts.linked(), {}
    for kind, data in _xlsb_records(parts.open(parts.workbook).read()):
        if kind == _XLSB_SHEET and (link_end := 12 + 2 * struct.unpack_from("<i", data, 8)[0]) > 12:
            link, name = (each.decode("utf-16-le") for each in (data[12:link_end], data[link_end + 4 :]))
            found[name] = _xlsb_sheet(parts.open(linked[link]).read())
    return found


def _xlsb_sheet(sheet: bytes) -> Marks:
    marks, row = Marks(), 0
    for kind, data in _xlsb_records(sheet):
        if kind == _XLSB_ROW:
            (row,) = struct.unpack_from("<I", data)
        elif kind in _XLSB_ERRORS:
            column, _, code = struct.unpack_from("<IIB", data)
            marks.shown[row, column] = _ERROR_CODES.get(code, _OTHER_ERROR)
        elif kind == _XLSB_MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", data)
            marks.merged.append(CellRange(top, left, bottom, right))
    return marks


def _xlsb_records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The kind and the content of each record. Each starts with its kind and its length, in seven bits a byte."""
    at = 0
    while at < len(data):
        kind, at = _varint(data, at, most_bytes=2)
        size, at = _varint(data, at, most_bytes=4)
        yield kind, data[at : at + size]
        at += size


def _varint(data: bytes, start: int, most_bytes: int) -> tuple[int, int]:
    """The number that is written from `start` on, and the offset after it."""
    value = 0
    for at in range(start, start + most_bytes):
        value |= (data[at] & 0x7F) << 7 * (at - start)
        if data[at] < 0x80:
            break
    return value, at + 1


def _xls_marks(path: Path) -> list[Marks]:
    from olefile import OleFileIO

    with OleFileIO(str(path)) as container:
        stream = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    records = list(_xls_records(stream, 0))
    # A library that cannot calculate saves a blank for every formula. Only a spreadsheet names its calculation engine.
    calculated = any(kind == _XLS_RECALC_ID for kind, _ in records)
    starts = [struct.unpack_from("<I", data)[0] for kind, data in records if kind == _XLS_SHEET]
    return [_xls_sheet(stream, start, calculated) for start in starts]


def _xls_sheet(stream: bytes, start: int, calculated: bool) -> Marks:
    marks = Marks()
    for kind, data in _xls_records(stream, start):
        if kind == _XLS_BOOL_OR_ERROR:
            row, column, _, code, is_error = struct.unpack_from("<3H2B", data)
            if is_error:
                marks.shown[row, column] = _ERROR_CODES.get(code, _OTHER_ERROR)
        elif kind == _XLS_FORMULA and data[12:14] == b"\xff\xff":  # the result is not a number
            row, column, _, result, _, code = struct.unpack_from("<3H3B", data)
            if result == _XLS_ERROR_RESULT:
                marks.shown[row, column] = _ERROR_CODES.get(code, _OTHER_ERROR)
            elif result == _XLS_BLANK_RESULT and not calculated:
                marks.shown[row, column] = UNSAVED_FORMULA
        elif kind == _XLS_MERGES:
            for top, bottom, left, right in struct.iter_unpack("<4H", data[2:]):
                marks.merged.append(CellRange(top, left, bottom, right))
    return marks


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The kind and the content of each record of the sheet, or the workbook, that starts `at` this offset.

    Those of charts within it are left out.
    """
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _XLS_BEGIN) - (kind == _XLS_END)
        if depth == 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _ods_marks(content: IO[bytes]) -> dict[str, Marks]:
    found, marks, row = {}, Marks(), 0
    for _, element in ElementTree.iterparse(content):
        if element.tag == f"{_TABLE}table":
            found[element.get(f"{_TABLE}name", "")] = marks
            marks, row = Marks(), 0
        elif element.tag == f"{_TABLE}table-row":
            height, column = int(element.get(f"{_TABLE}number-rows-repeated", 1)), 0
            for cell in element:
                width = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                if text := _ods_shown(cell):
                    marks.show(CellRange(row, column, row + height - 1, column + width - 1), text)
                down, across = (int(cell.get(f"{_TABLE}number-{each}-spanned", 1)) for each in ("rows", "columns"))
                if down * across > 1:
                    marks.merged.append(CellRange(row, column, row + down - 1, column + across - 1))
                column += width
            row += height
            element.clear()
    return found


def _ods_shown(cell: ElementTree.Element) -> str:
    """The text to put in the cell's place. It is empty where calamine's own value will do."""
    paragraphs = cell.findall(f"{_TEXT}p")
    text = " ".join(" ".join("".join(each.itertext()) for each in paragraphs).split())
    kind, has_formula = cell.get(f"{_OFFICE}value-type"), f"{_TABLE}formula" in cell.attrib
    if "error" in (kind, cell.get(_CALC_TYPE)) or (has_formula and is_spreadsheet_error(text)):
        return _error_text(text)
    has_value = any(key.startswith(_OFFICE) and key.endswith("value") for key in cell.attrib)
    if has_formula and not (paragraphs or has_value):
        return UNSAVED_FORMULA
    return "" if kind or has_value else text
