"""The parts of a `network` request that describe the roads: links and nodes or a map, and the trips over them."""

from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, WithJsonSchema, model_validator

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import limited
from spanplan.core.common.schema import FileRef, Flag, Id, Model, Number
from spanplan.core.inputs.tables.options import TableFile
from spanplan.core.stock.network.bridges import Money


def _in_degrees(place: list[float]) -> list[float]:
    if len(place) != 2:
        raise InvalidRequest("Give two numbers, [longitude, latitude].")
    longitude, latitude = place
    if abs(longitude) <= 90 < abs(latitude) <= 180:
        raise InvalidRequest(
            "Longitude and latitude are swapped, since no latitude is beyond 90. "
            f"Give [{latitude:.10g}, {longitude:.10g}]."
        )
    if abs(longitude) > 180 or abs(latitude) > 90:
        raise InvalidRequest(
            "These look like projected coordinates, in metres or feet. Give [longitude, latitude] in degrees "
            "(WGS 84), for the map too."
        )
    return place


def _form(value: Any) -> str:
    return "(position)" if isinstance(value, list | tuple | dict) else "(id)"


Place = Annotated[
    Annotated[Id, Tag("(id)")] | Annotated[list[Number], AfterValidator(_in_degrees), Tag("(position)")],
    Discriminator(_form),
]


def _place_name(place: str | list[float]) -> str:
    return place if isinstance(place, str) else f"{place[0]:.10g}, {place[1]:.10g}"


def file_or_inline(value: Any) -> str:
    """Tells whether a field's raw `value` names a file or holds data, in which an id may itself be `path`."""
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
    """The traffic that it carries in either direction, for the `capacity` objective. Without one it is unlimited. The
    capacities of links between the same two nodes add up.
    """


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
    """The node where the journey starts. With `roads` it is a `[longitude, latitude]` or an OpenStreetMap node such as
    `node/123`. Leave it out when `trips` are given.
    """
    destination: Place | None = None
    """The node or place that must stay reachable."""
    roads: FileRef | None = None
    """A map in place of `links`: OpenStreetMap (PBF or XML) or GeoJSON lines in WGS 84. The text forms may be packed by
    gzip or bzip2.
    """
    road_classes: Annotated[list[Id], Field(min_length=1, max_length=100)] | None = None
    """The values of the map's `highway` that are driven, each with its `_link`. `default` stands for those from
    `motorway` to `residential`, with `unclassified` and `living_street`, so `["default", "service"]` adds service
    roads. In GeoJSON that is not from OpenStreetMap, it also covers lines with a class of the owner's own.
    """
    links: Annotated[Annotated[Links, Tag("(inline)")] | InFile, Discriminator(file_or_inline)] | None = None
    """The roads, or a file with the columns `from`, `to` and optionally `bridge`, `directed` and `capacity`. `u` and
    `v`, `from_node_id` and `to_node_id`, or `init_node` and `term_node` may stand for `from` and `to`.
    """
    nodes: Annotated[Annotated[Nodes, Tag("(inline)")] | InFile, Discriminator(file_or_inline)] | None = None
    """Coordinates for drawing: a list, a map from id to position or to `[x, y]`, or a file with the columns `node` (or
    `id`) and either `x` and `y` or `longitude` and `latitude`.
    """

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
        return _place_name(self.source), _place_name(self.destination)


# The schema shows only the list, so that a generated client can tell these from a file, whose fields are text.
_Ways = Annotated[
    Annotated[list[Id], Field(max_length=1000)] | Annotated[str, Field(max_length=20_000)] | None,
    WithJsonSchema({"type": "array", "items": {"type": "string"}, "maxItems": 1000}),
]
Matches = Annotated[
    Annotated[dict[Id, _Ways], limited("inventory_bridges"), Tag("(inline)")] | InFile,
    Discriminator(file_or_inline),
]


def nodes_of(links: Iterable[Link]) -> dict[str, None]:
    """The ids of the nodes that the links touch, as the keys of a dict, in order of first appearance."""
    return dict.fromkeys(node for link in links for node in (link.start, link.end))
