"""The chart of an action plan: the chance of being done against the money spent."""

from functools import partial
from typing import TYPE_CHECKING, Any

from spanplan.reports.action_plan.steps import cost_of, steps_of
from spanplan.reports.blocks import Chart, Data
from spanplan.reports.common import charts
from spanplan.reports.rounding import chance

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Label = tuple[str, float, float]
"""Its text, and the cost and the chance that it points to."""


def success_chart(result: Data) -> Chart:
    steps = steps_of(result)
    note = "Take the actions in turn, and stop as soon as the failure probability is admissible."
    if steps and steps[-1]["p_broken"]:
        note += " The band along the top is the chance of having broken the structure under test."
    draw = partial(_draw_success, optimal=result["optimal"], steps=steps)
    labels = len(steps) + sum(bool(step["on_break"] and step["on_break"]["probability"]) for step in steps)
    return Chart("Chance of being done against the money spent", draw, note, max(3.6, 1.2 + 0.17 * labels))


def _draw_success(figure: "Figure", optimal: Data, steps: list[Data]) -> None:
    axes = charts.plot_area(figure, "Money spent", "Chance that nothing more is needed")
    plain = optimal["without_information"]
    costs, done = ([0, *(step[field] for step in steps)] for field in ("cumulative_cost", "p_cumulative"))
    breaking = [step for step in steps if step["on_break"] and step["on_break"]["probability"]]
    replaced = [step["cumulative_cost"] + (step["on_break"]["cost"] or 0) for step in breaking]
    right = max(costs[-1], plain["expected_cost"], *replaced) or 1.0
    spent, done_by = [*costs, right], [*done, done[-1]]
    axes.fill_between(spent, done_by, step="post", color=charts.SKY, alpha=0.18, linewidth=0)
    entries: list[tuple[Any, str]] = [(axes.step(spent, done_by, where="post", color=charts.BLUE)[0], "The plan")]
    axes.plot(costs[1:], done[1:], "o", color=charts.BLUE)
    labels = [
        (f"{at}. {charts.short_name(step['action'], 24)}: {chance(step['p_cumulative'])}", costs[at], done[at])
        for at, step in enumerate(steps, 1)
    ]
    if breaking:
        unbroken = [1, *(1 - step["p_broken"] for step in steps), 1 - steps[-1]["p_broken"]]
        band = axes.fill_between(spent, unbroken, 1, step="post", color=charts.ORANGE, alpha=0.45, linewidth=0)
        entries.append((band, f"Broken under test, {chance(steps[-1]['p_broken'])}"))
    for step, cost in zip(breaking, replaced, strict=True):
        share = step["p_reach"] * step["on_break"]["probability"]
        height = 1 - step["p_broken"] + share / 2
        axes.plot(cost, height, "X", color=charts.ORANGE, markeredgecolor=charts.INK, markeredgewidth=0.5)
        replacement = charts.short_name(step["on_break"]["replacement"] or "replace", 18)
        labels.append((f"Broken at {steps.index(step) + 1} → {replacement}: {chance(share)}", cost, height))
    mean = axes.axvline(optimal["expected_cost"], color=charts.GREEN, linestyle="--", linewidth=1.3)
    entries.append((mean, f"Expected cost, {cost_of(optimal)}"))
    if plain["sequence"] != optimal["sequence"]:
        line = axes.axvline(plain["expected_cost"], color=charts.RED, linestyle=":", linewidth=1.5)
        entries.append((line, f"Without information, {cost_of(plain)}"))
    _draw_labels(axes, sorted(labels, key=lambda label: label[2]), 1.06 * right)
    axes.set(xlim=(-0.01 * right, 1.03 * right), ylim=(0, 1.04))
    axes.grid(False)
    axes.locator_params(axis="x", nbins=6)
    axes.yaxis.set_major_formatter(charts.percent_tick)
    charts.legend(figure, entries)


def _draw_labels(axes: "Axes", labels: list[_Label], left: float) -> None:
    """Cheap steps crowd at the left, so the names stand in a column, each level with its point if it can be."""
    gap = min(0.075, 1 / len(labels))
    heights = [height for _, _, height in labels]
    for at in range(1, len(heights)):
        heights[at] = max(heights[at], heights[at - 1] + gap)
    for at, (text, cost, height) in enumerate(labels):
        axes.annotate(
            text,
            (cost, height),
            (left, min(heights[at], 1 - gap * (len(labels) - 1 - at))),
            va="center",
            zorder=1,
            arrowprops={"arrowstyle": "-", "color": charts.PALE, "linewidth": 0.7, "relpos": (0, 0.5), "shrinkB": 4},
        )
