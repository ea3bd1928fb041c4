"""Simulated outcomes: true states of the structure with all their readings, shared by every plan that is compared."""

from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.threads import Threads
from spanplan.core.probability.estimators.sobol import normal_scores, random_shifts, uniforms
from spanplan.core.probability.model.actions import Inspection, Measurement
from spanplan.core.probability.updating.atoms import NO_ATOM
from spanplan.core.probability.updating.emulation import Emulators
from spanplan.core.probability.updating.inspections import Findings
from spanplan.core.probability.updating.measurements import MeasurementModel, Readings
from spanplan.core.probability.updating.preposterior import SKEW_PER_OUTCOME, Conditioner, piled_up
from spanplan.core.probability.updating.proof_load import ProofLoadTest, Survival
from spanplan.core.probability.updating.reweighting import OutcomeRows, Reweighting, Simulated
from spanplan.core.probability.updating.tolerances import Tolerances
from spanplan.core.structure.action_plan.states import REPLACED, Order, State
from spanplan.core.structure.action_plan.unmeasured_states import MOST_CASES, Found, UnmeasuredStates

_CACHED_NUMBERS = 2**23
_NO_CASE = -1
_COMMON_CASE = 0.01  # of the outcomes; among many cases, rarer ones are spread like the values of a continuous reading

_TrialLoads = tuple[float, ...]


@dataclass(frozen=True)
class Move:
    """One action, taken for the outcomes that reach it. The other arrays have an entry for each of those."""

    action: int
    state: State
    reached: Ints
    fees: Floats
    succeeded: Bools
    broke: Bools
    break_chances: Floats
    """What is charged for: `broke`, or for a proof load set by its chance of breaking, that chance."""
    common_errors: Floats
    """Two standard errors in the number that succeeded, which the spread of the replicates does not show (U12).

    The first is kriging's. The second allows for the skew of the samples that kriging learned from.
    """
    piled_up: float
    """How many outcomes are piled up so near the threshold that noise decides their side (U21)."""

    @property
    def left(self) -> Ints:
        """The outcomes that neither succeeded nor broke, and so go on to the next action."""
        return self.reached[~(self.succeeded | self.broke)]


class PreposteriorSample:
    """A sample of `replicates` times `size` outcomes, on which any order or policy can be followed.

    The outcomes are randomised Sobol points, drawn given the observations. Outcome `i` is in replicate `i %
    replicates`, so the first outcomes are as evenly spread as the whole. An argument `outcomes` holds the numbers of
    some of them.

    Each replicate has an inner sample of its own, from which its outcomes' posteriors are found. Were they all to use
    the same points, they would share one error, and the policy would be fitted to it.
    """

    def __init__(
        self,
        unmeasured: UnmeasuredStates,
        replicates: int,
        size: int,
        tolerances: Tolerances,
        threads: Threads,
        emulators: Emulators | None = None,
    ) -> None:
        self.unmeasured, self.space = unmeasured, unmeasured.space
        self.replicates, self.count = replicates, replicates * size
        self.all = np.arange(self.count)
        self._errors: dict[str, Floats] = {}
        self.source_size = np.inf
        """With observations: the effective size of the sample that each replicate's states were drawn from."""
        truth = self._draw(size)
        self._truth = self.space.structures[0].at(truth)
        sampler = unmeasured.sampler
        sample = sampler.sample(unmeasured.posterior.rng, replicates, tolerances.shared_points, threads)
        shared = Reweighting(sample, threads, sampler.unread, tolerances.pooled)
        self.conditioner = Conditioner(unmeasured.posterior, shared, truth.T, tolerances, threads, emulators)
        self._readings: dict[int, Readings | Findings] = {}
        self._cases: dict[int, tuple[list[Found], Ints]] = {}
        self._least_case = tolerances.least_case
        self._capacities: dict[ProofLoadTest, Floats] = {}
        self._proofs: dict[tuple[int, _TrialLoads], Floats] = {}
        self._pf: dict[tuple[State, _TrialLoads], Floats] = {}
        self._common_errors: dict[tuple[State, _TrialLoads], list[tuple[Ints, Floats]]] = defaultdict(list)
        self._charged_share = 1.0

    def trying(self, trial: UnmeasuredStates, charged_share: float = 1.0) -> "PreposteriorSample":
        """The same outcomes under the proof loads of `trial`. A break costs `charged_share` of its replacement."""
        other = copy(self)
        other.unmeasured, other._charged_share = trial, charged_share
        return other

    def _draw(self, size: int) -> Floats:
        """The true states in standard normal space, (dimension, outcomes). It also draws each reading's error."""
        space, posterior = self.space, self.unmeasured.posterior
        measurements = [
            space.measurements[space.after(space.start, index).sole_reading]
            for index in sorted(space.untaken, key=space.costs.__getitem__)
            if isinstance(space.actions[index], Measurement | Inspection)
        ]
        dimension = space.structures[0].dimension
        ends = dimension + np.cumsum([0, *(measurement.repeats for measurement in measurements)])
        uniform = uniforms(random_shifts(posterior.rng, ends[-1], self.replicates), size)
        if posterior.observed:
            states, self.source_size = posterior.true_states(uniform[:dimension])
            scores = np.r_[states, normal_scores(uniform[dimension:])]
        else:
            # What happens depends on the readings alone. Turning the space so that they lie along the first
            # coordinates, where a Sobol sequence is most even, cuts the variance several times over.
            directions = np.zeros((ends[-1], len(measurements)))
            for at, measurement in enumerate(measurements):
                directions[:dimension, at] = measurement.direction
                directions[ends[at] : ends[at + 1], at] = measurement.repeats**-0.5
            scores = np.tensordot(np.linalg.qr(directions, mode="complete")[0], normal_scores(uniform), 1)
        scores = np.ascontiguousarray(scores.transpose(0, 2, 1)).reshape(len(scores), -1)
        self._errors = {measurement.id: scores[ends[at] : ends[at + 1]] for at, measurement in enumerate(measurements)}
        return np.asarray(scores[:dimension])

    def readings(self, measurement_index: int) -> Readings | Findings:
        """What every outcome shows to the measurement or inspection at this place in `StateSpace.measurements`."""
        if measurement_index not in self._readings:
            measurement = self.space.measurements[measurement_index]
            self._readings[measurement_index] = measurement.simulate(self._truth, self._errors[measurement.id])
        return self._readings[measurement_index]

    def evidence(self, state: State, outcomes: Ints) -> list[Simulated]:
        """All that has been seen in a state, the latest load test last. Proof loads are valid only for `outcomes`."""
        tests = reversed(self.space.tests_of(state))
        survivals = (Survival(self.space.tests[at].proof_test, self.proof_loads(at, outcomes)) for at in tests)
        return [*self._seen(state), *survivals]

    def _seen(self, state: State) -> list[Readings | Findings]:
        return [self.readings(at) for at in range(state.readings.bit_length()) if state.readings >> at & 1]

    def proof_loads(self, index: int, outcomes: Ints) -> Floats:
        """Each outcome's load in the test `StateSpace.tests[index]`: (outcomes so far,), NaN where never asked for."""
        test = self.space.tests[index]
        varies = test.before.readings and test.proof_test.action.proof_load is None
        key = index, self.unmeasured.trial_loads(index)
        loads = self._proofs[key] = _padded(self._proofs.get(key, np.empty(0)), outcomes)
        if len(missing := outcomes[np.isnan(loads[outcomes])]):
            unmeasured = self.unmeasured.proof_load(index)
            if varies:
                asked = OutcomeRows(self.evidence(test.before, missing), missing)
                chance = self.space.chance_of_breaking(test)
                loads[missing] = self.conditioner.proof_load(test.proof_test, asked, chance, unmeasured.failure)
            else:
                loads[missing] = unmeasured.load
        return loads

    def known_proof_loads(self, tests: list[int], count: int) -> Floats:
        """The loads of the first `count` outcomes in each test, NaN where not yet computed: (tests, count)."""
        last = np.array([count - 1])
        keys = [(index, self.unmeasured.trial_loads(index)) for index in tests]
        for key in keys:
            if len(self._proofs[key]) < count:
                self._proofs[key] = _padded(self._proofs[key], last)
        return np.array([self._proofs[key][:count] for key in keys])

    def capacities(self, proof_test: ProofLoadTest) -> Floats:
        """The greatest load that each outcome would carry in this test: (count,)."""
        if proof_test not in self._capacities:
            self._capacities[proof_test] = proof_test.capacity(self._truth)
            self._truth.forget_formulas()
        return self._capacities[proof_test]

    def breaks(self, index: int, outcomes: Ints) -> tuple[Bools, Bools, float]:
        """Which of `outcomes` break under the test `StateSpace.tests[index]`, which are charged, and what share.

        The share is of the replacement's cost. A proof load that is set by its chance of breaking is charged at that
        chance, which has no sampling error.
        """
        test = self.space.tests[index]
        loads = self.proof_loads(index, outcomes)[outcomes]
        broke = (loads > 0) & (self.capacities(test.proof_test)[outcomes] < loads)
        if test.proof_test.action.proof_load is not None:
            return broke, broke, 1.0 if test.proof_test.action.given_load else self._charged_share
        return broke, loads > 0, self.space.chance_of_breaking(test)

    def pf(self, state: State, outcomes: Ints) -> Floats:
        """The failure probability of each of `outcomes`, given what it has shown by `state`."""
        if not state.readings:
            return np.full(len(outcomes), self.unmeasured.estimate(state).pf)
        cases, case_of = self.cases_in(state)
        if not cases:
            return self._conditioned_pf(state, outcomes)
        pf, case = np.empty(len(outcomes)), case_of[outcomes]
        for at in np.unique(case).tolist():
            if at == _NO_CASE:
                pf[case == at] = self._conditioned_pf(state, outcomes[case == at])
            else:
                pf[case == at] = self.unmeasured.estimate(state, cases[at]).pf
        return pf

    def cases_in(self, state: State) -> tuple[list[Found], Ints]:
        """The commonest cases of `state`, and each outcome's place among them; both empty if there are none.

        A case is a finding for each inspection and an atom for each measurement. Its outcomes have one posterior.
        Judged one by one, they would be split by noise near the threshold.
        """
        none: tuple[list[Found], Ints] = [], self.all[:0]
        if not state.readings or not self.space.has_common_loads(state):
            return none
        if state.readings not in self._cases:
            models = self.space.measured(state)
            if any(isinstance(each, MeasurementModel) and not len(self.space.atoms(each).values) for each in models):
                return none
            found = np.array([self._found(each) for each in self._seen(state)])
            least_share = 0.0 if self.unmeasured.is_countable(state) else self._least_case
            self._cases[state.readings] = _commonest_cases(found, least_share)
        return self._cases[state.readings]

    def _found(self, seen: Readings | Findings) -> Ints:
        return seen.found if isinstance(seen, Findings) else self.space.atoms(seen.measurement).shown_by(seen)

    def _conditioned_pf(self, state: State, outcomes: Ints) -> Floats:
        """For outcomes that are judged one by one."""
        key = state, self.unmeasured.trial_loads(state.test)
        known = _padded(self._pf.get(key, np.empty(0)), outcomes)
        if key in self._pf or len(self._pf) * self.count < _CACHED_NUMBERS:
            self._pf[key] = known
        if len(missing := outcomes[np.isnan(known[outcomes])]):
            asked = OutcomeRows(self.evidence(state, missing), missing)
            structure, threshold = self.space.structure(state), self.space.threshold(state)
            known[missing], common = self.conditioner.pf_and_common_error(structure, asked, threshold)
            if key in self._pf and common.any():
                self._common_errors[key].append((missing[common > 0], common[common > 0]))
        return known[outcomes]

    def take(self, state: State, action: int, outcomes: Ints) -> Move:
        """Takes `action` from `state` for some outcomes, and finds what each pays and whether it succeeds or breaks."""
        following = self.space.after(state, action)
        fees = np.full(len(outcomes), self.space.costs[action])
        broke = np.zeros(len(outcomes), dtype=bool)
        chances = np.zeros(len(outcomes))
        if following != REPLACED and following.test != state.test:
            broke, charged, share = self.breaks(following.test, outcomes)
            chances[charged] = share
            fees += chances * self.space.break_cost(self.space.tests[following.test].proof_test)
        succeeded, pile = ~broke, 0.0
        if len(unbroken := outcomes[~broke]):
            pf, threshold = self.pf(following, unbroken), self.space.threshold(following)
            succeeded[~broke] = pf <= threshold
            if following.readings:
                cases, case_of = self.cases_in(following)
                pile = piled_up(pf[case_of[unbroken] == _NO_CASE] if cases else pf, threshold)
        key = following, self.unmeasured.trial_loads(following.test)
        near = [errors[np.isin(own, outcomes)] for own, errors in self._common_errors.get(key, ())]
        common = np.array([sum(each.sum() for each in near), SKEW_PER_OUTCOME * sum(map(len, near))])
        return Move(action, following, outcomes, fees, succeeded, broke, chances, common, pile)

    def follow(self, order: Order, outcomes: Ints) -> list[Move]:
        """A move for each action of the order, for as long as any outcome is left (P1)."""
        moves, state = [], self.space.start
        for action in order:
            if not len(outcomes):
                break
            moves.append(self.take(state, action, outcomes))
            state, outcomes = moves[-1].state, moves[-1].left
        return moves

    def by_replicate(self, outcomes: Ints, values: Floats | Bools | None = None, count: int | None = None) -> Floats:
        """The mean over each replicate of `values`, one for each of `outcomes`: (replicates,).

        The mean is over the first `count` outcomes, by default all, and those not listed count as 0. Without `values`,
        it is the share that is listed.
        """
        sums = np.bincount(outcomes % self.replicates, values, self.replicates)
        return np.asarray(sums * self.replicates / (count or self.count))

    def paid(self, moves: Iterable[Move]) -> Floats:
        """What each outcome pays for the moves: (count,)."""
        total = np.zeros(self.count)
        for move in moves:
            total[move.reached] += move.fees
        return total

    def cost(self, moves: list[Move], count: int | None = None) -> Floats:
        """The mean cost of the moves (P2) in each replicate of the first `count` outcomes, by default all."""
        return np.asarray(sum(self.by_replicate(move.reached, move.fees, count) for move in moves))


def _commonest_cases(found: Ints, least_share: float) -> tuple[list[Found], Ints]:
    """From each outcome's findings and atoms (measurements, outcomes): the cases, and its place among them."""
    counted = np.flatnonzero((found != NO_ATOM).all(axis=0))
    cases, case, counts = np.unique(found[:, counted], axis=1, return_inverse=True, return_counts=True)
    kept = np.argsort(-counts, kind="stable")[:MOST_CASES]
    if len(counts) > MOST_CASES:
        least_share = max(least_share, _COMMON_CASE)
    kept = kept[counts[kept] >= least_share * found.shape[1]]
    places = np.full(len(counts), _NO_CASE)
    places[kept] = np.arange(len(kept))
    case_of = np.full(found.shape[1], _NO_CASE)
    case_of[counted] = places[case]
    return [tuple(each) for each in cases.T[kept].tolist()], case_of


def _padded(values: Floats, outcomes: Ints) -> Floats:
    """Caches reach only as far as the outcomes asked for, since a large search asks for the first few."""
    short = int(outcomes.max(initial=0)) + 1 - len(values)
    return np.concatenate([values, np.full(short, np.nan)]) if short > 0 else values
