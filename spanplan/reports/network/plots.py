"""The charts of a `network` report, but for its maps."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from spanplan.core.common.schema import pf_of
from spanplan.core.stock.network.result import Allocation, BudgetPoint, NetworkOutcome, NetworkResult, ProgrammeYear
from spanplan.reports.blocks import Chart, Data
from spanplan.reports.common import charts
from spanplan.reports.rounding import money

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def against_budget(result: NetworkResult, aim: str) -> Chart:
    """The objective against the money spent, with the budgets that were asked for. `aim` names it in the note."""
    by_capacity = result.objective == "capacity"
    curve, allocations, baseline = result.budget_curve, result.allocations, result.baseline

    def scores(points: Iterable[NetworkOutcome | BudgetPoint], floor: float = 0) -> list[float]:
        return charts.at_least(floor, ((each.expected_capacity or 0) if by_capacity else each.pf for each in points))

    errors = [(each.capacity_std_error if by_capacity else each.std_error) or 0 for each in allocations]
    has_whiskers = charts.whiskers_show(scores([*allocations, baseline]), [*errors, 0], not by_capacity)

    def draw(figure: "Figure") -> None:
        axes = charts.plot_area(figure, "Budget", "Expected capacity" if by_capacity else "Failure probability")
        floor = 0 if by_capacity else charts.probability_scale(axes, scores([*curve, *allocations, baseline]))
        entries = []
        budgets = [each.budget for each in allocations]
        if curve:
            costs = [*(each.cost for each in curve), max(*budgets, curve[-1].cost)]
            line = axes.step(costs, scores([*curve, curve[-1]], floor), where="post", color=charts.BLUE)[0]
            is_exact = all(each.proven for each in curve)
            entries.append((line, "The best at each cost" if is_exact else "The best found at each cost"))
        heights = scores(allocations, floor)
        reach = [2 * each for each in errors] if has_whiskers else None
        marks = axes.errorbar(budgets, heights, reach, fmt="o", color=charts.RED, ms=7, capsize=5, zorder=4)
        start = axes.plot(baseline.cost, scores([baseline], floor), "s", color=charts.INK, fillstyle="none", ms=10)
        axes.locator_params(axis="x", nbins=7)
        if not any(budgets):
            axes.set_xticks([0])
        charts.legend(figure, [*entries, (marks[0], "The budgets asked for"), (start[0], "Baseline")])

    zero = "" if by_capacity else charts.zero_note(each.pf for each in allocations)
    note = f"This is {aim}. {charts.whisker_note(has_whiskers, errors)} {zero}"
    return Chart(f"{'Capacity' if by_capacity else 'Risk'} against budget", draw, note)


def over_time(given: Data, result: NetworkResult, allocations: list[Allocation]) -> Chart:
    """The network's failure probability by year, at the baseline and under each of these allocations."""
    beta = given.get("network_target_beta")
    threshold = given.get("network_admissible_pf") if beta is None else pf_of(beta)
    pfs = [pf for each in (result.baseline, *allocations) for pf in each.pf_by_year]

    def draw(figure: "Figure") -> None:
        axes = charts.plot_area(figure, "Years from now", "Failure probability")
        floor = charts.probability_scale(axes, [threshold or 0, *pfs])
        (line,) = axes.plot(charts.at_least(floor, result.baseline.pf_by_year), color=charts.GREY, linewidth=2.5)
        entries: charts.Entries = [(line, "Baseline")]
        for place, each in enumerate(allocations):
            (line,) = axes.plot(charts.at_least(floor, each.pf_by_year), **charts.line_style(place))
            entries.append((line, f"Budget {money(each.budget)}"))
        entries += charts.draw_threshold(axes, threshold)
        charts.whole_years(axes)
        charts.legend(figure, entries)

    return Chart("The network's failure probability by year", draw, charts.zero_note(pfs))


def spending(programme: list[ProgrammeYear], horizon: int) -> Chart:
    """What a programme spends in each year and in all, against any tranches, up to the year `horizon`."""

    def draw(figure: "Figure") -> None:
        axes = charts.plot_area(figure, "Years from now", "Present value")
        years = [each.year for each in programme]
        end = max(horizon, *years) + 0.5
        bars = axes.bar(years, [each.spending for each in programme], color=charts.BLUE)
        totals = [0, *(each.cumulative_spending for each in programme)]
        line = axes.step([-0.5, *years, end], [*totals, totals[-1]], where="post", color=charts.INK, linewidth=1.2)[0]
        entries = [(bars, "Spent"), (line, "Spent so far")]
        if programme[0].available is not None:
            available = charts.gaps(each.available for each in programme)
            entries.append((axes.plot(years, available, "_", color=charts.RED, ms=14, mew=2)[0], "Tranches so far"))
        charts.whole_years(axes)
        charts.legend(figure, entries)

    return Chart("The programme by year", draw, height=2.6)
