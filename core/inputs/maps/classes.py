"""Which classes of road are driven."""

import re
from collections.abc import Sequence

from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.core.inputs.maps.tags import MERGED, OTHER_CLASSES, ROAD_CLASSES

DEFAULT = "default"
_OSM_CLASSES = (*ROAD_CLASSES, *OTHER_CLASSES)


class RoadClasses:
    """The classes of road that a request chooses. It remembers those that it meets in the map, for `check`."""

    def __init__(self, names: Sequence[str] | None = None) -> None:
        self.names = [name.strip().lower() for name in names or (DEFAULT,)]
        self._chosen = {*self.names, *(f"{name}_link" for name in self.names)}
        if DEFAULT in self.names:
            self._chosen.update(ROAD_CLASSES)
        self._parts: dict[str, list[str]] = {}

    def judge(self, highway: str, is_from_osm: bool) -> tuple[str, bool]:
        """The class that a way's tag `highway` names, and whether it is driven.

        A line of several merged ways is driven only if all are, and a line with no class always is. Unless the way
        `is_from_osm`, the default choice also takes classes that OpenStreetMap does not have.
        """
        if highway not in self._parts:
            self._parts[highway] = _in_order(highway)
        parts = self._parts[highway]
        takes_own = DEFAULT in self.names and not is_from_osm
        for name in parts:
            if name not in self._chosen and (name in _OSM_CLASSES or not takes_own):
                return name, False
        return parts[0] if parts else "", True

    def check(self) -> None:
        """Once the map is read, refuses a choice that names no class."""
        seen = sorted({name for parts in self._parts.values() for name in parts})
        for index, name in enumerate(self.names):
            if name == DEFAULT:
                continue
            if not seen:
                raise InvalidRequest("The map's lines have no property `highway`. Add it, or remove this field.")
            if name not in (*seen, *_OSM_CLASSES):
                hint = suggest(name, dict.fromkeys([DEFAULT, *seen, *_OSM_CLASSES]))
                raise InvalidRequest(f"No road has the class '{name}'. {hint}", index)


def _in_order(highway: str) -> list[str]:
    names = {name.strip() for name in re.split(f"[;{MERGED}]", highway.lower())} - {""}
    names = {"track" if name.startswith("track_grade") else name for name in names}  # Geofabrik's
    return [name for name in _OSM_CLASSES if name in names] + sorted(names.difference(_OSM_CLASSES))
