"""Turns a request's observations into evidence: each as a likelihood, on the structure as it was at the time."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanplan.core.errors import InvalidRequest
from spanplan.core.probability.model.actions import AnyAction, Inspection, LoadTest, Measurement
from spanplan.core.probability.model.expressions import parse
from spanplan.core.probability.model.findings import check_probability
from spanplan.core.probability.model.graph import Draw
from spanplan.core.probability.model.observations import DIFFERING_EXACT_READINGS, Observation
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.evidence import Piece
from spanplan.core.probability.updating.inspections import Findings, InspectionModel
from spanplan.core.probability.updating.measurements import MeasurementModel, Readings
from spanplan.core.probability.updating.past_readings import reading_evidence
from spanplan.core.probability.updating.proof_load import ProofLoadTest, Survival
from spanplan.core.probability.updating.service import survived_years


@dataclass(frozen=True)
class Observed:
    """The evidence of one observation, or of several readings of the same thing."""

    evidence: Piece
    places: tuple[int, ...]
    """In the request's `observations`."""
    description: str
    action: str | None = None


class History:
    """Collects evidence. It may give the structure more coordinates, so it must be complete before any sampling.

    `ages` is for a structure that uses `t` and `age`: the present age of each limit state, 0 if not given.
    """

    def __init__(self, ages: Mapping[str, float] | None = None) -> None:
        self.warnings: list[str] = []
        self.ages = ages
        self._pending: dict[Hashable, tuple[list[int], list[float], Callable[[list[float]], tuple[Piece, str]]]] = {}
        self._actions: dict[int, str] = {}
        self._years: dict[Hashable, Structure] = {}

    @classmethod
    def of(
        cls, structure: Structure, observations: Sequence[Observation], ages: Mapping[str, float] | None = None
    ) -> "History":
        """For a kind without actions."""
        history = cls(ages)
        for place, observation in enumerate(observations):
            history.add(place, observation, structure)
        return history

    def add(self, place: int, observation: Observation, structure: Structure, action: AnyAction | None = None) -> None:
        """`structure` is as it was then. An action that shows nothing, such as works, is passed over."""
        try:
            if action is not None:
                self._actions[place] = action.id
                self._add_result(place, observation, self._as_tested(observation, structure), action)
            elif observation.survived_years is not None:
                self._add_service(place, observation, structure)
            else:
                draws = _as_draws(observation, structure)
                self._add_seen(place, draws or observation, self._as_seen(draws or observation, structure), observation)
        except InvalidRequest as error:
            raise error.under("observations", place) from None

    def observed(self) -> list[Observed]:
        """In the order of their first observations."""
        found = []
        for places, values, make in self._pending.values():
            try:
                evidence, description = make(values)
            except InvalidRequest as error:
                raise error.under("observations", places[0]) from None
            found.append(Observed(evidence, tuple(places), description, self._actions.get(places[0])))
        return found

    def _keep(self, place: int, evidence: Piece, description: str) -> None:
        self._pending[place] = [place], [], lambda _: (evidence, description)

    def _add_result(self, place: int, observation: Observation, structure: Structure, action: AnyAction) -> None:
        if isinstance(action, Measurement):
            readings = Readings(MeasurementModel(structure, action), np.array([observation.readings]))
            self._keep(place, readings, f"'{action.id}' gave {_in_words(observation.readings)}")
        elif isinstance(action, Inspection):
            found = np.array([list(action.outcomes).index(observation.outcome or "")])
            model = InspectionModel.of(structure, action)
            self._keep(place, Findings(model, found), f"'{action.id}' found '{observation.outcome}'")
        elif isinstance(action, LoadTest):
            test, load = ProofLoadTest(structure, action), observation.proof_load or action.proof_load
            self.warnings += test.scaling
            verb = "carried" if observation.survived else "broke under"
            survival = Survival(test, np.array([load]), bool(observation.survived))
            self._keep(place, survival, f"It {verb} a load of {load:g} in '{action.id}'")

    def _add_service(self, place: int, observation: Observation, structure: Structure) -> None:
        count, last = observation.survived_years or 0, observation.year or 0
        years = [self._whole_at(structure, last - ago) for ago in range(1, count + 1)]
        if not structure.yearly(structure.roots):
            self.warnings.append(
                "No variable is yearly, so survived_years takes every load to have had its value already. If a load "
                'varies from year to year, mark it with "yearly": true.'
            )
        self._keep(place, survived_years(years), f"It survived {count} year{'s' * (count > 1)}{_when(observation)}")

    def _add_seen(self, place: int, observation: Observation, structure: Structure, given: Observation) -> None:
        if observation.probability is not None:
            node = structure.quantity(observation.probability)
            check_probability(structure, [node], "probability")
            finding = Findings(InspectionModel("an observation", structure, (node,)), np.zeros(1, dtype=np.int64))
            self._keep(place, finding, f"A finding{_when(observation)}, whose chance is {observation.probability}")
            return
        assert observation.quantity is not None

        def make(values: list[float]) -> tuple[Piece, str]:
            limits = [f"{side} {at:g}" for side in ("above", "below") if (at := getattr(observation, side)) is not None]
            said = " and ".join(limits) or _in_words(values)
            return reading_evidence(structure, observation, values), f"{given.quantity}{_when(observation)}: {said}"

        # Readings of one quantity with the same error are one piece of evidence, however they were listed.
        error = observation.error
        key: Hashable = place
        if observation.readings and error is not None:
            inputs = tuple(structure.names[name] for name in error.names)
            key = structure.quantity(observation.quantity), error.model_dump_json(), observation.error_mode, inputs
        places, values, _ = self._pending.setdefault(key, ([], [], make))
        places.append(place)
        values += observation.readings

    def _as_tested(self, observation: Observation, structure: Structure) -> Structure:
        """In the year of an action, with that year's own yearly variables."""
        if self.ages is None:
            return structure
        then = structure.in_another_year(structure.names.values())
        return _at(then, observation.year or 0.0, max(self.ages.values(), default=0.0), "year")

    def _as_seen(self, observation: Observation, structure: Structure) -> Structure:
        """At the observation's time. Its yearly variables are shared only with observations that name the same year."""
        formulas = [each for each in (observation.quantity, observation.probability) if each is not None]
        names = [name for each in formulas for name in parse(each).names]
        names += observation.error.names if observation.error else ()
        if structure.yearly(roots := [structure.names[name] for name in names]):
            key = (observation.year, *structure.names.values())
            if observation.year is None:
                structure = structure.in_another_year(roots)
            else:
                structure = self._years[key] = self._years.get(key) or structure.in_another_year(
                    structure.names.values()
                )
        if self.ages is None:
            return structure
        ancestors = structure.graph.ancestry(structure.names[name] for name in names)
        ages = {self.ages.get(name, 0.0) for name in structure.limit_states}
        if observation.limit_state is not None:
            ages = {self.ages.get(observation.limit_state, 0.0)}
        if structure.names["age"] not in ancestors:
            ages = {-(observation.year or 0.0)}
        if len(ages) > 1:
            raise InvalidRequest("The limit states differ in age. Name the one whose age this uses.", "limit_state")
        return _at(structure, observation.year or 0.0, ages.pop(), "year")

    def _whole_at(self, structure: Structure, year: float) -> Structure:
        """With each limit state at its own age. One that uses `age` and was not yet built cannot fail."""
        if self.ages is None:
            return structure
        nodes = {}
        for name, node in structure.limit_states.items():
            uses_age = structure.names["age"] in structure.graph.ancestry((node,))
            age = self.ages.get(name, 0.0) if uses_age else -year
            if age + year >= 0:
                then = _at(structure, year, age, "survived_years")
                nodes[name] = then.limit_states[name]
        if not nodes:
            raise InvalidRequest(
                "That is longer than the structure's age. Give its present age, or fewer years.",
                "survived_years",
            )
        return replace(
            then, limit_states={name: nodes.get(name, structure.quantity(1.0)) for name in structure.limit_states}
        )


def _as_draws(observation: Observation, structure: Structure) -> Observation | None:
    """Exact readings of a yearly variable are draws from its distribution, which then acts as their error."""
    if not observation.readings or observation.error is not None:
        return None
    node = structure.graph.nodes[structure.quantity(observation.quantity or 0)]
    plain = isinstance(node.rule, Draw) and all(structure.names[name] == source for name, source in node.inputs)
    if plain and isinstance(node.rule, Draw) and node.rule.spec.yearly and not node.rule.spec.is_discrete:
        return observation.model_copy(update={"quantity": 0.0, "error": node.rule.spec})
    if len(set(observation.readings)) > 1:
        raise InvalidRequest(DIFFERING_EXACT_READINGS, "error")
    return None


def _at(structure: Structure, year: float, present_age: float, field: str) -> Structure:
    if present_age + year < 0:
        raise InvalidRequest(
            f"The structure is {present_age:g} years old, so it did not stand then. Give its true present age.",
            field,
        )
    try:
        return structure.changed({"t": year, "age": present_age + year})
    except InvalidRequest as error:
        message = f"At t = {year:g}, a variable has no valid distribution. {error.problems[0].message}"
        raise InvalidRequest(f"{message} Let it depend on age, or on max(t, 0).", field) from None


def _when(observation: Observation) -> str:
    return f", {-observation.year:g} years ago" if observation.year else ""


def _in_words(values: Sequence[float]) -> str:
    return f"{values[0]:g}" if len(values) == 1 else f"{len(values)} readings with a mean of {np.mean(values):.4g}"
