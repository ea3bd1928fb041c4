"""What the maps share: coordinates, the marks of bridges, and names that do not cover each other."""

from collections.abc import Iterable, Sequence
from math import hypot
from typing import TYPE_CHECKING, Any, NamedTuple

from spanplan.reports.common import charts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Point = tuple[float, float]
"""Longitude and latitude in degrees, or x and y in the units of a map's axes."""

CELLS = 200
"""Along a map's longer side. Marks of one kind in one such cell would hide each other."""
_LONGEST = 24  # characters
_HALF_LETTER, _HALF_LINE = 3.1, 5.5  # points
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_BACKING = {"boxstyle": "square,pad=0.1", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}


class MapName(NamedTuple):
    text: str
    point: Point
    is_bold: bool = False


def point_at(x: float | None, y: float | None) -> Point | None:
    """A longitude and a latitude. None if they are missing or impossible, or the (0, 0) that stands for missing."""
    return None if x is None or y is None or abs(x) > 180 or abs(y) > 90 or x == y == 0 else (x, y)


def wrapped(longitude: float) -> float:
    """The same meridian, from -180 up to 180 degrees."""
    return (longitude + 180) % 360 - 180


def thinned(points: Iterable[Point], cell: float, stretch: float = 1) -> list[Point]:
    """One point for each cell of a grid, whose cells are `cell` high and `stretch` times as wide."""
    return list({(x // (cell * stretch), y // cell): (x, y) for x, y in points}.values())


def mark_size(how_many: int, sizes: dict[int, float]) -> float:
    """The size in points for so many marks. `sizes` gives it by rising count, and beyond the last it is 3."""
    return next((size for most, size in sizes.items() if how_many <= most), 3)


def draw_dots(axes: "Axes", points: list[Point], colour: str, size: float) -> None:
    """Draws dots of `size` points as one path of strokes with no length, which takes a quarter of markers' text."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    if points:
        path = Path([point for point in points for _ in range(2)], [Path.MOVETO, Path.LINETO] * len(points))
        path.should_simplify = False
        axes.add_artist(PathPatch(path, fill=False, color=colour, linewidth=size, capstyle="round", snap=False))


def draw_marks(axes: "Axes", points: Sequence[Point], label: str, **style: Any) -> charts.Entries:
    """Draws a marker of this Matplotlib `style` at each point, and gives the legend's entry if there is any."""
    return [(axes.plot(*zip(*points, strict=True), linestyle="", **style)[0], label)] if points else []


def write_names(
    figure: "Figure", axes: "Axes", names: Sequence[MapName], marked: Sequence[Point] = (), is_crowded: bool = False
) -> None:
    """Puts each name on the first free side of its point, if it has one. `marked` points are left uncovered too.

    On a crowded map a name stands further off, and a line leads to its point.
    """
    figure.draw_without_rendering()
    width, height = 72 * figure.get_size_inches()

    def on_page(point: Point) -> Point:
        x, y = axes.transData.transform(point) * 72 / figure.dpi
        return x, y

    # Boxes are (middle x, middle y, half width, half height), in points.
    taken = [(*on_page(point), 4.0, 4.0) for point in [*marked, *(name.point for name in names)]]
    for name, point, is_bold in names:
        x, y = on_page(point)
        half = _HALF_LETTER * min(len(name), _LONGEST)
        for across, up in _SIDES:
            reach = (18 if is_crowded else 7) / hypot(across, up)
            dx, dy = across * (half + reach), up * (_HALF_LINE + reach)
            is_free = all(
                abs(x + dx - bx) > half + bw or abs(y + dy - by) > _HALF_LINE + bh for bx, by, bw, bh in taken
            )
            if is_free and half <= x + dx <= width - half and y + dy <= height - _HALF_LINE:
                taken.append((x + dx, y + dy, half, _HALF_LINE))
                weight = "bold" if is_bold else "normal"
                style: dict[str, Any] = {"weight": weight, "bbox": _BACKING, "in_layout": False}
                if is_crowded:
                    style["arrowprops"] = {"arrowstyle": "-", "color": charts.INK, "linewidth": 0.8, "shrinkA": 0}
                text = charts.short_name(name, _LONGEST)
                axes.annotate(text, point, (dx, dy), textcoords="offset points", ha="center", va="center", **style)
                break
