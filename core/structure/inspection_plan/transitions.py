"""The observable part of the POMDP's state, and how works change it.

The lasting variables are hidden. What the owner knows for certain is the structure's formulas, as repairs have changed
them, and its age. Works move between these observable states without chance, so all of them can be listed before
anything is sampled.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.expressions import parse
from spanplan.core.probability.ageing.annual import AnnualFailure
from spanplan.core.probability.ageing.timeline import Timeline, kept_age_warning
from spanplan.core.probability.model.actions import Replacement
from spanplan.core.probability.model.graph import Draw
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.history import history_of
from spanplan.core.structure.inspection_plan.request import InspectionInput, Work

NO_WORK = -1
MOST_REPAIRS = 6  # of one structure that change more than its age
_MOST_NODES = 12_000  # pairs of a state and a year, beyond which fewer repairs are followed
_NODE_LIMIT = 250_000
_TYPICAL_YEARS = 4


class ObservableState(NamedTuple):
    version: int
    """Its formulas, as a place in `TransitionModel.versions`."""
    born: float
    """The year in which its age was 0."""
    renewed: bool
    """Whether its variables have been drawn afresh, so that the observations no longer bear on them."""

    @classmethod
    def new(cls, year: float) -> "ObservableState":
        """The state of a structure that was replaced in `year`, counted from now."""
        return cls(0, year, renewed=True)


@dataclass(frozen=True)
class _Version:
    structure: Structure
    repairs: int


class TransitionModel:
    """Every observable state that the works can lead to within the horizon.

    Repairs add their own variables to the structure, so this must be built before any sampling. `start` is the present
    state, `new` the structure as first built, and `by_year` the states that each year's work can leave. A work is named
    by its index in `works`, and years count from now.
    """

    def __init__(self, request: InspectionInput, deadline: Deadline) -> None:
        self.request, self.works, self.horizon = request, request.works, request.horizon
        self.renewals = [index for index in range(len(self.works)) if self.renews(index)]
        self.new = Structure.of(request.structure)
        self._versions = [_Version(self.new, 0)]
        self._numbers = {tuple(self.new.names.values()): 0}
        self._own: dict[tuple[str, int], dict[str, Draw]] = {}
        self._after: dict[tuple[ObservableState, int, int], ObservableState | None] = {}
        self._changed: dict[object, int] = {}
        self._new_ages: dict[tuple[int, str, float], float] = {}
        self._by_age_alone = {
            work.id for work in self.works if [*work.changes] == ["age"] and "t" not in parse(work.changes["age"]).names
        }
        """Works whose effect is the same in any year, and so is worked out once for each age."""
        history = history_of(Timeline.of(self.new, request.age), request.observations, request.actions, deadline)
        present, self.observed = history.present, history.observed
        self.start = ObservableState(self._number(present.structure, 0), min(present.born.values()), renewed=False)
        kept_age = [each for each in self.works if isinstance(each, Replacement) and present.keeps_age(each.changes)]
        warnings = [*self.new.warnings, *history.warnings, *(kept_age_warning(each.id) for each in kept_age)]
        self.warnings = list(dict.fromkeys(warnings))
        self._annual: dict[int, AnnualFailure] = {}
        self.most_repairs = 1
        self.by_year = [] if self._first_works_are_too_many() else self._reachable(_NODE_LIMIT)
        if not self.by_year:
            raise InvalidRequest(
                f"{len(self.works)} works over {self.horizon} years can leave the structure in too many states to "
                "follow. Shorten the horizon, or offer fewer repairs whose effect depends on their year.",
                "horizon",
            )
        while self.is_cut and self.most_repairs < MOST_REPAIRS:
            self.most_repairs += 1
            if not (deeper := self._reachable(_MOST_NODES)):
                self.most_repairs -= 1
                self._reachable(_NODE_LIMIT)
                break
            self.by_year = deeper

    @property
    def is_cut(self) -> bool:
        """Whether some repair is barred only because the structure has had `most_repairs`."""
        return None in self._after.values()

    def structure(self, state: ObservableState) -> Structure:
        """The formulas of a state, with `t` and `age` still to be supplied."""
        return self._versions[state.version].structure

    def at(self, state: ObservableState, year: float) -> Structure:
        """The structure of a state, with `t` and `age` set to their values in `year`."""
        return self._timeline(state).at(year)

    def annual(self, state: ObservableState) -> AnnualFailure:
        """The integral over the yearly variables that gives each point's chance of failing in a year, in this state."""
        if state.version not in self._annual:
            years = np.linspace(1, self.horizon, _TYPICAL_YEARS)
            columns = {"t": np.r_[years, years[::-1]], "age": np.r_[years - self.start.born, years]}
            self._annual[state.version] = found = AnnualFailure(self.structure(state), columns)
            self.warnings += [each for each in found.warnings if each not in self.warnings]
        return self._annual[state.version]

    def renews(self, work: int) -> bool:
        """Whether the work with this index replaces the structure, so that all its variables are drawn afresh."""
        return work != NO_WORK and not self.works[work].changes

    def after(self, state: ObservableState, work: int, year: int) -> ObservableState | None:
        """The state that a work done in `year` leaves. None if the structure has had too many repairs to follow."""
        return state if work == NO_WORK else self._after[state, work, year]

    def successors(self, state: ObservableState, year: int) -> dict[int, ObservableState]:
        """The state that each work possible in `year` leaves, by the work's index. `NO_WORK` comes first."""
        return {work: after for work in range(NO_WORK, len(self.works)) if (after := self.after(state, work, year))}

    def at_start_of(self, year: int) -> list[ObservableState]:
        """The states that the structure can be in before the work of `year`."""
        return self.by_year[year - 1] if year else [self.start]

    def _first_works_are_too_many(self) -> bool:
        """Whether the present structure's first work alone leads to too many states, which is quick to count."""
        if len(self.works) * self.horizon * (self.horizon + 1) / 2 <= _NODE_LIMIT:
            return False
        found, nodes = set[ObservableState | None](), 0
        for year in range(self.horizon):
            found |= {self._worked(self.start, work, year) for work in self.works} - {None}
            if nodes + len(found) * (self.horizon - year) > _NODE_LIMIT:
                return True
            nodes += len(found)
        return False

    def _reachable(self, most: int) -> list[list[ObservableState]]:
        """The states that each year's work can leave, or nothing if they are too many."""
        self._after, found, by_year = {}, {self.start: None}, []
        for year in range(self.horizon):
            for state in list(found):
                for index, work in enumerate(self.works):
                    after = self._after[state, index, year] = self._worked(state, work, year)
                    found |= {after: None} if after else {}
            by_year.append(list(found))
            if sum(map(len, by_year)) + len(found) * (self.horizon - 1 - year) > most:  # none is ever left behind
                return []
        return by_year

    def _timeline(self, state: ObservableState) -> Timeline:
        return Timeline.of(self.structure(state), -state.born)

    def _worked(self, state: ObservableState, work: Work, year: float) -> ObservableState | None:
        if not work.changes:
            return ObservableState.new(year)
        if work.id not in self._by_age_alone or state.born % 1:
            return self._changed_by(state, work, year)
        key = (state.version, work.id, year - state.born)
        if key not in self._new_ages:
            self._new_ages[key] = year - (self._changed_by(state, work, year) or state).born
        return ObservableState(state.version, year - self._new_ages[key], state.renewed)

    def _changed_by(self, state: ObservableState, work: Work, year: float) -> ObservableState | None:
        try:
            timeline = self._timeline(state)
            repairs = self._versions[state.version].repairs
            born = self._born_after(timeline, work, year)
            if not (changes := timeline.without_age(work.changes)):
                return state._replace(born=born)
            key = (state.version, work.id, *timeline.times_taken(changes, year).values())
            if key not in self._changed:
                if repairs > self.most_repairs:
                    return None
                if (work.id, repairs) not in self._own:
                    self._own[work.id, repairs] = self.new.new_variables(work.variables)
                changed = timeline.after(changes, self._own[work.id, repairs], year)
                self._changed[key] = self._number(changed.structure, repairs + 1)
        except InvalidRequest as error:
            raise error.under("actions", self.request.actions.index(work)) from None
        version = self._changed[key]
        return (
            None
            if self._versions[version].repairs > self.most_repairs
            else ObservableState(version, born, state.renewed)
        )

    def _number(self, structure: Structure, repairs: int) -> int:
        """The version that has these formulas."""
        number = self._numbers.setdefault(tuple(structure.names.values()), len(self._versions))
        if number == len(self._versions):
            self._versions.append(_Version(structure, repairs))
        return number

    @staticmethod
    def _born_after(timeline: Timeline, work: Work, year: float) -> float:
        """Ages differ by whole years, so that works in different years can lead to one state."""
        before = min(timeline.born.values())
        born = timeline.born_after(work.changes["age"], year, before) if "age" in work.changes else before
        return born if (born - before) % 1 == 0 else year - round(year - born)
