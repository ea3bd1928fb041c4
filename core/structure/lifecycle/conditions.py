"""A structure whose limit states age, as it stands in any year and state."""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.common.expressions import parse
from spanplan.core.probability.ageing.annual import AnnualFailure
from spanplan.core.probability.ageing.timeline import Timeline, at_time, with_own_ages
from spanplan.core.probability.estimators.event import Event, embed
from spanplan.core.probability.model.distributions import COSTLY
from spanplan.core.probability.model.graph import Draw, Points
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.model.switches import Cells, cells_of
from spanplan.core.probability.model.tabulated import with_quick_marginals
from spanplan.core.structure.lifecycle.request import LifecycleInput, RenewalOption
from spanplan.core.structure.lifecycle.states import NEVER, parts
from spanplan.core.structure.lifecycle.versions import ORIGINAL, Versions

_TYPICAL_STATES = 6  # on which the integral over the yearly variables is tried out


class Condition(NamedTuple):
    """All that decides a state's pf. Whatever no limit state uses is 0, so that more states coincide."""

    year: float
    ages: tuple[float, ...]
    version: int


class AgeingModel:
    """The request's structure at any year, ages and version. `part` gives the part of each limit state."""

    def __init__(self, request: LifecycleInput) -> None:
        assert request.structure is not None
        self.request = request
        _, self.part = parts(request)
        self.structure = structure = with_quick_marginals(Structure.of(request.structure))
        self.names, self.cut_sets = request.names, request.cut_sets
        self.used = sorted({member for members in self.cut_sets for member in members})
        self.versions = Versions(request.options) if any(option.changes for option in request.options) else None
        # Each use of an option has its own workmanship, and all coordinates must exist before any sampling.
        self._own = [
            [structure.new_variables(option.variables) for _ in range(int(option.uses) if option.changes else 0)]
            for option in request.options
        ]
        brought_in = [node for option in request.options for node in self._named_by(option)]
        ancestries = [structure.graph.ancestry((node, *brought_in)) for node in structure.limit_states.values()]
        self.uses_year, self.uses_age = (
            np.array([structure.names[name] in ancestry for ancestry in ancestries])
            & np.isin(np.arange(len(ancestries)), self.used)
            for name in ("t", "age")
        )
        own = (draw for uses in self._own for variables in uses for draw in variables.values())
        self.has_yearly = bool(structure.yearly((*structure.roots, *brought_in))) or any(x.spec.yearly for x in own)
        self._present_ages = np.array([request.ages.get(name, 0.0) for name in self.names])
        self._by_year: dict[tuple[float, int], Structure] = {}
        self._wholes: dict[int, Event] = {}
        self._timelines: dict[tuple[int, ...], Timeline] = {(): Timeline.of(structure, request.ages)}
        self._annual: dict[int, AnnualFailure] = {}

    @property
    def has_costly_quantiles(self) -> bool:
        """Whether a variable's quantiles are slow and, since its parameters vary, cannot be tabulated."""
        graph = self.structure.graph
        rules = (graph.nodes[at].rule for at in graph.variables(self.structure.roots) if at not in graph.marginals)
        return any(isinstance(rule, Draw) and rule.spec.dist in COSTLY for rule in rules)

    def conditions(self, year: int, states: Ints) -> list[Condition]:
        """The condition in `year` of each of the `states`, which have one row each."""
        renewed = states[:, self.part]
        ages = np.where(renewed == NEVER, self._present_ages + year, year - renewed) * self.uses_age
        versions = states[:, -1].tolist() if self.versions else [ORIGINAL] * len(states)
        used_year = float(year) if self.uses_year.any() else 0.0
        return [Condition(used_year, tuple(row), version) for row, version in zip(ages.tolist(), versions, strict=True)]

    def in_year(self, year: float, version: int) -> Structure:
        """A version of the structure with `t` set to `year`, so that what depends on `t` alone serves all ages."""
        if (year, version) not in self._by_year:
            series = self.versions.series[version] if self.versions else ()
            if series:
                self.in_year(year, ORIGINAL)  # a fault of the original structure is not the option's
            structure = self.timeline(version).structure
            try:
                self._by_year[year, version] = at_time(structure, t=year)
            except InvalidRequest as error:
                location = ("options", series[-1]) if series else ("structure", "variables")
                raise error.under(*location) from None
        return self._by_year[year, version]

    def structure_in(self, condition: Condition) -> Structure:
        """The structure in a condition, with `t` and each limit state's own age set."""
        year, ages, version = condition
        self.in_year(year, version)  # names the option, if it is at fault
        born = {name: year - age for name, age in zip(self.names, ages, strict=True)}
        try:
            return replace(self.timeline(version), born=born).at(year)
        except InvalidRequest as error:
            raise error.under("structure", "variables") from None

    def timeline(self, version: int = ORIGINAL) -> Timeline:
        """The structure as the options of `version` have left it, with `t` and `age` still to be supplied.

        The years of the works are no part of a version, so the values that they change go on following `t` and `age`.
        """
        series = self.versions.series[version] if self.versions else ()
        for done, option in enumerate(series):
            if series[: done + 1] not in self._timelines:
                changes = self.request.options[option].changes
                own = self._own[option][series[:done].count(option)]
                try:
                    self._timelines[series[: done + 1]] = self._timelines[series[:done]].after(changes, own, None)
                except InvalidRequest as error:
                    raise InvalidRequest(error.problems[0].message, "options", option) from None
        return self._timelines[series]

    def annual_pf(self, points: Points, condition: Condition) -> Floats:
        """At each of the `points`, the chance (n,) of failing in one year in `condition`, over the yearly variables."""
        year, ages, version = condition
        names = [f"age of {name}" for name in self.names]
        if version not in self._annual:
            structure = with_own_ages(self.timeline(version).structure, dict(zip(self.names, names, strict=True)))
            rng, horizon = np.random.default_rng(0), self.request.horizon
            shares = {name: rng.permutation(np.linspace(0, 1, _TYPICAL_STATES)) for name in ("t", *names)}
            spans = zip(shares, [horizon, *(self._present_ages + horizon)], strict=True)
            self._annual[version] = AnnualFailure(structure, {name: shares[name] * span for name, span in spans})
        return self._annual[version].pf(points, {"t": year, **dict(zip(names, ages, strict=True))})[0]

    def whole(self, version: int) -> Event:
        """The failure of `version` as an event whose coordinates are all those that it depends on in any year."""
        if version not in self._wholes:
            self._wholes[version] = Event.of(self.timeline(version).structure, t=0.0, age=0.0)
        return self._wholes[version]

    def event(self, condition: Condition, cut_sets: list[list[int]]) -> Event:
        """The event that one of the `cut_sets` fails in `condition`. Cut sets hold indices of limit states."""
        year, ages, version = condition
        structure, whole = self.in_year(year, version), self.whole(version)
        nodes = list(structure.limit_states.values())
        used = sorted({member for members in cut_sets for member in members})

        def members(u: Floats) -> Floats:
            points = structure.at(embed(u, whole.axes, structure.dimension))
            return np.stack([points.supply(age=ages[at])[nodes[at]] for at in used])

        def undefined(u: Floats) -> AnalysisFailed:
            at = used[int(np.isnan(members(u[:, None])).argmax())]
            points = structure.at(embed(u[:, None], whole.axes, structure.dimension)).supply(age=ages[at])
            times = list(compress([f"t = {year:g}", f"age = {ages[at]:g}"], [self.uses_year[at], self.uses_age[at]]))
            error = structure.only([self.names[at]]).undefined(points, (0,))
            return AnalysisFailed(f"At {' and '.join(times)}: {error}") if times else error

        def cells() -> Cells:
            found: Cells = {}
            for age in dict.fromkeys(ages[at] for at in used):
                roots = [nodes[at] for at in used if ages[at] == age]
                for switch, own in cells_of(structure.graph, structure.dimension, roots, {"age": age}).items():
                    found[switch] = list(dict.fromkeys([*found.get(switch, ()), *own]))
            return found

        cuts = tuple(tuple(dict.fromkeys(map(used.index, each))) for each in cut_sets)
        return replace(whole, members=members, cut_sets=cuts, undefined=undefined, cells=cells)

    def warnings(self) -> list[str]:
        """The structure's own warnings, and those about renewals, ages and changes that may not do what was meant."""
        warnings = list(self.structure.warnings)
        structure = self.structure
        options = self.request.options
        warnings += dict.fromkeys(warning for each in self._annual.values() for warning in each.warnings)
        ageless = [name for name, uses in zip(self.names, self.uses_age, strict=True) if not uses]
        for what, names in [
            ("Renewal does nothing for", {name for option in options for name in option.renews}),
            ("The present age has no effect on", set(self.request.ages)),
        ]:
            if idle := [f"'{name}'" for name in ageless if name in names]:
                warnings.append(f"{what} {', '.join(idle)}: a limit state must use 'age', and be in a cut set.")
        clocks = {structure.names["t"], structure.names["age"]}

        def moves(names: tuple[str, ...]) -> bool:
            roots = [structure.names[name] for name in names if name in structure.names]
            return not clocks.isdisjoint(structure.graph.ancestry(roots))

        return warnings + [
            f"'{option.id}' makes '{name}' depend on t or age. They mean the year that is being evaluated, not that "
            f"of the works, so '{name}' goes on changing afterwards."
            for option in options
            for name, formula in option.changes.items()
            if name not in structure.definitions and moves(tuple(parse(formula).names)) and not moves((name,))
        ]

    def _named_by(self, option: RenewalOption) -> list[int]:
        """The structure's nodes that an option's changes and variables use."""
        names = [name for formula in option.changes.values() for name in parse(formula).names]
        names += [name for variable in option.variables.values() for name in variable.names]
        return [self.structure.names[name] for name in names if name in self.structure.names]
