"""A structure ready to compute with: points of standard normal space in, margins out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest, located
from spanplan.core.common.expressions import Expression, parse
from spanplan.core.probability.model.fields import StructureFields, in_dependency_order
from spanplan.core.probability.model.graph import Draw, Graph, Node, Points
from spanplan.core.probability.model.nataf import correlation_factor, hermite_coefficients, score_correlation
from spanplan.core.probability.model.variables import DistributionSpec


@dataclass(frozen=True, eq=False)
class Structure:
    """A structure's variables and limit states, as functions of independent standard normal coordinates.

    Each quantity is a node of `graph`, known by its index. To evaluate some, put points on the graph and index them:

        structure = Structure.of(StructureSpec.model_validate(data))
        points = structure.at(rng.standard_normal((structure.dimension, 1000)))
        reserve = points[structure.quantity("R - S")]
        fails = structure.margin(points) <= 0

    For a failure probability, pass `Event.of(structure)` to `estimate_pf`. Methods such as `changed` give a new
    Structure on the same graph and coordinates, so one set of points serves a structure before and after works.
    """

    graph: Graph
    axes: list[str]
    """The variable that each coordinate belongs to. Works with variables of their own add to it."""
    names: Mapping[str, int]
    """The node that each name stands for now."""
    limit_states: Mapping[str, int]
    """The node of each limit state's margin, by its name."""
    cut_sets: tuple[tuple[str, ...], ...]
    """The names of the limit states in each cut set. The system fails when all of any one cut set fail."""
    definitions: frozenset[str]
    """The names that stand for formulas, and so follow later changes to the names that they use."""
    warnings: tuple[str, ...]
    """Sentences on parts of the request that have no effect, such as a limit state in no cut set."""

    @classmethod
    def of(cls, spec: StructureFields) -> "Structure":
        """Builds the structure that `spec` describes, with its correlations by the Nataf model (R3).

        Raises InvalidRequest for names that are defined in a circle, and for impossible parameters or correlations.
        """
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
        """The number of standard normal coordinates, which is one for each variable."""
        return len(self.axes)

    @property
    def cut_nodes(self) -> tuple[tuple[int, ...], ...]:
        """`cut_sets`, with each limit state's node in place of its name."""
        return tuple(tuple(self.limit_states[name] for name in cut_set) for cut_set in self.cut_sets)

    @property
    def roots(self) -> tuple[int, ...]:
        """The nodes of the limit states that are in any cut set, each once."""
        return tuple(dict.fromkeys(node for cut_set in self.cut_nodes for node in cut_set))

    def at(self, u: Floats) -> Points:
        """The points `u` (dimension, ...) of standard normal space. Index them by a node to get its values (...)."""
        return Points(self.graph, u)

    def quantity(self, formula: str | float) -> int:
        """The node of `formula`, an expression of the structure's names. It is added to the graph if it is new."""
        expression = parse(formula)
        if len(expression.program) == 1 and expression.names:
            return self.names[expression.names[0]]
        return _add_formula(self.graph, self.names, "", expression)

    def only(self, *cut_sets: Iterable[str]) -> "Structure":
        """The same structure with other `cut_sets`: `only(["bending"])` is that limit state alone."""
        return replace(self, cut_sets=tuple(map(tuple, cut_sets)))

    def margin(self, points: Points) -> Floats:
        """The system's margin (R2) at `points`: at or below zero where it fails, and NaN where a limit state is."""
        return reduce(np.minimum, (reduce(np.maximum, (points[node] for node in cut)) for cut in self.cut_nodes))

    def undefined(self, points: Points, where: tuple[int, ...]) -> AnalysisFailed:
        """The error for a NaN margin at the index `where` of `points`. It names the limit state and the values."""
        members = (name for cut_set in self.cut_sets for name in cut_set)
        name = next(name for name in members if np.isnan(points[self.limit_states[name]][where]))
        return not_a_number(f"The limit state '{name}'", self.limit_states[name], points, where)

    def new_variables(self, variables: Mapping[str, DistributionSpec]) -> dict[str, Draw]:
        """Adds a coordinate for each of an action's own `variables`, and gives their draws by name.

        This raises the `dimension` of every Structure that shares these axes.
        """
        start = len(self.axes)
        self.axes.extend(variables)
        return {name: Draw(spec, ((start + at, 1.0),)) for at, (name, spec) in enumerate(variables.items())}

    def yearly(self, roots: Iterable[int]) -> list[int]:
        """The nodes of the variables that `roots` depend on and that are drawn afresh each year."""
        rules = {node: self.graph.nodes[node].rule for node in self.graph.variables(roots)}
        yearly = (node for node, rule in rules.items() if isinstance(rule, Draw) and rule.spec.yearly)
        return [node for node in yearly if node not in self.graph.fixed]

    def yearly_axes(self, roots: Iterable[int]) -> list[int]:
        """The coordinates of the yearly variables under the roots."""
        rules = (self.graph.nodes[node].rule for node in self.yearly(roots))
        return sorted({axis for rule in rules if isinstance(rule, Draw) for axis, _ in rule.loadings})

    def clock(self, name: str) -> int | None:
        """The node of `name`, which is `t` or `age`, while its value is still to be supplied.

        It is None once the value is set, or if the request defines that name itself.
        """
        node = self.graph.nodes[self.names[name]] if name in self.names else None
        return self.names[name] if node and node.rule is None and not node.inputs else None

    def rebuilt(self, replacements: Mapping[int, int], draws: Mapping[int, Draw] | None = None) -> "Structure":
        """The structure with `replacements`, from old node to new, and with other `draws` for some variables' nodes.

        Unlike works, this also reaches the values that earlier works left.
        """
        return self._becoming(self.graph.rebuilt(self._all_nodes, replacements, draws or {}))

    def at_times(self, times: Mapping[str, float | str], in_yearly: bool = True) -> "Structure":
        """The structure with `t` or `age` set by `times`: to a number of years, or to another name to be supplied.

        Without `in_yearly`, the distributions of the yearly variables still wait for the time to be supplied.
        """
        replacements = {}
        for name, value in times.items():
            if (clock := self.clock(name)) is not None:
                node = Node(value, None) if isinstance(value, str) else Node(name, parse(value), settled=True)
                replacements[clock] = self.graph.add(node)
        if not replacements:
            return self
        if not in_yearly:
            replacements |= {node: node for node in self.yearly(self._all_nodes)}
        return self.rebuilt(replacements)

    def with_variables(self, own: Mapping[str, Draw]) -> "Structure":
        """The structure in which expressions can also name an action's `own` variables, from `new_variables`."""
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
        """The structure after works, which give some names the new expressions in `changes`.

        Names in those expressions mean their values before the works, and may include the works' `own` variables. A
        changed variable or constant is a value. A changed definition is still a formula, and follows later changes to
        the names that it uses. `when` gives the times in years, such as `age`, at which the values are taken. A yearly
        variable has no value to take: each year draws it from that year's distribution.
        """
        before = self.with_variables(own or {}).names
        then = self.with_variables(own or {}).at_times(when, in_yearly=False).names if when else before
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

    @property
    def _all_nodes(self) -> tuple[int, ...]:
        return (*self.names.values(), *self.limit_states.values())

    def _replacing(self, nodes: Mapping[str, int]) -> "Structure":
        replacements = {self.names[name]: node for name, node in nodes.items()}
        return self._becoming(self.graph.substitute(self._all_nodes, replacements))

    def _becoming(self, becomes: Mapping[int, int]) -> "Structure":
        return replace(
            self,
            names={name: becomes[node] for name, node in self.names.items()},
            limit_states={name: becomes[node] for name, node in self.limit_states.items()},
        )


def values_at(roots: Iterable[int], points: Points, where: tuple[int, ...]) -> str:
    """Text such as `R = 8.1, S = 5.2`, for up to 12 variables under the roots at the index `where` of `points`."""
    variables = points.graph.variables(roots)[:12]
    return ", ".join(f"{points.graph.nodes[index].name} = {points[index][where]:.5g}" for index in variables)


def not_a_number(what: str, root: int, points: Points, where: tuple[int, ...]) -> AnalysisFailed:
    """The error for the node `root`, called `what`, being NaN at the index `where` of `points`."""
    graph = points.graph
    variables, shown = graph.variables((root,)), values_at((root,), points, where)
    cure = "Look for a root, power or logarithm of a negative number, and truncate the variable or use max(x, 0)."
    if broken := [graph.nodes[index].name for index in variables if np.isnan(points[index][where])]:
        cure = f"The parameters of '{broken[0]}' leave their valid range there. Truncate the variables they use."
    example = f", such as {shown}" if shown else ""
    return AnalysisFailed(f"{what} is not a number (NaN) for values that occur{example}. {cure}")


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
        with located("variables", name):
            names[name] = graph.add(Node(name, rule, tuple((each, names[each]) for each in uses[name])))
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
        with located("correlations", index):
            if first not in series or second not in series:
                raise InvalidRequest(
                    "A variable whose parameters vary cannot have a correlation as well. Correlate variables with "
                    "fixed parameters, and build this one from them in definitions.",
                    "between",
                )
            rho = score_correlation(series[first], series[second], correlation.rho)
        row, column = members.index(first), members.index(second)
        matrix[row, column] = matrix[column, row] = rho
    with located("correlations"):
        factor = correlation_factor(matrix)
    for name, weights in zip(members, factor.tolist(), strict=True):
        loadings[name] = tuple((axis[other], weight) for other, weight in zip(members, weights, strict=True) if weight)
    return loadings, [f"'{name}' has no spread, so its correlations have no effect." for name in constant]
