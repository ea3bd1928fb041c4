"""Finds the fixed orders with the least expected cost (P2). Equations are those of docs/theory/planning.md.

A pass over the states, level by level, finds which outcomes each leaves unresolved. Branch and bound then searches the
paths through them. An outcome that was once admissible has left the plan, so the path matters and not only the state.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, fields
from math import factorial

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.context import Progress
from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.model.actions import LoadTest, Replacement, Works
from spanplan.core.probability.updating.proof_load import Survival
from spanplan.core.probability.updating.reweighting import OutcomeRows
from spanplan.core.structure.action_plan.branch_and_bound import Masks, StateGraph, cheapest_paths
from spanplan.core.structure.action_plan.preposterior_sample import PreposteriorSample
from spanplan.core.structure.action_plan.states import REPLACED, Order, State, StateSpace

_FEW_ACTIONS, _MANY_ACTIONS = 8, 11  # more than few are searched on half of the outcomes, and many on a quarter
# Orders within this factor of the best, up to this number, go on to the race. A wider margin prunes less.
_SHORTLIST_OF_FEW, _SHORTLIST_OF_MORE = (1.1, 12), (1.02, 24)
_MOST_STATES = 250_000  # bounds the memory; beyond it or _MOST_WORK, the search becomes a beam search
_MOST_WORK = 120_000_000  # posterior probabilities by reweighting
_OWN_SAMPLE_WORK = 60  # the work charged for an outcome that needs a sample of its own
_SEARCH_TIME = 0.4  # of the time limit; the policy and the scoring need the rest
_ROUGH_SEARCH_TIME = 0.2
_LEAST_SEARCH_TIME = 0.1  # however long the stages before it took
_BEAM = 60  # states kept at each level of a beam search
_MOST_STEPS = 1_000_000_000  # of branch and bound, which bounds its time
_BISECTIONS = 12  # of an outcome's proof loads; those still undecided count as insufficient


@dataclass(frozen=True)
class SearchedOrders:
    orders: list[Order]
    """Cheapest first."""
    gap: float
    """The share of the best cost by which an order that was not searched might be cheaper. 0 if all were."""
    beyond: float
    """Every other order that was searched cost at least this share more than the best, on the search's outcomes."""
    outcomes: int


@dataclass(frozen=True)
class _StateLevel:
    """The states after the same number of actions. Costs are summed over the outcomes."""

    states: list[State]
    open_after: Masks  # not resolved by arriving here
    charged: Masks
    sometimes: Masks  # unresolved on some path to here
    always: Masks  # unresolved on every path to here
    least_spent: Floats
    good_spent: Floats  # on one good path to here
    good_open: Masks

    def __getitem__(self, kept: Ints) -> "_StateLevel":
        arrays = (getattr(self, each.name)[kept] for each in fields(self)[1:])
        return _StateLevel([self.states[at] for at in kept], *arrays)


@dataclass(frozen=True)
class _Edges:
    parent: Ints
    child: Ints
    action: Ints
    cost: Floats
    fee: Floats


def search_orders(
    simulated: PreposteriorSample,
    fallback_cost: float,
    progress: Progress,
    deadline: Deadline | None = None,
    rough: bool = False,
) -> SearchedOrders:
    """The cheapest few orders on the outcomes of `simulated`, or on the first of them if there are many actions.

    `fallback_cost` is that of the plan without information. A `rough` search is a beam search on a quarter as many
    outcomes.
    """
    space, deadline = simulated.space, deadline or Deadline()
    actions = len(space.untaken)
    few = actions <= _FEW_ACTIONS
    size = simulated.count
    if not few:
        size //= 2 if actions < _MANY_ACTIONS else 4
    if rough:
        size //= 4
    stage = deadline.part(_ROUGH_SEARCH_TIME) if rough else deadline.part(_SEARCH_TIME, least=_LEAST_SEARCH_TIME)
    margin, shortlist = _SHORTLIST_OF_FEW if few else _SHORTLIST_OF_MORE
    everything = _packed(np.ones((1, size), dtype=bool))
    levels = [
        _StateLevel([space.start], everything, everything, everything, everything, np.zeros(1), np.zeros(1), everything)
    ]
    edges: list[_Edges] = []
    expanded = [np.zeros(1, dtype=np.int64)]
    incumbent = unsearched = np.inf
    too_many = rough or _count_states(space) > _MOST_STATES
    # Among equal costs, the shorter order wins.
    costs = np.array(space.costs) + 1e-12 * (fallback_cost or 1)
    while len(expanded[-1]):
        progress(len(edges) / (actions + 1), f"searching orders of {len(edges) + 1} actions")
        limit = incumbent * margin
        level, joining = _expand(simulated, levels[-1], expanded[-1], costs, limit, fallback_cost, stage.passed)
        if stage.cut_short:  # states were left unresolved without a look, so only what came before them is known
            before = levels[-1].least_spent + costs.min() * _count(levels[-1].always)
            unsearched = min(unsearched, before[expanded[-1]].min())
            too_many = True
        if not level.states:
            break
        left = _count(level.good_open)
        incumbent = min(incumbent, level.good_spent[left == 0].min(initial=np.inf))
        going = np.flatnonzero(_count(level.sometimes))
        work = simulated.conditioner.asked + _OWN_SAMPLE_WORK * simulated.conditioner.sampled_alone
        if (too_many or work > _MOST_WORK) and len(going) > _BEAM:
            going = going[np.argsort((level.good_spent + fallback_cost * left)[going], kind="stable")]
            going, dropped = np.sort(going[:_BEAM]), going[_BEAM:]
            unsearched = min(unsearched, (level.least_spent + costs.min() * _count(level.always))[dropped].min())
        levels.append(level)
        edges.append(joining)
        expanded.append(going)
    orders, best_costs, unfinished = _cheapest(levels, edges, incumbent, margin, shortlist)
    best, bound = float(best_costs.min()), min(unsearched, unfinished)
    beyond = min(margin, float(best_costs.max()) / best) - 1 if 0 < best < np.inf else np.inf
    return SearchedOrders(orders, 0.0 if bound >= best else 1 - bound / best, beyond, size)


def _count_states(space: StateSpace) -> float:
    """The number of states if the works commute: each action is untaken, or comes before, between or after the tests.

    A fixed proof load does not depend on the readings before it, so only works have a place beside it.
    """
    actions = [space.actions[index] for index in space.untaken if not space.replaces(index)]
    tests = [each for each in actions if isinstance(each, LoadTest)]
    works = sum(isinstance(each, Works | Replacement) for each in actions)
    places = 2.0 + sum(each.proof_load is None for each in tests)
    return factorial(len(tests)) * (2.0 + len(tests)) ** works * places ** (len(actions) - len(tests) - works)


def _expand(
    simulated: PreposteriorSample,
    level: _StateLevel,
    chosen: Ints,
    costs: Floats,
    limit: float,
    fallback_cost: float,
    late: Callable[[], bool],
) -> tuple[_StateLevel, _Edges]:
    """The states one action after those `chosen`, and the edges to them. Edges dearer than `limit` are left out."""
    space, always = simulated.space, _count(level.always)
    index: dict[State, int] = {}
    found, prices = [], costs.tolist()
    for at, spent, count in zip(
        chosen.tolist(), level.least_spent[chosen].tolist(), always[chosen].tolist(), strict=True
    ):
        state = level.states[at]
        for action in space.options(state):
            if spent + prices[action] * count <= limit:
                found.append((at, index.setdefault(space.after(state, action), len(index)), action))
    parent, child, action_of = np.array(found, dtype=np.int64).reshape(-1, 3).T
    if not found:
        return level[parent], _Edges(parent, child, action_of, costs[:0], costs[:0])
    by_child = np.argsort(child, kind="stable")
    starts = np.searchsorted(child[by_child], np.arange(len(index)))
    sometimes = np.bitwise_or.reduceat(level.sometimes[parent[by_child]], starts)
    tested = np.array([each.type == "load_test" for each in space.actions])[action_of]
    open_after, charged, fees = _arrivals(simulated, list(index), sometimes, set(child[tested].tolist()), late)
    cost, fee = costs[action_of], np.where(tested, fees[child], 0)

    good_open = level.good_open[parent]
    good_spent = level.good_spent[parent] + cost * _count(good_open) + fee * _count(good_open & charged[child])
    good_open &= open_after[child]
    good = np.lexsort((good_spent + fallback_cost * _count(good_open), child))[starts]
    following = _StateLevel(
        list(index),
        open_after,
        charged,
        sometimes & open_after,
        np.bitwise_and.reduceat(level.always[parent[by_child]], starts) & open_after,
        np.minimum.reduceat((level.least_spent[parent] + cost * always[parent])[by_child], starts),
        good_spent[good],
        good_open[good],
    )
    return following, _Edges(parent, child, action_of, cost, fee)


def _arrivals(
    simulated: PreposteriorSample, states: list[State], reaching: Masks, just_tested: set[int], late: Callable[[], bool]
) -> tuple[Masks, Masks, Floats]:
    """Which outcomes that may reach each state stay unresolved there, and which pay what for the chance of breaking."""
    space = simulated.space
    reach = np.unpackbits(reaching.view(np.uint8), axis=1).view(bool)
    charged, fees = np.zeros_like(reach), np.zeros(len(states))
    siblings: dict[object, list[int]] = defaultdict(list)
    for at, state in enumerate(states):
        if state != REPLACED and late():
            continue
        if at in just_tested:
            outcomes = np.flatnonzero(reach[at])
            broke, charged[at, outcomes], share = simulated.breaks(state.test, outcomes)
            fees[at] = share * space.break_cost(space.tests[state.test].proof_test)
            reach[at, outcomes[broke]] = False
        test = space.tests[state.test] if state.test >= 0 and state.readings else None
        key = (state.done, state.variant, state.readings, test.proof_test, test.before.test) if test else state
        siblings[key].append(at)
    for rows in siblings.values():
        if states[rows[0]] != REPLACED and late():
            continue
        if len(rows) > 2:
            reach[rows] = _open_by_proof_load(simulated, [states[at] for at in rows], reach[rows])
            continue
        for at in rows:
            state, outcomes = states[at], np.flatnonzero(reach[at])
            if len(outcomes):
                reach[at, outcomes] = state != REPLACED and simulated.pf(state, outcomes) > space.threshold(state)
    return _packed(reach), _packed(charged), fees


def _open_by_proof_load(simulated: PreposteriorSample, states: list[State], reach: Bools) -> Bools:
    """For states that differ only in when their latest test came, and so in its proof load.

    Surviving a higher load is no worse news, so a bisection for each outcome's least sufficient load answers them all.
    """
    space, size = simulated.space, reach.shape[1]
    loads = simulated.known_proof_loads([state.test for state in states], size)
    structure, threshold = space.structure(states[0]), space.threshold(states[0])
    outcomes = np.flatnonzero(reach.any(axis=0))
    earlier = simulated.evidence(states[0]._replace(test=space.tests[states[0].test].before.test), outcomes)
    enough, tried = np.full(size, np.inf), np.zeros(size)
    undecided = np.where(reach, loads, np.nan)[:, outcomes]
    for step in range(_BISECTIONS):
        if not len(outcomes):
            break
        low, high = np.fmin.reduce(undecided), np.fmax.reduce(undecided)
        tried[outcomes] = (high, low)[step] if step < 2 else (low + high) / 2  # the two ends come first
        asked = OutcomeRows([*earlier, Survival(space.tests[states[0].test].proof_test, tried)], outcomes)
        passes = simulated.conditioner.pf(structure, asked, threshold) <= threshold
        enough[outcomes[passes]] = tried[outcomes[passes]]
        going = np.where(passes, low < tried[outcomes], high > tried[outcomes])
        undecided, outcomes, passes = undecided[:, going], outcomes[going], passes[going]
        undecided[np.where(passes, undecided >= tried[outcomes], undecided <= tried[outcomes])] = np.nan
    return reach & ~(loads >= enough)


def _least_to_go(levels: list[_StateLevel], edges: list[_Edges]) -> Floats:
    """The lower bound (P4) for every state: the cheapest way on, paid only by outcomes unresolved on every path."""
    to_go = [np.where(_count(levels[-1].always) > 0, np.inf, 0)]
    for level, joining in zip(levels[-2::-1], edges[::-1], strict=True):
        always = _count(level.always)
        least = np.where(always > 0, np.inf, 0)
        np.minimum.at(least, joining.parent, joining.cost * always[joining.parent] + to_go[-1][joining.child])
        to_go.append(least)
    return np.concatenate(to_go[::-1])


def _cheapest(
    levels: list[_StateLevel], edges: list[_Edges], incumbent: float, margin: float, count: int
) -> tuple[list[Order], Floats, float]:
    """The cheapest orders, their costs, and a lower bound on whatever the search did not get to."""
    if not edges:
        return [], np.full(count, np.inf), np.inf
    least_to_go = _least_to_go(levels, edges)
    offsets = np.cumsum([0, *(len(level.states) for level in levels)])
    parent = np.concatenate([each.parent + offsets[at] for at, each in enumerate(edges)])
    child = np.concatenate([each.child + offsets[at + 1] for at, each in enumerate(edges)])
    action, cost, fee = (np.concatenate([getattr(each, name) for each in edges]) for name in ("action", "cost", "fee"))
    open_after = np.concatenate([level.open_after for level in levels])
    charged = np.concatenate([level.charged for level in levels])
    first_edge = np.searchsorted(parent, np.arange(offsets[-1] + 1))
    best_costs, best_edges = np.full(count, np.inf), np.full((count, len(edges)), -1)
    graph = StateGraph(first_edge, child, cost, fee, open_after, charged, least_to_go)
    finished = cheapest_paths(graph, incumbent, margin, _MOST_STEPS, best_costs, best_edges)
    ranked = [at for at in np.argsort(best_costs, kind="stable") if np.isfinite(best_costs[at])]
    orders = [tuple(action[best_edges[at][best_edges[at] >= 0]].tolist()) for at in ranked]
    return orders, best_costs, np.inf if finished else float(least_to_go[0])


def _packed(rows: Bools) -> Masks:
    return np.packbits(rows, axis=1).view(np.uint64)


def _count(masks: Masks) -> Ints:
    return np.asarray(np.bitwise_count(masks).sum(axis=1, dtype=np.int64))
