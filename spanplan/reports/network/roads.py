"""What the report of a `network` job on a map adds: its matches and its detours."""

from collections import Counter
from collections.abc import Callable

from spanplan.core.inputs.inventory.nbi import NO_DETOUR_KM
from spanplan.core.inputs.maps.result import BridgeMatch, ClosedBridge, MapBridge
from spanplan.core.stock.network.result import NetworkResult, RoadsFigures
from spanplan.reports.blocks import Section, Table
from spanplan.reports.common.rows import Records, Row, row_of
from spanplan.reports.network.road_map import is_only_way, whole_map
from spanplan.reports.rounding import ABSENT, count, listing, quoted, with_name

_STATUSES = ("doubtful", "unmatched", "overruled", "matched")
_FEWEST_ROWS, _MOST_ROWS = 20, 40
_REMARKS = {  # by only_way and at_edge
    (True, False): "The only way in",
    (True, True): "None within the map",
    (False, True): "May be overstated",
    (False, False): "",
}
_CLOSED_BY = {"inventory": "The inventory", "tags": "The map's tags", "barrier": "A barrier or another closed bridge"}


def bridge_names(roads: RoadsFigures) -> dict[str, str]:
    """By id, what each bridge is called: by the inventory, or else after its road on the map."""
    sites: list[MapBridge | ClosedBridge | BridgeMatch] = [*roads.bridges, *roads.closed, *roads.matches]
    found = {each.id: each.road for each in sites if each.road}
    return found | {match.id: match.name for match in roads.matches if match.name}


def importance_rank(result: NetworkResult) -> Callable[[str], int]:
    """A key that sorts bridges' ids by criticality, the most critical first and any that have none last."""
    ranks = {name: place for place, name in enumerate(result.importance)}
    return lambda name: ranks.get(name, len(ranks))


def answer(roads: RoadsFigures, treated: list[str]) -> list[str]:
    """Counts the map's bridges and the matches, and names those of the `treated` ids whose match is doubtful."""
    only = sum(map(is_only_way, roads.bridges))
    cut = sum(each.only_way for each in roads.bridges) - only
    beyond = f", and {cut:,} whose detour may lie beyond its edge" if cut else ""
    bridges = count(len(roads.bridges), "open bridge" if roads.closed else "bridge")
    sentences = [f"The map has {bridges}, {only:,} of them the only way in{beyond}."]
    if roads.closed:
        sentences.append(f"Closed to cars, and no route: {count(len(roads.closed), 'bridge')}.")
    if roads.matches:
        counts = Counter[str](match.status for match in roads.matches)
        parts = [f"{counts[status]:,} {status}" for status in ("matched", "doubtful", "unmatched")]
        if counts["overruled"]:
            parts.append(f"{counts['overruled']:,} overruled")
        sentences.append(f"Of the inventory's {count(len(roads.matches), 'bridge')} within it: {listing(parts)}.")
    doubtful = {match.id for match in roads.matches if match.status == "doubtful"}
    if unsure := [quoted(name) for name in treated if name in doubtful]:
        sentences.append(f"Treated on a doubtful match, and to be checked first: {listing(unsure)}.")
    return sentences


def section(result: NetworkResult, roads: RoadsFigures) -> Section:
    """The whole map, and tables of the trips' ends, the matches, the detours and the closed bridges."""
    credit = f" Map data: {roads.credit.rstrip('.')}." if roads.credit else ""
    size = f"The map has {count(roads.segments, 'road segment')}.{credit}"
    rows = [[each.id, each.road or "an unnamed road", f"{each.distance_m:,.0f}"] for each in roads.places]
    places = Table("Places", ["Longitude, latitude", "Put on", "Distance, m"], rows)
    tables = [places, _match_table(_doubts_first(result, roads)), _detour_table(roads), _closed_table(roads)]
    return Section("The map and its bridges", [size, whole_map(result, roads), *tables])


def records(result: NetworkResult, roads: RoadsFigures) -> Records:
    """The matches and the detours, in forms that a request can take back. Each row has the map's credit."""
    called = bridge_names(roads)
    credit: Row = {"map_credit": roads.credit} if roads.credit else {}
    statuses = {match.id: match.status for match in roads.matches}
    detours = []
    for each in _longest_first(roads):
        row: Row = {"id": each.id, "name": called.get(each.id)}
        row["detour_km"] = NO_DETOUR_KM if is_only_way(each) else each.detour_km
        row |= row_of(each, "id", "detour_km", "road")
        if statuses:
            row["match"] = statuses.get(each.id)
        detours.append(row | credit)
    matches = [row_of(match) | {"ways": " ".join(match.ways)} | credit for match in _doubts_first(result, roads)]
    return {"matches": matches, "detours": detours}


def _doubts_first(result: NetworkResult, roads: RoadsFigures) -> list[BridgeMatch]:
    """Within each status, the bridges that matter most come first."""
    rank = importance_rank(result)
    return sorted(roads.matches, key=lambda match: (_STATUSES.index(match.status), rank(match.id)))


def _longest_first(roads: RoadsFigures) -> list[MapBridge]:
    """The inventory's bridges come before those that only the map has."""
    listed = {match.id for match in roads.matches}
    return sorted(
        roads.bridges,
        key=lambda each: (each.id not in listed, not is_only_way(each), each.only_way, -(each.detour_km or 0)),
    )


def _match_table(matches: list[BridgeMatch]) -> Table:
    rows = []
    for match in matches:
        road = match.road or " ".join(match.ways[:2])
        distance = ABSENT if match.distance_m is None else f"{match.distance_m:,.0f}"
        rows.append([with_name(match.id, match.name), match.status, road, distance, match.reason])
    to_check = sum(match.status != "matched" for match in matches)
    return Table(
        "Matches, the doubtful and the unmatched first",
        ["Bridge", "Status", "Road", "Distance, m", "Reason"],
        rows,
        "An unmatched bridge is left out of the network. To overrule a match, edit 'ways' in the CSV table 'matches' "
        "and give that file as the request's 'matches'.",
        csv="matches",
        most=min(max(to_check, _FEWEST_ROWS), _MOST_ROWS),
        prose=True,
    )


def _closed_table(roads: RoadsFigures) -> Table:
    called = bridge_names(roads)
    rows = [[each.id, called.get(each.id, ""), _CLOSED_BY[each.closed_by]] for each in roads.closed]
    note = "A closed bridge is no route and no detour. The GeoJSON file has them all."
    return Table("Closed bridges", ["Bridge", "Name", "Closed by"], rows, note, most=_MOST_ROWS, prose=True)


def _detour_table(roads: RoadsFigures) -> Table:
    called, rows = bridge_names(roads), []
    for each in _longest_first(roads):
        detour = ABSENT if each.only_way else f"{each.detour_km:,.2f}"
        rows.append([each.id, called.get(each.id, ""), detour, _REMARKS[each.only_way, each.at_edge]])
    return Table(
        "Detours, the longest first",
        ["Bridge", "Name", "Detour, km", "Remark"],
        rows,
        "A detour is the extra distance from one end of a closed bridge to the other. The map's edge may cut it. "
        f"The CSV table, which has {NO_DETOUR_KM} for the only way in, can be listed among an inventory's files.",
        csv="detours",
        most=_FEWEST_ROWS,
    )
