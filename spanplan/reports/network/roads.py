"""What the report of a `network` job on a map adds: its matches and its detours."""

from collections import Counter

from spanplan.reports.blocks import Block, Data, Section, Table, without
from spanplan.reports.network.road_map import is_only_way, whole_map
from spanplan.reports.rounding import ABSENT, count, listing, quoted, with_name

_NO_DETOUR_KM = 199  # as the National Bridge Inventory writes it
_STATUSES = ("doubtful", "unmatched", "overruled", "matched")
_DOUBTS = _STATUSES[:2]
_FEWEST_ROWS, _MOST_ROWS = 20, 40
_REMARKS = {  # by only_way and at_edge
    (True, False): "The only way in",
    (True, True): "None within the map",
    (False, True): "May be overstated",
    (False, False): "",
}

_CLOSED_BY = {"inventory": "The inventory", "tags": "The map's tags", "barrier": "A barrier or another closed bridge"}


def names(result: Data) -> dict[str, str]:
    """What each bridge is called, by the inventory or else by the map. Empty for a job without a map."""
    roads = result.get("roads") or {"bridges": [], "matches": []}
    sites = [*roads["bridges"], *roads.get("closed", ()), *roads["matches"]]
    found = {each["id"]: each["road"] for each in sites if each.get("road")}
    return found | {match["id"]: match["name"] for match in roads["matches"] if match["name"]}


def place_names(result: Data) -> dict[str, str]:
    places = result["roads"]["places"] if result.get("roads") else []
    return {each["id"]: f"{each['road']} ({each['id']})" for each in places if each["road"]}


def answer(result: Data, treated: list[str]) -> list[str]:
    roads = result["roads"]
    only = sum(map(is_only_way, roads["bridges"]))
    cut = sum(each["only_way"] for each in roads["bridges"]) - only
    beyond = f", and {cut:,} whose detour may lie beyond its edge" if cut else ""
    closed = roads.get("closed")
    bridges = count(len(roads["bridges"]), "open bridge" if closed else "bridge")
    sentences = [f"The map has {bridges}, {only:,} of them the only way in{beyond}."]
    if closed:
        sentences.append(f"Closed to cars, and no route: {count(len(closed), 'bridge')}.")
    if matches := roads["matches"]:
        counts = Counter(match["status"] for match in matches)
        parts = [f"{counts[status]:,} {status}" for status in ("matched", *_DOUBTS)]
        parts += [f"{counts['overruled']:,} overruled"] * ("overruled" in counts)
        sentences.append(f"Of the inventory's {count(len(matches), 'bridge')} within it: {listing(parts)}.")
    doubtful = {match["id"] for match in matches if match["status"] == "doubtful"}
    if unsure := [quoted(name) for name in treated if name in doubtful]:
        sentences.append(f"Treated on a doubtful match, and to be checked first: {listing(unsure)}.")
    return sentences


def sections(result: Data) -> list[Section]:
    roads = result["roads"]
    credit = f" Map data: {roads['credit'].rstrip('.')}." if roads["credit"] else ""
    places = Table(
        "Places",
        ["Longitude, latitude", "Put on", "Distance, m"],
        [[each["id"], each["road"] or "an unnamed road", f"{each['distance_m']:,.0f}"] for each in roads["places"]],
    )
    blocks: list[Block] = [
        f"The map has {count(roads['segments'], 'road segment')}.{credit}",
        whole_map(result),
        places,
    ]
    return [
        Section(
            "The map and its bridges", [*blocks, _match_table(result), _detour_table(result), _closed_table(result)]
        )
    ]


def records(result: Data) -> dict[str, list[Data]]:
    roads, called = result["roads"], names(result)
    credit = {"map_credit": roads["credit"]} if roads["credit"] else {}
    statuses = {match["id"]: match["status"] for match in roads["matches"]}
    return {
        "matches": [match | {"ways": " ".join(match["ways"])} | credit for match in _doubts_first(result)],
        "detours": [
            {"id": each["id"], "name": called.get(each["id"])}
            | {"detour_km": _NO_DETOUR_KM if is_only_way(each) else each["detour_km"]}
            | without(each, "id", "detour_km", "road")
            | ({"match": statuses.get(each["id"])} if statuses else {})
            | credit
            for each in _longest_first(roads)
        ],
    }


def _doubts_first(result: Data) -> list[Data]:
    """Within each status, the bridges that matter most come first."""
    rank = {name: place for place, name in enumerate(result["importance"])}
    matches = result["roads"]["matches"]
    return sorted(matches, key=lambda match: (_STATUSES.index(match["status"]), rank.get(match["id"], len(rank))))


def _longest_first(roads: Data) -> list[Data]:
    """The inventory's bridges come before those that only the map has."""
    listed = {match["id"] for match in roads["matches"]}
    return sorted(
        roads["bridges"],
        key=lambda each: (each["id"] not in listed, not is_only_way(each), each["only_way"], -(each["detour_km"] or 0)),
    )


def _match_table(result: Data) -> Table:
    matches = _doubts_first(result)
    rows = [
        [
            with_name(match["id"], match["name"]),
            match["status"],
            match["road"] or " ".join(match["ways"][:2]),
            ABSENT if match["distance_m"] is None else f"{match['distance_m']:,.0f}",
            match["reason"],
        ]
        for match in matches
    ]
    to_check = sum(match["status"] != "matched" for match in matches)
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


def _closed_table(result: Data) -> Table:
    called = names(result)
    rows = [
        [each["id"], called.get(each["id"], ""), _CLOSED_BY[each["closed_by"]]]
        for each in result["roads"].get("closed", ())
    ]
    note = "A closed bridge is no route and no detour. The GeoJSON file has them all."
    return Table("Closed bridges", ["Bridge", "Name", "Closed by"], rows, note, most=_MOST_ROWS, prose=True)


def _detour_table(result: Data) -> Table:
    called = names(result)
    rows = [
        [
            each["id"],
            called.get(each["id"], ""),
            ABSENT if each["only_way"] else f"{each['detour_km']:,.2f}",
            _REMARKS[each["only_way"], each["at_edge"]],
        ]
        for each in _longest_first(result["roads"])
    ]
    return Table(
        "Detours, the longest first",
        ["Bridge", "Name", "Detour, km", "Remark"],
        rows,
        "A detour is the extra distance from one end of a closed bridge to the other. The map's edge may cut it. "
        f"The CSV table, which has {_NO_DETOUR_KM} for the only way in, can be listed among an inventory's files.",
        csv="detours",
        most=_FEWEST_ROWS,
    )
