"""Cells as scripts and solvers write them: comment marks, units between spaces, and Fortran's long exponents."""

import re
from collections.abc import Iterable

from spanplan.core.inputs.tables.cells import kind_of

_MARK = re.compile(r"(?:#+|%+|!|//)")
_COMMENT = re.compile(rf"{_MARK.pattern}(?: |$)")
_OPENING_MARK = re.compile(rf"^{_MARK.pattern} ?(?=[^\W\d])")
_BARE_EXPONENT = re.compile(r"([-+]?[0-9]?\.[0-9]+)([-+][1-3][0-9]{2})")
_EXPONENT = re.compile(r"[-+]?[0-9]*\.[0-9]*[dDeE][-+][0-9]+")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}


def is_comment(cell: str) -> bool:
    """Whether a row's first cell opens with a comment mark and a space."""
    return bool(_COMMENT.match(cell))


def without_mark(name: str) -> str:
    """The name without the comment mark before it: `fc` for `# fc` or `%fc`."""
    return _OPENING_MARK.sub("", name)


def with_exponent_letters(cells: list[str], rows: Iterable[list[str]]) -> list[str]:
    """A column's `cells` with the E that Fortran drops from long exponents: `1.5E-100` for `1.5-100`.

    They are left alone if the table's `rows` have no other exponent, since such a cell may then be a range.
    """
    if not any(map(_BARE_EXPONENT.fullmatch, cells)):
        return cells
    if not any(_EXPONENT.fullmatch(cell) for row in rows for cell in row):
        return cells
    return ["E".join(parts.groups()) if (parts := _BARE_EXPONENT.fullmatch(cell)) else cell for cell in cells]


def spaced_cells(words: list[str]) -> list[str]:
    """Joins the `words` of a line into cells. A comment mark, or a unit in brackets, is no cell of its own."""
    cells: list[str] = []
    closing = ""
    for word in words:
        follows_name = bool(cells) and cells[-1][-1:].isalnum() and kind_of(cells[-1]) == "text"
        opens_unit = follows_name and word[:1] in _BRACKETS and kind_of(word) != "number"
        follows_mark = len(cells) == 1 and _MARK.fullmatch(cells[0])
        if closing or opens_unit or follows_mark:
            cells[-1] += f" {word}"
        else:
            cells.append(word)
        if opens_unit and not closing:
            closing = _BRACKETS[word[0]]
        if closing in word:
            closing = ""
    return cells
