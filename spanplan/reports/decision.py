"""The report of a `decision` job."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from spanplan.core.structure.decision.result import (
    DO_NOTHING,
    Choice,
    CostCurves,
    DecisionResult,
    InformationFigures,
    MeasurementValue,
    ReadingRule,
)
from spanplan.reports.blocks import Block, Chart, Data, Section, Table, by_column, leaders
from spanplan.reports.common import charts
from spanplan.reports.common.assessment import actions_of, period_of
from spanplan.reports.common.rows import KeyFigures, Records, by_row, named, row_of
from spanplan.reports.common.units import in_unit, unit_of, with_unit
from spanplan.reports.rounding import (
    ABSENT,
    between,
    cost_estimate,
    index,
    listing,
    money,
    number,
    percent,
    probability,
    quoted,
    reading,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KEY_FIGURES: KeyFigures[DecisionResult] = {
    "pf": lambda result: result.baseline.pf,
    "beta": lambda result: result.baseline.beta,
    "pf_std_error": lambda result: result.baseline.cov and result.baseline.cov * result.baseline.pf,
    "best_action": lambda result: result.best_action,
    "expected_cost": lambda result: _choices(result)[result.best_action].expected_cost,
    "std_error": lambda result: _choices(result)[result.best_action].std_error,
    "best_measurement": lambda result: _best_measurement(result),
}
_CROWDED = 4  # the whole range of costs over that of the best choices


class _Saving(NamedTuple):
    name: str
    value: float
    std_error: float
    is_measurement: bool = False


def answer(given: Data, result: DecisionResult) -> list[str]:
    """What to measure, or else what to do, with its expected cost and any choices that tie with it."""
    sentences = _measure_first(given, result) if _best_measurement(result) else _act_at_once(result)
    if result.reference_period > 1:
        sentences.append(f"Each risk is {period_of(given, result.reference_period)}, undiscounted.")
    return sentences


def sections(given: Data, result: DecisionResult) -> list[Section]:
    """The worth of each action and each measurement, and what to do after each measurement's result."""
    measurements = _by_worth(result)
    # An action keeps its line's style from chart to chart.
    used = list(dict.fromkeys([DO_NOTHING, *(rule.action for each in measurements.values() for rule in each.rule)]))
    return [
        Section("What each action is worth", [*_value_chart(result), _action_table(result)]),
        Section("What each measurement is worth", [_measurement_table(result)]),
        *(Section(f"After {quoted(name)}", _after(given, name, each, used)) for name, each in measurements.items()),
    ]


def records(result: DecisionResult) -> Records:
    """A row for each action, measurement, rule and pair of a measurement and an action, and the cost curves."""
    measurements = result.measurements.items()
    return {
        "actions": named("action", _choices(result)),
        "measurements": named("measurement", result.measurements, "rule", "per_action", "curves"),
        "rules": [{"measurement": name, **row_of(rule)} for name, each in measurements for rule in each.rule],
        "per_action": [
            {"measurement": name, **row}
            for name, each in measurements
            for row in named("action", each.per_action, "rule")
        ],
        "curves": [
            {"measurement": name, "action": action, **row}
            for name, each in measurements
            if (curves := each.curves)
            for action, costs in curves.expected_costs.items()
            for row in by_row(reading=curves.readings, expected_cost=costs, std_error=curves.std_errors[action])
        ],
    }


def _choices(result: DecisionResult) -> dict[str, Choice]:
    return {DO_NOTHING: result.baseline, **result.actions}


def _by_worth(result: DecisionResult) -> dict[str, MeasurementValue]:
    return dict(sorted(result.measurements.items(), key=lambda item: -item[1].information_value))


def _best_measurement(result: DecisionResult) -> str | None:
    """None if none is worth its price."""
    return next((name for name, each in _by_worth(result).items() if each.information_value > 0), None)


def _act_at_once(result: DecisionResult) -> list[str]:
    best, baseline = result.best_action, _cost(result.baseline)
    if best == DO_NOTHING:
        outright, error = f"Expected cost {baseline}; no action saves more than it costs.", 0.0
    else:
        outright = f"Expected cost {_cost(result.actions[best])}, against {baseline} for doing nothing."
        error = result.actions[best].value_std_error
    if rivals := _rivals({DO_NOTHING: 0.0} | {name: each.value for name, each in result.actions.items()}, best, error):
        outright += f" Within sampling error, it ties with {rivals}."
    if not result.measurements:
        return ["Do nothing." if best == DO_NOTHING else f"Take {quoted(best)}.", outright]
    name, nearest = next(iter(_by_worth(result).items()))
    worth, _ = _values(nearest)
    lead = "Do nothing, and measure nothing." if best == DO_NOTHING else f"Take {quoted(best)}, without measuring."
    return [lead, outright, f"No measurement is worth its price; the nearest is {quoted(name)}, at {worth}."]


def _measure_first(given: Data, result: DecisionResult) -> list[str]:
    name, first = next(iter(_by_worth(result).items()))
    worth, _ = _values(first)
    sentences = [f"Start with {quoted(name)}, then decide: it saves {worth} after its price."]
    values = {other: each.information_value for other, each in result.measurements.items()}
    if first.information_value < 2 * first.information_value_std_error:
        sentences.append("That saving is within sampling error.")
    elif rivals := _rivals(values, name, first.information_value_std_error):
        sentences.append(f"Within sampling error, it ties with {rivals}.")
    if len(first.rule) <= 4:
        unit = unit_of(given["structure"], _read_by(given, name))
        rules = [f"{_case(first, rule, unit)}, {_do(rule.action)}" for rule in first.rule]
        sentences.append(f"By its result: {'; '.join(rules)}.")
    else:
        picks = dict.fromkeys(quoted(rule.action) for rule in first.rule)
        sentences.append(f"Its result picks among {listing(list(picks))}.")
    best = result.best_action
    against = f"{_cost(_choices(result)[best])} to {_do(best)} without it"
    if best != DO_NOTHING:
        against += f" and {_cost(result.baseline)} for doing nothing"
    return [*sentences, f"Expected cost {_cost(first)}, against {against}."]


def _read_by(given: Data, name: str) -> str:
    """The quantity of a measurement, or the load of a load test."""
    action = actions_of(given).get(name, {})
    return str(action.get("quantity") or action.get("load") or "")


def _rivals(values: Mapping[str, float], chosen: str, error: float) -> str:
    """The other choices that come within a standard error of the chosen one, in words."""
    return listing([quoted(name) for name in leaders(values, error) if name != chosen], 3)


def _cost(figures: Choice | InformationFigures) -> str:
    return cost_estimate(figures.expected_cost, figures.std_error)


def _values(figures: InformationFigures) -> tuple[str, str]:
    """The information value and the management value."""
    information = cost_estimate(figures.information_value, figures.information_value_std_error)
    return information, cost_estimate(figures.management_value, figures.management_value_std_error)


def _perfect(figures: MeasurementValue | DecisionResult) -> str:
    return cost_estimate(figures.perfect_information_value, figures.perfect_information_value_std_error)


def _do(action: str) -> str:
    return "do nothing" if action == DO_NOTHING else f"take {quoted(action)}"


def _reading(curves: CostCurves | None, value: float | None) -> str | None:
    spread = (max(curves.readings) - min(curves.readings)) / 2 if curves and curves.readings else None
    return None if value is None else reading(value, spread)


def _case(measurement: MeasurementValue, rule: ReadingRule, unit: str) -> str:
    if rule.finding is not None:
        return f"if it finds {quoted(rule.finding)}"
    if rule.from_ is None and rule.to is None:
        return "whatever it shows"
    if measurement.proof_load is not None:
        return "if it breaks" if rule.from_ is None else "if it survives"
    return with_unit(between(_reading(measurement.curves, rule.from_), _reading(measurement.curves, rule.to)), unit)


def _action_table(result: DecisionResult) -> Table:
    ranked = dict(sorted(_choices(result).items(), key=lambda item: item[1].expected_cost))
    choices, size = ranked.values(), abs(result.baseline.expected_cost)
    cells = {
        "Action": list(ranked),
        "pf": [probability(each.pf, each.pf * (each.cov or 0)) for each in choices],
        "beta": [index(each.beta, each.pf, each.pf * (each.cov or 0)) for each in choices],
        "Price": [money(each.cost) for each in choices],
    }
    if any(each.expected_benefit for each in choices):
        cells["Benefit"] = [number(each.expected_benefit, 3) for each in choices]
    cells["Expected cost"] = [_cost(each) for each in choices]
    actions = [result.actions.get(name) for name in ranked]  # None for doing nothing
    cells["Value"] = [cost_estimate(each.value, each.value_std_error) if each else ABSENT for each in actions]
    cells["Relative"] = [
        percent(each.relative_value, each.value_std_error / size) if each and size else ABSENT for each in actions
    ]
    note = "Expected cost is price plus risk minus benefit. Value is what is saved against doing nothing."
    marked = [list(ranked).index(result.best_action)]
    return Table("Actions, best first", *by_column(cells), note, marked=marked, brief=True)


def _value_chart(result: DecisionResult) -> list[Chart]:
    bars = [_Saving(name, each.value, each.value_std_error) for name, each in result.actions.items()]
    for name, each in result.measurements.items():
        bars.append(_Saving(name, each.management_value, each.management_value_std_error, is_measurement=True))
    if not bars:
        return []
    errors = [bar.std_error for bar in bars]
    has_whiskers = charts.whiskers_show([bar.value for bar in bars], errors)
    draw = partial(_draw_values, bars=sorted(bars, key=lambda bar: -bar.value), has_whiskers=has_whiskers)
    note = f"Each price is included. {charts.whisker_note(has_whiskers, errors)}"
    return [Chart("Value against doing nothing", draw, note, charts.bars_height(len(bars)) + 0.3)]


def _measurement_table(result: DecisionResult) -> Table:
    ranked = _by_worth(result).items()
    return Table(
        "Measurements, best first",
        ["Measurement", "Price", "Expected cost", "Information value", "Management value", "If it had no error"],
        [[name, money(each.cost), _cost(each), *_values(each), _perfect(each)] for name, each in ranked],
        "Information value is the saving against the best action without it, and management value against doing "
        "nothing; both are after its price, and the last column is before it. Knowing every variable would be worth "
        f"{_perfect(result)}.",
        marked=[0] if _best_measurement(result) else [],
        brief=True,
    )


def _after(given: Data, name: str, measurement: MeasurementValue, used: list[str]) -> list[Block]:
    quantity = _read_by(given, name)
    unit = unit_of(given["structure"], quantity)
    is_test, curves = measurement.proof_load is not None, measurement.curves
    heading = measurement.reading.capitalize()
    if measurement.reading not in ("reading", "finding"):
        heading += " of the readings"
    first = f"Under a proof load of {with_unit(number(measurement.proof_load), unit)}" if is_test else heading
    rows = [
        [_case(measurement, rule, unit), rule.action, percent(rule.probability, rule.std_error)]
        for rule in measurement.rule
    ]
    pays = measurement.information_value > 0
    rules = Table(f"What to do after {quoted(name)}", [first, "Action", "Chance"], rows, brief=pays)
    has_thresholds = not is_test and measurement.reading != "finding"
    pairs = Table(
        "If only one action were allowed besides doing nothing",
        ["Action", "Expected cost", "Information value", "Management value", in_unit("Threshold", unit)],
        [
            [action, _cost(pair), *_values(pair), (has_thresholds and _reading(curves, pair.threshold)) or ABSENT]
            for action, pair in measurement.per_action.items()
        ],
    )
    if not curves or not curves.readings:
        return [rules, pairs]
    close_up = _close_up(curves) if len(measurement.rule) > 1 else None
    label = in_unit(f"{heading} of {quantity}", unit)
    draw = partial(_draw_curves, curves=curves, rules=measurement.rule, used=used, label=label, close_up=close_up)
    note = (
        "The lowest line is the best choice; vertical lines mark the thresholds. The measurement's price is left out."
    )
    if close_up:
        note += " The lower panel enlarges the foot of the upper one."
    return [Chart("Expected cost against the reading", draw, note, 5 if close_up else 3.5), rules, pairs]


def _draw_values(figure: "Figure", bars: list[_Saving], has_whiskers: bool) -> None:
    axes = charts.plot_area(figure, "Expected saving", "")
    entries = []
    for wanted, label, colour in ((False, "An action", charts.BLUE), (True, "Measure, then decide", charts.ORANGE)):
        if rows := [row for row, bar in enumerate(bars) if bar.is_measurement == wanted]:
            values, errors = [bars[row].value for row in rows], [2 * bars[row].std_error for row in rows]
            entries.append((axes.barh(rows, values, 0.65, color=colour), label))
            if has_whiskers:
                axes.errorbar(values, rows, xerr=errors, fmt="none", ecolor=charts.INK, elinewidth=1.2, capsize=3)
    axes.axvline(0, color=charts.INK, linewidth=0.8)
    axes.locator_params(axis="x", nbins=6)
    charts.name_rows(axes, [bar.name for bar in bars])
    charts.legend(figure, entries)


def _close_up(curves: CostCurves) -> tuple[float, float] | None:
    """The costs to enlarge, where a line that is dear at one end would hide the crossings."""
    costs = curves.expected_costs.values()
    least = [min(column) for column in zip(*costs, strict=True)]
    span = max(least) - min(least)
    if not 0 < _CROWDED * span < max(map(max, costs)) - min(least):
        return None
    return min(least) - 0.1 * span, max(least) + span


def _draw_curves(
    figure: "Figure",
    curves: CostCurves,
    rules: list[ReadingRule],
    used: list[str],
    label: str,
    close_up: tuple[float, float] | None,
) -> None:
    readings, costs = curves.readings, curves.expected_costs
    chosen = dict.fromkeys([DO_NOTHING, *(rule.action for rule in rules)])
    thresholds = [rule.to for rule in rules[:-1] if rule.to is not None and min(readings) <= rule.to <= max(readings)]
    panels = figure.subplots(2 if close_up else 1, sharex=True, squeeze=False)[:, 0]
    for axes in panels:
        charts.labelled(axes, charts.short_name(label, 80) if axes is panels[-1] else "", "Expected cost")
        entries = [
            (axes.plot(readings, costs[action], zorder=3, **charts.line_style(used.index(action)))[0], action)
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
            top.text(at, 1.02, _reading(curves, at) or "", transform=top.get_xaxis_transform(), ha="center")
            named_at = at
    charts.legend(figure, entries)
