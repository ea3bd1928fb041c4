"""Draws a map's real roads, with the places and the bridges on them. Its size on the page is bounded."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import cos, floor, log10, nan, radians
from typing import TYPE_CHECKING, Any

from spanplan.core.inputs.maps.result import ClosedBridge, MapBridge
from spanplan.core.stock.network.result import Allocation, MapPlace, NetworkResult, RoadsFigures
from spanplan.reports.blocks import Chart
from spanplan.reports.common import charts, maps
from spanplan.reports.common.charts import Entries
from spanplan.reports.common.maps import MapName, Point, wrapped
from spanplan.reports.network.diagram import draw_trip_ends
from spanplan.reports.rounding import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KM_PER_DEGREE = 111.195
_LEAST_SPAN_KM = 1.0
_FINEST_GRID = 500  # cells along the longer side, each about a point on the page
_COARSEST_GRID_OF_MINOR_ROADS = 250
_MOST_POINTS, _MOST_POINTS_IN_BRIEF = 16_000, 4_000  # of the roads of one map, at about 15 bytes each
_MOST_MARKS = 150  # of one shape
_MOST_NAMES, _MOST_NAMES_ON_THE_WHOLE = 12, 6
_TELLING_CRITICALITY = 0.01
_DOUBTS: dict[str, dict[str, Any]] = {
    "doubtful": {"marker": "^", "color": "#f0e442", "mec": charts.INK, "mew": 0.7, "ms": 7},
    "unmatched": {"marker": "X", "color": charts.RED, "mec": "white", "mew": 0.5, "ms": 8},
}


@dataclass(frozen=True)
class _Frame:
    """An equirectangular projection, in kilometres east and north of its middle."""

    longitude: float
    latitude: float
    width: float
    height: float

    @classmethod
    def around(cls, points: list[Point], margin: float) -> "_Frame":
        """The frame that holds these points, with `margin` times their longer extent to spare on each side."""
        first = points[0][0]
        xs, ys = [first + wrapped(x - first) for x, _ in points], [y for _, y in points]
        latitude = (min(ys) + max(ys)) / 2
        width = (max(xs) - min(xs)) * _KM_PER_DEGREE * cos(radians(latitude))
        height = (max(ys) - min(ys)) * _KM_PER_DEGREE
        room = 2 * margin * max(width, height, _LEAST_SPAN_KM)
        height = max(height + room, 0.4 * (width + room), _LEAST_SPAN_KM / 2)
        return cls((min(xs) + max(xs)) / 2, latitude, max(width + room, 1.1 * height), height)

    def project(self, point: Point) -> Point:
        """A longitude and a latitude as kilometres east and north of the middle."""
        east = wrapped(point[0] - self.longitude) * cos(radians(self.latitude))
        return east * _KM_PER_DEGREE, (point[1] - self.latitude) * _KM_PER_DEGREE

    def holds(self, point: Point) -> bool:
        """Whether a projected point lies within the frame."""
        return 2 * abs(point[0]) <= self.width and 2 * abs(point[1]) <= self.height

    def inside(self, points: Iterable[Point]) -> list[Point]:
        """Projects longitudes and latitudes, and keeps those that fall within the frame."""
        return list(filter(self.holds, map(self.project, points)))


def is_only_way(bridge: MapBridge) -> bool:
    """Whether the bridge has no detour, and not merely none on this side of the map's edge."""
    return bridge.only_way and not bridge.at_edge


def whole_map(result: NetworkResult, roads: RoadsFigures) -> Chart:
    """Every road and bridge of the map, with the matches that need checking."""
    sites = {each.id: _point(each) for each in roads.bridges}

    def draw(figure: "Figure") -> None:
        frame = _whole_frame(roads)
        axes = _draw_roads(figure, roads, frame, _MOST_POINTS)
        placed = {match.id for match in roads.matches}
        only = [_point(each) for each in roads.bridges if is_only_way(each)]
        entries = _draw_dots(axes, frame, only, "Only way in", charts.PURPLE, 4)
        listed = [point for name, point in sites.items() if name in placed]
        unlisted = [point for name, point in sites.items() if name not in placed]
        if listed:
            entries += _draw_dots(axes, frame, unlisted, "Not in the inventory", charts.SKY, -0.5)
        entries += _draw_dots(axes, frame, listed or unlisted, "Bridge", charts.INK, 0)
        closed = [_point(each) for each in roads.closed]
        entries += _draw_marks(axes, frame, closed, "Closed", marker="s", color=charts.RED, mfc="white", ms=6)
        critical = [name for name in result.importance if name in sites][:_MOST_NAMES_ON_THE_WHOLE]
        _finish(figure, axes, frame, result, entries, {name: sites[name] for name in critical})

    note = "North is up, and main roads are heavier. The most critical bridges are named where there is room."
    if any(match.status in _DOUBTS for match in roads.matches):
        note += " A doubtful or unmatched bridge is marked where the inventory puts it."
    return Chart("The whole map", draw, note)


def chosen_bridges(result: NetworkResult, roads: RoadsFigures, allocation: Allocation, is_first: bool) -> Chart:
    """The part of the map that matters, with the bridges that one allocation treats.

    Only the first such map of a report has its roads in full detail, to keep the file small.
    """
    sites = {each.id: _point(each) for each in roads.bridges}
    treated = set(allocation.treated)
    ranked = [name for name in result.importance if name in sites]
    telling = [name for name in ranked if result.importance[name].criticality >= _TELLING_CRITICALITY]

    def draw(figure: "Figure") -> None:
        # One frame serves every budget, so that their maps can be compared.
        ever = {name for each in result.allocations for name in each.treated} | set(telling)
        points = [*map(_point, roads.places), *(point for name, point in sites.items() if name in ever)]
        frame = min(_Frame.around(points, 0.15), _whole_frame(roads), key=lambda frame: frame.width)
        axes = _draw_roads(figure, roads, frame, _MOST_POINTS if is_first else _MOST_POINTS_IN_BRIEF)
        others = [point for name, point in sites.items() if name not in treated]
        entries = _draw_dots(axes, frame, others, "Other bridge", charts.INK, -0.5)
        chosen = [point for name, point in sites.items() if name in treated]
        entries += _draw_dots(axes, frame, chosen, "Treated", charts.BLUE, 6)
        above = [sites[each.bridge] for each in allocation.violations if each.bridge in sites]
        entries += _draw_marks(axes, frame, above, "Above threshold", marker="o", color=charts.RED, mfc="none", ms=8)
        named = [name for name in ranked if name in treated] or telling or ranked
        _finish(figure, axes, frame, result, entries, {name: sites[name] for name in named[:_MOST_NAMES]})

    return Chart("The chosen bridges", draw, "The part of the map that holds the places and the bridges that matter.")


def _point(site: MapBridge | ClosedBridge | MapPlace) -> Point:
    return site.longitude, site.latitude


def _corners(line: list[float]) -> list[Point]:
    return list(zip(line[::2], line[1::2], strict=True))


def _whole_frame(roads: RoadsFigures) -> _Frame:
    sites = [*map(_point, roads.places), *map(_point, roads.bridges), *map(_point, roads.closed)]
    return _Frame.around([*sites, *(point for line in roads.lines for point in _corners(line))], 0.04)


def _draw_roads(figure: "Figure", roads: RoadsFigures, frame: _Frame, most: int) -> "Axes":
    """Sets up the axes, and draws the roads on an ever coarser grid until they take about `most` points."""
    figure.set_figheight(0.75 + 7.4 * frame.height / frame.width)
    axes = figure.add_subplot()
    axes.set(xlim=(-frame.width / 2, frame.width / 2), ylim=(-frame.height / 2, frame.height / 2), aspect="equal")
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color=charts.PALE)
    major: list[list[Point]] = []
    minor: list[list[Point]] = []
    for corners, is_major in zip(roads.lines, roads.major, strict=True):
        line = [frame.project(point) for point in _corners(corners)]
        if _meets(frame, line):
            (major if is_major else minor).append(line)
    cells, is_whole = _FINEST_GRID, True
    while True:
        paths = [_path(lines, frame.width / cells) for lines in (minor, major)]
        if sum(map(len, paths)) <= 1.5 * most:
            break
        cells //= 2
        if minor and major and cells < _COARSEST_GRID_OF_MINOR_ROADS:
            minor, cells, is_whole = [], _FINEST_GRID, False
    widths = (1.1, 2.2) if sum(map(len, paths)) < 1000 else (0.6, 1.3)
    for path, colour, width in zip(paths, ("#b8c1ca", "#7d8894"), widths, strict=True):
        if path:
            axes.plot(*zip(*path, strict=True), color=colour, linewidth=width, solid_capstyle="round", zorder=0.5)
    words = filter(None, ["" if is_whole else "Main roads only.", roads.credit])
    axes.annotate(" ".join(words), (1, 0), (0, -3), "axes fraction", "offset points", ha="right", va="top")
    _draw_scale(axes, frame)
    return axes


def _meets(frame: _Frame, line: list[Point]) -> bool:
    xs, ys = zip(*line, strict=True)
    return frame.holds((max(min(xs), -max(xs), 0), max(min(ys), -max(ys), 0)))


def _path(lines: list[list[Point]], cell: float) -> list[Point]:
    """The lines with NaN between them. A step from one cell of a grid to another is drawn only once."""
    spots: dict[Point, Point] = {}
    steps: set[frozenset[Point]] = set()
    path: list[Point] = []
    for line in lines:
        start, *rest = (spots.setdefault((x // cell, y // cell), (x, y)) for x, y in line)
        for end in rest:
            if start != end and (step := frozenset((start, end))) not in steps:
                steps.add(step)
                path += [end] if path and path[-1] == start else [(nan, nan), start, end]
            start = end
    return path


def _draw_scale(axes: "Axes", frame: _Frame) -> None:
    """Beneath the map, where it hides nothing."""
    decade = 10.0 ** floor(log10(frame.width / 5))
    length = max(each * decade for each in (1, 2, 5) if each * decade <= frame.width / 5 or each == 1)
    end = (length / frame.width, 0)
    under: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    text = f"{number(length)} km" if length >= 1 else f"{number(1000 * length)} m"
    axes.annotate(text, end, (4, -3), va="top", **under)
    y = -0.1 * frame.width / (7.4 * frame.height)  # a tenth of an inch
    bar: dict[str, Any] = {"color": charts.INK, "linewidth": 1.2, "marker": "|", "clip_on": False, "in_layout": False}
    axes.plot([0, end[0]], [y, y], transform=axes.transAxes, **bar)


def _draw_dots(axes: "Axes", frame: _Frame, points: list[Point], label: str, colour: str, larger: float) -> Entries:
    if not (shown := frame.inside(points)):
        return []
    size = 4.5 + larger if len(shown) <= 150 else 3.5 + larger / 2
    maps.draw_dots(axes, maps.thinned(shown, frame.width / maps.CELLS), colour, size)
    return [(axes.plot([], [], "o", color=colour, ms=size, mew=0)[0], f"{label} ({len(shown):,})")]


def _draw_marks(axes: "Axes", frame: _Frame, points: list[Point], label: str, **style: Any) -> Entries:
    """Where there are too many, one mark stands for its neighbours."""
    if not (shown := frame.inside(points)):
        return []
    cell = frame.width / maps.CELLS
    while len(kept := maps.thinned(shown, cell)) > _MOST_MARKS:
        cell *= 1.5
    return maps.draw_marks(axes, kept, f"{label} ({len(shown):,})", **style)


def _draw_doubts(axes: "Axes", frame: _Frame, roads: RoadsFigures) -> Entries:
    entries = []
    for status, style in _DOUBTS.items():
        points = (maps.point_at(each.longitude, each.latitude) for each in roads.matches if each.status == status)
        entries += _draw_marks(axes, frame, list(filter(None, points)), status.capitalize(), **style)
    return entries


def _finish(
    figure: "Figure", axes: "Axes", frame: _Frame, result: NetworkResult, entries: Entries, named: dict[str, Point]
) -> None:
    """Adds the doubtful matches and the trips' ends, the legend, and the names of the ends and of `named` bridges."""
    roads = result.roads
    assert roads
    entries += _draw_doubts(axes, frame, roads)
    places = {each.id: frame.project(_point(each)) for each in roads.places}
    # Trips that use different private roads each have their own node for a place, named with primes.
    places |= {node.id: places[node.id.rstrip("'")] for node in result.network.nodes if node.id.rstrip("'") in places}
    charts.legend(figure, draw_trip_ends(axes, result.network, places) + entries)
    names = [
        MapName(each.road or f"{each.longitude:.4f}, {each.latitude:.4f}", places[each.id], is_bold=True)
        for each in roads.places[:_MOST_NAMES]
    ]
    names += [MapName(name, frame.project(point)) for name, point in named.items()]
    critical = set(list(result.importance)[:_MOST_NAMES])
    maps.write_names(figure, axes, names, frame.inside(_point(each) for each in roads.bridges if each.id in critical))
