"""A map of a stock's bridges, whose size on the page does not grow with their number."""

from collections import Counter
from collections.abc import Iterable
from math import cos, hypot, radians
from statistics import median_low
from typing import TYPE_CHECKING

from spanplan.core.stock.portfolio.result import BridgeOutlook
from spanplan.reports.blocks import Block, Chart, Data
from spanplan.reports.common import charts
from spanplan.reports.common.maps import write_names
from spanplan.reports.rounding import count, listing, quoted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Point = tuple[float, float]
"""Longitude and latitude, in degrees."""

CONDITION_COLOURS = {"good": charts.SKY, "fair": "#e8cf8a", "poor": "#b23a00"}
_STRAY = {0.9: 4, 0.995: 1.5}  # a stray is so many times as far from the middle as this share of the bridges
_LEAST_REACH = 0.05  # degrees, about 5 km
_CELLS = 200  # along the longer side; marks of one kind in one cell would hide each other
_CROWDED = 2000  # bridges, beyond which the dots are smallest
_MOST_NAMES = 8
_MOST_RINGS = 150


def position(bridge: Data) -> Point | None:
    return point_at(bridge["longitude"], bridge["latitude"])


def point_at(x: float | None, y: float | None) -> Point | None:
    """None for coordinates that are missing or impossible, or the (0, 0) that stands for missing ones."""
    return None if x is None or y is None or abs(x) > 180 or abs(y) > 90 or x == y == 0 else (x, y)


def bridge_map(bridges: dict[str, BridgeOutlook], funded: list[str]) -> Block:
    """`funded` are the bridges with a work this year, the most urgent first."""
    located = {
        name: point for name, bridge in bridges.items() if (point := point_at(bridge.longitude, bridge.latitude))
    }
    if not located:
        return "The inventory has no coordinates, so there is no map. Add the columns 'longitude' and 'latitude'."
    points, stretch = _without_strays(located)
    xs, ys = zip(*points.values(), strict=True)
    width, height = (max(xs) - min(xs)) / stretch, max(ys) - min(ys)
    span = max(width, height, _LEAST_REACH)
    ringed = [name for name in funded if name in points]
    named = ringed or sorted(points, key=lambda name: (bridges[name].condition != "poor", -bridges[name].area))

    def draw(figure: "Figure") -> None:
        axes = charts.plot_area(figure, "Longitude", "Latitude")
        axes.xaxis.set_major_formatter(lambda x, _: charts.tick((x + 180) % 360 - 180))
        size = 7 if len(points) <= 200 else 4.5 if len(points) <= _CROWDED else 3
        counts, entries = Counter(bridges[name].condition for name in points), []
        for condition, colour in CONDITION_COLOURS.items():
            own = (point for name, point in points.items() if bridges[name].condition == condition)
            dots(axes, thinned(own, span / _CELLS, stretch), colour, size + 1 if condition == "poor" else size)
            entries.append(
                (axes.plot([], [], "o", color=colour)[0], f"{condition.capitalize()} ({counts[condition]:,})")
            )
        if ringed:
            across, up = zip(*(points[name] for name in ringed[:_MOST_RINGS]), strict=True)
            rings = axes.plot(across, up, "o", color=charts.INK, fillstyle="none", ms=size + 4.5, mew=1, zorder=3)[0]
            entries.append((rings, "A work this year"))
        margin = 0.06 * span
        axes.update_datalim(
            [(min(xs) - margin * stretch, min(ys) - margin), (max(xs) + margin * stretch, max(ys) + margin)]
        )
        axes.margins(0)
        axes.set_aspect(stretch, adjustable="datalim")
        charts.legend(figure, entries)
        names = [((_label(name, bridges[name]), points[name]), False) for name in named[:_MOST_NAMES]]
        write_names(figure, axes, names, [], is_crowded=True)

    which = "The most urgent works" if ringed else "The largest bridges, the poor first,"
    notes = ["Colours give the present condition, with poor bridges on top.", f"{which} are named where there is room."]
    if len(ringed) > _MOST_RINGS:
        notes.append(f"The {_MOST_RINGS} most urgent works are ringed.")
    if missing := len(bridges) - len(located):
        notes.append(f"Not drawn, for want of coordinates: {count(missing, 'bridge')}.")
    if strays := [quoted(name) for name in located if name not in points]:
        notes.append(f"Not drawn, being far from the rest: {listing(strays)}. Check those coordinates.")
    notes.append("The GeoJSON file has every bridge, for a GIS.")
    inches = min(max(1 + 6.8 * (height + 0.1 * span) / (width + 0.1 * span), 3.2), 7)
    return Chart("The bridges and this year's works", draw, " ".join(notes), inches)


def _label(name: str, bridge: BridgeOutlook) -> str:
    """The id comes last, since a map may have room only for the start."""
    return f"{bridge.name} ({name})" if bridge.name else name


def _without_strays(located: dict[str, Point]) -> tuple[dict[str, Point], float]:
    """Also gives the degrees of longitude that are as long as one of latitude. Longitudes run on past 180°."""
    middle_x, middle_y = (median_low(each) for each in zip(*located.values(), strict=True))
    stretch = 1 / max(cos(radians(middle_y)), 0.05)
    points = {name: (x + 360 * round((middle_x - x) / 360), y) for name, (x, y) in located.items()}
    distances = {name: hypot((x - middle_x) / stretch, y - middle_y) for name, (x, y) in points.items()}
    ranked = sorted(distances.values())
    reach = min(times * ranked[max(round(share * len(ranked)) - 1, 0)] for share, times in _STRAY.items())
    reach = max(reach, 10 * _LEAST_REACH)
    return {name: point for name, point in points.items() if distances[name] <= reach}, stretch


def thinned(points: Iterable[Point], cell: float, stretch: float) -> list[Point]:
    return list({(x // (cell * stretch), y // cell): (x, y) for x, y in points}.values())


def dots(axes: "Axes", points: list[Point], colour: str, size: float) -> None:
    """As one path of strokes with round ends and no length, which takes a quarter of the text of markers."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    if points:
        path = Path([point for point in points for _ in range(2)], [Path.MOVETO, Path.LINETO] * len(points))
        path.should_simplify = False
        axes.add_artist(PathPatch(path, fill=False, color=colour, linewidth=size, capstyle="round", snap=False))
