"""The bridges of an inventory as arrays, whatever files they came from."""

from dataclasses import dataclass, field

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.inputs.inventory.result import InventorySummary
from spanplan.core.inputs.inventory.scale import Scale

ABSENT = -1
"""The level of a component that a bridge lacks."""


@dataclass(frozen=True)
class History:
    """One entry for each inspection, sorted by bridge and then by time. Those repeated from file to file come once."""

    bridge: Ints
    """An index into the stock. A bridge that has since left it has a number beyond the stock's."""
    time: Floats
    """The calendar year, with its fraction."""
    levels: Ints
    """(inspections, components)"""
    columns: dict[str, Floats]
    """`built`, `reconstructed`, `material` and `traffic` as they stood then, if it has them. NaN where unknown."""
    first_number: Ints | None = None
    """Each bridge's number before some were picked, so that a fit does not depend on which were."""


@dataclass(frozen=True)
class Stock:
    ids: list[str]
    scale: Scale
    components: tuple[str, ...]
    """Those of the scale that some bridge has."""
    levels: Ints
    """Steps below the best rating, or ABSENT: (bridges, components). Every bridge has at least one component."""
    columns: dict[str, Floats]
    """The numeric columns, NaN where unknown. `area` is always there, and never NaN."""
    labels: dict[str, list[str]]
    """The text columns that the inventory has, of our own names and of those that expressions name."""
    year: float | None
    """When the present stock was recorded, if that is known."""
    history: History
    summary: InventorySummary
    warnings: list[str]
    elapsed: Floats | None = None
    """The years from each rating's inspection to `as_of`: (bridges, components). None if ratings count as current."""
    materials: dict[float, str] = field(default_factory=dict)
    """The text of each code in the column `material` that is not one of the US codes."""
    has_areas: bool = True
    """If not, every `area` is 1."""
    rated_at: Floats | None = None
    """The calendar year of each rating's inspection, or NaN: (bridges, components)."""
