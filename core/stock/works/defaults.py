"""The works, losses and inspections that stand in where a request gives none, in US dollars of 2017.

FHWA's unit costs for the National Highway System were $195 and $232 a square foot for replacement in Delaware and DC,
about $2,300 a square metre, and 68% of that for rehabilitation. The rest is assumed.
"""

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory.scale import NBI_COMPONENTS
from spanplan.core.inputs.inventory.stock import Stock
from spanplan.core.stock.works.request import Work

_REPLACEMENT, _CULVERT = 2300, 1400  # a square metre
# Each work's price for the site and for a square metre of a bridge, then of a culvert, when it is allowed, and what it
# leaves. A component that a bridge lacks reads as 9.
_WORKS: dict[str, tuple[tuple[int, int], tuple[int, int] | None, str, dict[str, float | str]]] = {
    "preserve": (
        (15_000, 150),
        None,
        "lowest >= 5 and min(deck, superstructure) <= 6",
        {"deck": "min(deck + 1, max(deck, 7))", "superstructure": "min(superstructure + 1, max(superstructure, 7))"},
    ),
    "deck": ((20_000, 500), None, "deck <= 5 and superstructure >= 5 and substructure >= 5", {"deck": 8}),
    "rehabilitate": (
        (50_000, 1560),
        (30_000, 700),
        "lowest <= 5 and (superstructure > 3 or substructure > 3) and culvert > 2",
        {name: f"max({name}, 7)" for name in NBI_COMPONENTS},
    ),
    "replace": ((100_000, _REPLACEMENT), (60_000, _CULVERT), "lowest <= 5", dict.fromkeys(NBI_COMPONENTS, 9)),
}
DEFAULT_WORK_IDS = tuple(_WORKS)
YEARLY_PF = "interp(lowest, [2, 3, 4, 5, 6, 7], [0.01, 0.003, 0.0006, 0.0001, 0.00003, 0.00001])"
_UPKEEP = "interp(lowest, [2, 3, 4, 5, 6, 7], [600, 400, 150, 25, 8, 0]) * area"
# A year's closure. Texas's $0.582 a mile and $28.69 an hour come to about $0.90 a kilometre at 55 km/h.
_DETOURS = "365 * 0.9 * traffic * min(detour_km, 199)"
_INSPECTION = "1500 + 2 * area"


def _has(stock: Stock, column: str) -> bool:
    return column in stock.columns and bool((stock.columns[column] > 0).any())


def _scaled(price: str, price_level: float) -> str:
    return price if price_level == 1 else f"{price_level:.15g} * ({price})"


def _require_fitting(stock: Stock, *field: str) -> None:
    """Refuses a stock that the defaults do not fit. `field` is where the request would give its own."""
    if not stock.scale.is_us:
        raise InvalidRequest("The default is for ratings from 9 to 0. On your own scale, give this.", *field)
    if not stock.has_areas:
        raise InvalidRequest(
            "The default goes by area, and the inventory gives none. Add a column 'area', or 'length' and 'width', or "
            "map yours in the file's columns. Or give this, for each bridge.",
            *field,
        )


def default_warning(used_for: str) -> str:
    """What a result must say when it rests on the defaults. `used_for` names the fields that took them."""
    return (
        f"The defaults are used for {used_for}, in US dollars of 2017. They are assumptions: replace them with your "
        "own before relying on the programme."
    )


def default_works(stock: Stock, field: str, price_level: float = 1) -> list[Work]:
    """The default works that can change one of the `stock`'s components, with their prices times `price_level`.

    None is allowed on a closed bridge. If the defaults do not fit the stock, the refusal points to the request's
    `field`.
    """
    _require_fitting(stock, field)
    if not set(stock.components) <= set(NBI_COMPONENTS):
        raise InvalidRequest("The default works know only the US components. Give your own.", field)
    works = []
    for name, (of_bridge, of_culvert, when, sets) in _WORKS.items():
        price = "{} + {} * area".format(*of_bridge)
        if of_culvert and "culvert" in stock.components:
            price = "where(culvert < 9, {} + {} * area, {})".format(*of_culvert, price)
        for lacking in set(NBI_COMPONENTS) - set(stock.scale.components):
            when = when.replace(lacking, "9")
        when = f"{when} and not closed" if _has(stock, "closed") else when
        if own := {part: rating for part, rating in sets.items() if part in stock.scale.components}:
            works.append(Work(id=name, cost=_scaled(price, price_level), when=when, sets=own))
    return works


def default_loss(stock: Stock, price_level: float) -> str:
    """The expression of a bridge's default yearly loss, times `price_level`.

    It is the upkeep, and the risk of a failure that costs a replacement and a year of detours.
    """
    _require_fitting(stock, "yearly_loss")
    detours = f" + {_DETOURS}" if _has(stock, "traffic") and _has(stock, "detour_km") else ""
    return _scaled(f"{YEARLY_PF} * ({_REPLACEMENT} * area{detours}) + {_UPKEEP}", price_level)


def default_inspection_cost(stock: Stock, price_level: float) -> str:
    """The expression of the default cost of one inspection, times `price_level`."""
    _require_fitting(stock, "inspection", "cost")
    return _scaled(_INSPECTION, price_level)


def us_interval(stock: Stock, is_risk_based: bool) -> str:
    """The longest years between routine inspections under 23 CFR 650.311, as an expression.

    It is 1 where a component or the scour is rated 3 or less, and otherwise 2. Under a risk-based method that FHWA has
    approved, the caps are 2 for a poor bridge, 4 for a fair one and 6 for a good one.
    """
    urgent = "lowest <= 3 or scour_critical" if _has(stock, "scour_critical") else "lowest <= 3"
    return f"where({urgent}, 1, {'where(lowest <= 4, 2, where(lowest <= 6, 4, 6))' if is_risk_based else 2})"
