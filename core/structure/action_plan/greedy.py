"""The greedy algorithm of Goulet, Der Kiureghian and Li (2015).

Each loop tries every action as the last one before the fallback, and keeps the cheapest (P7).
"""

from math import hypot

from spanplan.core.probability.estimators.sobol import mean_and_error, ratio_and_error
from spanplan.core.structure.action_plan.fallback import Fallback
from spanplan.core.structure.action_plan.preposterior_sample import PreposteriorSample
from spanplan.core.structure.action_plan.result import Candidate
from spanplan.core.structure.action_plan.scores import common_cost_errors
from spanplan.core.structure.action_plan.states import Order

_SIGNIFICANT = 2.5  # standard errors by which an action must beat the fallback, so that noise adds none


def greedy_order(
    simulated: PreposteriorSample, fallback: Fallback, count: int
) -> tuple[Order, list[dict[str, Candidate]]]:
    """The greedy order, and each loop's figures by candidate, from the first `count` outcomes of `simulated`.

    An action after which the `fallback` may not succeed is not a candidate.
    """
    space = simulated.space
    order: Order = ()
    loops = []
    state, outcomes = space.start, simulated.all[:count]
    while len(outcomes):
        candidates, costs = {}, {}
        for action in space.options(state):
            moves = simulated.follow(fallback.closed((*order, action)), simulated.all[:count])
            if not len(moves[-1].left):
                move = moves[len(order)]
                costs[action] = simulated.cost(moves, count)
                cost, error = mean_and_error(costs[action])
                reached = simulated.by_replicate(move.reached)
                chance, chance_error = ratio_and_error(simulated.by_replicate(move.reached, move.succeeded), reached)
                figures = Candidate(
                    expected_cost=cost,
                    std_error=hypot(error, *common_cost_errors(moves) / count),
                    p_success=chance,
                    p_success_std_error=hypot(chance_error, *move.common_errors / len(move.reached)),
                )
                candidates[action] = figures, move
        if not candidates:
            break
        loops.append({space.ids[action]: figures for action, (figures, _) in candidates.items()})
        # Among equal costs, the action that is likelier to end the plan.
        _, move = min(candidates.values(), key=lambda each: (each[0].expected_cost, -each[0].p_success))
        for last_resort in fallback(state)[:1]:
            gain, error = mean_and_error(costs.get(last_resort, costs[move.action]) - costs[move.action])
            if gain < _SIGNIFICANT * error:
                move = candidates[last_resort][1]
        order, state, outcomes = (*order, move.action), move.state, move.left
    return order, loops
