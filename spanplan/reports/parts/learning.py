"""What the observations changed, for every kind that takes them. `learning` has at least one step."""

import re
from functools import partial
from math import log
from typing import TYPE_CHECKING

from spanplan.core.common.schema import beta_of
from spanplan.core.probability.model.learning import EvidenceStep, Learning, VariableSummary, VariableUpdate
from spanplan.reports.blocks import Block, Chart, Data, Section, Table
from spanplan.reports.common import charts
from spanplan.reports.common.assessment import actions_of
from spanplan.reports.common.rows import Records, named, row_of
from spanplan.reports.common.units import in_unit, unit_of, with_unit
from spanplan.reports.rounding import ABSENT, count, index, number, probability, reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_VARIABLES = 8
_LEAST_PF = 1e-300  # stands for 0 in a ratio
_VALUE = re.compile(r"(?<=a load of )[\d.e+-]+|\d$")  # in a description: a proof load, or the reading that ends it


def answer(given: Data, learning: Learning) -> list[str]:
    """Which way the observations moved pf, and which of them moved it most."""
    steps = _with_units(given, _from_prior(learning))
    first, last = steps[0], steps[-1]
    if not _differ(first, last):
        moved = f"The observations leave the failure probability within sampling error of {_pf(first)}."
    else:
        verb = "raise" if last.pf > first.pf else "lower"
        moved = f"The observations {verb} the failure probability from {_pf(first)} to {_pf(last)}."
    at = _largest_step(steps)
    if len(steps) == 2 or not _differ(steps[at - 1], steps[at]):
        return [moved]
    return [moved, f"The largest step comes from {_places(steps[at])} ({steps[at].description})."]


def sections(given: Data, learning: Learning) -> list[Section]:
    """The failure probability as each piece of evidence comes in, and the variables before and after."""
    evidence = _evidence(_with_units(given, _from_prior(learning)))
    variables = _variables(given.get("structure"), learning.variables)
    return [Section("What the observations changed", [*evidence, *variables])]


def records(learning: Learning) -> Records:
    """A row for the prior and each step of the evidence, and one for each variable that was updated."""
    return {
        # `observations` counts from 0, as the result does, and `observation_numbers` from 1, as the report does.
        "evidence": [
            {"step": at, **row_of(step), "observation_numbers": [place + 1 for place in step.observations]}
            for at, step in enumerate(_from_prior(learning))
        ],
        "updated_variables": named("variable", learning.variables),
    }


def _from_prior(learning: Learning) -> list[EvidenceStep]:
    """The steps, with the prior as step 0."""
    pf, error = learning.prior_pf, learning.prior_std_error
    prior = EvidenceStep(observations=[], description="Before any observation", pf=pf, std_error=error)
    return [prior, *learning.steps]


def _with_units(given: Data, steps: list[EvidenceStep]) -> list[EvidenceStep]:
    """The steps, with the unit of what was read or carried put into each description."""
    observations = dict(enumerate(given.get("observations") or []))
    actions = actions_of(given)

    def described(step: EvidenceStep) -> str:
        first = observations.get(min(step.observations, default=-1), {})
        source = actions.get(str(first.get("action")), first)
        unit = unit_of(given.get("structure"), source.get("quantity") or source.get("load") or "")
        return _VALUE.sub(lambda value: with_unit(value[0], unit), step.description, count=1)

    return [step.model_copy(update={"description": described(step)}) for step in steps]


def _pf(step: EvidenceStep) -> str:
    return probability(step.pf, step.std_error)


def _differ(before: EvidenceStep, after: EvidenceStep) -> bool:
    return bool(abs(after.pf - before.pf) > 2 * (before.std_error**2 + after.std_error**2) ** 0.5)


def _largest_step(steps: list[EvidenceStep]) -> int:
    """The one that changes pf by the largest factor."""
    logs = [log(max(step.pf, _LEAST_PF)) for step in steps]
    return max(range(1, len(steps)), key=lambda at: abs(logs[at] - logs[at - 1]))


def _places(step: EvidenceStep) -> str:
    """Counted from 1, as a reader counts the rows of the inputs."""
    first, *others = sorted(place + 1 for place in step.observations)
    if not others:
        return f"observation {first}"
    if others[-1] - first == len(others):
        return f"observations {first} {'and' if len(others) == 1 else 'to'} {others[-1]}"
    return f"observation {first} and {count(len(others), 'other')}"


def _effect(before: EvidenceStep, after: EvidenceStep) -> str:
    if not _differ(before, after):
        return "within error"
    low, high = sorted((before.pf, after.pf))
    way = "higher" if after.pf > before.pf else "lower"
    if high > 1e6 * low:
        return f"far {way}"
    if high < 2 * low:
        return f"{number(100 * (high - low) / before.pf, 1)}% {way}"
    return f"{number(float(f'{high / low:.2g}'), 2)} times {way}"


def _evidence(steps: list[EvidenceStep]) -> list[Block]:
    rows = [
        [
            step.description,
            _places(step).partition(" ")[2] if at else ABSENT,
            _pf(step),
            index(beta_of(step.pf), step.pf, step.std_error),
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
    pfs, errors = [step.pf for step in steps], [step.std_error for step in steps]
    has_whiskers = charts.whiskers_show(pfs, errors, is_logarithmic=True)
    note = f"{charts.whisker_note(has_whiskers, errors)} {charts.zero_note(pfs)}".strip()
    draw = partial(_draw_steps, steps=steps, has_whiskers=has_whiskers)
    return [Chart("Failure probability as the evidence comes in", draw, note, 0.9 + 0.32 * len(steps)), table]


def _variables(structure: Data | None, by_name: dict[str, VariableUpdate]) -> list[Block]:
    if not by_name:
        return []
    variables = {in_unit(name, unit_of(structure, name)): each for name, each in by_name.items()}
    rows = [[name, *_changes(each.before, each.after)] for name, each in variables.items()]
    columns = ["Variable", "Mean before", "Mean after", "Std before", "Std after", "90% range after"]
    table = Table("Variables, the most changed first", columns, rows, csv="updated_variables", most=15, brief=True)
    drawn = dict(list(variables.items())[:_MOST_VARIABLES])
    note = "A bar runs from the 5% to the 95% value, and its dot is the mean. Each variable has its own scale."
    height = 0.45 + 0.85 * ((len(drawn) + 1) // 2)
    return [Chart("Variables before and after", partial(_draw_variables, variables=drawn), note, height), table]


def _changes(before: VariableSummary, after: VariableSummary) -> list[str]:
    means = [reading(each.mean, 10 * each.std) for each in (before, after)]
    ends = [reading(end, 10 * after.std) for end in (after.p05, after.p95)]
    return [*means, number(before.std, 2), number(after.std, 2), " to ".join(ends)]


def _draw_steps(figure: "Figure", steps: list[EvidenceStep], has_whiskers: bool) -> None:
    axes = charts.plot_area(figure, "Failure probability", "")
    floor = charts.probability_scale(axes, (step.pf for step in steps), "x")
    pfs = charts.at_least(floor, (step.pf for step in steps))
    axes.plot(pfs, range(len(steps)), color=charts.PALE, zorder=1)
    for row, (pf, step) in enumerate(zip(pfs, steps, strict=True)):
        reach = 2 * step.std_error
        colour = charts.GREY if row == 0 else charts.BLUE
        whisker = [[min(reach, pf - floor)], [reach]] if has_whiskers else None
        axes.errorbar(pf, row, xerr=whisker, fmt="o", color=colour, capsize=4, clip_on=False)
    charts.name_rows(axes, [step.description for step in steps], 52)


def _draw_variables(figure: "Figure", variables: dict[str, VariableUpdate]) -> None:
    for (name, variable), axes in zip(variables.items(), charts.panels(figure, len(variables)), strict=True):
        charts.labelled(axes, "", "")
        bars = []
        for row, (summary, colour) in enumerate([(variable.before, charts.PALE), (variable.after, charts.SKY)]):
            bars += axes.plot([summary.p05, summary.p95], [row, row], color=colour, linewidth=7, solid_capstyle="butt")
            axes.plot(summary.mean, row, "o", color=charts.INK, markersize=3.5)
        axes.set_title(charts.short_name(name), loc="left", pad=3)
        axes.set(ylim=(1.7, -0.7), yticks=[])
        axes.spines["left"].set_visible(False)
        axes.locator_params(axis="x", nbins=5)
    charts.legend(figure, list(zip(bars, ("Before (upper bar)", "After (lower bar)"), strict=True)))
