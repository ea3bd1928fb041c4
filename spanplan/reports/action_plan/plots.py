"""The chart of an action plan: the chance of being done against the money spent."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from spanplan.core.structure.action_plan.result import Optimal, Step
from spanplan.reports.action_plan.steps import break_chance, cost_of, steps_of
from spanplan.reports.blocks import Chart
from spanplan.reports.common import charts
from spanplan.reports.rounding import chance

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _Label(NamedTuple):
    text: str
    cost: float
    height: float


def order_chart(optimal: Optimal) -> Chart:
    """A staircase with a step for each action of the fixed order, and a cross for each way to break under test."""
    steps = steps_of(optimal)
    note = "Take the actions in turn, and stop as soon as the failure probability is admissible."
    if steps and steps[-1].p_broken:
        note += " The band along the top is the chance of having broken the structure under test."
    draw = partial(_draw_success, optimal=optimal, steps=steps)
    labels = len(steps) + sum(break_chance(step) > 0 for step in steps)
    return Chart("Chance of being done against the money spent", draw, note, max(3.6, 1.2 + 0.17 * labels))


def _break_label(place: int, step: Step) -> _Label:
    """It points to the middle of the step's part of the band, at the cost with the replacement."""
    share = step.p_reach * break_chance(step)
    name, cost = (step.on_break.replacement, step.on_break.cost) if step.on_break else ("replace", 0)
    text = f"Broken at {place} → {charts.short_name(name, 18)}: {chance(share)}"
    return _Label(text, step.cumulative_cost + cost, 1 - (step.p_broken or 0) + share / 2)


def _draw_success(figure: "Figure", optimal: Optimal, steps: list[Step]) -> None:
    axes = charts.plot_area(figure, "Money spent", "Chance that nothing more is needed")
    plain = optimal.without_information
    costs = [0, *(step.cumulative_cost for step in steps)]
    done = [0, *(step.p_cumulative for step in steps)]
    labels = [
        _Label(f"{at}. {charts.short_name(step.action, 24)}: {chance(done[at])}", costs[at], done[at])
        for at, step in enumerate(steps, 1)
    ]
    breaks = [_break_label(at, step) for at, step in enumerate(steps, 1) if break_chance(step)]
    right = max(costs[-1], plain.expected_cost, *(each.cost for each in breaks)) or 1.0
    spent, done_by = [*costs, right], [*done, done[-1]]
    axes.fill_between(spent, done_by, step="post", color=charts.SKY, alpha=0.18, linewidth=0)
    entries: charts.Entries = [(axes.step(spent, done_by, where="post", color=charts.BLUE)[0], "The plan")]
    axes.plot(costs[1:], done[1:], "o", color=charts.BLUE)
    if breaks:
        broken = [step.p_broken or 0 for step in steps]
        unbroken = [1 - each for each in (0, *broken, broken[-1])]
        band = axes.fill_between(spent, unbroken, 1, step="post", color=charts.ORANGE, alpha=0.45, linewidth=0)
        entries.append((band, f"Broken under test, {chance(broken[-1])}"))
    for each in breaks:
        axes.plot(each.cost, each.height, "X", color=charts.ORANGE, markeredgecolor=charts.INK, markeredgewidth=0.5)
    mean = axes.axvline(optimal.expected_cost, color=charts.GREEN, linestyle="--", linewidth=1.3)
    entries.append((mean, f"Expected cost, {cost_of(optimal)}"))
    if plain.sequence != optimal.sequence:
        line = axes.axvline(plain.expected_cost, color=charts.RED, linestyle=":", linewidth=1.5)
        entries.append((line, f"Without information, {cost_of(plain)}"))
    _draw_labels(axes, sorted([*labels, *breaks], key=lambda label: label.height), 1.06 * right)
    axes.set(xlim=(-0.01 * right, 1.03 * right), ylim=(0, 1.04))
    axes.grid(False)
    axes.locator_params(axis="x", nbins=6)
    axes.yaxis.set_major_formatter(charts.percent_tick)
    charts.legend(figure, entries)


def _draw_labels(axes: "Axes", labels: list[_Label], left: float) -> None:
    """Cheap steps crowd at the left, so the names stand in a column, each level with its point if it can be."""
    gap = min(0.075, 1 / len(labels))
    heights = [label.height for label in labels]
    for at in range(1, len(heights)):
        heights[at] = max(heights[at], heights[at - 1] + gap)
    leader = {"arrowstyle": "-", "color": charts.PALE, "linewidth": 0.7, "relpos": (0, 0.5), "shrinkB": 4}
    for at, (text, cost, height) in enumerate(labels):
        place = (left, min(heights[at], 1 - gap * (len(labels) - 1 - at)))
        axes.annotate(text, (cost, height), place, va="center", zorder=1, arrowprops=leader)
