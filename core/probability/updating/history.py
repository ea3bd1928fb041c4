"""Turns a request's observations into evidence: each as a likelihood, on the structure as it was at the time."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanplan.core.arrays import Floats
from spanplan.core.errors import InvalidRequest
from spanplan.core.probability.ageing.draws import YearDraw, draw_for, formulas_of
from spanplan.core.probability.ageing.timeline import Timeline, kept_age_warning
from spanplan.core.probability.model.actions import AnyAction, Inspection, LoadTest, Measurement, Replacement, Works
from spanplan.core.probability.model.findings import check_probability
from spanplan.core.probability.model.graph import Draw, Points
from spanplan.core.probability.model.observations import DIFFERING_EXACT_READINGS, Observation
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.evidence import Inequality, Likelihood, Piece, joined
from spanplan.core.probability.updating.inspections import Findings, InspectionModel
from spanplan.core.probability.updating.measurements import MeasurementModel, Readings
from spanplan.core.probability.updating.past_readings import reading_evidence
from spanplan.core.probability.updating.proof_load import ProofLoadTest, Survival
from spanplan.core.probability.updating.seen_years import PastYear, Seen, alike, seen_years_evidence
from spanplan.core.probability.updating.survival import survival_evidence

_NO_YEARLY = (
    "No variable is yearly, so survived_years takes every load to have had its value already. If a load varies from "
    'year to year, mark it with "yearly": true.'
)
_OVERLAP = (
    "The years survived before and after some works overlap, and are counted as different years. Give the earlier "
    "ones the year in which they ended."
)


@dataclass(frozen=True)
class Observed:
    """The evidence of one observation, or of several that go together: like readings, or the same years."""

    evidence: Piece
    places: tuple[int, ...]
    """In the request's `observations`."""
    description: str
    action: str | None = None
    suspect: int | None = None
    """Of several places, the one that the model explains least well."""


@dataclass(frozen=True)
class History:
    present: Timeline
    """The structure as the observed works have left it."""
    observed: list[Observed]
    """In the order of their first observations."""
    warnings: list[str]

    @property
    def evidence(self) -> list[Piece]:
        return [each.evidence for each in self.observed]


def history_of(timeline: Timeline, observations: Sequence[Observation], actions: Sequence[AnyAction] = ()) -> History:
    """Goes through the observations in order, from the structure as it was built.

    A replacement without changes starts afresh. The structure may gain coordinates, so this comes before any sampling.
    """
    by_id, record, present = {each.id: each for each in actions}, _Record(), timeline
    for place, observation in enumerate(observations):
        action, year = by_id.get(observation.action or ""), observation.year or 0.0
        if isinstance(action, Replacement) and not action.changes:
            record, present = _Record(), timeline.renewed(year)
        elif isinstance(action, Works | Replacement):
            if isinstance(action, Replacement) and present.keeps_age(action.changes):
                record.warnings.append(kept_age_warning(action.id))
            try:
                present = present.after(action.changes, present.structure.new_variables(action.variables), year)
            except InvalidRequest as error:
                raise error.under("actions", actions.index(action)) from None
        else:
            try:
                record.add(place, observation, present, action)
            except InvalidRequest as error:
                raise error.under("observations", place) from None
    return History(present, record.observed(), list(dict.fromkeys(record.warnings)))


class _Record:
    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._pending: dict[Hashable, tuple[list[int], list[float], Callable[[list[float]], tuple[Piece, str]]]] = {}
        self._actions: dict[int, str] = {}
        self._draws: dict[Hashable, PastYear] = {}  # by calendar year; a draw of its own has another key
        self._claims: dict[Hashable, list[int]] = {}  # the observations that say that a draw was survived
        self._words: dict[int, str] = {}

    def add(self, place: int, observation: Observation, timeline: Timeline, action: AnyAction | None) -> None:
        if isinstance(action, Measurement | Inspection | LoadTest):
            self._actions[place] = action.id
            self._add_result(place, observation, timeline, action)
        elif observation.survived_years is not None:
            self._add_service(place, observation, timeline)
        elif action is None:
            self._add_seen(place, observation, timeline)

    def observed(self) -> list[Observed]:
        found = []
        for places, values, make in self._pending.values():
            try:
                evidence, description = make(values)
            except InvalidRequest as error:
                raise error.under("observations", places[0]) from None
            found.append(Observed(evidence, tuple(places), description, self._actions.get(places[0])))
        return sorted([*found, *_merged([*self._in_service(), *self._in_seen_years()])], key=lambda each: each.places)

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
        else:
            words = f"'{action.id}' found '{observation.outcome}'"
            found = np.array([list(action.outcomes).index(observation.outcome or "")])
            evidence = Findings(InspectionModel.of(structure, action), found)
        if isinstance(action, LoadTest) or not timeline.structure.yearly(roots):
            self._pending[place] = [place], [], lambda _: (evidence, words + _when(observation))
        else:
            self._words[place] = words + _when(observation)
            self._add_to_draw(Seen(place, _as_seen(observation, action, structure), timeline, born))

    def _add_service(self, place: int, observation: Observation, timeline: Timeline) -> None:
        count, last = observation.survived_years or 0, observation.year or 0.0
        if not timeline.only(*([name] for name in timeline.born)).standing(last - count):
            message = "That is longer than the structure's age. Give its present age, or fewer years."
            raise InvalidRequest(message, "survived_years")
        for year in (last - count, last - 1):
            _then(timeline, year, min(timeline.born.values()), "survived_years", stood=False)
        if not timeline.structure.yearly(timeline.structure.roots):
            self.warnings.append(_NO_YEARLY)
        self._words[place] = f"It survived {count} year{'s' * (count > 1)}{_when(observation)}"
        for year in (last - ago for ago in range(count, 0, -1)):
            draw = self._draws.setdefault(key := math.floor(year), PastYear())
            if draw.survived and draw.survived[0] is not timeline:
                self._draws[key, place] = PastYear(survived=draw.survived)
                self._claims[key, place] = self._claims.pop(key)
                self.warnings += [_OVERLAP] if timeline.uses("t", timeline.structure.roots) or draw.seen else []
            draw.survived = timeline, year
            self._claims.setdefault(key, []).append(place)

    def _add_seen(self, place: int, observation: Observation, timeline: Timeline) -> None:
        year, roots = observation.year or 0.0, timeline.named(_formulas(observation))
        if observation.limit_state is not None:
            born = timeline.born[observation.limit_state]
        elif timeline.uses("age", roots) and len(set(timeline.born.values())) > 1:
            raise InvalidRequest("The limit states differ in age. Name the one whose age this uses.", "limit_state")
        else:
            born = min(timeline.born.values())
        structure = _then(timeline, year, born, "year", stood=timeline.uses("age", roots))
        if observation.probability is not None:
            check_probability(structure, [structure.quantity(observation.probability)], "probability")
        if observation.error is None and len(set(observation.readings)) > 1 and not _is_yearly(structure, observation):
            raise InvalidRequest(DIFFERING_EXACT_READINGS, "error")
        if timeline.structure.yearly(roots):
            self._words[place] = _described(observation, observation.readings)
            self._add_to_draw(Seen(place, observation, timeline, born))
            return

        def make(values: list[float]) -> tuple[Piece, str]:
            return _evidence(structure, observation, values), _described(observation, values)

        # Readings of one quantity with the same error are one piece of evidence, however they were listed.
        key: Hashable = place
        if observation.readings and (error := observation.error) is not None:
            inputs = tuple(structure.names[name] for name in error.names)
            key = structure.quantity(observation.quantity or 0), error.model_dump_json(), observation.error_mode, inputs
        places, values, _ = self._pending.setdefault(key, ([], [], make))
        places.append(place)
        values += observation.readings

    def _add_to_draw(self, seen: Seen) -> None:
        observation = seen.observation
        if observation.error is None and len(observation.readings) > 1:  # exact readings are of as many years
            for at, value in enumerate(observation.readings):
                one = observation.model_copy(update={"value": value, "values": None})
                self._draws["own", seen.place, at] = PastYear([replace(seen, observation=one)])
            return
        key = ("own", seen.place) if observation.year is None else math.floor(observation.year)
        self._draws.setdefault(key, PastYear()).seen.append(seen)

    def _in_service(self) -> list[Observed]:
        """The years survived of which nothing else was seen. Each counts once, for the first that lists it."""
        by_place: dict[int, list[tuple[Timeline, float]]] = {
            place: [] for each in self._claims.values() for place in each
        }
        for key, places in self._claims.items():
            if (draw := self._draws[key]).survived and not draw.seen:
                by_place[places[0]].append(draw.survived)
        found = []
        for place, stood in by_place.items():
            evidence = joined([])
            if stood:
                evidence, warnings = survival_evidence(stood[0][0], [year for _, year in stood])
                self.warnings += warnings
            found.append(Observed(evidence, (place,), self._words[place]))
        return found

    def _in_seen_years(self) -> list[Observed]:
        found, claims = [], {id(self._draws[key]): places[0] for key, places in self._claims.items()}
        for years in alike([each for each in self._draws.values() if each.seen]):
            integrated = seen_years_evidence(years)
            evidence = joined([*integrated.evidence, *(each for year in integrated.left for each in _sampled(year))])
            places = sorted({each.place for year in years for each in year.seen})
            words = self._words[places[0]]
            if len(places) > 1:
                names = dict.fromkeys(str(each.observation.quantity or "a finding") for each in years[0].seen)
                words = f"Records of {' and '.join(names)} in {len(years)} year{'s' * (len(years) > 1)}"
            survived = {claims[id(year)] for year in years if year.survived}
            action = self._actions.get(places[0]) if len(places) == 1 else None
            found.append(Observed(evidence, tuple(sorted({*places, *survived})), words, action, integrated.suspect))
        return found


def _merged(pieces: list[Observed]) -> list[Observed]:
    """Those that rest on the same years survived are one, since neither says anything true without the other."""
    groups: list[list[Observed]] = []
    for piece in pieces:
        linked = [group for group in groups if any(set(each.places) & set(piece.places) for each in group)]
        groups = [group for group in groups if not any(group is each for each in linked)]
        groups.append([*(each for group in linked for each in group), piece])
    merged = []
    for group in groups:
        places = tuple(sorted({place for each in group for place in each.places}))
        words = ". ".join(dict.fromkeys(each.description for each in group[:3])) + " ..." * (len(group) > 3)
        suspect = min(group[::-1], key=lambda each: getattr(each.evidence, "agreement", 1.0)).suspect
        merged.append(Observed(joined([each.evidence for each in group]), places, words, group[0].action, suspect))
    return merged


def _sampled(year: PastYear) -> list[Piece]:
    """For a year that no rule integrates: its draw gets coordinates of its own. That is as right, but slower."""
    draw, pieces = YearDraw(), list[Piece]()
    for seen in year.seen:
        structure = seen.timeline.at(seen.year, seen.born)
        roots = replace(seen.timeline, structure=structure).named(_formulas(seen.observation))
        drawn = draw.reserve(structure, structure.yearly_axes(roots)).of(structure)
        pieces.append(_evidence(drawn, seen.observation, seen.observation.readings))
    if year.survived:
        timeline, time = year.survived
        structure = timeline.only(*timeline.standing(time)).at(time)
        stood = draw.reserve(structure, structure.yearly_axes(structure.roots)).of(structure)

        def log_likelihood(points: Points) -> Floats:
            return np.where(stood.margin(points) > 0, 0.0, -np.inf)

        pieces.append(Likelihood(log_likelihood, stood.graph.axes(stood.roots), (), (), [Inequality(stood.margin)]))
    return pieces


def _evidence(structure: Structure, observation: Observation, values: list[float]) -> Piece:
    if observation.probability is None:
        return reading_evidence(structure, observation, values)
    model = InspectionModel("an observation", structure, (structure.quantity(observation.probability),))
    return Findings(model, np.zeros(1, dtype=np.int64))


def _as_seen(observation: Observation, action: Measurement | Inspection, structure: Structure) -> Observation:
    """The result of an action, as an observation that describes itself."""
    if isinstance(action, Inspection):
        return Observation.model_construct(
            probability=action.outcomes[observation.outcome or ""], year=observation.year
        )
    graph = structure.graph
    constants = {name: graph.fixed[graph.first(name)] for name in action.error.names}
    numbers = {name: float(formula.evaluate(constants)) for name, formula in action.error.formulas.items()}
    error, mode, readings = action.error.model_copy(update=numbers), action.error_mode, observation.readings
    if error.distribution().is_constant:
        bias = float(error.distribution().from_normal(0.0))
        value = np.mean(readings) / bias if mode == "multiplicative" else np.mean(readings) - bias
        return Observation.model_construct(quantity=action.quantity, value=float(value), year=observation.year)
    return Observation.model_construct(
        quantity=action.quantity, error=error, error_mode=mode, values=readings, year=observation.year
    )


def _formulas(observation: Observation) -> list[str | float]:
    own = [each for each in (observation.quantity, observation.probability) if each is not None]
    return [*own, *(observation.error.names if observation.error else ())]


def _is_yearly(structure: Structure, observation: Observation) -> bool:
    rule = structure.graph.nodes[structure.quantity(observation.quantity or 0)].rule
    return isinstance(rule, Draw) and rule.spec.yearly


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
    return f", {-observation.year:g} year{'s' * (observation.year != -1)} ago" if observation.year else ""


def _in_words(values: Sequence[float]) -> str:
    return f"{values[0]:g}" if len(values) == 1 else f"{len(values)} readings with a mean of {np.mean(values):.4g}"
