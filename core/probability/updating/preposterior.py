"""Preposterior analysis: failure probabilities and proof loads for thousands of possible outcomes at once.

Three methods are tried, the cheapest first:

- One shared sample is weighted anew by each outcome's likelihood (`reweighting`).
- An outcome that this leaves imprecise gets a sample of its own (`laplace_sampling`).
- Once enough outcomes have had one, kriging predicts the rest from their readings (`emulation`).

Noise moves outcomes across the threshold both ways, and mostly cancels. So imprecise answers are kept if together they
would hardly change how many outcomes pass. If `_noise_bias` shows that the noise does not cancel, all the imprecise
outcomes near the threshold go to kriging, which averages it away. Kriging could smooth over a jump in pf, so it may not
pass an outcome that the shared weights fail, if their odds are twice the prediction and 1.5 errors above it.
"""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtr

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.threads import Threads
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.emulation import Emulator, Emulators
from spanplan.core.probability.updating.inspections import Findings
from spanplan.core.probability.updating.laplace import SamplingTarget
from spanplan.core.probability.updating.laplace_sampling import OutcomeEvidence, laplace_pf, laplace_proof_load
from spanplan.core.probability.updating.measurements import Readings
from spanplan.core.probability.updating.posterior import Posterior
from spanplan.core.probability.updating.proof_load import ProofLoadTest
from spanplan.core.probability.updating.reweighting import OutcomeRows, Reweighting, Simulated
from spanplan.core.probability.updating.tolerances import EXACTING, HOPELESS, Tolerances

OwnSample = Callable[..., tuple[Any, ...]]
"""`laplace_pf` or `laplace_proof_load`, which still lacks the evidence, the prior's regions and the generator."""

_LOCAL_BATCH = 512  # outcomes in one thread's task
_REACH = 5.0  # log odds further than this from the threshold's are all alike to kriging
_NEAR = 0.15  # in log odds: the half-width over which the density of outcomes at the threshold is counted
_PILE = 0.1  # in log odds: the half-width of the band in which noise can decide an outcome's side
_UNCOVERED = 0.15  # if reweighting fails for this share of the outcomes, it may pass others only for want of points
_SKEW = 3.0  # times `Tolerances.bias`: a larger bias from noise sends all answers near the threshold to kriging
# The log of an own sample's pf is about 0.02 too low where its weights are skewed, as in a thin wedge of failure.
SKEW_PER_OUTCOME = 0.02 / (2 * _NEAR)
_POOLED = 1.6  # how much rougher an outcome's own sample may be when kriging averages it with others
_ROUGHEST_POOLED = 0.25  # beyond this cov an estimate is too skewed to be averaged in logarithms
_FAR_COV = 0.7  # the least error given to an answer at `_REACH`, which is only a bound
_KRIGING_ERROR = 0.8  # of `Tolerances.local`: a prediction must be a little better than the sample that it replaces
_LEAST_DISSENT = 0.7  # in log odds: shared weights this far above a prediction, and 1.5 errors, call for an own sample
_LOAD_ERROR = 0.05  # of the usual load, for each unit of `Tolerances.local`: a predicted proof load this close will do
_PROOF_COV = 0.2  # of the chance of breaking, in an outcome's own sample; the load is then right to under 1%
# What an imprecise answer is expected to add to a count of admissible outcomes. Noise moves about as many across the
# threshold as back, so it is a small multiple of the cov until the sum rests on about one point.
_SHIFT_PER_COV, _ONE_POINT_COV, _ONE_POINT_SHIFT = 0.06, 0.9, 0.2


class Conditioner:
    """Conditions a posterior on each of many simulated outcomes, to say what would be known after some actions.

    `posterior` holds the real observations, and `shared` is a weighted sample of it that reaches the failure regions.
    `truth` (outcomes, dimension) holds the point from which each outcome was simulated, where the search for that
    outcome's posterior starts. `tolerances` say how precise the answers must be, and `threads` share the work.

    A question is an `OutcomeRows`: the simulated evidence of all the outcomes, and the rows to answer for. The methods
    return one value for each of those rows, in their order.
    """

    def __init__(
        self,
        posterior: Posterior,
        shared: Reweighting,
        truth: Floats,
        tolerances: Tolerances,
        threads: Threads,
        emulators: Emulators | None = None,
    ) -> None:
        """`emulators` may come from earlier outcomes of the same posterior, whose samples are then used again."""
        self._posterior, self._truth, self._tolerances, self._threads = posterior, truth, tolerances, threads
        self._shared = shared
        self.emulators = emulators or Emulators(tolerances.batch)
        self.asked = 0
        """How many answers have been given, as a measure of the work done."""
        self.sampled_alone = 0
        """How many of them took a sample of their own."""
        self.guessed = np.zeros(len(truth), dtype=bool)
        """The outcomes for which some answer stayed a guess, even with a sample of their own."""

    def exacting(self, truth: Floats) -> "Conditioner":
        """A conditioner on the same shared sample that keeps no imprecise answer and predicts none.

        It is for a few other outcomes, whose true states are `truth` (outcomes, dimension).
        """
        other = copy(self)
        other._truth, other._tolerances, other.guessed = truth, EXACTING, np.zeros(len(truth), dtype=bool)
        other.emulators = Emulators(EXACTING.batch)
        return other

    def pf(self, structure: Structure, asked: OutcomeRows, threshold: float) -> Floats:
        """The failure probability of `structure` after each outcome `asked`: (outcomes,).

        It is exact enough to tell on which side of the admissible probability `threshold` the outcome lies. Far from
        the threshold it is only a rough figure.
        """
        return self.pf_and_common_error(structure, asked, threshold)[0]

    def pf_and_common_error(self, structure: Structure, asked: OutcomeRows, threshold: float) -> tuple[Floats, Floats]:
        """As `pf`, with each outcome's share of the error that kriging makes in all replicates alike: both (outcomes,).

        The shares of any set of outcomes sum to the standard error in how many of them are admissible. That is the
        density of outcomes at the threshold times the error that their predictions have in common (U12). The spread of
        the replicates does not show it.
        """
        tolerances = self._tolerances
        answers = self._shared.pf(structure, asked, threshold, tolerances.enough, tolerances.rough, tolerances.shared)
        self.asked += len(answers)
        if np.mean(answers[:, 1] > HOPELESS) > _UNCOVERED:
            answers[answers[:, 0] <= threshold, 1] = np.inf
        skewed = _noise_bias(answers, threshold) > _SKEW * tolerances.bias * len(self._truth)
        common = np.zeros(len(answers))
        rows = self._imprecise(answers, tolerances.enough if skewed else tolerances.shared)
        if len(rows):
            pf, cov = answers[rows].T.copy()
            answers[rows, 0], common[rows] = self._emulated_pf(structure, asked[rows], threshold, pf, cov)
        return answers[:, 0], common

    def _emulated_pf(
        self, structure: Structure, asked: OutcomeRows, threshold: float, pf: Floats, shared_cov: Floats
    ) -> tuple[Floats, Floats]:
        """Improves on the shared weights' `pf`, by samples of the outcomes' own and kriging between them."""
        tolerances = self._tolerances
        shared = _excess(pf, threshold)
        rough = min(_POOLED * tolerances.local, _ROUGHEST_POOLED)
        beyond_noise = np.maximum(1.5 * shared_cov, _LEAST_DISSENT)

        def sample(some: Ints, pooled: bool) -> tuple[Floats, Floats]:
            few = len(some) * _SHIFT_PER_COV * rough < tolerances.bias * len(self._truth)
            unpooled = max(rough, tolerances.local) if few else tolerances.local
            unread = self._shared.integrated_axis(structure, asked)
            own_sample = partial(laplace_pf, structure, threshold, rough if pooled else unpooled, unread=unread)
            own, cov, plain = self._sampled(asked, some, own_sample, SamplingTarget(structure))
            better = plain | (cov <= shared_cov[some]) | (shared_cov[some] > HOPELESS)
            # A sample that found no failure at all does not overrule one that found many.
            better &= (own > 0) | (shared_cov[some] > HOPELESS)
            self.guessed[asked.outcomes[some]] |= better & ~plain & (cov > HOPELESS)
            pf[some[better]] = own[better]
            # The logarithm of an unbiased estimate is too low by half its variance.
            excess, cov = _excess(own, threshold), np.where(plain, np.minimum(cov, 1), cov)
            far = np.abs(excess) == _REACH
            return excess + ~far * np.minimum(cov, 0.5) ** 2 / 2, np.where(far, np.maximum(cov, _FAR_COV), cov)

        def settled(some: Ints, excess: Floats, error: Floats) -> Bools:
            # Shared weights that saw plainly more failure than kriging expects may have met a narrow feature.
            contradicted = (shared[some] > 0) & (excess < 0) & (shared[some] - excess > beyond_noise[some])
            decided = (error < _KRIGING_ERROR * tolerances.local) | (np.abs(excess) > 3 * error)
            return np.asarray(decided & ~contradicted)

        emulator = self._emulator(asked, structure.cut_nodes, threshold)
        seen = _seen(asked)
        excess, predicted = emulator.answer(seen, sample, settled)
        near = predicted & (np.abs(excess) < _NEAR)
        common = near * emulator.common_error(seen[near]) / (2 * _NEAR)
        return np.where(predicted, expit(excess + logit(threshold)), pf), common

    def proof_load(self, proof_test: ProofLoadTest, asked: OutcomeRows, chance: float, near: SamplingTarget) -> Floats:
        """For each outcome `asked`, the largest load that breaks the structure in `proof_test` with this `chance` (U7).

        `near` is failure under a typical proof load, whose regions start the searches of outcomes that need their own
        sample.
        """
        rows = np.arange(len(asked.outcomes))
        answers = np.empty((len(rows), 2))  # each load, and the cov of its chance of breaking
        self.asked += len(answers)
        for points in self._tolerances.proof_points:
            answers[rows] = self._shared.proof_load(proof_test, asked[rows], chance, points)
            rows = self._imprecise(answers, 1.5 * self._tolerances.shared)
            if not len(rows):
                return answers[:, 0]
        asked = asked[rows]
        own_sample = partial(laplace_proof_load, proof_test, chance, _PROOF_COV)

        def sample(some: Ints, pooled: bool) -> tuple[Floats, Floats]:
            loads, cov, errors = self._sampled(asked, some, own_sample, near)
            self.guessed[asked.outcomes[some]] |= cov > HOPELESS
            return loads, np.where(cov > HOPELESS, np.inf, errors)

        def settled(some: Ints, loads: Floats, error: Floats) -> Bools:
            enough = _LOAD_ERROR * self._tolerances.local * proof_test.usual_load
            return np.asarray((error < max(enough, _KRIGING_ERROR * emulator.sample_error)) & (loads > 3 * error))

        emulator = self._emulator(asked, proof_test, chance)
        answers[rows, 0] = emulator.answer(_seen(asked), sample, settled)[0]
        return answers[:, 0]

    def _emulator(self, asked: OutcomeRows, *question: object) -> Emulator:
        return self.emulators.of((*question, *map(_instrument, asked.evidence)))

    def _imprecise(self, answers: Floats, believed: float) -> Ints:
        """The answers with a coefficient of variation above `believed`; none if all of them together hardly matter."""
        imprecise = np.flatnonzero(answers[:, 1] > believed)
        cov = answers[imprecise, 1]
        shifts = [_SHIFT_PER_COV * cov, _ONE_POINT_SHIFT]
        shift = np.select([cov < _ONE_POINT_COV, cov < np.inf], shifts, self._tolerances.collapsed).sum()
        return imprecise if shift > self._tolerances.bias * len(self._truth) else imprecise[:0]

    def _sampled(self, asked: OutcomeRows, rows: Ints, own_sample: OwnSample, target: SamplingTarget) -> list[Any]:
        """The answers of `own_sample` for some of the outcomes asked."""
        _, prior_regions = self._posterior.regions(target)
        fewest = 2 if len(rows) >= _LOCAL_BATCH // 4 else 1
        batches = np.array_split(asked.outcomes[rows], max(-(-len(rows) // _LOCAL_BATCH), fewest))

        def run(task: tuple[Ints, np.random.Generator]) -> tuple[Any, ...]:
            outcomes, rng = task
            evidence = [each[np.zeros_like(outcomes)] for each in self._posterior.observed]
            evidence += [each[outcomes] for each in asked.evidence]
            return own_sample(OutcomeEvidence(evidence, self._truth[outcomes]), prior_regions, rng)

        self.sampled_alone += len(rows)
        tasks = list(zip(batches, self._posterior.rng.spawn(len(batches)), strict=True))
        return list(map(np.concatenate, zip(*self._threads.map(run, tasks), strict=True)))


def piled_up(pf: Floats, threshold: float) -> float:
    """How many more of the outcomes' `pf` lie at the `threshold` than the bands beside it would suggest (U21).

    Three standard errors are taken off the count. Noise moves evenly spread outcomes across the threshold both ways,
    but it splits those that share one pf, and no standard error shows that.
    """
    edges = expit(logit(threshold) + _PILE * np.array([-3, -1, 1, 3]))
    below, at, above = np.diff([np.count_nonzero(pf <= edge) for edge in edges])
    beside = (below + above) / 2
    return max(float(at - beside - 3 * np.sqrt(at + beside / 2)), 0.0)


def _instrument(evidence: Simulated) -> object:
    if isinstance(evidence, Findings):
        return evidence.model
    return evidence.measurement if isinstance(evidence, Readings) else evidence.proof_test


def _excess(pf: Floats, threshold: float) -> Floats:
    """The log odds over the threshold's."""
    return np.asarray(np.clip(logit(pf) - logit(threshold), -_REACH, _REACH))


def _noise_bias(answers: Floats, threshold: float) -> float:
    """By how many outcomes, beyond chance, noise has changed the number that are admissible.

    It is taken as the change that the same noise would make again (simulation extrapolation; Cook and Stefanski, 1994):
    b = sum(Phi(-z / cov) - 1[z <= 0]), where z is the log odds over the threshold's. It is large where many outcomes
    lie just to one side. `answers` (outcomes, 2) holds each pf and its cov.
    """
    near = np.flatnonzero((answers[:, 1] > 0) & (answers[:, 1] < HOPELESS))
    pf, cov = answers[near, 0], answers[near, 1]
    excess = _excess(pf, threshold)
    changes = ndtr(-excess / cov) - (excess <= 0)
    return float(abs(changes.sum()) - 1.5 * np.sqrt(changes @ changes))


def _seen(asked: OutcomeRows) -> Floats:
    """What each outcome has seen, as features (outcomes, features) with a spread of about 1."""
    return np.concatenate([each[asked.outcomes].features for each in asked.evidence], axis=1)
