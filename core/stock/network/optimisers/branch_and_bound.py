"""Branch and bound (Land and Doig, 1960) over the groups' options, lowest bound first.

A node is a set of options that are still open. `relaxation` bounds it from below, and `local_search` supplies the
allocation to beat. A node whose bound cannot beat that is closed, and any other is split in two. If the gap stays wide,
`large_networks` adds a bound of its own.

Every decision follows from counted work and not from the clock, so only a search that its time limit stops can differ
between machines.
"""

from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import count
from math import exp, inf
from time import monotonic

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.threads import ONE_THREAD, Threads
from spanplan.core.stock.network.optimisers import cut_set_bound
from spanplan.core.stock.network.optimisers.decomposition import by_first_failure, in_layers
from spanplan.core.stock.network.optimisers.formulation import SearchSetup
from spanplan.core.stock.network.optimisers.large_networks import SearchUpdate, narrow, suits
from spanplan.core.stock.network.optimisers.local_search import descend, perturb
from spanplan.core.stock.network.optimisers.nodes import LogPf, SearchNode
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem, Constraints, Report, SearchResult
from spanplan.core.stock.network.optimisers.relaxation import Relaxation, relax
from spanplan.core.stock.network.tolerances import TIE

OpenNode = tuple[float, int, SearchNode, Bools]
"""An open node: its bound, its turn among equals, its parent, and which of the parent's options it keeps."""

# Work is counted in rough multiply-adds.
_EXACT_WORK = 300_000_000  # spent on closing the gap altogether, before a proven gap will do
_FIRST_LOCAL_WORK = 10_000_000  # on a first allocation to beat, without which no node can be closed
_STEP_WORK = 300_000_000  # about the most between two looks at the clock
_NODE_OVERHEAD = 30_000  # what Python adds to each node
_LOCAL_SHARE = 0.1  # of the work: the bound is usually the harder half
# A gap that is still this wide after this much work will not close by branching. A second bound is then tried, and
# the local search comes first for as long as it pays.
_WIDE_GAP, _LONG_WORK, _LATE_LOCAL_SHARE = 0.25, 400_000_000, 10.0
# Cut sets are turned to after this much work with a gap this wide, and with a narrower one after more in proportion.
_SLOW_GAP, _SLOW_WORK = 0.02, 400_000_000
_SEARCH_SHARE = 0.85  # of the time limit; the rest is for setting up and for the report
_MOST_BYTES = 300_000_000  # of open nodes; beyond it the search goes depth first
_MOST_CELLS = 10_000_000  # of a tableau: 80 MB
_ROUNDS = 40  # of tangents at one visit to a node, after which the slack ones are dropped
_ROOT_STEPS = 6  # visits for the second bound, which is never branched on
_BISECTIONS = 10  # of the budget, for a first cost to beat that is within about 0.1%
_PROGRESS = 1e-4  # a bound that rose by this share is worth more tangents before a split
_FLOOR_SHARE = 1e-14  # far below TIE, so that it decides nothing
_GAP_SHARE = 0.99  # of the gap allowed, so that rounding cannot lose the proof


def minimise_risk(
    setup: SearchSetup,
    limits: Floats,
    caps: Floats,
    starts: Sequence[Ints],
    seconds: float,
    report: Report,
    gap_tolerance: Callable[[float], float],
    threads: Threads = ONE_THREAD,
) -> SearchResult:
    """The allocation with the lowest objective within `limits` and `caps`, and of equals the cheapest.

    The search begins from the allocations in `starts`, and has a time limit of `seconds`. `gap_tolerance` gives the gap
    that will do at a given objective. `threads` share the work of the cut-set bound.
    """
    problem = setup.problem
    search = _BranchAndBound(setup, limits, caps, seconds, by_cost=False)
    for start in starts:
        search.consider(start)
        search.perturb(search.descend(start, limits), _FIRST_LOCAL_WORK)
    layered = in_layers(setup, starts[0] if search.best is None else search.best)
    if suits(setup):
        search.updates = narrow(setup, limits, search.incumbent, threads)
    bound = search.run(layered, report, gap_tolerance)
    best, risk = search.best, search.value
    if best is None:
        return SearchResult(None, bound, search.timed_out)
    caps = np.array([risk * (1 + TIE), *caps[1:]])
    best = trim(problem, best, limits, caps)
    if bound >= risk and not search.timed_out and problem.cost(best) > problem.cost(problem.first[:-1]):
        ties = _BranchAndBound(setup, limits, caps, inf, by_cost=True)
        ties.consider(best)
        ties.run(layered, lambda *_: None, lambda cost: inf)
        best = best if ties.best is None else ties.best
    return SearchResult(best, bound, search.timed_out)


def minimise_cost(setup: SearchSetup, limits: Floats, caps: Floats, seconds: float, report: Report) -> SearchResult:
    """The cheapest allocation within `limits` and `caps` that `seconds` of search find, with a bound on the cost."""
    problem = setup.problem
    limits = np.array([min(limits[0], 2 * problem.cost(problem.first[1:] - 1)), *limits[1:]])
    search = _BranchAndBound(setup, limits, caps, seconds, by_cost=True)
    low, budget = problem.cost(problem.cheapest), limits[0]
    found = problem.cheapest
    for _ in range(_BISECTIONS):
        found = search.descend(problem.cheapest, np.array([budget, *limits[1:]]))
        low = low if search.consider(found) else budget
        if search.best is None or search.timed_out:
            break
        budget = (low + search.value) / 2
    bound = search.run(in_layers(setup, found if search.best is None else search.best), report, lambda cost: TIE)
    return SearchResult(search.best, bound, search.timed_out)


def trim(problem: ChoiceProblem, allocation: Ints, limits: Floats, caps: Floats) -> Ints:
    """Takes cheaper options in `allocation` for as long as it stays within `limits` and `caps`."""
    allocation = allocation.copy()
    group = problem.group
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


class _BranchAndBound:
    """Minimises the objective or the cost, by tightening the first cap or the first limit as allocations are found."""

    def __init__(self, setup: SearchSetup, limits: Floats, caps: Floats, seconds: float, *, by_cost: bool) -> None:
        self.setup, self.by_cost, self.seconds = setup, by_cost, _SEARCH_SHARE * seconds
        self.problem = problem = setup.problem
        self.limits, self.caps = limits.copy(), caps.copy()
        self.largest = float(problem.circuit.constants.max()) * max(1.0, float(problem.weights.sum(axis=1).max()))
        self.caps[0] = min(self.caps[0], 2 * self.largest)
        self.cost_unit = max(float(limits[0]), 1e-300) if by_cost else 0.0
        self.best: Ints | None = None
        self.value = inf
        self.work = self.local_work = self.local_work_to_best = 0
        self.timed_out = False
        self.updates: Iterator[SearchUpdate] = iter(())
        self.narrowing = False
        self.floor = 0.0  # a bound on all allocations, from outside the tree
        self.open = np.ones(len(problem.pf), bool)
        self.passes_per_step = max(_STEP_WORK // problem.work_per_pass, 10)
        self.draws = np.random.default_rng(0)
        _load_kernels(problem)
        self.deadline = monotonic() + self.seconds

    def consider(self, allocation: Ints) -> bool:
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

    def incumbent(self) -> Ints:
        assert self.best is not None
        return self.best

    def _narrowed(self, gap: float) -> bool:
        """Takes a step of `large_networks`, once branching has proved slow and until there are none left."""
        if not self.narrowing and self.best is not None and self.work * min(gap / _SLOW_GAP, 1.0) > _SLOW_WORK:
            self.narrowing = True
            start = monotonic()
            cut_set_bound.load_kernels()
            self.deadline += monotonic() - start  # compiling is no part of the search's time
        update = next(self.updates, None) if self.narrowing else None
        if update is None:
            return False
        self.floor = max(self.floor, update.lower)
        if update.open is not None:
            self.open = update.open
        if update.start is not None:
            self.perturb(self.descend(update.start, self.limits), _STEP_WORK)
        return True

    def descend(self, allocation: Ints, limits: Floats) -> Ints:
        while True:
            before = allocation
            allocation, _, passes = descend(self.problem, allocation, limits, self.caps, -1, self.passes_per_step)
            if passes < self.passes_per_step or np.array_equal(before, allocation):
                return allocation
            if monotonic() > self.deadline:
                self.timed_out = True
                return allocation

    def perturb(self, start: Ints, work: float, tries: int = 1000) -> None:
        most = min(max(int(work // self.problem.work_per_pass), 1), self.passes_per_step)
        draws = self.draws.random(min(tries, most, 2 * len(self.problem.pf)))
        found, passes = perturb(self.problem, start, self.limits, self.caps, draws, most)
        self.local_work += passes * self.problem.work_per_pass + len(draws) * _NODE_OVERHEAD // 10
        if self.consider(found):
            self.local_work_to_best = self.local_work

    def run(self, layered: ChoiceProblem, report: Report, gap_tolerance: Callable[[float], float]) -> float:
        """Searches until the gap (N18) is closed, or small enough, or time is up. Returns the lower bound."""
        logs = self._logs()
        root = _root(self.problem)
        order = count()
        waiting: list[OpenNode] = [(0.0, next(order), root, root.free >= 0)]
        diving: list[OpenNode] = []
        held = _bytes(root)
        set_aside = inf  # the lowest bound of a node that was left unexplored because the gap is small enough
        second_bound_tried = False
        while (waiting or diving) and self.value > 0:
            gap_allowed = _GAP_SHARE * gap_tolerance(self.value) if self.work > _EXACT_WORK else TIE
            enough = self.value * (1 - gap_allowed)
            lowest = max(min(each[0] for each in (*waiting[:1], *diving[:1])), self.floor)
            if lowest >= enough:
                set_aside = min(set_aside, lowest)
                break
            gap = 1 - lowest / self.value
            report(1 - (self.deadline - monotonic()) / self.seconds, gap)
            if self.work and monotonic() > self.deadline:
                self.timed_out = True
                return min(lowest, set_aside)
            if self._narrowed(gap):
                continue
            late = gap > _WIDE_GAP and self.work > _LONG_WORK
            if late and not second_bound_tried and self.best is not None:
                second_bound_tried = True
                self.floor = max(self.floor, self._root_bound(by_first_failure(self.setup, self.best), logs))
                continue
            still_pays = self.local_work < 3 * self.local_work_to_best + _LONG_WORK
            share = _LATE_LOCAL_SHARE if late and still_pays else _LOCAL_SHARE
            owed = share * self.work - self.local_work
            if self.best is not None and not self.by_cost and owed > 100 * self.problem.work_per_pass:
                self.perturb(self.best, owed)
                continue

            bound, _, node, keep = diving.pop() if diving else heappop(waiting)
            held -= _bytes(node)
            if bound >= enough:
                set_aside = min(set_aside, bound)
                continue
            found, raised = self._relax(layered, logs, node, keep & self.open[node.free], bound)
            if raised == inf:
                continue
            if self.by_cost or not len(found.node.free):
                self.consider(found.node.allocation)
            elif owed > -_FIRST_LOCAL_WORK:
                self.perturb(found.node.allocation, _STEP_WORK, tries=0)
            for side in _sides(found, progressing=raised > bound * (1 + _PROGRESS)):
                held += _bytes(found.node)
                entry = (max(bound, raised), -next(order), found.node, side)
                if diving or held > _MOST_BYTES:
                    diving.append(entry)
                else:
                    heappush(waiting, entry)
        return self.value if set_aside >= self.value * (1 - TIE) else set_aside

    def _relax(
        self, form: ChoiceProblem, logs: LogPf, node: SearchNode, keep: Bools, known: float
    ) -> tuple[Relaxation, float]:
        """The node, and its bound as an objective or a cost."""
        rounds = max(min(_ROUNDS, _MOST_CELLS // (4 * len(node.free)), _STEP_WORK // form.work_per_pass), 2)
        most_work = 10 * _STEP_WORK + rounds * form.work_per_pass
        constraints = Constraints(self.limits, self.caps, self.cost_unit)
        found = relax(self.problem, form, logs, node, keep, known, constraints, (rounds, most_work))
        self.work += found.work + _NODE_OVERHEAD
        return found, float(found.bound * self.cost_unit if self.by_cost else exp(found.bound) - logs.slack)

    def _root_bound(self, form: ChoiceProblem, logs: LogPf) -> float:
        node, bound = _root(form), 0.0
        for _ in range(_ROOT_STEPS):
            found, raised = self._relax(form, logs, node, node.free >= 0, bound)
            node, bound = found.node, max(bound, raised)
            if found.settled or not len(node.free) or monotonic() > self.deadline:
                break
        return bound

    def _logs(self) -> LogPf:
        """A floor that adds at most _FLOOR_SHARE of the smallest cap stands in for a probability of zero."""
        problem = self.problem
        slack = _FLOOR_SHARE * max(float(self.caps.min()), 1e-280) if self.caps.min() > 0 else 1e-30
        floor = max(slack / (self.largest * len(problem.first)), 1e-300)
        fails = np.log(np.maximum(problem.pf, floor))
        survives = np.log1p(-np.minimum(problem.pf, 1 - 1e-15))
        return LogPf(fails, survives, slack, problem.group)


def _load_kernels(problem: ChoiceProblem) -> None:
    """Compiles the kernels, or loads them, before the clock starts. With no money, the searches return at once."""
    start, none = problem.cheapest, problem.first[:0].copy()
    limits, caps = np.full(problem.spend.shape[1], -inf), np.ones(len(problem.goals))
    logs = LogPf(problem.pf, problem.pf, 0.0, none)
    node = SearchNode(start, none, np.empty((0, 2)))
    relax(problem, problem, logs, node, none > 0, 0.0, Constraints(limits, caps), (0, 0))
    descend(problem, start, limits, caps, -1, 0)
    problem.risks(start)


def _root(problem: ChoiceProblem) -> SearchNode:
    return SearchNode(problem.cheapest, np.arange(len(problem.pf)), np.empty((0, len(problem.pf) + 2)))


def _sides(found: Relaxation, *, progressing: bool) -> list[Bools]:
    """A node is split in two, unless more tangents are still raising its bound."""
    if not len(found.node.free):
        return []
    return [found.dearer | found.cheaper] if progressing and not found.settled else [found.dearer, found.cheaper]


def _bytes(node: SearchNode) -> int:
    return node.tangents.nbytes + node.allocation.nbytes + node.free.nbytes + 1000
