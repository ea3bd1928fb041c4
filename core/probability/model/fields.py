"""The fields of a structure, and the checks that need only their text."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import combinations
from math import comb
from typing import Annotated, ClassVar, Self

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from spanplan.core.common.errors import InvalidRequest, Location, located, suggest
from spanplan.core.common.expressions import FUNCTIONS, Expression, is_condition, parse
from spanplan.core.common.limits import Limits, limited, limits_of
from spanplan.core.common.parameters import Constant, Formula, Name, Parameter
from spanplan.core.common.schema import ID_PATTERN, Count, Id, Model
from spanplan.core.probability.model.surrogates import SurrogateSpec
from spanplan.core.probability.model.variables import DistributionSpec


class CorrelationSpec(Model):
    """The correlation of two variables."""

    between: tuple[str, str]
    """The names of two variables that have fixed parameters, and are both lasting or both yearly."""
    rho: Annotated[Constant, Field(ge=-1, le=1)]
    """The Pearson correlation of the physical variables.

    Each must have a finite variance. Unless it is truncated, a `student_t` has none with `df` up to 2, a `frechet` with
    `shape` up to 2, and a `gev` or `pareto` with `shape` from 0.5.
    """


Unit = Annotated[str, Field(min_length=1, max_length=40, pattern=ID_PATTERN)]
Units = Annotated[dict[Id, Unit], limited("expressions")]
CutSet = Annotated[list[Id], Field(min_length=1), limited("expressions")]


class SystemSpec(Model):
    """Which failures fail the whole: give `cut_sets` or `at_least`."""

    cut_sets: Annotated[list[CutSet], Field(min_length=1), limited("expressions")] | None = None
    """The system fails when every member of any one cut set fails."""
    at_least: Count | None = None
    """The system fails when any so many of the limit states, or components, do.

    Each combination counts as a cut set towards the `expressions` limit. Its default of 2,000 allows any 3 of 23, or
    any 6 of 13.
    """

    _most_cut_sets: int = PrivateAttr(Limits.expressions)

    @model_validator(mode="after")
    def _one_form(self, info: ValidationInfo) -> Self:
        if self.cut_sets is None and self.at_least is None:
            raise InvalidRequest("Add it, or give at_least: how many failures fail the system.", "cut_sets")
        if self.cut_sets is not None and self.at_least is not None:
            raise InvalidRequest("Give cut_sets or at_least, not both.", "at_least")
        self._most_cut_sets = limits_of(info).expressions
        return self

    def cut_sets_among(self, members: Iterable[str]) -> list[list[str]]:
        """The cut sets of a system with these limit states or components."""
        if self.at_least is None:
            return self.cut_sets or []
        return [list(each) for each in combinations(members, self.at_least)]

    def check_members(self, known: Collection[str]) -> None:
        """Refuses a member that is not among `known`. The error is located from the model that has `system`."""
        if self.at_least is not None:
            self._check_count(self.at_least, len(known))
        for row, cut_set in enumerate(self.cut_sets or ()):
            for column, name in enumerate(cut_set):
                if name not in known:
                    message = f"'{name}' is not defined. {suggest(name, known)}"
                    raise InvalidRequest(message, "system", "cut_sets", row, column)

    def _check_count(self, k: int, n: int) -> None:
        if k > n:
            message = f"{k} cannot fail in a system of {n}. Give a number from 1 (series) to {n} (parallel)."
            raise InvalidRequest(message, "system", "at_least")
        if comb(n, k) > self._most_cut_sets:
            raise InvalidRequest(
                f"Any {k} of {n} makes more cut sets than the 'expressions' limit of {self._most_cut_sets}. List the "
                "combinations that matter in cut_sets, or have the limit raised.",
                "system",
                "at_least",
            )


def check_names(formula: Expression, known: Collection[str], *location: str | int) -> None:
    """Refuses the field at `location` if its `formula` uses a name that is not among `known`."""
    for name in formula.names:
        if name not in known:
            hint = f"For the function, write {name}(...)." if name in FUNCTIONS else suggest(name, known)
            if name in ("age", "t"):
                hint += " If it is a time in years, give the job an age."
            raise InvalidRequest(f"Unknown name '{name[:60]}'. {hint}", *location)


def not_a_name(name: str, cure: str, *location: str | int) -> InvalidRequest:
    """The error for a field at `location` that should hold one of the structure's names. It ends with `cure`."""
    return InvalidRequest(f"'{name[:60]}' is not a variable, constant or definition. {cure}", *location)


class StructureFields(Model):
    """Random variables, and the limit states that they govern."""

    # Names that an analysis supplies, such as the year. A subclass sets them.
    supplied: ClassVar[tuple[str, ...]] = ()

    variables: Annotated[dict[Name, DistributionSpec], limited("variables")]
    """The random variables, by name."""
    constants: Annotated[dict[Name, Constant], limited("expressions")] = Field(default_factory=dict)
    """Named numbers, which any expression may use."""
    correlations: Annotated[list[CorrelationSpec], limited("expressions")] = Field(default_factory=list)
    """Pairs that are not listed are uncorrelated. The joint distribution is Nataf's."""
    definitions: Annotated[dict[Name, Parameter], limited("expressions")] = Field(default_factory=dict)
    """Named expressions, in any order."""
    surrogates: Annotated[dict[Name, SurrogateSpec], limited("surrogates")] = Field(default_factory=dict)
    """Responses of a solver, each from a table of its runs. They are names like the definitions."""
    limit_states: Annotated[dict[Id, Formula], Field(min_length=1), limited("expressions")]
    """The margin of each way of failing, as an expression such as `R - S`. Each fails at or below zero."""
    system: SystemSpec | None = None
    """Which limit states must fail together to fail the structure. Without it, any one of them does."""
    units: Units = Field(default_factory=dict)
    """The unit of any name or limit state, as text for reports. Nothing is converted."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        known = dict.fromkeys(self.supplied, "the analysis")
        for field in ("variables", "constants", "definitions", "surrogates"):
            for name in getattr(self, field):
                if name in known:
                    raise InvalidRequest(f"'{name}' is already defined by {known[name]}. Rename one.", field, name)
                known[name] = field
        for location, formula in self._formulas():
            check_names(formula, known, *location)
        for name, surrogate in self.surrogates.items():
            for index, each in enumerate(surrogate.inputs):
                check_names(parse(each), known, "surrogates", name, "inputs", index)
            with located("surrogates", name):
                surrogate.check_rows(name)
        for name, text in self.limit_states.items():
            if is_condition(parse(text).program):
                message = "A limit state is a margin that fails at or below zero, not a comparison. Write 'R - S'."
                raise InvalidRequest(message, "limit_states", name)
        if self.system is not None:
            self.system.check_members(self.limit_states)
        self._check_pairs()
        for name in self.units:
            if name not in known and name not in self.limit_states:
                hint = suggest(name, [*known, *self.limit_states])
                raise InvalidRequest(f"'{name[:60]}' is not a name of the structure. {hint}", "units", name)
        return self

    def _formulas(self) -> Iterator[tuple[Location, Expression]]:
        for name, variable in self.variables.items():
            for parameter, formula in variable.formulas.items():
                yield ("variables", name, parameter), formula
        for field in ("definitions", "limit_states"):
            for name, text in getattr(self, field).items():
                yield (field, name), parse(text)

    def _check_pairs(self) -> None:
        seen = set()
        for index, correlation in enumerate(self.correlations):
            where = ("correlations", index, "between")
            for name in correlation.between:
                if name not in self.variables:
                    raise InvalidRequest(f"'{name[:60]}' is not a variable. {suggest(name, self.variables)}", *where)
            pair = frozenset(correlation.between)
            if len(pair) == 1 or pair in seen:
                raise InvalidRequest("Name two different variables, and each pair once.", *where)
            seen.add(pair)
            if len({self.variables[name].yearly for name in pair}) > 1:
                raise InvalidRequest(
                    "A yearly variable cannot be correlated with a lasting one. Let one of its parameters, such as its "
                    "mean, be an expression of the lasting one.",
                    *where,
                )

    def check_limit_state(self, name: str, *location: str | int) -> None:
        """Refuses the field at `location` unless `name` is one of the limit states."""
        if name not in self.limit_states:
            raise InvalidRequest(f"There is no limit state '{name}'. {suggest(name, self.limit_states)}", *location)

    @property
    def names(self) -> list[str]:
        """Everything that an expression may use."""
        return [*self.supplied, *self.variables, *self.constants, *self.definitions, *self.surrogates]

    def uses_yearly(self, formula: str | float) -> bool:
        """Whether an expression depends on a yearly variable, directly or through other names."""
        found, pending = set[str](), list(parse(formula).names)
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                pending += self.variables[name].names if name in self.variables else ()
                pending += parse(self.definitions[name]).names if name in self.definitions else ()
                pending += self.surrogates[name].inputs if name in self.surrogates else ()
        return any(variable.yearly and name in found for name, variable in self.variables.items())

    @property
    def cut_sets(self) -> list[list[str]]:
        """The names of the limit states in each cut set. Without `system`, each is a cut set by itself."""
        names = self.limit_states
        return self.system.cut_sets_among(names) if self.system else [[name] for name in names]


def in_dependency_order(uses: Mapping[str, Collection[str]]) -> list[str]:
    """The keys of `uses`, each after those of them that it uses."""
    try:
        return [name for name in TopologicalSorter(uses).static_order() if name in uses]
    except CycleError as error:
        circle = " -> ".join(error.args[1][:12])
        raise InvalidRequest(f"These names are defined by each other: {circle}. Break the circle.") from None
