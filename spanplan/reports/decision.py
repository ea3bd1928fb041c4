"""The report of a `decision` job."""

from functools import partial
from typing import TYPE_CHECKING, Any

from spanplan.reports.blocks import Block, Chart, Data, Section, Table, by_row, leaders, named, without
from spanplan.reports.common import charts
from spanplan.reports.common.assessment import period_of
from spanplan.reports.common.units import in_unit, unit_of, with_unit
from spanplan.reports.rounding import (
    ABSENT,
    between,
    estimate,
    index,
    listing,
    money,
    number,
    percent,
    priced,
    probability,
    quoted,
    reading,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOTHING = "do_nothing"
_CROWDED = 4  # the whole range of costs over that of the best choices
_NO_VALUE = {"value": 0, "value_std_error": 0}


def answer(given: Data, result: Data) -> list[str]:
    covers_years = (result.get("reference_period") or 1) > 1
    return _advice(given, result) + (
        [f"Each risk is {period_of(given, result)}, undiscounted."] if covers_years else []
    )


def _advice(given: Data, result: Data) -> list[str]:
    best, baseline = result["best_action"], _cost(result["baseline"])
    if best == _NOTHING:
        outright = f"Expected cost {baseline}; no action saves more than it costs."
    else:
        outright = f"Expected cost {_cost(result['actions'][best])}, against {baseline} for doing nothing."
    if rivals := _rivals({_NOTHING: result["baseline"] | _NO_VALUE, **result["actions"]}, "value", best):
        outright += f" Within sampling error, it ties with {rivals}."
    if not result["measurements"]:
        return ["Do nothing." if best == _NOTHING else f"Take {quoted(best)}.", outright]
    name, first = next(iter(_by_worth(result).items()))
    worth = _value(first, "information_value")
    if first["information_value"] <= 0:
        lead = "Do nothing, and measure nothing." if best == _NOTHING else f"Take {quoted(best)}, without measuring."
        return [lead, outright, f"No measurement is worth its price; the nearest is {quoted(name)}, at {worth}."]
    unmeasured = _cost(result["actions"].get(best, result["baseline"]))
    unit = unit_of(given["structure"], _read_by(given).get(name, ""))
    rules = [f"{_case(first, rule, unit)}, {_do(rule['action'])}" for rule in first["rule"]]
    sentences = [
        f"Start with {quoted(name)}, then decide: it saves {worth} after its price.",
        f"By its result: {'; '.join(rules)}." if len(rules) <= 4 else f"Its result picks among {_picks(first)}.",
        f"Expected cost {_cost(first)}, against {unmeasured} to {_do(best)} without it"
        + ("." if best == _NOTHING else f" and {baseline} for doing nothing."),
    ]
    if first["information_value"] < 2 * first["information_value_std_error"]:
        sentences.insert(1, "That saving is within sampling error.")
    elif rivals := _rivals(result["measurements"], "information_value", name):
        sentences.insert(1, f"Within sampling error, it ties with {rivals}.")
    return sentences


def sections(given: Data, result: Data) -> list[Section]:
    measurements = _by_worth(result)
    quantities = _read_by(given)
    # An action keeps its line's style from chart to chart.
    used = dict.fromkeys([_NOTHING, *(rule["action"] for each in measurements.values() for rule in each["rule"])])
    styles = {action: charts.line_style(place) for place, action in enumerate(used)}
    return [
        Section("What each action is worth", _actions(result)),
        Section("What each measurement is worth", [_measurement_table(result, measurements)]),
        *(
            Section(f"After {quoted(name)}", _after(name, each, given["structure"], quantities.get(name, ""), styles))
            for name, each in measurements.items()
        ),
    ]


def records(result: Data) -> dict[str, list[Data]]:
    measurements = result["measurements"].items()
    return {
        "actions": named("action", {_NOTHING: result["baseline"], **result["actions"]}),
        "measurements": [
            {"measurement": name, **without(each, "rule", "per_action", "curves")} for name, each in measurements
        ],
        "rules": [{"measurement": name, **rule} for name, each in measurements for rule in each["rule"]],
        "per_action": [
            {"measurement": name, **without(pair, "rule")}
            for name, each in measurements
            for pair in named("action", each["per_action"])
        ],
        "curves": [
            {"measurement": name, "action": action, **row}
            for name, each in measurements
            if (curves := each["curves"])
            for action, costs in curves["expected_costs"].items()
            for row in by_row(reading=curves["readings"], expected_cost=costs, std_error=curves["std_errors"][action])
        ],
    }


def _read_by(given: Data) -> dict[str, str]:
    """The quantity of each measurement, and the load of each load test."""
    return {str(action["id"]): str(action.get("quantity") or action.get("load") or "") for action in given["actions"]}


def _rivals(choices: dict[str, Data], field: str, chosen: str) -> str:
    """The other choices that come within a standard error of the chosen one, in words."""
    tied = leaders({name: each[field] for name, each in choices.items()}, choices[chosen][f"{field}_std_error"])
    return listing([quoted(name) for name in tied if name != chosen], 3)


def _by_worth(result: Data) -> dict[str, Data]:
    return dict(sorted(result["measurements"].items(), key=lambda item: -item[1]["information_value"]))


def _cost(figures: Data) -> str:
    return priced(estimate(figures["expected_cost"], figures["std_error"]))


def _value(figures: Data, field: str) -> str:
    return priced(estimate(figures[field], figures[f"{field}_std_error"]))


def _do(action: str) -> str:
    return "do nothing" if action == _NOTHING else f"take {quoted(action)}"


def _picks(measurement: Data) -> str:
    return listing([quoted(action) for action in dict.fromkeys(rule["action"] for rule in measurement["rule"])])


def _reading(measurement: Data, value: float | None) -> str | None:
    readings = measurement["curves"]["readings"] if measurement["curves"] else []
    return None if value is None else reading(value, (max(readings) - min(readings)) / 2 if readings else None)


def _case(measurement: Data, rule: Data, unit: str) -> str:
    if rule.get("finding") is not None:
        return f"if it finds {quoted(rule['finding'])}"
    if rule["from"] is None and rule["to"] is None:
        return "whatever it shows"
    if measurement["proof_load"] is not None:
        return "if it breaks" if rule["from"] is None else "if it survives"
    return with_unit(between(_reading(measurement, rule["from"]), _reading(measurement, rule["to"])), unit)


def _actions(result: Data) -> list[Block]:
    choices = sorted({_NOTHING: result["baseline"], **result["actions"]}.items(), key=lambda c: c[1]["expected_cost"])
    has_benefit = any(each["expected_benefit"] for _, each in choices)
    rows = [
        [
            name,
            probability(each["pf"], error := each["pf"] * (each["cov"] or 0)),
            index(each["beta"], each["pf"], error),
            money(each["cost"]),
            *([number(each["expected_benefit"], 3)] if has_benefit else []),
            _cost(each),
            _value(each, "value") if "value" in each else ABSENT,
            percent(each.get("relative_value"), _relative(each, result["baseline"])),
        ]
        for name, each in choices
    ]
    table = Table(
        "Actions, best first",
        ["Action", "pf", "beta", "Price", *(["Benefit"] if has_benefit else []), "Expected cost", "Value", "Relative"],
        rows,
        "Expected cost is price plus risk minus benefit. Value is what is saved against doing nothing.",
        marked=[at for at, (name, _) in enumerate(choices) if name == result["best_action"]],
        brief=True,
    )
    bars = [(name, each["value"], each["value_std_error"], 0) for name, each in result["actions"].items()]
    bars += [
        (name, each["management_value"], each["management_value_std_error"], 1)
        for name, each in result["measurements"].items()
    ]
    if not bars:
        return [table]
    _, values, errors, _ = zip(*bars, strict=True)
    has_whiskers = charts.whiskers_show(values, errors)
    draw = partial(_draw_values, bars=sorted(bars, key=lambda bar: -bar[1]), has_whiskers=has_whiskers)
    note = f"Each price is included. {charts.whisker_note(has_whiskers, errors)}"
    return [Chart("Value against doing nothing", draw, note, charts.bars_height(len(bars)) + 0.3), table]


def _relative(action: Data, baseline: Data) -> float | None:
    size = abs(baseline["expected_cost"])
    return action.get("value_std_error", 0) / size if size else None


def _measurement_table(result: Data, measurements: dict[str, Data]) -> Table:
    rows = [
        [name, money(each["cost"]), _cost(each)]
        + [_value(each, field) for field in ("information_value", "management_value", "perfect_information_value")]
        for name, each in measurements.items()
    ]
    return Table(
        "Measurements, best first",
        ["Measurement", "Price", "Expected cost", "Information value", "Management value", "If it had no error"],
        rows,
        "Information value is the saving against the best action without it, and management value against doing "
        "nothing; both are after its price, and the last column is before it. Knowing every variable would be worth "
        f"{_value(result, 'perfect_information_value')}.",
        marked=[at for at, each in enumerate(measurements.values()) if at == 0 and each["information_value"] > 0],
        brief=True,
    )


def _after(name: str, measurement: Data, structure: Data, quantity: str, styles: dict[str, Data]) -> list[Block]:
    unit = unit_of(structure, quantity)
    tested, summary = measurement["proof_load"] is not None, measurement["reading"]
    heading = summary.capitalize() if summary in ("reading", "finding") else f"{summary.capitalize()} of the readings"
    rules = Table(
        f"What to do after {quoted(name)}",
        [
            f"Under a proof load of {with_unit(number(measurement['proof_load']), unit)}" if tested else heading,
            "Action",
            "Chance",
        ],
        [
            [_case(measurement, rule, unit), rule["action"], percent(rule["probability"], rule["std_error"])]
            for rule in measurement["rule"]
        ],
        brief=measurement["information_value"] > 0,
    )
    pairs = Table(
        "If only one action were allowed besides doing nothing",
        ["Action", "Expected cost", "Information value", "Management value", in_unit("Threshold", unit)],
        [
            [action, _cost(pair), _value(pair, "information_value"), _value(pair, "management_value"), threshold]
            for action, pair in measurement["per_action"].items()
            for threshold in [
                ABSENT if tested or summary == "finding" else _reading(measurement, pair["threshold"]) or ABSENT
            ]
        ],
    )
    if not measurement["curves"] or not measurement["curves"]["readings"]:
        return [rules, pairs]
    close_up = _close_up(measurement)
    draw = partial(
        _draw_curves,
        measurement=measurement,
        styles=styles,
        label=in_unit(f"{heading} of {quantity}", unit),
        close_up=close_up,
    )
    note = (
        "The lowest line is the best choice; vertical lines mark the thresholds. The measurement's price is left out."
    )
    if close_up:
        note += " The lower panel enlarges the foot of the upper one."
    return [Chart("Expected cost against the reading", draw, note, 5 if close_up else 3.5), rules, pairs]


def _draw_values(figure: "Figure", bars: list[tuple[str, float, float, int]], has_whiskers: bool) -> None:
    axes = charts.plot_area(figure, "Expected saving", "")
    entries = []
    for group, (label, colour) in enumerate([("An action", charts.BLUE), ("Measure, then decide", charts.ORANGE)]):
        if own := [(row, value, 2 * error) for row, (_, value, error, of) in enumerate(bars) if of == group]:
            rows, values, errors = zip(*own, strict=True)
            entries.append((axes.barh(rows, values, 0.65, color=colour), label))
            if has_whiskers:
                axes.errorbar(values, rows, xerr=errors, fmt="none", ecolor=charts.INK, elinewidth=1.2, capsize=3)
    axes.axvline(0, color=charts.INK, linewidth=0.8)
    axes.locator_params(axis="x", nbins=6)
    charts.name_rows(axes, [bar[0] for bar in bars])
    charts.legend(figure, entries)


def _close_up(measurement: Data) -> tuple[float, float] | None:
    """The costs to enlarge, where a line that is dear at one end would hide the crossings."""
    costs = measurement["curves"]["expected_costs"].values()
    least = [min(column) for column in zip(*costs, strict=True)]
    span = max(least) - min(least)
    if len(measurement["rule"]) < 2 or not 0 < _CROWDED * span < max(map(max, costs)) - min(least):
        return None
    return min(least) - 0.1 * span, max(least) + span


def _draw_curves(
    figure: "Figure", measurement: Data, styles: dict[str, Data], label: str, close_up: tuple[float, float] | None
) -> None:
    readings, costs = measurement["curves"]["readings"], measurement["curves"]["expected_costs"]
    chosen = dict.fromkeys([_NOTHING, *(rule["action"] for rule in measurement["rule"])])
    thresholds = [rule["to"] for rule in measurement["rule"][:-1] if min(readings) <= rule["to"] <= max(readings)]
    panels = figure.subplots(2 if close_up else 1, sharex=True, squeeze=False)[:, 0]
    for axes in panels:
        charts.labelled(axes, charts.short_name(label, 80) if axes is panels[-1] else "", "Expected cost")
        entries: list[tuple[Any, str]] = [
            (axes.plot(readings, costs[action], zorder=3, **styles[action])[0], action)
            for action in chosen
            if action in costs
        ]
        others = [axes.plot(readings, costs[each], color=charts.PALE, lw=1)[0] for each in costs if each not in chosen]
        entries += [(line, "Never the best") for line in others[:1]]
        for at in thresholds:
            axes.axvline(at, color=charts.INK, linewidth=0.8)
        axes.locator_params(axis="x", nbins=7)
    if close_up:
        panels[-1].set_ylim(close_up)
    top, named_at = panels[0], -float("inf")
    for at in thresholds:
        if at - named_at > (max(readings) - min(readings)) / 12:
            top.text(at, 1.02, _reading(measurement, at) or "", transform=top.get_xaxis_transform(), ha="center")
            named_at = at
    charts.legend(figure, entries)
