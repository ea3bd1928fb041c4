"""The charts of a `network` report."""

from collections import Counter
from collections.abc import Callable, Iterable
from math import nan
from typing import TYPE_CHECKING, Any

from spanplan.core.common.schema import pf_of
from spanplan.reports.blocks import Chart, Data
from spanplan.reports.common import charts
from spanplan.reports.common.maps import write_names
from spanplan.reports.rounding import money, probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Point = tuple[float, float]
Positions = dict[str, Point]
Entries = list[tuple[Any, str]]
Layers = list[tuple[str, list[Point], dict[str, Any]]]

_FEWEST_NAMES, _MOST_NAMES = 6, 25
_MOST_ARROWS = 100


def against_budget(result: Data, aim: str) -> Chart:
    by_capacity = result["objective"] == "capacity"
    field, error = ("expected_capacity", "capacity_std_error") if by_capacity else ("pf", "std_error")
    curve, allocations, baseline = result["budget_curve"], result["allocations"], result["baseline"]
    outcomes = [*allocations, baseline]
    errors = [each[error] or 0 for each in allocations]
    has_whiskers = charts.whiskers_show([each[field] for each in outcomes], [*errors, 0], not by_capacity)

    def draw(figure: "Figure") -> None:
        axes = charts.plot_area(figure, "Budget", "Expected capacity" if by_capacity else "Failure probability")
        floor = 0.0
        if not by_capacity:
            floor = charts.probability_scale(axes, [each["pf"] for each in [*curve, *outcomes]])

        def heights(points: Iterable[Data]) -> list[float]:
            return charts.at_least(floor, (each[field] for each in points))

        entries: Entries = []
        budgets = [each["budget"] for each in allocations]
        if curve:
            costs = [*(each["cost"] for each in curve), max(*budgets, curve[-1]["cost"])]
            line = axes.step(costs, heights([*curve, curve[-1]]), where="post", color=charts.BLUE)[0]
            is_exact = all(each["proven"] for each in curve)
            entries.append((line, "The best at each cost" if is_exact else "The best found at each cost"))
        reach = [2 * each for each in errors] if has_whiskers else None
        marks = axes.errorbar(
            budgets, heights(allocations), reach, fmt="o", color=charts.RED, ms=7, capsize=5, zorder=4
        )
        start = axes.plot(baseline["cost"], heights([baseline]), "s", color=charts.INK, fillstyle="none", ms=10)[0]
        axes.locator_params(axis="x", nbins=7)
        if not any(budgets):
            axes.set_xticks([0])
        charts.legend(figure, [*entries, (marks[0], "The budgets asked for"), (start, "Baseline")])

    zero = "" if by_capacity else charts.zero_note(each["pf"] for each in allocations)
    note = f"This is {aim}. {charts.whisker_note(has_whiskers, errors)} {zero}"
    return Chart(f"{'Capacity' if by_capacity else 'Risk'} against budget", draw, note)


def over_time(given: Data, result: Data, allocations: list[Data]) -> Chart:
    beta = given.get("network_target_beta")
    threshold = given.get("network_admissible_pf") if beta is None else pf_of(beta)
    outcomes = [result["baseline"], *allocations]
    pfs = [pf for each in outcomes for pf in each["pf_by_year"]]

    def draw(figure: "Figure") -> None:
        axes = charts.plot_area(figure, "Years from now", "Failure probability")
        floor = charts.probability_scale(axes, [threshold or 0, *pfs])
        entries: Entries = []
        for place, each in enumerate(outcomes):
            style = charts.line_style(place - 1) if place else {"color": charts.GREY, "linewidth": 2.5}
            line = axes.plot(charts.at_least(floor, each["pf_by_year"]), **style)[0]
            entries.append((line, f"Budget {money(each['budget'])}" if place else "Baseline"))
        if threshold:
            line = axes.axhline(threshold, color=charts.RED, linestyle=":", linewidth=1.4)
            entries.append((line, f"Admissible, {probability(threshold)}"))
        charts.whole_years(axes)
        charts.legend(figure, entries)

    return Chart("The network's failure probability by year", draw, charts.zero_note(pfs))


def spending(programme: list[Data], horizon: int) -> Chart:
    def draw(figure: "Figure") -> None:
        axes = charts.plot_area(figure, "Years from now", "Present value")
        years = [each["year"] for each in programme]
        end = max(horizon, *years) + 0.5
        entries: Entries = [(axes.bar(years, [each["spending"] for each in programme], color=charts.BLUE), "Spent")]
        totals = [0, *(each["cumulative_spending"] for each in programme)]
        line = axes.step([-0.5, *years, end], [*totals, totals[-1]], where="post", color=charts.INK, linewidth=1.2)[0]
        entries.append((line, "Spent so far"))
        if programme[0]["available"] is not None:
            available = [each["available"] for each in programme]
            entries.append((axes.plot(years, available, "_", color=charts.RED, ms=14, mew=2)[0], "Tranches so far"))
        charts.whole_years(axes)
        charts.legend(figure, entries)

    return Chart("The programme by year", draw, height=2.6)


def road_map(result: Data, allocation: Data, positions: Callable[[], Positions]) -> Chart:
    network = result["network"]
    placed = sum(node["x"] is not None for node in network["nodes"])
    is_map = 2 * placed > len(network["nodes"])
    note = "Roads are drawn straight." if is_map else "A diagram of the connections; give network.nodes for a map."
    if is_map and placed < len(network["nodes"]):
        note += " A node without coordinates is put between its neighbours."

    def draw(figure: "Figure") -> None:
        axes, nodes = figure.add_subplot(), positions()
        xs, ys = zip(*nodes.values(), strict=True)
        shape = (max(ys) - min(ys)) / ((max(xs) - min(xs)) or 1e-300)
        lowest, highest = (3.6, 6.0) if len(nodes) > 30 else (2.4, 3.8)
        figure.set_figheight(min(max(0.9 + 6.6 * shape, lowest), highest))
        axes.set_axis_off()
        axes.margins(0.07, 0.12)
        axes.set_aspect("equal" if is_map else "auto", adjustable="datalim")
        sites = _draw_roads(axes, network, nodes)
        charts.legend(figure, _draw_sites(axes, network, allocation, nodes, sites))
        treated = set(allocation["treated"])
        names = [(name, nodes[name], True) for name in _ends(network) if name in nodes]
        ranked = sorted(result["importance"], key=lambda name: name not in treated)
        wanted = ranked if len(ranked) <= _MOST_NAMES else ranked[: min(max(len(treated), _FEWEST_NAMES), _MOST_NAMES)]
        names += [(name, sites[name][0], name in treated) for name in wanted if name in sites]
        marked = [point for name in treated for point in sites.get(name, ())]
        write_names(
            figure, axes, list({(name, point): bold for name, point, bold in names[::-1]}.items())[::-1], marked
        )

    return Chart("The chosen bridges", draw, f"{note} The programme names every treated bridge.")


def _ends(network: Data) -> list[str]:
    return list(dict.fromkeys([*network["sources"], *network["destinations"]]))


def _draw_roads(axes: "Axes", network: Data, nodes: Positions) -> dict[str, list[Point]]:
    """Gives the places of each bridge. Parallel roads bow apart, so that each one's bridge can be seen."""
    sites = {node["id"]: [nodes[node["id"]]] for node in network["nodes"] if node["bridge"]}
    pairs = [tuple(sorted((link["from"], link["to"]))) for link in network["links"]]
    total, drawn = Counter(pairs), Counter[tuple[str, ...]]()
    path: list[Point] = []
    has_arrows = sum(link["directed"] for link in network["links"]) <= _MOST_ARROWS
    for link, pair in zip(network["links"], pairs, strict=True):
        (x0, y0), (x1, y1) = nodes[pair[0]], nodes[pair[1]]
        bow = (drawn[pair] - (total[pair] - 1) / 2) * min(0.25, 1 / total[pair])
        drawn[pair] += 1
        middle = ((x0 + x1) / 2 - bow * (y1 - y0), (y0 + y1) / 2 + bow * (x1 - x0))
        path += [(x0, y0), middle, (x1, y1), (nan, nan)]
        if link["bridge"] is not None:
            sites.setdefault(link["bridge"], []).append(middle)
        if link["directed"] and has_arrows:
            head = ((middle[0] + nodes[link["to"]][0]) / 2, (middle[1] + nodes[link["to"]][1]) / 2)
            axes.annotate("", head, middle, arrowprops={"arrowstyle": "-|>", "color": charts.INK}, zorder=1)
    axes.plot(*zip(*path, strict=True), color="#9aa4af", linewidth=1.1 if len(pairs) < 500 else 0.5, zorder=1)
    return sites


def _draw_sites(
    axes: "Axes", network: Data, allocation: Data, nodes: Positions, sites: dict[str, list[Point]]
) -> Entries:
    treated, above = set(allocation["treated"]), {each["bridge"] for each in allocation["violations"]}
    size = 8 if len(sites) <= 150 else 5.5 if len(sites) <= 1000 else 3

    def of(wanted: Callable[[str], bool]) -> list[Point]:
        return [point for name, points in sites.items() if wanted(name) for point in points]

    layers: Layers = [
        *place_marks(network, nodes),
        (
            "Other bridge",
            of(lambda name: name not in treated),
            {"marker": "o", "mfc": "white", "mec": charts.GREY, "ms": 0.6 * size},
        ),
        ("Treated", of(treated.__contains__), {"marker": "o", "color": charts.BLUE, "mec": "white", "ms": 1.15 * size}),
        ("Above threshold", of(above.__contains__), {"marker": "x", "color": charts.RED, "ms": size, "mew": 1.6}),
    ]
    return [
        (axes.plot(*zip(*points, strict=True), linestyle="", **style)[0], label)
        for label, points, style in layers
        if points
    ]


def place_marks(network: Data, nodes: Positions) -> Layers:
    sources, destinations = ([nodes[n] for n in network[end] if n in nodes] for end in ("sources", "destinations"))
    return [
        ("Start", sources, {"marker": "s", "color": charts.GREEN, "ms": 11}),
        ("Destination", destinations, {"marker": "*", "color": charts.ORANGE, "mec": charts.INK, "ms": 17, "mew": 0.6}),
    ]
