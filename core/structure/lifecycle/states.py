"""The states that a bridge can reach, year by year, under the rule that works wait until they are due.

A state is the year in which each part was last renewed, where a part is a set of components that the options only
ever renew together. Histories that end in the same state have the same future, so they are merged. Where
options have `changes`, a last column holds the version of the structure.
See docs/theory/lifecycle.md.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.context import Progress
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.pareto import non_dominated, rounded
from spanplan.core.structure.lifecycle.request import LifecycleInput
from spanplan.core.structure.lifecycle.versions import ORIGINAL, Versions

NEVER = -1
"""The renewal year of a part that is still the present one."""
NO_WORKS = -1
HURRIED = 16
"""The states or histories that a year keeps once the time limit has passed."""
_PRUNED_FROM = 20  # pruning loses dear but safe strategies, so it waits until states fill 1/20 of the cap

Visits = list[tuple[int, Ints]]
"""Years, each with some states."""
StatePf = Callable[[int, Ints], Floats]
"""The system's pf in a year for each of some states, which have shape (states, parts)."""


@dataclass(frozen=True)
class RenewalProblem:
    """A bridge's options, their prices, and the pf of its states, which `threshold` bounds up to `horizon`."""

    horizon: int
    threshold: float
    renews: Bools  # (options, parts)
    prices: Floats  # (years, options), in present value
    risk: StatePf
    most_states: int  # in one year
    only_worsens: bool
    """Whether a part is known never to be safer for being older."""
    versions: Versions | None
    deadline: Deadline

    @property
    def parts(self) -> int:
        """The number of parts."""
        return int(self.renews.shape[1])

    @property
    def present(self) -> Ints:
        """The state in which nothing has been renewed or changed, as an array of one row."""
        version = [ORIGINAL] if self.versions else []
        return np.array([[NEVER] * self.parts + version])

    @property
    def unmaintained(self) -> Visits:
        """The present state in each year from 0 to the horizon."""
        return [(year, self.present) for year in range(self.horizon + 1)]

    def allows(self, states: Ints) -> Bools:
        """Which options are not used up in each of the `states`: (states, options)."""
        options = range(len(self.renews))
        if self.versions is None:
            return np.ones((len(states), len(options)), dtype=bool)
        return np.array([[self.versions.allows(each, at) for at in options] for each in states[:, -1].tolist()])

    def after(self, year: int, states: Ints, options: Ints) -> Ints:
        """Each of the `states` after its own option is done in `year`. `options` holds one index for each state."""
        renewed = np.where(self.renews[options], year, states[:, : self.parts])
        if self.versions is None:
            return renewed
        versions = map(self.versions.after, states[:, -1].tolist(), options.tolist())
        return np.column_stack([renewed, np.fromiter(versions, np.int64)])

    def states_along(self, options: Ints) -> Visits:
        """Each year from 0, with the state that each strategy is in before that year's works.

        `options` is (strategies, years), and holds an option's index or `NO_WORKS`.
        """
        states = np.repeat(self.present, len(options), axis=0)
        visits = [(0, states)]
        for year, chosen in enumerate(options.T):
            states = states.copy()
            works = np.flatnonzero(chosen != NO_WORKS)
            states[works] = self.after(year, states[works], chosen[works])
            visits.append((year + 1, states))
        return visits

    def decisive_states(self, options: Ints) -> Visits:
        """The states that the strategies `options` pass through, and those that their works avert."""
        pairs = pairwise(self.states_along(options))
        return [(year, distinct(np.vstack([before, after]))[0]) for (_, before), (year, after) in pairs]


@dataclass(frozen=True)
class Transitions:
    """The moves from one year's states to the next year's. In a RenewalGraph they are sorted by `parent`."""

    parent: Ints
    option: Ints
    child: Ints
    price: Floats
    pf: Floats  # of each of the next year's states

    def into(self, kept: Ints) -> "Transitions":
        """Only the moves into the next year's states whose indices are `kept`. Those states are numbered afresh."""
        number = np.full(len(self.pf), -1)
        number[kept] = np.arange(len(kept))
        at = np.flatnonzero(number[self.child] >= 0)
        at = at[np.argsort(self.parent[at], kind="stable")]
        return Transitions(self.parent[at], self.option[at], number[self.child[at]], self.price[at], self.pf[kept])


@dataclass(frozen=True)
class RenewalGraph:
    """The admissible states of each year and the moves between them. Each path through it is a strategy."""

    steps: list[Transitions]
    """One for each year before the horizon, or fewer where every history comes to a dead end."""
    least_cost: float
    """Of reaching the horizon; infinite if nothing does."""
    whole: bool
    """Whether every reachable state is in it."""
    last_states: Ints


def parts(request: LifecycleInput) -> tuple[Bools, Ints]:
    """Which parts each option renews, shape (options, parts), and the part that each component belongs to."""
    renewed_by = [tuple(name in option.renews for option in request.options) for name in request.names]
    kinds = list(dict.fromkeys(renewed_by))
    renews = np.array(kinds, dtype=bool).reshape(len(kinds), len(request.options)).T
    return renews, np.array([kinds.index(each) for each in renewed_by])


def explore(problem: RenewalProblem, progress: Progress) -> RenewalGraph:
    """The graph of every reachable state or, if there are too many, of those that no younger and cheaper one beats."""
    graph = _forward_pass(problem, progress, prune=False) or _forward_pass(problem, progress, prune=True)
    assert graph is not None
    return graph


def _forward_pass(problem: RenewalProblem, progress: Progress, prune: bool) -> RenewalGraph | None:
    """Dynamic programming: V(s') = min of V(s) + price over the moves from s to s', eq. (L6) (Bellman 1957).

    None if, without pruning, the states of a year exceed the cap.
    """
    states, spent = problem.present, np.zeros(1)
    steps: list[Transitions] = []
    started = 0.5 if prune else 0.0  # a pruned pass comes second
    for year in range(problem.horizon):
        progress(started + year / problem.horizon / 2, f"Following {len(states):,} states through year {year}")
        moves, reached, admissible = _moves(problem, year, states)
        cost = np.full(len(reached), np.inf)
        np.minimum.at(cost, moves.child, spent[moves.parent] + moves.price)
        kept = np.flatnonzero(admissible)
        if not len(kept):
            return RenewalGraph(steps, np.inf, not prune, states)
        most = HURRIED if len(kept) > HURRIED and problem.deadline.passed() else problem.most_states
        if prune and len(kept) > most // _PRUNED_FROM:
            kept = kept[_undominated_states(_comparable(problem, reached[kept]), cost[kept])]
            kept = kept[_beam(problem, year, reached[kept], cost[kept], most // 2)]
        elif len(kept) > most:
            return None
        steps.append(moves.into(kept))
        states, spent = reached[kept], cost[kept]
    return RenewalGraph(steps, float(spent.min()), not prune, states)


def _moves(problem: RenewalProblem, year: int, states: Ints) -> tuple[Transitions, Ints, Bools]:
    """Waiting where no works are due, else each option, eq. (L5); the states reached; and which are admissible."""
    waiting_pf = problem.risk(year + 1, states)
    already_over = year == 0 and bool(problem.risk(0, states)[0] > problem.threshold)
    due = (waiting_pf > problem.threshold) | already_over
    waits = np.flatnonzero(~due)
    parent, option = np.nonzero(due[:, None] & problem.allows(states))
    renewed, child = distinct(problem.after(year, states[parent], option))
    renewed_pf = problem.risk(year + 1, renewed)
    buys_a_year = renewed_pf <= problem.threshold
    if already_over and waiting_pf[0] <= problem.threshold:
        # Next year is admissible whatever is done, so the works must cure this one.
        buys_a_year &= problem.risk(0, renewed) <= problem.threshold
    moves = Transitions(
        parent=np.concatenate([waits, parent]),
        option=np.concatenate([np.full(len(waits), NO_WORKS), option]),
        child=np.concatenate([np.arange(len(waits)), len(waits) + child]),
        price=np.concatenate([np.zeros(len(waits)), problem.prices[year, option]]),
        pf=np.concatenate([waiting_pf[waits], renewed_pf]),
    )
    return moves, np.concatenate([states[waits], renewed]), np.concatenate([~due[waits], buys_a_year])


def relaxation_bound(problem: RenewalProblem, known_cost: float, progress: Progress) -> float | None:
    """A cost that no strategy is below, eq. (L12), or None if that cannot be shown.

    Were several options allowed in one year, a younger and cheaper state could always copy an older one's works, so
    dropping the older would lose nothing. The cheapest strategy of that relaxed problem is the bound. `known_cost` is
    that of the best strategy found, and dearer states are not followed.
    """
    if not problem.only_worsens:
        return None
    states, spent = problem.present, np.zeros(1)
    for year in range(problem.horizon):
        if problem.deadline.passed():
            return None
        progress(year / problem.horizon, "Checking that no strategy is cheaper")
        due = problem.risk(year + 1, states) > problem.threshold
        renewed = _minimal_option_sets(problem, year, states[due], spent[due])
        if renewed is None:
            return None
        new_states, new_spent = renewed
        states = np.concatenate([states[~due], new_states])
        spent = np.concatenate([spent[~due], new_spent])
        cheaper = spent < known_cost * (1 - 1e-12)
        if not cheaper.any():
            return known_cost
        kept = np.flatnonzero(cheaper)[_undominated_states(states[cheaper], spent[cheaper])]
        if len(kept) > problem.most_states:
            return None
        states, spent = states[kept], spent[kept]
    return float(spent.min())


def distinct(states: Ints) -> tuple[Ints, Ints]:
    """The different rows of `states`, and the index of each row among them."""
    if not len(states):
        return states, np.zeros(0, dtype=np.int64)
    key = np.zeros(len(states), dtype=np.int64)
    base = int(states.max()) - NEVER + 1
    for column in states.T:
        if key.max() >= 2**62 // base:
            key = np.unique(key, return_inverse=True)[1]
        key = key * base + (column - NEVER)
    _, first, place = np.unique(key, return_index=True, return_inverse=True)
    return states[first], place


def _comparable(problem: RenewalProblem, states: Ints) -> Ints:
    """No version is known to be safer than another. With its negative beside it, only equal ones compare."""
    return np.column_stack([states, -states[:, -1]]) if problem.versions else states


def _undominated_states(states: Ints, cost: Floats) -> Ints:
    """The indices, cheapest first, of the states that no other matches in cost and every part's youth."""
    order = np.lexsort((-states.sum(axis=1), rounded(cost)))
    return order[non_dominated(-states[order])]


def _beam(problem: RenewalProblem, year: int, states: Ints, cost: Floats, most: int) -> Ints:
    """Beam search: the indices of the `most` states with the least cost so far plus a charge for wear.

    The charge is the sum over the parts of v (a / l) min(1, years left / l). Here v is the part's least share of an
    option's price, and a the years since its renewal. l, twice the mean of a over the states, stands for its life.
    """
    if len(states) <= most:
        return np.arange(len(states))
    shares = problem.prices[year, :, None] / np.maximum(problem.renews.sum(axis=1, keepdims=True), 1)
    worth = np.where(problem.renews, shares, shares.max()).min(axis=0)
    age = year + 1 - states[:, : problem.parts]
    life = 2 * age.mean(axis=0)
    wear = age / life * np.minimum(1, (problem.horizon - year - 1) / life)
    return np.argsort(cost + wear @ worth, kind="stable")[:most]


def _minimal_option_sets(problem: RenewalProblem, year: int, states: Ints, spent: Floats) -> tuple[Ints, Floats] | None:
    """The states and costs after each set of options that buys a year with none to spare, and perhaps some more."""
    found = [(states[:0], spent[:0])]
    untried = np.ones((len(states), len(problem.renews)), dtype=bool)
    while len(states):
        if untried.sum() > problem.most_states * len(problem.renews):
            return None
        parent, option = np.nonzero(untried)
        after = np.where(problem.renews[option], year, states[parent])
        cost = spent[parent] + problem.prices[year, option]
        enough = problem.risk(year + 1, after) <= problem.threshold
        found.append((after[enough], cost[enough]))
        # A larger set has none to spare only if it is made of options that each fell short.
        untried[parent[enough], option[enough]] = False
        hopeful = problem.risk(year + 1, np.where(untried @ problem.renews, year, states)) <= problem.threshold
        go_on = ~enough & hopeful[parent]
        untried = untried[parent[go_on]] & (np.arange(len(problem.renews)) > option[go_on, None])
        states, spent = after[go_on], cost[go_on]
    return np.concatenate([each for each, _ in found]), np.concatenate([each for _, each in found])
