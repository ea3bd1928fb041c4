"""How far the surrogates can be trusted, for every kind that takes a structure."""

from functools import partial
from typing import TYPE_CHECKING

from spanplan.reports.blocks import Block, Chart, Data, Section, Table, by_row, named, without
from spanplan.reports.common import charts
from spanplan.reports.common.units import in_unit, unit_of, with_unit
from spanplan.reports.rounding import DOWN, UP, number, percent, probability, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHARTS = 4


def answer(result: Data) -> list[str]:
    if not (checks := result.get("surrogate_checks")):
        return []
    state, (low, high) = checks[0]["state"], _ends(checks[0])
    return [f"For the structure {state}, the solver's runs put pf between {low} and {high} with 95% confidence."]


def sections(given: Data, result: Data) -> list[Section]:
    if not (surrogates := result.get("surrogates")):
        return []
    units = {name: unit_of(given.get("structure"), name) for name in surrogates}
    fits = Table(
        "Surrogates",
        ["Response", "Runs", "Failed runs", "Cross-validated error", "As a share of the spread", "Not covered"],
        [
            [
                name,
                f"{each['runs']:,}",
                f"{each['failed_runs']:,}",
                with_unit(number(each["cv_error"], 2), units[name]),
                percent(each["cv_share"]),
                percent(each["uncovered_share"]),
            ]
            for name, each in surrogates.items()
        ],
        "Not covered is the share of the failures, or of all cases, that lies beyond the runs or far from any.",
        csv="surrogates",
        brief=True,
    )
    checks = Table(
        "What the runs leave unknown",
        ["The structure", "pf", "95% range"],
        [[each["state"], probability(each["pf"]), " to ".join(_ends(each))] for each in result["surrogate_checks"]],
        "The standard errors elsewhere in this report are those of sampling, and do not include this.",
        csv="surrogate_checks",
        brief=True,
    )
    note = "Each run is predicted from all the others. A perfect surrogate would put every point on the line."
    plots: list[Block] = [
        Chart(f"Cross-validation of {quoted(name)}", partial(_draw_runs, figures=each, unit=units[name]), note)
        for name, each in list(surrogates.items())[:_MOST_CHARTS]
    ]
    return [Section("How far the surrogates can be trusted", [checks, fits, *plots])]


def records(result: Data) -> dict[str, list[Data]]:
    surrogates = result.get("surrogates") or {}
    return {
        "surrogates": [without(each, "solved", "predicted") for each in named("response", surrogates)],
        "surrogate_checks": [
            without(each, "pf_interval") | dict(zip(("pf_low", "pf_high"), each["pf_interval"], strict=True))
            for each in result.get("surrogate_checks") or ()
        ],
        "cross_validation": [
            {"response": name, **row}
            for name, each in surrogates.items()
            for row in by_row(solved=each["solved"], predicted=each["predicted"])
        ],
    }


def _ends(check: Data) -> list[str]:
    return [number(end, 2, outwards, least=-2) for end, outwards in zip(check["pf_interval"], (DOWN, UP), strict=True)]


def _draw_runs(figure: "Figure", figures: Data, unit: str) -> None:
    axes = charts.plot_area(
        figure, in_unit("The solver's result", unit), in_unit("Predicted from the other runs", unit)
    )
    ends = min(figures["solved"]), max(figures["solved"])
    axes.plot(ends, ends, color=charts.GREY, linewidth=1)
    axes.plot(figures["solved"], figures["predicted"], "o", color=charts.BLUE, markersize=3.5, alpha=0.8)
