"""One year's failure probability given the lasting variables, with the yearly ones integrated out."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import ndtr

from spanplan.core.arrays import Floats
from spanplan.core.probability.model.graph import Draw, Graph, Points
from spanplan.core.probability.model.structure import Structure

_GRID = np.array([-8.0, -5, -3.5, -2.4, -1.5, -0.7, 0, 0.7, 1.4, 2.1, 2.8, 3.5, 4.2, 5, 6, 7.2, 9])
_REFINEMENTS = 5  # of a crossing; the third and fourth halve the bracket, in case the margin jumps there
_STEP = 0.05


class AgeingPoints(Points):
    """Points whose coordinates may differ in shape, so that what lasts is computed once for all years and loads."""

    def __init__(self, graph: Graph, u: Floats, lasting: dict[int, Any], **times: float) -> None:
        """`lasting` keeps the variables that no year changes, from one of these to the next."""
        super().__init__(graph, u)
        self._lasting, self._scores = lasting, dict(enumerate(u))
        self._values.update(lasting)
        self._values[-1] = None  # not a fresh set of points, which would compute its variables together
        self._moved: set[int] = set()
        self.supply(**times)

    def move(self, scores: dict[int, Floats]) -> None:
        """Sets the coordinates of the yearly variables."""
        self._scores.update(scores)
        for index in self._moved:
            del self._values[index]
            self._varying.discard(index)
        self._moved.clear()

    def _evaluate(self, index: int) -> Any:
        node = self.graph.nodes[index]
        is_draw = isinstance(node.rule, Draw) and index not in self.graph.fixed
        if (is_draw and node.rule.spec.yearly) or any(source in self._moved for _, source in node.inputs):  # type: ignore[union-attr]
            self._moved.add(index)
        value = super()._evaluate(index)
        if is_draw and index not in self._moved and index not in self._varying:
            self._lasting[index] = value
        return value

    @property
    def u(self) -> Any:
        return self._scores


def yearly_axes(structure: Structure, roots: Sequence[int]) -> list[int]:
    rules = (structure.graph.nodes[node].rule for node in structure.yearly(roots))
    return sorted({axis for rule in rules if isinstance(rule, Draw) for axis, _ in rule.loadings})


def conditional_pf(
    structure: Structure, points: AgeingPoints, scores: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """At each point, the chance of failure, and the chance that the margin is not a number, which is part of it.

    Line sampling (I2; Koutsourelakis, Pradlwarter and Schueller, 2004): exact along one direction of the yearly
    coordinates, with the others at `scores` (yearly axes, points). With several yearly variables each cut set has a
    line of its own, and adds the failure that the earlier ones lack. `weights` picks the points that set the lines.
    """
    axes, cuts = yearly_axes(structure, structure.roots), structure.cut_nodes

    def margin(some: Sequence[tuple[int, ...]], base: Floats, direction: Floats, z: Floats) -> Floats:
        points.move(
            {
                axis: across + along * z if len(axes) > 1 else z
                for axis, across, along in zip(axes, base, direction, strict=True)
            }
        )
        return reduce(np.minimum, (reduce(np.maximum, (points[node] for node in cut)) for cut in some))

    if not axes:
        values = structure.margin(points)
        return (~(values > 0)).astype(float), np.isnan(values).astype(float)
    if len(axes) == 1:
        return _along(lambda z: margin(cuts, scores, np.ones(1), z), scores.shape[1])
    pf, undefined = np.zeros((2, scores.shape[1]))
    for count, cut in enumerate(cuts, 1):
        rises = np.array(
            [
                np.diff(margin([cut], 0 * scores, unit, np.array([[2.0], [2 + _STEP]])), axis=0)[0]
                for unit in np.eye(len(axes))
            ]
        )
        rises = np.nan_to_num(rises, posinf=0, neginf=0)
        direction = -(rises / np.maximum(np.linalg.norm(rises, axis=0), 1e-300)) @ weights
        direction = direction / np.linalg.norm(direction) if direction.any() else np.eye(len(axes))[0]
        base = scores - np.outer(direction, direction @ scores)
        union, lost = _along(lambda z: margin(cuts[:count], base, direction, z), len(weights))  # noqa: B023
        earlier = _along(lambda z: margin(cuts[: count - 1], base, direction, z), len(weights))[0] if count > 1 else 0  # noqa: B023
        pf, undefined = pf + np.maximum(union - earlier, 0), np.maximum(undefined, lost)
    return np.minimum(pf, 1), undefined


def _along(margin: Callable[[Floats], Floats], count: int) -> tuple[Floats, Floats]:
    """The normal measure of where a margin fails on a line, from its crossings of zero, and of where it is NaN."""
    values = np.broadcast_to(margin(_GRID[:, None]), (len(_GRID), count))
    fails = ~(values > 0)
    crossings = fails[1:] != fails[:-1]
    undefined = (
        np.diff(ndtr(np.r_[-np.inf, (_GRID[1:] + _GRID[:-1]) / 2, np.inf])) @ np.isnan(values)
        if np.isnan(values).any()
        else np.zeros(count)
    )
    pf, columns = fails[0] * 1.0, np.arange(count)
    while (left := crossings.any(axis=0)).any():
        cell = crossings.argmax(axis=0)
        crossings[cell, columns] = False
        root = _root(margin, _GRID[cell], _GRID[cell + 1], values[cell, columns], values[cell + 1, columns])
        pf += left * np.where(fails[cell, columns], -1, 1) * ndtr(-root)
    return pf, undefined


def _root(margin: Callable[[Floats], Floats], low: Floats, high: Floats, at_low: Floats, at_high: Floats) -> Floats:
    """By false position, with two halvings of the bracket."""
    with np.errstate(all="ignore"):
        for step in range(_REFINEMENTS + 1):
            share = at_low / (at_low - at_high)
            z = low + (high - low) * (0.5 if step in (2, 3) else np.where((share >= 0) & (share <= 1), share, 0.5))
            if step == _REFINEMENTS:
                break
            value = margin(z)
            below = (value > 0) == (at_low > 0)
            low, at_low = np.where(below, z, low), np.where(below, value, at_low)
            high, at_high = np.where(below, high, z), np.where(below, at_high, value)
    return np.asarray(z)
