"""The result of a `forecast` job."""

from pydantic import Field

from spanplan.core.common.schema import Result
from spanplan.core.inputs.inventory.result import AreaShares, InventorySummary
from spanplan.core.stock.deterioration.rates import DeteriorationFigures, Validation


class ForecastYear(AreaShares):
    """The expected shares, and ranges that hold both chance and the uncertainty of the rates."""

    good_area_share_range: list[float] | None = None
    """The 5% and 95% quantiles of the good share. Null if a fit could not give its errors."""
    poor_area_share_range: list[float] | None = None
    """The same quantiles of the poor share."""


class ForecastResult(Result):
    inventory: InventorySummary
    deterioration: dict[str, DeteriorationFigures]
    """By component. It can be pasted into a request."""
    validation: Validation | None
    """Null if nothing was fitted, too few bridges have a history, or `time_limit` left no time for it."""
    years: list[ForecastYear]
    """From year 0 to the horizon, with no works."""
    ratings: list[int]
    """The ratings of the scale, in rising order: 0 to 9 on the US scale."""
    bridges: dict[str, dict[str, list[float]]]
    """By id and component, the probability of each of `ratings` at the horizon, with no works and no misrating."""
    poor_chances: dict[str, float]
    """By id, the probability that the bridge is poor at the horizon."""
    names: dict[str, str] = Field(default_factory=dict)
    """By id, the name of each bridge that has one."""
