"""Simulated outcomes: true states of the structure with all their readings, shared by every plan that is compared."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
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
        return self.reached[~(self.succeeded | self.broke)]


class PreposteriorSample:
    """Outcome `i` is in replicate `i % replicates`, so the first outcomes are as evenly spread as the whole."""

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
        """The same outcomes under other proof loads, where a break costs only a share of its replacement."""
        other = copy(self)
        other.unmeasured, other._charged_share = trial, charged_share
        return other

    def _draw(self, size: int) -> Floats:
        space, posterior = self.space, self.unmeasured.posterior
        untaken = sorted(
            (i for i in range(len(space.actions)) if not space.start.done >> i & 1), key=space.costs.__getitem__
        )
        measurements = [
            space.measurements[space.after(space.start, i).readings.bit_length() - 1]
            for i in untaken
            if isinstance(space.actions[i], Measurement | Inspection)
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
        if measurement_index not in self._readings:
            measurement = self.space.measurements[measurement_index]
            self._readings[measurement_index] = measurement.simulate(self._truth, self._errors[measurement.id])
        return self._readings[measurement_index]

    def evidence(self, state: State, outcomes: Ints) -> list[Simulated]:
        """All that has been seen in a state, the latest load test last. Proof loads are valid only for `outcomes`."""
        readings = [self.readings(at) for at in range(state.readings.bit_length()) if state.readings >> at & 1]
        tests = reversed(self.space.tests_of(state))
        return [*readings, *(Survival(self.space.tests[at].proof_test, self.proof_loads(at, outcomes)) for at in tests)]

    def proof_loads(self, index: int, outcomes: Ints) -> Floats:
        """For all outcomes, but NaN for those that have never been asked for."""
        test = self.space.tests[index]
        varies = test.before.readings and test.proof_test.action.proof_load is None
        key = index, self.unmeasured.trial_loads(index)
        loads = self._proofs[key] = _padded(self._proofs.get(key, np.empty(0)), outcomes)
        if len(missing := outcomes[np.isnan(loads[outcomes])]):
            unmeasured = self.unmeasured.proof_load(index)
            if varies:
                asked, chance = (
                    OutcomeRows(self.evidence(test.before, missing), missing),
                    self.space.chance_of_breaking(test),
                )
                loads[missing] = self.conditioner.proof_load(test.proof_test, asked, chance, unmeasured.failure)
            else:
                loads[missing] = unmeasured.load
        return loads

    def known_proof_loads(self, tests: list[int], count: int) -> Floats:
        """Of the first `count` outcomes in each test, as far as they have been computed: (tests, count)."""
        last = np.array([count - 1])
        keys = [(index, self.unmeasured.trial_loads(index)) for index in tests]
        for key in keys:
            if len(self._proofs[key]) < count:
                self._proofs[key] = _padded(self._proofs[key], last)
        return np.array([self._proofs[key][:count] for key in keys])

    def capacities(self, proof_test: ProofLoadTest) -> Floats:
        """The load that each outcome carries."""
        if proof_test not in self._capacities:
            self._capacities[proof_test] = proof_test.capacity(self._truth)
            self._truth.forget_formulas()
        return self._capacities[proof_test]

    def breaks(self, index: int, outcomes: Ints) -> tuple[Bools, Bools, float]:
        """Which outcomes break under a test, and which pay what share of a replacement for that.

        A proof load that is set by its chance of breaking is charged at that chance, which has no sampling error.
        """
        test = self.space.tests[index]
        loads = self.proof_loads(index, outcomes)[outcomes]
        broke = (loads > 0) & (self.capacities(test.proof_test)[outcomes] < loads)
        if test.proof_test.action.proof_load is not None:
            return broke, broke, 1.0 if test.proof_test.action.given_load else self._charged_share
        return broke, loads > 0, self.space.chance_of_breaking(test)

    def pf(self, state: State, outcomes: Ints) -> Floats:
        """The failure probability that each outcome's evidence leaves."""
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
        """The commonest cases, and each outcome's place among them; both empty if there are none.

        The outcomes of a case have one posterior. Judged one by one, they would be split by noise near the threshold.
        """
        none: tuple[list[Found], Ints] = [], self.all[:0]
        if not state.readings or not self.space.has_common_loads(state):
            return none
        if state.readings not in self._cases:
            models = self.space.measured(state)
            if any(isinstance(each, MeasurementModel) and not len(self.space.atoms(each).values) for each in models):
                return none
            seen = [self.readings(at) for at in range(state.readings.bit_length()) if state.readings >> at & 1]
            least_share = 0.0 if self.unmeasured.is_countable(state) else self._least_case
            self._cases[state.readings] = _commonest_cases(np.array([self._found(each) for each in seen]), least_share)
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
        following = self.space.after(state, action)
        fees, broke = np.full(len(outcomes), self.space.costs[action]), np.zeros(len(outcomes), dtype=bool)
        chances = np.zeros(len(outcomes))
        if following != REPLACED and following.test != state.test:
            broke, charged, share = self.breaks(following.test, outcomes)
            chances[charged] = share
            fees += chances * self.space.break_cost(self.space.tests[following.test])
        succeeded, pile = ~broke, 0.0
        if len(standing := outcomes[~broke]):
            pf, threshold = self.pf(following, standing), self.space.threshold(following)
            succeeded[~broke] = pf <= threshold
            if following.readings:
                cases, case_of = self.cases_in(following)
                pile = piled_up(pf[case_of[standing] == _NO_CASE] if cases else pf, threshold)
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

    def by_replicate(self, outcomes: Ints, values: Floats | Bools, count: int | None = None) -> Floats:
        """The mean of some values over each replicate of the first `count` outcomes, the others counting as 0."""
        sums = np.bincount(outcomes % self.replicates, values, self.replicates)
        return np.asarray(sums * self.replicates / (count or self.count))

    def paid(self, moves: Iterable[Move]) -> Floats:
        """What each outcome pays."""
        total = np.zeros(self.count)
        for move in moves:
            total[move.reached] += move.fees
        return total

    def cost(self, moves: list[Move], count: int | None = None) -> Floats:
        """By replicate."""
        return np.asarray(sum(self.by_replicate(move.reached, move.fees, count) for move in moves))


def common_cost_errors(moves: Sequence[Move]) -> Floats:
    """What the moves' common errors do to the total cost: an outcome that stays pays what later ones do."""
    variances = np.zeros(2)
    for at, move in enumerate(moves):
        if move.common_errors.any() and len(move.left):
            variances += (move.common_errors * _later_cost(move, moves[at + 1 :])) ** 2
    return np.asarray(np.sqrt(variances))


def piled_up_cost(moves: Sequence[Move]) -> float:
    """What the outcomes that are piled up at the threshold would pay, were they to stay."""
    total = 0.0
    for at, move in enumerate(moves):
        if move.piled_up and len(move.left):
            total += move.piled_up * _later_cost(move, moves[at + 1 :])
    return total


def _later_cost(move: Move, later: Sequence[Move]) -> float:
    """The mean of what the outcomes that a move leaves go on to pay."""
    left = move.left
    return sum(float(each.fees[np.isin(each.reached, left)].sum()) for each in later) / len(left)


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
