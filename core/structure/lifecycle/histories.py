"""The search when the threshold holds `annual_pf` or `cumulative_pf`.

These depend on all that a bridge has survived, so histories that reach the same state are not merged: the graph is a
tree, and every path in it has been checked in every year. See docs/theory/lifecycle.md.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.context import Context, Progress
from spanplan.core.common.pareto import non_dominated, rounded
from spanplan.core.structure.lifecycle.request import Criterion
from spanplan.core.structure.lifecycle.states import HURRIED, NO_WORKS, RenewalGraph, RenewalProblem, Transitions
from spanplan.core.structure.lifecycle.strategies import list_strategies

if TYPE_CHECKING:
    from spanplan.core.structure.lifecycle.first_passage import FirstPassage, Survivors

_MOST_HISTORIES = 300  # in one year; each holds a figure for every point of the sample, and costs a pass over them
_CHEAPER = 1 - 1e-9  # a cost must be below this share of another to differ by more than rounding


@dataclass(frozen=True)
class HistoryTree:
    graph: RenewalGraph
    floor: float
    """No strategy costs less, eq. (L19)."""
    early: bool = False
    """Whether its works may come before they are due."""
    retimed: RenewalGraph | None = None
    """Cheaper strategies than any in `graph`, which do the works of its best in other years."""


def search_histories(
    problem: RenewalProblem, passage: "FirstPassage", criterion: Criterion, context: Context
) -> HistoryTree:
    """The tree of histories that keep the figure named by `criterion`, as `passage` gives it, within the threshold.

    Works wait until they are due. A cumulative pf never falls, so for it a second tree allows works in any year, and
    follows only histories cheaper than the first tree's best. If its best is not proven, a third tree tries the same
    options in the same order, in other years.
    """
    when_due = _grow(problem, passage, criterion, context.within(0, 0.5).progress)
    if criterion == "annual_pf" or when_due.graph.least_cost == 0:
        return when_due
    early = _grow(problem, passage, criterion, context.within(0.5, 0.9).progress, when_due.graph.least_cost)
    if early.graph.least_cost < when_due.graph.least_cost:
        return _with_retimed(problem, passage, early, context.within(0.9, 1).progress)
    if when_due.graph.least_cost == np.inf:
        return max(early, when_due, key=lambda tree: len(tree.graph.steps))
    return replace(when_due, floor=min(early.floor, when_due.graph.least_cost))


def _with_retimed(
    problem: RenewalProblem, passage: "FirstPassage", tree: HistoryTree, progress: Progress
) -> HistoryTree:
    """Tries the works of the tree's best strategy in other years, since the beam finds them before their best years."""
    if tree.floor >= tree.graph.least_cost or len(problem.renews) == 1:
        return tree
    best = list_strategies(tree.graph.steps, 1).strategies.options[0]
    retimed = _grow(problem, passage, "cumulative_pf", progress, tree.graph.least_cost, best[best != NO_WORKS]).graph
    if retimed.least_cost == np.inf:
        return tree
    return replace(tree, retimed=retimed, floor=min(tree.floor, retimed.least_cost))


def _grow(
    problem: RenewalProblem,
    passage: "FirstPassage",
    criterion: Criterion,
    progress: Progress,
    to_beat: float | None = None,
    series: Ints | None = None,
) -> HistoryTree:
    """With a cost `to_beat`, works may be done in any year, and only cheaper histories are followed.

    With a `series`, only those options are done, in that order.
    """

    def figures(histories: list["Survivors"]) -> Floats:
        return np.array([getattr(each, criterion) for each in histories])

    states = problem.present
    spent = np.zeros(1)
    survivors = [passage.start(problem.present)]
    already_over = survivors[0].annual_pf > problem.threshold
    early = to_beat is not None
    bound = np.inf if to_beat is None else to_beat * _CHEAPER
    steps: list[Transitions] = []
    dropped_from, done = np.inf, np.zeros(1, dtype=np.int64)
    for year in range(problem.horizon):
        progress(year / problem.horizon, f"Following {len(states):,} histories through year {year}")
        waited = passage.step(survivors, year + 1, states)
        passes = figures(waited) > problem.threshold
        due = passes | (already_over and year == 0)
        offered = problem.allows(states) & (spent[:, None] + problem.prices[year] < bound)
        if series is not None:
            offered &= np.append(series, NO_WORKS)[done, None] == np.arange(len(problem.renews))
        parent, option = np.nonzero((due | early)[:, None] & offered)
        renewed = problem.after(year, states[parent], option)
        worked = passage.step([survivors[at] for at in parent], year + 1, renewed)
        helps = figures(worked) <= problem.threshold
        if already_over and year == 0 and not passes[0]:
            # Next year is admissible whatever is done, so the works must cure this one.
            helps &= problem.risk(0, renewed) <= problem.threshold
        reached, count = waited + worked, len(states)
        moves = Transitions(
            parent=np.concatenate([np.arange(count), parent]),
            option=np.concatenate([np.full(count, NO_WORKS), option]),
            child=np.arange(len(reached)),
            price=np.concatenate([np.zeros(count), problem.prices[year, option]]),
            pf=figures(reached),
        )
        cost = spent[moves.parent] + moves.price
        kept = np.flatnonzero(np.concatenate([~due, helps]))
        if not len(kept):
            return HistoryTree(RenewalGraph(steps, np.inf, dropped_from == np.inf, states), dropped_from, early)
        after = np.concatenate([states, renewed])
        most = HURRIED if len(kept) > HURRIED and problem.deadline.passed() else _MOST_HISTORIES
        if len(kept) > most:
            risks = np.array([[reached[at].cumulative_pf, reached[at].annual_pf] for at in kept])
            chosen = _beam(cost[kept], np.column_stack([risks, -after[kept, : problem.parts].sum(axis=1)]), most)
            dropped_from = min(dropped_from, float(np.delete(cost[kept], chosen).min()))
            kept = kept[chosen]
        steps.append(moves.into(kept))
        done = np.concatenate([done, done[parent] + 1])[kept]
        states = after[kept]
        spent = cost[kept]
        survivors = [reached[at] for at in kept]
    least = float(spent.min())
    whole = dropped_from == np.inf and bound == np.inf
    return HistoryTree(RenewalGraph(steps, least, whole, states), min(least, dropped_from), early)


def _beam(cost: Floats, wear: Floats, most: int) -> Ints:
    """A spread of the histories that no cheaper one matches in every column of `wear`; then the cheapest."""
    order = np.lexsort((wear[:, 0], rounded(cost)))
    front = np.flatnonzero(non_dominated(wear[order]))
    spread = front[np.unique(np.linspace(0, len(front) - 1, most // 2).round().astype(np.int64))]
    others = np.delete(np.arange(len(order)), spread)[: most - len(spread)]
    return order[np.union1d(spread, others)]
