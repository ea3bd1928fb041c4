"""Fits policies on one sample, and scores them on another."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from spanplan.core.context import Context
from spanplan.core.errors import InvalidRequest
from spanplan.core.inspection import result
from spanplan.core.inspection.audit import Audit, audit
from spanplan.core.inspection.description import Description, merged
from spanplan.core.inspection.lower_bound import lower_bounds
from spanplan.core.inspection.policy import INSPECTIONS, NO_METHOD, RISK, WORKS, Branch, Plan, Score, score
from spanplan.core.inspection.practice import Practice, Rule
from spanplan.core.inspection.regimes import MOST_REPAIRS, NO_WORK, Regimes
from spanplan.core.inspection.request import InspectionInput
from spanplan.core.inspection.sampling import Samples
from spanplan.core.inspection.tables import TINY, Tables
from spanplan.core.inspection.value_iteration import improved_policies
from spanplan.core.probability.estimators.sobol import mean_and_error, standard_error
from spanplan.core.probability.updating.learning import learning_of
from spanplan.core.probability.updating.posterior import Posterior

_METHOD = (
    "Point-based value iteration on a weighted sample of the lasting variables, with the yearly ones integrated out; "
    "scored on a fresh sample"
)
_SWEEPS = 4
_MANY_NODES = 3000  # pairs of a regime and a year, beyond which the sample is smaller and there is one sweep fewer
_BELIEF_NUMBERS = 2**25  # beliefs times points, over all years
_REPLICATES = 8
_SCORING_NUMBERS = 2**26  # plans times points
_AIM, _ROUGH = 0.005, 0.03  # relative standard errors of the cost: one that needs no more points, and one in doubt
_SLACK = 1.05  # by which a fresh sample may find a history over the threshold through sampling error alone


def analyse(request: InspectionInput, context: Context) -> result.InspectionResult:
    context.progress(0, "finding the failure regions")
    regimes, rng, limit = Regimes(request), np.random.default_rng(context.seed), request.optional_threshold
    present = regimes.at(regimes.start, 1)
    posterior = Posterior(present, [each.evidence for each in regimes.observed], rng)
    learning, surprises = learning_of(present, regimes.observed, rng, posterior)
    samples = Samples(regimes, posterior, rng)
    nodes = sum(map(len, regimes.by_year))
    size = 2048 if nodes < 300 else 1024 if nodes < _MANY_NODES else 512
    # With no yearly variable a point fails in one year or not at all, so a threshold needs more of them.
    fitting = samples.tables(1, size * 2 if limit and not present.yearly(present.roots) else size)

    count = min(_BELIEF_NUMBERS // (request.horizon * fitting.size), 16 * request.horizon)
    works_alone = _best(
        improved_policies(
            fitting, [], 1 + regimes.most_repairs // 2, count, rng, context.stage(0.05, 0.1, "planning works alone")
        ),
        fitting,
    )
    methods = range(len(request.methods))
    fitted = (
        improved_policies(
            fitting,
            methods,
            _SWEEPS - (nodes > _MANY_NODES),
            count,
            rng,
            context.stage(0.1, 0.7, "improving the policy"),
        )
        if methods
        else []
    )
    context.progress(0.7, "trying fixed intervals and thresholds")
    practice = Practice(fitting)
    rules = practice.best_interval(), practice.best_threshold()
    usual = [None if rule is None else practice.follow(rule)[0] for rule in rules]
    candidates = [works_alone, *fitted, *filter(None, usual)]
    if limit:
        for rule in filter(None, rules):
            holding = (each for each in practice.stricter(rule) if _excess(each, fitting) <= 1)
            candidates += islice(holding, 1)
    best = _best(candidates, fitting)
    _require_held(best, fitting, limit)

    context.progress(0.85, "scoring on a fresh sample")
    scoring, scored = _scored(best, samples, len(score(best, fitting).reached))
    cost, error = mean_and_error(scored.totals)
    bounds = lower_bounds(samples.tables(_REPLICATES, size // 2))
    checked = audit(best, scoring)

    def beside(first: Plan, rule: Rule | None = None) -> result.Practice:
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
                "largest_annual_pf": limit and max(audit(first, fitting).largest_pf),
            }
        return result.Practice(**_outcome(own, words), saving=saving, saving_std_error=saving_error, **named)

    fixed, threshold = (beside(first, rule) if first else None for first, rule in zip(usual, rules, strict=True))
    return result.InspectionResult(
        method=_METHOD,
        warnings=[
            *regimes.warnings,
            *surprises,
            *_diagnostics(regimes, cost, error, checked),
            *_cheaper(limit, fixed, threshold),
        ],
        admissible_pf=limit,
        optimal=_optimal(scored, Description(best, scoring, scored), max(checked.largest_pf)),
        lower_bound=max(float(bounds.lower.mean() - 2 * standard_error(bounds.lower)), 0),
        perfect_information=float(bounds.perfect_information.mean()),
        do_nothing=beside(_nothing(regimes)),
        without_information=beside(works_alone) if _excess(works_alone, fitting) <= 1 else None,
        fixed_interval=fixed,
        threshold=threshold,
        learning=learning,
    )


def _excess(first: Plan, tables: Tables) -> float:
    """The largest yearly pf over the threshold, and 1 if that holds."""
    limit = tables.regimes.request.optional_threshold
    return 1 if limit is None else max(max(audit(first, tables).largest_pf) / (limit * (1 + 1e-4)), 1)


def _best(policies: Sequence[Plan], tables: Tables) -> Plan:
    """The cheapest that holds the threshold, and the first of equals. If none does, the nearest."""
    return min(
        map(merged, policies),
        key=lambda first: (_excess(first, tables), float(f"{score(first, tables).totals[0]:.5g}")),
    )


def _require_held(best: Plan, tables: Tables, limit: float | None) -> None:
    if limit is None or _excess(best, tables) <= 1:
        return
    found = audit(best, tables)
    year, works = found.first_over(limit) or 0, tables.regimes.works
    cure = "Add a replacement or a repair" if not works else "Add a work that leaves the structure stronger"
    shorter = f", shorten the horizon to {year}" * (year > 0)
    raise InvalidRequest(
        f"No policy was found that holds the yearly pf to {limit:.3g}. The nearest passes it in year {year} (this "
        f"year is 0), with {found.largest_pf[year]:.3g}. {cure}{shorter}, or raise the threshold to "
        f"{1.05 * max(found.largest_pf):.2g}.",
        "admissible_pf" if tables.regimes.request.target_beta is None else "target_beta",
    )


def _scored(best: Plan, samples: Samples, plans: int) -> tuple[Tables, Score]:
    """On a small sample, or on a larger one if that leaves the cost imprecise."""
    tables = samples.tables(_REPLICATES, 512)
    cost, error = mean_and_error((found := score(best, tables)).totals)
    if error > _AIM * cost:
        tables = samples.tables(_REPLICATES * (2 if plans * 2**15 < _SCORING_NUMBERS else 1), 2048)
        found = score(best, tables)
    return tables, found


def _nothing(regimes: Regimes) -> Plan:
    plan = None
    for year in reversed(range(regimes.horizon)):
        plan = Plan(regimes.start, year, NO_METHOD, [Branch((), NO_WORK, regimes.start, plan)])
    assert plan is not None
    return plan


def _outcome(found: Score, words: Description) -> dict[str, Any]:
    cost, error = mean_and_error(found.totals)
    parts, failures = found.costs.sum(axis=1).mean(axis=1), np.r_[np.zeros_like(found.failures[:1]), found.failures]
    cumulative = failures.cumsum(axis=0)
    standing = np.maximum(1 - (cumulative - failures).mean(axis=1), TINY)
    return {
        "expected_cost": cost,
        "std_error": error,
        "inspections": parts[INSPECTIONS],
        "works": parts[WORKS],
        "risk": parts[RISK],
        "annual_pf": np.minimum(failures.mean(axis=1) / standing, 1).tolist(),  # rounding, where next to none stand
        "cumulative_pf": np.minimum(cumulative.mean(axis=1), 1).tolist(),
        "cumulative_pf_std_error": standard_error(cumulative.T).tolist(),
        "calendar": words.calendar(),
    }


def _optimal(found: Score, words: Description, largest: float) -> result.Optimal:
    outcome, (findings, steps, left_out) = _outcome(found, words), words.steps()
    now = result.Visit(year=0, inspection=None, work=None)
    if findings and findings[0].year == 0:
        now = result.Visit(
            year=0,
            inspection=findings[0].inspection,
            work=None if findings[0].inspection else findings[0].responses[0].work,
        )
    years = [
        result.YearlyCost(year=year, inspections=inspections, works=works, risk=risk)
        for year, (inspections, works, risk) in enumerate(found.costs.mean(axis=2).T.tolist())
    ]
    return result.Optimal(
        **outcome,
        now=now,
        findings=findings,
        steps=steps,
        steps_left_out=left_out,
        largest_annual_pf=largest,
        years=years,
    )


def _cheaper(limit: float | None, *rules: result.Practice | None) -> list[str]:
    """Why a rule that costs less was not taken."""
    return [
        f"The best {'fixed interval' if rule.interval else 'threshold rule'} costs less, but some of its findings "
        f"leave a yearly pf of {rule.largest_annual_pf:.3g}, over the threshold. A cheaper policy than this may exist."
        for rule in rules
        if limit and rule and rule.saving < -2 * rule.saving_std_error and (rule.largest_annual_pf or 0) > limit
    ]


def _diagnostics(regimes: Regimes, cost: float, error: float, checked: Audit) -> list[str]:
    request, largest, warnings = regimes.request, max(checked.largest_pf), []
    if error > _ROUGH * cost:
        warnings.append(
            f"The cost has a standard error of {error / cost:.0%}, so the policy and its figures are in doubt."
        )
    if (limit := request.optional_threshold) and largest > _SLACK * limit:
        chance, pf = checked.likeliest_over
        warnings.append(
            f"On the fresh sample, some series of findings leave a yearly pf over the threshold: {pf:.3g} after the "
            f"likeliest, whose chance is {chance:.1g}, and {largest:.3g} after the worst. That the threshold holds "
            "after them is in doubt. Run the job again with each finding as an observation."
        )
    if regimes.is_cut and regimes.most_repairs < MOST_REPAIRS:
        warnings.append(
            f"The policy repairs one structure at most {regimes.most_repairs} time{'s' * (regimes.most_repairs > 1)}, "
            "since more were too many to follow. The lower bound allows any number."
        )
    if not regimes.new.yearly(regimes.new.roots):
        warnings.append(
            'No variable is yearly, so every load keeps its first value. Mark one that varies "yearly": true.'
        )
    return warnings
