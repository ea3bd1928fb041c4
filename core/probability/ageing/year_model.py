"""The part of a structure that differs from year to year, one operation at a time.

Whatever lasts is taken out of the formulas as nodes of the graph, so that it is computed once for all years and draws.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.expressions import OPERATIONS, Expression, Program
from spanplan.core.probability.model.distributions import Distribution
from spanplan.core.probability.model.graph import Draw, Graph, Node
from spanplan.core.probability.model.variables import DistributionSpec

STANDARD_NORMAL = DistributionSpec(dist="normal", mean=0, std=1)


class Term(NamedTuple):
    """`lasting` is a node of the graph, and `column` a value that is given for each year.

    `yearly` is a year's draw of a variable. `quantile` is a lasting variable whose parameters vary, at its one score.
    """

    kind: Literal["constant", "lasting", "column", "yearly", "quantile", "apply"]
    value: Any
    arguments: tuple[int, ...] = ()


class YearModel:
    """The formulas that vary from year to year, as a list of terms. Terms are only added, each after its arguments."""

    def __init__(self, graph: Graph, drawn: Collection[int] | None = None) -> None:
        """`drawn` are the nodes that are integrated over: by default, the yearly variables."""
        self.graph, self._drawn = graph, drawn
        self.terms: list[Term] = []
        self.draws: list[frozenset[int]] = []
        """For each term, the yearly draws that it depends on."""
        self._places: dict[object, int] = {}
        self._varying: dict[int, int] = {}  # the term of each node that varies

    def term(self, root: int) -> int:
        """The term for the node `root` of the graph. It is added, with all that it needs, if it is new."""
        for index in self.graph.ancestry((root,)):
            if index not in self._varying and self._varies(index):
                self._varying[index] = self._compile(index)
        return self._known(root)

    def constant(self, value: Any) -> int:
        """The term for a fixed `value`, which is a number or a table."""
        return self._add(Term("constant", value), key=value if isinstance(value, float) else ("table", id(value)))

    def column(self, name: str) -> int:
        """The term for the column `name`, whose value is given for each year."""
        return self._add(Term("column", name))

    def apply(self, operation: str, *arguments: int) -> int:
        """The term for an `operation` of the expression language on the terms `arguments`."""
        if operation in ("min", "max") and len(arguments) == 1:
            return arguments[0]
        return self._add(Term("apply", operation, arguments))

    def draw(self, term: int) -> Draw:
        """The random variable behind a `term` of the kind `yearly` or `quantile`."""
        rule = self.graph.nodes[self.terms[term].value].rule
        assert isinstance(rule, Draw)
        return rule

    def under(self, roots: Iterable[int], given: int | None = None) -> list[int]:
        """The roots and all that they are computed from, arguments first. The term `given` needs no arguments."""
        found = set(roots)
        for index in range(max(found, default=-1), -1, -1):
            if index in found and index != given:
                found.update(self.terms[index].arguments)
        return sorted(found)

    def _varies(self, index: int) -> bool:
        node = self.graph.nodes[index]
        if index in self.graph.fixed:
            return False
        return node.rule is None or self._is_drawn(index) or any(source in self._varying for _, source in node.inputs)

    def _is_drawn(self, index: int) -> bool:
        rule = self.graph.nodes[index].rule
        return isinstance(rule, Draw) and (rule.spec.yearly if self._drawn is None else index in self._drawn)

    def _known(self, index: int) -> int:
        if index in self.graph.fixed:
            return self.constant(float(self.graph.fixed[index]))
        return self._varying[index] if index in self._varying else self._add(Term("lasting", index))

    def _compile(self, index: int) -> int:
        node = self.graph.nodes[index]
        if node.rule is None:
            return self.column(node.name)
        if isinstance(node.rule, Expression):
            return self._compile_formula(node.rule, dict(node.inputs))
        parameters = tuple(self._known(source) for _, source in node.inputs)
        if self._is_drawn(index):
            return self._add(Term("yearly", index, parameters))
        score = self.graph.memo.setdefault(("score", node.rule), Draw(STANDARD_NORMAL, node.rule.loadings))
        return self._add(Term("quantile", index, (*parameters, self._known(self.graph.add(Node(node.name, score))))))

    def _compile_formula(self, formula: Expression, inputs: Mapping[str, int]) -> int:
        def term_of(operand: int | Program) -> int:
            if isinstance(operand, int):
                return operand
            if len(operand) == 1:
                kind, value, _ = operand[0]
                return self._known(inputs[value]) if kind == "name" else self.constant(value)
            part = formula.part(operand)
            return self._known(self.graph.add(Node("", part, tuple((name, inputs[name]) for name in part.names))))

        stack: list[int | Program] = []  # a term if it varies, and otherwise a lasting part of the formula
        for step in formula.program:
            operands = [stack.pop() for _ in range(step.arity)][::-1]
            lasting = [each for each in operands if not isinstance(each, int)]
            if step.kind == "name" and inputs[step.value] in self._varying:
                stack.append(self._varying[inputs[step.value]])
            elif len(lasting) == len(operands):
                stack.append((*(each for operand in lasting for each in operand), step))
            else:
                stack.append(self.apply(step.value, *map(term_of, operands)))
        return term_of(stack[0])

    def _add(self, term: Term, key: object = None) -> int:
        key = term if key is None else key
        if key not in self._places:
            self._places[key] = index = len(self.terms)
            self.terms.append(term)
            own = frozenset({index} if term.kind == "yearly" else ())
            self.draws.append(own.union(*(self.draws[each] for each in term.arguments)))
        return self._places[key]


class Values:
    """The terms at some points and years, computed as they are asked for. The caller sets NumPy's error state.

    Arrays broadcast to (nodes of each quadrature..., years, points).
    """

    def __init__(
        self,
        model: YearModel,
        known: Mapping[int, Any],
        parent: "Values | None" = None,
        operations: Mapping[str, Callable[..., Any]] = OPERATIONS,
    ) -> None:
        self.model, self._known, self._parent, self._operations = model, dict(known), parent, operations
        self._drawn = frozenset(known) if parent else frozenset()
        self._distributions: dict[int, Distribution] = {}

    def given(self, draws: Mapping[int, Any], operations: Mapping[str, Callable[..., Any]] = OPERATIONS) -> "Values":
        """These values with those of some yearly terms added from `draws`. What does not depend on them is shared.

        `operations` may be those of interval arithmetic, if the draws are intervals.
        """
        return Values(self.model, draws, self, operations)

    def at_score(self, draws: Iterable[int], score: Any) -> "Values":
        """These values with each of the yearly terms `draws` at the normal `score`."""
        return self.given({draw: self.distribution(draw).from_normal(score) for draw in draws})

    def distribution(self, term: int) -> Distribution:
        """The distribution of the variable behind `term`, with its parameters at these values."""
        if term not in self._distributions:
            _, index, arguments = self.model.terms[term]
            graph = self.model.graph
            names = (name for name, _ in graph.nodes[index].inputs)
            parameters = {name: self[each] for name, each in zip(names, arguments, strict=False)}
            marginal = graph.marginals.get(index)
            self._distributions[term] = marginal or self.model.draw(term).spec.distribution(parameters)
        return self._distributions[term]

    def flattened(
        self, root: int, draws: Iterable[int], *others: Any
    ) -> tuple[tuple[int, ...], Callable[[Ints], "Values"]]:
        """Flattens all that the term `root` needs besides the `draws`, so that each element can be searched on its own.

        It returns the shape to which those arrays and the `others` broadcast, and a function that gives the `Values` of
        some flat indices.
        """
        model, moved = self.model, frozenset(draws)
        moving = [each for each in model.under((root,)) if model.draws[each] & moved]
        needed = {each for term in moving for each in model.terms[term].arguments if not model.draws[each] & moved}
        arrays = {each: self[each] for each in needed if model.terms[each].kind != "constant"}
        shape = np.broadcast_shapes(*map(np.shape, (*arrays.values(), *others)))
        flat = {each: np.broadcast_to(value, shape).ravel() for each, value in arrays.items()}
        return shape, lambda rows: Values(model, {each: value[rows] for each, value in flat.items()})

    def __getitem__(self, root: int) -> Any:
        known, pending = self._known, [root]
        while pending:
            index = pending[-1]
            if index in known:
                pending.pop()
            elif self._parent is not None and self._drawn.isdisjoint(self.model.draws[index]):
                known[index] = self._parent[index]
            elif missing := [each for each in self.model.terms[index].arguments if each not in known]:
                pending += missing
            else:
                known[index] = self._compute(index)
        return known[root]

    def _compute(self, index: int) -> Any:
        kind, value, arguments = self.model.terms[index]
        if kind == "apply":
            return self._operations[value](*(self._known[each] for each in arguments))
        if kind == "quantile":
            return self.distribution(index).from_normal(self._known[arguments[-1]])
        assert kind == "constant", "a draw, a column or a lasting value was not given"
        return np.float64(value) if isinstance(value, float) else value


def year_count(columns: Mapping[str, Floats]) -> int:
    """How many years the columns describe. With no column, one year stands for all."""
    return max(map(len, columns.values()), default=1)


def values_of(model: YearModel, lasting: Mapping[int, Floats], columns: Mapping[str, Floats]) -> Values:
    """The `Values` of a `model`, given those of its `lasting` nodes (..., points) and of its `columns` (years,)."""
    known: dict[int, Any] = {}
    for index, (kind, value, _) in enumerate(model.terms):
        if kind == "lasting" and value in lasting:
            known[index] = np.atleast_2d(lasting[value])
        elif kind == "column" and value in columns:
            known[index] = columns[value][:, None]
    return Values(model, known)
