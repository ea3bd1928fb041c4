"""What a report is made of. The HTML page and the terminal lay out the same blocks."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Data = dict[str, Any]
"""A part of a request or a result, as JSON data."""
Item = TypeVar("Item")

_MANY_LINES = 300
_LONGEST_PARAGRAPH = 400  # characters
_FIGURE = re.compile(r"[<>(]?-?\d[\d,.e%±() -]*(to [\d,.e-]+)?(\N{NO-BREAK SPACE}.*)?|-?infinite|\N{EN DASH}|")


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    marked: Collection[int] = ()
    """The rows to stress, such as the best action."""
    csv: str = ""
    """The CSV table that holds every row. Only a table that has one is ever cut short."""
    most: int = 30
    brief: bool = False
    """Whether the terminal shows it too."""
    prose: bool = False
    """Whether the last column holds sentences. They get the most room on a page, and none in a terminal."""

    @property
    def shown(self) -> Sequence[Sequence[str]]:
        return self.rows[: self.most] if self.csv else self.rows

    @property
    def footnote(self) -> str:
        if len(self.shown) == len(self.rows):
            return self.note
        cut = f"The first {self.most} of {len(self.rows):,} rows; the CSV table '{self.csv}' has all."
        return f"{cut} {self.note}".strip()

    @property
    def numeric(self) -> list[bool]:
        """Which columns hold only figures. The first names the row."""
        rows = self.shown
        return [at > 0 and all(_FIGURE.fullmatch(row[at]) for row in rows) for at in range(len(self.columns))]


@dataclass(frozen=True)
class Chart:
    title: str
    draw: Callable[["Figure"], object]
    note: str = ""
    height: float = 3.2
    """In inches, for a width of 7.6."""


@dataclass(frozen=True)
class Node:
    """In this case take these actions in turn; then go on to one of the children, or to another tree."""

    case: str
    actions: list[str]
    share: str
    children: list["Node"] = field(default_factory=list)
    onward: str = ""


@dataclass(frozen=True)
class Tree:
    title: str
    branches: list[Node]


@dataclass(frozen=True)
class Register:
    """Thousands of compact lines, to be searched more than read. The terminal never shows it."""

    title: str
    columns: dict[str, int | None]
    """Each heading, with its width in digits. Those with None share the rest."""
    rows: Sequence[Sequence[str]]
    figures: Collection[str] = ()
    """The headings of the columns that hold figures."""
    note: str = ""
    csv: str = ""
    """The CSV table that holds every row."""

    @property
    def figure_places(self) -> set[int]:
        return {at for at, heading in enumerate(self.columns) if heading in self.figures}

    @property
    def widths(self) -> dict[str, int | None]:
        """As `columns`, but wide enough for the longest figure."""
        widths = dict(self.columns)
        for at, (heading, width) in enumerate(self.columns.items()):
            if heading in self.figures:
                widths[heading] = max(width or 0, *(len(row[at]) for row in self.rows))
        return widths

    @property
    def is_long(self) -> bool:
        """Whether a reader may want to leave it out in print."""
        return len(self.rows) > _MANY_LINES


Block = str | Table | Chart | Tree | Register


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    is_appendix: bool = False
    """Whether it comes after the inputs and the lines to sign on."""

    @property
    def shown(self) -> list[Block]:
        return [block for block in self.blocks if (block.rows if isinstance(block, Table | Register) else block)]


class View(Protocol):
    """What the module `spanplan.reports.<kind>` gives for its kind. `given` is the request's `input`."""

    def answer(self, given: Data, result: Data) -> list[str]:
        """Sentences in plain words, of which the first can stand alone."""

    def sections(self, given: Data, result: Data) -> list[Section]: ...

    def records(self, result: Data) -> dict[str, list[Data]]:
        """The rows of each CSV table, unrounded."""


def view_of(kind: str) -> View:
    return cast(View, import_module(f"spanplan.reports.{kind.replace('-', '_')}"))


def paragraphs(sentences: Sequence[str]) -> list[str]:
    """One paragraph if that is short, and otherwise one for each."""
    joined = " ".join(sentences)
    return [joined] if 0 < len(joined) <= _LONGEST_PARAGRAPH else list(sentences)


def named(column: str, items: dict[str, Data]) -> list[Data]:
    """A map as records, with its keys in the first column."""
    return [{column: name, **item} for name, item in items.items()]


def by_row(**columns: Sequence[Any] | None) -> list[Data]:
    """Parallel series as records. A series that is None is left out."""
    given = {name: series for name, series in columns.items() if series is not None}
    return [dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True)]


def without(record: Data, *fields: str) -> Data:
    return {name: value for name, value in record.items() if name not in fields}


def leaders(values: dict[str, float], margin: float) -> list[str]:
    """The names whose values come within `margin` of the largest, which are too close to tell apart."""
    top = max(values.values())
    return [name for name, value in values.items() if top - value <= margin]


def spread_over(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many, evenly spaced, with the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(step * (len(items) - 1) / (most - 1))] for step in range(most)]
