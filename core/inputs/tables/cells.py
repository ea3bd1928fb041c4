"""What one cell says: a number, a time, no value, or text."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal, NamedTuple

Kind = Literal["empty", "no value", "number", "time", "text"]

NO_VALUE_WORDS = frozenset(
    {"nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "na", "n/a", "n.a.", "null", "none", "nil", "missing", "nodata"}
    | {"no data", "inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "\u221e", "-\u221e"}
    | {"-", "--", "---", "\u2013", "\u2014", "?", "overflow", "overrange"}
    | {"1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind", "1.#inf", "-1.#inf"}
)
UNSAVED_FORMULA = "#UNSAVED_FORMULA!"
"""Stands in a workbook's text for a formula that was saved without its value."""

# In every language, an error starts with # and ends in ! or ?, except for "not available" and a few named here.
_SPREADSHEET_ERROR = re.compile(
    r"#[\xa1\xbf]?[^\W\d_][\w/. ]{0,30}[!?]"
    r"|#(?:[^\W\d_][/.][^\W\d_]\.?|NV|YOK|SAKNAS|PUUTTUU|HI\xc1NYZIK|NEDOSTUPN\xdd|NEN\xcd_K_DISPOZICI|DIV/0"
    r"|GETTING_DATA|DATEN_ABRUFEN|N/DISP|ERROR|FEHLER|ERREUR|DELETED)"
    r"|#N/A [^\W\d].{0,60}"  # an add-in gives its reason
    r"|#{3,}"  # a number too wide for its column, saved as it was shown
    r"|(?:Err|Fehler|Erreur|Errore?|Fout) ?: ?[57]\d\d",  # LibreOffice
    re.IGNORECASE,
)
_FORMULA = re.compile(r"=[^\W\d].*[(!].*|=\$?[A-Z]{1,3}\$?\d.*")

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\0-\x08\x0e-\x1f\x7f\u200b\u2060\ufeff]")
_CURRENCY = "$\u20ac\xa3\xa5 "
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[0-9]++|[1-9][0-9]{{0,2}}(?:[{group}' \u2019][0-9]{{3}})++)(?:[{mark}][0-9]*+)?|[{mark}][0-9]++)"
        + _EXPONENT
    )
    for mark, group in ((".", ","), (",", "."))
}
# Fortran's double precision. With neither a mark nor a sign, 12D3 is likelier an id.
_FORTRAN_EXPONENT = re.compile(r"[-+]?(?:[0-9]*[.,][0-9]*[dD][-+]?|[0-9]+[dD][-+])[0-9]{1,3}")
_TO_PLAIN = {".": str.maketrans("", "", ",' \u2019"), ",": str.maketrans(",", ".", ".' \u2019")}
_DATE = r"\d{1,4}[-./]\d{1,2}[-./]\d{1,4}|\d{1,2}[- ][^\W\d]{3,9}[- ]\d{2,4}|[^\W\d]{3,9} \d{1,2},? \d{4}"
_CLOCK = r"\d{1,3}:\d\d(?::\d\d)?(?:[.,:]\d{1,9})? ?(?:[AP]M|Z|UTC|[-+]\d\d:?\d\d)?"
_TIME = re.compile(rf"'?(?:(?:{_DATE})(?:[-T_, ]{{1,2}}{_CLOCK})?|{_CLOCK})'?", re.IGNORECASE)
_UNIT_SUFFIX = re.compile(r"(.*\S) ?[(\[]([^()\[\]]*)[)\]]")


class CellRange(NamedTuple):
    """Rows and columns from 0, with both ends included."""

    top: int
    left: int
    bottom: int
    right: int


def tidy(cell: str) -> str:
    """The cell as it looks: single spaces, composed accents, nothing invisible, and no `="0277"` wrapper."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    cell = " ".join(cell.split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def name_key(name: str) -> str:
    """A key that two spellings of a name share if they differ only in case, spacing, underscores or letter width."""
    spaced = " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())
    # A gap between digits stays, since SG1_1 is not SG_11.
    return re.sub(r"(?<!\d) | (?!\d)", "", spaced).lstrip("#")


def split_unit(name: str) -> tuple[str, str]:
    """Splits a header into its name and the unit in its brackets, which may be empty: `strain` and `um/m`."""
    parts = _UNIT_SUFFIX.fullmatch(name[:300].replace("\uff08", "(").replace("\uff09", ")"))
    return (parts[1], parts[2]) if parts else (name, "")


def to_number(cell: str, decimal: str) -> float | None:
    """The value of a tidied cell, or None if it is no number. `decimal` is the decimal mark, "." or ",".

    Separators of thousands and currency signs are allowed. `(2.5)` and `2.5-` are negative, and `5%` is 0.05.
    """
    if _NUMBER[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PLAIN[decimal]))
    if _FORTRAN_EXPONENT.fullmatch(cell):
        return to_number(cell.lower().replace("d", "e"), decimal)
    if not cell.isascii():
        # Not NFKC, which would read 10 with a superscript 3 as 103.
        cell = "".join(chr(ord(each) - 0xFEE0) if "\uff01" <= each <= "\uff5e" else each for each in cell)
        cell = cell.replace("\u2212", "-").replace("\u2013", "-")
    sign = ""
    percent = cell.endswith("%")
    cell = cell.removesuffix("%").strip(_CURRENCY)
    if cell.startswith("(") and cell.endswith(")"):
        sign, cell = "-", cell[1:-1]
    elif cell.startswith("-") != cell.endswith("-"):
        sign, cell = "-", cell.removeprefix("-").removesuffix("-")
    cell = sign + cell.strip(_CURRENCY)
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    return float(cell.translate(_TO_PLAIN[decimal])) / (100 if percent else 1)


def is_no_value(cell: str) -> bool:
    """Whether a tidied cell is empty, or holds a word for no value such as `NaN`, or a spreadsheet's error."""
    return not cell or cell.lower() in NO_VALUE_WORDS or is_spreadsheet_error(cell)


def is_spreadsheet_error(cell: str) -> bool:
    """Whether the cell holds an error such as `#N/A`, or a formula that was not calculated."""
    return bool(_SPREADSHEET_ERROR.fullmatch(cell) or _FORMULA.fullmatch(cell))


def spreadsheet_fault(cell: str) -> str:
    """The end of a message about a cell with a spreadsheet's error: what it holds, and how to mend it."""
    if cell == UNSAVED_FORMULA or cell.startswith("="):
        return (
            "holds a formula with no saved value. Open the file in a spreadsheet program, recalculate it and save it, "
            "or type the value in."
        )
    if not cell.strip("#"):
        return f"holds {cell[:10]}, as a column that is too narrow shows. Widen it and save the file again."
    return f"holds {cell}, a spreadsheet error. Mend the formula, or type the value in."


def cell_name(row: int, column: int) -> str:
    """A spreadsheet's name for a cell, such as `C2`. `row` counts from 1 and `column` from 0."""
    letters = ""
    while column >= 0:
        letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
    return f"{letters}{row}"


def kind_of(cell: str) -> Kind:
    """What a tidied cell holds. It is a number if it reads as one under either decimal mark."""
    if is_no_value(cell):
        return "no value" if cell else "empty"
    if to_number(cell, ".") is not None or to_number(cell, ",") is not None:
        return "number"
    return "time" if _TIME.fullmatch(cell) else "text"


def proven_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark that the cells prove, or None if they prove neither.

    Each cell that only one mark can read, such as `0,5` or `1,234.5`, is a vote for that mark.
    """
    lead = 0
    for cell in cells:
        if "." in cell or "," in cell:
            lead += (to_number(cell, ".") is not None) - (to_number(cell, ",") is not None)
            if abs(lead) > 20:
                break
    if lead == 0:
        return None
    return "." if lead > 0 else ","


def reads_both_ways(cell: str) -> bool:
    """Whether the cell, like `1.234`, is another number under the other decimal mark."""
    by_point, by_comma = to_number(cell, "."), to_number(cell, ",")
    return by_point is not None and by_comma is not None and by_point != by_comma


def quoted(cell: str) -> str:
    """The cell in quotes for a message, cut to 60 characters."""
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")
