"""The charts of a `monitoring` report. `ranked` holds the components, the most critical first."""

from itertools import islice
from math import ceil
from typing import TYPE_CHECKING, Any

from spanplan.reports.blocks import Chart, Data
from spanplan.reports.common import charts
from spanplan.reports.rounding import count, probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PLOTS = 8
_MOST_MARKED_YEARS = 30


def over_time(result: Data) -> Chart:
    system, threshold = result["system"], result["system"]["admissible_pf"]
    pfs = [*system["pf"], *system["pf_extreme"]]

    def draw(figure: "Figure") -> None:
        axes = charts.plot_area(figure, "Years from now", "Failure probability")
        interval = system.get("pf_extreme_interval") or {"lower": [], "upper": []}
        # The lower end may be 0 or nearly, and would squeeze the rest if it set the scale.
        floor = charts.probability_scale(axes, [*pfs, threshold or 0, *interval["upper"]], others=interval["lower"])
        entries: list[tuple[Any, str]] = [
            (_by_year(axes, result["years"], charts.at_least(floor, system[name]), place), name)
            for place, name in enumerate(("pf", "pf_extreme"))
        ]
        for field, share, alpha in (("pf_extreme_quartiles", "50%", 0.3), ("pf_extreme_interval", "95%", 0.14)):
            if system.get(field):
                ends = (charts.at_least(floor, system[field][end]) for end in ("lower", "upper"))
                years, lower, upper = zip(*sorted(zip(result["years"], *ends, strict=True)), strict=True)
                band = axes.fill_between(years, lower, upper, color=charts.ORANGE, alpha=alpha, linewidth=0)
                entries.append((band, f"Its {share} interval"))
        if cut := [year for year, end in zip(result["years"], interval["lower"], strict=False) if end < floor]:
            arrows = axes.plot(cut, [floor] * len(cut), "v", color=charts.ORANGE, mec=charts.INK, ms=7, clip_on=False)
            entries.append((arrows[0], "It goes on below the axis"))
        if threshold:
            line = axes.axhline(threshold, color=charts.RED, linestyle=":", linewidth=1.4)
            entries.append((line, f"Admissible, {probability(threshold)}"))
        charts.legend(figure, entries)

    return Chart("The system's failure probability", draw, charts.zero_note(pfs), 2.9)


def importance(result: Data, ranked: dict[str, Data]) -> list[Chart]:
    shown = dict(islice(ranked.items(), charts.MOST_LINES))

    def draw(figure: "Figure") -> None:
        measures = {"nrif": "Reliability importance (nrif)", "criticality_share": "Share of the criticality"}
        for column, (field, title) in enumerate(measures.items()):
            axes = charts.labelled(figure.add_subplot(1, 2, column + 1), "Years from now", "")
            entries = [
                (_by_year(axes, result["years"], each[field], place), name)
                for place, (name, each) in enumerate(shown.items())
            ]
            axes.set_title(title)
            axes.update_datalim([(result["years"][0], 0)])
            axes.yaxis.set_major_formatter(charts.percent_tick)
        charts.legend(figure, entries)

    note = (
        "nrif follows a component's place in the system, and little of its own risk: it is high where that one failure "
        "would bring the system down. Criticality shows where the risk is. Lines that coincide hide each other."
    )
    return [Chart("Importance over time", draw, note + _which(shown, ranked))] if len(ranked) > 1 else []


def probability_plots(ranked: dict[str, Data]) -> Chart:
    shown = dict(islice(ranked.items(), _MOST_PLOTS))
    columns, rows = min(len(shown), 2), ceil(len(shown) / 2)

    def draw(figure: "Figure") -> None:
        for place, (name, each) in enumerate(shown.items()):
            plot, family = each["fit"]["plot"], each["fit"]["distribution"]
            axes = figure.add_subplot(rows, columns, place + 1)
            charts.labelled(axes, f"Fitted {family} quantile", "" if place % columns else "Measured peak")
            axes.set_title(f"{charts.short_name(name, 28)}: {count(each['peaks'], 'peak')}")
            axes.locator_params(nbins=5)
            low = each["fit"].get("censored_below", 0) / (each["peaks"] + 1)
            points = zip(plot["probability"], plot["fitted"], plot["observed"], strict=True)
            fitted, observed = zip(*(point[1:] for point in points if point[0] > low), strict=True)
            ends = [min(fitted), max(fitted)]
            axes.plot(ends, ends, color=charts.GREY, linewidth=1)
            axes.plot(fitted, observed, "o", color=charts.BLUE, markersize=3)

    note = "A good fit follows the line. Points above it at the right mean a heavier tail than was fitted."
    if any(each["fit"].get("censored_below") or each["fit"].get("censored_above") for each in shown.values()):
        note += " Censored peaks are not drawn."
    return Chart("Probability plot of the fit", draw, note + _which(shown, ranked), 0.2 + 2.2 * rows)


def front(pareto: list[Data], ranked: dict[str, Data]) -> Chart:
    def draw(figure: "Figure") -> None:
        axes = charts.plot_area(figure, "Cost for one component, in present value", "Availability")
        axes.yaxis.set_major_formatter(charts.percent_tick)
        costs, availabilities = ([each[field] for each in pareto] for field in ("cost", "availability"))
        line = axes.plot(costs, availabilities, ".-", color=charts.GREY, drawstyle="steps-post", ms=3, lw=1)[0]
        entries = [(line, "The best schedule at each cost")]
        scheduled = [(name, each["schedule"]) for name, each in ranked.items() if each["schedule"]]
        for place, (name, schedule) in enumerate(scheduled[: charts.MOST_LINES]):
            style = charts.line_style(place)
            style.update(linestyle="", marker="osD^v<>"[place], fillstyle="none")
            entries.append((axes.plot(schedule["cost"], schedule["availability"], ms=9, mew=2, **style)[0], name))
        charts.legend(figure, entries)

    return Chart("Availability against cost", draw)


def _by_year(axes: "Axes", years: list[float], values: list[float], place: int) -> Any:
    in_order = sorted(zip(years, values, strict=True))
    marker = "o" if len(years) <= _MOST_MARKED_YEARS else ""
    return axes.plot(*zip(*in_order, strict=True), marker=marker, markersize=3.5, **charts.line_style(place))[0]


def _which(shown: Data, ranked: Data) -> str:
    return f" These are the {len(shown)} most critical of {len(ranked)} components." if len(shown) < len(ranked) else ""
