"""The account that every reader gives of a data file: what it used, what it ignored, and what it lost."""

from collections.abc import Iterable

from pydantic import Field

from spanplan.core.common.figures import Figures

_MOST_LINES = 5
MOST_IGNORED = 300
"""Names of ignored columns that an account lists."""


class UsedColumn(Figures):
    header: str
    """As the file has it. For a map, the tag or property."""
    read_as: str
    """Our name for what it holds."""
    unit: str | None = None
    """The unit that its values were taken to have."""
    converted_to: str | None = None
    """Our unit, if that is another."""


class LostRows(Figures):
    reason: str
    """A few words that fit all of them, such as `no rating`."""
    rows: int
    lines: list[int] = Field(default_factory=list)
    """Where the first few stand, counted from 1."""

    @classmethod
    def by_reason(cls, losses: Iterable[tuple[str, int]]) -> list["LostRows"]:
        """Groups pairs of a reason and a line, with the commonest reason first."""
        lines: dict[str, list[int]] = {}
        for reason, line in losses:
            lines.setdefault(reason, []).append(line)
        groups = [cls(reason=reason, rows=len(own), lines=sorted(own)[:_MOST_LINES]) for reason, own in lines.items()]
        return sorted(groups, key=lambda group: -group.rows)


class FileAccount(Figures):
    name: str | None = None
    """The file's own. Null for rows that stand in the request."""
    field: str | None = None
    """Where the request's input names it, such as `inventory[1]`."""
    format: str
    """Such as `table`, `nbi`, `snbi`, `logger` or `geojson`."""
    columns_used: list[UsedColumn]
    columns_ignored: list[str]
    rows_kept: int
    """For a map, ways or lines."""
    rows_lost: list[LostRows]
    """By reason. Titles, headers and blank lines are not counted."""
