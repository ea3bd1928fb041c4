"""Runs an `inspection-plan` job: fits policies on one sample, and scores them on another."""

from typing import Any

import numpy as np

from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.memory import require_memory
from spanplan.core.probability.estimators.sobol import mean_and_error, standard_error
from spanplan.core.probability.updating.learning import learning_of
from spanplan.core.probability.updating.posterior import Posterior
from spanplan.core.structure.inspection_plan import result
from spanplan.core.structure.inspection_plan.audit import Audit, audit
from spanplan.core.structure.inspection_plan.description import Description
from spanplan.core.structure.inspection_plan.heuristics import HeuristicRule
from spanplan.core.structure.inspection_plan.lower_bound import lower_bounds
from spanplan.core.structure.inspection_plan.policy import PlanNode, PolicyScore, do_nothing, score
from spanplan.core.structure.inspection_plan.request import InspectionInput
from spanplan.core.structure.inspection_plan.sampling import Samples
from spanplan.core.structure.inspection_plan.search import Search, cheapest_policies
from spanplan.core.structure.inspection_plan.stopping import Share
from spanplan.core.structure.inspection_plan.tables import TINY, Tables
from spanplan.core.structure.inspection_plan.threshold_search import ThresholdSearch
from spanplan.core.structure.inspection_plan.transitions import MOST_REPAIRS, TransitionModel

_METHOD = (
    "Point-based value iteration on a weighted sample of the lasting variables, with the yearly ones integrated out; "
    "scored on a fresh sample"
)
_NO_YEARLY = "No variable is yearly"
_REPLICATES = 8
_SCORING_NUMBERS = 2**26  # plans times points
_PRECISE, _ROUGH = 0.005, 0.03  # relative standard errors of the cost: one that needs no more points, and one in doubt


def analyse(request: InspectionInput, context: Context) -> result.InspectionResult:
    """Finds the cheapest policy of inspections and works, and compares it with simpler policies and a lower bound.

    Raises InvalidRequest if the request has a threshold that no policy was found to keep.
    """
    context.progress(0, "finding the failure regions")
    deadline = Deadline(request.time_limit)
    model = TransitionModel(request, deadline)
    rng = np.random.default_rng(context.seed)
    limit = request.optional_threshold
    present = model.at(model.start, 1)
    posterior = Posterior(present, [each.evidence for each in model.observed], rng, deadline)
    learning, surprises = learning_of(present, model.observed, rng, posterior)
    search = Search(model, Samples(model, posterior, rng), rng, context, deadline)
    require_memory(search.least_bytes, context.memory_bytes, request)
    if limit:
        audited = ThresholdSearch(search, limit).run()
        policies, scoring, checked = audited.policies, audited.fresh, audited.audit
        if audited.is_infeasible and not deadline.cut_short:
            raise _refusal(model, checked, limit)
        scored = score(policies.best, scoring)
    else:
        policies = cheapest_policies(search)
        context.progress(0.85, "scoring on a fresh sample")
        scoring, scored = _scored(policies.best, search, len(score(policies.best, policies.fitting).reached))
        checked = audit(policies.best, scoring, rng.spawn(1)[0])
    context.progress(0.9, "finding the lower bound")
    is_hurried = deadline.passed(Share.CORRECTION)
    bounds = lower_bounds(search.samples.tables(_REPLICATES, 128 if is_hurried else search.size // 2), is_hurried)

    def beside(first: PlanNode, rule: HeuristicRule | None = None) -> result.Practice:
        own = score(first, scoring)
        saving, saving_error = mean_and_error(own.totals - scored.totals)
        words, named = Description(first, scoring, own), {}
        if rule is not None:
            named = {
                "inspection": request.methods[rule.method].id,
                "work": request.works[rule.work].id,
                "findings": words.first_alarm(),
                "interval": rule.interval,
                "pf_limit": rule.pf_limit,
                "largest_annual_pf": limit and max(audit(first, policies.fitting, rng).largest_pf),
            }
        return result.Practice(**_outcome(own, words), saving=saving, saving_std_error=saving_error, **named)

    fixed, threshold = (
        beside(each.first, each.rule) if each else None for each in (policies.fixed_interval, policies.threshold)
    )
    cautions = deadline.warnings or [*_rough(scored), *_cheaper(limit, fixed, threshold)]
    return result.InspectionResult(
        method=_METHOD,
        warnings=[*_not_kept(checked, limit), *model.warnings, *surprises, *_simplified(model), *cautions],
        admissible_pf=limit,
        optimal=_optimal(scored, Description(policies.best, scoring, scored), checked),
        lower_bound=max(float(bounds.lower.mean() - 2 * standard_error(bounds.lower)), 0),
        perfect_information=float(bounds.perfect_information.mean()),
        do_nothing=beside(do_nothing(model)),
        without_information=policies.works_alone and beside(policies.works_alone),
        fixed_interval=fixed,
        threshold=threshold,
        threshold_check=_check(checked) if limit else None,
        cut_short=deadline.cut_short,
        learning=learning,
    )


def _refusal(model: TransitionModel, found: Audit, limit: float) -> InvalidRequest:
    year, works = found.first_over() or 0, model.works
    cure = "Add a replacement or a repair" if not works else "Add a work that leaves the structure stronger"
    shorter = f", shorten the horizon to {year}" if year else ""
    return InvalidRequest(
        f"No policy was found that holds the yearly pf to {limit:.3g}. The nearest passes it in year {year} (this "
        f"year is 0), with {found.largest_pf[year]:.3g}. {cure}{shorter}, or raise the threshold to "
        f"{1.05 * max(found.largest_pf):.2g}.",
        "admissible_pf" if model.request.target_beta is None else "target_beta",
    )


def _scored(best: PlanNode, search: Search, plans: int) -> tuple[Tables, PolicyScore]:
    """The score of `best` on a small fresh sample, or on a larger one if that leaves the cost imprecise.

    `plans` is the number of plans in the policy, which limits the size of the larger sample.
    """
    tables = search.samples.tables(_REPLICATES, 512)
    found = score(best, tables)
    cost, error = mean_and_error(found.totals)
    if error > _PRECISE * cost and not search.deadline.passed(Share.FULL_SAMPLE):
        tables = search.samples.tables(_REPLICATES * (2 if plans * 2**15 < _SCORING_NUMBERS else 1), 2048)
        found = score(best, tables)
    return tables, found


def _outcome(found: PolicyScore, words: Description) -> dict[str, Any]:
    cost, error = mean_and_error(found.totals)
    inspections, works, risk = found.costs.sum(axis=1).mean(axis=1)
    failures = np.r_[np.zeros_like(found.failures[:1]), found.failures]
    cumulative = failures.cumsum(axis=0)
    standing = np.maximum(1 - (cumulative - failures).mean(axis=1), TINY)
    return {
        "expected_cost": cost,
        "std_error": error,
        "inspections": inspections,
        "works": works,
        "risk": risk,
        "annual_pf": np.minimum(failures.mean(axis=1) / standing, 1).tolist(),  # rounding, where next to none stand
        "cumulative_pf": np.minimum(cumulative.mean(axis=1), 1).tolist(),
        "cumulative_pf_std_error": standard_error(cumulative.T).tolist(),
        "calendar": words.calendar(),
    }


def _optimal(found: PolicyScore, words: Description, checked: Audit) -> result.Optimal:
    findings, steps, left_out = words.steps()
    largest, error = checked.largest
    now = result.Visit(year=0, inspection=None, work=None)
    if findings and findings[0].year == 0:
        work = None if findings[0].inspection else findings[0].responses[0].work
        now = result.Visit(year=0, inspection=findings[0].inspection, work=work)
    years = [
        result.YearlyCost(year=year, inspections=inspections, works=works, risk=risk)
        for year, (inspections, works, risk) in enumerate(found.costs.mean(axis=2).T.tolist())
    ]
    return result.Optimal(
        **_outcome(found, words),
        now=now,
        findings=findings,
        steps=steps,
        steps_left_out=left_out,
        largest_annual_pf=largest,
        largest_annual_pf_std_error=error,
        years=years,
    )


def _cheaper(limit: float | None, *rules: result.Practice | None) -> list[str]:
    """Warnings that say why a heuristic rule which costs less than the optimal policy was not taken."""
    return [
        f"The best {'fixed interval' if rule.interval else 'threshold rule'} costs less, but some of its findings "
        f"leave a yearly pf of {rule.largest_annual_pf:.3g}, over the threshold. A cheaper policy than this may exist."
        for rule in rules
        if limit and rule and rule.saving < -2 * rule.saving_std_error and (rule.largest_annual_pf or 0) > limit
    ]


def _check(checked: Audit) -> result.ThresholdCheck:
    return result.ThresholdCheck(
        verdict=checked.verdict, chance_over=checked.chance_over, first_year_over=checked.first_over()
    )


def _not_kept(checked: Audit, limit: float | None) -> list[str]:
    if not limit or checked.verdict == "kept":
        return []
    largest, error = checked.largest
    return [
        f"The policy {'does not' if checked.verdict == 'passed' else 'may not'} keep the threshold of {limit:.3g}. On "
        f"a fresh sample, the chance of meeting a yearly pf over it is about {checked.chance_over:.2g}, from year "
        f"{checked.first_over()} on. The worst is {largest:.3g}, with a standard error of {error:.2g}. Run the job "
        "again after each inspection, with the finding as an observation."
    ]


def _rough(scored: PolicyScore) -> list[str]:
    cost, error = mean_and_error(scored.totals)
    if error <= _ROUGH * cost:
        return []
    return [f"The cost has a standard error of {error / cost:.0%}, so the policy and its figures are in doubt."]


def _simplified(model: TransitionModel) -> list[str]:
    """Where the model that was solved may not be the one that was meant."""
    warnings = []
    if model.is_cut and model.most_repairs < MOST_REPAIRS:
        times = "times" if model.most_repairs > 1 else "time"
        warnings.append(
            f"The policy repairs one structure at most {model.most_repairs} {times}, "
            "since more were too many to follow. The lower bound allows any number."
        )
    is_said = any(each.startswith(_NO_YEARLY) for each in model.warnings)
    if not is_said and not model.new.yearly(model.new.roots):
        warnings.append(f'{_NO_YEARLY}, so every load keeps its first value. Mark one that varies "yearly": true.')
    return warnings
