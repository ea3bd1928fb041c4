"""The charts of a `portfolio` report."""

from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING, Any

from spanplan.core.stock.portfolio.result import PolicyYear, PortfolioResult
from spanplan.reports.blocks import Chart
from spanplan.reports.common import charts
from spanplan.reports.portfolio.terms import (
    OURS,
    calendar_year,
    held_from,
    horizon,
    is_for_condition,
    rankings,
    year_name,
    year_number,
)
from spanplan.reports.rounding import MoneyScale, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NO_WORKS = "No works"


def poor_shares(result: PortfolioResult) -> Chart:
    """The poor share of deck area by year, under the programme, the usual rankings and no works."""
    series: dict[str, Sequence[PolicyYear]] = {OURS: result.years}
    series |= {name.capitalize(): other.years for name, other in rankings(result).items()}
    series[_NO_WORKS] = result.do_nothing.years

    def draw(figure: "Figure") -> None:
        axes = _over_years(result, figure.add_subplot(), "Poor share of deck area")
        entries = []
        for place, (name, years) in enumerate(series.items()):
            style = charts.line_style(place)
            if name == OURS:
                style.update(linewidth=2.6, zorder=3)
            entries.append((axes.plot(_years(result), [year.poor_area_share for year in years], **style)[0], name))
        axes.margins(x=0)
        _of_shares(axes)
        charts.legend(figure, entries)

    return Chart("What the funds do to the poor share of deck area", draw, "Each line is a mean over the futures.")


def condition(result: PortfolioResult) -> Chart:
    """Good, fair and poor deck area by year: with the programme, with no works, and for any NHS bridges alone."""
    panels = {OURS: charts.area_shares(result.years), _NO_WORKS: charts.area_shares(result.do_nothing.years)}
    if result.years[0].nhs_poor_area_share is not None:
        panels["This programme, NHS alone"] = {
            "poor": charts.gaps(year.nhs_poor_area_share for year in result.years),
            "fair": charts.gaps(year.nhs_fair_area_share for year in result.years),
            "good": charts.gaps(year.nhs_good_area_share for year in result.years),
        }

    def draw(figure: "Figure") -> None:
        years = _years(result)
        for place, (title, shares) in enumerate(panels.items(), 1):
            label = "Share of deck area" if place == 1 else ""
            axes = _over_years(result, figure.add_subplot(1, len(panels), place), label, ticks=4)
            entries = charts.stack_conditions(axes, years, shares)
            axes.set_title(title)
        charts.legend(figure, entries)

    return Chart("Good, fair and poor deck area", draw)


def targets(result: PortfolioResult) -> Chart:
    """A panel for each target, with the expected share by year and the target's limit."""

    def draw(figure: "Figure") -> None:
        years = _years(result)
        for target, panel in zip(result.targets, charts.panels(figure, len(result.targets)), strict=True):
            axes = _over_years(result, panel, f"{target.condition.capitalize()} share of deck area", ticks=5)
            share = axes.plot(years, target.shares, color=charts.BLUE, linewidth=2.2)[0]
            held = years[target.from_year :]
            limit = axes.plot(held, [target.limit] * len(held), "|--", color=charts.RED, linewidth=1.2, zorder=3)[0]
            axes.set_title(f"{charts.short_name(target.id, 36)}: {'met' if target.met else 'not met'}")
            axes.set_ylim(0, 1.1 * max(*target.shares, target.limit, 0.01))
            _of_shares(axes)
        charts.legend(figure, [(share, "Expected share"), (limit, "The limit, in the years when it holds")])

    return Chart("Each target's share against its limit", draw, height=_height(len(result.targets)))


def funds(result: PortfolioResult, scale: MoneyScale) -> Chart:
    """A panel for each fund, with what is spent, unspent and carried forward in each year, in the unit `scale`."""

    def draw(figure: "Figure") -> None:
        years = _years(result)[:-1]
        entries: dict[str, object] = {}
        for fund, panel in zip(result.funds, charts.panels(figure, len(result.funds)), strict=True):
            axes = _over_years(result, panel, charts.short_name(scale.heading("Sum"), 30), ticks=5)
            parts = [("Spent", fund.spent, charts.BLUE), ("Unspent", fund.unspent, charts.ORANGE)]
            if any(fund.carried):
                parts.append(("Carried forward", fund.carried, charts.PALE))
            layers = [charts.Layer(name, [each / scale.size for each in sums], colour) for name, sums, colour in parts]
            stacks, tallest = charts.stack_bars(axes, years, layers)
            entries |= {name: bars[0] for bars, name in stacks}
            listed = [each / scale.size for each in fund.programmed[: result.programme_years]]
            marks = axes.plot(years[: len(listed)], listed, "D", color="white", mec=charts.INK, clip_on=False)[0]
            axes.set(title=charts.short_name(fund.id, 44), ylim=(0, 1.08 * max(tallest, *listed) or 1))
            axes.grid(False, axis="x")
        charts.legend(figure, [*((bar, name) for name, bar in entries.items()), (marks, "In the fixed list")])

    return Chart("What becomes of each year's money", draw, height=_height(len(result.funds)))


def against_budget(result: PortfolioResult, own_budget: float) -> Chart:
    """The poor share and the objective against the yearly budget, with a line at the request's `own_budget`."""
    curve, least = result.budget_curve, result.budget_for_target
    scale = MoneyScale.suiting(curve[-1].yearly_budget)
    budgets = [point.yearly_budget / scale.size for point in curve]

    def draw(figure: "Figure") -> None:
        across = scale.heading("Yearly budget")
        held = f"Most poor area from {year_name(result, held_from(result))} on"
        label, values = _objectives(result)
        poor = charts.labelled(figure.add_subplot(1, 2, 1), across, held)
        objective = charts.labelled(figure.add_subplot(1, 2, 2), across, label)
        poor.plot(budgets, [point.held_poor_area_share for point in curve], "o-", color=charts.BLUE, ms=3.5)
        objective.plot(budgets, values, "o-", color=charts.BLUE, ms=3.5)
        marks: dict[str, Any] = {}
        for axes in (poor, objective):
            marks["Your budget"] = axes.axvline(own_budget / scale.size, color=charts.GREY, ls="--", linewidth=1.2)
            if least is not None:
                name = "The least for the targets" if result.targets else "The least that could hold it"
                marks[name] = axes.axvline(least / scale.size, color=charts.RED, ls=":", linewidth=1.5)
            axes.locator_params(axis="x", nbins=5)
        entries = [(line, name) for name, line in marks.items()]
        if not result.targets:
            limit = result.assumptions.poor_area_target
            entries.insert(1, (poor.axhline(limit, color=charts.RED, linewidth=1), f"{percent(limit)} poor"))
        _of_shares(poor)
        if is_for_condition(result):
            _of_shares(objective)
        charts.legend(figure, entries)

    note = (
        "The programme is worked out afresh at each point, and the lines only join the points. One very large bridge "
        "can make a step between them. The least budget is sought apart, and need not lie on the curve."
    )
    return Chart("What each budget would buy", draw, note)


def _objectives(result: PortfolioResult) -> tuple[str, list[float]]:
    """The axis's label, and its value at each budget."""
    curve = result.budget_curve
    if is_for_condition(result):
        return f"Poor area in {year_name(result, horizon(result))}", [point.poor_area_share for point in curve]
    scale = MoneyScale.suiting(max(point.expected_cost for point in curve))
    return scale.heading("Expected cost"), [point.expected_cost / scale.size for point in curve]


def _years(result: PortfolioResult) -> list[int]:
    return [year_number(result, year.year) for year in result.years]


def _over_years(result: PortfolioResult, axes: "Axes", label: str, ticks: int = 10) -> "Axes":
    charts.labelled(axes, "Year" if calendar_year(result, 0) else "Years from now", label)
    axes.xaxis.set_major_formatter("{x:.0f}")
    charts.whole_years(axes)
    axes.locator_params(axis="x", nbins=ticks)
    return axes


def _of_shares(axes: "Axes") -> None:
    axes.set_ylim(0, max(axes.get_ylim()[1], 0.01))
    axes.yaxis.set_major_formatter(charts.percent_tick)


def _height(panels: int) -> float:
    """In inches. The most panels still fit on one sheet of paper."""
    return min(0.8 + 2.2 * ceil(panels / 2), 10.5)
