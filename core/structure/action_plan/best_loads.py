"""Chooses the load of each test whose proof load is "best": the round load that gives the cheapest fixed order.

The cost rises with the load as more structures break, and drops at a stroke where the load makes pf admissible. So the
loads are searched by branch and bound (P11), for the orders that beam searches at a few loads bring up. Each of those
charges only for the breaks of the load before it, so an order comes up even if it pays only between the two.

One more search is made at the best loads, and each load is searched again with sharper estimates of pf. The plan then
estimates on new samples the states that those loads made admissible, and raises the loads if it cannot confirm them.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import count, pairwise, permutations

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.model.actions import LoadTest
from spanplan.core.probability.updating.load_capacity import LoadCapacity
from spanplan.core.probability.updating.proof_load import ProofLoadTest
from spanplan.core.structure.action_plan.fallback import Fallback
from spanplan.core.structure.action_plan.preposterior_sample import PreposteriorSample
from spanplan.core.structure.action_plan.search import search_orders
from spanplan.core.structure.action_plan.states import Order, State, StateSpace
from spanplan.core.structure.action_plan.trial_loads import SurvivorSamples, TrialStates
from spanplan.core.structure.action_plan.unmeasured_states import TYPICAL_CHANCE, Found, UnmeasuredStates

_CHANCES = (0.0002, 0.002, 0.02, 0.1, 0.3, 0.7)  # of breaking; orders are searched at each but the first
_FOR_ONE_MORE_TEST = 0.1, 0.2  # the chance of breaking at which it is tried, and the share of that charged
_ORDERS_KEPT = 3  # from each search
_LEAST_CHANCE = 0.01  # of the admissible pf: the chance of breaking at the lowest load
_TOLERANCE = 0.003  # of what is paid from the first of the tests onwards
# Trials in one round of branch and bound: for one load of one order, and for all orders with one test or several.
_FOR_ONE_LOAD, _FOR_ALL_ORDERS, _FOR_SEVERAL_TESTS = 16, 60, 180
_RAISES = (0, 1, 3, 9)  # steps up among the round loads
_UNMEASURED_WORK = 0.3  # what a trial counts for if its order has no readings to condition on
_BARELY_POSITIVE = 1e-300  # the load below the lowest round one; it breaks only what fails whatever the load
_CHOOSING_TIME, _ALONE_TIME = 0.3, 0.8  # of the time limit; the second is for each test on its own, which comes first

LoadLevels = tuple[int, ...]
"""For each test of an order whose load is to be chosen, a place among its round loads."""


@dataclass(frozen=True)
class _Trial:
    """An order under one set of loads."""

    order: Order
    tests: list[ProofLoadTest]
    levels: LoadLevels
    reached: list[Ints]  # the outcomes that get to each test
    fees: float  # the expected cost without breaks under these tests; infinite if an outcome is left unresolved
    cost: float
    at_stake: float  # the part of the cost that is paid from the first of the tests onwards
    ends_early: bool  # no outcome needs the order's last action
    passed: list[tuple[State, Found]]  # the unmeasured states that these loads make admissible

    @property
    def rank(self) -> tuple[float, int, int]:
        """Among equal costs, fewer actions and then lower loads are better."""
        return self.cost, len(self.order), sum(self.levels)


def tests_to_choose_for(space: StateSpace) -> list[int]:
    """The indices of the load tests with a "best" load that a plan could hold."""
    return [
        index
        for index in space.untaken
        if isinstance(action := space.actions[index], LoadTest)
        and action.proof_load == "best"
        and space.after_break(action) is not None
        and _as_it_stands(space, index).bears_load
    ]


def choose_loads(
    simulated: PreposteriorSample, fallback: Fallback, progress: Callable[[float], None], deadline: Deadline
) -> tuple[UnmeasuredStates, float]:
    """The unmeasured states under the chosen loads, and the most that other loads might save in the orders tried.

    All trials use the outcomes of `simulated`, and `fallback` ends each order. The saving is infinite if the time limit
    cut the choice short. A test that pays at no load gets the one that is best for it alone, or else a typical one.
    """
    space, search = simulated.space, _LoadSearch(simulated, fallback, deadline)
    tests = tests_to_choose_for(space)
    first = [index for index in tests if index in space.options(space.start)]
    progress(0)
    loads = {space.ids[index]: search.load_at(_as_it_stands(space, index), TYPICAL_CHANCE) for index in tests}
    for index in first:
        loads |= search.load_alone(index)

    pairs = [(a, b) for a, b in permutations(first, 2) if b in space.options(space.after(space.start, a))]
    orders = [fallback.without_information, *map(fallback.closed, [*((index,) for index in first), *pairs])]
    for at, (lower, chance) in enumerate(pairwise(_CHANCES), 1):
        progress(0.1 * at)
        orders += search.promising_orders({}, chance, lower / chance)
    work = _FOR_ALL_ORDERS if len(tests) == 1 else _FOR_SEVERAL_TESTS
    best, bound = search.cheapest(search.whole_ranges(orders), work)
    if best is None:
        return search.states_under(loads), np.inf

    # Under the loads found, other orders may do better, and a test that was left out may be worth adding.
    progress(0.7)
    further = search.promising_orders(loads | search.loads_of(best), TYPICAL_CHANCE, 1.0)
    if 0 < len(best.tests) < len(tests):
        further += search.promising_orders(search.loads_of(best), *_FOR_ONE_MORE_TEST)
    untried = search.whole_ranges(each for each in further if each not in orders)
    rival, rival_bound = search.cheapest(untried, work / 2, best)
    best = rival or best
    saving_left = best.cost - min(bound, rival_bound)

    progress(0.8)
    best, saving_nearby = search.polished(best)
    saving_left = np.inf if deadline.cut_short else max(saving_left, saving_nearby, 0.0)
    states, cost_of_raising = search.confirmed(best, loads)
    return states, saving_left + cost_of_raising


def _as_it_stands(space: StateSpace, index: int) -> ProofLoadTest:
    return space.tests[space.after(space.start, index).test].proof_test


class _LoadSearch:
    """Tries orders and loads, all on the same outcomes."""

    def __init__(self, simulated: PreposteriorSample, fallback: Fallback, deadline: Deadline) -> None:
        self._simulated, self._space, self._fallback, self._deadline = simulated, simulated.space, fallback, deadline
        self._late = partial(deadline.passed, _CHOOSING_TIME)
        self._samples = SurvivorSamples(simulated.unmeasured, self._late)
        self._plain_cost = self._space.price(fallback.without_information)
        self._capacities: dict[ProofLoadTest, LoadCapacity] = {}
        self._candidates: dict[ProofLoadTest, Floats] = {}
        self._trials: dict[tuple[Order, LoadLevels], _Trial] = {}
        self._work = 0.0

    def load_at(self, test: ProofLoadTest, chance: float) -> float:
        """The round load that breaks the structure with about this chance."""
        loads = self._round_loads(test)
        return float(loads[np.searchsorted(loads[:-1], self._capacities[test].load_at(chance))])

    def _loads(self, tests: Sequence[ProofLoadTest], levels: LoadLevels) -> dict[ProofLoadTest, float]:
        return {test: float(self._round_loads(test)[level]) for test, level in zip(tests, levels, strict=True)}

    def loads_of(self, trial: _Trial) -> dict[str, float]:
        """The trial's load for each of its tests, by id."""
        return {test.id: load for test, load in self._loads(trial.tests, trial.levels).items()}

    def load_alone(self, index: int) -> dict[str, float]:
        """The best load of a test that is followed only by the fallback; none if the test can never end the plan."""
        order = self._fallback.closed((index,))
        best, _ = self.cheapest(self.whole_ranges([order]), _FOR_ONE_LOAD, time_share=_ALONE_TIME)
        return self.loads_of(best) if best and best.ends_early else {}

    def promising_orders(self, loads: dict[str, float], chance: float, charged_share: float) -> list[Order]:
        """From a rough search. A test that is not in `loads` gets the load that breaks the structure with `chance`.

        If only a share of the breaks is charged, an order that would pay at a somewhat lower load comes up too.
        """
        if self._late():
            return []
        states = TrialStates(self._samples, cache(lambda test: loads.get(test.id) or self.load_at(test, chance)))
        trial = self._simulated.trying(states, charged_share)
        found = search_orders(trial, self._plain_cost, lambda *_: None, self._deadline, rough=True)
        return [self._fallback.closed(order) for order in found.orders[:_ORDERS_KEPT]]

    def whole_ranges(self, orders: Iterable[Order]) -> Iterator[tuple[Order, LoadLevels, LoadLevels]]:
        """Each order with the lowest and the highest loads of its tests."""
        for order in dict.fromkeys(orders):
            tests = self._tests_of(order)
            yield order, (0,) * len(tests), tuple(len(self._round_loads(test)) - 1 for test in tests)

    def polished(self, best: _Trial) -> tuple[_Trial, float]:
        """Each load is searched once more, with sharper estimates of pf. Also gives what a load might still save."""
        self._samples.sharpen()
        self._trials.clear()
        saving_left = 0.0
        for at, test in enumerate(best.tests):
            held, highest = best.levels, len(self._round_loads(test)) - 1
            below = best.order, _with(held, at, 0), held
            above = best.order, held, _with(held, at, highest)
            found, bound = self.cheapest([below, above], _FOR_ONE_LOAD, best)
            best = found or best
            saving_left = max(saving_left, best.cost - bound, self._cost_of_caution(best, at))
        return best, saving_left

    def _cost_of_caution(self, best: _Trial, at: int) -> float:
        """What one test might save at lower loads, which were refused only for the doubt in their pf."""
        binding, level = best.passed, best.levels[at]
        while binding and level > 0 and not self._late():
            level -= 1
            states = TrialStates(self._samples, self._loads(best.tests, _with(best.levels, at, level)).__getitem__)
            binding = [each for each in binding if not states.admissible(*each)]
            if not all(states.might_pass(*each) for each in binding):
                break
        lowest = _with(best.levels, at, level)
        return sum(self._break_costs(best, best.levels)) - sum(self._break_costs(best, lowest))

    def states_under(self, loads: dict[str, float]) -> UnmeasuredStates:
        untried = self._simulated.unmeasured
        return UnmeasuredStates(self._space, untried.posterior, untried.estimate(self._space.start), loads)

    def confirmed(self, best: _Trial, other_loads: dict[str, float]) -> tuple[UnmeasuredStates, float]:
        """The plan's own estimates must agree, on new samples, that the loads suffice. If not, they are raised.

        Also the expected cost of the further breaks that this brings.
        """
        for steps in _RAISES:
            ends = (len(self._round_loads(test)) - 1 for test in best.tests)
            levels = tuple(min(level + steps, end) for level, end in zip(best.levels, ends, strict=True))
            states = self.states_under(other_loads | self.loads_of(replace(best, levels=levels)))
            if all(states.admissible(*each) and not states.too_close(*each) for each in best.passed) or self._late():
                break
        return states, sum(self._break_costs(best, levels)) - sum(self._break_costs(best, best.levels))

    def cheapest(
        self,
        ranges: Iterable[tuple[Order, LoadLevels, LoadLevels]],
        most_work: float,
        best: _Trial | None = None,
        time_share: float = _CHOOSING_TIME,
    ) -> tuple[_Trial | None, float]:
        """The cheapest trial in some ranges of loads, unless `best` is cheaper, and a lower bound on all in them.

        The range with the least bound (P11) is halved until none could do noticeably better, or the work is spent.
        """
        waiting: list[tuple[float, int, _Trial, LoadLevels]] = []
        numbers, least = count(), np.inf

        def add(order: Order, low: LoadLevels, high: LoadLevels) -> None:
            nonlocal best
            if self._deadline.passed(time_share):
                return
            trial = self._trial(order, high)
            if trial.cost < np.inf and (best is None or trial.rank < best.rank):
                best = trial
            bound = trial.fees + sum(self._break_costs(trial, [level - 1 for level in low]))
            heapq.heappush(waiting, (bound, next(numbers), trial, low))

        for each in ranges:
            add(*each)
        last_work = self._work + most_work
        while best and waiting and self._work < last_work and waiting[0][0] < best.cost - _TOLERANCE * best.at_stake:
            bound, _, trial, low = heapq.heappop(waiting)
            if low == trial.levels:
                least = min(least, bound)
                continue
            gaps = np.subtract(self._break_costs(trial, trial.levels), self._break_costs(trial, low))
            at = int(np.where(np.less(low, trial.levels), gaps, -np.inf).argmax())
            middle = (low[at] + trial.levels[at]) // 2
            add(trial.order, low, _with(trial.levels, at, middle))
            add(trial.order, _with(low, at, middle + 1), trial.levels)
        return best, min([least, *(entry[0] for entry in waiting[:1])])

    def _round_loads(self, test: ProofLoadTest) -> Floats:
        if test not in self._candidates:
            self._capacities[test] = LoadCapacity(test, self._samples.shared)
            least_chance = _LEAST_CHANCE * self._space.threshold(self._space.start)
            self._candidates[test] = self._capacities[test].round_loads(least_chance)
        return self._candidates[test]

    def _tests_of(self, order: Order) -> list[ProofLoadTest]:
        space, state, tests = self._space, self._space.start, []
        for index in order:
            state, action = space.after(state, index), space.actions[index]
            if isinstance(action, LoadTest) and action.proof_load == "best":
                tests.append(space.tests[state.test].proof_test)
        return tests

    def _trial(self, order: Order, levels: LoadLevels) -> _Trial:
        if (order, levels) in self._trials:
            return self._trials[order, levels]
        space, tests, everyone = self._space, self._tests_of(order), self._simulated.all
        states = TrialStates(self._samples, self._loads(tests, levels).__getitem__)
        moves = self._simulated.trying(states, charged_share=0.0).follow(order, everyone)
        places = [order.index(space.ids.index(test.id)) for test in tests]
        reached = [moves[place].reached if place < len(moves) else everyone[:0] for place in places]
        paid = [float(move.fees.sum()) / len(everyone) for move in moves]
        fees = np.inf if len(moves[-1].left) else sum(paid)
        at_stake = sum(paid[min(places, default=0) :])
        trial = _Trial(order, tests, levels, reached, fees, fees, at_stake, len(moves) < len(order), states.passed())
        breaks = sum(self._break_costs(trial, levels))
        self._trials[order, levels] = trial = replace(trial, cost=fees + breaks, at_stake=trial.at_stake + breaks)
        self._work += 1 if any(each.state.readings for each in moves) else _UNMEASURED_WORK
        return trial

    def _break_costs(self, trial: _Trial, levels: Sequence[int]) -> list[float]:
        """The expected cost of breaks in each test, at these loads, among the outcomes that reach it in the trial.

        Few outcomes break under a low load. So the chance comes from the weighted sample, and the outcomes give only
        the share of the breaking structures that get to the test.
        """
        costs = []
        for test, reached, level in zip(trial.tests, trial.reached, levels, strict=True):
            load = float(self._round_loads(test)[level]) if level >= 0 else _BARELY_POSITIVE
            breaking = self._simulated.capacities(test) < load
            share = (breaking[reached].sum() + len(reached) / len(breaking)) / (breaking.sum() + 1)
            costs.append(self._space.break_cost(test) * self._capacities[test].chance_of_breaking(load) * share)
        return costs


def _with(levels: LoadLevels, at: int, level: int) -> LoadLevels:
    return (*levels[:at], level, *levels[at + 1 :])
