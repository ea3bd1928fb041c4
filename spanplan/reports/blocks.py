"""What a report is made of. The HTML page and the terminal lay out the same blocks."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Data = dict[str, Any]
"""JSON data: a part of a request, or a stored result before it is read."""
Item = TypeVar("Item")

_MANY_LINES = 300
_LONGEST_PARAGRAPH = 400  # characters
_FIGURE = re.compile(r"[<>(]?-?\d[\d,.e%±() -]*(to [\d,.e-]+)?(\N{NO-BREAK SPACE}.*)?|-?infinite|\N{EN DASH}|")


@dataclass(frozen=True)
class Table:
    """Rows of text under headings. One with no rows is not shown."""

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
        """The rows that are printed."""
        return self.rows[: self.most] if self.csv else self.rows

    @property
    def footnote(self) -> str:
        """The note, after a sentence on where the other rows are if the table is cut short."""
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
    """A chart that is drawn only if a page needs it, by calling `draw` with an empty Matplotlib figure."""

    title: str
    draw: Callable[["Figure"], object]
    note: str = ""
    height: float = 3.2
    """In inches, for a width of 7.6."""


@dataclass(frozen=True)
class TreeNode:
    """In this case take these actions in turn; then go on to one of the children, or to another tree."""

    case: str
    actions: list[str]
    share: str
    children: list["TreeNode"] = field(default_factory=list)
    onward: str = ""


@dataclass(frozen=True)
class Tree:
    """A policy, drawn as nested lists."""

    title: str
    branches: list[TreeNode]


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
        """The places of the columns that hold figures, from 0."""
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
    """Blocks under a heading, of which a string is a paragraph. A section with nothing to show is left out."""

    title: str
    blocks: Sequence[Block]
    is_appendix: bool = False
    """Whether it comes after the inputs and the lines to sign on."""

    @property
    def shown(self) -> list[Block]:
        """The blocks that have something in them."""
        return [block for block in self.blocks if (block.rows if isinstance(block, Table | Register) else block)]


def by_column(cells: Mapping[str, Sequence[str]]) -> tuple[list[str], list[Sequence[str]]]:
    """The headings and the rows of a table, from its `cells` under each heading."""
    return list(cells), list(zip(*cells.values(), strict=True))


def paragraphs(sentences: Sequence[str]) -> list[str]:
    """The sentences as one paragraph if that is short, and otherwise as one each."""
    joined = " ".join(sentences)
    return [joined] if 0 < len(joined) <= _LONGEST_PARAGRAPH else list(sentences)


def leaders(values: Mapping[str, float], margin: float) -> list[str]:
    """The names whose values come within `margin` of the largest, which are too close to tell apart."""
    top = max(values.values())
    return [name for name, value in values.items() if top - value <= margin]


def spread_over(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of the items, evenly spaced, with the first and the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(step * (len(items) - 1) / (most - 1))] for step in range(most)]
