"""An adaptive policy: in each state, the next action follows from the failure probability that the evidence leaves.

It is fitted by backward induction (P8) with binning, as Longstaff and Schwartz (2001) do with regression.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.segments import best_runs
from spanplan.core.structure.action_plan.preposterior_sample import Move, PreposteriorSample
from spanplan.core.structure.action_plan.states import REPLACED, Order, State, StateSpace

_MOST_STATES = 300  # each needs a posterior for every outcome that reaches it
_POLICY_TIME = 0.6  # of the time limit, from the start of the job
_BINS = 16  # quantile ranges of pf in one state
_LEAST_IN_BIN = 24  # outcomes, so that a bin's mean cost is not that of a few
_LEAST_GAIN = 0.002  # of the expected cost, which a range must save to get an action of its own
_TOO_DEAR = 1.1  # times the fixed order's expected cost, with room for the sampling error in that
_STUCK = 1e9  # times the dearest action: the cost of having nothing left to try


@dataclass(frozen=True)
class PolicyStep:
    """`actions[k]` is taken for a failure probability between `breaks[k - 1]` and `breaks[k]`."""

    breaks: Floats
    actions: tuple[int, ...]


Policy = dict[State, PolicyStep]


def fixed_policy(space: StateSpace, order: Order) -> Policy:
    """The policy that follows `order` whatever the failure probability is."""
    steps = zip(space.states_along(order), order, strict=False)
    return {state: PolicyStep(np.empty(0), (action,)) for state, action in steps}


def _forward_pass(
    simulated: PreposteriorSample, order: Order, expected_cost: float, deadline: Deadline
) -> dict[State, list[Move]]:
    """Every allowed move from each state that some outcome can reach, the earliest first; none if time runs out."""
    space = simulated.space
    allowed, dearest = _allowed(space, order), _TOO_DEAR * expected_cost
    waiting = {space.start: np.ones(simulated.count, dtype=bool)}
    moves: dict[State, list[Move]] = {}
    while waiting:
        level, waiting = waiting, {}
        for state, reach in level.items():
            if deadline.passed(_POLICY_TIME):
                return {}
            outcomes = np.flatnonzero(reach)
            # Before any reading all outcomes pay alike, so an action dearer than the whole fixed order cannot help.
            worth = [each for each in allowed(state) if state.readings or space.costs[each] <= dearest]
            moves[state] = [simulated.take(state, action, outcomes) for action in worth or allowed(state)]
            for move in moves[state]:
                if len(left := move.left):
                    waiting.setdefault(move.state, np.zeros(simulated.count, dtype=bool))[left] = True
    return moves


def fit_policy(simulated: PreposteriorSample, order: Order, expected_cost: float, deadline: Deadline) -> Policy:
    """From the last state back, each range of pf gets the action with the least cost plus cost to go (P8).

    `order` is the best fixed order, and `expected_cost` is its cost. With many actions, only its first few are free to
    be taken out of turn. The policy is empty if time runs out.
    """
    space, moves = simulated.space, _forward_pass(simulated, order, expected_cost, deadline)
    policy, to_go = {}, {}
    stuck = _STUCK * (max(space.costs) or 1)
    for state in reversed(moves):
        to_go[state] = np.full(simulated.count, stuck)
        if not moves[state]:
            continue
        outcomes = moves[state][0].reached
        costs = np.array([move.fees for move in moves[state]])
        for row, move in enumerate(moves[state]):
            if len(left := move.left):
                costs[row, ~(move.succeeded | move.broke)] += to_go[move.state][left]
        pf = simulated.pf(state, outcomes)
        least_gain = _LEAST_GAIN * expected_cost * simulated.count
        breaks, rows = _decision_ranges(pf, costs + 1e-12 * stuck / _STUCK, least_gain)
        policy[state] = PolicyStep(breaks, tuple(moves[state][row].action for row in rows))
        to_go[state][outcomes] = costs[np.array(rows)[np.searchsorted(breaks, pf)], np.arange(len(pf))]
    return policy


def _decision_ranges(pf: Floats, costs: Floats, penalty: float) -> tuple[Floats, list[int]]:
    """Where the best action changes, rounded to two figures, and the row of `costs` for each range."""
    bins = int(np.clip(len(pf) // _LEAST_IN_BIN, 1, _BINS))
    edges = np.sort(pf)[np.arange(1, bins) * len(pf) // bins]
    if len(distinct := np.unique(pf)) <= _BINS:  # as after an inspection, where each finding can have its own action
        edges = np.sqrt(distinct[1:] * distinct[:-1])
    edges = np.unique([float(f"{edge:.2g}") for edge in edges.tolist()])
    edges = edges[(edges >= pf.min()) & (edges < pf.max())]
    binned = np.searchsorted(edges, pf)
    totals = np.array([np.bincount(binned, each, len(edges) + 1) for each in costs], dtype=float).T
    bounds, rows = best_runs(totals[None], lambda gains, _: gains[0] / (penalty or 1e-300))
    return edges[bounds[1:-1] - 1], rows.tolist()


def _allowed(space: StateSpace, order: Order) -> Callable[[State], list[int]]:
    """The actions allowed in each state: as many as `_MOST_STATES` permits are free, and the rest keep to `order`."""
    others = sorted(set(range(len(space.actions))) - set(order), key=space.costs.__getitem__)
    ranked = [action for action in (*order, *others) if not space.replaces(action)]

    def freeing(count: int) -> Callable[[State], list[int]]:
        free = set(ranked[:count])
        in_turn = [action for action in ranked[count:] if action in order]

        def allowed(state: State) -> list[int]:
            following = next((action for action in in_turn if not state.has_taken(action)), None)
            return [each for each in space.options(state) if each in free or each == following or space.replaces(each)]

        return allowed

    count = 0
    while count < len(ranked) and _fits(space, freeing(count + 1)):
        count += 1
    return freeing(count)


def _fits(space: StateSpace, allowed: Callable[[State], list[int]]) -> bool:
    """Whether these actions lead to no more than `_MOST_STATES` states."""
    level, count = {space.start}, 0
    while level and count <= _MOST_STATES:
        level = {space.after(state, action) for state in sorted(level) for action in allowed(state)} - {REPLACED}
        count += len(level)
    return count <= _MOST_STATES


def run_policy(
    simulated: PreposteriorSample, policy: Policy, fallback: Callable[[State], Order]
) -> dict[tuple[State, int], Move] | None:
    """The move for each state and branch that some outcome takes. None if the policy can leave one unresolved.

    A state that the fit never met is added to the policy, with the first action of `fallback`.
    """
    moves = {}
    waiting = {simulated.space.start: [simulated.all]}
    while waiting:
        level, waiting = waiting, {}
        for state, parts in level.items():
            if state not in policy:
                if not (rest := fallback(state)):
                    return None
                policy[state] = PolicyStep(np.empty(0), rest[:1])
            outcomes, choice = np.concatenate(parts), policy[state]
            branches = np.searchsorted(choice.breaks, simulated.pf(state, outcomes))
            for branch, action in enumerate(choice.actions):
                if len(own := outcomes[branches == branch]):
                    moves[state, branch] = move = simulated.take(state, action, own)
                    if len(left := move.left):
                        waiting.setdefault(move.state, []).append(left)
    return moves
