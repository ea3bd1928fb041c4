"""Quantities as a graph over independent standard normal coordinates.

Nodes are only ever added, each after its inputs, and equal nodes are one node. A structure before and after works
therefore shares whatever the works leave alone, and that part is evaluated once.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.expressions import OPERATIONS, Expression
from spanplan.core.probability.model.distributions import Continuous, Distribution, joint_quantiles
from spanplan.core.probability.model.variables import DistributionSpec

_FEW_POINTS = 512  # up to here, a call to NumPy costs more than its arithmetic


@dataclass(frozen=True, eq=False)
class Draw:
    """A random variable. Its normal score is a weighted sum of coordinates: one of them, unless it is correlated."""

    spec: DistributionSpec
    loadings: tuple[tuple[int, float], ...]
    """The coordinates that the score is a sum of, each with its weight: a row of L in (R3)."""

    @cached_property
    def is_alone(self) -> bool:
        """Whether its score is simply one coordinate."""
        return len(self.loadings) == 1 and self.loadings[0][1] == 1

    def score(self, u: Floats) -> Floats:
        """The variable's normal score (...) at the points `u` (dimension, ...)."""
        if self.is_alone:
            return np.asarray(u[self.loadings[0][0]])
        return np.asarray(sum(weight * u[axis] for axis, weight in self.loadings))


@dataclass(frozen=True)
class Node:
    """One quantity: a formula, a random variable or a supplied value. `inputs` has the node of each name it uses."""

    name: str
    rule: Expression | Draw | None  # None: the caller supplies the value
    inputs: tuple[tuple[str, int], ...] = ()
    settled: bool = False  # a value left by works, which later changes to its inputs do not reach


class _Batch(NamedTuple):
    """Uncorrelated variables of one family, which are computed as one array."""

    nodes: tuple[int, ...]
    axes: Ints
    quantiles: Callable[[Floats], Floats]


class Graph:
    """The nodes of a model, each known by its index in `nodes`. The *roots* of a query are the nodes asked about."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.fixed: dict[int, Any] = {}
        """The value of each node that depends on no coordinate."""
        self.marginals: dict[int, Distribution] = {}
        """The distribution of each variable whose parameters are fixed."""
        self.memo: dict[object, Any] = {}
        """What has been worked out about some nodes, such as their switches, by what was asked."""
        self._index: dict[Node, int] = {}
        self._orders: dict[tuple[int, ...], list[int]] = {}
        self._batches: dict[tuple[int, ...], list[_Batch]] = {}

    def add(self, node: Node) -> int:
        """The index of `node`, which is added unless an equal one is there already.

        If its inputs are all fixed, its value or distribution is worked out now. Parameters that define no distribution
        raise InvalidRequest.
        """
        if node in self._index:
            return self._index[node]
        index = len(self.nodes)
        if node.rule is not None and all(source in self.fixed for _, source in node.inputs):
            inputs = {name: self.fixed[source] for name, source in node.inputs}
            if isinstance(node.rule, Expression):
                self.fixed[index] = np.float64(node.rule.evaluate(inputs))
            else:
                self.marginals[index] = marginal = node.rule.spec.checked(inputs)
                if marginal.is_constant:
                    self.fixed[index] = np.float64(marginal.from_normal(0.0))
        self.nodes.append(node)
        self._index[node] = index
        return index

    def ancestry(self, roots: Iterable[int]) -> list[int]:
        """The roots and all that they are computed from, inputs first."""
        key = tuple(roots)
        if key not in self._orders:
            found, pending = set(key), list(key)
            while pending:
                fresh = {source for _, source in self.nodes[pending.pop()].inputs} - found
                found |= fresh
                pending += fresh
            self._orders[key] = sorted(found)
        return self._orders[key]

    def variables(self, roots: Iterable[int]) -> list[int]:
        """The nodes of the random variables that the roots depend on, inputs first."""
        return [index for index in self.ancestry(roots) if isinstance(self.nodes[index].rule, Draw)]

    def batches(self, roots: tuple[int, ...]) -> list[_Batch]:
        """The uncorrelated variables under the roots that can be evaluated as one array, grouped by family."""
        if roots not in self._batches:
            families: dict[object, list[tuple[int, int, Continuous]]] = {}
            for index in self.ancestry(roots):
                draw, marginal = self.nodes[index].rule, self.marginals.get(index)
                if isinstance(draw, Draw) and draw.is_alone and isinstance(marginal, Continuous) and marginal.batch:
                    families.setdefault(marginal.batch, []).append((index, draw.loadings[0][0], marginal))
            columns = (zip(*members, strict=True) for members in families.values())
            self._batches[roots] = [_Batch(nodes, np.array(axes), joint_quantiles(own)) for nodes, axes, own in columns]
        return self._batches[roots]

    def axes(self, roots: Iterable[int]) -> set[int]:
        """The coordinates that the roots depend on."""
        rules = (self.nodes[index].rule for index in self.ancestry(roots) if index not in self.fixed)
        return {axis for rule in rules if isinstance(rule, Draw) for axis, _ in rule.loadings}

    def jumps(self, roots: Iterable[int]) -> bool:
        """Whether the roots may be discontinuous, through a condition or a discrete variable."""
        rules = (self.nodes[index].rule for index in self.ancestry(roots))
        return any(
            rule.spec.is_discrete if isinstance(rule, Draw) else rule is not None and rule.has_condition
            for rule in rules
        )

    def constants(self, names: Iterable[str]) -> dict[str, Any]:
        """The value that each of these constants had before any works."""
        in_order = [node.name for node in self.nodes]
        return {name: self.fixed[in_order.index(name)] for name in names}

    def substitute(self, roots: Iterable[int], replacements: Mapping[int, int]) -> dict[int, int]:
        """Maps each root and its ancestors to the node that it becomes under `replacements`, from old node to new.

        A settled node stays as it is.
        """
        becomes = dict(replacements)
        for index in self.ancestry(roots):
            node = self.nodes[index]
            if index not in becomes:
                inputs = tuple((name, becomes[source]) for name, source in node.inputs)
                becomes[index] = index if node.settled else self.add(replace(node, inputs=inputs))
        return becomes

    def rebuilt(
        self, roots: Iterable[int], replacements: Mapping[int, int], draws: Mapping[int, Draw]
    ) -> dict[int, int]:
        """What each root becomes in another year: with other nodes for the time, and other draws of some variables.

        Unlike works, this reaches settled values too.
        """
        becomes = dict(replacements)
        for index in self.ancestry(roots):
            if index in becomes:
                continue
            node = self.nodes[index]
            inputs = tuple((name, becomes[source]) for name, source in node.inputs)
            becomes[index] = self.add(replace(node, rule=draws.get(index, node.rule), inputs=inputs))
            if index in self.marginals:
                self.marginals[becomes[index]] = self.marginals[index]
        return becomes


class Points:
    """Points `u` of shape (dimension, ...) in standard normal space, which remember the nodes evaluated on them."""

    def __init__(self, graph: Graph, u: Floats, operations: Mapping[str, Callable[..., Any]] = OPERATIONS) -> None:
        self.graph, self._operations = graph, operations
        self.shape: tuple[int, ...] = u.shape[1:]
        self._coordinates: Callable[[], Floats] = lambda: u
        self._values: dict[int, Any] = {}
        self._supplied: dict[str, Any] = {}
        self._varying: set[int] = set()  # nodes that depend on a supplied value

    @cached_property
    def u(self) -> Floats:
        """A subset copies its coordinates only if it comes to need them."""
        return self._coordinates()

    def supply(self, **values: Any) -> "Points":
        """Sets the `values` of supplied names such as `age`, and returns these points.

        Only the nodes that depend on a supplied name are evaluated again.
        """
        self._supplied.update(values)
        for index in self._varying:
            del self._values[index]
        self._varying.clear()
        return self

    def subset(self, chosen: Bools | slice) -> "Points":
        """The points `chosen` by a flat mask or a slice, flattened, with the values that are already known at them.

        Supplied values are not carried over.
        """
        size, whole = math.prod(self.shape), self._coordinates
        count = len(range(size)[chosen]) if isinstance(chosen, slice) else np.count_nonzero(chosen)
        part = Points(self.graph, np.empty((0, count)), self._operations)
        part._coordinates = lambda: (u := whole()).reshape(len(u), size)[:, chosen]
        known = ((index, value) for index, value in self._values.items() if index not in self._varying)
        part._values = {index: value.reshape(-1)[chosen] for index, value in known if np.shape(value) == self.shape}
        return part

    def forget_formulas(self) -> None:
        """Frees what is quick to compute again. The variables, which are not, stay."""
        kept = (index for index in self._values if isinstance(self.graph.nodes[index].rule, Draw))
        self._values = {index: self._values[index] for index in kept if index not in self._varying}
        self._varying.clear()

    def __getitem__(self, root: int) -> Floats:
        """The values of the node `root` at every point."""
        if root not in self._values:
            self.compute((root,))
        value = np.asarray(self._values[root])
        if value.shape == self.shape:
            return value
        return np.broadcast_to(value, np.broadcast_shapes(value.shape, self.shape))

    def compute(self, roots: tuple[int, ...]) -> "Points":
        """Evaluates several nodes, which on few points is quicker than asking for them in turn."""
        values = self._values
        with np.errstate(all="ignore"):
            if not values and (size := math.prod(self.shape)) <= _FEW_POINTS:
                for nodes, axes, quantiles in self.graph.batches(roots):
                    rows = quantiles(self.u[axes].reshape(len(axes), size)).reshape(len(axes), *self.shape)
                    values.update(zip(nodes, rows, strict=True))
            for index in self.graph.ancestry(roots):
                if index not in values:
                    values[index] = self._evaluate(index)
        return self

    def _evaluate(self, index: int) -> Any:
        if index in self.graph.fixed:
            return self.graph.fixed[index]
        node = self.graph.nodes[index]
        if node.rule is None or (self._varying and any(source in self._varying for _, source in node.inputs)):
            self._varying.add(index)
        if node.rule is None:
            return self._supplied[node.name]
        inputs = {name: self._values[source] for name, source in node.inputs}
        if isinstance(node.rule, Expression):
            return node.rule.run(inputs, self._operations)
        distribution = self.graph.marginals.get(index) or node.rule.spec.distribution(inputs)
        return distribution.from_normal(node.rule.score(self.u))
