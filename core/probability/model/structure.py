"""A structure ready to compute with: points of standard normal space in, margins out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.common.expressions import Expression, parse
from spanplan.core.probability.model.fields import StructureFields, in_dependency_order
from spanplan.core.probability.model.graph import Draw, Graph, Node, Points
from spanplan.core.probability.model.nataf import correlation_factor, hermite_coefficients, score_correlation
from spanplan.core.probability.model.variables import DistributionSpec


@dataclass(frozen=True, eq=False)
class Structure:
    """Works give a new Structure on the same graph and coordinates, so one set of `Points` serves them all."""

    graph: Graph
    axes: list[str]
    """The variable that each coordinate belongs to. Works with variables of their own add to it."""
    names: Mapping[str, int]
    """The node that each name stands for now."""
    limit_states: Mapping[str, int]
    cut_sets: tuple[tuple[str, ...], ...]
    definitions: frozenset[str]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, spec: StructureFields) -> "Structure":
        axes = list(spec.variables)
        loadings, warnings = _loadings(spec)
        graph, names = _define(spec, loadings)
        limit_states = {name: _add_formula(graph, names, "", parse(text)) for name, text in spec.limit_states.items()}
        cut_sets = tuple(dict.fromkeys(tuple(dict.fromkeys(cut_set)) for cut_set in spec.cut_sets))
        members = {name for cut_set in cut_sets for name in cut_set}
        warnings += [
            f"The limit state '{name}' is in no cut set, so it cannot fail the system."
            for name in limit_states
            if name not in members
        ]
        definitions = frozenset({*spec.definitions, *spec.surrogates})
        return cls(graph, axes, names, limit_states, cut_sets, definitions, tuple(warnings))

    @property
    def dimension(self) -> int:
        return len(self.axes)

    @property
    def cut_nodes(self) -> tuple[tuple[int, ...], ...]:
        return tuple(tuple(self.limit_states[name] for name in cut_set) for cut_set in self.cut_sets)

    @property
    def roots(self) -> tuple[int, ...]:
        """The limit states that the system depends on."""
        return tuple(dict.fromkeys(node for cut_set in self.cut_nodes for node in cut_set))

    def at(self, u: Floats) -> Points:
        """`u` has the shape (dimension, ...)."""
        return Points(self.graph, u)

    def quantity(self, formula: str | float) -> int:
        """The node of an expression of the present names."""
        expression = parse(formula)
        if len(expression.program) == 1 and expression.names:
            return self.names[expression.names[0]]
        return _add_formula(self.graph, self.names, "", expression)

    def only(self, *cut_sets: Iterable[str]) -> "Structure":
        """The same structure with another system, such as one limit state alone."""
        return replace(self, cut_sets=tuple(map(tuple, cut_sets)))

    def margin(self, points: Points) -> Floats:
        """At or below zero where the system fails. NaN where a limit state is."""
        return reduce(np.minimum, (reduce(np.maximum, (points[node] for node in cut)) for cut in self.cut_nodes))

    def undefined(self, points: Points, where: tuple[int, ...]) -> AnalysisFailed:
        """The error for a point at which the margin is NaN."""
        members = (name for cut_set in self.cut_sets for name in cut_set)
        name = next(name for name in members if np.isnan(points[self.limit_states[name]][where]))
        return not_a_number(f"The limit state '{name}'", self.limit_states[name], points, where)

    def new_variables(self, variables: Mapping[str, DistributionSpec]) -> dict[str, Draw]:
        """Gives the variables of an action coordinates of their own."""
        start = len(self.axes)
        self.axes.extend(variables)
        return {name: Draw(spec, ((start + at, 1.0),)) for at, (name, spec) in enumerate(variables.items())}

    def yearly(self, roots: Iterable[int]) -> list[int]:
        """The variables under the roots that are drawn afresh each year."""
        rules = {index: self.graph.nodes[index].rule for index in self.graph.variables(roots)}
        return [
            i for i, rule in rules.items() if isinstance(rule, Draw) and rule.spec.yearly and i not in self.graph.fixed
        ]

    def yearly_axes(self, roots: Iterable[int]) -> list[int]:
        """The coordinates of the yearly variables under the roots."""
        rules = (self.graph.nodes[node].rule for node in self.yearly(roots))
        return sorted({axis for rule in rules if isinstance(rule, Draw) for axis, _ in rule.loadings})

    def clock(self, name: str) -> int | None:
        """The node of `t` or `age` while it is open. None once it is set, or if the request has its own such name."""
        node = self.graph.nodes[self.names[name]] if name in self.names else None
        return self.names[name] if node and node.rule is None and not node.inputs else None

    def rebuilt(self, replacements: Mapping[int, int], draws: Mapping[int, Draw] | None = None) -> "Structure":
        """The structure with some nodes replaced and some variables redrawn, in the values that works left too."""
        roots = (*self.names.values(), *self.limit_states.values())
        return self._becoming(self.graph.rebuilt(roots, replacements, draws or {}))

    def setting(self, times: Mapping[str, float | str], in_yearly: bool = True) -> "Structure":
        """The structure with `t` or `age` set to a number, or to be supplied under another name.

        Without `in_yearly`, the distributions of the yearly variables keep the open time.
        """
        replacements = {}
        for name, value in times.items():
            if (clock := self.clock(name)) is not None:
                node = Node(value, None) if isinstance(value, str) else Node(name, parse(value), settled=True)
                replacements[clock] = self.graph.add(node)
        if not replacements:
            return self
        if not in_yearly:
            replacements |= {node: node for node in self.yearly((*self.names.values(), *self.limit_states.values()))}
        return self.rebuilt(replacements)

    def knowing(self, own: Mapping[str, Draw]) -> "Structure":
        """The structure in which an action's own variables can be named."""
        names = dict(self.names)
        for name in in_dependency_order({name: draw.spec.names for name, draw in own.items()}):
            inputs = tuple((each, names[each]) for each in own[name].spec.names)
            names[name] = self.graph.add(Node(name, own[name], inputs, settled=True))
        return replace(self, names=names)

    def changed(
        self,
        changes: Mapping[str, str | float],
        own: Mapping[str, Draw] | None = None,
        when: Mapping[str, float] | None = None,
    ) -> "Structure":
        """The structure after works. Names on the right mean their values before them.

        A changed variable or constant is a value. A changed definition is still a formula, and follows later changes
        to the names that it uses. `when` gives the times, such as `age`, at which the values are taken. A yearly
        variable has no value to take: each year draws it from that year's distribution.
        """
        before = self.knowing(own or {}).names
        then = self.knowing(own or {}).setting(when, in_yearly=False).names if when else before
        nodes = {}
        for name, formula in changes.items():
            settled = name not in self.definitions
            nodes[name] = _add_formula(self.graph, then if settled else before, name, parse(formula), settled)
        return self._replacing(nodes)

    def supplying(self, name: str, supplied: str) -> "Structure":
        """The structure in which `name` takes the value that `Points.supply` gives to `supplied`."""
        return self._replacing({name: self.graph.add(Node(supplied, None))})

    def defining(self, definitions: Mapping[str, str | float]) -> "Structure":
        """The structure with further definitions, which works may change like any other."""
        added = {name: _add_formula(self.graph, self.names, name, parse(text)) for name, text in definitions.items()}
        return replace(self, names={**self.names, **added}, definitions=self.definitions | set(definitions))

    def _replacing(self, nodes: Mapping[str, int]) -> "Structure":
        replacements = {self.names[name]: node for name, node in nodes.items()}
        return self._becoming(self.graph.substitute((*self.names.values(), *self.limit_states.values()), replacements))

    def _becoming(self, becomes: Mapping[int, int]) -> "Structure":
        return replace(
            self,
            names={name: becomes[node] for name, node in self.names.items()},
            limit_states={name: becomes[node] for name, node in self.limit_states.items()},
        )


def values_at(roots: Iterable[int], points: Points, where: tuple[int, ...]) -> str:
    """The first variables that the roots depend on, with their values at one of the points."""
    variables = points.graph.variables(roots)[:12]
    return ", ".join(f"{points.graph.nodes[index].name} = {points[index][where]:.5g}" for index in variables)


def not_a_number(what: str, root: int, points: Points, where: tuple[int, ...]) -> AnalysisFailed:
    """The error for a quantity that is NaN at `points[...][where]`, with the values that make it so."""
    graph = points.graph
    variables, shown = graph.variables((root,)), values_at((root,), points, where)
    cure = "Look for a root, power or logarithm of a negative number, and truncate the variable or use max(x, 0)."
    if broken := [graph.nodes[index].name for index in variables if np.isnan(points[index][where])]:
        cure = f"The parameters of '{broken[0]}' leave their valid range there. Truncate the variables they use."
    return AnalysisFailed(
        f"{what} is not a number (NaN) for values that occur{', such as ' * bool(shown)}{shown}. {cure}"
    )


def _add_formula(graph: Graph, names: Mapping[str, int], name: str, formula: Expression, settled: bool = False) -> int:
    return graph.add(Node(name, formula, tuple((each, names[each]) for each in formula.names), settled))


def _define(
    spec: StructureFields, loadings: Mapping[str, tuple[tuple[int, float], ...]]
) -> tuple[Graph, dict[str, int]]:
    graph = Graph()
    names = {name: graph.add(Node(name, None)) for name in spec.supplied}
    formulas = {name: parse(text) for name, text in (*spec.constants.items(), *spec.definitions.items())}
    uses = {name: each.names for name, each in formulas.items()} | {n: v.names for n, v in spec.variables.items()}
    uses |= {name: tuple(each.inputs) for name, each in spec.surrogates.items()}
    for name in in_dependency_order(uses):
        # A request is checked before its surrogates are fitted. Until then their values must be supplied.
        surrogate = spec.surrogates.get(name)
        rule = surrogate.formula if surrogate else formulas.get(name) or Draw(spec.variables[name], loadings[name])
        try:
            names[name] = graph.add(Node(name, rule, tuple((each, names[each]) for each in uses[name])))
        except InvalidRequest as error:
            raise error.under("variables", name) from None
    return graph, names


def _loadings(spec: StructureFields) -> tuple[dict[str, tuple[tuple[int, float], ...]], list[str]]:
    """Each variable's normal score in terms of the independent coordinates."""
    axis = {name: index for index, name in enumerate(spec.variables)}
    loadings: dict[str, tuple[tuple[int, float], ...]] = {name: ((index, 1.0),) for name, index in axis.items()}
    named = {name for correlation in spec.correlations for name in correlation.between}
    if not named:
        return loadings, []
    graph, names = _define(spec, loadings)
    constant = [name for name in axis if name in named and names[name] in graph.fixed]
    members = [name for name in axis if name in named and name not in constant]
    series = {n: hermite_coefficients(graph.marginals[names[n]]) for n in members if names[n] in graph.marginals}
    matrix = np.eye(len(members))
    for index, correlation in enumerate(spec.correlations):
        first, second = correlation.between
        if first in constant or second in constant:
            continue
        try:
            if first not in series or second not in series:
                raise InvalidRequest(
                    "A variable whose parameters vary cannot have a correlation as well. Correlate variables with "
                    "fixed parameters, and build this one from them in definitions.",
                    "between",
                )
            rho = score_correlation(series[first], series[second], correlation.rho)
        except InvalidRequest as error:
            raise error.under("correlations", index) from None
        row, column = members.index(first), members.index(second)
        matrix[row, column] = matrix[column, row] = rho
    try:
        factor = correlation_factor(matrix)
    except InvalidRequest as error:
        raise error.under("correlations") from None
    for name, weights in zip(members, factor.tolist(), strict=True):
        loadings[name] = tuple((axis[other], weight) for other, weight in zip(members, weights, strict=True) if weight)
    return loadings, [f"'{name}' has no spread, so its correlations have no effect." for name in constant]
