"""The report of an `inspection-plan` job."""

from functools import partial
from typing import TYPE_CHECKING

from spanplan.reports.blocks import Chart, Data, Section, Table, by_row
from spanplan.reports.common import charts
from spanplan.reports.common.units import with_unit
from spanplan.reports.inspection_plan.steps import reading_units, step_tables
from spanplan.reports.rounding import (
    ABSENT,
    DOWN,
    amount,
    chance,
    count,
    estimate,
    listing,
    number,
    priced,
    probability,
    quoted,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICIES = {
    "optimal": "This policy",
    "fixed_interval": "Best fixed interval",
    "threshold": "Best threshold rule",
    "without_information": "Works alone",
    "do_nothing": "Doing nothing",
}
_PARTS = {"inspections": charts.SKY, "works": charts.BLUE, "risk": charts.ORANGE}


def answer(given: Data, result: Data) -> list[str]:
    best, horizon = result["optimal"], len(result["optimal"]["years"])
    if not best["calendar"] and result.get("cut_short"):
        sentences = ["No inspection or work that pays was found within the time limit."]
    elif not best["calendar"]:
        sentences = [f"Neither inspections nor works pay within the {count(horizon, 'year')}."]
    else:
        first, *later = best["calendar"]
        what = _action(first["inspection"], first["work"])
        later_on = f"Do nothing now, and {what} in year {first['year']}."
        sentences = [later_on if first["year"] else f"{what[0].upper()}{what[1:]} now."]
        if first["inspection"]:
            sentences.append("What follows depends on the finding.")
        if later:
            visits = [f"{quoted(each['inspection'] or each['work'])} in year {each['year']}" for each in later]
            sentences.append(f"While nothing is found, go on with {listing(visits)}.")
    if (verdict := _verdict(result)) == "kept":
        sentences.append(f"The policy keeps the threshold of {probability(result['admissible_pf'])}: {_largest(best)}.")
    elif verdict:
        sentences = [*_not_kept(result, verdict), *sentences]
    sentences.append(
        f"The expected cost is {amount(best['expected_cost'], best['std_error'])}, and no policy costs less than "
        f"{amount(result['lower_bound'], digits=3, direction=DOWN)}."
    )
    if usual := [name for name in ("fixed_interval", "threshold") if result[name]]:
        name = min(usual, key=lambda each: result[each]["expected_cost"])
        sentences.append(
            f"The {_POLICIES[name].lower()} costs {amount(result[name]['expected_cost'], result[name]['std_error'])}."
        )
    return sentences


def _verdict(result: Data) -> str | None:
    """A result stored with no verdict is in doubt if its largest pf is plainly over the threshold."""
    if check := result.get("threshold_check"):
        return str(check["verdict"])
    limit = result["admissible_pf"]
    return "in_doubt" if limit and result["optimal"]["largest_annual_pf"] > 1.05 * limit else None


def _largest(best: Data) -> str:
    largest = probability(best["largest_annual_pf"], best.get("largest_annual_pf_std_error"))
    return f"the largest yearly pf after any findings that were checked is {largest}"


def _not_kept(result: Data, verdict: str) -> list[str]:
    keeps = "does not keep" if verdict == "passed" else "may not keep"
    often = ""
    if check := result.get("threshold_check"):
        share = check["chance_over"]
        often = f"the chance of passing it is about {chance(share) if share >= 0.001 else number(share, 1)}, and "
    return [
        f"This policy {keeps} the threshold of {probability(result['admissible_pf'])}.",
        f"On a fresh sample {often}{_largest(result['optimal'])}.",
    ]


def sections(given: Data, result: Data) -> list[Section]:
    best = result["optimal"]
    calendar = Table(
        "The calendar while nothing is found",
        ["Year", "Inspection", "Work"],
        [[str(each["year"]), each["inspection"] or ABSENT, each["work"] or ABSENT] for each in best["calendar"]],
        brief=True,
    )
    on_calendar, others = step_tables(given, best)
    note = (
        "The chance of failing in each year, given survival until then, over all findings. After some it is "
        f"higher: {_largest(best)}."
    )
    return [
        Section("What to do", [calendar, on_calendar]),
        Section(
            "Yearly failure probability",
            [Chart("Yearly failure probability", partial(_draw_pf, result=result), note, 3.6)],
        ),
        Section(
            "Where the money goes",
            [
                Chart("Expected cost of each policy", partial(_draw_costs, result=result), height=2.6),
                _comparison(result, reading_units(given)),
                Chart(
                    "Expected cost of this policy by year",
                    partial(_draw_years, years=best["years"]),
                    "In present value.",
                ),
            ],
        ),
        Section("After a finding", [others]),
    ]


def records(result: Data) -> dict[str, list[Data]]:
    best, policies = result["optimal"], _policies(result)
    series = ("annual_pf", "cumulative_pf", "cumulative_pf_std_error")
    figures = (
        "expected_cost",
        "std_error",
        "inspections",
        "works",
        "risk",
        "saving",
        "saving_std_error",
        "inspection",
        "work",
        "interval",
        "pf_limit",
    )
    return {
        "calendar": best["calendar"],
        "steps": [
            {
                "step": step["id"],
                "year": step["year"],
                "inspection": step["inspection"],
                "chance_of_step": step["probability"],
                **each,
            }
            for step in best["steps"]
            for each in step["responses"]
        ],
        "costs": best["years"],
        "policies": [
            {"policy": name, **{field: each.get(field) for field in figures}} for name, each in policies.items()
        ],
        "years": [
            {"policy": name, **row}
            for name, each in policies.items()
            for row in by_row(year=range(len(each["annual_pf"])), **{field: each[field] for field in series})
        ],
    }


def _policies(result: Data) -> dict[str, Data]:
    return {name: result[name] for name in _POLICIES if result[name]}


def _action(inspection: str | None, work: str | None) -> str:
    return " and ".join(f"{verb} {quoted(name)}" for verb, name in (("inspect by", inspection), ("do", work)) if name)


def _comparison(result: Data, units: dict[str, str]) -> Table:
    rows = [
        [
            _POLICIES[name],
            priced(estimate(each["expected_cost"], each["std_error"])),
            *(number(each[part], 3) for part in _PARTS),
            probability(each["cumulative_pf"][-1], each["cumulative_pf_std_error"][-1]),
        ]
        for name, each in _policies(result).items()
    ]
    rules = [
        f"The {_POLICIES[name].lower()} inspects by {quoted(rule['inspection'])} {_timing(rule)}, and does "
        f"{quoted(rule['work'])} on finding {_alarms(rule, units.get(rule['inspection'], ''))}."
        for name in ("fixed_interval", "threshold")
        if (rule := result[name])
    ]
    if result["admissible_pf"]:
        rules.append("Doing nothing ignores the threshold.")
        rules += [
            f"After some findings, the {_POLICIES[name].lower()} passes it, with {probability(largest)}."
            for name in ("fixed_interval", "threshold")
            if (largest := (result[name] or {}).get("largest_annual_pf") or 0) > 1.01 * result["admissible_pf"]
        ]
    rules.append(
        f"With perfect information, for nothing, the cost would be {priced(number(result['perfect_information'], 3))}."
    )
    columns = ["Policy", "Expected cost", "Inspections", "Works", "Risk", "pf by the horizon"]
    return Table("Beside today's practice", columns, rows, " ".join(rules), marked=[0], brief=True)


def _alarms(rule: Data, unit: str) -> str:
    return " or ".join(quoted(with_unit(each, unit)) for each in rule["findings"]) or "damage"


def _timing(rule: Data) -> str:
    if rule["interval"]:
        return "every year" if rule["interval"] == 1 else f"every {rule['interval']} years"
    return f"when the yearly pf would pass {probability(rule['pf_limit'])}"


def _draw_pf(figure: "Figure", result: Data) -> None:
    axes, limit = charts.plot_area(figure, "Year", "Yearly pf"), result["admissible_pf"]
    curves = {name: each["annual_pf"][1:] for name, each in _policies(result).items() if name != "threshold"}
    floor = charts.probability_scale(axes, [*(pf for curve in curves.values() for pf in curve), limit or 0], decades=8)
    entries = []
    for place, (name, curve) in enumerate(curves.items()):
        style: Data = charts.line_style(place) | {
            "linewidth": 1.3 if place else 2.4,
            "marker": "o" * (len(curve) == 1) or None,
        }
        entries.append(
            (axes.plot(range(1, len(curve) + 1), charts.at_least(floor, curve), **style)[0], _POLICIES[name])
        )
    if limit:
        entries.append((axes.axhline(limit, color=charts.RED, linewidth=1), "Threshold"))
    for field, marker, label in (
        ("inspection", "^", "Inspection on the calendar"),
        ("work", "s", "Work on the calendar"),
    ):
        if years := [each["year"] for each in result["optimal"]["calendar"] if each[field]]:
            entries.append((axes.plot(years, [floor] * len(years), marker, color=charts.INK, clip_on=False)[0], label))
    charts.whole_years(axes)
    charts.legend(figure, entries)


def _draw_costs(figure: "Figure", result: Data) -> None:
    axes, policies = charts.plot_area(figure, "Present value", ""), _policies(result)
    left, entries = [0.0] * len(policies), []
    for part, colour in _PARTS.items():
        widths = [each[part] for each in policies.values()]
        entries.append((axes.barh(range(len(widths)), widths, 0.65, left, color=colour), part.capitalize()))
        left = [start + width for start, width in zip(left, widths, strict=True)]
    axes.bar_label(entries[-1][0], [number(total, 3) for total in left], padding=3)
    axes.set_xlim(0, 1.1 * max(left) or 1)
    charts.name_rows(axes, [_POLICIES[name] for name in policies])
    charts.legend(figure, entries)


def _draw_years(figure: "Figure", years: list[Data]) -> None:
    axes, bottom, entries = charts.plot_area(figure, "Year", "Present value"), [0.0] * len(years), []
    for part, colour in _PARTS.items():
        heights = [each[part] for each in years]
        entries.append((axes.bar(range(len(years)), heights, bottom=bottom, color=colour), part.capitalize()))
        bottom = [start + height for start, height in zip(bottom, heights, strict=True)]
    axes.set_ylim(0, 1.05 * max(bottom) or 1)
    charts.whole_years(axes)
    charts.legend(figure, entries)
