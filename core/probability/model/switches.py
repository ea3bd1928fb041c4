"""The places where a model changes its behaviour, read from its expressions.

A *switch* is a quantity whose value selects a piece of the model: the score of a discrete variable, or the argument of
a condition, `abs`, `min`, `max`, `floor`, `ceil` or `interp`. Its *cells* are the ranges between the values at which
the piece changes. In `where(D > 3, 0.5 * R, R) - S`, the switch is the score of D, and its two cells meet where D is 3.

A thin band, such as exp(-((x - 7) / 0.01)^2), is a cell too. So is each class of a count, or a run of them where they
are many. A *branch* (branches.py) chooses a cell for some switches. These three words are this project's own.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.expressions import (
    COMPARISONS,
    CONNECTIVES,
    OPERATIONS,
    ROUNDINGS,
    Expression,
    Instruction,
    Program,
    is_condition,
    operations_of,
)
from spanplan.core.probability.model.count_classes import CountClasses
from spanplan.core.probability.model.counts import CountDistribution
from spanplan.core.probability.model.distributions import Discrete
from spanplan.core.probability.model.graph import Draw, Graph, Points

Cell = tuple[float, float]
Shared = dict[object, Points]
"""What the switches that are read at the same points have computed so far, for each other to reuse."""

_SCAN = np.linspace(-8.5, 8.5, 341)  # normal scores; beyond them lies a probability of 1e-17
_REFINEMENTS = 5  # each divides a root's bracket by 32, down to 2e-9
_MOST_ROOTS = 24  # of one line, nearest the median first
_MOST_SWITCHES = 48  # of several variables each, which bounds the time
_MOST_ARGUMENTS = 6  # of a min or max whose pairs are all compared
_DISTANCES = 2.0 ** np.arange(-27, 0.1, 0.5)  # distances from a root at which a band is looked for
_OFFSETS = np.r_[-_DISTANCES[::-1], _DISTANCES]
_BAND = 0.35  # the widest half-width of a band; a kink or a step, measured in the same way, has 0.5 or more
_STEP = 1e-6  # of a finite difference
_PARAMETER_POINTS = 256  # over which an uncertain count's distribution is averaged
_SIGMOIDS = ("erf", "erfc", "Phi", "tanh", "atan")  # steepest at 0; two of them make a band


@dataclass(frozen=True)
class Switch:
    """A quantity whose value selects a piece of the model. Two switches with the same `key` are the same."""

    key: Hashable
    value: Callable[[Floats, Shared], Floats] = field(compare=False)
    """Its value at points (dimension, ...), scaled so that its slope in standard normal space is about 1."""
    linear: bool = field(compare=False)
    """It is one variable's normal score."""
    discrete: bool = field(compare=False, default=False)
    median: float = field(compare=False, default=0.0)
    """Its value at the origin."""
    count: tuple[int, CountClasses] | None = field(compare=False, default=None)
    """For a count: its node, and where its classes lie."""


Cells = dict[Switch, list[Cell]]


class _Argument(NamedTuple):
    """A part of a node's expression, at whose zeros something happens."""

    node: int
    formula: Expression
    divides: bool  # a zero is a jump or a kink; otherwise it is at most the middle of a band
    only_on_a_line: bool = False  # too common to be worth a search if it has several variables
    periodic: bool = False  # its zeros are so many that they must not crowd out those of others


def cells_of(graph: Graph, dimension: int, roots: Iterable[int], supplied: Mapping[str, Any] | None = None) -> Cells:
    """The switches that the nodes `roots` depend on, each with its cells. The answer is remembered on the graph.

    `dimension` is the structure's number of coordinates, and `supplied` has the values of names such as `age`.
    """
    roots, supplied = tuple(roots), supplied or {}
    key = (roots, dimension, *supplied.items())
    if key not in graph.memo:
        graph.memo[key] = _SwitchFinder(graph, dimension, roots, supplied).cells()
    found: Cells = graph.memo[key]
    return found


class _SwitchFinder:
    def __init__(self, graph: Graph, dimension: int, roots: tuple[int, ...], supplied: Mapping[str, Any]) -> None:
        self._graph, self._dimension, self._roots, self._supplied = graph, dimension, roots, supplied

    def cells(self) -> Cells:
        graph, found = self._graph, Cells()
        lines: dict[int, list[_Argument]] = defaultdict(list)
        curved: list[_Argument] = []
        counts: list[int] = []
        for index in graph.ancestry(self._roots):
            rule = graph.nodes[index].rule
            if index in graph.fixed or rule is None:
                continue
            if isinstance(rule, Draw):
                marginal = graph.marginals.get(index)
                if rule.spec.is_count:
                    counts.append(index)
                elif isinstance(marginal, Discrete):
                    found[_score_of(rule, discrete=True)] = _between(marginal.steps.tolist())
                formulas = [] if marginal else list(rule.spec.formulas.values())
            else:
                formulas = [rule]
            for argument in (each for formula in formulas for each in _arguments(index, formula)):
                variables = self._variables(argument)
                discrete = all(isinstance(graph.marginals.get(each), Discrete) for each in variables)
                if discrete and not (len(variables) == 1 and variables[0] in counts):
                    continue
                if len(variables) == 1:
                    lines[variables[0]].append(argument)
                elif not argument.only_on_a_line:
                    curved.append(argument)
        for index in counts:
            found |= self._of_count(index, lines.pop(index, []))
        for variable, arguments in lines.items():
            draw = graph.nodes[variable].rule
            assert isinstance(draw, Draw)
            found[_score_of(draw)] = self._along_score(draw, arguments)
        for argument in curved[:_MOST_SWITCHES]:
            found |= self._across(argument)
        return {switch: cells for switch, cells in found.items() if len(cells) > 1}

    def _variables(self, argument: _Argument) -> list[int]:
        graph, inputs = self._graph, dict(self._graph.nodes[argument.node].inputs)
        ancestors = graph.ancestry(inputs[name] for name in argument.formula.names)
        return [each for each in ancestors if isinstance(graph.nodes[each].rule, Draw) and each not in graph.fixed]

    def _values(self, arguments: list[_Argument], u: Floats, shared: Shared | None = None) -> Floats:
        points = Points(self._graph, u).supply(**self._supplied)
        points = points if shared is None else shared.setdefault(self, points)
        rows = []
        for node, formula, *_ in arguments:
            inputs = dict(self._graph.nodes[node].inputs)
            points.compute(tuple(inputs[name] for name in formula.names))
            rows.append(formula.evaluate({name: points[inputs[name]] for name in formula.names}))
        return np.array(rows)

    def _direction(self, draw: Draw) -> Floats:
        direction = np.zeros(self._dimension)
        for axis, weight in draw.loadings:
            direction[axis] = weight
        return direction

    def _of_count(self, index: int, arguments: list[_Argument]) -> Cells:
        """`arguments` depend on the count alone. The classes at their zeros are kept apart."""
        node, marginal = self._graph.nodes[index], self._graph.marginals.get(index)
        draw = node.rule
        assert isinstance(draw, Draw)
        if isinstance(marginal, Discrete):
            classes = CountClasses(marginal.values[:-1], marginal.steps)
            switch = _score_of(draw, discrete=True)
            zeros = self._zeros(arguments, np.zeros(self._dimension), self._direction(draw))[0] if arguments else ()
            return {replace(switch, count=(index, classes)): _between(classes.levels(zeros))}

        def count_at(u: Floats, shared: Shared) -> CountDistribution:
            points = shared.setdefault(self, Points(self._graph, u).supply(**self._supplied))
            return CountDistribution(
                draw.spec.dist, draw.spec.parameters({name: points[at] for name, at in node.inputs})
            )

        u, weights = _widened(self._dimension, sorted(self._graph.axes(source for _, source in node.inputs)))
        classes = CountClasses.over(count_at(u[:, :, None], {}), weights)
        if not len(classes.steps):
            return {}

        def value(u: Floats, shared: Shared) -> Floats:
            return classes.place(count_at(u, shared), draw.score(u))

        key = (index, *self._supplied.values())
        return {Switch(key, value, linear=False, discrete=True, count=(index, classes)): _between(classes.levels())}

    def _along_score(self, draw: Draw, arguments: list[_Argument]) -> list[Cell]:
        origin, direction = np.zeros(self._dimension), self._direction(draw)
        zeros, divides = self._zeros(arguments, origin, direction)
        cells = _between(zeros[divides].tolist(), apart=1e-8)
        for low, high in self._bands(origin, direction, zeros):
            if not any(b - a < 3 * (high - low) and a < (low + high) / 2 < b for a, b in cells):
                cells.append((low, high))
        return cells

    def _across(self, argument: _Argument) -> Cells:
        """An argument of several variables is its own switch. Bands are sought along its gradient."""
        starts = np.random.default_rng(0).standard_normal((self._dimension, 16)) * np.linspace(0, 2, 16)
        probes = starts[:, :, None] + _STEP * np.eye(self._dimension, 1 + self._dimension, 1)[:, None]
        values = self._values([argument], probes)[0]
        with np.errstate(all="ignore"):
            gradients = (values[:, 1:] - values[:, :1]) / _STEP
            slopes = np.linalg.norm(gradients, axis=1)
        usable = np.flatnonzero((slopes > 0) & (slopes < np.inf))
        if not len(usable):
            return {}
        start, slope = starts[:, usable[0]], slopes[usable[0]]
        direction = gradients[usable[0]] / slope
        zeros = self._zeros([argument], start, direction)[0][:1]
        if len(zeros):
            around = self._values([argument], _on_line(start, direction, zeros + np.array([-_STEP, _STEP])))[0]
            slope = abs(around[1] - around[0]) / (2 * _STEP) or slope
        cells = _between([0.0] if argument.divides else [])
        cells += [(low - zeros[0], high - zeros[0]) for low, high in self._bands(start, direction, zeros)]
        key = (argument.node, argument.formula.program, *self._supplied.values())
        median = float(np.nan_to_num(values[0, 0] / slope, posinf=0, neginf=0))

        def value(u: Floats, shared: Shared) -> Floats:
            return np.asarray(self._values([argument], u, shared)[0] / slope)

        return {Switch(key, value, linear=False, median=median): cells}

    def _zeros(self, arguments: list[_Argument], start: Floats, direction: Floats) -> tuple[Floats, Any]:
        """Where on a line the arguments change sign, and which of those places divide it into cells."""
        signs = np.sign(self._values(arguments, _on_line(start, direction, _SCAN)))
        which, place = np.nonzero(np.abs(np.diff(signs)) > 0)
        periodic = np.array([each.periodic for each in arguments])[which]
        nearest = np.lexsort((np.abs(_SCAN[place]), periodic))[:_MOST_ROOTS]
        which, place = which[nearest], place[nearest]
        low, width = _SCAN[place], _SCAN[1] - _SCAN[0]
        for _ in range(_REFINEMENTS if len(low) else 0):
            width /= 32
            trials = low[:, None] + width * np.arange(1, 33)
            values = self._values(arguments, _on_line(start, direction, trials))[which, np.arange(len(low))]
            low = low + width * np.cumprod(np.sign(values[:, :-1]) == signs[which, place][:, None], axis=1).sum(axis=1)
        return low + width / 2, np.array([each.divides for each in arguments])[which]

    def _bands(self, start: Floats, direction: Floats, zeros: Floats) -> Iterator[Cell]:
        """Around each zero, the width at half height of the narrowest peak in any intermediate value, if it is thin."""
        if not len(zeros):
            return
        places = zeros[:, None] + _OFFSETS
        steps = []

        def recording(operation: Callable[..., Any]) -> Callable[..., Any]:
            def apply(*operands: Any) -> Any:
                if np.shape(value := operation(*operands)) == places.shape:
                    steps.append(value)
                return value

            return apply

        operations = {name: recording(each) for name, each in OPERATIONS.items()}
        points = Points(self._graph, _on_line(start, direction, places), operations).supply(**self._supplied)
        values = np.array([*(points[root] for root in self._roots), *steps], dtype=float)
        with np.errstate(all="ignore"):
            chord = (values[..., :1] * (1 - _OFFSETS) + values[..., -1:] * (1 + _OFFSETS)) / 2
            departure = np.abs(values - chord)
            peak = departure.max(axis=2, keepdims=True)
            inside = (departure > peak / 2) & (peak > 1e-9 * np.abs(values).max(axis=2, keepdims=True))
        first, last = inside.argmax(axis=2), len(_OFFSETS) - 1 - inside[..., ::-1].argmax(axis=2)
        low, high = _OFFSETS[np.maximum(first - 1, 0)], _OFFSETS[np.minimum(last + 1, len(_OFFSETS) - 1)]
        thin = inside.any(axis=2) & (np.maximum(-low, high) < _BAND * 1.1) & (low < 1e-7) & (high > -1e-7)
        for zero, step in enumerate(np.where(thin, high - low, np.inf).argmin(axis=0)):
            if thin[step, zero]:
                yield float(zeros[zero] + low[step, zero]), float(zeros[zero] + high[step, zero])


def coordinate(axis: int) -> Switch:
    """One coordinate as a switch. It is the score of an uncorrelated variable."""
    return Switch(((axis, 1.0),), lambda u, _: u[axis], linear=True)


def _score_of(draw: Draw, discrete: bool = False) -> Switch:
    return Switch(draw.loadings, lambda u, _: draw.score(u), linear=True, discrete=discrete)


def _widened(dimension: int, axes: list[int]) -> tuple[Floats, Floats]:
    """Points (dimension, n), half of them with three times the spread on `axes`, and their weights in the prior."""
    u = np.random.default_rng(0).standard_normal((dimension, _PARAMETER_POINTS))
    u[axes, ::2] *= 3
    log_ratio = 4 / 9 * np.square(u[axes]).sum(axis=0) - len(axes) * np.log(3)
    return u, np.exp(-np.logaddexp(0, log_ratio))


def _on_line(start: Floats, direction: Floats, places: Floats) -> Floats:
    return np.asarray(start.reshape(-1, *[1] * places.ndim) + np.multiply.outer(direction, places))


def _between(levels: list[float], apart: float = 0.0) -> list[Cell]:
    ends = [-np.inf, *sorted(levels), np.inf]
    return [(low, high) for low, high in pairwise(ends) if high - low > apart]


def _arguments(node: int, formula: Expression) -> Iterator[_Argument]:
    for operation, operands in operations_of(formula.program):
        if operation == "-":
            yield _Argument(node, formula.part(_difference(*operands)), divides=False, only_on_a_line=True)
        for program, divides in _critical(operation, operands):
            yield _Argument(node, formula.part(program), divides, periodic=operation in ROUNDINGS)


def _difference(a: Program, b: Program) -> Program:
    return (*a, *b, Instruction("apply", "-", 2))


def _critical(operation: str, operands: list[Program]) -> list[tuple[Program, bool]]:
    """The quantities at whose zeros an operation jumps or kinks (True), or may have the peak of a band (False)."""
    if operation in (*COMPARISONS, "min", "max"):
        return [(_difference(a, b), True) for a, b in combinations(operands[:_MOST_ARGUMENTS], 2)]
    if operation == "abs" or (operation == "where" and not is_condition(operands[0])):
        return [(operands[0], True)]
    if operation in CONNECTIVES:
        return [(each, True) for each in operands if not is_condition(each)]
    if operation in ROUNDINGS:  # sin(pi * a) is zero at every whole number
        angle = (*operands[0], Instruction("number", np.pi), Instruction("apply", "*", 2))
        return [((*angle, Instruction("apply", "sin", 1)), True)]
    if operation == "interp":
        xs, ys = operands[1][0].value, operands[2][0].value
        turns = np.flatnonzero(np.diff(np.sign(np.diff(ys)), prepend=0, append=0))
        return [(_difference(operands[0], (Instruction("number", xs[at]),)), True) for at in turns]
    even_power = operation == "**" and operands[1][-1].kind == "number" and operands[1][-1].value % 2 == 0
    if even_power or operation in ("exp", *_SIGMOIDS):
        return [(operands[0], False)]
    if operation == "*":  # a square that is written out, such as -0.5 * d * d
        short, long = sorted(operands, key=len)
        if any(long[at : at + len(short)] == short for at in range(len(long))):
            return [(short, False)]
    return []
