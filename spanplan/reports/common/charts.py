"""What the charts share. Matplotlib is not imported here, so that a summary in words does not wait for it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from math import ceil, floor, log10, nan
from typing import TYPE_CHECKING, Any, NamedTuple

from spanplan.core.inputs.inventory.result import AreaShares
from spanplan.reports.blocks import Chart
from spanplan.reports.rounding import number, probability, shorten

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# After Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY, PALE = "#1c2530", "#6b7683", "#c5ccd4"
CONDITION_COLOURS = {"good": SKY, "fair": "#e8cf8a", "poor": "#b23a00"}
_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, INK)
_DASHES = ("-", "--", "-.", ":")
_LEGEND_WIDTH = 104
MOST_LINES = len(_COLOURS)
MOST_BARS = 15
_LEAST_WHISKER = 0.015  # of the axis; a shorter one hides behind its mark
_CUT_NAMES: ContextVar[dict[str, int] | None] = ContextVar("cut_names", default=None)

Entries = list[tuple[Any, str]]
"""Those of a legend: each is what Matplotlib drew, and its label."""


class Layer(NamedTuple):
    """One colour of a stack of bars."""

    label: str
    sizes: list[float]
    colour: str


@contextmanager
def cut_names() -> Iterator[dict[str, int]]:
    """Gathers the names that `short_name` cuts within it, each with its number, for a key beneath the chart."""
    names: dict[str, int] = {}
    token = _CUT_NAMES.set(names)
    try:
        yield names
    finally:
        _CUT_NAMES.reset(token)


def short_name(name: str, most: int = 40) -> str:
    """A name of at most `most` characters. One that is cut gets a number, since names often differ only at the end."""
    name = " ".join(name.split())
    key = _CUT_NAMES.get()
    if len(name) <= most or key is None:
        return shorten(name, most)
    mark = f" [{key.setdefault(name, len(key) + 1)}]"
    return shorten(name, most - len(mark)) + mark


def line_style(place: int) -> dict[str, Any]:
    """The style of a chart's line number `place`, from 0. Lines differ in dash too, for a print in grey."""
    return {"color": _COLOURS[place % len(_COLOURS)], "linestyle": _DASHES[place % len(_DASHES)]}


def gaps(values: Iterable[float | None]) -> list[float]:
    """The values with NaN for None, which leaves a gap in a line."""
    return [nan if value is None else value for value in values]


def at_least(floor: float, values: Iterable[float]) -> list[float]:
    """The values raised to `floor`, for a logarithmic axis, which has no place for 0."""
    return [max(value, floor) for value in values]


def zero_note(values: Iterable[float]) -> str:
    """The note for a chart of these probabilities, if any of them is 0."""
    return "" if all(values) else "A pf of 0 is drawn on the axis."


def whiskers_show(values: Sequence[float], errors: Sequence[float], is_logarithmic: bool = False) -> bool:
    """Whether two standard errors of any value are long enough to be seen on an axis that holds all the values."""
    ends = [(value, value + 2 * error) for value, error in zip(values, errors, strict=True)]
    if is_logarithmic:
        ends = [(log10(value), log10(end)) for value, end in ends if value > 0]
    if not ends:
        return False
    low, high = min(value for value, _ in ends), max(end for _, end in ends)
    span = ceil(high) - floor(low) if is_logarithmic else max(high, 0) - min(low, 0)
    return any(end - value > _LEAST_WHISKER * span for value, end in ends)


def whisker_note(are_shown: bool, errors: Iterable[float]) -> str:
    """The note that says what whiskers mean or, if these standard `errors` are not 0, why there are none."""
    if are_shown:
        return "Whiskers reach two standard errors each way; the shortest may be too small to see."
    return "The errors of sampling are too small to draw." if any(errors) else ""


def tick(value: float, _: object = None) -> str:
    """The label of a tick, without the noise of its last bits."""
    return number(float(f"{value:.12g}"), 10)


def percent_tick(value: float, _: object = None) -> str:
    """The label of a tick on an axis of shares."""
    return f"{100 * value:.4g}%"


def plot_area(figure: "Figure", x: str, y: str) -> "Axes":
    """The figure's only axes, with `x` and `y` as their labels."""
    return labelled(figure.add_subplot(), x, y)


def labelled(axes: "Axes", x: str, y: str) -> "Axes":
    """Gives `axes` the labels `x` and `y`, and ticks that are written as the report's numbers are."""
    axes.set(xlabel=x, ylabel=y)
    axes.xaxis.set_major_formatter(tick)
    axes.yaxis.set_major_formatter(tick)
    return axes


def panels(figure: "Figure", how_many: int) -> list["Axes"]:
    """So many plot areas, two to a row."""
    return [figure.add_subplot(ceil(how_many / 2), min(how_many, 2), place + 1) for place in range(how_many)]


def whole_years(axes: "Axes") -> None:
    """Puts the ticks of the horizontal axis on whole numbers."""
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)


def probability_scale(
    axes: "Axes", values: Iterable[float], along: str = "y", decades: int = 14, others: Iterable[float] = ()
) -> float:
    """Makes the axis `along` logarithmic over at most so many `decades` of these values, and gives its lower end.

    `others` are drawn too, but do not set the scale. If anything lies below the lower end, its tick says so.
    """
    shown = [value for value in values if value > 0] or [1e-6, 1.0]
    top = min(ceil(log10(max(shown)) + 0.02), 0)
    bottom = max(min(floor(log10(min(shown)) - 0.02), top - 1), top - decades, -307)
    top = max(top, bottom + 1)
    least = float(10.0**bottom)
    step = ceil((top - bottom) / 8)
    ticks = [10.0**power for power in range(top, bottom - 1, -step)]
    if top - bottom <= 2:
        ticks += [factor * each for each in ticks[1:] for factor in (2, 5)]
    words = {each: probability(each) for each in ticks}
    if min([*shown, *others]) < least:
        words = {at: text for at, text in words.items() if step == 1 or at > least * 10 ** (step - 0.5)}
        words[least] = f"≤{probability(least)}"
    axes.set(**{f"{along}scale": "log", f"{along}lim": (least, 1.15 * 10.0**top)})
    axis = axes.yaxis if along == "y" else axes.xaxis
    axis.set_ticks(list(words), list(words.values()))
    axis.set_ticks([], minor=True)
    return least


def legend(figure: "Figure", entries: Sequence[tuple[Any, str]]) -> None:
    """Puts a legend below the plot. It takes `entries`, as Matplotlib drops a label that starts with an underscore."""
    labels = [short_name(name, 44) for _, name in entries]
    widths = [len(each) + 8 for each in labels]  # in characters, with the mark
    rows = 1 if sum(widths) <= _LEGEND_WIDTH else ceil(len(labels) / (_LEGEND_WIDTH // max(widths)))
    columns = ceil(len(labels) / rows)
    box = figure.legend([mark for mark, _ in entries], ["x"] * len(labels), loc="outside lower center", ncols=columns)
    for text, words in zip(box.get_texts(), labels, strict=True):
        text.set_text(words)


def name_rows(axes: "Axes", names: Sequence[str], longest: int = 32) -> None:
    """Names the rows of a chart of horizontal bars from the top down, in at most `longest` characters each."""
    axes.set_yticks(range(len(names)), [short_name(name, longest) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0, pad=7)
    axes.grid(False, axis="y")


def bars_height(rows: int) -> float:
    """The height in inches of a chart with so many horizontal bars."""
    return 0.8 + 0.27 * rows


def share_chart(title: str, shares: dict[str, float], label: str, note: str = "") -> Chart:
    """A horizontal bar for each of the named `shares`, with its percentage. `label` is that of the axis."""

    def draw(figure: "Figure") -> None:
        axes = plot_area(figure, label, "")
        bars = axes.barh(range(len(shares)), list(shares.values()), height=0.65, color=BLUE)
        axes.bar_label(bars, [f"{share:.0%}" if abs(share) >= 0.01 else "<1%" for share in shares.values()], padding=3)
        axes.xaxis.set_major_formatter(percent_tick)
        axes.margins(x=0.08)
        name_rows(axes, list(shares))

    return Chart(title, draw, note, bars_height(len(shares)))


def draw_threshold(axes: "Axes", admissible_pf: float | None) -> Entries:
    """Draws a level line at the admissible pf, if there is one."""
    if not admissible_pf:
        return []
    line = axes.axhline(admissible_pf, color=RED, linestyle=":", linewidth=1.4)
    return [(line, f"Admissible, {probability(admissible_pf)}")]


def stack_bars(axes: "Axes", years: Sequence[int], layers: Iterable[Layer]) -> tuple[Entries, float]:
    """Draws a stack of bars for each year. Gives the legend's entries and the height of the tallest stack."""
    tops, entries = [0.0] * len(years), []
    for label, heights, colour in layers:
        entries.append((axes.bar(years, heights, bottom=tops, color=colour), label))
        tops = [top + height for top, height in zip(tops, heights, strict=True)]
    return entries, max(tops)


def area_shares(years: Sequence[AreaShares]) -> dict[str, list[float]]:
    """The share of deck area by year for each condition, the worst first."""
    return {
        "poor": [year.poor_area_share for year in years],
        "fair": [year.fair_area_share for year in years],
        "good": [year.good_area_share for year in years],
    }


def stack_conditions(axes: "Axes", years: Sequence[int], shares: dict[str, list[float]]) -> Entries:
    """Fills the plot area with a band for each condition, from `shares` as `area_shares` gives them."""
    layers = axes.stackplot(years, *shares.values(), colors=[CONDITION_COLOURS[name] for name in shares])
    axes.set(ylim=(0, 1), xlim=(years[0], years[-1]))
    axes.yaxis.set_major_formatter(percent_tick)
    return [(layer, name.capitalize()) for layer, name in zip(layers, shares, strict=True)][::-1]


def largest(values: dict[str, float], most: int = MOST_BARS) -> dict[str, float]:
    """The `most` largest of these values, the largest first."""
    return dict(sorted(values.items(), key=lambda item: -item[1])[:most])
