"""Chooses among the orders that the search found, and scores the winner, the greedy order and the policy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Progress
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.probability.estimators.sobol import mean_and_error
from spanplan.core.probability.model.actions import Inspection, LoadTest, Measurement
from spanplan.core.probability.updating.emulation import Emulators
from spanplan.core.structure.action_plan.fallback import Fallback
from spanplan.core.structure.action_plan.greedy import greedy_order
from spanplan.core.structure.action_plan.policy import Policy, fixed_policy, run_policy
from spanplan.core.structure.action_plan.preposterior_sample import Move, PreposteriorSample
from spanplan.core.structure.action_plan.result import Candidate
from spanplan.core.structure.action_plan.scores import Omissions, PlanScore
from spanplan.core.structure.action_plan.search import SearchedOrders
from spanplan.core.structure.action_plan.states import Order, StateSpace

_FIRST_ROUND = 2048  # outcomes on which every order is raced
_TABLE_OUTCOMES = 8192  # for the second round, and for the greedy table
_ELIMINATED = 3  # standard errors behind the leader, at which the best order is seldom dropped by chance
_CONFIDENCE = 2  # standard errors, for a close winner and for what a rival might save (P6)
_SAFELY_BELOW = 1e3  # times under the threshold, at which an outcome not drawn is taken to pass too
_LAST_BATCH_TIME = 0.85  # of the time limit, after which no further batch is begun
_KRIGING_SHARE = 0.8  # of the target error; if kriging's error is under this, the next batch keeps its emulators
_RUNNERS_UP = 3


@dataclass(frozen=True)
class Scored:
    """The plans that were chosen, each with its score."""

    order: Order
    score: PlanScore
    runners_up: list[tuple[Order, Floats]]
    """Each with its extra cost by replicate."""
    rival_saving: float
    """The most that any other order that was searched might save, at two standard errors."""
    greedy: Order
    greedy_score: PlanScore
    loops: list[dict[str, Candidate]]
    policy: Policy
    policy_score: PlanScore
    omissions: Omissions
    simulated: PreposteriorSample
    """The last batch."""
    guessed: float
    """The share of outcomes with a failure probability that could not be placed on one side of the threshold."""


def choose_and_score(
    draw: Callable[[Emulators | None], PreposteriorSample],
    found: SearchedOrders,
    policy: Policy,
    fallback: Fallback,
    target_cov: float,
    most_outcomes: int,
    progress: Progress,
    deadline: Deadline,
) -> Scored:
    """Races the orders `found` (P5), then scores the winner, the greedy order and `policy` on the same batches.

    `draw` gives a new batch of outcomes, with the kriging emulators of an earlier one or with its own. Batches are
    added until the error (P10) is `target_cov` of the expected cost, or `most_outcomes` or the deadline is reached. A
    policy that does not beat the winner gives way to it.
    """
    progress(0, "comparing the best orders")
    simulated = draw(None)
    greedy, loops = greedy_order(simulated, fallback, min(_TABLE_OUTCOMES, simulated.count))
    greedy = fallback.closed(greedy)
    ranked, noise = _race(simulated, [*map(fallback.closed, found.orders), greedy, fallback.without_information])
    order = ranked[0][0]
    # The cheapest of several near-equal estimates is too low, so a close winner is scored on other outcomes.
    rivals = (mean_and_error(extra) for _, extra in ranked[1:] if extra.any())
    if any(extra < _CONFIDENCE * error for extra, error in rivals):
        simulated = draw(simulated.conditioner.emulators)
    score, greedy_score, policy_score, fixed_score = (
        PlanScore(_rare_cost(fallback.space, each)) for each in (order, greedy, order, order)
    )
    fixed, policy_ends = fixed_policy(fallback.space, order), True
    omissions, guessed = Omissions(), 0
    while True:
        progress(0.3 + 0.7 * score.outcomes / most_outcomes, "scoring the plans")
        steps = simulated.follow(order, simulated.all)
        score.add(simulated, dict(enumerate(steps)))
        greedy_score.add(simulated, dict(enumerate(simulated.follow(greedy, simulated.all))))
        fixed_score.add(simulated, dict(zip(((state, 0) for state in fixed), steps, strict=False)))
        moves = run_policy(simulated, policy, fallback) if policy_ends else None
        policy_ends = moves is not None
        if moves is not None:
            policy_score.add(simulated, moves)
            omissions.add(simulated, steps, moves.values())
        guessed += int(simulated.conditioner.guessed.sum())
        cost = score.cost[0]
        precise = score.reducible_error <= target_cov * cost
        if precise or score.outcomes + simulated.count > most_outcomes or deadline.passed(_LAST_BATCH_TIME):
            break
        good_enough = score.common_errors()[0] < _KRIGING_SHARE * target_cov * cost
        simulated = draw(simulated.conditioner.emulators if good_enough else None)
    if not policy_ends or policy_score.cost[0] >= cost:
        policy, policy_score, omissions = fixed, fixed_score, Omissions()
    return Scored(
        order,
        score,
        ranked[1 : 1 + _RUNNERS_UP],
        _rival_saving(found, [extra for _, extra in ranked[1:]], noise, cost),
        greedy,
        greedy_score,
        loops,
        policy,
        policy_score,
        omissions,
        simulated,
        guessed / score.outcomes,
    )


def _rival_saving(found: SearchedOrders, extra_costs: list[Floats], noise: float, cost: float) -> float:
    """The most that another order might save (P6). One that was not raced is known only from the search's sample."""
    unraced = [_CONFIDENCE * noise / found.outcomes**0.5 - found.beyond * cost] if found.beyond < np.inf else []
    raced = [_CONFIDENCE * error - extra for extra, error in map(mean_and_error, extra_costs)]
    return max([0.0, *unraced, *raced])


def _rare_cost(space: StateSpace, order: Order) -> float:
    """The most that one rare outcome could add (P10): the cost of what follows the order's first chance event.

    A proof load set by its chance of breaking is charged at that chance, so it is no such event.
    """
    for position, index in enumerate(order):
        action = space.actions[index]
        if isinstance(action, Measurement | Inspection):
            return space.price(order[position + 1 :])
        replacement = space.after_break(action) if isinstance(action, LoadTest) and action.proof_load else None
        if replacement is not None:
            return space.costs[replacement]
    return 0.0


def _race(simulated: PreposteriorSample, orders: list[Order]) -> tuple[list[tuple[Order, Floats]], float]:
    """The orders that resolve every outcome, cheapest first, each with its cost over the cheapest by replicate (P5).

    All run on the first outcomes, and only those that might still win on the rest. The second value is the typical
    standard error of an extra cost in that first round, times the square root of its number of outcomes.
    """

    def ranking(entrants: list[Order], count: int) -> list[tuple[Order, Floats]]:
        runs = ((order, simulated.follow(order, simulated.all[:count])) for order in entrants)
        costs = {
            _trimmed(simulated, order, moves): simulated.cost(moves, count)
            for order, moves in runs
            if not len(moves[-1].left)
        }
        unit = max(simulated.space.costs) or 1
        ranked = sorted(costs, key=lambda order: (round(costs[order].mean() / unit, 12), len(order)))
        return [(order, costs[order] - costs[ranked[0]]) for order in ranked]

    entrants = list(dict.fromkeys(orders))
    beaten: list[tuple[Order, Order, Floats]] = []  # with the leader of its last round, and its cost over that one
    noise: list[float] = []
    for count in sorted({min(size, simulated.count) for size in (_FIRST_ROUND, _TABLE_OUTCOMES, simulated.count)}):
        ranked = ranking(entrants, count) or ranking(orders, count)
        if not ranked:
            raise InvalidRequest(
                "No sequence of these actions is certain to meet the target: a measurement that the works require may "
                "bring news that they cannot make up for. Add a replacement.",
                "actions",
            )
        behind = {order: mean_and_error(extra) for order, extra in ranked}
        noise = noise or [error * count**0.5 for _, error in behind.values()]
        entrants = [order for order, (extra, error) in behind.items() if extra <= _ELIMINATED * error]
        beaten += [(order, ranked[0][0], extra) for order, extra in ranked if order not in entrants]
    extras = dict(ranked)
    for order, leader, extra in reversed(beaten):
        if leader in extras:
            extras.setdefault(order, extra + extras[leader])
    return sorted(extras.items(), key=lambda each: (each[0] != ranked[0][0], each[1].mean())), float(np.median(noise))


def _trimmed(simulated: PreposteriorSample, order: Order, moves: list[Move]) -> Order:
    """The order without a fallback that cannot be needed. After a measurement, one may be, however rarely."""
    if len(moves) == len(order) or (moves[-1].state.readings and not _ends_anyway(simulated, moves)):
        return order
    return order[: len(moves)]


def _ends_anyway(simulated: PreposteriorSample, moves: list[Move]) -> bool:
    """Every finding is admissible after the last move, or that is works that leave every outcome far below."""
    last = moves[-1]
    if simulated.unmeasured.is_countable(last.state) and simulated.unmeasured.always_admissible(last.state):
        return True
    if simulated.space.informs(last.action):
        return False
    return bool(simulated.pf(last.state, last.reached).max() < simulated.space.threshold(last.state) / _SAFELY_BELOW)
