"""Writes a workbook's sheets as tab-separated text. It runs as a script, in a process of its own.

A small workbook can ask its reader for any amount of memory, and calamine aborts the process when that fails. Here
that costs nothing but an error message. The script imports little from spanplan, so that it starts quickly.
"""

import csv
import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from spanplan.core.inputs.tables.workbook_marks import Marks, find_marks

TOO_LARGE, LOCKED, DAMAGED = 3, 4, 5
_MEMORY = 1536 << 20
_SECONDS = 120
_SECONDS_BETWEEN_CHECKS = 0.05
_MOST_SHEETS = 200


def _limit_resources() -> None:
    if sys.platform == "win32":
        Thread(target=_watch_memory, daemon=True).start()
    else:
        import resource

        for kind, most in ((resource.RLIMIT_AS, _MEMORY), (resource.RLIMIT_CPU, _SECONDS), (resource.RLIMIT_CORE, 0)):
            with suppress(ValueError, OSError):  # a stricter limit is in force already
                resource.setrlimit(kind, (most, most))


def _watch_memory() -> None:
    """For Windows, which has no `setrlimit`."""
    import psutil

    process = psutil.Process()
    while process.memory_info().rss <= _MEMORY:
        time.sleep(_SECONDS_BETWEEN_CHECKS)
    os._exit(TOO_LARGE)


def _rows(sheet: Any, marks: Marks) -> Iterator[list[Any]]:
    """From A1, and far enough to take in the marked cells, which calamine may leave outside the sheet."""
    corners = [*marks.shown, sheet.end or (0, 0)]
    height, width = (1 + max(each) for each in zip(*corners, strict=True))
    # calamine's rows start at the sheet's first, but its columns at the first in use.
    rows, left = (iter(()), 0) if sheet.start is None else (sheet.iter_rows(), sheet.start[1])
    for row in range(height):
        values = [""] * left + next(rows, [])
        values += [""] * (width - len(values))
        yield [marks.shown.get((row, column), each) for column, each in enumerate(values)] if marks.shown else values


def _write_sheet(sheet: Any, marks: Marks, target: Path, decimal: str, room: int) -> bool:
    """Whether any cell held a number with a fraction."""
    fractions = False
    with target.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        for row, values in enumerate(_rows(sheet, marks)):
            cells = []
            for column, value in enumerate(values):
                if not isinstance(value, float):
                    cells.append(" ".join(str(value).split()))
                elif value.is_integer() and abs(value) < 1e16:
                    cells.append(str(int(value)).zfill(marks.padded.get((row, column), 0)))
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
    all_marks = find_marks(path, workbook.sheet_names)
    for entry in entries:
        sheet, marks = workbook.get_sheet_by_name(entry.name), all_marks[entry.name]
        if sheet.start is not None or marks.shown:
            target = folder / f"{len(sheets)}.tsv"
            fractions = _write_sheet(sheet, marks, target, decimal, room)
            room -= target.stat().st_size
            hidden = entry.visible != SheetVisibleEnum.Visible
            facts = {"hidden": hidden, "fractions": fractions, "merged": marks.merged}
            sheets.append({"name": entry.name, "file": target.name, **facts})
        del sheet
    (folder / "sheets.json").write_text(json.dumps(sheets), encoding="utf-8")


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
