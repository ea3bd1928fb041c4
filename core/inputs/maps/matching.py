"""Puts each bridge of an inventory on the road that it carries.

`matching_records` reads what a row says of its road, and `matching_evidence` gives each road within 150 m a cost by
distance, names, route numbers, direction, length and the map's bridge tags. `matching_choice` settles rows that compete
for one place, and `matching_placement` redraws the map with the bridges on it.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from math import isnan
from typing import Literal

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory.stock import Stock
from spanplan.core.inputs.maps.geometry import METRES_PER_DEGREE
from spanplan.core.inputs.maps.matching_choice import RoadChoice, choose
from spanplan.core.inputs.maps.matching_evidence import REACH_M, CandidateRoad, candidates
from spanplan.core.inputs.maps.matching_geometry import Geometry
from spanplan.core.inputs.maps.matching_overrides import Overrides, resolve
from spanplan.core.inputs.maps.matching_placement import Placement, place
from spanplan.core.inputs.maps.matching_records import record_of
from spanplan.core.inputs.maps.result import BridgeMatch
from spanplan.core.inputs.maps.road_map import NO_BRIDGE, RoadMap

_MARGIN_M = 30.0  # around the map's box, within which an unmatched row is listed

Status = Literal["matched", "doubtful", "unmatched", "overruled"]


@dataclass(frozen=True)
class Matching:
    road_map: RoadMap
    """Its bridges have the inventory's ids, but for those that no row took. Some of its segments are cut in pieces."""
    matches: list[BridgeMatch]
    warnings: list[str]


def match_inventory(road_map: RoadMap, stock: Stock, overrides: Overrides | None = None) -> Matching:
    """Matches the bridges of `stock` to `road_map`, except where the user's `overrides` say otherwise.

    Raises InvalidRequest, with the likely cause, if no bridge lies on the map.
    """
    overrides = overrides or Overrides()
    matcher = _Matcher(road_map, stock)
    given = resolve(overrides, stock.ids, matcher.ways)
    pins = {row: each.ways for row, each in given.items() if not each.may_be_unedited}
    placed, matches = matcher.run(pins)
    found = {match.id: set(match.ways) for match in matches}
    edited = {row: each.ways for row, each in given.items() if set(each.ways) != found.get(stock.ids[row], set())}
    if edited.keys() - pins.keys():
        placed, matches = matcher.run(pins | edited)
    if not matches:
        raise InvalidRequest(_why_none_is_inside(road_map, matcher.longitude, matcher.latitude), "inventory")
    return Matching(placed, matches, overrides.warnings + _warnings(matches, stock.ids, matcher.longitude))


class _Matcher:
    def __init__(self, road_map: RoadMap, stock: Stock) -> None:
        self.map, self.stock, self.geometry = road_map, stock, Geometry(road_map)
        unknown = np.full(len(stock.ids), np.nan)
        self.longitude = stock.columns.get("longitude", unknown)
        self.latitude = stock.columns.get("latitude", unknown)
        if np.isnan(self.longitude).all() or np.isnan(self.latitude).all():
            self.longitude = self.latitude = unknown
        self.ways: dict[str, list[int]] = defaultdict(list)
        for index, way in enumerate(road_map.ways):
            self.ways[way.id].append(index)
        self._by_way = np.argsort(road_map.way, kind="stable")
        self._first = np.searchsorted(road_map.way[self._by_way], np.arange(len(road_map.ways) + 1))
        rows = np.flatnonzero(_within(road_map, self.longitude, self.latitude, REACH_M))
        self.records = {row: record_of(stock, row) for row in rows.tolist()}
        self.weighed = {
            int(rows[point]): candidates(self.records[int(rows[point])], feet, self.geometry)
            for point, feet in self.geometry.feet_near(self.longitude[rows], self.latitude[rows], REACH_M)
        }

    def run(self, overruled: dict[int, list[str]]) -> tuple[RoadMap, list[BridgeMatch]]:
        ids, geometry = self.stock.ids, self.geometry
        verdicts: dict[int, tuple[Status, str]] = {}
        for row in np.flatnonzero(_within(self.map, self.longitude, self.latitude, _MARGIN_M)).tolist():
            nothing = f"No road on the map is within {REACH_M:.0f} m."
            verdicts[row] = "unmatched", self.weighed[row][1] if row in self.weighed else nothing
        by_id = self._by_id()
        verdicts |= dict.fromkeys(by_id, ("matched", "It has the id of this bridge on the map."))
        verdicts |= dict.fromkeys(overruled, ("overruled", "As given in `matches`."))
        pinned = {row: [self._pin(row, way) for way in ways] for row, ways in (by_id | overruled).items()}
        choices = {
            row: RoadChoice(self.records[row], found, found[0])
            for row, (found, _) in self.weighed.items()
            if found and row not in pinned
        }
        choose(list(choices.values()), [each for own in pinned.values() for each in own], geometry)
        chosen = dict(pinned)
        for row, choice in choices.items():
            chosen[row] = [choice.best, choice.twin] if choice.twin else [choice.best]
            reason = choice.best.reason + (" It carries both carriageways." if choice.twin else "")
            doubt = f" But {'; '.join(dict.fromkeys(choice.doubts))}."
            verdicts[row] = ("doubtful", reason + doubt) if choice.doubts else ("matched", reason)
        placements = [
            Placement(ids[row], each.foot, self.records[row].length if row in self.records else 0, row in choices)
            for row in sorted(chosen)
            for each in chosen[row]
        ]
        placed, ways = place(placements, geometry)
        return placed, [self._match(row, *verdicts[row], chosen.get(row, []), ways) for row in sorted(verdicts)]

    def _by_id(self) -> dict[int, list[str]]:
        """The ways of the rows that bear the id of one of the map's own bridges."""
        roads, rows = self.map, {name: row for row, name in enumerate(self.stock.ids)}
        found, tagged = defaultdict(list), roads.bridge != NO_BRIDGE
        for bridge, way in dict.fromkeys(zip(roads.bridge[tagged].tolist(), roads.way[tagged].tolist(), strict=True)):
            if roads.bridges[bridge] in rows:
                found[rows[roads.bridges[bridge]]].append(roads.ways[way].id)
        return dict(found)

    def _pin(self, row: int, way: str) -> CandidateRoad:
        segments: Ints = np.concatenate([self._by_way[self._first[at] : self._first[at + 1]] for at in self.ways[way]])
        foot = self.geometry.foot_on(segments, self.longitude[row], self.latitude[row])
        return CandidateRoad(foot, self.map.ways[self.ways[way][0]], int(self.geometry.span[foot.segment]), 0, "", "")

    def _match(
        self, row: int, status: Status, reason: str, chosen: list[CandidateRoad], ways: dict[str, list[int]]
    ) -> BridgeMatch:
        name = self.stock.ids[row]
        distance = min((each.foot.distance for each in chosen), default=np.nan)
        own = [*(each.way for each in chosen), *(self.map.ways[index] for index in ways[name])] if chosen else []
        return BridgeMatch(
            id=name,
            name=(self.stock.labels["name"][row] or None) if "name" in self.stock.labels else None,
            longitude=None if isnan(self.longitude[row]) else self.longitude[row],
            latitude=None if isnan(self.latitude[row]) else self.latitude[row],
            status=status,
            ways=list(dict.fromkeys(way.id for way in own)),
            road=own[0].label if own else None,
            distance_m=None if isnan(distance) else round(distance, 1),
            reason=reason,
        )


def _within(road_map: RoadMap, longitude: Floats, latitude: Floats, margin_m: float) -> Bools:
    high = margin_m / METRES_PER_DEGREE
    wide = high / max(np.cos(np.radians(np.abs(road_map.latitude).max())), 0.01)
    across = (longitude >= road_map.longitude.min() - wide) & (longitude <= road_map.longitude.max() + wide)
    upward = (latitude >= road_map.latitude.min() - high) & (latitude <= road_map.latitude.max() + high)
    return np.asarray(across & upward)


def _why_none_is_inside(road_map: RoadMap, longitude: Floats, latitude: Floats) -> str:
    if np.isnan(longitude).all():
        return (
            "No row has a usable position. Give `longitude` and `latitude` in degrees (WGS 84), not swapped and not "
            "projected, or put the bridges on their ways in `matches`."
        )
    for east, north, cause in (
        (latitude, longitude, "Its longitude and latitude are swapped. Exchange the two columns."),
        (-longitude, latitude, "Its longitudes have the wrong sign. West is negative."),
        (longitude, -latitude, "Its latitudes have the wrong sign. South is negative."),
        (-longitude, -latitude, "Its longitudes and latitudes have the wrong sign. West and south are negative."),
    ):
        if _within(road_map, east, north, REACH_M).any():
            return f"No bridge of the inventory lies on the map. {cause}"
    return (
        f"No bridge of the inventory lies on the map. They are around longitude {np.nanmedian(longitude):.3f}, "
        f"latitude {np.nanmedian(latitude):.3f}, and the map is around {np.median(road_map.longitude):.3f}, "
        f"{np.median(road_map.latitude):.3f}. Give a map and an inventory of the same region."
    )


def _warnings(matches: list[BridgeMatch], ids: list[str], longitude: Floats) -> list[str]:
    counts = Counter(match.status for match in matches)
    listed = {match.id for match in matches}
    example = {match.status: match.id for match in reversed(matches)}
    warnings = []
    if counts["doubtful"]:
        warnings.append(
            f"The road is in doubt for {counts['doubtful']:,} of the inventory's {len(matches):,} bridges on the map, "
            f"such as '{example['doubtful']}'. Each is used where it was put. Check them, and correct any in `matches`."
        )
    if counts["unmatched"]:
        warnings.append(
            f"No road was found for {counts['unmatched']:,} of the inventory's {len(matches):,} bridges on the map, "
            f"such as '{example['unmatched']}'. They are left out. If one carries a road, give its ways in `matches`."
        )
    if far := [match for match in matches if match.status == "overruled" and (match.distance_m or 0) > 2 * REACH_M]:
        warnings.append(
            f"Bridges that `matches` puts far from their position: {len(far):,}, such as '{far[0].id}', at "
            f"{far[0].distance_m:,.0f} m. Check the ways' ids."
        )
    nowhere = [name for name, east in zip(ids, longitude.tolist(), strict=True) if isnan(east) and name not in listed]
    if nowhere:
        warnings.append(
            f"Bridges with no position are left out: {len(nowhere):,}, such as '{nowhere[0]}'. If one lies on the map, "
            "give its position, or its ways in `matches`."
        )
    if outside := len(ids) - len(matches) - len(nowhere):
        warnings.append(f"Bridges of the inventory that lie outside the map are left out: {outside:,}.")
    return warnings
