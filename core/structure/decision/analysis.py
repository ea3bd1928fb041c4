"""Pre-posterior decision analysis (Raiffa and Schlaifer, 1961). See docs/theory/decision.md.

Every alternative is priced on one common importance sample, so that their small differences keep their digits. The same
weighted costs are sorted by what each measurement would read, which gives its value with no posterior for any reading.
"""

from collections.abc import Callable

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.schema import beta_of
from spanplan.core.common.threads import threads_for
from spanplan.core.probability.estimators.importance_sampling import SLIGHT_MISS, Estimate
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.estimators.sobol import mean_and_error, standard_error
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.model.actions import Inspection, LoadTest, Measurement
from spanplan.core.probability.updating.assessment import Assessment, extrapolation_warnings
from spanplan.core.probability.updating.laplace import SamplingTarget
from spanplan.core.probability.updating.learning import ending_at, learning_of
from spanplan.core.probability.updating.measurements import MeasurementModel
from spanplan.core.probability.updating.posterior import Posterior
from spanplan.core.probability.updating.proof_load import ProofLoadTest
from spanplan.core.structure.decision.alternatives import DecisionAlternative, alternatives, net_cost
from spanplan.core.structure.decision.best_load import best_load
from spanplan.core.structure.decision.binned_costs import summary_of
from spanplan.core.structure.decision.experiments import Experiment
from spanplan.core.structure.decision.heavy_tails import heavy_tails, rare_branches
from spanplan.core.structure.decision.information import above_ceiling, relative, value_of
from spanplan.core.structure.decision.request import DecisionInput
from spanplan.core.structure.decision.result import ActionValue, Choice, DecisionResult

_METHOD = (
    "Quasi-random importance sampling common to all alternatives; measurement errors integrated in closed form; "
    "each rule scored on the half of the sample that it was not fitted on"
)
_REPLICATES = 32
_SAMPLING_TIME = 0.8  # of the time limit; valuing the measurements needs the rest
_MOST_SHIFTED = 3  # components of a failure region that are moved to meet a heavy tail
_MOST_SAMPLES = 2**22
_BATCH_NUMBERS = 2**23  # about 64 MB
_ROUGH_COV = 0.05  # a sample that stays this rough rests on a few heavy weights, and understates its own error
_TELLING_COV = 0.005  # errors of this size change no choice, except a close one, which has its own warning


class _Totals:
    """Weighted sums by replicate. Each batch is scrambled afresh, so its replicates are further ones.

    Sampling stops when the standard error first looks small enough. Judged from 32 replicates alone it would often
    look so by chance, and be stated a tenth too small.
    """

    def __init__(self, choices: list[DecisionAlternative]) -> None:
        self._choices = choices
        self._stakes: list[Floats] = []
        self._weights: list[Floats] = []
        self._clairvoyant: list[Floats] = []

    def add(self, sample: WeightedSample) -> Floats:
        """Returns the weights, then the weights times each alternative's cost: (1 + alternatives, replicates, n)."""
        weighted, sums = np.empty((1 + len(self._choices), *sample.weights.shape)), []
        weighted[0] = sample.weights
        for index, choice in enumerate(self._choices):
            stakes = choice.stakes(sample) * sample.weights
            sums.append(stakes.sum(axis=2))
            weighted[1 + index] = net_cost(stakes)
        self._stakes.append(np.array(sums))
        self._weights.append(sample.weights.sum(axis=1))
        self._clairvoyant.append(weighted[1:].min(axis=0).sum(axis=1))
        return weighted

    @property
    def weight(self) -> Floats:
        """Summed over the batches, as the experiments keep theirs: (replicates of a batch,)."""
        return np.asarray(np.sum(self._weights, axis=0))

    @property
    def stakes(self) -> Floats:
        """The means of `DecisionAlternative.stakes`: (alternatives, 4, replicates of all batches)."""
        return self._means(self._stakes)

    @property
    def clairvoyant(self) -> Floats:
        """The mean cost of the cheapest alternative at each point (D5): (replicates of all batches,)."""
        return self._means(self._clairvoyant)

    def _means(self, batches: list[Floats]) -> Floats:
        """Their mean is the ratio of the sums, and their scatter gives its error by the delta method."""
        sums, weights = np.concatenate(batches, axis=-1), np.concatenate(self._weights)
        ratio = sums.sum(axis=-1, keepdims=True) / weights.sum()
        return np.asarray(ratio + (sums - ratio * weights) / weights.mean())


def analyse(request: DecisionInput, context: Context) -> DecisionResult:
    """The expected cost of each alternative (D1), and the value of each measurement (D2) and of perfect information."""
    context.progress(0, "finding the failure regions")
    deadline = Deadline(request.time_limit)
    assessment = Assessment(request, request.actions, request.stakes, deadline)
    choices = alternatives(request, assessment)
    structure, ids = choices[0].structure, [each.id for each in choices]
    observed, rng = assessment.history.observed, np.random.default_rng(context.seed)
    posterior = Posterior(structure, assessment.history.evidence, rng, deadline)
    learning, surprises = learning_of(structure, observed, rng, posterior)
    failing = {each.structure.cut_nodes: each.structure for each in choices if each.can_fail}
    targets = [(2.0 if nodes == structure.cut_nodes else 1.0, SamplingTarget(each)) for nodes, each in failing.items()]

    def choose_load(test: ProofLoadTest) -> float:
        pilot = posterior.sampler(targets, also=_rare_stakes(posterior, choices, targets)).aligned()
        return best_load(test, choices, pilot, posterior.rng, deadline)

    experiments = [
        _experiment(request, assessment, posterior, each, choose_load)
        for each in request.open_actions
        if isinstance(each, Measurement | Inspection | LoadTest)
    ]
    for experiment in experiments:
        if isinstance(test := experiment.instrument, ProofLoadTest):
            targets.append((1.0, SamplingTarget(test.loaded, test, np.array([experiment.proof_load]))))
    sampler = posterior.sampler(targets, also=_rare_stakes(posterior, choices, targets)).aligned()

    most = min(request.max_samples or _MOST_SAMPLES, context.limits.samples)
    size = 2 ** int(np.log2(np.clip(_BATCH_NUMBERS / _REPLICATES / (len(structure.graph.nodes) + len(ids)), 256, 4096)))
    totals, samples, shortfall = _Totals(choices), 0, np.inf
    while shortfall > 1 and samples < most and not (samples and deadline.passed(_SAMPLING_TIME)):
        with threads_for(context.threads) as threads:
            sample = sampler.sample(posterior.rng, _REPLICATES, size, threads)
        weighted = totals.add(sample)
        for experiment in experiments:
            experiment.add(sample, weighted)
        samples += _REPLICATES * size
        shortfall = _shortfall(totals.stakes, request.target_cov)
        context.progress(0.05 + 0.8 * max(samples / most, min(1.0, 1 / max(shortfall, 1) ** 2)), "sampling")

    weight, means = totals.weight, totals.stakes
    costs = net_cost(means.swapaxes(0, 1))
    best = int(costs.mean(axis=1).argmin())
    replacements = [index for index, each in enumerate(choices) if each.replaces]
    replacement = min(replacements, key=lambda index: means[index, 1].mean(), default=0)
    context.progress(0.85, "valuing the measurements")
    outcomes = {each.instrument.id: each.outcomes(weight, replacement, posterior.rng) for each in experiments}
    perfect, perfect_error = mean_and_error(costs[best] - totals.clairvoyant)
    warnings = [
        *dict.fromkeys([*assessment.warnings, *(warning for each in choices for warning in each.structure.warnings)]),
        *surprises,
        *extrapolation_warnings(assessment, posterior),
    ]
    measurements = {name: value_of(each, ids) for name, each in outcomes.items()}
    for name, value in measurements.items():
        warnings += above_ceiling(name, value, float(np.abs(costs).max()))
    warnings += [
        f"No proof load makes '{each.id}' worth its cost. Its figures are for the load at which it loses least."
        for each in request.open_actions
        if isinstance(each, LoadTest) and each.proof_load == "best" and measurements[each.id].information_value <= 0
    ]
    warnings += deadline.warnings
    if not deadline.cut_short and shortfall > SLIGHT_MISS * max(1, _TELLING_COV / request.target_cov):
        rough = shortfall * request.target_cov > _ROUGH_COV
        doubt = " They are in doubt, and may be off by more than that." if rough else ""
        warnings.append(
            f"The figures missed their precision: after {samples:,} samples a standard error is still {shortfall:.1f} "
            f"times its target.{doubt} Raise max_samples."
        )
    return DecisionResult(
        method=_METHOD,
        warnings=warnings + _diagnostics(choices, means, costs, best, experiments),
        baseline=_choice(means[0], costs[0]),
        actions={name: _action(means[at], costs[at], costs[0]) for at, name in enumerate(ids) if at},
        best_action=ids[best],
        measurements=measurements,
        perfect_information_value=perfect,
        perfect_information_value_std_error=perfect_error,
        samples=samples,
        reference_period=assessment.years,
        learning=ending_at(learning, Estimate(*mean_and_error(means[0, 0]), samples)),
    )


def _experiment(
    request: DecisionInput,
    assessment: Assessment,
    posterior: Posterior,
    action: Measurement | Inspection | LoadTest,
    choose_load: Callable[[ProofLoadTest], float],
) -> Experiment:
    structure = posterior.structure
    if not isinstance(action, LoadTest):
        return Experiment(assessment.instrument(assessment.present, action), structure.quantity(action.cost))
    test = assessment.proof_test(assessment.present, action)
    if action.proof_load == "best":
        return Experiment(test, structure.quantity(action.cost), choose_load(test))
    chance = (request.optional_threshold or 0) / action.safety_factor
    return Experiment(test, structure.quantity(action.cost), action.given_load or posterior.proof_load(test, chance)[0])


def _rare_stakes(
    posterior: Posterior, choices: list[DecisionAlternative], targets: list[tuple[float, SamplingTarget]]
) -> Mixture | None:
    """Where a rare but large consequence, benefit or cost meets survival and each failure region."""
    nodes = [
        node for each in choices for node in (each.cost, *(each.structure.names[x] for x in ("consequence", "benefit")))
    ]
    parts = rare_branches([target.structure for _, target in targets if target.proof_test is None], nodes)
    if shifts := heavy_tails(posterior.structure, nodes, posterior.rng):
        regions = [found for _, target in targets if (found := posterior.regions(target)[0])]
        for each in [Mixture.around_origin(posterior.structure.dimension, 1), *regions]:
            largest = each.largest(_MOST_SHIFTED)
            parts += [Mixture(largest.shares, largest.means + shift, largest.factors) for shift in shifts]
    return Mixture.blend((1.0, each) for each in parts) if parts else None


def _shortfall(means: Floats, target_cov: float) -> float:
    """The largest standard error over its target. A failure probability may be twice as rough as a cost."""
    sizes = np.abs(means[:, 1:].mean(axis=2)).sum(axis=1)
    costs = standard_error(net_cost(means.swapaxes(0, 1)).T) / (sizes + 1e-300)
    baseline = standard_error(means[0, 0]) / (means[0, 0].mean() + 1e-300)
    return float(max(costs.max(), baseline / 2) / target_cov)


def _choice(means: Floats, costs: Floats) -> Choice:
    pf, pf_error = mean_and_error(means[0])
    expected_cost, error = mean_and_error(costs)
    cost, risk, benefit = (mean_and_error(each)[0] for each in means[1:])
    return Choice(
        pf=min(pf, 1.0),
        beta=beta_of(pf),
        cov=pf_error / pf if pf else None,
        risk=risk,
        expected_benefit=benefit,
        cost=cost,
        expected_cost=expected_cost,
        std_error=error,
    )


def _action(means: Floats, costs: Floats, baseline: Floats) -> ActionValue:
    choice = _choice(means, costs)
    value, error = mean_and_error(baseline - costs)
    return ActionValue(
        **dict(choice),
        value=value,
        value_std_error=error,
        relative_value=relative(value, float(baseline.mean())),
        value_before_cost=value + choice.cost,
    )


def _diagnostics(
    choices: list[DecisionAlternative], means: Floats, costs: Floats, best: int, experiments: list[Experiment]
) -> list[str]:
    warnings = []
    for index, choice in enumerate(choices):
        extra, error = mean_and_error(costs[index] - costs[best])
        if extra < 2 * error:
            warnings.append(f"'{choice.id}' is within sampling error of '{choices[best].id}'; either may be the best.")
        if not choice.can_fail:
            warnings.append(f"'{choice.id}' has no changes, so the new structure is taken to carry no risk.")
        elif not means[index, 0].any():
            warnings.append(f"No failure was found under '{choice.id}', so its pf is given as 0.")
    for experiment in experiments:
        instrument, name = experiment.instrument, experiment.instrument.id
        if isinstance(instrument, ProofLoadTest):
            warnings += instrument.caveats
            if not experiment.proof_load:
                warnings.append(f"The proof load of '{name}' is not positive, so the test shows nothing.")
        elif isinstance(instrument, MeasurementModel) and not (summary := summary_of(instrument)).sufficient:
            warnings.append(
                f"The rule for '{name}' uses the {summary.name} of its repeats. With this error, their scatter says "
                "something too, so the measurement is worth at least what is given, and may be worth more."
            )
    return warnings
