"""Sorts what is known of yearly variables by the draw that it belongs to: one for each past year."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.ageing.draws import YearDraw
from spanplan.core.probability.ageing.timeline import Timeline
from spanplan.core.probability.updating.evidence import Observed, Piece, agreement_of, hard_limit, joined
from spanplan.core.probability.updating.past_readings import evidence_of
from spanplan.core.probability.updating.recorded_years import PastYear, YearRecord, alike, recorded_years_evidence
from spanplan.core.probability.updating.survival import survival_evidence

_OVERLAP = (
    "The years survived before and after some works overlap, and are counted as different years. Give the earlier "
    "ones the year in which they ended."
)


class PastDraws:
    """Collects the years survived and the records of yearly variables, and then turns them into evidence."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self._draws: dict[Hashable, PastYear] = {}  # by calendar year; a draw of its own has another key
        self._claims: dict[Hashable, list[int]] = {}  # the observations that say that a draw was survived
        self._words: dict[int, str] = {}

    def add_survived(self, place: int, timeline: Timeline, years: Sequence[float], words: str) -> None:
        """Notes that `timeline` survived the `years`, which count from now.

        `place` is the observation's index in the request, and `words` describe it. If the structure before and after
        some works is said to have survived the same year, that counts as two years.
        """
        self._words[place] = words
        for year in years:
            key = math.floor(year)
            draw = self._draws.setdefault(key, PastYear())
            if draw.survived and draw.survived[0] is not timeline:
                self._draws[key, place] = PastYear(survived=draw.survived)
                self._claims[key, place] = self._claims.pop(key)
                if draw.seen or any(timeline.uses(clock, timeline.structure.roots) for clock in ("t", "age")):
                    self.warnings.append(_OVERLAP)
            draw.survived = timeline, year
            self._claims.setdefault(key, []).append(place)

    def add_seen(self, seen: YearRecord, words: str) -> None:
        """Adds a record, described by `words`, to the draw of its year, or to a draw of its own if it gives no year."""
        self._words[seen.place] = words
        observation = seen.observation
        if observation.error is None and len(observation.readings) > 1:  # exact readings are of as many years
            for at, value in enumerate(observation.readings):
                one = observation.model_copy(update={"value": value, "values": None})
                self._draws["own", seen.place, at] = PastYear([replace(seen, observation=one)])
            return
        key = ("own", seen.place) if observation.year is None else math.floor(observation.year)
        self._draws.setdefault(key, PastYear()).seen.append(seen)

    def observed(self, deadline: Deadline) -> list[Observed]:
        """The evidence of all that was added. A year that cannot be integrated gives the structure more coordinates."""
        return _merged([*self._in_service(), *self._in_recorded_years(deadline)])

    def _in_service(self) -> list[Observed]:
        """The years survived of which nothing else was seen. Each counts once, for the first that lists it."""
        claimed = (place for places in self._claims.values() for place in places)
        by_place: dict[int, list[tuple[Timeline, float]]] = {place: [] for place in claimed}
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

    def _in_recorded_years(self, deadline: Deadline) -> list[Observed]:
        found, claims = [], {id(self._draws[key]): places[0] for key, places in self._claims.items()}
        for years in alike([each for each in self._draws.values() if each.seen]):
            integrated = recorded_years_evidence(years, deadline)
            evidence = joined([*integrated.evidence, *(each for year in integrated.left for each in _sampled(year))])
            places = sorted({each.place for year in years for each in year.seen})
            words = self._words[places[0]]
            if len(places) > 1:
                names = dict.fromkeys(str(each.observation.quantity or "a finding") for each in years[0].seen)
                words = f"Records of {' and '.join(names)} in {len(years)} {'years' if len(years) > 1 else 'year'}"
            survived = {claims[id(year)] for year in years if year.survived}
            found.append(Observed(evidence, tuple(sorted({*places, *survived})), words, suspect=integrated.suspect))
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
        words = ". ".join(dict.fromkeys(each.description for each in group[:3])) + (" ..." if len(group) > 3 else "")
        suspect = min(group[::-1], key=lambda each: agreement_of(each.evidence)).suspect
        merged.append(Observed(joined([each.evidence for each in group]), places, words, suspect=suspect))
    return merged


def _sampled(year: PastYear) -> list[Piece]:
    """For a year that no rule integrates: its draw gets coordinates of its own. That is as right, but slower."""
    draw, pieces = YearDraw(), list[Piece]()
    for seen in year.seen:
        structure = seen.timeline.at(seen.year, seen.born)
        roots = replace(seen.timeline, structure=structure).named(seen.observation.formulas)
        drawn = draw.reserve(structure, structure.yearly_axes(roots)).of(structure)
        pieces.append(evidence_of(drawn, seen.observation, seen.observation.readings))
    if year.survived:
        timeline, time = year.survived
        structure = timeline.only(*timeline.built_cut_sets(time)).at(time)
        stood = draw.reserve(structure, structure.yearly_axes(structure.roots)).of(structure)
        pieces.append(hard_limit(stood.margin, stood.graph.axes(stood.roots)))
    return pieces
