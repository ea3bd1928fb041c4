"""The report of an `inspection-plan` job."""

from functools import partial
from typing import TYPE_CHECKING

from spanplan.reports import charts
from spanplan.reports.blocks import Chart, Data, Section, Table, by_row
from spanplan.reports.rounding import (
    ABSENT,
    DOWN,
    amount,
    count,
    estimate,
    listing,
    number,
    percent,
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
_MOST_STEPS = 25
_PARTS = {"inspections": charts.SKY, "works": charts.BLUE, "risk": charts.ORANGE}


def answer(given: Data, result: Data) -> list[str]:
    best, horizon = result["optimal"], len(result["optimal"]["years"])
    if not best["calendar"]:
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


def sections(given: Data, result: Data) -> list[Section]:
    best = result["optimal"]
    calendar = Table(
        "The calendar while nothing is found",
        ["Year", "Inspection", "Work"],
        [[str(each["year"]), each["inspection"] or ABSENT, each["work"] or ABSENT] for each in best["calendar"]],
        brief=True,
    )
    on_calendar = {step["id"] for step in best["findings"]}
    others = sorted(
        (step for step in best["steps"] if step["id"] not in on_calendar), key=lambda step: -step["probability"]
    )
    listed = f"The CSV table 'steps' has {count(len(others) - _MOST_STEPS, 'more step')}. " * (
        len(others) > _MOST_STEPS
    )
    others = sorted(others[:_MOST_STEPS], key=lambda step: step["id"])
    onward = "Nothing is done between steps. After an inspection, you can also run the job again with its finding."
    rare = f"{count(best['steps_left_out'], 'rarer step')} are not in the result." if best["steps_left_out"] else ""
    note = (
        "The chance of failing in each year, given survival until then, over all findings. After some it is "
        f"higher: at most {probability(best['largest_annual_pf'])} in those that were checked."
    )
    return [
        Section("What to do", [calendar, _steps("What each finding changes", best["findings"], onward)]),
        Section(
            "Yearly failure probability",
            [Chart("Yearly failure probability", partial(_draw_pf, result=result), note, 3.6)],
        ),
        Section(
            "Where the money goes",
            [
                Chart("Expected cost of each policy", partial(_draw_costs, result=result), height=2.6),
                _comparison(result),
                Chart(
                    "Expected cost of this policy by year",
                    partial(_draw_years, years=best["years"]),
                    "In present value.",
                ),
            ],
        ),
        Section("After a finding", [_steps("The likeliest other steps", others, listed + rare)]),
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


def _steps(title: str, steps: list[Data], note: str) -> Table:
    rows = [
        [
            *([str(step["id"]), str(step["year"]), step["inspection"] or ABSENT] if not place else [""] * 3),
            each["finding"] or ABSENT,
            percent(each["probability"]) if each["finding"] else ABSENT,
            each["work"] or ABSENT,
            f"Step {each['next_step']}, in year {each['next_year']}" if each["next_step"] else "Nothing more",
        ]
        for step in steps
        for place, each in enumerate(step["responses"])
    ]
    return Table(title, ["Step", "Year", "Inspection", "Finding", "Chance", "Work", "Then"], rows, note)


def _comparison(result: Data) -> Table:
    rows = [
        [
            _POLICIES[name],
            estimate(each["expected_cost"], each["std_error"]),
            *(number(each[part], 3) for part in _PARTS),
            probability(each["cumulative_pf"][-1], each["cumulative_pf_std_error"][-1]),
        ]
        for name, each in _policies(result).items()
    ]
    rules = [
        f"The {_POLICIES[name].lower()} inspects by {quoted(rule['inspection'])} {_timing(rule)}, and does "
        f"{quoted(rule['work'])} on finding {' or '.join(map(quoted, rule['findings'])) or 'damage'}."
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
        f"With perfect information, for nothing, the cost would be {number(result['perfect_information'], 3)}."
    )
    columns = ["Policy", "Expected cost", "Inspections", "Works", "Risk", "pf by the horizon"]
    return Table("Beside today's practice", columns, rows, " ".join(rules), marked=[0], brief=True)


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
