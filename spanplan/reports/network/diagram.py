"""Draws a network that was given as links, with straight roads and the bridges that a budget treats."""

from collections import Counter
from collections.abc import Mapping
from functools import cache, partial
from math import nan
from typing import TYPE_CHECKING

from spanplan.core.stock.network.result import Allocation, NetworkMap, NetworkResult
from spanplan.reports.blocks import Chart
from spanplan.reports.common import charts
from spanplan.reports.common.maps import MapName, Point, draw_marks, mark_size, write_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Sites = dict[str, list[Point]]
"""Where each bridge is drawn. One may carry several links."""

_FEWEST_NAMES, _MOST_NAMES = 6, 25
_MOST_ARROWS = 100


def chosen_bridges(result: NetworkResult, allocations: list[Allocation]) -> list[Chart]:
    """A chart for each allocation: to scale if more than half of the nodes have coordinates, or else a diagram."""
    network = result.network
    placed = sum(node.x is not None for node in network.nodes)
    is_map = 2 * placed > len(network.nodes)
    note = "Roads are drawn straight." if is_map else "A diagram of the connections; give network.nodes for a map."
    if is_map and placed < len(network.nodes):
        note += " A node without coordinates is put between its neighbours."
    note += " The programme names every treated bridge."

    @cache
    def positions() -> dict[str, Point]:
        from spanplan.reports.network import layout  # slow to import, and the terminal draws no map

        return layout.positions(network)

    def draw(allocation: Allocation, figure: "Figure") -> None:
        axes, nodes = figure.add_subplot(), positions()
        xs, ys = zip(*nodes.values(), strict=True)
        shape = (max(ys) - min(ys)) / ((max(xs) - min(xs)) or 1e-300)
        lowest, highest = (3.6, 6.0) if len(nodes) > 30 else (2.4, 3.8)
        figure.set_figheight(min(max(0.9 + 6.6 * shape, lowest), highest))
        axes.set_axis_off()
        axes.margins(0.07, 0.12)
        axes.set_aspect("equal" if is_map else "auto", adjustable="datalim")
        sites = _draw_roads(axes, network, nodes)
        charts.legend(figure, draw_trip_ends(axes, network, nodes) + _draw_sites(axes, allocation, sites))
        marked = [point for name in allocation.treated for point in sites.get(name, ())]
        write_names(figure, axes, _names(result, set(allocation.treated), nodes, sites), marked)

    return [Chart("The chosen bridges", partial(draw, each), note) for each in allocations]


def draw_trip_ends(axes: "Axes", network: NetworkMap, nodes: Mapping[str, Point]) -> charts.Entries:
    """Marks where the trips start and end, given each node's point on the axes."""
    starts = [nodes[name] for name in network.sources if name in nodes]
    ends = [nodes[name] for name in network.destinations if name in nodes]
    return [
        *draw_marks(axes, starts, "Start", marker="s", color=charts.GREEN, ms=11),
        *draw_marks(axes, ends, "Destination", marker="*", color=charts.ORANGE, mec=charts.INK, ms=17, mew=0.6),
    ]


def _names(result: NetworkResult, treated: set[str], nodes: dict[str, Point], sites: _Sites) -> list[MapName]:
    """The trips' ends, and then the bridges by criticality, the treated ones first."""
    ends = [*result.network.sources, *result.network.destinations]
    is_bold = {(name, nodes[name]): True for name in ends if name in nodes}
    ranked = sorted(result.importance, key=lambda name: name not in treated)
    if len(ranked) > _MOST_NAMES:
        ranked = ranked[: min(max(len(treated), _FEWEST_NAMES), _MOST_NAMES)]
    for name in filter(sites.__contains__, ranked):  # a bridge on a trip's end is named once
        place = (name, sites[name][0])
        is_bold[place] = is_bold.pop(place, False) or name in treated
    return [MapName(name, point, bold) for (name, point), bold in is_bold.items()]


def _draw_roads(axes: "Axes", network: NetworkMap, nodes: dict[str, Point]) -> _Sites:
    """Parallel roads bow apart, so that each one's bridge can be seen."""
    sites = {node.id: [nodes[node.id]] for node in network.nodes if node.bridge}
    pairs = [tuple(sorted((link.start, link.end))) for link in network.links]
    total, drawn = Counter(pairs), Counter[tuple[str, ...]]()
    path: list[Point] = []
    has_arrows = sum(link.directed for link in network.links) <= _MOST_ARROWS
    for link, pair in zip(network.links, pairs, strict=True):
        (x0, y0), (x1, y1) = nodes[pair[0]], nodes[pair[1]]
        bow = (drawn[pair] - (total[pair] - 1) / 2) * min(0.25, 1 / total[pair])
        drawn[pair] += 1
        middle = ((x0 + x1) / 2 - bow * (y1 - y0), (y0 + y1) / 2 + bow * (x1 - x0))
        path += [(x0, y0), middle, (x1, y1), (nan, nan)]
        if link.bridge is not None:
            sites.setdefault(link.bridge, []).append(middle)
        if link.directed and has_arrows:
            head = ((middle[0] + nodes[link.end][0]) / 2, (middle[1] + nodes[link.end][1]) / 2)
            axes.annotate("", head, middle, arrowprops={"arrowstyle": "-|>", "color": charts.INK}, zorder=1)
    axes.plot(*zip(*path, strict=True), color="#9aa4af", linewidth=1.1 if len(pairs) < 500 else 0.5, zorder=1)
    return sites


def _draw_sites(axes: "Axes", allocation: Allocation, sites: _Sites) -> charts.Entries:
    def of(names: set[str]) -> list[Point]:
        return [point for name, points in sites.items() if name in names for point in points]

    treated, above = set(allocation.treated), {each.bridge for each in allocation.violations}
    size = mark_size(len(sites), {150: 8, 1000: 5.5})
    others = of(sites.keys() - treated)
    return [
        *draw_marks(axes, others, "Other bridge", marker="o", mfc="white", mec=charts.GREY, ms=0.6 * size),
        *draw_marks(axes, of(treated), "Treated", marker="o", color=charts.BLUE, mec="white", ms=1.15 * size),
        *draw_marks(axes, of(above), "Above threshold", marker="x", color=charts.RED, ms=size, mew=1.6),
    ]
