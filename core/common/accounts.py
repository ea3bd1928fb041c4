"""The account that every reader gives of a data file: what it used, what it ignored, and what it lost."""

from collections.abc import Iterable

from pydantic import Field

from spanplan.core.common.figures import Figures

_MOST_LINES = 5
MOST_IGNORED = 300
"""Names of ignored columns that an account lists."""


class UsedColumn(Figures):
    """A column of a data file that was read."""

    header: str
    """The column's header as the file has it. For a map, the tag or property."""
    read_as: str
    """The name by which spanplan knows what the column holds."""
    unit: str | None = None
    """The unit that its values were taken to have."""
    converted_to: str | None = None
    """The unit that its values were converted to, if they were."""


class LostRows(Figures):
    """The rows of a data file that were left out for one reason."""

    reason: str
    """A few words that fit all of them, such as `no rating`."""
    rows: int
    """How many rows were left out."""
    lines: list[int] = Field(default_factory=list)
    """The line numbers of the first five, counted from 1."""

    @classmethod
    def by_reason(cls, losses: Iterable[tuple[str, int]]) -> list["LostRows"]:
        """Groups pairs of a reason and a line, with the commonest reason first."""
        lines: dict[str, list[int]] = {}
        for reason, line in losses:
            lines.setdefault(reason, []).append(line)
        groups = [cls(reason=reason, rows=len(own), lines=sorted(own)[:_MOST_LINES]) for reason, own in lines.items()]
        return sorted(groups, key=lambda group: -group.rows)


class FileAccount(Figures):
    """What was read from one data file, and what was not."""

    name: str | None = None
    """The file's name. Null for rows that stand in the request."""
    field: str | None = None
    """Where the request's input names it, such as `inventory[1]`."""
    format: str
    """Such as `table`, `nbi`, `snbi`, `logger` or `geojson`."""
    columns_used: list[UsedColumn]
    columns_ignored: list[str]
    """The headers of the columns that were not read."""
    rows_kept: int
    """The number of rows that were used. For a map, the number of ways or lines."""
    rows_lost: list[LostRows]
    """The rows that were left out, by reason. Titles, headers and blank lines are not counted."""
