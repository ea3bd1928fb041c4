"""How far the surrogates can be trusted, for every kind that takes a structure."""

from functools import partial
from typing import TYPE_CHECKING

from spanplan.core.probability.model.surrogates import SurrogateCheck, SurrogateFigures, SurrogateUse
from spanplan.reports.blocks import Chart, Data, Section, Table
from spanplan.reports.common import charts
from spanplan.reports.common.rows import Records, by_row, named
from spanplan.reports.common.units import in_unit, unit_of, with_unit
from spanplan.reports.rounding import DOWN, UP, number, percent, probability, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHARTS = 4


def answer(result: SurrogateUse) -> list[str]:
    """The range of pf that the solver's runs leave open for the structure as it stands, if it has surrogates."""
    if not result.surrogate_checks:
        return []
    check = result.surrogate_checks[0]
    ends = " and ".join(_ends(check))
    return [f"For the structure {check.state}, the solver's runs put pf between {ends} with 95% confidence."]


def sections(given: Data, result: SurrogateUse) -> list[Section]:
    """That range for each state of the structure, and the cross-validation of each surrogate."""
    if not result.surrogates:
        return []
    units = {name: unit_of(given.get("structure"), name) for name in result.surrogates}
    fits = Table(
        "Surrogates",
        ["Response", "Runs", "Failed runs", "Cross-validated error", "As a share of the spread", "Not covered"],
        [
            [
                name,
                f"{each.runs:,}",
                f"{each.failed_runs:,}",
                with_unit(number(each.cv_error, 2), units[name]),
                percent(each.cv_share),
                percent(each.uncovered_share),
            ]
            for name, each in result.surrogates.items()
        ],
        "Not covered is the share of the failures, or of all cases, that lies beyond the runs or far from any.",
        csv="surrogates",
        brief=True,
    )
    checks = Table(
        "What the runs leave unknown",
        ["The structure", "pf", "95% range"],
        [[each.state, probability(each.pf), " to ".join(_ends(each))] for each in result.surrogate_checks or ()],
        "The standard errors elsewhere in this report are those of sampling, and do not include this.",
        csv="surrogate_checks",
        brief=True,
    )
    note = "Each run is predicted from all the others. A perfect surrogate would put every point on the line."
    plots = [
        Chart(f"Cross-validation of {quoted(name)}", partial(_draw_runs, figures=each, unit=units[name]), note)
        for name, each in list(result.surrogates.items())[:_MOST_CHARTS]
    ]
    return [Section("How far the surrogates can be trusted", [checks, fits, *plots])]


def records(result: SurrogateUse) -> Records:
    """A row for each surrogate, for each state that was checked, and for each run."""
    surrogates = result.surrogates or {}
    return {
        "surrogates": named("response", surrogates, "solved", "predicted"),
        "surrogate_checks": [
            {"state": each.state, "pf": each.pf, "pf_low": each.pf_interval[0], "pf_high": each.pf_interval[1]}
            for each in result.surrogate_checks or ()
        ],
        "cross_validation": [
            {"response": name, **row}
            for name, each in surrogates.items()
            for row in by_row(solved=each.solved, predicted=each.predicted)
        ],
    }


def _ends(check: SurrogateCheck) -> list[str]:
    low, high = check.pf_interval
    return [number(low, 2, DOWN, least=-2), number(high, 2, UP, least=-2)]


def _draw_runs(figure: "Figure", figures: SurrogateFigures, unit: str) -> None:
    across, up = in_unit("The solver's result", unit), in_unit("Predicted from the other runs", unit)
    axes = charts.plot_area(figure, across, up)
    ends = min(figures.solved), max(figures.solved)
    axes.plot(ends, ends, color=charts.GREY, linewidth=1)
    axes.plot(figures.solved, figures.predicted, "o", color=charts.BLUE, markersize=3.5, alpha=0.8)
