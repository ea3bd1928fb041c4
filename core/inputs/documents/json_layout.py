"""The brackets of a JSON text up to its first fault, and the places where its indentation disagrees with them."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

CLOSERS = {"{": "}", "[": "]"}

_MARK = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?|[\[\]{}:]|\n(?:[ \t]*+\n)*+(?P<indent>[ \t]*+)')
_MOST_DOUBTS = 4


@dataclass(slots=True)
class Bracket:
    sign: str
    at: int
    indent: int
    """Of the line on which it opens."""
    value_at: int | None = None
    """Just after the latest colon directly within it."""
    is_doubted: bool = False


class Doubt(NamedTuple):
    """By the indentation, `bracket` ends before the line that starts at `at`, or goes on past its closer there."""

    bracket: Bracket
    at: int
    closes_early: bool


@dataclass
class BracketLayout:
    open: list[Bracket] = field(default_factory=list)
    """The outermost first."""
    doubts: list[Doubt] = field(default_factory=list)
    """The first few."""
    last_text: tuple[int, int] = (-1, -1)
    """The span of the latest text in quotes."""
    is_indented: bool = False


def layout_of(text: str, end: int) -> BracketLayout:
    """The brackets that are open at the offset `end`, and the places where the indentation disagrees with them.

    `text` must be valid JSON as far as `end`, and its lines must end in line feeds.
    """
    layout, indent, line_start = BracketLayout(), 0, 0
    closed: Doubt | None = None  # the latest bracket that this line closes and an earlier one opened
    for mark in _MARK.finditer(text, 0, end):
        sign = text[mark.start()]
        if sign == '"':
            layout.last_text = mark.span()
        elif sign in CLOSERS:
            layout.open.append(Bracket(sign, mark.start(), indent))
        elif sign == ":":
            layout.open[-1].value_at = mark.end()
        elif sign != "\n":
            bracket = layout.open.pop()
            lines_up = mark.start() == line_start and indent == bracket.indent
            if bracket.at < line_start and not lines_up:
                closed = Doubt(bracket, mark.start(), closes_early=True)
        else:
            indent, line_start = len(mark["indent"].expandtabs(4)), mark.end()
            layout.is_indented |= indent > 0
            if layout.is_indented and line_start < len(text) and len(layout.doubts) < _MOST_DOUBTS:
                _check_line(layout, closed, line_start, indent + (text[line_start] in "]}"))
            closed = None
    return layout


def _check_line(layout: BracketLayout, closed: Doubt | None, start: int, depth: int) -> None:
    """`depth` is the line's indentation, and one more if it starts with a closer, which is still inside its bracket."""
    if closed and depth > closed.bracket.indent:
        layout.doubts.append(closed)
    elif layout.open and depth <= (bracket := layout.open[-1]).indent and not bracket.is_doubted:
        bracket.is_doubted = True
        layout.doubts.append(Doubt(bracket, start, closes_early=False))
