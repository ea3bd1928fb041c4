"""What works have made of the structure. A regime is all that is known of it for certain: its formulas and its age."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from spanplan.core.errors import InvalidRequest
from spanplan.core.inspection.request import InspectionInput, Work
from spanplan.core.probability.model.expressions import parse
from spanplan.core.probability.model.graph import Draw
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.history import History, Observed

NO_WORK = -1
MOST_REPAIRS = 6  # of one structure that change more than its age
_MOST_NODES = 12_000  # pairs of a regime and a year, beyond which fewer repairs are followed
_NODE_LIMIT = 250_000


class Regime(NamedTuple):
    version: int
    """Its formulas, as a place in `Regimes.versions`."""
    born: float
    """The year in which its age was 0."""
    renewed: bool
    """Whether its variables have been drawn afresh, so that the observations no longer bear on them."""


@dataclass(frozen=True)
class _Version:
    structure: Structure
    repairs: int


class Regimes:
    """All that the works can lead to. It gives the structure more coordinates, so it comes before any sampling."""

    def __init__(self, request: InspectionInput) -> None:
        self.request, self.works, self.horizon = request, request.works, request.horizon
        self.new = Structure.of(request.structure)
        self._versions = [_Version(self.new, 0)]
        self._numbers = {tuple(self.new.names.values()): 0}
        self._own: dict[tuple[str, int], dict[str, Draw]] = {}
        self._after: dict[tuple[Regime, int, int], Regime | None] = {}
        self._changed: dict[object, int] = {}
        self.warnings = list(self.new.warnings)
        self.start, self.observed = self._past()
        self.most_repairs = 1
        self.by_year = self._reachable(_NODE_LIMIT)
        if not self.by_year:
            raise InvalidRequest(
                "The repairs can leave the structure in too many states to follow. Shorten the horizon, or offer fewer "
                "repairs whose effect depends on their year.",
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

    def structure(self, regime: Regime) -> Structure:
        return self._versions[regime.version].structure

    def at(self, regime: Regime, year: float) -> Structure:
        return self.structure(regime).changed({"t": year, "age": year - regime.born})

    def renews(self, work: int) -> bool:
        return work != NO_WORK and not self.works[work].changes

    def after(self, regime: Regime, work: int, year: int) -> Regime | None:
        """None if the repair is one too many to follow."""
        return regime if work == NO_WORK else self._after[regime, work, year]

    def _reachable(self, most: int) -> list[list[Regime]]:
        """The regimes that each year's work can leave, or nothing if they are too many."""
        self._after, found, by_year = {}, {self.start: None}, []
        for year in range(self.horizon):
            for regime in list(found):
                for index, work in enumerate(self.works):
                    after = self._after[regime, index, year] = self._worked(regime, work, year)
                    found |= {after: None} if after else {}
            by_year.append(list(found))
            if sum(map(len, by_year)) > most:
                return []
        return by_year

    def _worked(self, regime: Regime, work: Work, year: float, past: bool = False) -> Regime | None:
        if not work.changes:
            return Regime(0, year, renewed=True)
        before = self._versions[regime.version]
        times = {"t": year, "age": year - regime.born}
        changes = {name: value for name, value in work.changes.items() if name != "age"}
        born = regime.born if "age" not in work.changes else year - self._age_after(before.structure, work, times)
        if not changes:
            return regime._replace(born=born)
        values = [value for name, value in changes.items() if name not in before.structure.definitions]
        timed = self._times_in(before.structure, values)
        key = (regime.version, work.id, past, *(times[name] for name in timed))
        if key not in self._changed:
            if not past and before.repairs > self.most_repairs:
                return None
            self._changed[key] = self._version(before, work, changes, {name: times[name] for name in timed}, past)
        version = self._changed[key]
        return (
            None
            if not past and self._versions[version].repairs > self.most_repairs
            else Regime(version, born, regime.renewed)
        )

    def _version(
        self, before: _Version, work: Work, changes: dict[str, str | float], times: dict[str, float], past: bool
    ) -> int:
        """A changed variable or constant takes its value at the time of the work. A definition goes on ageing."""
        use = (work.id, -len(self._versions) if past else before.repairs)
        if use not in self._own:
            self._own[use] = self.new.new_variables(work.variables)
        structure = before.structure.changed(changes, self._own[use], when=times)
        if (number := self._numbers.setdefault(tuple(structure.names.values()), len(self._versions))) == len(
            self._versions
        ):
            self._versions.append(_Version(structure, 0 if past else before.repairs + 1))
        return number

    @staticmethod
    def _times_in(structure: Structure, formulas: Iterable[str | float]) -> list[str]:
        names = {name for formula in formulas for name in parse(formula).names if name in structure.names}
        used = structure.graph.ancestry(structure.names[name] for name in sorted(names))
        return [name for name in ("t", "age") if structure.names[name] in used]

    def _age_after(self, structure: Structure, work: Work, times: dict[str, float]) -> float:
        formula = parse(work.changes["age"])
        known = {
            name: structure.graph.fixed[node] for name, node in structure.names.items() if node in structure.graph.fixed
        }
        known |= times
        if set(formula.names) <= known.keys() and 0 <= (age := float(formula.evaluate(known))) < 1e6:
            # Whole years from the present age, so that works in different years can lead to one regime.
            return age if age == round(age) or (times["age"] - age) % 1 == 0 else float(round(age))
        raise InvalidRequest(
            "The new age must be 0 or more, and may use only age, t and constants, as in max(age - 10, 0). For an "
            "uncertain effect, change a variable or a definition.",
            *("actions", self.request.actions.index(work), "changes", "age"),
        )

    def _past(self) -> tuple[Regime, list[Observed]]:
        """`age` is the present age, but works among the observations may have set it since."""
        request, actions = self.request, {each.id: each for each in self.request.actions}
        regime, first = Regime(0, -request.age, renewed=False), 0
        done = [(place, each, actions.get(each.action or "")) for place, each in enumerate(request.observations)]
        for place, observation, action in done:
            if isinstance(action, Work) and not action.changes:
                regime, first = Regime(0, observation.year or 0, renewed=False), place + 1
        history = History()
        for place, observation, action in done[first:]:
            if isinstance(action, Work):
                regime = self._worked(regime, action, observation.year or 0, past=True) or regime
            else:
                history.ages = dict.fromkeys(self.new.limit_states, -regime.born)
                history.add(place, observation, self.structure(regime), action)
        observed = history.observed()
        self.warnings += history.warnings
        return regime, observed
