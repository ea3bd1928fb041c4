"""The multiple-choice knapsack, by dynamic programming over Pareto fronts (Nemhauser and Ullmann, 1969).

A module's options are the pairs of its two parts' options that no other pair beats in spending and in every column.
Where the whole network is one module, its options are the answer for every budget.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.pareto import non_dominated
from spanplan.core.stock.network.evaluation.circuit import Circuit, with_inputs
from spanplan.core.stock.network.evaluation.exact import evaluate
from spanplan.core.stock.network.graph.roads import Module
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem, SearchResult
from spanplan.core.stock.network.tolerances import TIE

_ROUNDING = 1e-13  # sums that differ by a smaller share are the same sum in another order
_BLOCK = 1_000_000  # pairs held at once


class ParetoFront(NamedTuple):
    """An element's options, in order of cost."""

    spend: Floats
    pf: Floats
    origin: Ints
    """For a bridge, (options, 1): the intervention. For a module, (options, 2): the option of each part."""


class _Effort(NamedTuple):
    pairs: int
    options: int


# By whether options differ in just one cost and one pf, which lets a sort find the front. Finishing
# gives the exact answer and is worth seconds; preparing only shortens branch and bound, which large groups would slow.
_TO_FINISH = {True: _Effort(30_000_000, 100_000), False: _Effort(8_000, 2_000)}
_TO_PREPARE = {True: _Effort(1_000_000, 300), False: _Effort(2_000, 100)}
_MOST_FINAL_CELLS = 8_000_000  # 64 MB


@dataclass(frozen=True)
class Groups:
    """The elements that are left to choose for, once modules have taken in their parts."""

    circuit: Circuit
    fronts: dict[int, ParetoFront]
    parts: dict[int, Module]
    bridges: int

    @property
    def members(self) -> list[ParetoFront]:
        """Each group's options, in the order of the circuit's inputs."""
        return [self.fronts[element] for element in self.circuit.inputs.tolist()]

    def interventions(self, options: Ints) -> Ints:
        """Each bridge's intervention, from each group's option counted within the group."""
        chosen = np.empty(self.bridges, np.int64)
        waiting = list(zip(self.circuit.inputs.tolist(), options.tolist(), strict=True))
        while waiting:
            element, option = waiting.pop()
            origin = self.fronts[element].origin[option].tolist()
            if element in self.parts:
                waiting += zip(self.parts[element][1:], origin, strict=True)
            else:
                chosen[element - 1] = origin[0]
        return chosen


def merge_modules(
    circuit: Circuit, bridges: list[ParetoFront], modules: list[Module], limits: Floats, whole: int | None
) -> Groups:
    """Replaces the fronts of `bridges` by those of as many of the `modules` as stay small.

    Options that cannot fit the spending `limits` are dropped. `whole` is the module that is the entire network, if one
    is; more effort is then spent, since its front is the exact answer.
    """
    simple = bridges[0].spend.shape[1] == bridges[0].pf.shape[1] == 1
    fronts = {element: pareto_front(front) for element, front in enumerate(bridges, 1)}
    least = {element: front.spend.min(axis=0) for element, front in fronts.items()}
    room = limits - np.sum(list(least.values()), axis=0)
    parts: dict[int, Module] = {}
    effort = (_TO_PREPARE if whole is None else _TO_FINISH)[simple]
    for element, module in enumerate(modules, len(bridges) + 1):
        least[element] = least[module.left] + least[module.right]
        if module.left not in fronts or module.right not in fronts:
            continue
        left, right = fronts[module.left], fronts[module.right]
        pairs = len(left.pf) * len(right.pf)
        # The last front is only picked from, so it need not be thinned.
        final = element == whole and not simple and pairs * (left.pf.shape[1] + len(limits)) <= _MOST_FINAL_CELLS
        if pairs <= effort.pairs or final:
            front = _combine(left, right, module, (least[element] + room) * (1 + _ROUNDING), thin=not final)
            if 0 < len(front.pf) <= max(effort.options, len(left.pf), len(right.pf)) or (final and len(front.pf)):
                fronts[element], parts[element] = front, module
        if element not in fronts and whole is not None:
            return merge_modules(circuit, bridges, modules, limits, None)
    inside = {part for module in parts.values() for part in module[1:]}
    groups = [each for each in fronts if each not in inside]
    return Groups(with_inputs(circuit, groups, parts), fronts, parts, len(bridges))


def pareto_front(front: ParetoFront) -> ParetoFront:
    """The options of `front` that no other dominates (N10), in order of cost."""
    front = _take(front, np.lexsort((front.pf.sum(axis=1), front.spend.sum(axis=1), front.spend[:, 0])))
    return _take(front, np.flatnonzero(non_dominated(np.hstack([front.spend[:, 1:], front.pf]), _ROUNDING)))


def _combine(left: ParetoFront, right: ParetoFront, module: Module, most: Floats, *, thin: bool) -> ParetoFront:
    """A module's front from its parts' (N11): costs add, pf follows N3, and dominated pairs go."""
    found = ParetoFront(left.spend[:0], left.pf[:0], np.empty((0, 2), np.int64))
    for one, two in _pairs(len(left.pf), len(right.pf)):
        spend = left.spend[one] + right.spend[two]
        fits = np.flatnonzero((spend <= most).all(axis=1))
        one, two = one[fits], two[fits]
        pf = module.pf(left.pf[one], right.pf[two])
        block = ParetoFront(spend[fits], pf, np.column_stack([one, two]))
        if len(found.pf) and pf.shape[1] == spend.shape[1] == 1:
            cheaper = np.searchsorted(found.spend[:, 0], block.spend[:, 0], side="right") - 1
            block = _take(block, np.flatnonzero((cheaper < 0) | (pf[:, 0] < found.pf[cheaper, 0])))
        spend, pf = np.vstack([found.spend, block.spend]), np.vstack([found.pf, block.pf])
        found = ParetoFront(spend, pf, np.vstack([found.origin, block.origin]))
        if len(found.pf):
            found = pareto_front(found) if thin else _take(found, np.argsort(found.spend[:, 0], kind="stable"))
    return found


def _pairs(left: int, right: int) -> Iterator[tuple[Ints, Ints]]:
    """Every pair, in blocks that each spread over the whole range, so that the first rules out most of the rest."""
    stride = -(-left * right // _BLOCK)
    for offset in range(stride):
        yield np.divmod(np.arange(offset, left * right, stride), right)


def _take(front: ParetoFront, rows: Ints) -> ParetoFront:
    return ParetoFront(front.spend[rows], front.pf[rows], front.origin[rows])


class ParetoTable:
    """Every allocation that meets the thresholds, cheapest first, where only one group has a choice."""

    def __init__(self, problem: ChoiceProblem, caps: Floats) -> None:
        self.base = problem.first[:-1]
        self.group = int(np.diff(problem.first).argmax())
        options = np.arange(*problem.first[self.group : self.group + 2])
        pf, extremes = problem.pf[self.base], []
        for certain in (0.0, 1.0):
            pf[self.group] = certain
            extremes.append(evaluate(problem.circuit, pf, problem.weights))
        risks = ((1 - problem.pf[options]) * extremes[0] + problem.pf[options] * extremes[1]) @ problem.goals.T
        within = np.all(risks <= caps, axis=1)
        self.options, self.risks = options[within], risks[within, 0]
        self.spend = problem.spend[np.delete(self.base, self.group)].sum(axis=0) + problem.spend[self.options]

    @staticmethod
    def serves(problem: ChoiceProblem) -> bool:
        """Whether at most one group of `problem` has more than one option."""
        return bool(np.count_nonzero(np.diff(problem.first) > 1) <= 1)

    def minimise_risk(self, limits: Floats) -> SearchResult:
        """The allocation with the lowest objective within the spending `limits`, and of equals the cheapest."""
        rows = self._within(limits)
        if not len(rows):
            return SearchResult(None, inf)
        row = rows[np.argmax(self.risks[rows] <= self.risks[rows].min() * (1 + TIE))]
        return SearchResult(self._allocation(row), float(self.risks[rows].min()))

    def minimise_cost(self, limits: Floats) -> SearchResult:
        """The cheapest allocation within the spending `limits`. Its bound is on the cost."""
        rows = self._within(limits)
        if not len(rows):
            return SearchResult(None, inf)
        return SearchResult(self._allocation(rows[0]), float(self.spend[rows[0], 0]))

    def curve(self, limits: Floats, most: int) -> list[Ints]:
        """The allocations within `limits` at which more money first does better, thinned evenly by cost to `most`."""
        rows = self._within(limits)
        rows = rows[np.lexsort((self.risks[rows], self.spend[rows, 0]))]
        rows = rows[non_dominated(self.risks[rows, None], TIE)]
        if len(rows) > most:
            costs = self.spend[rows, 0]
            rows = rows[np.unique(np.searchsorted(costs, np.linspace(costs[0], costs[-1], most), side="right") - 1)]
        return [self._allocation(row) for row in rows]

    def _within(self, limits: Floats) -> Ints:
        return np.flatnonzero(np.all(self.spend <= limits, axis=1))

    def _allocation(self, row: int) -> Ints:
        allocation = self.base.copy()
        allocation[self.group] = self.options[row]
        return allocation
