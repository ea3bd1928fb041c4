"""A map's roads as arrays, whatever file they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from spanplan.core.common.accounts import FileAccount
from spanplan.core.common.arrays import Bools, Floats, Ints

NO_BRIDGE = -1


class Access(IntEnum):
    """What a car may do on a way or at a node, from the most open to the least."""

    OPEN = 0
    PRIVATE = 1
    """It may only leave or reach a place."""
    CLOSED = 2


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
    access: Access = Access.OPEN

    @property
    def label(self) -> str | None:
        """Its name, or else its route numbers, or None."""
        return self.name or self.ref or None

    @property
    def is_ramp(self) -> bool:
        """Whether it is a slip road, which OpenStreetMap gives a class that ends in `_link`."""
        return self.highway.endswith("_link")


@dataclass(frozen=True)
class RoadMap:
    """Roads are straight segments between nodes. Those of one way follow each other, in its order.

    As read, it has the closed roads too, so that an inventory's bridge on one is not put on a road nearby.
    """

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
    """Their ids. As read, each has at least one segment."""
    credit: str | None
    """What the map's licence asks to be shown with it."""
    warnings: list[str]
    box: tuple[float, float, float, float] | None = None
    """West, south, east and north, where the file says what area it was cut to."""
    node_ids: Ints | None = None
    """OpenStreetMap's, of the nodes that the file has. Nodes that are added later follow those."""
    broken_ends: tuple[int, ...] = ()
    """The nodes at which a way goes on to one that the file lacks."""
    barriers: Mapping[int, Access] = field(default_factory=dict)
    """The nodes that not every car may pass."""
    stops: tuple[int, ...] = ()
    """The nodes at which a road was cut, for a barrier or a closed bridge."""
    account: FileAccount | None = None

    @property
    def access(self) -> Ints:
        """The `Access` of each segment, as (segments,)."""
        return np.array([way.access for way in self.ways], dtype=np.int64)[self.way]

    def only(self, kept: Bools) -> "RoadMap":
        """The map with the segments that `kept` marks. The nodes, ways and bridges keep their numbers."""
        start, end, one_way = self.start[kept], self.end[kept], self.one_way[kept]
        return replace(self, start=start, end=end, one_way=one_way, way=self.way[kept], bridge=self.bridge[kept])
