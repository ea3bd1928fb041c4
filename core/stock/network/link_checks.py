"""Checks that typed links agree with the bridges and the trips that a request names."""

import re
from collections.abc import Collection, Iterable, Sequence

from spanplan.core.common.errors import InvalidRequest, Location, suggest
from spanplan.core.stock.network.graph.roads import neighbours, reachable
from spanplan.core.stock.network.road_network import Link, Trip


def check_bridge_ids(links: Sequence[Link], nodes: Collection[str], listed: Collection[str], has_default: bool) -> None:
    """Refuses a `listed` bridge that is on none of the `links` and `nodes`.

    Unless a default serves the unlisted bridges (`has_default`), it also refuses a link whose bridge is not listed.
    """
    for index, link in enumerate(links):
        if link.bridge is not None and link.bridge not in listed and not has_default:
            hint = suggest_id(link.bridge, listed)
            if all(name in listed for name in re.split(r" *[;,|+&] *", link.bridge)):
                hint = "A link has one bridge. Split it into a link for each, with a node between them."
            message = f"There is no bridge '{link.bridge}' in bridges. {hint}"
            raise InvalidRequest(message, "network", "links", index, "bridge")
    placed = {*nodes, *(link.bridge for link in links)}
    for name in listed:
        if name not in placed:
            cure = "Name it as a link's bridge, give it a node's id, or remove it."
            hint = suggest_id(name, nodes)
            hint = "" if hint.startswith("Use one of") else f" {hint}"
            raise InvalidRequest(f"The bridge '{name}' is on no link and no node. {cure}{hint}", "bridges", name)


def check_route(links: Sequence[Link], nodes: Collection[str], trip: Trip, at: Location, needs_capacity: bool) -> None:
    """Refuses a trip that cannot be made over the `links` and their `nodes` even with every bridge open.

    `at` is the trip's place in the request. With `needs_capacity`, a route of unlimited capacity is refused too.
    """
    source, destination = trip.ends
    for end, node in (("source", source), ("destination", destination)):
        if node not in nodes:
            raise InvalidRequest(f"No link touches a node '{node}'. {suggest_id(node, nodes)}", *at, end)
    if source == destination:
        raise InvalidRequest("The destination is the source. Give two different nodes.", *at, "destination")
    if destination not in _reachable(source, links):
        message = (
            f"The destination '{destination}' cannot be reached from '{source}' even with every bridge "
            "open. Look for a missing link, a misspelt node or a one-way link that points the wrong way."
        )
        raise InvalidRequest(message, *at, "destination")
    if needs_capacity and destination in _reachable(source, (link for link in links if link.capacity is None)):
        message = (
            f"A route from '{source}' to '{destination}' has no capacity on any link, so its flow "
            "has no limit. Give the links a capacity."
        )
        raise InvalidRequest(message, "network", "links")


def _reachable(source: str, links: Iterable[Link]) -> set[str]:
    onward, _ = neighbours((link.start, link.end, link.directed) for link in links)
    return reachable([source], onward)


def bridges_on(links: Sequence[Link], listed: Iterable[str]) -> list[str]:
    """The ids of all the network's bridges: the `listed` ones, then any others that the `links` name."""
    return list(dict.fromkeys([*listed, *(link.bridge for link in links if link.bridge is not None)]))


def suggest_id(name: str, known: Iterable[str]) -> str:
    """A sentence that suggests which of the `known` ids was meant by `name`, allowing for lost leading zeros."""
    for other in known:
        if other.lstrip("0") == name.lstrip("0"):
            return f"Did you mean '{other}'? A spreadsheet drops leading zeros unless the column is formatted as text."
    return suggest(name, known)
