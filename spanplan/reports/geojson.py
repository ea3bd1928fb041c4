"""The bridges of a `portfolio` job, or of a `network` job on a map, as GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterator

from spanplan.core.inputs.maps.result import BridgeMatch, ClosedBridge, MapBridge
from spanplan.core.stock.network.result import NetworkResult, RoadsFigures
from spanplan.core.stock.portfolio.result import PortfolioResult
from spanplan.reports.blocks import Data
from spanplan.reports.common.maps import Point, point_at
from spanplan.reports.common.rows import Row
from spanplan.reports.contents import read_result
from spanplan.reports.network.roads import bridge_names
from spanplan.reports.portfolio.tables import bridge_records
from spanplan.reports.portfolio.terms import works_now
from spanplan.reports.rounding import tidy


def bridges_geojson(result: Data) -> str:
    """A point for each bridge, or a null geometry if it has no coordinates. Properties are flat, for a GIS."""
    credit = {}
    if result.get("roads"):  # all that tells the two kinds apart
        network = read_result(NetworkResult, result)
        assert network.roads
        bridges = _of_a_map(network, network.roads)
        if network.roads.credit:  # a GIS drops the collection's own members, so each bridge has the credit too
            credit["attribution"] = network.roads.credit
    else:
        bridges = _of_a_stock(read_result(PortfolioResult, result))
    features = []
    for point, properties in bridges:
        geometry = point and {"type": "Point", "coordinates": point}
        tidied = {name: tidy(value) for name, value in properties.items()} | credit
        features.append({"type": "Feature", "id": properties["bridge"], "geometry": geometry, "properties": tidied})
    return json.dumps({"type": "FeatureCollection", **credit, "features": features}, separators=(",", ":"))


def _of_a_stock(result: PortfolioResult) -> Iterator[tuple[Point | None, Row]]:
    works = {work.bridge: work for work in works_now(result)}
    components = dict.fromkeys(name for bridge in result.bridges.values() for name in bridge.ratings)
    for name, row in bridge_records(result).items():
        bridge, work = result.bridges[name], works.get(name)
        del row["longitude"], row["latitude"], row["ratings"]
        row |= {f"{component}_rating": bridge.ratings.get(component) for component in components}
        row |= {
            "work_now": work and work.work,
            "cost": work and work.cost,
            "benefit": work and work.benefit,
            "cost_of_delay": work and work.cost_of_delay,
            "committed": work and work.committed,
            "reason": work and work.reason,
        }
        yield point_at(bridge.longitude, bridge.latitude), row


def _of_a_map(result: NetworkResult, roads: RoadsFigures) -> Iterator[tuple[Point | None, Row]]:
    """With the choices of the largest budget. An unmatched bridge stands where the inventory puts it."""
    best = max(result.allocations, key=lambda each: each.budget)
    matches = {each.id: each for each in roads.matches}
    sites: list[BridgeMatch | MapBridge | ClosedBridge] = [*roads.matches, *roads.bridges, *roads.closed]
    called, treated = bridge_names(roads), set(best.treated)
    for name, site in {each.id: each for each in sites}.items():
        match, importance = matches.get(name), result.importance.get(name)
        properties: Row = {
            "bridge": name,
            "name": called.get(name),
            "intervention": best.choices.get(name),
            "treated": name in treated,
            "criticality": importance and importance.criticality,
            "detour_km": site.detour_km if isinstance(site, MapBridge) else None,
            "only_way": site.only_way if isinstance(site, MapBridge) else None,
            "closed_by": site.closed_by if isinstance(site, ClosedBridge) else None,
            "match": match and match.status,
            "road": match and match.road,
            "distance_m": match and match.distance_m,
            "reason": match and match.reason,
        }
        yield point_at(site.longitude, site.latitude), properties
