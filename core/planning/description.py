"""Turns scored orders and policies into the parts of a result that an engineer reads."""

import math
from itertools import pairwise

import numpy as np

from spanplan.core.planning.acceptance_limits import passing_readings
from spanplan.core.planning.policy import Policy, run_policy
from spanplan.core.planning.preposterior_sample import Move, PreposteriorSample
from spanplan.core.planning.result import Branch, Finding, ProofLoads, Rule, Step
from spanplan.core.planning.scores import Score
from spanplan.core.planning.states import REPLACED, Order
from spanplan.core.probability.estimators.sobol import mean_and_error, ratio_and_error
from spanplan.core.probability.model.actions import Inspection, LoadTest, Measurement
from spanplan.core.probability.updating.inspections import Findings
from spanplan.core.schema import beta_of


def describe_steps(order: Order, score: Score, simulated: PreposteriorSample) -> list[Step]:
    """Readings and proof loads come from one batch of outcomes, the probabilities from all that were scored."""
    space, moves = simulated.space, simulated.follow(order, simulated.all)
    steps, ended, paid = [], np.zeros_like(score.share(0, "reached")), 0.0
    for position, index in enumerate(order):
        action, reached = space.actions[index], score.share(position, "reached")
        move = moves[position] if position < len(moves) else None
        chance, error = ratio_and_error(score.share(position, "succeeded"), reached)
        if move and move.state.readings:
            error = math.hypot(error, math.hypot(*score.common_errors(position)) / (reached.mean() or 1))
            error = max(error, 1 / max(reached.mean() * score.outcomes, 1))
        ended = ended + score.share(position, "succeeded") + score.share(position, "broke")
        paid += space.costs[index]
        first_reading = move and isinstance(action, Measurement) and move.state.readings.bit_count() == 1
        findings = _findings(simulated, move) if move and isinstance(action, Inspection) else None
        threshold = space.threshold(move.state) if move else 0.0
        steps.append(
            Step(
                action=action.id,
                type=action.type,
                cost=space.costs[index],
                p_reach=float(reached.mean()),
                p_success=1.0 if space.replaces(index) else chance,
                std_error=error,
                p_cumulative=min(float(ended.mean()), 1.0),
                p_cumulative_std_error=math.hypot(
                    mean_and_error(ended.round(12))[1],
                    *(error for step in range(position + 1) for error in score.common_errors(step)),
                ),
                cumulative_cost=paid,
                passing_readings=passing_readings(simulated, move.state) if move and first_reading else None,
                passing_findings=findings and [each.name for each in findings if each.pf <= threshold],
                findings=findings,
                proof_loads=_proof_loads(simulated, move) if move and isinstance(action, LoadTest) else None,
            )
        )
    return steps


def _findings(simulated: PreposteriorSample, move: Move) -> list[Finding] | None:
    """Of an inspection with nothing measured before it. One too rare to have been drawn is left out."""
    seen = simulated.readings(move.state.readings.bit_length() - 1)
    if move.state.readings.bit_count() > 1 or not simulated.unmeasured.is_countable(move.state):
        return None
    assert isinstance(seen, Findings)
    found, reached = seen.found[move.reached], simulated.by_replicate(move.reached, move.reached >= 0)
    findings = []
    for index in np.unique(found).tolist():
        chance, error = ratio_and_error(simulated.by_replicate(move.reached, found == index), reached)
        estimate = simulated.unmeasured.precise(move.state, (index,))
        name = seen.model.findings[index]
        findings.append(
            Finding(name=name, probability=chance, std_error=error, pf=estimate.pf, pf_std_error=estimate.std_error)
        )
    return findings


def _leading_findings(simulated: PreposteriorSample, arrival: Move | None, low: float, high: float) -> list[str] | None:
    """If the move is an inspection: its findings that left some outcome with a pf in this range."""
    if arrival is None or not isinstance(action := simulated.space.actions[arrival.action], Inspection):
        return None
    seen = next(
        each
        for each in simulated.evidence(arrival.state, arrival.left)
        if isinstance(each, Findings) and each.model.id == action.id
    )
    pf = simulated.pf(arrival.state, arrival.left) if len(arrival.left) else np.empty(0)
    return [seen.model.findings[at] for at in np.unique(seen.found[arrival.left][(low < pf) & (pf <= high)])]


def _proof_loads(simulated: PreposteriorSample, move: Move) -> ProofLoads:
    test = simulated.space.tests[move.state.test]
    loads = simulated.proof_loads(move.state.test, move.reached)[move.reached]
    _, charged, share = simulated.breaks(move.state.test, move.reached)
    low, median, high = np.quantile(loads, [0.05, 0.5, 0.95]).tolist()
    if test.before.readings:
        replicate = move.reached % simulated.replicates
        error = mean_and_error(np.array([np.median(loads[replicate == each]) for each in np.unique(replicate)]))[1]
    else:
        error = simulated.unmeasured.proof_load(move.state.test).std_error
    return ProofLoads(
        p05=low,
        median=median,
        p95=high,
        std_error=error,
        p_positive=float(np.mean(loads > 0)),
        p_break=float(charged.mean() * share),
    )


def describe_policy(simulated: PreposteriorSample, policy: Policy, score: Score) -> list[Rule]:
    """The rules that can be reached, numbered from 1 in the order that they may be met."""
    space = simulated.space
    inspected = any(isinstance(each, Inspection) for each in space.actions)
    moves = run_policy(simulated, policy, lambda _: ()) if inspected else None
    arrivals = {move.state: move for move in reversed((moves or {}).values())}
    paths: dict[object, list[str]] = {space.start: []}
    states, numbers, rules = [space.start], {space.start: 1}, []
    for state in states:
        choice, branches = policy[state], []
        bounds = [space.threshold(state), *choice.breaks.tolist(), 1.0]
        for branch, (action, (low, high)) in enumerate(zip(choice.actions, pairwise(bounds), strict=True)):
            following = space.after(state, action)
            goes_on = following != REPLACED and following in policy
            if goes_on and following not in numbers:
                states.append(following)
                numbers[following], paths[following] = len(states), [*paths[state], space.ids[action]]
            chance, error = mean_and_error(score.share((state, branch), "reached"))
            branches.append(
                Branch(
                    pf_from=low,
                    pf_to=high,
                    beta_from=beta_of(low),
                    beta_to=beta_of(high),
                    action=space.ids[action],
                    p_reach=chance,
                    std_error=error,
                    next_rule=numbers[following] if goes_on else None,
                    findings=_leading_findings(simulated, arrivals.get(state), low, high),
                )
            )
        rules.append(Rule(id=numbers[state], done=paths[state], branches=branches))
    return rules
