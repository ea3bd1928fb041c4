"""The request of a `forecast` job."""

from typing import Annotated

from spanplan.core.common.limits import limited
from spanplan.core.common.schema import Count, TimeLimit
from spanplan.core.stock.deterioration.request import StockInput


class ForecastInput(StockInput):
    horizon: Annotated[Count, limited("years")] = 20
    """How many years ahead to forecast."""
    time_limit: TimeLimit | None = None
    """Seconds after which to give the best fit so far, with a warning. Fewer readings are then held out, and fewer
    factors tried. The inventory is always read and fitted, so a job can overrun a short limit.
    """
