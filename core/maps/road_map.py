"""A map's roads as arrays, whatever file they came from."""

from dataclasses import dataclass

from spanplan.core.arrays import Bools, Floats, Ints

NO_BRIDGE = -1


@dataclass(frozen=True, slots=True)
class Way:
    """A line of the map. A tag that it lacks is empty."""

    id: str
    """Such as `way/123`."""
    name: str
    ref: str
    """Its route numbers, such as `I 95;US 40`."""
    highway: str
    """Its class, such as `motorway_link`."""
    is_tunnel: bool

    @property
    def label(self) -> str | None:
        return self.name or self.ref or None


@dataclass(frozen=True)
class RoadMap:
    """Roads are straight segments between nodes. Those of one way follow each other, in its order."""

    longitude: Floats  # (nodes,)
    latitude: Floats
    start: Ints  # (segments,)
    end: Ints
    one_way: Bools
    """Whether it can be driven only from `start` to `end`."""
    way: Ints
    """Into `ways`."""
    bridge: Ints
    """Into `bridges`, or NO_BRIDGE."""
    ways: list[Way]
    bridges: list[str]
    """Their ids. Each has at least one segment."""
    credit: str | None
    """What the map's licence asks to be shown with it."""
    warnings: list[str]
    box: tuple[float, float, float, float] | None = None
    """West, south, east and north, where the file says what area it was cut to."""
    node_ids: Ints | None = None
    """OpenStreetMap's, of the nodes that the file has. Nodes that are added later follow those."""
    broken_ends: tuple[int, ...] = ()
    """The nodes at which a way goes on to one that the file lacks."""
