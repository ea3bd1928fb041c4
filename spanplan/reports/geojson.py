"""The bridges of a `portfolio` job, or of a `network` job on a map, as GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterator

from spanplan.core.stock.portfolio.result import PortfolioResult
from spanplan.reports.blocks import Data, without
from spanplan.reports.network.roads import names
from spanplan.reports.portfolio.bridge_map import position
from spanplan.reports.portfolio.tables import bridge_records
from spanplan.reports.portfolio.terms import works_now
from spanplan.reports.rounding import tidy

_OF_THE_MATCH = ("road", "distance_m", "reason")


def bridges_geojson(result: Data) -> str:
    """A point for each bridge, or a null geometry if it has no coordinates. Properties are flat, for a GIS."""
    roads = result.get("roads")
    # A GIS drops the collection's own members, so each bridge has the credit too.
    credit = {"attribution": roads["credit"]} if roads and roads["credit"] else {}
    features = []
    for bridge, properties in _of_a_map(result) if roads else _of_a_stock(result):
        geometry = (point := position(bridge)) and {"type": "Point", "coordinates": point}
        tidied = {name: tidy(value) for name, value in properties.items()} | credit
        features.append({"type": "Feature", "id": properties["bridge"], "geometry": geometry, "properties": tidied})
    return json.dumps({"type": "FeatureCollection", **credit, "features": features}, separators=(",", ":"))


def _of_a_stock(data: Data) -> Iterator[tuple[Data, Data]]:
    result = PortfolioResult.model_validate(data)
    works = {work.bridge: work for work in works_now(result)}
    components = dict.fromkeys(name for bridge in result.bridges.values() for name in bridge.ratings)
    for record in bridge_records(result):
        work = works.get(record["bridge"])
        properties = {
            **without(record, "longitude", "latitude", "ratings"),
            **{f"{component}_rating": record["ratings"].get(component) for component in components},
            "work_now": work and work.work,
            "cost": work and work.cost,
            "benefit": work and work.benefit,
            "cost_of_delay": work and work.cost_of_delay,
            "committed": work and work.committed,
            "reason": work and work.reason,
        }
        yield record, properties


def _of_a_map(result: Data) -> Iterator[tuple[Data, Data]]:
    """With the choices of the largest budget. An unmatched bridge stands where the inventory puts it."""
    best = max(result["allocations"], key=lambda each: each["budget"])
    matches, placed = ({each["id"]: each for each in result["roads"][part]} for part in ("matches", "bridges"))
    closed = {each["id"]: each for each in result["roads"].get("closed", ())}
    called, treated = names(result), set(best["treated"])
    for name, bridge in (matches | placed | closed).items():
        match = matches.get(name, {})
        properties = {
            "bridge": name,
            "name": called.get(name),
            "intervention": best["choices"].get(name),
            "treated": name in treated,
            "criticality": result["importance"].get(name, {}).get("criticality"),
            **{field: bridge.get(field) for field in ("detour_km", "only_way", "closed_by")},
            "match": match.get("status"),
            **{field: match.get(field) for field in _OF_THE_MATCH},
        }
        yield bridge, properties
