"""Plans the actions by pre-posterior simulation (Goulet, Der Kiureghian and Li, 2015). See docs/theory/planning.md.

An outcome is a simulated true state of the structure, with every reading that it would give. One sample of outcomes
serves to choose any proof loads, to search the orders and to fit the adaptive policy. The best orders are then raced,
and all plans are scored, on new outcomes, so that the choice cannot flatter its own cost.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from threadpoolctl import threadpool_limits

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.schema import Result, beta_of
from spanplan.core.common.threads import Threads, threads_for
from spanplan.core.probability.estimators.importance_sampling import Estimate
from spanplan.core.probability.estimators.sobol import mean_and_error
from spanplan.core.probability.updating.assessment import extrapolation_warnings
from spanplan.core.probability.updating.governing import governing
from spanplan.core.probability.updating.learning import ending_at, learning_of
from spanplan.core.probability.updating.posterior import REPLICATES, Posterior
from spanplan.core.probability.updating.rating import rating_of
from spanplan.core.probability.updating.tolerances import Tolerances
from spanplan.core.structure.action_plan import result
from spanplan.core.structure.action_plan.best_loads import choose_loads, tests_to_choose_for
from spanplan.core.structure.action_plan.description import describe_omissions, describe_policy, describe_steps
from spanplan.core.structure.action_plan.diagnostics import break_warnings, close_calls, doubts
from spanplan.core.structure.action_plan.fallback import Fallback
from spanplan.core.structure.action_plan.local_search import improved
from spanplan.core.structure.action_plan.policy import fit_policy, fixed_policy
from spanplan.core.structure.action_plan.preposterior_sample import PreposteriorSample
from spanplan.core.structure.action_plan.request import PlanInput
from spanplan.core.structure.action_plan.scores import PlanScore
from spanplan.core.structure.action_plan.search import search_orders
from spanplan.core.structure.action_plan.selection import choose_and_score
from spanplan.core.structure.action_plan.states import REPLACED, Order, StateSpace
from spanplan.core.structure.action_plan.surrogate_states import checked_structures
from spanplan.core.structure.action_plan.unmeasured_states import UnmeasuredStates

_METHOD = (
    "Pre-posterior simulation on shared quasi-random outcomes, conditioned by importance sampling; branch and bound "
    "over orders; backward induction for the policy; scored on fresh outcomes"
)
_PRIOR_TIME = 0.5  # of the time limit
_IMPROVING_TIME = 0.6, 0.25  # the share by which an unfinished search's order is improved, and the least that this gets
_SEARCH_OUTCOMES = 4096
_HURRIED_OUTCOMES = 2048  # in a batch, once the time limit has cut the search short
_MOST_OUTCOMES = 2**19
_LEAST_TOLERANCE = 0.02  # of the expected cost: the search compares orders on too few outcomes to claim less
_BOUND_ERRORS = 3  # standard errors of the expected cost that `lower_bound` allows for
# The search only has to rank orders, and its errors are shared between them.
_SEARCHING = Tolerances(
    enough=0.3,
    rough=0.3,
    shared=0.5,
    local=0.3,
    bias=0.01,
    collapsed=1,
    proof_points=(2**12, 2**14, 2**16),
    pooled=True,
    batch=48,
    least_case=0.05,
)
_SCORING = Tolerances(enough=0.06, rough=0.3, shared=0.25, local=0.12, bias=0.0005)
_HURRIED = replace(_SCORING, shared_points=2**13, proof_points=(2**13,), bias=0.002)


def analyse(request: PlanInput, context: Context) -> result.PlanResult:
    """The cheapest fixed order, the greedy order and an adaptive policy, each with its expected cost."""
    deadline = Deadline(request.time_limit)
    space = StateSpace(request, deadline)
    if space.start == REPLACED:
        space.warnings.append("The structure has been replaced, which is taken to meet the target.")
        return _result(space, request.threshold, prior=_prior(space, Estimate(0.0, 0.0, 0)), **_settled(space, ()))
    threshold = space.threshold(space.start)
    if space.broken:
        if (replacement := space.after_break(space.broken)) is None:
            raise InvalidRequest("The structure broke under test. Add a replacement.", "actions")
        space.warnings.append("The structure broke under test, so it gets the cheapest replacement.")
        if not space.replaces(replacement):
            space.warnings.append(
                f"'{space.ids[replacement]}' has changes, and is taken to meet the target. To check that it does, add "
                "it to the observations."
            )
        return _result(space, threshold, prior=_prior(space, Estimate(1.0, 0.0, 0)), **_settled(space, (replacement,)))

    context.progress(0, "finding the failure regions")
    structure = space.structure(space.start)
    rng = np.random.default_rng(context.seed)
    posterior = Posterior(structure, [each.evidence for each in space.observed], rng, deadline.part(_PRIOR_TIME))
    learning, surprises = learning_of(structure, space.observed, rng, posterior)
    space.warnings += surprises
    unmeasured = UnmeasuredStates(space, posterior, posterior.pf(structure, min(request.target_cov, 0.01) * 0.75))
    prior = unmeasured.estimate(space.start)
    posterior.deadline = deadline
    space.warnings += [f"Prior: {warning}" for warning in prior.warnings]
    space.warnings += extrapolation_warnings(space.assessment, posterior)
    assessed = _assessed(request, space, posterior, prior)
    if unmeasured.admissible(space.start):
        space.warnings += close_calls(unmeasured, ())
        plans = _settled(space, ())
    else:
        with threads_for(context.threads) as threads:
            plans = _plans(request, unmeasured, context, threads, deadline)
    space.warnings = [*deadline.warnings, *space.warnings]
    learnt = ending_at(learning, prior)
    return _result(space, threshold, prior=assessed, learning=learnt, cut_short=deadline.cut_short, **plans)


def analyse_within_job(request: PlanInput, context: Context) -> result.PlanResult:
    """Makes a plan as part of another kind's job, with the result that a job of its own would give."""
    run: Callable[[PlanInput, Context], Result] = analyse
    if request.structure.surrogates:
        from spanplan.core.probability.surrogates.fit_and_check import with_surrogates  # loads scikit-learn

        run = partial(with_surrogates, analyse, checked_structures(request))
    # The job's own limit does not reach a BLAS that was loaded after the job began.
    with threadpool_limits(1, "blas"):
        return cast(result.PlanResult, run(request, context))


def _assessed(request: PlanInput, space: StateSpace, posterior: Posterior, prior: Estimate) -> result.Prior:
    """The structure as it stands, with its governing limit state and any rating factor."""
    assessment, figures = space.assessment, dict[str, Any]()
    if found := governing(posterior, assessment.present, assessment.years):
        figures = {"governing_limit_state": found.name, "design_point": found.values, "design_point_year": found.year}
    if request.rated_load is not None:
        rating = rating_of(assessment, posterior, request.rated_load, space.threshold(space.start), prior)
        space.warnings += rating.warnings
        figures |= {"rating_factor": rating.factor, "rating_factor_std_error": rating.std_error}
    return _prior(space, prior, age=request.age, ages=request.ages or None, rated_load=request.rated_load, **figures)


def _prior(space: StateSpace, estimate: Estimate, **figures: Any) -> result.Prior:
    pf, years = estimate.pf, space.assessment.years
    return result.Prior(pf=pf, beta=beta_of(pf), cov=estimate.cov, reference_period=years, **figures)


def _plans(
    request: PlanInput, unmeasured: UnmeasuredStates, context: Context, threads: Threads, deadline: Deadline
) -> dict[str, Any]:
    """The fields of the result that hold the plans, for a structure that is not admissible as it stands."""
    space = unmeasured.space
    fallback = Fallback(space, unmeasured.without_information())
    plain = _at_full_price(space, fallback.without_information)
    for_searching = partial(
        PreposteriorSample, replicates=4, size=_SEARCH_OUTCOMES // 4, tolerances=_SEARCHING, threads=threads
    )
    load_saving = 0.0
    if tests_to_choose_for(space):
        progress = context.stage(0.05, 0.6, "choosing the proof loads")
        unmeasured, load_saving = choose_loads(for_searching(unmeasured), fallback, progress, deadline)
        context = context.within(0.6, 1)
    simulated = for_searching(unmeasured)
    found = search_orders(simulated, plain.expected_cost, context.within(0.05, 0.6).progress, deadline)
    if found.gap and deadline.cut_short:
        found = improved(found, simulated, fallback, deadline.part(*_IMPROVING_TIME))
    context.progress(0.6, "fitting the adaptive policy")
    leader = found.orders[0] if found.orders else fallback.without_information
    moves = simulated.follow(leader, simulated.all)
    costs = simulated.paid(moves)
    policy = fit_policy(simulated, leader, float(costs.mean()), deadline) or fixed_policy(space, leader)

    most = min(request.max_samples or _MOST_OUTCOMES, context.limits.samples)
    # Evenly spread outcomes do several times better than independent ones.
    wanted = (costs.std() / (request.target_cov * costs.mean())) ** 2 / 4 if costs.any() else 1
    size = min(2 ** int(np.ceil(np.log2(np.clip(wanted, 2**13, 2**16)))), 2 ** (most.bit_length() - 1))
    size = max(size, 1024)
    if deadline.cut_short:
        size = min(size, _HURRIED_OUTCOMES)
    tolerances = _HURRIED if deadline.cut_short else _SCORING
    draw = partial(PreposteriorSample, unmeasured, REPLICATES, size // REPLICATES, tolerances, threads)
    del simulated, moves
    scored = choose_and_score(
        draw, found, policy, fallback, request.target_cov, most, context.within(0.7, 1).progress, deadline
    )

    cost, error = scored.score.cost
    tolerance = max(_LEAST_TOLERANCE, 2 * request.target_cov)
    proven = not found.gap and load_saving < np.inf and scored.rival_saving <= tolerance * cost
    doubt = max(found.gap * cost, scored.rival_saving, load_saving) + _BOUND_ERRORS * error
    optimal = result.Optimal(
        **dict(_order(space, scored.order, cost, error)),
        **_break_risk(scored.score),
        proven=proven,
        tolerance=tolerance,
        lower_bound=max(cost - doubt, 0.0),
        steps=describe_steps(scored.order, scored.score, scored.simulated),
        saving=plain.expected_cost - cost,
        without_information=plain,
        runners_up=[_runner_up(space, order, scored.score, extra) for order, extra in scored.runners_up],
    )
    greedy = result.Greedy(
        **dict(_order(space, scored.greedy, *scored.greedy_score.cost)),
        **_break_risk(scored.greedy_score),
        loops=scored.loops,
    )
    adaptive_cost, adaptive_error = scored.policy_score.cost
    rules = describe_policy(scored.simulated, scored.policy, scored.policy_score)
    adaptive = result.Adaptive(
        expected_cost=adaptive_cost,
        std_error=adaptive_error,
        **_break_risk(scored.policy_score),
        first_action=rules[0].branches[0].action,
        rules=rules,
        left_undone=describe_omissions(space, scored.omissions),
    )
    space.warnings += doubts(unmeasured, scored, optimal, request.target_cov, not found.gap, deadline.cut_short)
    space.warnings += break_warnings(optimal, greedy, adaptive)
    loads = [
        result.BestProofLoad(action=name, load=load, pays=name in optimal.sequence)
        for name, load in unmeasured.chosen_loads.items()
    ]
    outcomes = scored.score.outcomes
    return {"optimal": optimal, "greedy": greedy, "adaptive": adaptive, "outcomes": outcomes, "best_proof_loads": loads}


def _break_risk(score: PlanScore) -> dict[str, Any]:
    chance, error = score.break_chance
    return {"p_break": chance, "p_break_std_error": error}


def _order(space: StateSpace, order: Order, cost: float, error: float) -> result.Order:
    return result.Order(sequence=[space.ids[index] for index in order], expected_cost=cost, std_error=error)


def _at_full_price(space: StateSpace, order: Order) -> result.Order:
    """For an order that measures and tests nothing, so that every outcome pays for all of it."""
    return _order(space, order, space.price(order), 0.0)


def _runner_up(space: StateSpace, order: Order, winner: PlanScore, extra_costs: Floats) -> result.RunnerUp:
    """`extra_costs` are over the winner's, by replicate."""
    cost, error = winner.cost
    extra, extra_error = mean_and_error(extra_costs)
    if any(map(space.informs, order)):
        whole = _order(space, order, cost + extra, float(np.hypot(error, extra_error)))
    else:
        whole = _at_full_price(space, order)
    return result.RunnerUp(**dict(whole), extra_cost=extra, extra_cost_std_error=extra_error)


def _settled(space: StateSpace, order: Order) -> dict[str, Any]:
    """As `_plans`, when there is nothing to choose: the order is empty, or is one replacement."""
    only = _at_full_price(space, order)
    cost = only.expected_cost
    steps = [
        result.Step(
            action=space.ids[index],
            type="replacement",
            cost=cost,
            p_reach=1,
            p_reach_std_error=0,
            p_success=1,
            std_error=0,
            p_cumulative=1,
            p_cumulative_std_error=0,
            p_broken=0,
            cumulative_cost=cost,
        )
        for index in order
    ]
    untested: dict[str, Any] = {"p_break": 0, "p_break_std_error": 0}
    optimal = result.Optimal(
        **dict(only),
        **untested,
        proven=True,
        lower_bound=cost,
        steps=steps,
        saving=0,
        without_information=only,
        runners_up=[],
    )
    adaptive = result.Adaptive(
        expected_cost=cost, std_error=0, **untested, first_action=next(iter(only.sequence), None), rules=[]
    )
    greedy = result.Greedy(**dict(only), **untested, loops=[])
    return {"optimal": optimal, "greedy": greedy, "adaptive": adaptive, "outcomes": 0}


def _result(space: StateSpace, threshold: float, **figures: Any) -> result.PlanResult:
    return result.PlanResult(
        method=_METHOD, warnings=space.warnings, admissible_pf=threshold, target_beta=beta_of(threshold), **figures
    )
