"""The states of a plan under proof loads that are only being tried.

A search asks for the same state under many loads. A sample of the structures that survived one load holds those that
survive any higher one, so a few samples answer for all the loads.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.estimators.importance_sampling import Estimate
from spanplan.core.probability.estimators.mixture import effective_size
from spanplan.core.probability.estimators.sobol import ratio_and_error
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.evidence import Evidence
from spanplan.core.probability.updating.laplace import SamplingTarget
from spanplan.core.probability.updating.posterior import REPLICATES
from spanplan.core.probability.updating.proof_load import ProofLoadTest, Survival
from spanplan.core.probability.updating.sampler import NoLikelihood, Sampler
from spanplan.core.structure.action_plan.states import State
from spanplan.core.structure.action_plan.unmeasured_states import Found, ProofLoad, UnmeasuredStates

_SAFE_ERRORS = 3  # standard errors by which a load must bring pf under the threshold
_LEAST_COV = 0.004  # no estimate is taken to be better, so that a plan's own can confirm it
_ROUGH_COV = 0.015
_BATCH, _MOST_BATCHES = 1024, 48  # points in each replicate, and batches of one sample
_LEAST_FAILURES = 50  # effective points
_WELL_AIMED = 0.25  # of a sample's effective failures; if a higher load leaves fewer, it gets a sample of its own
_KEPT_SAMPLES = 200  # about 100 MB


class _Survivors:
    """A weighted sample of one state, given that it survived `loads`. Arrays are (replicates, n)."""

    def __init__(self, structure: Structure, tests: Sequence[ProofLoadTest], loads: Floats) -> None:
        self._structure, self._tests, self.loads = structure, tests, loads
        self._weights, self._failing = np.empty((0, _BATCH)), np.empty((0, _BATCH))
        self._capacities = np.empty((len(tests), 0, _BATCH))
        self.sampler: Sampler | None = None
        self.batches = 0

    def add(self, sample: WeightedSample, seen: Evidence = ()) -> None:
        """`seen` are the findings and readings that the sample's weights do not hold yet."""
        weights = sample.weights * np.exp(sum(each.log_likelihood(sample.points) for each in seen))
        capacities = np.array([sample.by_block(test.capacity) for test in self._tests])
        self._weights = np.concatenate([self._weights, weights])
        self._failing = np.concatenate([self._failing, weights * sample.fails(self._structure)])
        self._capacities = np.concatenate([self._capacities, capacities], axis=1)
        self.batches += 1

    def pf(self, loads: Floats) -> tuple[Estimate, float]:
        """Given survival of loads no lower than its own (U4), and the effective number of failures behind that."""
        survived = (self._capacities >= loads[:, None, None]).all(axis=0)
        failing = self._failing * survived
        pf, error = ratio_and_error(failing.sum(axis=1), (self._weights * survived).sum(axis=1))
        return Estimate(pf, error, failing.size), effective_size(failing.ravel() / failing.max()) if pf else 0.0


class SurvivorSamples:
    """Cautious failure probabilities after load tests, for any loads."""

    def __init__(self, unmeasured: UnmeasuredStates, late: Callable[[], bool]) -> None:
        self.unmeasured, self._posterior, self._late = unmeasured, unmeasured.posterior, late
        self._close_cov = _ROUGH_COV  # what is sought near the threshold
        self.shared = unmeasured.sampler.sample(self._posterior.rng, REPLICATES, _BATCH)
        """Of the structure before any test."""
        self._samples: dict[object, list[_Survivors]] = defaultdict(list)
        self._passed: dict[object, list[tuple[Floats, Estimate]]] = defaultdict(list)

    def sharpen(self) -> None:
        """From now on, spends more points on a close call, which lets a slightly lower load pass."""
        self._close_cov = _LEAST_COV

    def cautious_pf(self, state: State, found: Found, evidence: Evidence) -> Estimate:
        """The pf of `state` in the case `found`, plus three standard errors, so that a load passes only beyond doubt.

        `evidence` holds that case's findings and the loads survived. Surviving a higher load is taken to be no worse
        news, so a load passes wherever a lower one has.
        """
        survivals = [each for each in evidence if isinstance(each, Survival)]
        loads = np.array([each.proof_loads[0] for each in survivals])
        tests = [each.proof_test for each in survivals]
        threshold = self.unmeasured.space.threshold(state)
        key = (state.variant, state.readings, found, *tests)
        for lower, estimate in self._passed[key]:
            if (lower <= loads).all() and estimate.pf <= threshold:
                return estimate
        structure = self.unmeasured.space.structure(state)
        if key not in self._samples:
            self._forget_oldest()
            self._samples[key].append(_Survivors(structure, tests, np.zeros(len(tests))))
            self._samples[key][0].add(self.shared, [each for each in evidence if not isinstance(each, Survival)])
        usable = [each for each in self._samples[key] if (each.loads <= loads).all()]
        (estimate, failures), sample = max(((each.pf(loads), each) for each in usable), key=lambda pair: pair[0][1])
        try:
            while not _is_settled(estimate, failures, threshold, self._close_cov):
                if sample.sampler is None or failures < _WELL_AIMED * sample.pf(sample.loads)[1]:
                    sample = _Survivors(structure, tests, loads)
                    sample.sampler = self._posterior.sampler([(1, SamplingTarget(structure))], evidence)
                    self._samples[key].append(sample)
                elif sample.batches == _MOST_BATCHES or (sample.batches > 1 and not failures) or self._late():
                    break
                sample.add(sample.sampler.sample(self._posterior.rng, REPLICATES, _BATCH))
                estimate, failures = sample.pf(loads)
        except NoLikelihood:  # hardly any structure survives, so the loads cannot be relied on
            return Estimate(1.0, 0.0, 0)
        cautious = Estimate(_upper_bound(estimate), estimate.std_error, estimate.samples)
        if cautious.pf <= threshold:
            self._passed[key].append((loads, cautious))
        return cautious

    def _forget_oldest(self) -> None:
        while sum(each.batches for samples in self._samples.values() for each in samples) > _KEPT_SAMPLES:
            del self._samples[next(iter(self._samples))]


def _upper_bound(estimate: Estimate) -> float:
    return estimate.pf + _SAFE_ERRORS * max(estimate.std_error, _LEAST_COV * estimate.pf)


def _is_settled(estimate: Estimate, failures: float, threshold: float, cov: float) -> bool:
    """More points would hardly change whether the upper bound passes."""
    passes = _upper_bound(estimate) <= threshold
    cannot_pass = (estimate.pf - 2 * estimate.std_error) * (1 + _SAFE_ERRORS * cov) > threshold
    precise = estimate.std_error <= cov * estimate.pf
    return failures >= _LEAST_FAILURES and (passes or cannot_pass or precise)


class TrialStates(UnmeasuredStates):
    """The unmeasured states, with `load_of` giving the load of each test whose proof load is "best"."""

    def __init__(self, samples: SurvivorSamples, load_of: Callable[[ProofLoadTest], float]) -> None:
        self._untried, self._samples, self._load_of = samples.unmeasured, samples, load_of
        self.space, self.posterior, self.chosen_loads = self._untried.space, self._untried.posterior, {}
        self._pf, self._proofs = {}, {}

    def trial_loads(self, test: int) -> tuple[float, ...]:
        """The "best" loads that are being tried up to and in `StateSpace.tests[test]`, earliest first."""
        if test < 0:
            return ()
        latest = self.space.tests[test]
        own = (self._load_of(latest.proof_test),) if latest.proof_test.action.proof_load == "best" else ()
        return (*self.trial_loads(latest.before.test), *own)

    def passed(self) -> list[tuple[State, Found]]:
        """The states that were asked for, and that the loads being tried make admissible."""
        return [key for key, estimate in self._pf.items() if estimate.pf <= self.space.threshold(key[0])]

    def might_pass(self, state: State, found: Found) -> bool:
        """Whether the state would be admissible if its pf were as far below the estimate as caution puts it above."""
        cautious = self.estimate(state, found)
        return 3 * cautious.pf - 2 * _upper_bound(cautious) <= self.space.threshold(state)

    def proof_load(self, index: int) -> ProofLoad:
        """The load being tried in `StateSpace.tests[index]`, or else the load that its own rule gives."""
        test = self.space.tests[index]
        if test.proof_test.action.proof_load == "best":
            return ProofLoad.fixed(test.proof_test, self._load_of(test.proof_test))
        if self.trial_loads(index) and not test.before.readings:
            return super().proof_load(index)
        return self._untried.proof_load(index)

    def estimate(self, state: State, found: Found = ()) -> Estimate:
        """A cautious pf if the state follows a load that is being tried, and otherwise the usual estimate."""
        if not self.trial_loads(state.test):
            return self._untried.estimate(state, found)
        if (state, found) not in self._pf:
            self._pf[state, found] = self._samples.cautious_pf(state, found, self._evidence(state, found))
        return self._pf[state, found]
