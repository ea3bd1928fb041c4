"""The warnings of an action plan: what puts its figures in doubt, and what may go wrong in following it."""

from spanplan.core.probability.estimators.importance_sampling import SLIGHT_MISS
from spanplan.core.probability.model.actions import LoadTest, Measurement
from spanplan.core.probability.updating.inspections import InspectionModel
from spanplan.core.probability.updating.measurements import MeasurementModel
from spanplan.core.structure.action_plan.result import NOTABLE_BREAK, Adaptive, Greedy, Optimal
from spanplan.core.structure.action_plan.selection import Scored
from spanplan.core.structure.action_plan.states import Order, State, StateSpace
from spanplan.core.structure.action_plan.unmeasured_states import UnmeasuredStates

# A skew allowance above this share of the cost means that outcomes pile up at the threshold, where U12 is not linear.
_PLATEAU = 0.03
_PILED_UP = 0.05  # of the cost, that may turn on outcomes which noise splits; about half of it is then an error
_MOST_GUESSED = 0.002  # of the outcomes
_LEAST_SOURCE = 500  # effective points, from which a replicate's true states are drawn


def doubts(
    unmeasured: UnmeasuredStates,
    scored: Scored,
    optimal: Optimal,
    target_cov: float,
    searched_all: bool,
    cut_short: bool,
) -> list[str]:
    """The warnings that put the plan's figures in doubt.

    `searched_all` says that the search left out no order that could be cheaper. If the time limit has `cut_short` the
    work, small samples and an unfinished search are put down to it alone.
    """
    return [
        *close_calls(unmeasured, scored.order),
        *_imprecision(scored, target_cov, cut_short),
        *_close_cases(unmeasured, scored),
        *_small_samples(scored, cut_short),
        *_unproven(optimal, searched_all, cut_short),
        *_open_ends(unmeasured, scored.order),
    ]


def close_calls(unmeasured: UnmeasuredStates, order: Order) -> list[str]:
    """A warning for each unmeasured state along `order` that sampling cannot place on one side of the threshold."""
    space = unmeasured.space
    labels = ["as it stands", *(f"after '{space.ids[index]}'" for index in order)]
    return [
        f"The failure probability {when} is {unmeasured.estimate(state).pf:.5g}, within sampling error of the "
        f"admissible {space.threshold(state):.5g}. The plan would differ if it lay on the other side."
        for when, state in zip(labels, space.states_along(order), strict=True)
        if not state.readings and unmeasured.too_close(state)
    ]


def break_warnings(optimal: Optimal, greedy: Greedy, adaptive: Adaptive) -> list[str]:
    """A warning for each test of the fixed order, and for each other plan, whose chance of a break is above 1%."""
    warnings = []
    for step in optimal.steps:
        if (broken := step.on_break) and broken.probability > NOTABLE_BREAK:
            overall = 100 * step.p_reach * broken.probability
            cases = f" that reach it ({overall:.2g}% of all)" if step.p_reach < 1 else ""
            warnings.append(
                f"'{step.action}' breaks the structure in {broken.probability:.1%} of the cases{cases}. The expected "
                f"cost includes '{broken.replacement}' for those, but no other harm that a break may do."
            )
    others: dict[str, Adaptive | Greedy] = {}
    if adaptive.expected_cost != optimal.expected_cost:
        others["adaptive policy"] = adaptive
    if greedy.sequence[: len(optimal.sequence)] != optimal.sequence:
        others["greedy order"] = greedy
    for name, plan in others.items():
        if plan.p_break and plan.p_break > NOTABLE_BREAK:
            warnings.append(f"The {name} breaks the structure under test in {plan.p_break:.1%} of all cases.")
    return warnings


def _imprecision(scored: Scored, target_cov: float, cut_short: bool) -> list[str]:
    score, warnings = scored.score, []
    cost, error = score.cost
    _, skew = score.common_errors()
    if error > max(SLIGHT_MISS * target_cov, 0.01) * cost:
        if cut_short:
            cure = "Raise time_limit."
        elif score.reducible_error > skew:
            cure = "Raise max_samples."
        else:
            cure = "Many outcomes lie next to the threshold, so more of them would not help."
        warnings.append(
            f"The expected cost missed its precision: after {score.outcomes:,} outcomes its standard error is "
            f"{error / cost:.2%}, and the target was {target_cov:.2%}. {cure}"
        )
    scores = score, scored.greedy_score, scored.policy_score
    if skew > _PLATEAU * cost or any(each.piled_up_cost > _PILED_UP * each.cost[0] for each in scores):
        warnings.append(
            "After many readings pf is within a few percent of the threshold, so the costs and the order are in doubt. "
            "Run the plan with a threshold 10% higher and 10% lower, to see how much depends on it."
        )
    return warnings


def _close_cases(unmeasured: UnmeasuredStates, scored: Scored) -> list[str]:
    """For the cases that the actions of the fixed order, the greedy order or the policy can lead to."""
    space, warnings = unmeasured.space, []
    plans = [space.start.done | sum(1 << index for index in order) for order in (scored.order, scored.greedy)]
    of_policy = _policy_states(space, scored)
    for state, found in unmeasured.close_cases():
        if state in of_policy or any(not state.done & ~actions for actions in plans):
            said = " and ".join(_said(space, each, at) for each, at in zip(space.measured(state), found, strict=True))
            warnings.append(f"If {said}, pf is within sampling error of the threshold, so the costs are in doubt.")
    return list(dict.fromkeys(warnings))


def _policy_states(space: StateSpace, scored: Scored) -> set[State]:
    """Those to which the policy led some outcome."""
    return {
        space.after(state, action)
        for state, step in scored.policy.items()
        for branch, action in enumerate(step.actions)
        if scored.policy_score.share((state, branch), "reached").any()
    }


def _said(space: StateSpace, model: MeasurementModel | InspectionModel, place: int) -> str:
    if isinstance(model, InspectionModel):
        return f"'{model.id}' finds '{model.findings[place]}'"
    return f"'{model.id}' shows a value of {space.atoms(model).values[place]:.6g}"


def _small_samples(scored: Scored, cut_short: bool) -> list[str]:
    warnings = []
    if scored.guessed > _MOST_GUESSED:
        warnings.append(
            f"For {scored.guessed:.1%} of the outcomes the effective sample size was too low to tell whether the "
            "structure is admissible. The figures are in doubt: each probability may be off by that much beyond its "
            "standard error, and the costs with it."
        )
    if scored.simulated.source_size < _LEAST_SOURCE:
        cause = (
            "The time_limit left few simulated states that agree with the observations"
            if cut_short
            else "The observations are hard to reconcile with the model, and few simulated states agree with them"
        )
        warnings.append(
            f"{cause} (an effective sample size of {scored.simulated.source_size:.0f}). The figures are in doubt, and "
            "may be off by more than their standard errors."
        )
    return warnings


def _unproven(optimal: Optimal, searched_all: bool, cut_short: bool) -> list[str]:
    if optimal.proven:
        return []
    if cut_short:
        cause = "The time_limit left other orders open"
    elif searched_all:
        cause = "Sampling error leaves a rival order open"
    else:
        cause = "There are too many orders to search them all"
    least = f"; none costs less than {optimal.lower_bound:.4g}" if optimal.lower_bound else ""
    return [f"{cause}. This is the best found{least}."]


def _open_ends(unmeasured: UnmeasuredStates, order: Order) -> list[str]:
    """Where the order may leave the structure inadmissible."""
    space, warnings = unmeasured.space, []
    for test in (each for index in order if isinstance(each := space.actions[index], LoadTest)):
        replacement = space.after_break(test)
        if replacement is not None and not unmeasured.admissible(space.after(space.start, replacement)):
            warnings.append(
                f"A structure that breaks under '{test.id}' is charged for '{space.ids[replacement]}', the cheapest "
                "replacement, which alone does not meet the target. The true cost of a break is higher."
            )
    measured = any(isinstance(space.actions[index], Measurement) for index in order)
    if measured and not space.replaces(order[-1]):
        warnings.append(
            "This order does not end with a replacement that is certain to meet the target. It resolved the "
            "simulated outcomes that chose it, but a rare reading might leave the structure inadmissible."
        )
    return warnings
