"""The report of an `inspection-plan` job."""

from functools import partial
from typing import TYPE_CHECKING

from spanplan.core.structure.inspection_plan.result import InspectionResult, Outcome, Practice, Verdict, YearlyCost
from spanplan.reports.blocks import Block, Chart, Data, Section, Table
from spanplan.reports.common import charts
from spanplan.reports.common.rows import KeyFigures, Records, Row, by_row, row_of
from spanplan.reports.common.units import with_unit
from spanplan.reports.inspection_plan.steps import reading_units, step_tables
from spanplan.reports.rounding import (
    ABSENT,
    DOWN,
    amount,
    chance,
    cost_estimate,
    count,
    listing,
    number,
    priced,
    probability,
    quoted,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KEY_FIGURES: KeyFigures[InspectionResult] = {
    "first_action": lambda result: result.optimal.now.inspection or result.optimal.now.work,
    "expected_cost": lambda result: result.optimal.expected_cost,
    "std_error": lambda result: result.optimal.std_error,
    "largest_annual_pf": lambda result: result.optimal.largest_annual_pf,
    "threshold": lambda result: result.threshold_check and result.threshold_check.verdict,
}
_POLICIES = {
    "optimal": "This policy",
    "fixed_interval": "Best fixed interval",
    "threshold": "Best threshold rule",
    "without_information": "Works alone",
    "do_nothing": "Doing nothing",
}


def answer(given: Data, result: InspectionResult) -> list[str]:
    """The calendar, whether the policy keeps its threshold, and its cost beside the better of the usual rules."""
    best, sentences = result.optimal, _calendar(result)
    if (verdict := _verdict(result)) == "kept":
        sentences.append(f"The policy keeps the threshold of {probability(result.admissible_pf)}: {_largest(result)}.")
    elif verdict:
        sentences = [*_not_kept(result, verdict), *sentences]
    sentences.append(
        f"The expected cost is {amount(best.expected_cost, best.std_error)}, and no policy costs less than "
        f"{amount(result.lower_bound, digits=3, direction=DOWN)}."
    )
    if rules := _rules(result):
        name, rule = min(rules.items(), key=lambda item: item[1].expected_cost)
        sentences.append(f"The {name} costs {amount(rule.expected_cost, rule.std_error)}.")
    return sentences


def sections(given: Data, result: InspectionResult) -> list[Section]:
    """The calendar and its findings, the yearly failure probability, the costs, and the steps after a finding."""
    best = result.optimal
    visits = [[str(each.year), each.inspection or ABSENT, each.work or ABSENT] for each in best.calendar]
    calendar = Table("The calendar while nothing is found", ["Year", "Inspection", "Work"], visits, brief=True)
    on_calendar, others = step_tables(given, best)
    note = (
        "The chance of failing in each year, given survival until then, over all findings. After some it is "
        f"higher: {_largest(result)}."
    )
    yearly_pf = Chart("Yearly failure probability", partial(_draw_pf, result=result), note, 3.6)
    costs: list[Block] = [
        Chart("Expected cost of each policy", partial(_draw_costs, result=result), height=2.6),
        _comparison(result, reading_units(given)),
        Chart("Expected cost of this policy by year", partial(_draw_years, years=best.years), "In present value."),
    ]
    return [
        Section("What to do", [calendar, on_calendar]),
        Section("Yearly failure probability", [yearly_pf]),
        Section("Where the money goes", costs),
        Section("After a finding", [others]),
    ]


def records(result: InspectionResult) -> Records:
    """The policy's calendar, steps and costs by year, and each policy's cost and failure probabilities."""
    best, policies = result.optimal, _policies(result)
    return {
        "calendar": [row_of(each) for each in best.calendar],
        "steps": [
            {"step": step.id, "year": step.year, "inspection": step.inspection, "chance_of_step": step.probability}
            | row_of(each)
            for step in best.steps
            for each in step.responses
        ],
        "costs": [row_of(each) for each in best.years],
        "policies": [_policy_row(name, each) for name, each in policies.items()],
        "years": [
            {"policy": name, **row}
            for name, each in policies.items()
            for row in by_row(
                year=range(len(each.annual_pf)),
                annual_pf=each.annual_pf,
                cumulative_pf=each.cumulative_pf,
                cumulative_pf_std_error=each.cumulative_pf_std_error,
            )
        ],
    }


def _policies(result: InspectionResult) -> dict[str, Outcome]:
    """Those that were found, by their names in the result."""
    found = (result.optimal, result.fixed_interval, result.threshold, result.without_information, result.do_nothing)
    return {name: each for name, each in zip(_POLICIES, found, strict=True) if each}


def _rules(result: InspectionResult) -> dict[str, Practice]:
    """The usual rules for when to inspect, by their names in a sentence."""
    rules = {"best fixed interval": result.fixed_interval, "best threshold rule": result.threshold}
    return {name: rule for name, rule in rules.items() if rule}


def _policy_row(name: str, policy: Outcome) -> Row:
    row: Row = {"policy": name, "expected_cost": policy.expected_cost, "std_error": policy.std_error}
    row |= {"inspections": policy.inspections, "works": policy.works, "risk": policy.risk}
    if isinstance(policy, Practice):
        row |= {"saving": policy.saving, "saving_std_error": policy.saving_std_error, "inspection": policy.inspection}
        row |= {"work": policy.work, "interval": policy.interval, "pf_limit": policy.pf_limit}
    return row


def _calendar(result: InspectionResult) -> list[str]:
    if not result.optimal.calendar:
        if result.cut_short:
            return ["No inspection or work that pays was found within the time limit."]
        return [f"Neither inspections nor works pay within the {count(len(result.optimal.years), 'year')}."]
    first, *later = result.optimal.calendar
    actions = {"inspect by": first.inspection, "do": first.work}
    what = " and ".join(f"{verb} {quoted(name)}" for verb, name in actions.items() if name)
    later_on = f"Do nothing now, and {what} in year {first.year}."
    sentences = [later_on if first.year else f"{what[0].upper()}{what[1:]} now."]
    if first.inspection:
        sentences.append("What follows depends on the finding.")
    if later:
        visits = [f"'{each.inspection or each.work}' in year {each.year}" for each in later]
        sentences.append(f"While nothing is found, go on with {listing(visits)}.")
    return sentences


def _verdict(result: InspectionResult) -> Verdict | None:
    """A result stored with no verdict is in doubt if its largest pf is plainly over the threshold."""
    if result.threshold_check:
        return result.threshold_check.verdict
    limit = result.admissible_pf
    return "in_doubt" if limit and result.optimal.largest_annual_pf > 1.05 * limit else None


def _largest(result: InspectionResult) -> str:
    largest = probability(result.optimal.largest_annual_pf, result.optimal.largest_annual_pf_std_error)
    return f"the largest yearly pf after any findings that were checked is {largest}"


def _not_kept(result: InspectionResult, verdict: Verdict) -> list[str]:
    keeps = "does not keep" if verdict == "passed" else "may not keep"
    often = ""
    if result.threshold_check:
        share = result.threshold_check.chance_over
        often = f"the chance of passing it is about {chance(share) if share >= 0.001 else number(share, 1)}, and "
    return [
        f"This policy {keeps} the threshold of {probability(result.admissible_pf)}.",
        f"On a fresh sample {often}{_largest(result)}.",
    ]


def _comparison(result: InspectionResult, units: dict[str, str]) -> Table:
    rows = [
        [
            _POLICIES[name],
            cost_estimate(each.expected_cost, each.std_error),
            *(number(part, 3) for part in (each.inspections, each.works, each.risk)),
            probability(each.cumulative_pf[-1], each.cumulative_pf_std_error[-1]),
        ]
        for name, each in _policies(result).items()
    ]
    notes = [f"The {name} {_practice(rule, units)}." for name, rule in _rules(result).items()]
    if result.admissible_pf:
        notes.append("Doing nothing ignores the threshold.")
        for name, rule in _rules(result).items():
            if (rule.largest_annual_pf or 0) > 1.01 * result.admissible_pf:
                notes.append(f"After some findings, the {name} passes it, with {probability(rule.largest_annual_pf)}.")
    perfect = priced(number(result.perfect_information, 3))
    notes.append(f"With perfect information, for nothing, the cost would be {perfect}.")
    columns = ["Policy", "Expected cost", "Inspections", "Works", "Risk", "pf by the horizon"]
    return Table("Beside today's practice", columns, rows, " ".join(notes), marked=[0], brief=True)


def _practice(rule: Practice, units: dict[str, str]) -> str:
    timing = f"when the yearly pf would pass {probability(rule.pf_limit)}"
    if rule.interval:
        timing = "every year" if rule.interval == 1 else f"every {rule.interval} years"
    unit = units.get(rule.inspection or "", "")
    alarms = " or ".join(quoted(with_unit(each, unit)) for each in rule.findings) or "damage"
    return f"inspects by '{rule.inspection}' {timing}, and does '{rule.work}' on finding {alarms}"


def _draw_pf(figure: "Figure", result: InspectionResult) -> None:
    axes = charts.plot_area(figure, "Year", "Yearly pf")
    limit, calendar = result.admissible_pf, result.optimal.calendar
    curves = {name: each.annual_pf[1:] for name, each in _policies(result).items() if name != "threshold"}
    floor = charts.probability_scale(axes, [*(pf for curve in curves.values() for pf in curve), limit or 0], decades=8)
    entries = []
    for place, (name, curve) in enumerate(curves.items()):
        style = charts.line_style(place)
        style.update(linewidth=1.3 if place else 2.4, marker="o" if len(curve) == 1 else None)
        (line,) = axes.plot(range(1, len(curve) + 1), charts.at_least(floor, curve), **style)
        entries.append((line, _POLICIES[name]))
    if limit:
        entries.append((axes.axhline(limit, color=charts.RED, linewidth=1), "Threshold"))
    for years, marker, label in (
        ([each.year for each in calendar if each.inspection], "^", "Inspection on the calendar"),
        ([each.year for each in calendar if each.work], "s", "Work on the calendar"),
    ):
        if years:
            entries.append((axes.plot(years, [floor] * len(years), marker, color=charts.INK, clip_on=False)[0], label))
    charts.whole_years(axes)
    charts.legend(figure, entries)


def _parts(costs: list[Outcome] | list[YearlyCost]) -> list[charts.Layer]:
    return [
        charts.Layer("Inspections", [each.inspections for each in costs], charts.SKY),
        charts.Layer("Works", [each.works for each in costs], charts.BLUE),
        charts.Layer("Risk", [each.risk for each in costs], charts.ORANGE),
    ]


def _draw_costs(figure: "Figure", result: InspectionResult) -> None:
    axes = charts.plot_area(figure, "Present value", "")
    policies = _policies(result)
    rows, totals, entries = range(len(policies)), [0.0] * len(policies), []
    for name, widths, colour in _parts(list(policies.values())):
        bars = axes.barh(rows, widths, 0.65, totals, color=colour)
        entries.append((bars, name))
        totals = [start + width for start, width in zip(totals, widths, strict=True)]
    axes.bar_label(bars, [number(total, 3) for total in totals], padding=3)
    axes.set_xlim(0, 1.1 * max(totals) or 1)
    charts.name_rows(axes, [_POLICIES[name] for name in policies])
    charts.legend(figure, entries)


def _draw_years(figure: "Figure", years: list[YearlyCost]) -> None:
    axes = charts.plot_area(figure, "Year", "Present value")
    entries, tallest = charts.stack_bars(axes, range(len(years)), _parts(years))
    axes.set_ylim(0, 1.05 * tallest or 1)
    charts.whole_years(axes)
    charts.legend(figure, entries)
