"""The fields of every request about a stock that deteriorates."""

from typing import Literal

from spanplan.core.inputs.inventory.request import InventoryInput
from spanplan.core.stock.deterioration.rates import ComponentDeterioration


class StockInput(InventoryInput):
    deterioration: dict[str, ComponentDeterioration] | None = None
    """By component. Without it, it is fitted to the history."""
    model: Literal["auto", "markov"] = "auto"
    """How it is fitted."""
