"""Draws a map's real roads, with the places and the bridges on them. Its size on the page is bounded."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import cos, floor, log10, nan, radians
from typing import TYPE_CHECKING, Any

from spanplan.reports.blocks import Chart, Data
from spanplan.reports.common import charts
from spanplan.reports.common.maps import write_names
from spanplan.reports.network.plots import Entries, place_marks
from spanplan.reports.portfolio.bridge_map import Point, dots, position, thinned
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
        first = points[0][0]
        xs, ys = [first + _turn(x - first) for x, _ in points], [y for _, y in points]
        latitude = (min(ys) + max(ys)) / 2
        width = (max(xs) - min(xs)) * _KM_PER_DEGREE * cos(radians(latitude))
        height = (max(ys) - min(ys)) * _KM_PER_DEGREE
        room = 2 * margin * max(width, height, _LEAST_SPAN_KM)
        height = max(height + room, 0.4 * (width + room), _LEAST_SPAN_KM / 2)
        return cls((min(xs) + max(xs)) / 2, latitude, max(width + room, 1.1 * height), height)

    def project(self, point: Point) -> Point:
        east = _turn(point[0] - self.longitude) * cos(radians(self.latitude))
        return east * _KM_PER_DEGREE, (point[1] - self.latitude) * _KM_PER_DEGREE

    def holds(self, point: Point) -> bool:
        return 2 * abs(point[0]) <= self.width and 2 * abs(point[1]) <= self.height

    def inside(self, points: Iterable[Point]) -> list[Point]:
        return list(filter(self.holds, map(self.project, points)))


def is_only_way(bridge: Data) -> bool:
    """Not where the detour may only be cut off by the map's edge."""
    return bool(bridge["only_way"] and not bridge["at_edge"])


def whole_map(result: Data) -> Chart:
    roads = result["roads"]

    def draw(figure: "Figure") -> None:
        frame = _whole_frame(result)
        axes = _draw_roads(figure, roads, frame, _MOST_POINTS)
        placed = {match["id"] for match in roads["matches"]}
        only = [_point(each) for each in roads["bridges"] if is_only_way(each)]
        entries = _draw_dots(axes, frame, only, "Only way in", charts.PURPLE, 4)
        listed, unlisted = (
            [_point(each) for each in roads["bridges"] if (each["id"] in placed) == wanted] for wanted in (True, False)
        )
        if listed:
            entries += _draw_dots(axes, frame, unlisted, "Not in the inventory", charts.SKY, -0.5)
        entries += _draw_dots(axes, frame, listed or unlisted, "Bridge", charts.INK, 0)
        closed = [_point(each) for each in roads.get("closed", ())]
        entries += _draw_marks(axes, frame, closed, "Closed", marker="s", color=charts.RED, mfc="white", ms=6)
        entries += _draw_doubts(axes, frame, roads)
        sites = {each["id"]: _point(each) for each in roads["bridges"]}
        critical = [name for name in result["importance"] if name in sites][:_MOST_NAMES_ON_THE_WHOLE]
        _finish(figure, axes, frame, result, entries, {name: sites[name] for name in critical})

    note = "North is up, and main roads are heavier. The most critical bridges are named where there is room."
    if any(match["status"] in _DOUBTS for match in roads["matches"]):
        note += " A doubtful or unmatched bridge is marked where the inventory puts it."
    return Chart("The whole map", draw, note)


def chosen_bridges(result: Data, allocation: Data, is_first: bool) -> Chart:
    roads, importance = result["roads"], result["importance"]
    sites, treated = {each["id"]: _point(each) for each in roads["bridges"]}, set(allocation["treated"])
    ranked = [name for name in importance if name in sites]
    telling = [name for name in ranked if importance[name]["criticality"] >= _TELLING_CRITICALITY]

    def draw(figure: "Figure") -> None:
        # One frame serves every budget, so that their maps can be compared.
        ever = {name for each in result["allocations"] for name in each["treated"]} | set(telling)
        points = [*_places(result).values(), *(point for name, point in sites.items() if name in ever)]
        frame = min(_Frame.around(points, 0.15), _whole_frame(result), key=lambda frame: frame.width)
        axes = _draw_roads(figure, roads, frame, _MOST_POINTS if is_first else _MOST_POINTS_IN_BRIEF)
        others = [point for name, point in sites.items() if name not in treated]
        entries = _draw_dots(axes, frame, others, "Other bridge", charts.INK, -0.5)
        chosen = [point for name, point in sites.items() if name in treated]
        entries += _draw_dots(axes, frame, chosen, "Treated", charts.BLUE, 6)
        above = [sites[each["bridge"]] for each in allocation["violations"] if each["bridge"] in sites]
        entries += _draw_marks(axes, frame, above, "Above threshold", marker="o", color=charts.RED, mfc="none", ms=8)
        entries += _draw_doubts(axes, frame, roads)
        named = [name for name in ranked if name in treated] or telling or ranked
        _finish(figure, axes, frame, result, entries, {name: sites[name] for name in named[:_MOST_NAMES]})

    return Chart("The chosen bridges", draw, "The part of the map that holds the places and the bridges that matter.")


def _turn(degrees: float) -> float:
    return (degrees + 180) % 360 - 180


def _point(site: Data) -> Point:
    return site["longitude"], site["latitude"]


def _places(result: Data) -> dict[str, Point]:
    return {place["id"]: _point(place) for place in result["roads"]["places"]}


def _whole_frame(result: Data) -> _Frame:
    roads = result["roads"]
    bridges = [*roads["bridges"], *roads.get("closed", ())]
    corners = [point for line in roads["lines"] for point in zip(line[::2], line[1::2], strict=True)]
    return _Frame.around([*_places(result).values(), *map(_point, bridges), *corners], 0.04)


def _draw_roads(figure: "Figure", roads: Data, frame: _Frame, most: int) -> "Axes":
    figure.set_figheight(0.75 + 7.4 * frame.height / frame.width)
    axes = figure.add_subplot()
    axes.set(xlim=(-frame.width / 2, frame.width / 2), ylim=(-frame.height / 2, frame.height / 2), aspect="equal")
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color=charts.PALE)
    lines = [[frame.project(point) for point in zip(line[::2], line[1::2], strict=True)] for line in roads["lines"]]
    major, minor = (
        [
            line
            for line, is_major in zip(lines, roads["major"], strict=True)
            if is_major == wanted and _meets(frame, line)
        ]
        for wanted in (True, False)
    )
    cells, is_whole = _FINEST_GRID, True
    while sum(map(len, paths := [_path(each, frame.width / cells) for each in (minor, major)])) > 1.5 * most:
        cells //= 2
        if minor and major and cells < _COARSEST_GRID_OF_MINOR_ROADS:
            minor, cells, is_whole = [], _FINEST_GRID, False
    widths = (1.1, 2.2) if sum(map(len, paths)) < 1000 else (0.6, 1.3)
    for path, colour, width in zip(paths, ("#b8c1ca", "#7d8894"), widths, strict=True):
        if path:
            axes.plot(*zip(*path, strict=True), color=colour, linewidth=width, solid_capstyle="round", zorder=0.5)
    words = [*([] if is_whole else ["Main roads only."]), *filter(None, [roads["credit"]])]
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
    dots(axes, thinned(shown, frame.width / 200, 1), colour, size)
    return [(axes.plot([], [], "o", color=colour, ms=size, mew=0)[0], f"{label} ({len(shown):,})")]


def _draw_marks(axes: "Axes", frame: _Frame, points: list[Point], label: str, **style: Any) -> Entries:
    """Where there are too many, one mark stands for its neighbours."""
    if not (shown := frame.inside(points)):
        return []
    cell = frame.width / 200
    while len(kept := thinned(shown, cell, 1)) > _MOST_MARKS:
        cell *= 1.5
    return [(axes.plot(*zip(*kept, strict=True), linestyle="", **style)[0], f"{label} ({len(shown):,})")]


def _draw_doubts(axes: "Axes", frame: _Frame, roads: Data) -> Entries:
    entries = []
    for status, style in _DOUBTS.items():
        points = [point for match in roads["matches"] if match["status"] == status and (point := position(match))]
        entries += _draw_marks(axes, frame, points, status.capitalize(), **style)
    return entries


def _finish(
    figure: "Figure", axes: "Axes", frame: _Frame, result: Data, entries: Entries, named: dict[str, Point]
) -> None:
    places = {name: frame.project(point) for name, point in _places(result).items()}
    # Trips that use different private roads each have their own node for a place, named with primes.
    places |= {
        node["id"]: places[name] for node in result["network"]["nodes"] if (name := node["id"].rstrip("'")) in places
    }
    marks = [
        (axes.plot(*zip(*points, strict=True), linestyle="", **style)[0], label)
        for label, points, style in place_marks(result["network"], places)
    ]
    charts.legend(figure, [*marks, *entries])
    names = [
        ((each["road"] or "{:.4f}, {:.4f}".format(*_point(each)), places[each["id"]]), True)
        for each in result["roads"]["places"][:_MOST_NAMES]
    ]
    names += [((name, frame.project(point)), False) for name, point in named.items()]
    critical = set(list(result["importance"])[:_MOST_NAMES])
    uncovered = frame.inside(_point(each) for each in result["roads"]["bridges"] if each["id"] in critical)
    write_names(figure, axes, names, uncovered)
