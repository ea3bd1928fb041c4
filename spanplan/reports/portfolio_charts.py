"""The charts of a `portfolio` report."""

from typing import TYPE_CHECKING, Any

from spanplan.reports import charts
from spanplan.reports.blocks import Chart, Data
from spanplan.reports.bridge_map import CONDITION_COLOURS
from spanplan.reports.rounding import money_unit, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

OURS = "This programme"
ALTERNATIVES = {"worst_first": "worst first", "benefit_cost": "benefit-cost ranking", "do_nothing": "doing nothing"}


def held_from(result: Data) -> int:
    """The first year of the second half of the horizon, over which the target is to hold."""
    return len(result["years"]) // 2


def poor_share(result: Data) -> Chart:
    series = {OURS: result["years"]} | {
        words.capitalize(): result[name]["years"] for name, words in ALTERNATIVES.items()
    }

    def draw(figure: "Figure") -> None:
        axes = charts.plot_area(figure, "Years from now", "Poor share of deck area")
        entries = []
        for place, (name, years) in enumerate(series.items()):
            style: Data = charts.line_style(place) | ({"linewidth": 2.6, "zorder": 3} if name == OURS else {})
            entries.append((axes.plot(_of(years, "year"), _of(years, "poor_area_share"), **style)[0], name))
        entries.append(_target_line(axes, result))
        axes.margins(x=0)
        charts.whole_years(axes)
        charts.legend(figure, entries)

    return Chart("What the budget does to the poor share of deck area", draw, "Each line is a mean over the futures.")


def condition(result: Data) -> Chart:
    def draw(figure: "Figure") -> None:
        panels = {OURS: result["years"], "Doing nothing": result["do_nothing"]["years"]}
        order = ("poor", "fair", "good")
        for place, (title, years) in enumerate(panels.items(), 1):
            axes = charts.labelled(
                figure.add_subplot(1, 2, place), "Years from now", "Share of deck area" * (place == 1)
            )
            layers = axes.stackplot(
                _of(years, "year"),
                [_of(years, f"{name}_area_share") for name in order],
                colors=[CONDITION_COLOURS[name] for name in order],
            )
            axes.set(title=title, ylim=(0, 1), xlim=(0, years[-1]["year"]))
            axes.yaxis.set_major_formatter(charts.percent_tick)
            charts.whole_years(axes)
        charts.legend(figure, [(layer, name.capitalize()) for layer, name in zip(layers, order, strict=True)][::-1])

    return Chart("Good, fair and poor deck area", draw)


def against_budget(result: Data) -> Chart:
    curve, holding = result["budget_curve"], result["budget_for_target"]
    paid = _of(result["years"][:-1], "budget")
    size, word = money_unit(max(_of(curve, "yearly_budget")))
    cost_size, cost_word = money_unit(max(_of(curve, "expected_cost")))
    budgets = [point["yearly_budget"] / size for point in curve]

    def draw(figure: "Figure") -> None:
        across = f"Yearly budget{word and f', {word}s'}"
        poor = charts.labelled(figure.add_subplot(1, 2, 1), across, f"Most poor area from year {held_from(result)} on")
        cost = charts.labelled(figure.add_subplot(1, 2, 2), across, f"Expected cost{cost_word and f', {cost_word}s'}")
        shares = _of(curve, "held_poor_area_share")
        poor.plot(budgets, shares, "o-", color=charts.BLUE, ms=3.5)
        cost.plot(budgets, [each / cost_size for each in _of(curve, "expected_cost")], "o-", color=charts.BLUE, ms=3.5)
        for axes in (poor, cost):
            own = axes.axvline(sum(paid) / len(paid) / size, color=charts.GREY, linestyle="--", linewidth=1.2)
            axes.locator_params(axis="x", nbins=5)
        entries = [(own, "Your budget"), _target_line(poor, result)]
        if holding is not None:
            share = shares[_of(curve, "yearly_budget").index(holding)]
            mark = poor.plot(holding / size, share, "D", color=charts.RED, ms=7, zorder=4)[0]
            entries.append((mark, "The least budget that holds it"))
        charts.legend(figure, entries)

    note = (
        "The programme is worked out afresh at each point. A work must fit within one year's budget, so one very large "
        "bridge can make a step in the curve, and a large budget is not all spent in most years."
    )
    return Chart("Poor area and cost against the budget", draw, note)


def _target_line(axes: "Axes", result: Data) -> tuple[Any, str]:
    """Also makes the vertical axis one of shares, from 0."""
    target = result["assumptions"]["poor_area_target"]
    line = axes.axhline(target, color=charts.RED, linewidth=1)
    axes.set_ylim(0, max(axes.get_ylim()[1], 1.08 * target))
    axes.yaxis.set_major_formatter(charts.percent_tick)
    return line, f"Target, {percent(target)}"


def _of(rows: list[Data], field: str) -> list[float]:
    return [row[field] for row in rows]
