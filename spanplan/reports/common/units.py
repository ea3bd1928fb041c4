"""The units that a request gives to its structure's names. They are a caller's text, and nothing is converted."""

from spanplan.reports.blocks import Data


def unit_of(structure: Data | None, name: object) -> str:
    """The unit of a name or limit state in a stored request's `structure`, or "" if it has none.

    `name` may be an action's `quantity`. A formula has no unit, unless it is a single name.
    """
    units = (structure or {}).get("units") or {}
    return next((str(unit) for key, unit in units.items() if str(key) == str(name).strip()), "")


def with_unit(value: str, unit: str) -> str:
    """A written value or range with its unit: `205 kN`."""
    return f"{value} {unit}" if unit else value


def in_unit(label: str, unit: str) -> str:
    """A name, a column's heading or an axis's label, with the unit of its values: `fc (MPa)`."""
    return f"{label} ({unit})" if unit else label
