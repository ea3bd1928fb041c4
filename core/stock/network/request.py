"""The `network` request."""

import re
from collections.abc import Iterable, Mapping, Sequence
from math import fsum
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from spanplan.core.common.errors import InvalidRequest, Location, suggest
from spanplan.core.common.limits import limited
from spanplan.core.common.schema import (
    AdmissiblePf,
    FileRef,
    Flag,
    Id,
    Model,
    NonNegative,
    Number,
    Priced,
    Probability,
    TargetBeta,
    TimeLimit,
    resolve_threshold,
)
from spanplan.core.inputs.inventory.request import AsOf, Inventory
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.inputs.maps.request import Matches
from spanplan.core.inputs.tables.options import TableFile
from spanplan.core.stock.deterioration.rates import ComponentDeterioration
from spanplan.core.stock.network.bridges import Bridge, Instalment, Money, Year, horizon_of, refuse_expressions
from spanplan.core.stock.network.graph.roads import neighbours, reachable
from spanplan.core.stock.network.road_network import Place, name_of

ObjectiveName = Literal["end", "mean", "mean_of_bridges", "capacity"]
_PROBABILITY_ROUNDING = 1e-3  # so that three times 0.333 will do


def _file_or_inline(value: Any) -> str:
    """Tells a file from inline data, in which a bridge or a node may itself be called `path`."""
    if isinstance(value, dict):
        is_file = any(key in value and not isinstance(value[key], dict | list | Model) for key in ("path", "file_id"))
        return "(file)" if is_file else "(inline)"
    return "(file)" if isinstance(value, TableFile) else "(inline)"


InFile = Annotated[TableFile, Tag("(file)")]


class Link(Model):
    """A road between two nodes, or a loop from a node to itself, which no trip needs."""

    start: Id = Field(alias="from")
    """The node at one end."""
    end: Id = Field(alias="to")
    """The node at the other end."""
    bridge: Id | None = None
    """The bridge that carries it. Without one the link never fails."""
    directed: Flag = False
    """Whether it can be driven only from `from` to `to`."""
    capacity: Money | None = None
    """The traffic that it carries, for the `capacity` objective. Without one it is unlimited."""


class Position(Model):
    """Where a node lies on the map: `x` and `y`, or `longitude` and `latitude`."""

    x: Number | None = None
    """Eastward, in any unit."""
    y: Number | None = None
    """Northward, in the same unit."""
    longitude: Annotated[Number, Field(ge=-180, le=360)] | None = None
    """Degrees east."""
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Degrees north."""

    @model_validator(mode="after")
    def _one_pair(self) -> Self:
        given = [name for name in ("x", "y", "longitude", "latitude") if getattr(self, name) is not None]
        if given not in (["x", "y"], ["longitude", "latitude"]):
            raise InvalidRequest("Give x and y, or longitude and latitude.")
        return self


class NetworkNode(Position):
    """A node and its position."""

    id: Id
    """The node's name, as the links have it."""


def _pair_as_position(value: Any) -> Any:
    return {"x": value[0], "y": value[1]} if isinstance(value, list) and len(value) == 2 else value


Links = Annotated[list[Link], Field(min_length=1), limited("links")]
Nodes = Annotated[
    list[NetworkNode]
    | dict[
        Id,
        Annotated[
            Position, BeforeValidator(_pair_as_position, json_schema_input_type=Position | tuple[Number, Number])
        ],
    ],
    limited("links"),
]


class RoadNetwork(Model):
    """The roads, and the journey that must stay possible."""

    source: Place | None = None
    """The node where the journey starts, or with `roads` a `[longitude, latitude]`. Leave it out when `trips` are
    given."""
    destination: Place | None = None
    """The node or place that must stay reachable."""
    roads: FileRef | None = None
    """A map in place of `links`: OpenStreetMap (PBF or XML) or GeoJSON lines."""
    road_classes: Annotated[list[Id], Field(min_length=1, max_length=100)] | None = None
    """The values of the map's `highway` that are driven, each with its `_link`. `default` stands for those from
    `motorway` to `residential`, so `["default", "service"]` adds service roads."""
    links: Annotated[Annotated[Links, Tag("(inline)")] | InFile, Discriminator(_file_or_inline)] | None = None
    """The roads, or a file with the columns `from`, `to` and optionally `bridge`, `directed` and `capacity`."""
    nodes: Annotated[Annotated[Nodes, Tag("(inline)")] | InFile, Discriminator(_file_or_inline)] | None = None
    """Coordinates for the map: a list, a map from id to position or to `[x, y]`, or a file."""

    @model_validator(mode="after")
    def _links_or_roads(self) -> Self:
        if self.links is None and self.roads is None:
            raise InvalidRequest("This field is required, unless roads gives a map. Add one of the two.", "links")
        if self.road_classes and self.roads is None:
            raise InvalidRequest("This needs a map in roads. Add one, or remove it.", "road_classes")
        for name in ("links", "nodes"):
            if self.roads and getattr(self, name) is not None:
                raise InvalidRequest(f"With roads, {name} would be ignored. Remove one of the two.", name)
        return self


Bridges = Annotated[dict[Id, Bridge], limited("bridges")]


class Scenario(Model):
    """One state of a hazard that the bridges share, such as a flood. Within it they fail independently."""

    probability: Probability
    """How likely it is. The scenarios' probabilities add up to 1."""
    pf_factor: NonNegative | dict[Id, NonNegative]
    """Multiplies each failure probability, up to 1: one number, or a map in which a bridge left out has 1."""
    id: Id | None = None
    """A name for the reader."""


class Trip(Model):
    """One of several journeys that must stay possible."""

    source: Place
    """The node where it starts, or on a map a `[longitude, latitude]`."""
    destination: Place
    """The node or place where it ends."""
    weight: Annotated[Money, Field(gt=0)] = 1.0
    """Its importance, such as its daily traffic. The weights are scaled to add up to 1."""

    @property
    def ends(self) -> tuple[str, str]:
        """The ids of its two nodes."""
        return name_of(self.source), name_of(self.destination)


class NetworkInput(Priced):
    """Which bridges get which intervention under a budget, so that a destination stays reachable."""

    network: RoadNetwork
    """The roads. A bridge sits on the links that name it, or on the node with its id."""
    bridges: Annotated[Annotated[Bridges, Tag("(inline)")] | InFile, Discriminator(_file_or_inline)] | None = None
    """The bridges by id, or a file of interventions with the columns `bridge`, `id`, `cost` and `pf`."""
    default_bridge: Bridge | None = None
    """Serves every bridge that `bridges` does not list. With an `inventory` it defaults to the portfolio's works."""
    inventory: Inventory | None = None
    """The bridges' ratings and columns, as in a `forecast`. On a map they are matched to the roads that they carry."""
    matches: Matches | None = None
    """Overrules the matching: a bridge's ways by its id, or null for none. Or a file of `id` and `ways`."""
    as_of: AsOf | None = None
    """The date of year 0, to which each of the inventory's ratings is aged from its inspection."""
    scale: Scale | None = None
    """The inventory's ratings, if they do not run from 9 to 0."""
    deterioration: dict[str, ComponentDeterioration] | None = None
    """By component. Without it, it is fitted to the inventory's history."""
    model: Literal["auto", "markov"] | None = None
    """How it is fitted: `auto` by default."""
    horizon: Year | None = None
    """The last year to which the inventory's ratings are forecast."""
    budgets: Annotated[list[Money], Field(min_length=1), limited("budgets")] | None = None
    """One allocation is made for each."""
    budget: Money | None = None
    """A single budget, in place of `budgets`. With `tranches` it defaults to their sum."""
    objective: ObjectiveName = "end"
    """`end`: the last year's network pf. `mean`: its mean over the years. `mean_of_bridges`: the network pf from each
    bridge's mean. `capacity`: the last year's expected maximum flow, which is maximised."""
    bridge_admissible_pf: AdmissiblePf | None = None
    """Bridges above it are reported. A bridge with a `lifecycle` defaults to that model's own threshold."""
    bridge_target_beta: TargetBeta | None = None
    """In place of `bridge_admissible_pf`."""
    enforce_bridge_threshold: Flag = False
    """Whether no bridge may be above its threshold in any year."""
    network_admissible_pf: AdmissiblePf | None = None
    """The network's failure probability must stay at or below it in every year."""
    network_target_beta: TargetBeta | None = None
    """In place of `network_admissible_pf`."""
    tranches: Annotated[list[Instalment], Field(min_length=1), limited("budgets")] | None = None
    """When the money arrives. Payments up to any year may not exceed the tranches up to it."""
    scenarios: Annotated[list[Scenario], Field(min_length=1), limited("budgets")] | None = None
    """The states of a shared hazard."""
    trips: Annotated[list[Trip], Field(min_length=1), limited("budgets")] | None = None
    """Several journeys, in place of `network.source` and `network.destination`."""
    time_limit: TimeLimit = 60.0
    """Seconds of search for each budget. A result that it cut short says so, and may depend on the machine."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_settings(self)
        _check_sources(self)
        if isinstance(self.network.links, list) and not isinstance(self.bridges, TableFile):
            check_network(self, self.network.links, self.bridges or {})
        return self

    @property
    def has_default(self) -> bool:
        """Whether a bridge need not be listed."""
        return self.default_bridge is not None or self.inventory is not None

    def trip_location(self, index: int) -> Location:
        return ("trips", index) if self.trips else ("network",)

    @property
    def bridge_threshold(self) -> float | None:
        return resolve_threshold(self.bridge_admissible_pf, self.bridge_target_beta, "bridge_")

    @property
    def network_threshold(self) -> float | None:
        return resolve_threshold(self.network_admissible_pf, self.network_target_beta, "network_")

    @property
    def all_budgets(self) -> list[float]:
        if self.budgets is not None:
            return self.budgets
        return [fsum(each.amount for each in self.tranches or ()) if self.budget is None else self.budget]

    @property
    def all_trips(self) -> list[Trip]:
        return self.trips or [Trip(source=self.network.source or "", destination=self.network.destination or "")]


def check_settings(request: NetworkInput) -> None:
    """The checks that need no table, and so can be made while the tables are still in files."""
    if request.budget is not None and request.budgets is not None:
        raise InvalidRequest("Give budget or budgets, not both.", "budget")
    if request.budget is None and request.budgets is None and request.tranches is None:
        raise InvalidRequest("Give budget (one amount) or budgets (a list).", "budgets")
    for end in ("source", "destination"):
        given = getattr(request.network, end) is not None
        if given and request.trips:
            raise InvalidRequest(f"With trips, network.{end} would be ignored. Remove one of the two.", "network", end)
        if not given and not request.trips:
            raise InvalidRequest("Give network.source and network.destination, or trips.", "network", end)
    resolve_threshold(request.bridge_admissible_pf, request.bridge_target_beta, "bridge_")
    resolve_threshold(request.network_admissible_pf, request.network_target_beta, "network_")
    total = fsum(each.probability for each in request.scenarios or ())
    if request.scenarios and abs(total - 1) > _PROBABILITY_ROUNDING * (1 + 1e-9):
        cure = "Add a scenario with pf_factor 1 for the rest." if total < 1 else "Make the scenarios exclusive."
        raise InvalidRequest(f"The probabilities add up to {total:.6g}, not 1. {cure}", "scenarios")
    if isinstance(request.network.nodes, list):
        first: dict[str, NetworkNode] = {}
        for index, node in enumerate(request.network.nodes):
            if first.setdefault(node.id, node) != node:
                message = f"The node '{node.id}' comes twice, in two places. Keep one."
                raise InvalidRequest(message, "network", "nodes", index, "id")


def _check_sources(request: NetworkInput) -> None:
    """Refuses what needs a map or an inventory that is not given."""
    if not request.bridges and not request.has_default:
        raise InvalidRequest("Give at least one bridge here, or default_bridge, or an inventory.", "bridges")
    listed = request.bridges if isinstance(request.bridges, dict) else {}
    if request.inventory is None:
        refuse_expressions(listed, request.default_bridge)
        for name in ("matches", "as_of", "scale", "deterioration", "model"):
            if getattr(request, name) is not None:
                raise InvalidRequest("This needs an inventory. Add one, or remove it.", name)
    if request.network.roads is None:
        if request.matches is not None:
            raise InvalidRequest("This needs a map in network.roads. Links name their own bridges.", "matches")
        for index, trip in enumerate(request.all_trips):
            for end in ("source", "destination"):
                if isinstance(getattr(trip, end), list):
                    message = "A longitude and latitude need a map in network.roads. With links, give a node's id."
                    raise InvalidRequest(message, *request.trip_location(index), end)
        return
    horizon_of(listed, request.default_bridge, request.horizon)
    if request.objective == "capacity":
        raise InvalidRequest("A map's roads have no capacities. Choose another objective, or give links.", "objective")


def check_network(request: NetworkInput, links: Sequence[Link], bridges: Mapping[str, Bridge]) -> None:
    nodes = dict.fromkeys(node for link in links for node in (link.start, link.end))
    for index, link in enumerate(links):
        if link.bridge is not None and link.bridge not in bridges and not request.has_default:
            hint = suggest_id(link.bridge, bridges)
            if all(name in bridges for name in re.split(r" *[;,|+&] *", link.bridge)):
                hint = "A link has one bridge. Split it into a link for each, with a node between them."
            message = f"There is no bridge '{link.bridge}' in bridges. {hint}"
            raise InvalidRequest(message, "network", "links", index, "bridge")
    placed = {*nodes, *(link.bridge for link in links)}
    for name in bridges:
        if name not in placed:
            cure = "Name it as a link's bridge, give it a node's id, or remove it."
            hint = suggest_id(name, nodes)
            hint = "" if hint.startswith("Use one of") else f" {hint}"
            raise InvalidRequest(f"The bridge '{name}' is on no link and no node. {cure}{hint}", "bridges", name)
    _check_trips(request, links, nodes)
    check_bridges(request, bridges, bridges_on(links, bridges))


def bridges_on(links: Sequence[Link], listed: Iterable[str]) -> list[str]:
    return list(dict.fromkeys([*listed, *(link.bridge for link in links if link.bridge is not None)]))


def check_bridges(request: NetworkInput, listed: Mapping[str, Bridge], names: Sequence[str]) -> None:
    if not names:
        raise InvalidRequest("No link has a bridge. Name one as a link's bridge.", "network", "links")
    bridges = dict.fromkeys(names)
    for index, scenario in enumerate(request.scenarios or ()):
        for name in scenario.pf_factor if isinstance(scenario.pf_factor, dict) else ():
            if name not in bridges:
                message = f"There is no bridge '{name}'. {suggest_id(name, bridges)}"
                raise InvalidRequest(message, "scenarios", index, "pf_factor", name)
    horizon_of(listed, request.default_bridge, request.horizon)
    served = (listed.get(name, request.default_bridge) for name in names)
    has_threshold = request.bridge_threshold is not None or all(each and each.lifecycle for each in served)
    if request.enforce_bridge_threshold and not has_threshold:
        raise InvalidRequest("Give bridge_admissible_pf, the threshold to enforce.", "enforce_bridge_threshold")


def _check_trips(request: NetworkInput, links: Sequence[Link], nodes: Mapping[str, None]) -> None:
    for index, trip in enumerate(request.all_trips):
        place, (source, destination) = request.trip_location(index), trip.ends
        for end, node in (("source", source), ("destination", destination)):
            if node not in nodes:
                raise InvalidRequest(f"No link touches a node '{node}'. {suggest_id(node, nodes)}", *place, end)
        if source == destination:
            raise InvalidRequest("The destination is the source. Give two different nodes.", *place, "destination")
        if destination not in _reachable(source, links):
            raise InvalidRequest(
                f"The destination '{destination}' cannot be reached from '{source}' even with every bridge "
                "open. Look for a missing link, a misspelt node or a one-way link that points the wrong way.",
                *place,
                "destination",
            )
        if request.objective == "capacity":
            unlimited = [link for link in links if link.capacity is None]
            if destination in _reachable(source, unlimited):
                raise InvalidRequest(
                    f"A route from '{source}' to '{destination}' has no capacity on any link, so its flow "
                    "has no limit. Give the links a capacity.",
                    "network",
                    "links",
                )


def _reachable(source: str, links: Iterable[Link]) -> set[str]:
    return reachable([source], neighbours((link.start, link.end, link.directed) for link in links)[0])


def suggest_id(name: str, known: Iterable[str]) -> str:
    for other in known:
        if other.lstrip("0") == name.lstrip("0"):
            return f"Did you mean '{other}'? A spreadsheet drops leading zeros unless the column is formatted as text."
    return suggest(name, known)
