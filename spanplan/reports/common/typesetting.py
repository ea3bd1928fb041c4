"""How text and tables are set on the page: where a line may break, and how much room a table needs."""

import re
from math import ceil
from unicodedata import east_asian_width

from markupsafe import Markup, escape

from spanplan.reports.blocks import Table

_FIELD = re.compile(r"`([\w.\[\]]+)`")
_NUMBER = r"\d(?:[\d,.]{0,24}\d)?"
_EXPONENT, _SCALE = r"e-?\d{1,3}", r" (?:million|billion)\b"
_BREAKABLE_FIGURE = re.compile(
    rf"(?<![\w.,])(?:\(-?{_NUMBER} ± {_NUMBER}\){_EXPONENT}"
    rf"|-?{_NUMBER}(?: ± {_NUMBER}(?:%|{_SCALE})?|{_EXPONENT}|{_SCALE}))"
)
_WORD = re.compile(rf"(?:{_BREAKABLE_FIGURE.pattern}|[^ \t\n])+")
_LONG_TEXT, _LONG_WORD = 28, 20  # characters
# In em, for DejaVu Sans, which is as wide as a system's typeface gets.
_LETTERS = dict.fromkeys(" .,:;'ijl", 0.32) | dict.fromkeys("()-frt", 0.41) | dict.fromkeys("±<>%mwMW", 0.95)
_LETTER, _CAPITAL, _BOLD = 0.64, 0.75, 1.13
# In rem, as report.css sets them.
_LONG_COLUMN, _PROSE_COLUMN, _WIDEST_IN_FULL_SIZE = 8, 13, 44
_TYPE_AND_PADDING = {False: (0.9, 1.2), True: (0.8, 0.7)}  # by whether the table is compact
_AFTER_FIGURES = 0.6


def whole_figures(text: str) -> Markup:
    """Escapes the text, and keeps a figure on one line with its error, its exponent and its `million`."""
    return Markup(_BREAKABLE_FIGURE.sub(r'<span class="whole">\g<0></span>', str(escape(text))))


def prose(text: str) -> Markup:
    """As `whole_figures`, and shows a field in backticks as code."""
    return Markup(_FIELD.sub(r"<code>\1</code>", str(whole_figures(text))))


def css_string(text: str) -> str:
    """The text as a CSS string, in which nothing can end the string or the style that holds it."""
    return "'" + "".join(each if each.isalnum() else f"\\{ord(each):06x}" for each in text) + "'"


def text_class(text: str) -> str:
    """The CSS classes of a cell. `long` text gets a column of some width, and only `unspaced` text breaks in a word."""
    if max(map(len, text.split()), default=0) > _LONG_WORD:
        return "long unspaced"
    return "long" if len(text) > _LONG_TEXT else ""


def is_compact(table: Table) -> bool:
    """Whether the table is set in smaller type, because it has sentences or is wide."""
    return table.prose or _least_width(table, compact=False) > _WIDEST_IN_FULL_SIZE


def room_needed(table: Table) -> int:
    """The width in rem in which the table has its figures whole and its sentences legible."""
    return ceil(_least_width(table, is_compact(table)))


def _least_width(table: Table, compact: bool) -> float:
    size, padding = _TYPE_AND_PADDING[compact]
    widths, numeric = [], table.numeric
    for at, heading in enumerate(table.columns):
        needs = [_cell_width(heading, _BOLD * size, may_wrap=True)]
        for place, row in enumerate(table.shown):
            is_long = not numeric[at] and bool(text_class(row[at]))
            may_wrap = is_long or (at > 0 and not numeric[at])
            needs.append(_cell_width(row[at], _BOLD * size if place in table.marked else size, may_wrap))
            needs.append(_LONG_COLUMN if is_long else 0)
        follows_figures = at > 0 and numeric[at - 1] and not numeric[at]
        widths.append(max(needs) + (_AFTER_FIGURES if follows_figures else 0))
    if table.prose:
        widths[-1] = max(widths[-1], _PROSE_COLUMN)
    return sum(widths) + padding * len(widths)


def _cell_width(text: str, size: float, may_wrap: bool) -> float:
    if may_wrap and "unspaced" in text_class(text):
        return _LONG_COLUMN
    words = _WORD.findall(text) if may_wrap else [text]
    return size * max((sum(map(_letter_width, word)) for word in words), default=0)


def _letter_width(letter: str) -> float:
    if east_asian_width(letter) in ("W", "F"):
        return 1
    return _LETTERS.get(letter, _CAPITAL if letter.isupper() else _LETTER)
