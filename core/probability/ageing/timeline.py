"""A structure after works and years. Time is counted in years from now, so the past is negative."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.expressions import parse
from spanplan.core.probability.model.graph import Draw
from spanplan.core.probability.model.structure import Structure

Changes = Mapping[str, str | float]
Columns = dict[str, Floats]
"""Values that differ from year to year, such as `t`, by name. Each has the shape (years,)."""

_OLDEST = 1e6


@dataclass(frozen=True, eq=False)
class Timeline:
    """The formulas that works have left, with `t` and `age` still open, and when each limit state was new."""

    structure: Structure
    born: Mapping[str, float]
    """The year in which each limit state's age was 0."""

    @classmethod
    def of(cls, structure: Structure, ages: Mapping[str, float] | float = 0.0) -> "Timeline":
        """The timeline of a `structure` before any works.

        `ages` is the present age in years: of the whole, or of each limit state (0 where not given).
        """
        if isinstance(ages, Mapping):
            return cls(structure, {name: -ages.get(name, 0.0) for name in structure.limit_states})
        return cls(structure, dict.fromkeys(structure.limit_states, -ages))

    def uses(self, clock: str, roots: Iterable[int]) -> bool:
        """Whether any of the nodes `roots` depends on the `clock`, which is "t" or "age"."""
        return self.structure.clock(clock) in self.structure.graph.ancestry(roots)

    def varies(self, roots: Sequence[int]) -> bool:
        """Whether the nodes differ from one year to the next: by time, or by a yearly variable."""
        return self.uses("t", roots) or self.uses("age", roots) or bool(self.structure.yearly(roots))

    def only(self, *cut_sets: Iterable[str]) -> "Timeline":
        """The same timeline with a system of only these `cut_sets`, each given by its limit states' names."""
        return replace(self, structure=self.structure.only(*cut_sets))

    def named(self, formulas: Iterable[str | float]) -> list[int]:
        """The nodes of the structure's names that some formulas use."""
        names = self.structure.names
        return [names[name] for formula in formulas for name in parse(formula).names if name in names]

    def births(self, roots: Sequence[int]) -> set[float]:
        """The years from which the nodes `roots` may count `age`: one, unless it is unclear whose age they mean.

        They are those of the limit states that share an ageing definition with the nodes, or else a variable.
        """
        if len(every := set(self.born.values())) == 1 or not self.uses("age", roots):
            return {min(every)}
        graph, clock = self.structure.graph, self.structure.clock("age")
        ageing = {node for node in graph.ancestry(roots) if node != clock and self.uses("age", (node,))}
        states = {name: node for name, node in self.structure.limit_states.items() if self.uses("age", (node,))}
        for shared in (ageing, set(graph.variables(roots))):
            if found := {self.born[name] for name, node in states.items() if shared & set(graph.ancestry((node,)))}:
                return found
        return every

    def birth(self, roots: Sequence[int], *location: str) -> float:
        """The one year from which the nodes count `age`. An error is located at `location`."""
        if len(births := self.births(roots)) > 1:
            raise InvalidRequest(
                "This uses age, and the limit states differ in age. Use a definition that only limit states of one "
                "age use, or write the age with t, as in 35 + t.",
                *location,
            )
        return births.pop()

    def at(self, year: float, born: float | None = None) -> Structure:
        """The structure in a year, with each limit state at its own age.

        Its names count `age` from the year `born`, which by default is the oldest limit state's.
        """
        born = min(self.born.values()) if born is None else born
        by_birth = {each: at_time(self.structure, t=year, age=year - each) for each in {born, *self.born.values()}}
        nodes = {name: by_birth[each].limit_states[name] for name, each in self.born.items()}
        return replace(by_birth[born], limit_states=nodes)

    def through(self, years: Floats) -> tuple[Structure, Columns]:
        """The structure with its times left to be supplied, and their values in each of the `years` (years,)."""
        if len(births := set(self.born.values())) == 1:
            return self.structure, {"t": years, "age": years - births.pop()}
        # Limit states of one age share a name for it, and so share all that is computed from it.
        names = {name: f"age since {born}" for name, born in self.born.items()}
        ages = {names[name]: years - born for name, born in self.born.items()}
        return with_own_ages(self.structure, names), {"t": years, "age": years - min(births), **ages}

    def built_cut_sets(self, year: float) -> tuple[tuple[str, ...], ...]:
        """The cut sets that could fail in a year. A limit state that uses `age` cannot before it was built."""
        nodes = self.structure.limit_states
        unbuilt = {name for name, born in self.born.items() if year < born and self.uses("age", (nodes[name],))}
        return tuple(cut_set for cut_set in self.structure.cut_sets if unbuilt.isdisjoint(cut_set))

    def renewed(self, year: float) -> "Timeline":
        """The timeline with every age set to 0 in `year`. The variables keep their values."""
        return replace(self, born=dict.fromkeys(self.born, year))

    def after(self, changes: Changes, own: Mapping[str, Draw], year: float | None) -> "Timeline":
        """The structure after works, which have the variables `own`. Errors are located at `changes`.

        A changed definition is a formula, and goes on ageing. A changed variable or constant takes its value in `year`.
        Without a year, it too follows `t` and `age` as they pass.
        """
        values, born = self.without_age(changes), self.born
        if len(values) < len(changes):
            born = {name: self.born_after(changes["age"], year or 0.0, each) for name, each in born.items()}
        if not values:
            return replace(self, born=born)
        try:
            when = None if year is None else self.times_taken(values, year)
            return Timeline(self.structure.changed(values, own, when), born)
        except InvalidRequest as error:
            message = f"These changes leave a variable with no valid distribution. {error.problems[0].message}"
            raise InvalidRequest(message, "changes") from None

    def without_age(self, changes: Changes) -> Changes:
        """The `changes` without any to the clock `age`, which is no formula of the structure."""
        if self.structure.clock("age") is None:
            return changes
        return {name: formula for name, formula in changes.items() if name != "age"}

    def times_taken(self, changes: Changes, year: float) -> dict[str, float]:
        """The values of `t` and `age` that `changes` made in `year` build into a variable or a constant."""
        roots = self.named(formula for name, formula in changes.items() if name not in self.structure.definitions)
        times = {"t": year} if self.uses("t", roots) else {}
        if self.uses("age", roots):
            times["age"] = year - self.birth(roots)
        return times

    def born_after(self, formula: str | float, year: float, born: float) -> float:
        """What a limit state's year of birth, `born`, becomes once works in `year` set its age to `formula`."""
        fixed, expression = self.structure.graph.fixed, parse(formula)
        known = {"t": year, "age": year - born}
        known |= {name: fixed[node] for name, node in self.structure.names.items() if node in fixed}
        if set(expression.names) <= known.keys() and 0 <= (age := float(expression.evaluate(known))) < _OLDEST:
            return year - age
        raise InvalidRequest(
            "The new age must be 0 or more, and may use only age, t and constants, as in max(age - 10, 0). For an "
            "uncertain effect, change a variable or a definition.",
            "changes",
            "age",
        )

    def is_like(self, other: "Timeline", years: int) -> bool:
        """Whether every name has the same values in both, at widely spread points, over so many coming years."""
        probes = 2 * np.random.default_rng(0).standard_normal((self.structure.dimension, 256))
        at = self.structure.at(probes)
        for year in range(years):
            pairs = zip(self.at(year).names.values(), other.at(year).names.values(), strict=True)
            if not all(a == b or np.allclose(at[a], at[b], rtol=1e-11, atol=0, equal_nan=True) for a, b in pairs):
                return False
        return self.born == other.born

    def keeps_age(self, changes: Changes) -> bool:
        """Whether a structure that ages is as old after these changes as it was before."""
        return bool(changes) and "age" not in changes and self.uses("age", self.structure.roots)


def at_time(structure: Structure, **times: float) -> Structure:
    """The structure with `t`, `age` or both set. Raises InvalidRequest if a variable then has no distribution."""
    try:
        return structure.at_times(times)
    except InvalidRequest as error:
        when = " and ".join(f"{name} = {value + 0.0:g}" for name, value in times.items())
        raise InvalidRequest(f"At {when}, a variable has no valid distribution. {error.problems[0].message}") from None


def with_own_ages(structure: Structure, names: Mapping[str, str]) -> Structure:
    """The structure in which each limit state's age is supplied under the name given for it."""
    by_name = {each: structure.at_times({"age": each}) for each in dict.fromkeys(names.values())}
    return replace(structure, limit_states={state: by_name[each].limit_states[state] for state, each in names.items()})


def kept_age_warning(replacement: str) -> str:
    """The warning for the action with the id `replacement`, whose changes do not set the age."""
    return (
        f"'{replacement}' has changes, so only they are made, and the structure keeps its age. If it is then as good "
        'as new, add "age": 0 to its changes. If it is not, say so with "age": "age".'
    )
