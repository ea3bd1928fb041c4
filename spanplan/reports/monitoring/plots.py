"""The charts of a `monitoring` report."""

from itertools import islice
from math import ceil
from typing import TYPE_CHECKING

from spanplan.core.structure.monitoring.result import MonitoredComponentResult, MonitoringResult, MonitoringSchedule
from spanplan.reports.blocks import Chart
from spanplan.reports.common import charts
from spanplan.reports.rounding import count

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Ranked = dict[str, MonitoredComponentResult]
"""The components by id, the most critical first."""

_MOST_PLOTS = 8
_MOST_MARKED_YEARS = 30


def over_time(result: MonitoringResult) -> Chart:
    """The system's pf and pf_extreme by year, with the latter's two intervals and the threshold."""
    system = result.system
    pfs = [*system.pf, *system.pf_extreme]
    wide = system.pf_extreme_interval
    lowest, highest = (wide.lower, wide.upper) if wide else ([], [])

    def draw(figure: "Figure") -> None:
        axes = charts.plot_area(figure, "Years from now", "Failure probability")
        # The lower end may be 0 or nearly, and would squeeze the rest if it set the scale.
        floor = charts.probability_scale(axes, [*pfs, system.admissible_pf or 0, *highest], others=lowest)
        lines = {"pf": charts.at_least(floor, system.pf), "pf_extreme": charts.at_least(floor, system.pf_extreme)}
        entries = _draw_by_year(axes, result.years, lines)
        for interval, share, alpha in ((system.pf_extreme_quartiles, "50%", 0.3), (wide, "95%", 0.14)):
            if interval:
                ends = charts.at_least(floor, interval.lower), charts.at_least(floor, interval.upper)
                years, lower, upper = zip(*sorted(zip(result.years, *ends, strict=True)), strict=True)
                band = axes.fill_between(years, lower, upper, color=charts.ORANGE, alpha=alpha, linewidth=0)
                entries.append((band, f"Its {share} interval"))
        if cut := [year for year, end in zip(result.years, lowest, strict=False) if end < floor]:
            arrows = axes.plot(cut, [floor] * len(cut), "v", color=charts.ORANGE, mec=charts.INK, ms=7, clip_on=False)
            entries.append((arrows[0], "It goes on below the axis"))
        charts.legend(figure, entries + charts.draw_threshold(axes, system.admissible_pf))

    return Chart("The system's failure probability", draw, charts.zero_note(pfs), 2.9)


def importance(result: MonitoringResult, ranked: Ranked) -> list[Chart]:
    """The leading components' two measures of importance by year. A single component needs no such chart."""
    shown = dict(islice(ranked.items(), charts.MOST_LINES))
    measures = {
        "Reliability importance (nrif)": {name: each.nrif for name, each in shown.items()},
        "Share of the criticality": {name: each.criticality_share for name, each in shown.items()},
    }

    def draw(figure: "Figure") -> None:
        for (title, lines), axes in zip(measures.items(), charts.panels(figure, 2), strict=True):
            entries = _draw_by_year(charts.labelled(axes, "Years from now", ""), result.years, lines)
            axes.set_title(title)
            axes.update_datalim([(result.years[0], 0)])
            axes.yaxis.set_major_formatter(charts.percent_tick)
        charts.legend(figure, entries)

    note = (
        "nrif follows a component's place in the system, and little of its own risk: it is high where that one failure "
        "would bring the system down. Criticality shows where the risk is. Lines that coincide hide each other."
    )
    return [Chart("Importance over time", draw, note + _which(shown, ranked))] if len(ranked) > 1 else []


def probability_plots(ranked: Ranked) -> Chart:
    """The measured peaks against the fitted quantiles, in a panel for each of the leading components."""
    shown = dict(islice(ranked.items(), _MOST_PLOTS))

    def draw(figure: "Figure") -> None:
        panels = charts.panels(figure, len(shown))
        for place, (name, each) in enumerate(shown.items()):
            across = f"Fitted {each.fit.distribution} quantile"
            axes = charts.labelled(panels[place], across, "" if place % 2 else "Measured peak")
            axes.set_title(f"{charts.short_name(name, 28)}: {count(each.peaks, 'peak')}")
            axes.locator_params(nbins=5)
            plot, censored = each.fit.plot, each.fit.censored_below / (each.peaks + 1)
            kept = [at for at, position in enumerate(plot.probability) if position > censored]
            fitted, observed = [plot.fitted[at] for at in kept], [plot.observed[at] for at in kept]
            ends = [min(fitted), max(fitted)]
            axes.plot(ends, ends, color=charts.GREY, linewidth=1)
            axes.plot(fitted, observed, "o", color=charts.BLUE, markersize=3)

    note = "A good fit follows the line. Points above it at the right mean a heavier tail than was fitted."
    if any(each.fit.censored_below or each.fit.censored_above for each in shown.values()):
        note += " Censored peaks are not drawn."
    return Chart("Probability plot of the fit", draw, note + _which(shown, ranked), 0.2 + 2.2 * ceil(len(shown) / 2))


def front(pareto: list[MonitoringSchedule], ranked: Ranked) -> Chart:
    """The best availability at each cost, with a mark for the schedule that each component gets."""

    def draw(figure: "Figure") -> None:
        axes = charts.plot_area(figure, "Cost for one component, in present value", "Availability")
        axes.yaxis.set_major_formatter(charts.percent_tick)
        costs, availabilities = [each.cost for each in pareto], [each.availability for each in pareto]
        line = axes.plot(costs, availabilities, ".-", color=charts.GREY, drawstyle="steps-post", ms=3, lw=1)[0]
        entries = [(line, "The best schedule at each cost")]
        scheduled = [(name, each.schedule) for name, each in ranked.items() if each.schedule]
        for place, (name, schedule) in enumerate(scheduled[: charts.MOST_LINES]):
            style = charts.line_style(place)
            style.update(linestyle="", marker="osD^v<>"[place], fillstyle="none")
            entries.append((axes.plot(schedule.cost, schedule.availability, ms=9, mew=2, **style)[0], name))
        charts.legend(figure, entries)

    return Chart("Availability against cost", draw)


def _draw_by_year(axes: "Axes", years: list[float], lines: dict[str, list[float]]) -> charts.Entries:
    marker = "o" if len(years) <= _MOST_MARKED_YEARS else ""
    entries: charts.Entries = []
    for place, (name, values) in enumerate(lines.items()):
        across, up = zip(*sorted(zip(years, values, strict=True)), strict=True)
        entries.append((axes.plot(across, up, marker=marker, markersize=3.5, **charts.line_style(place))[0], name))
    return entries


def _which(shown: Ranked, ranked: Ranked) -> str:
    return f" These are the {len(shown)} most critical of {len(ranked)} components." if len(shown) < len(ranked) else ""
