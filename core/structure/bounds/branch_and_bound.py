"""Free probability boxes: at each point of standard normal space, the range of the margin over all that is unknown.

Every unknown is a slot with a position from 0 to 1: an interval constant between its ends, or a variable between its
bounding curves. The range is found by interval branch and bound (Hansen and Walster 2004), for all points at once.

Each box of positions has two floors under the margin g. One is the enclosure (B4). The other is the mean value form

    g(x) >= g(c) - sum(w max|G|) / 2,

with c the box's centre, w its widths, and G the enclosures of the derivatives. A box is dropped when its higher floor
is within 2% of the best value seen, which cannot change that value's sign. Any other box is halved.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.errors import Location
from spanplan.core.common.expressions import JUMPS, Expression
from spanplan.core.probability.model.distributions import FARTHEST_SCORE
from spanplan.core.probability.model.graph import Draw, Node
from spanplan.core.probability.model.interval_arithmetic import SPAN_OPERATIONS, Pair, Span, ends, gradient
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.model.tabulated import with_quick_marginals
from spanplan.core.structure.bounds.envelopes import (
    CUTS,
    Envelope,
    discrete_envelope,
    family_envelope,
    imprecise_quantile,
)
from spanplan.core.structure.bounds.members import Members

LEAST, GREATEST = 1, -1

_MOST_ROUNDS = 48  # each halves one slot; a float has few bits left after that many
_BOXES_PER_POINT, _FEWEST_BOXES = 8, 20_000  # bound the memory, yet let a small batch search deeply
_RELATIVE_GAP = 0.02  # of the margin itself, so the sign is always settled
_JUMPS = frozenset({*JUMPS, "where", "tan", "gamma", "/", "**", "surrogate"})


@dataclass(frozen=True)
class Extreme:
    """The least or greatest margin at each point."""

    margin: Floats
    """Reached, or where `unsettled`, a safe bound."""
    positions: Floats
    """Where in the slots the best value was seen, shape (slots, points)."""
    unsettled: Bools
    """Where the search could not tell the sign."""


@dataclass(frozen=True)
class _Inputs:
    """What a set of points fixes."""

    precise: dict[int, Any]  # the value of each node that depends on no slot
    scores: dict[int, Floats]  # of each variable whose parameters do
    slots: list[Pair]

    def take(self, points: Ints) -> "_Inputs":
        def pick(value: Any) -> Any:
            return value[points] if np.ndim(value) else value

        return _Inputs(
            {node: pick(value) for node, value in self.precise.items()},
            {node: score[points] for node, score in self.scores.items()},
            [(pick(low), pick(high)) for low, high in self.slots],
        )


class FreeBox:
    """The system margin of some members. Points `z` hold each variable's normal score, shape (variables, points)."""

    def __init__(self, members: Members) -> None:
        self.structure = with_quick_marginals(Structure.of(members.central.model_copy(update={"correlations": []})))
        self._nodes = {at: self.structure.graph.nodes[at] for at in self.structure.graph.ancestry(self.structure.roots)}
        self._given = {each.location: Span(each.low, each.high) for each in members.intervals}
        self.slots: list[Location] = []
        """A variable's slot is ("variables", name). If its parameters depend on slots, each interval has its own."""
        self._slots_of: dict[int, dict[Location, int]] = {}  # only of the nodes that depend on a slot
        self._envelopes: dict[int, Envelope] = {}
        for index, node in self._nodes.items():
            own = [at for at in self._given if at[0] != "correlations" and at[1] == node.name]
            inherits = any(source in self._slots_of for _, source in node.inputs)
            if own and not inherits and isinstance(node.rule, Draw):
                own = [own[0][:2]]
                if all(source in self.structure.graph.fixed for _, source in node.inputs):
                    self._envelopes[index] = self._envelope(node)
            if own or inherits:
                self._slots_of[index] = {at: len(self.slots) + place for place, at in enumerate(own)}
                self.slots += own
        self.is_plain = self._uses_each_slot_once()
        """Whether one pass of interval arithmetic gives the exact range."""

    def extreme(self, z: Floats, side: int) -> Floats:
        """The margin that (B2) compares with 0 at each of the points `z`: the least or the greatest, by `side`."""
        if not self.is_plain:
            return self.search(z, side).margin
        inputs = self._inputs(z)
        bounds = ends(self._margin(inputs, [Span(*each) for each in inputs.slots]))
        # The enclosure passes over what is undefined, so the ends of the slots are tried as well.
        tried = sum(self._margin(inputs, [each[end] for each in inputs.slots]) for end in (0, 1))
        return np.broadcast_to(np.where(np.isnan(tried), np.nan, bounds[side == GREATEST]), z.shape[1:])

    def margin_at(self, z: Floats, positions: Floats) -> Floats:
        """The margin at the points `z`, with the slots at `positions` (slots, points), each from 0 to 1."""
        inputs = self._inputs(z)
        return np.broadcast_to(self._margin(inputs, _placed(inputs.slots, positions)), z.shape[1:])

    def values_at(self, z: Floats, positions: Floats) -> dict[int, Any]:
        """The values of the nodes behind `margin_at`, for the same arguments."""
        inputs = self._inputs(z)
        return self._values(inputs, _placed(inputs.slots, positions))

    @np.errstate(all="ignore")
    def search(self, z: Floats, side: int) -> Extreme:
        """Minimises `side` times the margin at each of the points `z` by branch and bound.

        `side` is LEAST or GREATEST.
        """
        every, count = self._inputs(z), z.shape[1]
        best, found_at = np.full(count, np.inf), np.full((len(self.slots), count), 0.5)
        undefined, dropped_floor = np.zeros(count, dtype=bool), np.full(count, np.inf)
        owner = np.arange(count)  # the point to which each box belongs
        low, high = np.zeros_like(found_at), np.ones_like(found_at)
        for rounds_left in range(_MOST_ROUNDS - 1, -1, -1):
            inputs = every if rounds_left == _MOST_ROUNDS - 1 else every.take(owner)
            floor, slopes = self._enclose(inputs, low, high, side)
            low, high = _monotonicity_test(low, high, slopes)
            centre, width = (low + high) / 2, high - low
            value = side * np.broadcast_to(self._margin(inputs, _placed(inputs.slots, centre)), owner.shape)
            np.fmin.at(best, owner, value)
            leads = value == best[owner]
            found_at[:, owner[leads]] = centre[:, leads]
            undefined[owner[np.isnan(value)]] = True
            found_at[:, owner[np.isnan(value)]] = centre[:, np.isnan(value)]

            radius = np.where(width > 0, np.abs(slopes).max(axis=1) * width / 2, 0)
            floor = np.fmax(floor, value - radius.sum(axis=0))  # the mean value form
            floor = np.nan_to_num(floor, nan=-np.inf, neginf=-np.inf, posinf=np.inf)
            may_improve = floor < best[owner] * (1 - _RELATIVE_GAP * np.sign(best[owner]))
            live = may_improve & width.any(axis=0) & ~undefined[owner]
            room = max(_BOXES_PER_POINT * count, _FEWEST_BOXES) if rounds_left else 0
            if 2 * live.sum() > room:
                live &= ~_same_sign(floor, best[owner], side)
                crowded = live & _most_crowded(owner, live, room // 2)
                np.minimum.at(dropped_floor, owner[crowded], floor[crowded])
                live &= ~crowded
            if not live.any():
                break
            low, high = _bisected(low[:, live], high[:, live], radius[:, live])
            owner = np.tile(owner[live], 2)
        unsettled = ~_same_sign(np.minimum(dropped_floor, best), best, side)
        margin = side * np.where(unsettled, np.maximum(dropped_floor, -1e300), best)
        return Extreme(np.where(undefined, np.nan, margin), found_at, unsettled)

    def _enclose(self, inputs: _Inputs, low: Floats, high: Floats, side: int) -> tuple[Floats, Floats]:
        """A floor under `side` times the margin in each box, and its slopes by position, shape (slots, 2, boxes)."""
        leaves = [Span(*each) for each in zip(_placed(inputs.slots, low), _placed(inputs.slots, high), strict=True)]
        margin = self._margin(inputs, leaves)
        slopes = np.zeros((len(leaves), 2, low.shape[1]))
        gradients = gradient(margin, leaves) if leaves else []
        for row, slope, (start, end) in zip(slopes, gradients, inputs.slots, strict=True):
            row[0], row[1] = (np.where(end > start, side * each * (end - start), 0.0) for each in slope[::side])
        return np.broadcast_to(side * ends(margin)[side == GREATEST], low.shape[1:]), slopes

    def _inputs(self, z: Floats) -> _Inputs:
        points = self.structure.at(z)
        sources = (source for index in self._slots_of for _, source in self._nodes[index].inputs)
        precise = {at: points[at] for at in (*sources, *self.structure.roots) if at not in self._slots_of}
        precise |= {at: value for at, value in self.structure.graph.fixed.items() if at in precise}
        scores, slots = {}, []
        for index, own in self._slots_of.items():
            node = self._nodes[index]
            if isinstance(node.rule, Draw):
                score = np.clip(node.rule.score(z), -FARTHEST_SCORE, FARTHEST_SCORE)
                if index in self._envelopes:
                    slots.append(self._envelopes[index](score))
                    continue
                if ("variables", node.name) in own:
                    slots.append(ends(self._draw(node, precise, self._given, score)))
                    continue
                scores[index] = score
            slots += [ends(self._given[at]) for at in own]
        return _Inputs(precise, scores, slots)

    def _values(self, inputs: _Inputs, slots: list[Any]) -> dict[int, Any]:
        values = dict(inputs.precise)
        with np.errstate(all="ignore"):
            for index, own in self._slots_of.items():
                node = self._nodes[index]
                if index in inputs.scores:
                    given = {at: slots[slot] for at, slot in own.items()}
                    values[index] = self._draw(node, values, given, inputs.scores[index])
                elif own:
                    values[index] = slots[next(iter(own.values()))]
                else:
                    assert isinstance(node.rule, Expression)
                    values[index] = node.rule.evaluate(_named(node, values), SPAN_OPERATIONS)
        return values

    def _margin(self, inputs: _Inputs, slots: list[Any]) -> Any:
        values = self._values(inputs, slots)
        cuts = (reduce(SPAN_OPERATIONS["max"], (values[node] for node in cut)) for cut in self.structure.cut_nodes)
        return reduce(SPAN_OPERATIONS["min"], cuts)

    def _draw(self, node: Node, values: Mapping[int, Any], given: Mapping[Location, Any], score: Floats) -> Any:
        assert isinstance(node.rule, Draw)
        return imprecise_quantile(node.rule.spec.dist, _parameters(node, values, given), score)

    def _envelope(self, node: Node) -> Envelope:
        assert isinstance(node.rule, Draw)
        spec = node.rule.spec
        if spec.dist != "discrete":
            return family_envelope(spec.dist, _parameters(node, self.structure.graph.fixed, self._given))
        values, probabilities = (
            [ends(self._given.get(("variables", node.name, field, at), x)) for at, x in enumerate(getattr(spec, field))]
            for field in ("values", "probabilities")
        )
        return discrete_envelope(values, probabilities)

    def _uses_each_slot_once(self) -> bool:
        """And nothing that could jump, since the values inside a jump are not reached."""
        uses = dict.fromkeys(self._slots_of, 0)
        for root in (root for cut in self.structure.cut_nodes for root in cut if root in uses):
            uses[root] += 1
        for index in self._slots_of:
            node = self._nodes[index]
            assert node.rule is not None
            if isinstance(node.rule, Draw) and node.rule.spec.is_count and any(at in uses for _, at in node.inputs):
                return False
            formulas = node.rule.spec.formulas.values() if isinstance(node.rule, Draw) else [node.rule]
            sources = dict(node.inputs)
            for step in (step for formula in formulas for step in formula.program):
                if step.kind == "apply" and step.value in _JUMPS:
                    return False
                if step.kind == "name" and sources[step.value] in uses:
                    uses[sources[step.value]] += 1
        return all(count <= 1 for count in uses.values())


def _named(node: Node, values: Mapping[int, Any]) -> dict[str, Any]:
    return {name: values[source] for name, source in node.inputs}


def _parameters(node: Node, values: Mapping[int, Any], given: Mapping[Location, Any]) -> dict[str, Any]:
    """Of a variable of a family, with `given` in place of those that are intervals."""
    assert isinstance(node.rule, Draw)
    spec, named, place = node.rule.spec, _named(node, values), ("variables", node.name)
    parameters = {
        name: given[(*place, name)] if (*place, name) in given else formula.evaluate(named, SPAN_OPERATIONS)
        for name, formula in spec.formulas.items()
    }
    for at, cut in enumerate(spec.truncate or ()):
        if cut is not None:
            parameters[CUTS[at]] = given.get((*place, "truncate", at), cut)
    return parameters


def _placed(slots: list[Pair], positions: Floats) -> list[Any]:
    return [(1 - at) * low + at * high for (low, high), at in zip(slots, positions, strict=True)]


def _monotonicity_test(low: Floats, high: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Shrinks each slot in which the function is monotone to the end where it is least."""
    rises, falls = slopes[:, 0] >= 0, slopes[:, 1] <= 0
    best_end = np.where(rises & falls, (low + high) / 2, np.where(rises, low, high))
    return np.where(rises | falls, best_end, low), np.where(rises | falls, best_end, high)


def _bisected(low: Floats, high: Floats, radius: Floats) -> tuple[Floats, Floats]:
    """Halves each box in the slot that adds most to the mean value form's `radius`; if that is infinite, the widest."""
    slot = np.argmax(np.where(np.isfinite(radius), np.minimum(radius, 1e200), 1e300 * (high - low)), axis=0)
    halved, centre = np.arange(len(low))[:, None] == slot, (low + high) / 2
    return np.hstack([low, np.where(halved, centre, low)]), np.hstack([np.where(halved, centre, high), high])


def _same_sign(a: Floats, b: Floats, side: int) -> Bools:
    """Whether two values of `side` times the margin agree on failure."""
    return np.asarray((side * a <= 0) == (side * b <= 0))


def _most_crowded(owner: Ints, live: Bools, room: int) -> Bools:
    """Marks the boxes of the points that have the most, until the rest fit."""
    boxes = np.bincount(owner, live)
    order = np.argsort(boxes, kind="stable")
    crowded = np.empty(len(boxes), dtype=bool)
    crowded[order] = np.cumsum(boxes[order]) > room
    return crowded[owner]
