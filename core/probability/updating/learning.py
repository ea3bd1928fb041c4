"""What the observations changed, step by step, and whether the model can explain them."""

from collections.abc import Sequence

import numpy as np

from spanplan.core.errors import AnalysisFailed, InvalidRequest
from spanplan.core.probability.estimators.importance_sampling import Estimate
from spanplan.core.probability.estimators.mixture import effective_size
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.model.learning import EvidenceStep, Learning, VariableSummary, VariableUpdate
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.evidence import Observed
from spanplan.core.probability.updating.laplace import readings_of
from spanplan.core.probability.updating.posterior import Posterior
from spanplan.core.probability.updating.sampler import NoLikelihood

_MOST_STEPS = 8  # more observations are taken in groups, since each step is an analysis of its own
_STEP_COV = 0.03
_SURPRISING = 1e-4  # so that a right model is doubted once in ten thousand observations
_NO_SUPPORT = 3.0  # effective points
_OUT_OF_REACH = 100  # errors between a reading and the best explanation of it
_SAMPLE = 4, 4096  # replicates and points, for the variables' summaries
_MOST_VARIABLES = 20


class ImpossibleEvidence(InvalidRequest, AnalysisFailed):
    """The request must be changed, although only computing could show that."""


def learning_of(
    structure: Structure, observed: Sequence[Observed], rng: np.random.Generator, whole: Posterior | None = None
) -> tuple[Learning | None, list[str]]:
    """The figures and any warnings. Raises ImpossibleEvidence, located at the first observation that cannot be.

    `whole` is the posterior given all of `observed`, if the caller has one to share its work with.
    """
    if not observed:
        return None, []
    whole = whole or Posterior(structure, [each.evidence for each in observed], rng)
    prior = whole.given([])
    before, steps, warnings = prior.pf(structure, _STEP_COV), [], []
    groups = [each.tolist() for each in np.array_split(np.arange(len(observed)), min(len(observed), _MOST_STEPS))]
    for group, chance in zip(groups, whole.chances([group[-1] + 1 for group in groups]), strict=True):
        own, posterior = [observed[at] for at in group], whole.given(whole.observed[: group[-1] + 1])
        places = [place for each in own for place in each.places]
        description = own[0].description if len(own) == 1 else f"{len(places)} observations, from: {own[0].description}"
        if not chance and not _is_possible(posterior):
            raise _impossible(prior, observed[: group[-1] + 1], group[0])
        try:
            estimate = posterior.pf(structure, _STEP_COV)
        except NoLikelihood:
            raise _impossible(prior, observed[: group[-1] + 1], group[0]) from None
        steps.append(
            EvidenceStep(observations=places, description=description, pf=estimate.pf, std_error=estimate.std_error)
        )
        # An error with heavy tails is there to explain outliers, which normal theory would call surprising.
        outliers = any(each.measurement.has_heavy_tails for each in readings_of([part.evidence for part in own]))
        if chance < _SURPRISING and not outliers:
            name = f"the result of '{own[0].action}'" if len(own) == 1 and own[0].action else _places(places)
            if len(own) == 1 and len(places) > 1 and getattr(own[0].evidence, "agreement", 1.0) < _SURPRISING:
                name = name if own[0].suspect is None else f"observations[{own[0].suspect}]"
            warnings.append(
                f"The model and the earlier observations make {name} all but impossible (a chance of {chance:.1g} of "
                "one so extreme). Check it and its units, and the model, before relying on these figures."
            )
    variables = _variables(structure, prior, whole)
    return Learning(prior_pf=before.pf, prior_std_error=before.std_error, steps=steps, variables=variables), warnings


def ending_at(learning: Learning | None, estimate: Estimate) -> Learning | None:
    """With the analysis's own, more precise figure as the last step's."""
    if learning is None:
        return None
    last = learning.steps[-1].model_copy(update={"pf": estimate.pf, "std_error": estimate.std_error})
    return learning.model_copy(update={"steps": [*learning.steps[:-1], last]})


def _places(places: list[int]) -> str:
    return f"observations[{places[0]}]" + f" or one of the {len(places) - 1} after it" * (len(places) > 1)


def _is_possible(posterior: Posterior) -> bool:
    """An exact reading has a tiny error, so it is impossible if no point, or only a stray one, comes near it."""
    try:
        sample = posterior.sampler([]).sample(posterior.rng, *_SAMPLE)
    except NoLikelihood:
        return False
    for readings in readings_of(posterior.observed):
        centre, spread, _ = readings.measurement.window(readings.values)
        best = sample.points[readings.measurement.node].ravel()[sample.flat_weights.argmax()]
        if not readings.measurement.has_heavy_tails and abs(best - centre[0]) > _OUT_OF_REACH * spread[0]:
            return False
    return effective_size(sample.flat_weights) > _NO_SUPPORT


def _impossible(prior: Posterior, observed: Sequence[Observed], start: int) -> ImpossibleEvidence:
    """`observed` up to `start` is possible, and all of it is not."""
    evidence, possible, impossible = [each.evidence for each in observed], start, len(observed)
    while impossible - possible > 1:
        middle = (possible + impossible) // 2
        possible, impossible = (
            (middle, impossible) if _is_possible(prior.given(evidence[:middle])) else (possible, middle)
        )
    culprit = observed[impossible - 1]
    return ImpossibleEvidence(
        f"This is impossible under the model{' and the earlier observations' * (impossible > 1)}: no values of the "
        "variables could give it. Check it and its units, give a reading an error, or widen the distribution or the "
        "bounded error that rules it out.",
        "observations",
        culprit.places[0] if culprit.suspect is None else culprit.suspect,
    )


def _variables(structure: Structure, prior: Posterior, posterior: Posterior) -> dict[str, VariableUpdate]:
    informed = {axis for each in posterior.observed for axis in each.axes}
    samples = [each.sample(prior.rng, *_SAMPLE) for each in (prior.sampler([]), posterior.sampler_for(structure))]
    updates = {}
    for name in structure.axes:
        if (node := structure.names.get(name)) is not None and informed & structure.graph.axes((node,)):
            before, after = (_summary(sample, node) for sample in samples)
            updates[name] = VariableUpdate(before=before, after=after)

    def change(name: str) -> float:
        before, after = updates[name].before, updates[name].after
        return (abs(after.mean - before.mean) + abs(after.std - before.std)) / (before.std or 1)

    return {name: updates[name] for name in sorted(updates, key=change, reverse=True)[:_MOST_VARIABLES]}


def _summary(sample: WeightedSample, node: int) -> VariableSummary:
    values = sample.points[node].ravel()
    values, weights = values[np.isfinite(values)], sample.flat_weights[np.isfinite(values)]
    mean = float(np.average(values, weights=weights))
    low, high = np.quantile(values, [0.05, 0.95], weights=weights, method="inverted_cdf").tolist()
    return VariableSummary(mean=mean, std=np.sqrt(np.average((values - mean) ** 2, weights=weights)), p05=low, p95=high)
