"""A map of a stock's bridges, whose size on the page does not grow with their number."""

from math import cos, hypot, radians
from statistics import median_low
from typing import TYPE_CHECKING

from spanplan.core.stock.portfolio.result import BridgeOutlook
from spanplan.reports.blocks import Block, Chart
from spanplan.reports.common import charts, maps
from spanplan.reports.common.maps import MapName, Point
from spanplan.reports.rounding import count, listing, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STRAY = {0.9: 4, 0.995: 1.5}  # a stray is so many times as far from the middle as this share of the bridges
_LEAST_REACH = 0.05  # degrees, about 5 km
_MOST_NAMES = 8
_MOST_RINGS = 150


def bridge_map(bridges: dict[str, BridgeOutlook], funded: list[str]) -> Block:
    """The bridges by condition, or a sentence if none has coordinates.

    `funded` are the ids of those with a work this year, the most urgent first. They are ringed.
    """
    positions = {name: maps.point_at(bridge.longitude, bridge.latitude) for name, bridge in bridges.items()}
    located = {name: point for name, point in positions.items() if point}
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
        axes.xaxis.set_major_formatter(lambda x, _: charts.tick(maps.wrapped(x)))
        size = maps.mark_size(len(points), {200: 7, 2000: 4.5})
        entries: charts.Entries = []
        for condition, colour in charts.CONDITION_COLOURS.items():
            own = [point for name, point in points.items() if bridges[name].condition == condition]
            shown = maps.thinned(own, span / maps.CELLS, stretch)
            maps.draw_dots(axes, shown, colour, size + 1 if condition == "poor" else size)
            entries.append((axes.plot([], [], "o", color=colour)[0], f"{condition.capitalize()} ({len(own):,})"))
        rings = [points[name] for name in ringed[:_MOST_RINGS]]
        style = {"marker": "o", "color": charts.INK, "fillstyle": "none", "ms": size + 4.5, "mew": 1, "zorder": 3}
        entries += maps.draw_marks(axes, rings, "A work this year", **style)
        margin = 0.06 * span
        axes.update_datalim(
            [(min(xs) - margin * stretch, min(ys) - margin), (max(xs) + margin * stretch, max(ys) + margin)]
        )
        axes.margins(0)
        axes.set_aspect(stretch, adjustable="datalim")
        charts.legend(figure, entries)
        names = [MapName(_label(name, bridges[name]), points[name]) for name in named[:_MOST_NAMES]]
        maps.write_names(figure, axes, names, is_crowded=True)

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
    """The points that are not far from the rest, and the degrees of longitude that are as long as one of latitude.

    Longitudes run on past 180°, so that a stock across the date line stays together.
    """
    middle_x, middle_y = (median_low(each) for each in zip(*located.values(), strict=True))
    stretch = 1 / max(cos(radians(middle_y)), 0.05)
    points = {name: (x + 360 * round((middle_x - x) / 360), y) for name, (x, y) in located.items()}
    distances = {name: hypot((x - middle_x) / stretch, y - middle_y) for name, (x, y) in points.items()}
    ranked = sorted(distances.values())
    reach = min(times * ranked[max(round(share * len(ranked)) - 1, 0)] for share, times in _STRAY.items())
    reach = max(reach, 10 * _LEAST_REACH)
    return {name: point for name, point in points.items() if distances[name] <= reach}, stretch
