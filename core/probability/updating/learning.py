"""What the observations changed, step by step, and whether the model can explain them."""

from collections.abc import Sequence

import numpy as np

from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.probability.estimators.importance_sampling import Estimate
from spanplan.core.probability.estimators.mixture import effective_size
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.model.learning import EvidenceStep, Learning, VariableSummary, VariableUpdate
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.evidence import Observed, agreement_of
from spanplan.core.probability.updating.laplace import readings_of
from spanplan.core.probability.updating.plausible import plausible_reading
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
    """The result's `learning`: the pf of `structure` after each step of `observed`, and the change in its variables.

    It also returns warnings about surprising observations, and raises ImpossibleEvidence at the first that cannot have
    happened. `whole` is the posterior given all of `observed`, if the caller has one to share its work with.
    """
    if not observed:
        return None, []
    whole = whole or Posterior(structure, [each.evidence for each in observed], rng)
    prior = whole.given([])
    before = prior.pf(structure, _STEP_COV)
    steps, warnings = [], []
    for group, chance in _grouped(whole):
        own = [observed[at] for at in group]
        posterior = whole.given(whole.observed[: group[-1] + 1])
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
        warnings += _surprise(structure, observed, group, chance)
    variables = _variables(structure, prior, whole)
    return Learning(prior_pf=before.pf, prior_std_error=before.std_error, steps=steps, variables=variables), warnings


def surprises_in(structure: Structure, observed: Sequence[Observed]) -> list[str]:
    """The warnings or the refusal of `learning_of`, without its figures. It draws from a generator of its own."""
    if not observed:
        return []
    whole = Posterior(structure, [each.evidence for each in observed], np.random.default_rng(0))
    steps = _grouped(whole)
    if not all(chance for _, chance in steps) and not _is_possible(whole):
        raise first_impossible(structure, observed)
    return [each for group, chance in steps for each in _surprise(structure, observed, group, chance)]


def first_impossible(structure: Structure, observed: Sequence[Observed]) -> ImpossibleEvidence:
    """The error for `observed` that is impossible as a whole, located at the first observation that makes it so."""
    return _impossible(Posterior(structure, [], np.random.default_rng(0)), observed, 0)


def ending_at(learning: Learning | None, estimate: Estimate) -> Learning | None:
    """`learning` with the analysis's own, more precise `estimate` as the figure of its last step."""
    if learning is None:
        return None
    last = learning.steps[-1].model_copy(update={"pf": estimate.pf, "std_error": estimate.std_error})
    return learning.model_copy(update={"steps": [*learning.steps[:-1], last]})


def _grouped(whole: Posterior) -> list[tuple[list[int], float]]:
    """The observations of each step, with the chance of any so extreme."""
    count = len(whole.observed)
    groups = [each.tolist() for each in np.array_split(np.arange(count), min(count, _MOST_STEPS))]
    return list(zip(groups, whole.chances([group[-1] + 1 for group in groups]), strict=True))


def _surprise(structure: Structure, observed: Sequence[Observed], group: list[int], chance: float) -> list[str]:
    """The warning for a step, if its chance calls for one."""
    own = [observed[at] for at in group]
    # An error with heavy tails is there to explain outliers, which normal theory would call surprising.
    outliers = any(each.measurement.has_heavy_tails for each in readings_of([part.evidence for part in own]))
    if outliers or not chance < _SURPRISING:
        return []
    places = [place for each in own for place in each.places]
    name = f"the result of '{own[0].action}'" if len(own) == 1 and own[0].action else _places(places)
    reading = plausible_reading(structure, [each.evidence for each in observed[: group[0]]], own)
    if len(own) == 1 and agreement_of(own[0].evidence) < _SURPRISING:
        if own[0].suspect is None:
            reading += " The readings differ by more than their error explains."
        elif len(places) > 1:
            name = f"observations[{own[0].suspect}]"
    return [
        f"The model and the earlier observations make {name} all but impossible (a chance of {chance:.1g} of one so "
        f"extreme).{reading} Check it and its units, and the model, before relying on these figures."
    ]


def _places(places: list[int]) -> str:
    return f"observations[{places[0]}]" + (f" or one of the {len(places) - 1} after it" if len(places) > 1 else "")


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
    evidence = [each.evidence for each in observed]
    possible, impossible = start, len(observed)
    while impossible - possible > 1:
        middle = (possible + impossible) // 2
        if _is_possible(prior.given(evidence[:middle])):
            possible = middle
        else:
            impossible = middle
    culprit = observed[impossible - 1]
    reading = plausible_reading(prior.structure, evidence[: impossible - 1], [culprit])
    earlier = " and the earlier observations" if impossible > 1 else ""
    return ImpossibleEvidence(
        f"This is impossible under the model{earlier}: no values of the "
        f"variables could give it.{reading} Check it and its units, give a reading an error, or widen the "
        "distribution or the bounded error that rules it out.",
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
