"""What the results of the kinds that read an inventory share."""

from typing import Literal

from spanplan.core.common.schema import Figures

InventoryFormat = Literal["nbi", "snbi", "infobridge", "table"]


class RowProblem(Figures):
    file: int | None = None
    """Its place in a list of files, from 0."""
    line: int
    """As an editor or a spreadsheet counts them, from 1."""
    id: str | None = None
    reason: str
    """Why the row was left out, and what to do about it."""
    cause: str = ""
    """The reason in a few words, which rows of one kind share."""
    file_name: str | None = None
    """Null for rows that stand in the request."""


class InventorySummary(Figures):
    bridges: int
    """In the present stock."""
    good: int
    """How many bridges are good, by the rating of their worst component."""
    fair: int
    """How many are fair."""
    poor: int
    """How many are poor."""
    area: float
    """Of all decks, in square metres."""
    problems: list[RowProblem]
    """The rows that were left out."""
    bridges_read: int | None = None
    """Before `where` picked those that are counted above. Null without it."""
    doubt: str | None = None
    """Why these bridges and their ratings may not be the stock that was meant. It heads the report."""
    year: int | None = None
    """The year that the latest file is given, or else that of its latest inspection. Null if it has neither."""


class InventoryDescription(InventorySummary):
    """What an upload holds when it is read with no options. Only the first 100 of its problems are listed."""

    format: InventoryFormat
    """A National Bridge Inventory file, an SNBI one, an InfoBridge export, or an agency's own table."""
    components: list[str]
    """Those that some bridge has."""
    rows_left_out: int
    """How many rows cannot be used."""
    warnings: list[str]
    """What had to be assumed."""


class AreaShares(Figures):
    """The fractions of the deck area that belong to good, fair and poor bridges in one year."""

    year: int
    good_area_share: float
    fair_area_share: float
    poor_area_share: float
