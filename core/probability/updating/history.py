"""Turns a request's observations into evidence: each as a likelihood, on the structure as it was at the time."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import InvalidRequest, located
from spanplan.core.probability.ageing.draws import draw_for, formulas_of
from spanplan.core.probability.ageing.timeline import Timeline, kept_age_warning
from spanplan.core.probability.model.actions import AnyAction, Inspection, LoadTest, Measurement, Replacement, Works
from spanplan.core.probability.model.observations import DIFFERING_EXACT_READINGS, Observation
from spanplan.core.probability.model.probability_checks import check_probability
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.evidence import Observed, Piece, Reading
from spanplan.core.probability.updating.inspections import Findings, InspectionModel
from spanplan.core.probability.updating.measurements import MeasurementModel, Readings
from spanplan.core.probability.updating.past_draws import PastDraws
from spanplan.core.probability.updating.past_readings import evidence_of, with_numbers
from spanplan.core.probability.updating.proof_load import ProofLoadTest, Survival
from spanplan.core.probability.updating.recorded_years import YearRecord

_NO_YEARLY = (
    "No variable is yearly, so survived_years takes every load to have had its value already. If a load varies from "
    'year to year, mark it with "yearly": true.'
)


@dataclass(frozen=True)
class ObservationHistory:
    """What a request's observations come to: the structure as it is now, and the evidence on its variables."""

    present: Timeline
    """The structure as the observed works have left it."""
    observed: list[Observed]
    """In the order of their first observations."""
    warnings: list[str]

    @property
    def evidence(self) -> list[Piece]:
        """The pieces of evidence without their descriptions, as `Posterior` takes them."""
        return [each.evidence for each in self.observed]


def history_of(
    timeline: Timeline,
    observations: Sequence[Observation],
    actions: Sequence[AnyAction] = (),
    deadline: Deadline | None = None,
) -> ObservationHistory:
    """Turns `observations` into evidence, in order, starting from `timeline`: the structure as it was built.

    `actions` are those that an observation may name. Observed works change the structure for the observations after
    them, and a replacement without changes discards the evidence before it. The structure may gain coordinates, so this
    comes before any sampling.
    """
    by_id = {each.id: each for each in actions}
    record, present = _Record(), timeline
    for place, observation in enumerate(observations):
        action = by_id.get(observation.action or "")
        year = observation.year or 0.0
        if isinstance(action, Replacement) and not action.changes:
            record, present = _Record(), timeline.renewed(year)
        elif isinstance(action, Works | Replacement):
            if isinstance(action, Replacement) and present.keeps_age(action.changes):
                record.warnings.append(kept_age_warning(action.id))
            with located("actions", actions.index(action)):
                present = present.after(action.changes, present.structure.new_variables(action.variables), year)
        else:
            with located("observations", place):
                record.add(place, observation, present, action)
    return ObservationHistory(present, record.observed(deadline or Deadline()), list(dict.fromkeys(record.warnings)))


class _Record:
    """Collects the observations of one structure, so that those which go together can become one piece of evidence."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._pending: dict[Hashable, tuple[list[int], list[float], Callable[[list[float]], tuple[Piece, str]]]] = {}
        self._actions: dict[int, str] = {}
        self._readings: dict[int, Reading] = {}
        self._draws = PastDraws()

    def add(self, place: int, observation: Observation, timeline: Timeline, action: AnyAction | None) -> None:
        if isinstance(action, Measurement | Inspection | LoadTest):
            self._actions[place] = action.id
            self._add_result(place, observation, timeline, action)
        elif observation.survived_years is not None:
            self._add_service(place, observation, timeline)
        elif action is None:
            self._add_seen(place, observation, timeline)

    def observed(self, deadline: Deadline) -> list[Observed]:
        found = []
        for places, values, make in self._pending.values():
            with located("observations", places[0]):
                evidence, description = make(values)
            found.append(Observed(evidence, tuple(places), description))
        found += self._draws.observed(deadline)
        self.warnings += self._draws.warnings
        return sorted(map(self._named, found), key=lambda each: each.places)

    def _named(self, observed: Observed) -> Observed:
        places = observed.places
        readings = tuple(self._readings[place] for place in places if place in self._readings)
        return replace(observed, action=self._actions.get(places[0]) if len(places) == 1 else None, readings=readings)

    def _note_reading(
        self, place: int, structure: Structure, gauge: Observation | Measurement, observation: Observation
    ) -> None:
        """`gauge` says what was read, and with which error."""
        if gauge.quantity is not None:
            is_factor = gauge.error_mode == "multiplicative"
            read = observation.readings, observation.above, observation.below
            self._readings[place] = Reading(place, structure, gauge.quantity, gauge.error, is_factor, *read)

    def _add_result(
        self, place: int, observation: Observation, timeline: Timeline, action: Measurement | Inspection | LoadTest
    ) -> None:
        year, roots = observation.year or 0.0, timeline.named(formulas_of(action))
        born = timeline.birth(roots, "action")
        structure = _then(timeline, year, born, "year", stood=timeline.structure.clock("age") is not None)
        evidence: Piece
        if isinstance(action, LoadTest):
            test = ProofLoadTest(draw_for(structure, action).of(structure), action)
            load = observation.proof_load or action.given_load
            self.warnings += test.scaling
            words = f"It {'carried' if observation.survived else 'broke under'} a load of {load:g} in '{action.id}'"
            evidence = Survival(test, np.array([load]), bool(observation.survived))
        elif isinstance(action, Measurement):
            words = f"'{action.id}' gave {_in_words(observation.readings)}"
            evidence = Readings(MeasurementModel(structure, action), np.array([observation.readings]))
            self._note_reading(place, structure, action, observation)
        else:
            words = f"'{action.id}' found '{observation.outcome}'"
            found = np.array([list(action.outcomes).index(observation.outcome or "")])
            evidence = Findings(InspectionModel.of(structure, action), found)
        if isinstance(action, LoadTest) or not timeline.structure.yearly(roots):
            self._pending[place] = [place], [], lambda _: (evidence, words + _when(observation))
        else:
            seen = YearRecord(place, _as_seen(observation, action, structure), timeline, born)
            self._draws.add_seen(seen, words + _when(observation))

    def _add_service(self, place: int, observation: Observation, timeline: Timeline) -> None:
        count, last = observation.survived_years or 0, observation.year or 0.0
        if not timeline.only(*([name] for name in timeline.born)).built_cut_sets(last - count):
            message = "That is longer than the structure's age. Give its present age, or fewer years."
            raise InvalidRequest(message, "survived_years")
        for year in (last - count, last - 1):
            _then(timeline, year, min(timeline.born.values()), "survived_years", stood=False)
        if not timeline.structure.yearly(timeline.structure.roots):
            self.warnings.append(_NO_YEARLY)
        words = f"It survived {count} {'years' if count > 1 else 'year'}{_when(observation)}"
        self._draws.add_survived(place, timeline, [last - ago for ago in range(count, 0, -1)], words)

    def _add_seen(self, place: int, observation: Observation, timeline: Timeline) -> None:
        year, roots = observation.year or 0.0, timeline.named(observation.formulas)
        if observation.limit_state is not None:
            born = timeline.born[observation.limit_state]
        elif timeline.uses("age", roots) and len(set(timeline.born.values())) > 1:
            raise InvalidRequest("The limit states differ in age. Name the one whose age this uses.", "limit_state")
        else:
            born = min(timeline.born.values())
        structure = _then(timeline, year, born, "year", stood=timeline.uses("age", roots))
        self._note_reading(place, structure, observation, observation)
        if observation.probability is not None:
            check_probability(structure, [structure.quantity(observation.probability)], "probability")
        if timeline.structure.yearly(roots):
            words = _described(observation, observation.readings)
            self._draws.add_seen(YearRecord(place, observation, timeline, born), words)
            return
        if observation.error is None and len(set(observation.readings)) > 1:
            raise InvalidRequest(DIFFERING_EXACT_READINGS, "error")

        def make(values: list[float]) -> tuple[Piece, str]:
            return evidence_of(structure, observation, values), _described(observation, values)

        # Readings of one quantity with the same error are one piece of evidence, however they were listed.
        key: Hashable = place
        if observation.readings and (error := observation.error) is not None:
            inputs = tuple(structure.names[name] for name in error.names)
            key = structure.quantity(observation.quantity or 0), error.model_dump_json(), observation.error_mode, inputs
        places, values, _ = self._pending.setdefault(key, ([], [], make))
        places.append(place)
        values += observation.readings


def _as_seen(observation: Observation, action: Measurement | Inspection, structure: Structure) -> Observation:
    """The result of an action, as an observation that describes itself."""
    if isinstance(action, Inspection):
        chance = action.outcomes[observation.outcome or ""]
        return Observation.model_construct(probability=chance, year=observation.year)
    error = with_numbers(action.error, structure.graph.constants(action.error.names))
    mode, readings = action.error_mode, observation.readings
    if error.distribution().is_constant:
        bias = float(error.distribution().from_normal(0.0))
        value = np.mean(readings) / bias if mode == "multiplicative" else np.mean(readings) - bias
        return Observation.model_construct(quantity=action.quantity, value=float(value), year=observation.year)
    return Observation.model_construct(
        quantity=action.quantity, error=error, error_mode=mode, values=readings, year=observation.year
    )


def _then(timeline: Timeline, year: float, born: float, field: str, stood: bool) -> Structure:
    """The structure in a past year. With `stood`, it must have been built by then."""
    if stood and year < born:
        message = f"The structure is {0.0 - born:g} years old, so it did not stand then. Give its true present age."
        raise InvalidRequest(message, field)
    built = replace(timeline, born={name: min(each, year) for name, each in timeline.born.items()})
    try:
        return built.at(year, min(born, year))
    except InvalidRequest as error:
        raise InvalidRequest(f"{error.problems[0].message} Let it depend on age, or on max(t, 0).", field) from None


def _described(observation: Observation, values: Sequence[float]) -> str:
    if observation.probability is not None:
        return f"A finding{_when(observation)}, whose chance is {observation.probability}"
    limits = [f"{side} {at:g}" for side in ("above", "below") if (at := getattr(observation, side)) is not None]
    return f"{observation.quantity}{_when(observation)}: {' and '.join(limits) or _in_words(values)}"


def _when(observation: Observation) -> str:
    unit = "year" if observation.year == -1 else "years"
    return f", {-observation.year:g} {unit} ago" if observation.year else ""


def _in_words(values: Sequence[float]) -> str:
    return f"{values[0]:g}" if len(values) == 1 else f"{len(values)} readings with a mean of {np.mean(values):.4g}"
