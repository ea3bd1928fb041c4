"""How often an inventory's bridges are put on the right road. It needs two public maps and their inventories.

The labels in `matching_labels.csv` are model-labelled, from each record and the tags and shapes of the ways around it.
`needs` lists the ways that a bridge must be on, with `|` between alternatives, and `allows` those that it may be on.
Way ids are © OpenStreetMap contributors (ODbL), and the bridges' ids are from the National Bridge Inventory.
"""

import csv
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np

from benchmarks import Options, Row, best_time
from spanplan.core.common.context import Context
from spanplan.core.inputs.inventory.reading import read_stock
from spanplan.core.inputs.inventory.stock import Stock
from spanplan.core.inputs.maps.matching import match_inventory
from spanplan.core.inputs.maps.matching_geometry import Geometry
from spanplan.core.inputs.maps.reading import read_map
from spanplan.core.inputs.maps.road_map import NO_BRIDGE, RoadMap, Way
from spanplan.core.stock.deterioration.request import StockInput

_PLACES = {"Baltimore": ("baltimore.osm.pbf", "MD22.txt"), "Omaha": ("omaha.osm", "omaha_infobridge.csv")}
_NEAREST_M = 30


class Label(NamedTuple):
    needs: list[set[str]]
    allows: set[str]


def measure(options: Options) -> list[Row]:
    rows = []
    for place, names in _PLACES.items() if options.inventories else ():
        assert options.inventories
        folders = (options.inventories, options.inventories.parent / "maps")
        roads, inventory = (next((each / name for each in folders if (each / name).exists()), None) for name in names)
        if roads and inventory:
            request = StockInput.model_validate({"inventory": {"path": inventory.name}})
            road_map, stock = read_map(roads), read_stock(request, Context(folder=inventory.parent))
            bare = replace(stock, labels={}, columns={name: stock.columns[name] for name in ("longitude", "latitude")})
            rows += _accuracy(place, labels_of(place), road_map, stock)
            rows += _accuracy(f"{place}, by position alone", labels_of(place), road_map, bare)
    return [*rows, _growth()]


def labels_of(place: str) -> dict[str, Label]:
    with Path(__file__).with_name("matching_labels.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["place"] == place and row["needs"] != "unclear"]
    return {
        row["id"]: Label(
            [{f"way/{way}" for way in group.split("|")} for group in row["needs"].split()],
            {f"way/{way}" for way in f"{row['needs']} {row['allows']}".replace("|", " ").split()},
        )
        for row in rows
    }


def is_right(ways: set[str], label: Label, labels: dict[str, Label], road_map: RoadMap) -> bool:
    """On every way that it needs. Any further way must be a bridge way that touches those, and that no other needs."""
    run = {road_map.ways[way].id: bridge for way, bridge in zip(road_map.way, road_map.bridge, strict=True)}
    own = {run[way] for group in label.needs for way in group} - {NO_BRIDGE}
    needed = {way for other in labels.values() for group in other.needs for way in group}
    is_complete = all(group & ways for group in label.needs)
    return is_complete and all(run[way] in own and way not in needed for way in ways - label.allows)


def _accuracy(place: str, labels: dict[str, Label], road_map: RoadMap, stock: Stock) -> list[Row]:
    geometry = Geometry(road_map)
    matches = {match.id: match for match in match_inventory(road_map, stock).matches}
    everywhere, tagged = np.arange(len(road_map.way)), np.flatnonzero(road_map.bridge != NO_BRIDGE)
    rows = []
    for what, on_map in (("whose road is on the map", True), ("whose road is not on the map, or ends there", False)):
        own = {name: label for name, label in labels.items() if bool(label.needs) == on_map}
        counts: Counter[str] = Counter()
        for name, label in own.items():
            match, row = matches[name], stock.ids.index(name)
            right, is_flagged = is_right(set(match.ways), label, labels, road_map), match.status != "matched"
            counts["right" if right else "flagged" if is_flagged else "confident"] += 1
            counts["needless"] += right and match.status == "doubtful"
            for rule, segments in (("road", everywhere), ("bridge", tagged)):
                foot = geometry.foot_on(segments, stock.columns["longitude"][row], stock.columns["latitude"][row])
                way = road_map.ways[road_map.way[foot.segment]].id
                counts[rule] += way in label.allows if foot.distance <= _NEAREST_M else not label.needs
        rows.append(
            Row(
                f"Matching in {place}: {len(own)} bridges {what}",
                f"Right with the nearest road: {counts['road']}; with the nearest bridge way: {counts['bridge']}",
                f"{counts['right']} right ({counts['needless']} of them called doubtful), {counts['flagged']} wrong "
                f"and flagged, {counts['confident']} wrong and confident",
            )
        )
    return rows


def _growth() -> Row:
    small, large = (best_time(partial(match_inventory, *_grid(size)), 1, process_time) for size in (224, 708))
    ratio = large / small
    work = "Matching 100,000 bridges to a synthetic grid of a million segments"
    return Row(work, "A tenth of each", f"{ratio:.1f} times as long", "At most 15", ratio <= 15)


def _grid(size: int) -> tuple[RoadMap, Stock]:
    """Blocks of 200 m with a way for each side. Every tenth way has a record, and every other such way a bridge tag."""
    nodes = np.arange(size * size).reshape(size, size)
    start, end = np.append(nodes[:, :-1], nodes[:-1].T), np.append(nodes[:, 1:], nodes[1:].T)
    longitude, latitude = nodes.ravel() % size * 0.0018, nodes.ravel() // size * 0.0018
    way = np.arange(len(start))
    ways = [Way(f"way/{each}", f"{each // (size - 1)}th Street", "", "residential", False) for each in way.tolist()]
    bridge = np.where(way % 20 == 0, way // 20, NO_BRIDGE)
    ids = [each.id for each in ways[::20]]
    road_map = RoadMap(longitude, latitude, start, end, np.zeros(len(way), bool), way, bridge, ways, ids, None, [])
    east, north = ((each[start] + each[end]) / 2 + 5e-5 for each in (longitude, latitude))
    rows = [
        {
            "id": f"b{at}",
            "deck": 7,
            "longitude": float(east[at]),
            "latitude": float(north[at]),
            "carries": ways[at].name,
        }
        for at in range(0, min(len(way), 1_000_000), 10)
    ]
    return road_map, read_stock(StockInput.model_validate({"inventory": rows}), Context())
