"""The fields of every request about a stock that deteriorates."""

from typing import Literal

from spanplan.core.inputs.inventory.request import InventoryInput
from spanplan.core.stock.deterioration.rates import ComponentDeterioration


class StockInput(InventoryInput):
    deterioration: dict[str, ComponentDeterioration] | None = None
    """Your own mean stays, by component. One that is left out is fitted to the history, or else takes the default."""
    model: Literal["auto", "markov"] = "auto"
    """How a history is fitted. `markov` is plain maximum likelihood on the readings that do not rise. `auto` also
    allows for works, inspectors' scatter, thin histories and differences between bridges.
    """
