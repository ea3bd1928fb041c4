"""Adds to the schemas what a form needs and JSON Schema cannot say, as `x-` keywords that other readers pass over."""

from typing import Any

from spanplan.core.inputs.inventory.columns import MEASURES, OWN_NAMES
from spanplan.core.inputs.tables.units import known_units

_SUMS_OF_MONEY = {"PortfolioInput": ["yearly_budget"], "Fund": ["yearly"], "Commitment": ["cost"]}


def add_form_hints(schemas: dict[str, Any]) -> None:
    """`x-parameters`: for each family of distribution, the sets of parameters that can give it, the usual one first.

    `x-names`: the keys of a map that have a meaning. `x-choices`: the usual values, by key. `x-money`: it is a sum.
    """
    parameters = _parameters()
    for schema in schemas.values():
        if "dist" in schema.get("properties", {}):
            schema["x-parameters"] = parameters
    inventory = schemas["InventoryFile"]["properties"]
    inventory["columns"]["x-names"] = list(OWN_NAMES)
    inventory["units"]["x-choices"] = {name: known_units(dimension) for name, (dimension, _) in MEASURES.items()}
    for name, fields in _SUMS_OF_MONEY.items():
        for field in fields:
            schemas[name]["properties"][field]["x-money"] = True


def _parameters() -> dict[str, list[list[str]]]:
    from spanplan.core.probability.model.counts import COUNTS  # these load SciPy
    from spanplan.core.probability.model.families import FAMILIES

    ways = {name: [list(way.parameters) for way in family] for name, family in FAMILIES.items()}
    for own in ways.values():
        own += [["cov" if name == "std" else name for name in way] for way in own if "std" in way]
    ways |= {name: [list(count.spellings), list(count.spellings.values())] for name, count in COUNTS.items()}
    return ways | {"discrete": [["values", "probabilities"]]}
