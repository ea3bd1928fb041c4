"""The report of a `bounds` job."""

from functools import partial
from math import ceil
from typing import TYPE_CHECKING

from spanplan.core.structure.bounds.result import BoundsResult, IntervalEffect, JudgedBounds, ModeBounds, PfBounds
from spanplan.reports.blocks import Block, Chart, Data, Section, Table, by_column, leaders
from spanplan.reports.common import charts
from spanplan.reports.common.rows import KeyFigures, Records, by_row, named, row_of
from spanplan.reports.common.units import in_unit, unit_of, with_unit
from spanplan.reports.rounding import DOWN, UP, bound, chance, index, listing, number, percent, probability, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KEY_FIGURES: KeyFigures[BoundsResult] = {
    "pf_lower": lambda result: result.system.lower,
    "pf_upper": lambda result: result.system.upper,
    "verdict": lambda result: result.verdict,
}
_MOST_BOXES = 8
_TIE = 0.005  # of the range, which a sentence gives in whole percents
_IN_ITS_UNIT = ("mean", "std", "lower", "upper", "mode", "location", "value", "values", "truncate")
"""The parameters that have the unit of their variable in every family."""
_VERDICTS = {
    "safe": "Safe: whatever the inputs are within their intervals, pf is within the admissible {}.",
    "unsafe": "Unsafe: whatever the inputs are within their intervals, pf is above the admissible {}.",
    "undecided": "Undecided: the bounds do not settle whether pf is within the admissible {}.",
}


def answer(given: Data, result: BoundsResult) -> list[str]:
    """The verdict, the range of the failure probability, and the interval to narrow first."""
    sentences = [f"The failure probability lies between {_range(result.system, 'and')}."]
    if result.verdict:
        sentences.insert(0, _VERDICTS[result.verdict].format(probability(result.admissible_pf)))
    if len(result.modes) > 1:
        sentences.append(f"Under the structure's own joint model it is {_range(result.system.modelled, 'to')}.")
    for effect in result.intervals:
        if effect.interval == result.widest:
            sentences.append(
                f"Narrow {quoted(effect.interval)} first: knowing it to be at its middle would remove "
                f"{chance(effect.narrowing)} of the range."
            )
            tied = leaders({each.interval: each.narrowing for each in result.intervals}, max(_TIE, effect.std_error))
            if others := [quoted(name) for name in tied if name != result.widest]:
                sentences.append(f"It ties with {listing(others, 3)}.")
    return sentences


def sections(given: Data, result: BoundsResult) -> list[Section]:
    """The ranges of the system and its modes, their probability boxes, and what knowing each interval would gain."""
    modes = sorted(result.modes.items(), key=lambda item: -item[1].upper)
    ranges: list[tuple[str, PfBounds]] = [
        ("System", result.system),
        ("System, as modelled", result.system.modelled),
        ("System, any dependence", result.system.any_dependence),
        *modes,
    ]
    drawn = ranges[: charts.MOST_BARS]
    ranges_chart = Chart(
        "Range of the failure probability",
        partial(_draw_ranges, ranges=drawn, threshold=result.admissible_pf),
        "" if all(each.lower for _, each in drawn) else "An arrow marks a range that goes on below the axis.",
        charts.bars_height(len(drawn)) + 0.3,
    )
    boxes = dict(modes[:_MOST_BOXES])
    which = f" These are the {len(boxes)} likeliest of {len(modes)} modes." if len(boxes) < len(modes) else ""
    box_chart = Chart(
        f"{result.box.capitalize()} probability boxes",
        partial(_draw_boxes, modes=boxes, structure=given["structure"]),
        f"Each margin's distribution lies in the shaded box. Its height at a margin of 0 is the range of pf.{which}",
        0.5 + 2.3 * ceil(len(boxes) / 2),
    )
    return [
        Section("The bounds", [ranges_chart, _table(ranges), box_chart]),
        Section("Which interval to narrow", _intervals(given["structure"], result.intervals)),
    ]


def records(result: BoundsResult) -> Records:
    """The system's three ranges, each mode's range and box, and the effect of each interval."""
    system = result.system
    return {
        "system": [
            *named("bounds", {"system": system}, "modelled", "any_dependence"),
            *named("bounds", {"modelled": system.modelled, "any_dependence": system.any_dependence}),
        ],
        "modes": named("mode", result.modes, "box"),
        "boxes": [{"mode": name, **row} for name, mode in result.modes.items() for row in by_row(**dict(mode.box))],
        "intervals": [row_of(each) for each in result.intervals],
    }


def _range(bounds: PfBounds, joint: str) -> str:
    lower = bound(bounds.lower, bounds.lower_std_error, DOWN)
    return f"{lower} {joint} {bound(bounds.upper, bounds.upper_std_error, UP)}"


def _table(ranges: list[tuple[str, PfBounds]]) -> Table:
    cells = {
        "Of": [name for name, _ in ranges],
        "Least pf": [probability(each.lower, each.lower_std_error) for _, each in ranges],
        "Greatest pf": [probability(each.upper, each.upper_std_error) for _, each in ranges],
        "Least beta": [index(each.beta_of_upper, each.upper, each.upper_std_error) for _, each in ranges],
        "Greatest beta": [index(each.beta_of_lower, each.lower, each.lower_std_error) for _, each in ranges],
    }
    if any(remarks := [_remark(each) for _, each in ranges]):
        cells["Remark"] = remarks
    note = (
        "'System' runs from perfectly correlated to independent modes. 'As modelled' uses the structure's own shared "
        "variables and correlations. 'Any dependence' gives Fréchet's bounds."
    )
    return Table("Bounds", *by_column(cells), note, marked=[0], csv="modes", brief=True)


def _remark(bounds: PfBounds) -> str:
    if not isinstance(bounds, JudgedBounds):
        return ""
    remarks = {"may be wider than need be": bounds.may_be_wider, "from a search, not proven": bounds.searched}
    return "; ".join(text for text, holds in remarks.items() if holds)


def _interval_unit(structure: Data, interval: str) -> str:
    """`interval` is a place in the structure, such as `constants.span` or `variables.fy.mean`."""
    part, _, rest = interval.partition(".")
    name, _, parameter = rest.partition(".")
    return unit_of(structure, name) if part == "constants" or parameter in ("", *_IN_ITS_UNIT) else ""


def _intervals(structure: Data, effects: list[IntervalEffect]) -> list[Block]:
    if not effects:
        return ["No input is an interval."]
    shares = charts.largest({each.interval.removeprefix("variables."): each.narrowing for each in effects})
    rows = [
        [
            each.interval,
            with_unit(f"{number(each.low, 6)} to {number(each.high, 6)}", _interval_unit(structure, each.interval)),
            f"{bound(each.lower, 0, DOWN)} to {bound(each.upper, 0, UP)}",
            percent(each.narrowing, each.std_error),
        ]
        for each in effects
    ]
    label = "Share of the system's range that would go"
    columns = ["Interval", "Given as", "System pf would be", "Range removed"]
    return [
        charts.share_chart("If one interval were known to be at its middle", shares, label),
        Table("Intervals", columns, rows, csv="intervals", brief=True),
    ]


def _draw_ranges(figure: "Figure", ranges: list[tuple[str, PfBounds]], threshold: float | None) -> None:
    axes = charts.plot_area(figure, "Failure probability", "")
    ends = [end for _, each in ranges for end in (each.lower, each.upper)]
    floor = charts.probability_scale(axes, [*ends, threshold or 0], "x")
    for row, (_, each) in enumerate(ranges):
        colour = charts.GREY if isinstance(each, ModeBounds) else charts.BLUE
        span = charts.at_least(floor, (each.lower, each.upper))
        axes.plot(span, [row, row], "|-", color=colour, lw=5, ms=11, mew=1.5, solid_capstyle="butt")
        if each.lower < floor:
            axes.plot([floor], [row], "<", color=colour, markersize=10, clip_on=False)
    charts.name_rows(axes, [name for name, _ in ranges])
    if threshold:
        line = axes.axvline(threshold, color=charts.RED, linestyle="--", linewidth=1.2)
        charts.legend(figure, [(line, f"Admissible pf, {probability(threshold)}")])


def _draw_boxes(figure: "Figure", modes: dict[str, ModeBounds], structure: Data) -> None:
    panels = charts.panels(figure, len(modes))
    for place, (name, mode) in enumerate(modes.items()):
        up = "" if place % 2 else "Chance of at most this margin"
        axes = charts.labelled(panels[place], in_unit("Margin", unit_of(structure, name)), up)
        axes.set_title(charts.short_name(name))
        axes.locator_params(axis="x", nbins=5)
        floor = charts.probability_scale(axes, [mode.lower / 10, mode.upper / 10, 0.01, 1])
        lower = charts.at_least(floor / 10, mode.box.lower)
        upper = charts.at_least(floor / 10, mode.box.upper)
        axes.fill_between(mode.box.margin, lower, upper, color=charts.SKY, alpha=0.3, linewidth=0)
        entries = [
            (axes.plot(mode.box.margin, upper, color=charts.BLUE)[0], "Upper bound"),
            (axes.plot(mode.box.margin, lower, color=charts.BLUE, linestyle="--")[0], "Lower bound"),
            (axes.axvline(0, color=charts.RED, linewidth=1), "Failure at or below 0"),
        ]
    charts.legend(figure, entries)
