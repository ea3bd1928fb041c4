"""Writes names on a map so that none covers another."""

from math import hypot
from typing import TYPE_CHECKING, Any

from spanplan.reports.common import charts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Point = tuple[float, float]
_LONGEST = 24  # characters
_HALF_LETTER, _HALF_LINE = 3.1, 5.5  # points
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_BACKING = {"boxstyle": "square,pad=0.1", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}


def write_names(
    figure: "Figure",
    axes: "Axes",
    names: list[tuple[tuple[str, _Point], bool]],
    marked: list[_Point],
    is_crowded: bool = False,
) -> None:
    """Puts each name, bold or not, on the first free side of its point. `marked` points are left uncovered too.

    On a crowded map a name stands further off, and a line leads to its point.
    """
    figure.draw_without_rendering()
    width, height = 72 * figure.get_size_inches()

    def on_page(point: _Point) -> _Point:
        x, y = axes.transData.transform(point) * 72 / figure.dpi
        return x, y

    # Boxes are (middle x, middle y, half width, half height), in points.
    taken = [(*on_page(point), 4.0, 4.0) for point in [*marked, *(point for (_, point), _ in names)]]
    for (name, point), bold in names:
        (x, y), half = on_page(point), _HALF_LETTER * min(len(name), _LONGEST)
        for across, up in _SIDES:
            reach = (18 if is_crowded else 7) / hypot(across, up)
            dx, dy = across * (half + reach), up * (_HALF_LINE + reach)
            is_free = all(
                abs(x + dx - bx) > half + bw or abs(y + dy - by) > _HALF_LINE + bh for bx, by, bw, bh in taken
            )
            if is_free and half <= x + dx <= width - half and y + dy <= height - _HALF_LINE:
                taken.append((x + dx, y + dy, half, _HALF_LINE))
                style: dict[str, Any] = {"weight": "bold" if bold else "normal", "bbox": _BACKING, "in_layout": False}
                if is_crowded:
                    style["arrowprops"] = {"arrowstyle": "-", "color": charts.INK, "linewidth": 0.8, "shrinkA": 0}
                text = charts.short_name(name, _LONGEST)
                axes.annotate(text, point, (dx, dy), textcoords="offset points", ha="center", va="center", **style)
                break
