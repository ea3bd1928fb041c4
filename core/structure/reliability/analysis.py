"""Runs the chosen method on the system and on each limit state."""

from dataclasses import replace

import numpy as np

from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.common.schema import beta_of
from spanplan.core.probability.ageing.timeline import Timeline
from spanplan.core.probability.estimators.design_points import DesignPoints, distinct, search
from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.estimators.exploration import find_design_points
from spanplan.core.probability.estimators.extrapolation import table_warnings
from spanplan.core.probability.estimators.importance_sampling import DEFAULT_MOST_SAMPLES, Estimate, estimate_pf
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.assessment import Assessment, extrapolation_warnings
from spanplan.core.probability.updating.governing import governing
from spanplan.core.probability.updating.learning import ending_at, learning_of
from spanplan.core.probability.updating.posterior import Posterior
from spanplan.core.probability.updating.rating import Rating, rating_of
from spanplan.core.structure.reliability import sampling
from spanplan.core.structure.reliability.conditional import conditional_figures
from spanplan.core.structure.reliability.description import describe_points, factors_along, mean_factors, narrow_heading
from spanplan.core.structure.reliability.request import ReliabilityInput
from spanplan.core.structure.reliability.result import FailureFigures, ReliabilityResult

_METHODS = {
    "auto": "Exploration by widened sampling, design-point searches and subset simulation, then quasi-random "
    "importance sampling from a defensive mixture",
    "form": "FORM, checked against sampling",
    "sorm": "SORM (Hohenbichler and Rackwitz), checked against sampling",
    "monte_carlo": "Quasi-random Monte Carlo sampling of the variables as they are",
    "importance_sampling": "Quasi-random importance sampling around the design points, checked against exploration",
    "subset_simulation": "Independent runs of subset simulation, checked against importance sampling",
}
_CONDITIONAL_METHOD = "Bayesian updating by quasi-random importance sampling around the posterior and its failures"
_ROUGH_COV = 0.1
_REFERENCE_COV = 0.02  # of the estimate by `auto` against which a named method is checked
_APART = 4  # standard errors by which two estimates must differ to disagree


def analyse(request: ReliabilityInput, context: Context) -> ReliabilityResult:
    """The pf of the system and of each limit state over the reference period, given any observations."""
    deadline = Deadline(request.time_limit)
    assessment = Assessment(request, deadline=deadline)
    context.progress(0, "system")
    present, history, rng = assessment.present, assessment.history, np.random.default_rng(context.seed)
    posterior = Posterior(assessment.structure, history.evidence, rng, deadline)
    learning, surprises = learning_of(assessment.structure, history.observed, rng, posterior)

    def figures(timeline: Timeline, request: ReliabilityInput = request) -> tuple[FailureFigures, list[str]]:
        if not history.observed:
            return _over_the_period(assessment, posterior, timeline, request, context)
        most = min(request.max_samples or DEFAULT_MOST_SAMPLES // 4, context.limits.samples)
        found, estimate = conditional_figures(assessment, posterior, timeline, request.target_cov, most)
        return found, list(estimate.warnings)

    system, warnings = figures(present)
    now = Estimate(system.pf, system.std_error or 0.0, system.samples)
    rating = Rating(None, None)
    if history.observed:
        warnings += extrapolation_warnings(assessment, posterior)
    if request.rated_load is not None and request.optional_threshold is not None:
        rating = rating_of(assessment, posterior, request.rated_load, request.optional_threshold, now)
    limit_states, cut_sets = {}, present.structure.cut_sets
    for index, name in enumerate(present.born, 1):
        if cut_sets == ((name,),):
            limit_states[name] = system
            continue
        context.progress(index / (len(present.born) + 1), f"limit state {index}")
        try:
            limit_states[name], own = figures(present.only([name]))
        except AnalysisFailed as failure:
            if request.method == "auto":
                raise
            limit_states[name], own = figures(present.only([name]), request.model_copy(update={"method": "auto"}))
            own.insert(0, f"{failure} Its figures are those of auto.")
        if (name,) in cut_sets:
            warnings += _disagreement(name, limit_states[name], system)
        warnings += [f"Limit state '{name}': {warning}" for warning in own]
    return ReliabilityResult(
        **dict(system),
        limit_states=limit_states,
        reference_period=assessment.years,
        rating_factor=rating.factor,
        rating_factor_std_error=rating.std_error,
        method=_CONDITIONAL_METHOD if history.observed else _METHODS[request.method],
        warnings=[*deadline.warnings, *assessment.warnings, *surprises, *warnings, *rating.warnings],
        learning=ending_at(learning, now),
    )


def _over_the_period(
    assessment: Assessment, posterior: Posterior, timeline: Timeline, request: ReliabilityInput, context: Context
) -> tuple[FailureFigures, list[str]]:
    """With no observations. Over several years, the design points are those of the year that is likeliest to fail."""
    structure, deadline = assessment.failure(timeline), posterior.deadline
    figures, warnings = _figures(structure, request, context, deadline)
    if assessment.years == 1 or not timeline.varies(timeline.structure.roots):
        return figures, warnings
    found = governing(posterior, timeline, assessment.years)
    year = found.year if found else assessment.years - 1
    plain = request.model_copy(update={"method": "auto", "target_cov": _ROUGH_COV})
    worst, cautions = _figures(timeline.at(year), plain, context, deadline)
    points = [each.model_copy(update={"year": year}) for each in worst.design_points]
    warnings += [each for each in cautions if each not in warnings]
    update = {"design_points": points, "importance_factors": worst.importance_factors}
    return figures.model_copy(update=update), warnings


def _disagreement(name: str, part: FailureFigures, system: FailureFigures) -> list[str]:
    """A limit state that fails the system by itself is no likelier than the system, beyond sampling error."""
    if part.std_error is None or system.std_error is None:
        return []
    if part.pf - system.pf <= _APART * np.hypot(part.std_error, system.std_error) + 1e-9 * system.pf:
        return []
    return [
        f"The system's pf is in doubt, and probably too low: the limit state '{name}' alone fails with a "
        f"probability of {part.pf:.3g}."
    ]


def _figures(
    structure: Structure, request: ReliabilityInput, context: Context, deadline: Deadline
) -> tuple[FailureFigures, list[str]]:
    """The figures of one structure by the request's method, with their warnings."""
    event, rng = Event.of(structure), np.random.default_rng(context.seed)
    most = min(request.max_samples or DEFAULT_MOST_SAMPLES, context.limits.samples)
    auto = request.method == "auto" or not event.dimension
    cov = request.target_cov if auto else _REFERENCE_COV
    estimate = reference = estimate_pf(event, rng, cov, most, ridges="if suggested", deadline=deadline)
    points = _design_points(event, reference, rng)
    if not auto:
        estimate = _checked(_named(request, event, points, rng, most, deadline), reference, request.method)
    described = describe_points(structure, event, points)
    if (heading := narrow_heading(reference, points)) is not None:
        described, factors = [], factors_along(structure, event, heading)
    elif described:
        factors = mean_factors(described)
    else:
        centre = np.zeros(event.dimension) if reference.centre is None else reference.centre
        factors = factors_along(structure, event, centre)
    sampled = estimate.samples > 0 or auto
    figures = FailureFigures(
        pf=estimate.pf,
        beta=beta_of(estimate.pf),
        cov=estimate.cov if sampled else None,
        std_error=estimate.std_error if sampled else None,
        converged=estimate.converged,
        samples=estimate.samples,
        missed_pf_bound=estimate.missed_pf_bound,
        design_points=described,
        importance_factors=factors,
    )
    failures = reference.regions.mixture.embedded(event.axes, structure.dimension) if reference.regions else None
    return figures, [*estimate.warnings, *table_warnings(structure, failures, rng)]


def _design_points(event: Event, reference: Estimate, rng: np.random.Generator) -> DesignPoints:
    """The points that exploration found, polished. Only those whose search converged are design points."""
    if reference.regions is None:
        return DesignPoints.none(event.dimension)
    points = find_design_points(event, rng) if reference.regions.common else reference.regions.design_points
    if len(points.u):
        # A search that has not converged yet gets more steps only if it may lead to the nearest point.
        points = points[points.converged | (points.distance < points.distance[0] + 0.3)]
        points = search(event, points.u, points.cut_set, tolerance=1e-4, steps=100)
    return distinct(points[points.converged], 0.05, len(points.u))


def _named(
    request: ReliabilityInput,
    event: Event,
    points: DesignPoints,
    rng: np.random.Generator,
    most: int,
    deadline: Deadline,
) -> Estimate:
    """The estimate by the method that the request names, from at most `most` samples."""
    if request.method == "monte_carlo":
        return sampling.monte_carlo(event, rng, request.target_cov, most, deadline)
    if request.method == "subset_simulation":
        return sampling.subset_simulation(event, rng, request.target_cov, most, deadline)
    if request.method == "importance_sampling":
        return sampling.around_design_points(event, points, rng, request.target_cov, most, deadline)
    from spanplan.core.structure.reliability.form import form, sorm  # only these two need scipy.linalg

    return (sorm if request.method == "sorm" else form)(event, points, rng)


def _checked(estimate: Estimate, reference: Estimate, method: str) -> Estimate:
    """Adds a warning if a named method is further from `auto` than a tenth and than their errors explain."""
    apart = abs(estimate.pf - reference.pf)
    if apart <= max(0.1 * reference.pf, _APART * float(np.hypot(estimate.std_error, reference.std_error))):
        return estimate
    other = f"{reference.pf:.3g} with a standard error of {reference.std_error:.2g}"
    # Sampling cannot invent failures, so of two samples the one that found fewer has missed some.
    if method in ("monte_carlo", "importance_sampling") and estimate.pf > reference.pf:
        text = f"The method auto gives only {other}. It has missed failures that {method} found: rely on this figure."
    else:
        text = f"Do not rely on this figure: {method} gives pf = {estimate.pf:.3g}, but the method auto gives {other}."
    return replace(estimate, warnings=(*estimate.warnings, text))
