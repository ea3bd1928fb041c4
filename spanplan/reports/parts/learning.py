"""What the observations changed, for every kind that takes them."""

import re
from functools import partial
from math import log
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

from spanplan.reports.blocks import Block, Chart, Data, Section, Table, named
from spanplan.reports.common import charts
from spanplan.reports.common.units import in_unit, unit_of, with_unit
from spanplan.reports.rounding import ABSENT, count, index, number, probability, reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_VARIABLES = 8
_LEAST_PF = 1e-300  # stands for 0 in a ratio
_VALUE = re.compile(r"(?<=a load of )[\d.e+-]+|\d$")  # in a description: a proof load, or the reading that ends it


def answer(given: Data, result: Data) -> list[str]:
    if not (steps := _with_units(given, _steps(result))):
        return []
    first, last = steps[0], steps[-1]
    if not _differ(first, last):
        moved = f"The observations leave the failure probability within sampling error of {_pf(first)}."
    else:
        verb = "raise" if last["pf"] > first["pf"] else "lower"
        moved = f"The observations {verb} the failure probability from {_pf(first)} to {_pf(last)}."
    at = _largest_step(steps)
    if len(steps) == 2 or not _differ(steps[at - 1], steps[at]):
        return [moved]
    return [moved, f"The largest step comes from {_places(steps[at])} ({steps[at]['description']})."]


def sections(given: Data, result: Data) -> list[Section]:
    if not (steps := _with_units(given, _steps(result))):
        return []
    variables = _variables(given.get("structure"), result["learning"]["variables"])
    return [Section("What the observations changed", [*_evidence(steps), *variables])]


def records(result: Data) -> dict[str, list[Data]]:
    if not (steps := _steps(result)):
        return {}
    return {
        # `observations` counts from 0, as the result does, and `observation_numbers` from 1, as the report does.
        "evidence": [
            {"step": at, **step, "observation_numbers": [place + 1 for place in step["observations"]]}
            for at, step in enumerate(steps)
        ],
        "updated_variables": named("variable", result["learning"]["variables"]),
    }


def _steps(result: Data) -> list[Data]:
    """With the prior as step 0. Empty without observations, and for a result stored before there was `learning`."""
    learning = result.get("learning")
    if not learning or not learning["steps"]:
        return []
    prior = {"pf": learning["prior_pf"], "std_error": learning["prior_std_error"]}
    return [{"observations": [], "description": "Before any observation", **prior}, *learning["steps"]]


def _with_units(given: Data, steps: list[Data]) -> list[Data]:
    """The steps, with the unit of what was read or carried put into each description."""
    observations = dict(enumerate(given.get("observations") or []))
    actions = {str(action["id"]): action for action in given.get("actions") or []}

    def described(step: Data) -> str:
        first = observations.get(min(step["observations"], default=-1), {})
        source = actions.get(str(first.get("action")), first)
        unit = unit_of(given.get("structure"), source.get("quantity") or source.get("load") or "")
        return _VALUE.sub(lambda value: with_unit(value[0], unit), step["description"], count=1)

    return [step | {"description": described(step)} for step in steps]


def _pf(step: Data) -> str:
    return probability(step["pf"], step["std_error"])


def _differ(before: Data, after: Data) -> bool:
    return bool(abs(after["pf"] - before["pf"]) > 2 * (before["std_error"] ** 2 + after["std_error"] ** 2) ** 0.5)


def _largest_step(steps: list[Data]) -> int:
    """The one that changes pf by the largest factor."""
    logs = [log(max(step["pf"], _LEAST_PF)) for step in steps]
    return max(range(1, len(steps)), key=lambda at: abs(logs[at] - logs[at - 1]))


def _places(step: Data) -> str:
    """Counted from 1, as a reader counts the rows of the inputs."""
    first, *others = sorted(place + 1 for place in step["observations"])
    if not others:
        return f"observation {first}"
    if others[-1] - first == len(others):
        return f"observations {first} {'and' if len(others) == 1 else 'to'} {others[-1]}"
    return f"observation {first} and {count(len(others), 'other')}"


def _effect(before: Data, after: Data) -> str:
    if not _differ(before, after):
        return "within error"
    low, high = sorted((before["pf"], after["pf"]))
    way = "higher" if after["pf"] > before["pf"] else "lower"
    if high > 1e6 * low:
        return f"far {way}"
    if high < 2 * low:
        return f"{number(100 * (high - low) / before['pf'], 1)}% {way}"
    return f"{number(float(f'{high / low:.2g}'), 2)} times {way}"


def _evidence(steps: list[Data]) -> list[Block]:
    rows = [
        [
            step["description"],
            _places(step).partition(" ")[2] if at else ABSENT,
            _pf(step),
            index(-NormalDist().inv_cdf(pf) if 0 < (pf := step["pf"]) < 1 else None, pf, step["std_error"]),
            _effect(steps[at - 1], step) if at else ABSENT,
        ]
        for at, step in enumerate(steps)
    ]
    table = Table(
        "The evidence, step by step",
        ["Evidence", "Observations", "pf", "beta", "Effect on pf"],
        rows,
        "Each pf is of the structure as it stands now, given that row and all above it. The size of a step depends on "
        "the order; the last pf does not. Observations are numbered from 1, as in the inputs below.",
        marked=[len(rows) - 1],
        csv="evidence",
        brief=True,
    )
    pfs, errors = ([step[field] for step in steps] for field in ("pf", "std_error"))
    has_whiskers = charts.whiskers_show(pfs, errors, is_logarithmic=True)
    note = f"{charts.whisker_note(has_whiskers, errors)} {charts.zero_note(pfs)}".strip()
    draw = partial(_draw_steps, steps=steps, has_whiskers=has_whiskers)
    return [Chart("Failure probability as the evidence comes in", draw, note, 0.9 + 0.32 * len(steps)), table]


def _variables(structure: Data | None, by_name: dict[str, Data]) -> list[Block]:
    if not by_name:
        return []
    variables = {in_unit(name, unit_of(structure, name)): each for name, each in by_name.items()}
    rows = [
        [name, *(cell for field in ("mean", "std") for cell in _pair(each, field)), _range(each["after"])]
        for name, each in variables.items()
    ]
    columns = ["Variable", "Mean before", "Mean after", "Std before", "Std after", "90% range after"]
    table = Table("Variables, the most changed first", columns, rows, csv="updated_variables", most=15, brief=True)
    drawn = dict(list(variables.items())[:_MOST_VARIABLES])
    note = "A bar runs from the 5% to the 95% value, and its dot is the mean. Each variable has its own scale."
    return [Chart("Variables before and after", partial(_draw_variables, variables=drawn), note, _height(drawn)), table]


def _pair(variable: Data, field: str) -> list[str]:
    return [
        number(each["std"], 2) if field == "std" else reading(each["mean"], 10 * each["std"])
        for each in (variable["before"], variable["after"])
    ]


def _range(summary: Data) -> str:
    return " to ".join(reading(summary[end], 10 * summary["std"]) for end in ("p05", "p95"))


def _height(variables: dict[str, Data]) -> float:
    return 0.45 + 0.85 * ((len(variables) + 1) // 2)


def _draw_steps(figure: "Figure", steps: list[Data], has_whiskers: bool) -> None:
    axes = charts.plot_area(figure, "Failure probability", "")
    floor = charts.probability_scale(axes, (step["pf"] for step in steps), "x")
    pfs, rows = charts.at_least(floor, (step["pf"] for step in steps)), range(len(steps))
    axes.plot(pfs, rows, color=charts.PALE, zorder=1)
    for row, (pf, step) in enumerate(zip(pfs, steps, strict=True)):
        reach = 2 * step["std_error"]
        colour = charts.GREY if row == 0 else charts.BLUE
        whisker = [[min(reach, pf - floor)], [reach]] if has_whiskers else None
        axes.errorbar(pf, row, xerr=whisker, fmt="o", color=colour, capsize=4, clip_on=False)
    charts.name_rows(axes, [step["description"] for step in steps], 52)


def _draw_variables(figure: "Figure", variables: dict[str, Data]) -> None:
    marks: dict[str, Any] = {}
    for place, (name, variable) in enumerate(variables.items(), 1):
        axes = charts.labelled(figure.add_subplot((len(variables) + 1) // 2, min(len(variables), 2), place), "", "")
        for row, (when, colour) in enumerate([("before", charts.PALE), ("after", charts.SKY)]):
            summary = variable[when]
            (marks[when],) = axes.plot(
                [summary["p05"], summary["p95"]], [row, row], color=colour, linewidth=7, solid_capstyle="butt"
            )
            axes.plot(summary["mean"], row, "o", color=charts.INK, markersize=3.5)
        axes.set_title(charts.short_name(name), loc="left", pad=3)
        axes.set(ylim=(1.7, -0.7), yticks=[])
        axes.spines["left"].set_visible(False)
        axes.locator_params(axis="x", nbins=5)
    charts.legend(figure, [(marks["before"], "Before (upper bar)"), (marks["after"], "After (lower bar)")])
