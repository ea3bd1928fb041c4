"""Writes a workbook's sheets as tab-separated text. It runs as a script, in a process of its own.

A small workbook can ask its reader for any amount of memory, and calamine aborts the process when that fails. Here
that costs nothing but an error message. The script imports nothing from spanplan, so that it starts quickly.
"""

import csv
import json
import re
import sys
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

TOO_LARGE, LOCKED, DAMAGED = 3, 4, 5
_MEMORY = 1536 << 20
_SECONDS = 120
_MOST_SHEETS = 200


def _limit_resources() -> None:
    if sys.platform != "win32":
        import resource

        for kind, most in ((resource.RLIMIT_AS, _MEMORY), (resource.RLIMIT_CPU, _SECONDS), (resource.RLIMIT_CORE, 0)):
            with suppress(ValueError, OSError):  # a stricter limit is in force already
                resource.setrlimit(kind, (most, most))


def _padded_cells(path: Path, sheet: str) -> dict[tuple[int, int], int]:
    """The digits shown by each (row, column) with a format such as 0000, which displays 277 as 0277."""
    with suppress(KeyError, zipfile.BadZipFile, StopIteration), zipfile.ZipFile(path) as archive:
        styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
        codes = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/*")}
        formats = [codes.get(each.get("numFmtId"), "") for each in styles.iterfind("{*}cellXfs/*")]
        digits = {str(style): len(code) for style, code in enumerate(formats) if re.fullmatch("0{2,20}", code)}
        if not digits:
            return {}
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/*")
        entry = next(each for each in sheets if each.get("name") == sheet)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        padded = {}
        for _, element in ElementTree.iterparse(archive.open(target[1:] if target[0] == "/" else f"xl/{target}")):
            if element.get("s") in digits and (place := re.fullmatch(r"([A-Z]+)(\d+)", element.get("r", ""))):
                column = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(place[1])))
                padded[int(place[2]) - 1, column - 1] = digits[element.attrib["s"]]
            element.clear()
        return padded
    return {}


def _write_sheet(sheet: Any, padded: dict[tuple[int, int], int], target: Path, decimal: str, room: int) -> bool:
    """Whether any cell held a number with a fraction."""
    fractions = False
    with target.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        # Rows start at the sheet's first, but columns at the first in use.
        left = sheet.start[1]
        for row, values in enumerate(sheet.iter_rows()):
            cells = [""] * left
            for column, value in enumerate(values, left):
                if not isinstance(value, float):
                    cells.append(" ".join(str(value).split()))
                elif value.is_integer() and abs(value) < 1e16:
                    cells.append(str(int(value)).zfill(padded.get((row, column), 0)))
                else:
                    cells.append(repr(value).replace(".", decimal))
                    fractions = True
            room -= writer.writerow(cells)
            if room < 0:
                raise MemoryError
    return fractions


def _convert(path: Path, folder: Path, decimal: str, room: int) -> None:
    sheets: list[dict[str, Any]] = []
    with path.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    entries = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if len(entries) > _MOST_SHEETS:
        raise MemoryError
    for entry in entries:
        sheet = workbook.get_sheet_by_name(entry.name)
        if sheet.start is not None:
            target = folder / f"{len(sheets)}.tsv"
            fractions = _write_sheet(sheet, _padded_cells(path, entry.name), target, decimal, room)
            room -= target.stat().st_size
            hidden = entry.visible != SheetVisibleEnum.Visible
            sheets.append({"name": entry.name, "file": target.name, "hidden": hidden, "fractions": fractions})
        del sheet
    (folder / "sheets.json").write_text(json.dumps(sheets))


if __name__ == "__main__":
    _limit_resources()
    try:
        _convert(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3], int(sys.argv[4]))
    except MemoryError:
        sys.exit(TOO_LARGE)
    except PasswordError:
        sys.exit(LOCKED)
    except BaseException as error:  # a panic in calamine is no Exception
        sys.exit(TOO_LARGE if "limit exceeded" in str(error) else DAMAGED)
