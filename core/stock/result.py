"""What the results of the kinds that read an inventory share."""

from typing import Literal

from pydantic import Field

from spanplan.core.schema import Figures

InventoryFormat = Literal["nbi", "infobridge", "table"]


class RowProblem(Figures):
    file: int | None = None
    """Its place in a list of files, from 0."""
    line: int
    """As an editor or a spreadsheet counts them, from 1."""
    id: str | None = None
    reason: str


class InventorySummary(Figures):
    bridges: int
    good: int
    fair: int
    poor: int
    area: float
    """Of all decks, in square metres."""
    problems: list[RowProblem]
    """The rows that were left out."""


class InventoryDescription(InventorySummary):
    """What an upload holds when it is read with no options. Only the first 100 of its problems are listed."""

    format: InventoryFormat
    """A National Bridge Inventory file, an InfoBridge export, or an agency's own table."""
    year: int | None
    """Of the latest inspection."""
    components: list[str]
    """Those that some bridge has."""
    rows_left_out: int
    warnings: list[str]
    """What had to be assumed."""


class AreaShares(Figures):
    year: int
    good_area_share: float
    fair_area_share: float
    poor_area_share: float


class PowerLawFigures(Figures):
    """Multiplies a bridge's rates by ((1 + x) / (1 + reference)) ^ exponent, with x held between least and most."""

    exponent: float
    reference: float
    least: float
    most: float


class DeteriorationFigures(Figures):
    mean_years: dict[str, float]
    """The mean years spent in each rating, by a bridge whose factors are 1."""
    factors: dict[str, PowerLawFigures] = Field(default_factory=dict)
    """For any of `age`, `traffic` and `years_in_rating`. The last acts on the present rating alone."""
    material_factors: dict[str, float] = Field(default_factory=dict)
    source: Literal["given", "default", "fitted"]
    std_error: dict[str, float] | None = None
    """Of `mean_years`. This and the fields below are those of a fit."""
    pairs: dict[str, int] | None = None
    """The pairs of successive readings that start at each rating, and do not rise."""
    falls: dict[str, int] | None = None
    """The pairs that leave each rating, or pass through it."""
    rises: int | None = None
    """The pairs that were left out because they rise."""
    shrunk: list[str] | None = None
    """The ratings whose figure draws on a prior as well as on the history."""


class Scores(Figures):
    """Means over the held-out forecasts. Lower is better."""

    ranked_probability_score: float
    brier_score: float
    log_score: float | None
    """Minus ln of the chance given to what was read. Null if that chance was ever 0."""
    mean_absolute_error: float
    """Of the median rating, in steps."""


class Validation(Figures):
    """Each reading forecasts its bridge's latest, with a model that was chosen and fitted without that bridge."""

    bridges: int
    forecasts: int
    mean_years_ahead: float
    auto: Scores | None
    """Null if the request asks for `markov`."""
    markov: Scores
    no_change: Scores
    gain: float | None
    """The ranked probability score of `markov` less that of `auto`."""
    gain_std_error: float | None
    used: Literal["auto", "markov"]
    """The model behind the result: `markov` if it was asked for, or if it scored better."""
