"""The two kinds of box in one form: a failure event for each choice of some fixed unknowns.

In a parametric box every interval is such an unknown. In a free box the intervals are dealt with point by point, and
only the correlations of the normal scores remain.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.model.graph import Draw
from spanplan.core.probability.model.nataf import correlation_factor
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.model.switches import cells_of
from spanplan.core.probability.model.tabulated import with_quick_marginals
from spanplan.core.structure.bounds.branch_and_bound import LEAST, FreeBox
from spanplan.core.structure.bounds.members import Members
from spanplan.core.structure.bounds.pattern_search import Positions, coordinate_search
from spanplan.core.structure.bounds.request import for_some_member

_SAME_CORRELATION = 1e-6


class ParametricEvents:
    """The failure events of a parametric box: one for each member. Its `unknowns` are the fields of the intervals."""

    def __init__(self, members: Members) -> None:
        self.members = members
        self.unknowns = [each.field for each in members.intervals]

    def event(self, side: int, positions: Positions) -> Event:
        """The failure of the member at `positions`, on either `side`.

        An unknown without a position is at its middle.
        """
        structure = with_quick_marginals(_member(self.members, positions))

        def margins(u: Floats) -> Floats:
            points = structure.at(u)
            return np.stack([points[root] for root in structure.roots])

        return _event(structure, margins, lambda u: structure.undefined(structure.at(u[:, None]), (0,)))


class FreeEvents:
    """The failure events of a free box. Its `unknowns` are the correlations that differ between the members."""

    def __init__(self, members: Members) -> None:
        self.members = members
        self.box = FreeBox(members)
        self._ranges = {each.between: _score_range(members, each.between) for each in members.central.correlations}
        self.unknowns = [_name(pair) for pair, (low, high) in self._ranges.items() if high - low > _SAME_CORRELATION]

    def scores(self, positions: Positions) -> Callable[[Floats], Floats]:
        """The map from independent coordinates (dimension, ...) to the variables' scores (dimension, points)."""
        axes = self.box.structure.axes
        if not self._ranges:
            return lambda u: u.reshape(len(u), int(np.prod(u.shape[1:])))
        matrix = np.eye(len(axes))
        for pair, (low, high) in self._ranges.items():
            row, column = map(axes.index, pair)
            matrix[row, column] = matrix[column, row] = low + positions.get(_name(pair), 0.5) * (high - low)
        try:
            factor = correlation_factor(matrix)
        except InvalidRequest as error:
            raise for_some_member(error).under("structure", "correlations") from None
        return lambda u: factor @ u.reshape(len(u), -1)

    def event(self, side: int, positions: Positions) -> Event:
        """The event that some value in the boxes fails, for the `side` LEAST, or that all do, for GREATEST (B2).

        `positions` places each unknown correlation in its range, from 0 to 1.
        """
        structure, scores = self.box.structure, self.scores(positions)
        in_series = all(len(cut) == 1 for cut in structure.cut_nodes)
        # The search for design points does better with each mode's own margin, where that comes to the same.
        apart = len(structure.roots) > 1 and (not self._shares_slots or (in_series and side == LEAST))
        boxes = self._mode_boxes if apart else [(self.box, list(range(structure.dimension)))]

        def margins(u: Floats) -> Floats:
            z = scores(u)
            return np.stack([box.extreme(z[axes], side) for box, axes in boxes]).reshape(len(boxes), *u.shape[1:])

        def undefined(u: Floats) -> AnalysisFailed:
            z = scores(u[:, None])
            box, axes = next((box, axes) for box, axes in boxes if np.isnan(box.extreme(z[axes], side)))
            return _undefined(box, z[axes], side)

        event = _event(structure, margins, undefined)
        return event if apart else replace(event, cut_sets=((0,),))

    @cached_property
    def _mode_boxes(self) -> list[tuple[FreeBox, list[int]]]:
        whole = self.box.structure
        names = {node: name for name, node in whole.limit_states.items()}
        boxes = [FreeBox(self.members.only([[names[root]]])) for root in whole.roots]
        return [(box, [whole.axes.index(name) for name in box.structure.axes]) for box in boxes]

    @cached_property
    def _shares_slots(self) -> bool:
        return sum(len(box.slots) for box, _ in self._mode_boxes) > len(self.box.slots)


Events = ParametricEvents | FreeEvents


def are_independent(modes: list[Members], whole: Members) -> bool:
    """Whether no two modes have a variable, an interval or a correlation between them."""
    owned = [{*each.central.variables, *(interval.field for interval in each.intervals)} for each in modes]
    correlations = sum(len(each.central.correlations) for each in modes)
    return correlations == len(whole.central.correlations) and all(a.isdisjoint(b) for a, b in combinations(owned, 2))


def _name(pair: tuple[str, str]) -> str:
    return "~".join(pair)


def _member(members: Members, positions: Mapping[str, float]) -> Structure:
    try:
        return Structure.of(members.at(positions.get(each.field, 0.5) for each in members.intervals))
    except InvalidRequest as error:
        raise for_some_member(error).under("structure") from None


def _event(
    structure: Structure, margins: Callable[[Floats], Floats], undefined: Callable[[Floats], AnalysisFailed]
) -> Event:
    """On every coordinate, even that of a variable which is a constant in this member, so that points can be shared."""
    cut_sets = tuple(tuple(dict.fromkeys(map(structure.roots.index, cut))) for cut in structure.cut_nodes)
    cells = partial(cells_of, structure.graph, structure.dimension, structure.roots)
    return Event(structure.dimension, margins, cut_sets, undefined, structure.graph.jumps(structure.roots), cells=cells)


def _score_range(members: Members, pair: tuple[str, str]) -> tuple[float, float]:
    """The correlations of two variables' normal scores that Nataf's model gives among the members."""
    alone = members.only([["pair"]], {"pair": " + ".join(pair)})

    def correlation(positions: Positions) -> float:
        structure = _member(alone, positions)
        first, second = (structure.graph.nodes[structure.names[name]].rule for name in pair)
        assert isinstance(first, Draw)
        assert isinstance(second, Draw)
        return sum(weight * dict(second.loadings).get(axis, 0.0) for axis, weight in first.loadings)

    start = {each.field: 0.5 for each in alone.intervals}
    return -coordinate_search(lambda at: -correlation(at), start, 3)[1], coordinate_search(correlation, start, 3)[1]


def _undefined(box: FreeBox, z: Floats, side: int) -> AnalysisFailed:
    """The error for the one point `z`, with values from the boxes that give NaN."""
    tried = [box.search(z, side).positions, *(np.full((len(box.slots), 1), end) for end in (0.0, 1.0))]
    values = box.values_at(z, next((at for at in tried if np.isnan(box.margin_at(z, at))), tried[0]))
    structure, points = box.structure, box.structure.at(z)
    name = next((name for name, node in structure.limit_states.items() if np.isnan(values[node])), "")
    shown = ", ".join(
        f"{each} = {np.ravel(values.get(node, points[node]))[0]:.5g}"
        for each, node in list(structure.names.items())[:12]
    )
    return AnalysisFailed(
        f"The limit state '{name}' is not a number (NaN) for values that occur in the boxes, such as {shown}. Look for "
        "a root, power or logarithm of a negative number, and narrow the interval, truncate or use max(x, 0)."
    )
