"""Turns the sheets of a workbook into text files, so that one reader serves both."""

import json
import subprocess
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path

from spanplan.core.common.environment import child_environment
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.tables import workbook_child
from spanplan.core.inputs.tables.cells import CellRange

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_UNPACKED = 512 << 20
_PATIENCE_S = 300
_TOO_LARGE = "The workbook is too large once unpacked, or has a stray cell far from its table. Save the sheet as CSV."
_DAMAGED = "The file is a damaged workbook, or an archive of other files. Save it again as xlsx or CSV, or unpack it."
_FAULTS = {
    workbook_child.LOCKED: "The workbook has a password. Save it without one.",
    workbook_child.DAMAGED: _DAMAGED,
}


@dataclass(frozen=True)
class Sheet:
    name: str
    file: str
    """Tab-separated UTF-8, with a line for each row and a field for each column from A."""
    hidden: bool
    fractions: bool
    """Whether some cell is a true number with a fraction, which fixes the decimal mark."""
    merged: list[CellRange]


def is_workbook(head: bytes) -> bool:
    """Whether a file's first bytes are those of a ZIP archive or a compound file, as every workbook's are."""
    return head.startswith((_ZIP, _COMPOUND_FILE))


def unpack_sheets(path: Path, folder: Path, decimal: str) -> list[Sheet]:
    """Writes each sheet that has cells, of the workbook at `path`, into `folder` as tab-separated text.

    Numbers get the `decimal` mark. A child process with limited memory and time does the work. Raises InvalidRequest
    for a workbook that is damaged, locked or too large.
    """
    if _declared_size(path) > _MOST_UNPACKED:
        raise InvalidRequest(_TOO_LARGE)
    # -P keeps this folder's modules from shadowing the standard library's.
    command = [sys.executable, "-P", workbook_child.__file__, str(path), str(folder), decimal, str(_MOST_UNPACKED)]
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE_S, env=child_environment()
        )
    except subprocess.TimeoutExpired:
        raise InvalidRequest(_TOO_LARGE) from None
    if done.returncode == 1:
        raise RuntimeError(f"The workbook reader did not start: {done.stderr.decode(errors='replace')[-500:]}")
    if done.returncode:
        raise InvalidRequest(_FAULTS.get(done.returncode, _TOO_LARGE))
    sheets = json.loads((folder / "sheets.json").read_bytes())
    return [Sheet(**each | {"merged": [CellRange(*cells) for cells in each["merged"]]}) for each in sheets]


def _declared_size(path: Path) -> int:
    """What the archive admits to. The child's own limits catch one that lies, or that cannot be listed."""
    try:
        with zipfile.ZipFile(path) as archive:
            return sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, ValueError, OSError, NotImplementedError):
        return 0
