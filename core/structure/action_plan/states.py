"""The states that a plan can pass through: what has been built, read and survived.

Likelihoods multiply, so a posterior depends on the set of readings and not on their order. Orders that leave the same
state therefore share it, and it is computed once. Works in another order give the same state if every name has the same
value at some trial points. Load tests do not commute, since a proof load depends on what came before it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.model.actions import (
    Inspection,
    LoadTest,
    Measurement,
    Replacement,
    RiskAcceptance,
    Works,
)
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.assessment import Assessment
from spanplan.core.probability.updating.atoms import Atoms
from spanplan.core.probability.updating.inspections import InspectionModel
from spanplan.core.probability.updating.measurements import MeasurementModel
from spanplan.core.probability.updating.proof_load import ProofLoadTest
from spanplan.core.structure.action_plan.request import PlanInput

Order = tuple[int, ...]
"""Actions, by their place in the request."""


class State(NamedTuple):
    """All that a plan has done so far, apart from the values that were read."""

    done: int  # a bit for each action
    variant: int  # in StateSpace.structures
    readings: int  # a bit for each of StateSpace.measurements
    test: int  # the latest load test, in StateSpace.tests; -1 for none

    def has_taken(self, action: int) -> bool:
        """Whether the action at this place in the request has been done on the way here."""
        return bool(self.done >> action & 1)

    @property
    def sole_reading(self) -> int:
        """The place in `StateSpace.measurements` of the measurement or inspection, in a state that has just one."""
        return self.readings.bit_length() - 1


REPLACED = State(-1, -1, 0, -1)


@dataclass(frozen=True)
class Test:
    """A load test at one point of a plan. Its proof load depends on all that came before."""

    proof_test: ProofLoadTest
    before: State


class StateSpace:
    """The moves between states, built as they are asked for. An `index` is the place of an action in the request."""

    def __init__(self, request: PlanInput, deadline: Deadline | None = None) -> None:
        self.actions = actions = request.actions
        self.ids = [action.id for action in actions]
        self.costs = [float(action.cost) for action in actions]
        self.assessment = assessment = Assessment(request, actions, deadline=deadline)
        self.structures = [assessment.structure]
        """What each set of works leaves, as a structure that fails if it does within the reference period."""
        self._timelines = [assessment.present]
        self.measurements: list[MeasurementModel | InspectionModel] = []
        self.tests: list[Test] = []
        self.warnings = list(assessment.warnings)
        self._requires = [self._bits(action.requires) for action in actions]
        self._excludes = [
            self._bits([other.id for other in actions if other.id in action.excludes or action.id in other.excludes])
            for action in actions
        ]
        self._threshold = request.threshold
        self._acceptances = [
            (1 << i, each.threshold) for i, each in enumerate(actions) if isinstance(each, RiskAcceptance)
        ]
        self._works_of = [0]
        self._variants: dict[tuple[int, int], int] = {}
        self._measurement_bits: dict[tuple[int, int], int] = {}
        self._proof_tests: dict[tuple[int, int], ProofLoadTest] = {}
        self._test_ids: dict[tuple[int, State], int] = {}
        self._options: dict[int, list[int]] = {}
        self._atoms: dict[MeasurementModel, Atoms] = {}

        self.observed = assessment.history.observed
        self.broken: LoadTest | None = None
        """The observed test under which the structure broke, unless it has been replaced since."""
        self.start = self._observe(request)
        self.untaken = [index for index in range(len(actions)) if not self.start.has_taken(index)]
        self.replacements = [index for index in self.untaken if isinstance(actions[index], Replacement)]
        self._left_out = sum(1 << index for index in self.untaken if not self.broken and self._is_idle(index))

    def _bits(self, ids: list[str]) -> int:
        return sum(1 << self.ids.index(each) for each in set(ids))

    def _observe(self, request: PlanInput) -> State:
        done = 0
        for observation in request.observations:
            if observation.action is not None:
                index = self.ids.index(observation.action)
                action = self.actions[index]
                self.broken = action if isinstance(action, LoadTest) and not observation.survived else None
                done |= 1 << index
                if self.replaces(index):
                    return REPLACED
        return State(done, 0, 0, -1)

    def _is_idle(self, index: int) -> bool:
        action = self.actions[index]
        if not isinstance(action, LoadTest):
            return False
        if self.after_break(action) is None:
            self.warnings.append(f"'{action.id}' was left out: the structure may break under test. Add a replacement.")
            return True
        proof_test = self.tests[self.after(self.start, index).test].proof_test
        self.warnings += proof_test.caveats
        return not proof_test.bears_load

    def after_break(self, test: LoadTest) -> int | None:
        """The index of the cheapest replacement that `test` does not exclude, or None if there is none."""
        allowed = [index for index in self.replacements if not self._excludes[index] >> self.ids.index(test.id) & 1]
        return min(allowed, key=self.costs.__getitem__, default=None)

    def structure(self, state: State) -> Structure:
        """The structure as the works done in `state` have left it."""
        return self.structures[state.variant]

    def threshold(self, state: State) -> float:
        """The admissible pf in `state`: the job's own, or a higher one whose risk has been accepted."""
        return max([self._threshold, *(accepted for bit, accepted in self._acceptances if state.done & bit)])

    def informs(self, index: int) -> bool:
        """Whether the action is a measurement, an inspection or a load test."""
        return isinstance(self.actions[index], Measurement | Inspection | LoadTest)

    def replaces(self, index: int) -> bool:
        """Whether the action is a replacement without changes, which is certain to end the plan."""
        return isinstance(action := self.actions[index], Replacement) and not action.changes

    def options(self, state: State) -> list[int]:
        """The actions that may come next: not yet done, with all that they require, and excluded by nothing done."""
        if state.done not in self._options:
            self._options[state.done] = [
                index
                for index in range(len(self.actions))
                if not (state.done | self._left_out) >> index & 1
                and not self._requires[index] & ~state.done
                and not self._excludes[index] & state.done
            ]
        return self._options[state.done]

    def after(self, state: State, index: int) -> State:
        """The state that the action leads to. It builds any measurement, test or changed structure that is new."""
        done, variant, readings, test = state
        action = self.actions[index]
        if isinstance(action, Measurement | Inspection):
            readings |= self._measurement_bits.get((variant, index)) or self._add_measurement(variant, index, action)
        elif isinstance(action, LoadTest):
            test = self._test(state, index, action)
        elif isinstance(action, Works | Replacement):
            if not action.changes:
                return REPLACED
            if (variant, index) not in self._variants:
                self._variants[variant, index] = self._add_variant(variant, index, action)
            variant = self._variants[variant, index]
        return State(done | 1 << index, variant, readings, test)

    def states_along(self, order: Order) -> Iterator[State]:
        """The start, and then the state after each action of the order."""
        return accumulate(order, self.after, initial=self.start)

    def price(self, order: Order) -> float:
        """What the order costs if all of it is carried out and nothing breaks."""
        return sum(self.costs[index] for index in order)

    def measured(self, state: State) -> list[MeasurementModel | InspectionModel]:
        """The measurements and inspections that have been made in `state`."""
        return [each for at, each in enumerate(self.measurements) if state.readings >> at & 1]

    def atoms(self, measurement: MeasurementModel) -> Atoms:
        """The values, such as classes or a floor, that the measured quantity takes with a probability above 0."""
        if measurement not in self._atoms:
            self._atoms[measurement] = Atoms.of(measurement)
        return self._atoms[measurement]

    def has_common_loads(self, state: State) -> bool:
        """Whether all outcomes in `state` survived the same proof loads, since none depends on a reading or finding."""
        tests = (self.tests[index] for index in self.tests_of(state))
        return all(each.proof_test.action.proof_load or not each.before.readings for each in tests)

    def tests_of(self, state: State) -> list[int]:
        """The places in `tests` of the load tests that have been survived, latest first."""
        return [] if state.test < 0 else [state.test, *self.tests_of(self.tests[state.test].before)]

    def break_cost(self, test: ProofLoadTest) -> float:
        """The cost of the replacement that a structure gets if it breaks under the test."""
        replacement = self.after_break(test.action)
        assert replacement is not None
        return self.costs[replacement]

    def chance_of_breaking(self, test: Test) -> float:
        """The chance of a break that the proof load is set to give, unless the action fixes the load."""
        return self.threshold(test.before) / test.proof_test.action.safety_factor

    def _add_measurement(self, variant: int, index: int, action: Measurement | Inspection) -> int:
        measurement = self.assessment.instrument(self._timelines[variant], action)
        known = [(each.id, each.nodes) for each in self.measurements]
        key = action.id, measurement.nodes
        position = known.index(key) if key in known else len(known)
        if position == len(self.measurements):
            self.measurements.append(measurement)
        self._measurement_bits[variant, index] = 1 << position
        return 1 << position

    def _test(self, state: State, index: int, action: LoadTest) -> int:
        if (state.variant, index) not in self._proof_tests:
            self._proof_tests[state.variant, index] = self.assessment.proof_test(self._timelines[state.variant], action)
        if action.proof_load is not None:  # then what came before makes no difference to it, apart from other tests
            state = State(0, state.variant, 0, state.test)
        if (index, state) not in self._test_ids:
            self._test_ids[index, state] = len(self.tests)
            self.tests.append(Test(self._proof_tests[state.variant, index], state))
        return self._test_ids[index, state]

    def _add_variant(self, variant: int, index: int, action: Works | Replacement) -> int:
        """The same works in another order are the same variant if they leave every name with the same values."""
        changed = self.assessment.after(self._timelines[variant], action)
        works = self._works_of[variant] | 1 << index
        for position, other in enumerate(self._timelines):
            if self._works_of[position] == works and changed.is_like(other, self.assessment.years):
                return position
        self._timelines.append(changed)
        self.structures.append(self.assessment.failure(changed))
        self._works_of.append(works)
        self.warnings += [each for each in self.structures[-1].warnings if each not in self.warnings]
        return len(self.structures) - 1
