"""Turns scored orders and policies into the parts of a result that an engineer reads."""

import math
from collections.abc import Hashable
from itertools import pairwise

import numpy as np

from spanplan.core.common.schema import beta_of
from spanplan.core.probability.estimators.importance_sampling import Estimate
from spanplan.core.probability.estimators.sobol import mean_and_error, ratio_and_error
from spanplan.core.probability.model.actions import Inspection, LoadTest, Measurement
from spanplan.core.probability.updating.inspections import Findings
from spanplan.core.structure.action_plan.acceptance_limits import passing_readings
from spanplan.core.structure.action_plan.policy import Policy, run_policy
from spanplan.core.structure.action_plan.preposterior_sample import Move, PreposteriorSample
from spanplan.core.structure.action_plan.result import Branch, Break, Finding, LeftUndone, ProofLoads, Rule, Step
from spanplan.core.structure.action_plan.scores import Omissions, PlanScore
from spanplan.core.structure.action_plan.states import REPLACED, Order, StateSpace

_PF_AFTER_COV = 0.01


def describe_steps(order: Order, score: PlanScore, simulated: PreposteriorSample) -> list[Step]:
    """The figures of each step of `order`, from its `score` over all batches of outcomes.

    Readings and proof loads come from the one batch `simulated`. The outcomes that reach a step break, succeed or go
    on, so the three chances sum to that of reaching it.
    """
    space, moves = simulated.space, simulated.follow(order, simulated.all)
    _, *states = space.states_along(order)
    steps, paid = [], 0.0
    p_reach, p_done, p_broken = 1.0, 0.0, 0.0
    done = np.zeros_like(score.share(0, "reached"))  # by replicate
    common: list[float] = []
    for position, (index, state) in enumerate(zip(order, states, strict=True)):
        action = space.actions[index]
        move = moves[position] if position < len(moves) else None
        reached, succeeded = score.share(position, "reached"), score.share(position, "succeeded")
        on_break = _break(space, index, score, position)
        p_break = on_break.probability if on_break else 0.0
        p_pass = 1.0 if space.replaces(index) else ratio_and_error(succeeded, score.share(position, "unbroken"))[0]
        p_success = (1 - p_break) * p_pass
        _, error = ratio_and_error(succeeded, reached)
        if move and state.readings:
            error = math.hypot(error, math.hypot(*score.common_errors(position)) / (reached.mean() or 1))
            error = max(error, 1 / max(reached.mean() * score.outcomes, 1))
        reach_error = math.hypot(mean_and_error(reached.round(12))[1], *common)
        common += score.common_errors(position)
        done += succeeded
        paid += space.costs[index]
        p_done += p_reach * p_success
        p_broken += p_reach * p_break
        first_reading = move and isinstance(action, Measurement) and state.readings.bit_count() == 1
        findings = _findings(simulated, move) if move and isinstance(action, Inspection) else None
        after = _pf_after(simulated, move) if move else None
        steps.append(
            Step(
                action=action.id,
                type=action.type,
                cost=space.costs[index],
                p_reach=p_reach,
                p_reach_std_error=reach_error,
                p_success=p_success,
                std_error=error,
                p_cumulative=round(p_done, 14),
                p_cumulative_std_error=math.hypot(mean_and_error(done.round(12))[1], *common),
                p_broken=p_broken,
                cumulative_cost=paid,
                passing_readings=passing_readings(simulated, state) if first_reading else None,
                passing_findings=findings and [each.name for each in findings if each.pf <= space.threshold(state)],
                findings=findings,
                proof_loads=_proof_loads(simulated, move, p_break) if move and isinstance(action, LoadTest) else None,
                on_break=on_break,
                pf_after=after.pf if after else None,
                beta_after=beta_of(after.pf) if after else None,
                pf_after_std_error=after.std_error if after else None,
            )
        )
        p_reach *= (1 - p_break) * (1 - p_pass)
    return steps


def _break(space: StateSpace, index: int, score: PlanScore, step: Hashable) -> Break | None:
    """None unless the action is a load test, and some outcome reached it at this step or branch."""
    action, reached = space.actions[index], score.share(step, "reached")
    if not isinstance(action, LoadTest) or not reached.any():
        return None
    replacement = space.after_break(action)
    assert replacement is not None
    chance, error = ratio_and_error(score.share(step, "broke"), reached)
    # A fixed load's breaks are counted, and one more or less is always possible.
    error = max(error, 1 / (reached.mean() * score.outcomes)) if action.proof_load else round(error, 15)
    return Break(probability=chance, std_error=error, replacement=space.ids[replacement], cost=space.costs[replacement])


def _pf_after(simulated: PreposteriorSample, move: Move) -> Estimate | None:
    """None where it differs between outcomes, or no structure is left that the request describes."""
    if move.state == REPLACED or move.state.readings or move.broke.all():
        return None
    return simulated.unmeasured.precise(move.state, cov=_PF_AFTER_COV)


def _findings(simulated: PreposteriorSample, move: Move) -> list[Finding] | None:
    """Of an inspection with nothing measured before it. One too rare to have been drawn is left out."""
    seen = simulated.readings(move.state.sole_reading)
    if move.state.readings.bit_count() > 1 or not simulated.unmeasured.is_countable(move.state):
        return None
    assert isinstance(seen, Findings)
    found, reached = seen.found[move.reached], simulated.by_replicate(move.reached)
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
    evidence = simulated.evidence(arrival.state, arrival.left)
    seen = next(each for each in evidence if isinstance(each, Findings) and each.model.id == action.id)
    pf = simulated.pf(arrival.state, arrival.left) if len(arrival.left) else np.empty(0)
    return [seen.model.findings[at] for at in np.unique(seen.found[arrival.left][(low < pf) & (pf <= high)])]


def _proof_loads(simulated: PreposteriorSample, move: Move, p_break: float) -> ProofLoads:
    test = simulated.space.tests[move.state.test]
    loads = simulated.proof_loads(move.state.test, move.reached)[move.reached]
    low, median, high = np.quantile(loads, [0.05, 0.5, 0.95]).tolist()
    if test.before.readings:
        replicate = move.reached % simulated.replicates
        error = mean_and_error(np.array([np.median(loads[replicate == each]) for each in np.unique(replicate)]))[1]
    else:
        error = simulated.unmeasured.proof_load(move.state.test).std_error
    positive = float(np.mean(loads > 0))
    return ProofLoads(p05=low, median=median, p95=high, std_error=error, p_positive=positive, p_break=p_break)


def describe_policy(simulated: PreposteriorSample, policy: Policy, score: PlanScore) -> list[Rule]:
    """The policy's rules that can be reached, numbered from 1 in the order that they may be met.

    The chance of each branch comes from `score`, and the findings that lead to it from the batch `simulated`.
    """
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
                    on_break=_break(space, action, score, (state, branch)),
                )
            )
        rules.append(Rule(id=numbers[state], done=paths[state], branches=branches))
    return rules


def describe_omissions(space: StateSpace, omissions: Omissions) -> list[LeftUndone]:
    """The readings and tests that the policy leaves undone in some cases, the largest saving first."""
    found = []
    for index, chances in omissions.chances.items():
        chance, error = mean_and_error(np.array(chances))
        saving, saving_error = mean_and_error(np.array(omissions.savings[index]))
        if chance:
            found.append(
                LeftUndone(
                    action=space.ids[index],
                    probability=chance,
                    std_error=error,
                    saving=saving,
                    saving_std_error=saving_error,
                )
            )
    return sorted(found, key=lambda each: -each.saving)
