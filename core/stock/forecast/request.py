"""The request of a `forecast` job."""

from typing import Annotated

from spanplan.core.common.limits import limited
from spanplan.core.common.schema import Count, TimeLimit
from spanplan.core.stock.deterioration.request import StockInput


class ForecastInput(StockInput):
    horizon: Annotated[Count, limited("years")] = 20
    """In years."""
    time_limit: TimeLimit | None = None
    """Seconds after which to give the best answer so far, with a warning."""
