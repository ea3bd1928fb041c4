"""A `portfolio` result's bridges as GeoJSON (RFC 7946)."""

import json

from spanplan.reports.blocks import Data, without
from spanplan.reports.bridge_map import position

_OF_THE_WORK = ("cost", "benefit", "cost_of_delay", "committed", "reason")


def bridges_geojson(result: Data) -> str:
    """A point for each bridge, or a null geometry if it has no coordinates. Properties are flat, for a GIS."""
    works = {work["bridge"]: work for work in result["works"]}
    components = dict.fromkeys(name for bridge in result["bridges"].values() for name in bridge["ratings"])
    features = []
    for name, bridge in result["bridges"].items():
        point, work = position(bridge), works.get(name, {})
        properties = {
            "bridge": name,
            **without(bridge, "longitude", "latitude", "ratings"),
            **{f"{component}_rating": bridge["ratings"].get(component) for component in components},
            "work_now": work.get("work"),
            **{field: work.get(field) for field in _OF_THE_WORK},
        }
        geometry = point and {"type": "Point", "coordinates": point}
        features.append({"type": "Feature", "id": name, "geometry": geometry, "properties": properties})
    return json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":"))
