"""The report of a `bounds` job."""

from functools import partial
from math import ceil
from typing import TYPE_CHECKING, Any

from spanplan.reports.blocks import Block, Chart, Data, Section, Table, by_row, leaders, named, without
from spanplan.reports.common import charts
from spanplan.reports.common.units import in_unit, unit_of, with_unit
from spanplan.reports.rounding import (
    DOWN,
    UP,
    bound,
    chance,
    index,
    listing,
    number,
    percent,
    probability,
    quoted,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BOXES = 8
_TIE = 0.005  # of the range, which a sentence gives in whole percents
_IN_ITS_UNIT = ("mean", "std", "lower", "upper", "mode", "location", "value", "values", "truncate")
"""The parameters that have the unit of their variable in every family."""
_VERDICTS = {
    "safe": "Safe: whatever the inputs are within their intervals, pf is within the admissible {}.",
    "unsafe": "Unsafe: whatever the inputs are within their intervals, pf is above the admissible {}.",
    "undecided": "Undecided: the bounds do not settle whether pf is within the admissible {}.",
}


def answer(given: Data, result: Data) -> list[str]:
    system = result["system"]
    sentences = [f"The failure probability lies between {_range(system, 'and')}."]
    if result["verdict"]:
        sentences.insert(0, _VERDICTS[result["verdict"]].format(probability(result["admissible_pf"])))
    if len(result["modes"]) > 1:
        sentences.append(f"Under the structure's own joint model it is {_range(system['modelled'], 'to')}.")
    for effect in result["intervals"]:
        if effect["interval"] == result["widest"]:
            sentences.append(
                f"Narrow {quoted(effect['interval'])} first: knowing it to be at its middle would remove "
                f"{chance(effect['narrowing'])} of the range."
            )
            shares = {each["interval"]: each["narrowing"] for each in result["intervals"]}
            tied = leaders(shares, max(_TIE, effect["std_error"] or 0))
            if others := [quoted(name) for name in tied if name != result["widest"]]:
                sentences.append(f"It ties with {listing(others, 3)}.")
    return sentences


def sections(given: Data, result: Data) -> list[Section]:
    system = result["system"]
    modes = sorted(result["modes"].items(), key=lambda item: -item[1]["upper"])
    ranges = [
        ("System", system),
        ("System, as modelled", system["modelled"]),
        ("System, any dependence", system["any_dependence"]),
        *modes,
    ]
    rows = [_row(name, each) for name, each in ranges]
    width = None if any(row[-1] for row in rows) else -1
    table = Table(
        "Bounds",
        ["Of", "Least pf", "Greatest pf", "Least beta", "Greatest beta", "Remark"][:width],
        [row[:width] for row in rows],
        "'System' runs from perfectly correlated to independent modes. 'As modelled' uses the structure's own shared "
        "variables and correlations. 'Any dependence' gives Fréchet's bounds.",
        marked=[0],
        csv="modes",
        brief=True,
    )
    drawn, boxes = ranges[: charts.MOST_BARS], dict(modes[:_MOST_BOXES])
    overview = partial(_draw_ranges, ranges=drawn, threshold=result["admissible_pf"])
    which = f" These are the {len(boxes)} likeliest of {len(modes)} modes." if len(boxes) < len(modes) else ""
    box_chart = Chart(
        f"{result['box'].capitalize()} probability boxes",
        partial(_draw_boxes, modes=boxes, structure=given["structure"]),
        f"Each margin's distribution lies in the shaded box. Its height at a margin of 0 is the range of pf.{which}",
        0.5 + 2.3 * ceil(len(boxes) / 2),
    )
    ranges_chart = Chart(
        "Range of the failure probability",
        overview,
        "" if all(each["lower"] for _, each in drawn) else "An arrow marks a range that goes on below the axis.",
        charts.bars_height(len(drawn)) + 0.3,
    )
    return [
        Section("The bounds", [ranges_chart, table, box_chart]),
        Section("Which interval to narrow", _intervals(given["structure"], result["intervals"])),
    ]


def records(result: Data) -> dict[str, list[Data]]:
    system, modes = result["system"], result["modes"]
    return {
        "system": [
            {"bounds": "system", **without(system, "modelled", "any_dependence")},
            *named("bounds", {name: system[name] for name in ("modelled", "any_dependence")}),
        ],
        "modes": [without(mode, "box") for mode in named("mode", modes)],
        "boxes": [{"mode": name, **row} for name, mode in modes.items() for row in by_row(**mode["box"])],
        "intervals": result["intervals"],
    }


def _range(bounds: Data, joint: str) -> str:
    lower, upper = (
        bound(bounds[end], bounds[f"{end}_std_error"], way) for end, way in (("lower", DOWN), ("upper", UP))
    )
    return f"{lower} {joint} {upper}"


def _row(name: str, bounds: Data) -> list[str]:
    remarks = {"may_be_wider": "may be wider than need be", "searched": "from a search, not proven"}
    return [
        name,
        *(probability(bounds[end], bounds[f"{end}_std_error"]) for end in ("lower", "upper")),
        *(index(bounds[f"beta_of_{end}"], bounds[end], bounds[f"{end}_std_error"]) for end in ("upper", "lower")),
        "; ".join(text for flag, text in remarks.items() if bounds.get(flag)),
    ]


def _interval_unit(structure: Data, interval: str) -> str:
    """`interval` is a place in the structure, such as `constants.span` or `variables.fy.mean`."""
    part, _, rest = interval.partition(".")
    name, _, parameter = rest.partition(".")
    return unit_of(structure, name) if part == "constants" or parameter in ("", *_IN_ITS_UNIT) else ""


def _intervals(structure: Data, effects: list[Data]) -> list[Block]:
    if not effects:
        return ["No input is an interval."]
    shares = charts.largest({each["interval"].removeprefix("variables."): each["narrowing"] for each in effects})
    rows = [
        [
            each["interval"],
            with_unit(
                f"{number(each['low'], 6)} to {number(each['high'], 6)}", _interval_unit(structure, each["interval"])
            ),
            f"{bound(each['lower'], 0, DOWN)} to {bound(each['upper'], 0, UP)}",
            percent(each["narrowing"], each["std_error"]),
        ]
        for each in effects
    ]
    draw = partial(charts.draw_shares, shares=shares, label="Share of the system's range that would go")
    columns = ["Interval", "Given as", "System pf would be", "Range removed"]
    return [
        Chart("If one interval were known to be at its middle", draw, height=charts.bars_height(len(shares))),
        Table("Intervals", columns, rows, csv="intervals", brief=True),
    ]


def _draw_ranges(figure: "Figure", ranges: list[tuple[str, Data]], threshold: float | None) -> None:
    axes = charts.plot_area(figure, "Failure probability", "")
    ends = [each[end] for _, each in ranges for end in ("lower", "upper")]
    floor = charts.probability_scale(axes, [*ends, threshold or 0], "x")
    for row, (_, each) in enumerate(ranges):
        colour = charts.BLUE if row < 3 else charts.GREY
        span = [max(each[end], floor) for end in ("lower", "upper")]
        axes.plot(span, [row, row], "|-", color=colour, lw=5, ms=11, mew=1.5, solid_capstyle="butt")
        if each["lower"] < floor:
            axes.plot([floor], [row], "<", color=colour, markersize=10, clip_on=False)
    charts.name_rows(axes, [name for name, _ in ranges])
    if threshold:
        line = axes.axvline(threshold, color=charts.RED, linestyle="--", linewidth=1.2)
        charts.legend(figure, [(line, f"Admissible pf, {probability(threshold)}")])


def _draw_boxes(figure: "Figure", modes: dict[str, Data], structure: Data) -> None:
    columns = min(len(modes), 2)
    entries: list[tuple[Any, str]] = []
    for place, (name, mode) in enumerate(modes.items()):
        box = mode["box"]
        axes = figure.add_subplot(ceil(len(modes) / columns), columns, place + 1)
        charts.labelled(
            axes,
            in_unit("Margin", unit_of(structure, name)),
            "" if place % columns else "Chance of at most this margin",
        )
        axes.set_title(charts.short_name(name))
        axes.locator_params(axis="x", nbins=5)
        floor = charts.probability_scale(axes, [mode["lower"] / 10, mode["upper"] / 10, 0.01, 1])
        lower, upper = (charts.at_least(floor / 10, box[end]) for end in ("lower", "upper"))
        axes.fill_between(box["margin"], lower, upper, color=charts.SKY, alpha=0.3, linewidth=0)
        entries = [
            (axes.plot(box["margin"], upper, color=charts.BLUE)[0], "Upper bound"),
            (axes.plot(box["margin"], lower, color=charts.BLUE, linestyle="--")[0], "Lower bound"),
            (axes.axvline(0, color=charts.RED, linewidth=1), "Failure at or below 0"),
        ]
    charts.legend(figure, entries)
