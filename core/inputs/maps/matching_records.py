"""What an inventory's row says about the road that its bridge carries."""

import re
from dataclasses import dataclass, replace
from math import nan

from spanplan.core.inputs.inventory.stock import ABSENT, Stock
from spanplan.core.inputs.maps.road_names import RoadName, road_name

_OVER = re.compile(r"\s(?:over|ovr|o/|across|above)\s", re.IGNORECASE)
_UNDER = re.compile(r"\s(?:under|below|beneath)\s", re.IGNORECASE)
_NO_TRAFFIC = (2, 3, 9)  # of item 42A: a railway, a footway, a building
_RAMP = 7  # of item 5C
_ONE_WAY, _TWO_WAY = 1, 2  # of item 102


@dataclass(frozen=True)
class Record:
    carries: RoadName
    crosses: RoadName
    route: RoadName
    """From the column of route numbers, which may hold an owner's own numbers that no sign shows."""
    names_its_road: bool
    """False where `carries` is read from a name, such as `Mill Bridge`, that need not be a road's."""
    has_no_traffic: bool
    is_one_way: bool
    is_two_way: bool
    """Both are false where the row does not say."""
    is_culvert: bool
    length: float
    """Metres, or 0 if unknown."""


def record_of(stock: Stock, row: int) -> Record:
    """Reads one `row` of the stock. With no column `carries`, a name such as `Mill Road over Elk Creek` is split."""

    def label(name: str) -> str:
        return stock.labels[name][row] if name in stock.labels else ""

    def number(name: str) -> float:
        return float(stock.columns[name][row]) if name in stock.columns else nan

    carries, crosses, name, route = label("carries"), label("crosses"), label("name"), label("route")
    if not carries and len(parts := _OVER.split(name, 1)) == 2:
        carries, crosses = parts
    elif not carries and len(parts := _UNDER.split(name, 1)) == 2:
        crosses, carries = parts
    carried = road_name(carries or ("" if name == crosses else name))
    routes = road_name(f"route {route}" if route[:1].isdigit() else route).routes
    return Record(
        carries=replace(carried, is_ramp=True) if number("SERVICE_LEVEL_005C") == _RAMP else carried,
        crosses=road_name(crosses, True),
        route=RoadName(routes=routes),
        names_its_road=bool(carries),
        has_no_traffic=number("SERVICE_ON_042A") in _NO_TRAFFIC,
        is_one_way=bool(carried.heading) or number("TRAFFIC_DIRECTION_102") == _ONE_WAY,
        is_two_way=number("TRAFFIC_DIRECTION_102") == _TWO_WAY,
        is_culvert="culvert" in stock.components and stock.levels[row, stock.components.index("culvert")] != ABSENT,
        length=number("length") if number("length") > 0 else 0,
    )
