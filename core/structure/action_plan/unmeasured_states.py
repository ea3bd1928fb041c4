"""The states that are the same for every outcome, because nothing has been measured on the way to them.

So are those reached in the same case: by the same findings of inspections, and readings of the same atoms.

An error here is shared by all outcomes and does not average out, so these are worked out to a higher precision.
"""

import heapq
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.probability.estimators.importance_sampling import Estimate
from spanplan.core.probability.estimators.mixture import effective_size
from spanplan.core.probability.estimators.mode_search import Normals
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.borderline import borderline_failures
from spanplan.core.probability.updating.conditional_expectation import failure_chances, unread_axis
from spanplan.core.probability.updating.evidence import Evidence
from spanplan.core.probability.updating.inspections import Findings, InspectionModel
from spanplan.core.probability.updating.laplace import SamplingTarget
from spanplan.core.probability.updating.measurements import MeasurementModel, Readings
from spanplan.core.probability.updating.posterior import REPLICATES, Posterior
from spanplan.core.probability.updating.proof_load import ProofLoadTest, Survival
from spanplan.core.probability.updating.sampler import NoLikelihood, Sampler
from spanplan.core.structure.action_plan.states import REPLACED, Order, State, StateSpace

_CLOSE_COVS = 0.005, 0.001  # sought in turn, while a state is close to the threshold
_CASE_COVS = 0.02, 0.01, *_CLOSE_COVS  # cases are many, and most are placed by a smaller sample
Found = tuple[int, ...]
"""A case: the place of the finding of each inspection in a state, and of the atom shown by each measurement."""

_REPORTED_COV = 0.02
MOST_CASES = 32  # in one state; any others are simulated like readings
_MOST_PILOTS = 2
_MOST_STATES = 20_000
TYPICAL_CHANCE = 0.02
"""Of breaking, under a proof load that is still to be chosen."""


@dataclass(frozen=True)
class ProofLoad:
    """A test's load and its standard error, with the failure under it as a target for sampling."""

    load: float
    std_error: float
    failure: SamplingTarget

    @classmethod
    def fixed(cls, proof_test: ProofLoadTest, load: float) -> "ProofLoad":
        """A load that is given or chosen, and so has no error."""
        return cls(load, 0.0, SamplingTarget(proof_test.loaded, proof_test, np.array([load])))


class UnmeasuredStates:
    """The failure probabilities and proof loads of those states, each computed once. `prior` is the pf at the start."""

    def __init__(
        self, space: StateSpace, posterior: Posterior, prior: Estimate, chosen_loads: Mapping[str, float] | None = None
    ) -> None:
        """`chosen_loads` are by id, for tests whose proof load is "best". One without is given a typical load."""
        self.space, self.posterior, self.chosen_loads = space, posterior, chosen_loads or {}
        self._pf: dict[tuple[State, Found], Estimate] = {
            (space.start, ()): self._refined(space.start, prior, [], _CLOSE_COVS),
            (REPLACED, ()): Estimate(0.0, 0.0, 0),
        }
        self._proofs: dict[tuple[ProofLoadTest, float, int], ProofLoad] = {}

    @cached_property
    def sampler(self) -> Sampler:
        """A sampler that covers failure as the structure stands, after each of the works, and under each load test."""
        space, start = self.space, self.space.start
        states = [state for index in space.untaken if (state := space.after(start, index)) != REPLACED]
        changed = {space.structure(state).cut_nodes: space.structure(state) for state in states}
        changed.pop(space.structure(start).cut_nodes, None)
        tests = [state.test for state in states if state.test >= 0 and space.tests[state.test].proof_test.bears_load]
        present = SamplingTarget(space.structure(start))
        targets = [(1.0, present)]
        targets += [(0.5 / len(changed), SamplingTarget(structure)) for structure in changed.values()]
        targets += [(0.6 / len(tests), self.proof_load(test).failure) for test in tests]
        measurements = [space.measurements[state.sole_reading] for state in states if state.readings]
        measurements.sort(key=lambda measurement: space.costs[space.ids.index(measurement.id)])
        # After each of the cheapest readings alone, and after all of them.
        questions = [(present, [each]) for each in measurements[:_MOST_PILOTS] if len(measurements) > 1]
        questions += [(target, measurements) for _, target in targets[: 1 + _MOST_PILOTS] if measurements]
        borderline = borderline_failures(self.posterior, questions, space.threshold(start))
        structures = [space.structure(start), *changed.values()]
        unread = self._unread(structures, measurements, tests, borderline) if measurements else None
        return self.posterior.sampler(targets, borderline=borderline, unread=unread)

    @cached_property
    def _screen(self) -> WeightedSample:
        return self.sampler.sample(self.posterior.rng, REPLICATES, 1024)

    def _unread(
        self,
        structures: list[Structure],
        measurements: Sequence[MeasurementModel | InspectionModel],
        tests: list[int],
        borderline: list[Normals],
    ) -> int | None:
        """The coordinate to integrate out: no observation, reading or test bears on it, and failure does."""
        survivals = [Survival(self.space.tests[at].proof_test, np.ones(1)) for at in tests]
        informed = {axis for each in (*self.posterior.observed, *survivals) for axis in each.axes}
        informed.update(*(structures[0].graph.axes(each.nodes) for each in measurements))
        regions = self.posterior.regions(SamplingTarget(structures[0]))[1]
        failures = [each.mean[0] for each in borderline] or [each.u for each in regions]
        return unread_axis(structures, informed, np.array(failures))

    def estimate(self, state: State, found: Found = ()) -> Estimate:
        """The pf of `state`, refined for as long as it lies within four standard errors of the threshold.

        The case `found` is needed if anything has been measured, and the state must then have common proof loads.
        """
        if (state, found) not in self._pf:
            evidence = self._evidence(state, found)
            rough = self._screened(state, evidence) or self._alone(state, 0.05, evidence)
            self._pf[state, found] = self._refined(state, rough, evidence, _CASE_COVS if found else _CLOSE_COVS)
        return self._pf[state, found]

    def precise(self, state: State, found: Found = (), cov: float = _REPORTED_COV) -> Estimate:
        """As `estimate`, to a coefficient of variation of `cov`, for a figure that is to be reported."""
        estimate = self.estimate(state, found)
        if estimate.std_error > cov * estimate.pf:
            return self._alone(state, cov, self._evidence(state, found))
        return estimate

    def is_countable(self, state: State) -> bool:
        """Whether only findings and fixed proof loads have been seen, in so few combinations that each is a case."""
        models = self.space.measured(state)
        return (
            all(isinstance(each, InspectionModel) for each in models)
            and math.prod(len(each.nodes) for each in models) <= MOST_CASES
            and self.space.has_common_loads(state)
        )

    def always_admissible(self, state: State) -> bool:
        """Whether a state that `is_countable` is admissible whatever its inspections find."""

        def passes(found: Found) -> bool:
            try:
                return self.admissible(state, found)
            except NoLikelihood:  # these findings cannot occur together
                return True

        return all(map(passes, product(*(range(len(each.nodes)) for each in self.space.measured(state)))))

    def close_cases(self) -> list[tuple[State, Found]]:
        """The cases estimated so far whose pf lies within three standard errors of the threshold."""
        return [(state, found) for (state, found), pf in self._pf.items() if found and self._is_close(state, pf, 3)]

    def _evidence(self, state: State, found: Found) -> list[Findings | Readings | Survival]:
        seen = [
            Findings(each, np.array([at])) if isinstance(each, InspectionModel) else self.space.atoms(each).evidence(at)
            for each, at in zip(self.space.measured(state), found, strict=False)
        ]
        return [*seen, *self.survivals(state)]

    def admissible(self, state: State, found: Found = ()) -> bool:
        """Whether the estimated pf of `state`, in the case `found`, is at most its threshold."""
        return self.estimate(state, found).pf <= self.space.threshold(state)

    def too_close(self, state: State, found: Found = ()) -> bool:
        """Whether that pf lies within three standard errors of the threshold."""
        return self._is_close(state, self.estimate(state, found), 3)

    def proof_load(self, index: int) -> ProofLoad:
        """The load of the test `StateSpace.tests[index]`, if nothing was measured before it.

        Otherwise the load differs between outcomes, and this is a typical one: that of the same test had it come first.
        """
        test = self.space.tests[index]
        proof_test, chance = test.proof_test, self.space.chance_of_breaking(test)
        earlier = -1 if test.before.readings else test.before.test
        if fixed := proof_test.action.given_load or self.chosen_loads.get(proof_test.id):
            return ProofLoad.fixed(proof_test, fixed)
        if proof_test.action.proof_load == "best":
            chance, earlier = TYPICAL_CHANCE, -1
        key = proof_test, chance, earlier
        if key not in self._proofs:
            survived = self.survivals(test.before._replace(test=earlier))
            self._proofs[key] = ProofLoad(*self.posterior.proof_load(proof_test, chance, survived))
        return self._proofs[key]

    def trial_loads(self, test: int) -> tuple[float, ...]:
        """The loads that are only being tried, up to and in a test: none here. Caches use them as a key."""
        return ()

    def without_information(self) -> Order:
        """The cheapest plan that measures and tests nothing. No plan is certain to succeed unless one like it is."""
        space = self.space
        waiting: list[tuple[float, int, Order, State]] = [(0.0, 0, (), space.start)]
        seen: set[State] = set()
        while waiting and len(seen) < _MOST_STATES:
            cost, _, order, state = heapq.heappop(waiting)
            if state in seen:
                continue
            seen.add(state)
            if self.admissible(state):
                return order
            for index in space.options(state):
                # A measurement that a later action requires is paid for, and its result is not used.
                if not space.informs(index):
                    following = space.after(state, index)
                elif any(space.ids[index] in action.requires for action in space.actions):
                    following = state._replace(done=state.done | 1 << index)
                else:
                    continue
                heapq.heappush(waiting, (cost + space.costs[index], len(order) + 1, (*order, index), following))
        if replacing := [(cost, length, order) for cost, length, order, state in waiting if state == REPLACED]:
            space.warnings.append(
                "There are too many works to try every set; a cheaper plan without information may exist."
            )
            return min(replacing)[2]
        best = min(self.estimate(state).pf for state in seen)
        raise InvalidRequest(
            f"No sequence of these actions is certain to meet the target of {space.threshold(space.start):.3g}: "
            f"the works bring pf down to {best:.3g} at best, and a measurement may bring bad news. Add a replacement.",
            "actions",
        )

    def survivals(self, state: State) -> list[Survival]:
        """The evidence of having survived each load test of `state` whose proof load is positive."""
        loads = {index: self.proof_load(index).load for index in self.space.tests_of(state)}
        return [
            Survival(self.space.tests[index].proof_test, np.array([load])) for index, load in loads.items() if load > 0
        ]

    def _screened(self, state: State, evidence: Evidence) -> Estimate | None:
        """From one small sample for all states, if enough of it fails."""
        sample = self._screen
        survived = np.exp(sum(each.log_likelihood(sample.points) for each in evidence))
        chances = failure_chances(sample, self.space.structure(state), self.sampler.unread)
        failing = (sample.weights * chances * survived).ravel()
        sample.points.forget_formulas()
        if (size := effective_size(failing)) < 50:
            return None
        pf = float(failing.sum() / (sample.weights * survived).sum())
        return Estimate(pf, pf / size**0.5, len(failing))

    def _alone(self, state: State, cov: float, evidence: Evidence) -> Estimate:
        """From a sample of the state's own."""
        unread = self.sampler.unread if evidence else None
        return self.posterior.pf(self.space.structure(state), cov, evidence, unread=unread)

    def _is_close(self, state: State, estimate: Estimate, errors: float) -> bool:
        return abs(estimate.pf - self.space.threshold(state)) < errors * estimate.std_error

    def _refined(self, state: State, estimate: Estimate, evidence: Evidence, covs: Sequence[float]) -> Estimate:
        for cov in covs:
            if self._is_close(state, estimate, 4) and estimate.std_error > cov * estimate.pf:
                estimate = self._alone(state, cov, evidence)
        return estimate
