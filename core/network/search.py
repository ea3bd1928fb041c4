"""Branch and bound over the groups' options.

Every decision follows from counted work and not from the clock, so only a search that its time limit stops can differ
between machines.
"""

from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from itertools import count
from math import exp, inf
from time import monotonic

import numpy as np

from spanplan.core.arrays import Bools, Floats, Ints
from spanplan.core.network.local import descend, shake
from spanplan.core.network.problem import PROVEN_GAP, TIE, Problem, Solution
from spanplan.core.network.relaxation import Logs, Node, Relaxed, relax

Report = Callable[[float, float], None]
"""Takes the share of the time limit used and the present gap."""

# Work is counted in rough multiply-adds.
_EXACT_WORK = 300_000_000  # spent on closing the gap altogether, before a proven gap will do
_FIRST_SHAKE_WORK = 20_000_000
_NODE_OVERHEAD = 30_000
_WORK_PER_SECOND = 300_000_000  # a slow machine's, to keep one step within the time limit
_SHAKE_SHARE = 0.1
_MOST_BYTES = 300_000_000  # of open nodes; beyond it the search goes depth first
_MOST_CELLS = 10_000_000  # of a tableau
_ROUNDS = 40


def least_risk(
    problem: Problem,
    limits: Floats,
    caps: Floats,
    starts: Sequence[Ints],
    seconds: float,
    report: Report,
    close_enough: Callable[[float], float] = lambda risk: PROVEN_GAP,
) -> Solution:
    """The allocation with the lowest objective, and of equals the cheapest.

    `caps` has the threshold of each goal but the first. `close_enough` gives the gap that will do at a given objective.
    """
    search = _Search(problem, limits, caps, seconds, by_cost=False)
    for start in starts:
        search.shake(start, _FIRST_SHAKE_WORK)
    bound = search.run(report, close_enough)
    best, risk = search.best, search.value
    if best is None:
        return Solution(None, bound, search.timed_out)
    caps = np.array([risk * (1 + TIE), *caps[1:]])
    best = trim(problem, best, limits, caps)
    if bound >= risk and problem.cost(best) > problem.cost(problem.first[:-1]):
        ties = _Search(problem, limits, caps, inf, by_cost=True)
        ties.offer(best)
        ties.run(lambda *_: None, lambda cost: 1.0)
        best = trim(problem, best if ties.best is None else ties.best, limits, caps)
    return Solution(best, bound, search.timed_out)


def least_cost(problem: Problem, limits: Floats, caps: Floats, seconds: float) -> Solution:
    """The cheapest allocation that meets the thresholds. Its bound is on the cost."""
    limits = np.array([min(limits[0], 2 * problem.cost(problem.first[1:] - 1)), *limits[1:]])
    search = _Search(problem, limits, caps, seconds, by_cost=True)
    low, high = problem.cost(problem.first[:-1]), limits[0]
    for _ in range(8):
        budget = high if search.best is None else (low + high) / 2
        found = descend(problem, problem.first[:-1].copy(), np.array([budget, *limits[1:]]), caps, -1)[0]
        if not search.offer(found):
            low = budget
        high = min(high, search.value)
        if search.best is None or monotonic() > search.deadline:
            break
    bound = search.run(lambda *_: None, lambda cost: TIE)
    return Solution(search.best, bound, search.timed_out)


def trim(problem: Problem, allocation: Ints, limits: Floats, caps: Floats) -> Ints:
    """Steps down to cheaper options wherever the goals stay within `caps`."""
    allocation = allocation.copy()
    group = np.repeat(np.arange(len(allocation)), np.diff(problem.first))
    while True:
        risks, slopes = problem.slopes(allocation)
        present = allocation[group]
        savings = problem.spend[present, 0] - problem.spend[:, 0]
        after = risks + (slopes[group] * (problem.pf - problem.pf[present])) @ problem.goals.T
        spent = problem.spend[allocation].sum(axis=0) + problem.spend - problem.spend[present]
        harmless = np.flatnonzero((savings > 0) & np.all(after <= caps, axis=1) & np.all(spent <= limits, axis=1))
        before = allocation.copy()
        for option in harmless[np.argsort(-savings[harmless], kind="stable")]:
            if allocation[group[option]] == present[option]:
                allocation[group[option]] = option
                if not problem.allows(allocation, limits, caps):
                    allocation[group[option]] = present[option]
        if np.array_equal(before, allocation):
            return allocation


class _Search:
    """Minimises the objective or the cost, by tightening the first cap or the first limit as allocations are found."""

    def __init__(self, problem: Problem, limits: Floats, caps: Floats, seconds: float, *, by_cost: bool) -> None:
        self.problem, self.by_cost, self.seconds = problem, by_cost, seconds
        self.limits, self.caps = limits.copy(), caps.copy()
        self.largest = float(problem.circuit.constants.max()) * max(1.0, float(problem.weights.sum(axis=1).max()))
        self.caps[0] = min(self.caps[0], 2 * self.largest)
        self.best: Ints | None = None
        self.value = inf
        self.work = self.shaken = 0
        self.timed_out = False
        self.per_pass = problem.work_per_pass
        self.draws = np.random.default_rng(0)
        _load_kernels(problem)
        self.deadline = monotonic() + seconds

    def offer(self, allocation: Ints) -> bool:
        """Takes the allocation as the best if it meets the constraints and beats the best so far."""
        if not self.problem.allows(allocation, self.limits, self.caps):
            return False
        if self.by_cost:
            self.best = trim(self.problem, allocation, self.limits, self.caps)
            self.value = self.problem.cost(self.best)
            self.limits[0] = self.value * (1 - TIE)
        else:
            self.best, self.value = allocation, float(self.problem.risks(allocation)[0])
            self.caps[0] = self.value * (1 - TIE)
        return True

    def shake(self, start: Ints, work: float) -> None:
        most = max(int(work // self.per_pass), 0)
        draws = self.draws.random(min(most // 4, 2 * len(self.problem.pf)))
        found, passes = shake(self.problem, start, self.limits, self.caps, draws, most)
        self.shaken += passes * self.per_pass
        self.offer(found)

    def run(self, report: Report, close_enough: Callable[[float], float]) -> float:
        """Searches until the gap is closed, or small enough, or time is up. Returns the lower bound."""
        problem, order = self.problem, count()
        logs = self._logs()
        cost_unit = max(self.limits[0], 1e-300) if self.by_cost else 0.0
        rounds = int(np.clip(_MOST_CELLS // (4 * len(problem.pf)), 2, _ROUNDS))
        everything = np.arange(len(problem.pf))
        root = Node(problem.first[:-1].copy(), everything, np.empty((0, len(everything) + 2)))
        waiting: list[tuple[float, int, Node, Bools]] = [(0.0, next(order), root, everything >= 0)]
        diving: list[tuple[float, int, Node, Bools]] = []
        held, set_aside, steps = root.tangents.nbytes, inf, 0
        while (waiting or diving) and self.value > 0:
            enough = self.value * (1 - (0.99 * close_enough(self.value) if self.work > _EXACT_WORK else TIE))
            if steps % 16 == 0 or self.per_pass > 1e6:
                lowest = min(each[0] for each in (*waiting[:1], *diving))
                report(1 - (self.deadline - monotonic()) / self.seconds, 1 - min(lowest / self.value, 1))
                if steps and lowest < enough and monotonic() > self.deadline:
                    self.timed_out = True
                    return min(lowest, set_aside, self.value)
            bound, _, node, keep = diving.pop() if diving else heappop(waiting)
            held -= node.tangents.nbytes + node.allocation.nbytes
            if bound >= enough:
                set_aside = min(set_aside, bound)
                continue
            steps += 1
            most_work = int(min(self.seconds, 10) * _WORK_PER_SECOND) + 10 * self.per_pass
            found = relax(problem, logs, node, keep, self.limits, self.caps, cost_unit, rounds, most_work)
            self.work += found.work + _NODE_OVERHEAD
            if found.bound == inf:
                continue
            self._try_rounding(found)
            raised = found.bound * cost_unit if self.by_cost else exp(found.bound) - logs.slack
            sides = [found.dearer, found.cheaper] if len(found.node.free) else []
            if sides and not found.settled and raised > bound * (1 + 1e-4):
                sides = [found.dearer | found.cheaper]
            for side in sides:
                held += found.node.tangents.nbytes + found.node.allocation.nbytes
                entry = (max(bound, raised), -next(order), found.node, side)
                if diving or held > _MOST_BYTES:
                    diving.append(entry)
                else:
                    heappush(waiting, entry)
        self.steps = steps
        return self.value if set_aside >= self.value * (1 - TIE) else set_aside

    def _try_rounding(self, found: Relaxed) -> None:
        if self.by_cost or not len(found.node.free):
            self.offer(found.node.allocation)
        elif self.shaken < _SHAKE_SHARE * self.work + _FIRST_SHAKE_WORK:
            self.shake(found.node.allocation, 0)
            if self.best is not None and self.draws.random() < 0.1:
                self.shake(self.best, _SHAKE_SHARE * self.work - self.shaken)

    def _logs(self) -> Logs:
        """A floor that adds at most 1e-14 of the smallest cap stands in for a probability of zero."""
        problem = self.problem
        slack = 1e-14 * max(float(self.caps.min()), 1e-280) if self.caps.min() > 0 else 1e-30
        floor = max(slack / (self.largest * len(problem.first)), 1e-300)
        group = np.repeat(np.arange(len(problem.first) - 1), np.diff(problem.first))
        return Logs(np.log(np.maximum(problem.pf, floor)), np.log(np.maximum(1 - problem.pf, 1e-15)), slack, group)


def _load_kernels(problem: Problem) -> None:
    """Compiles the kernels, or loads them, before the clock starts. With no money, each returns at once."""
    start, none = problem.first[:-1].copy(), problem.first[:0].copy()
    limits, caps = np.full(problem.spend.shape[1], -inf), np.ones(len(problem.goals))
    logs = Logs(problem.pf, problem.pf, 0.0, none)
    relax(problem, logs, Node(start, none, np.empty((0, 2))), none > 0, limits, caps, 0.0, 0, 0)
    shake(problem, start, limits, caps, np.empty(0), 0)
