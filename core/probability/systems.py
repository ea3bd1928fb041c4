"""Exact probabilities for a system of independent components that fails when all of any one cut set fail.

The cut sets become a binary decision diagram once (Rauzy, 1993), which core/common/diagrams.py evaluates. Equations
are those of docs/theory/networks.md.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spanplan.core.common.arrays import Floats
from spanplan.core.common.diagrams import DiagramLevel, adjoints, fill_values
from spanplan.core.common.errors import AnalysisFailed

CutSets = Sequence[Sequence[int]]
"""Each cut set lists the indices of its components."""

_Key = tuple[tuple[int, ...], ...]
_STANDS, _FAILS = 0, 1  # the two end nodes of every diagram
_MOST_NODES = 500_000  # each is a Python object while the diagram is built
_MOST_STEPS = 60_000_000  # comparisons of two cut sets: a few seconds
_BLOCK = 1 << 21  # node values held at once


def system_pf(cut_sets: CutSets, pf: ArrayLike) -> Floats:
    """The system's failure probability (N4), of shape (...), from its components' `pf` (components, ...)."""
    return np.asarray(_evaluate(_failure_diagram(_key(cut_sets)), pf)[0])


def birnbaum(cut_sets: CutSets, pf: ArrayLike) -> Floats:
    """Birnbaum's importance (N23): the derivative of the system's pf by each of `pf` (components, ...), in that shape.

    It equals the derivative of the system's reliability by the component's. It is summed as the probability that
    the component is critical, because a difference of two failure probabilities would lose a small one.
    """
    pf = np.asarray(pf, dtype=np.float64)
    key = _key(cut_sets)
    diagram, critical = _failure_diagram(key), _critical_diagram(key)
    columns = pf.reshape(len(pf), -1)
    slopes = np.zeros_like(columns)
    for part in _blocks(diagram, columns.shape[1]):
        block = columns[:, part]
        decides = _evaluate(critical, block)  # one row for each node of `diagram`
        reach = np.zeros_like(decides)
        reach[diagram.roots[0]] = 1
        for level, here in adjoints(diagram.levels, reach, block, 1 - block):
            slopes[level.variable, part] = (here * decides[level.nodes]).sum(axis=0)
    return slopes.reshape(pf.shape)


def minimal_cut_sets(cut_sets: CutSets) -> list[list[int]]:
    """The cut sets, smallest first, without repeats and without any that holds another."""
    kept: list[frozenset[int]] = []
    for members in sorted({tuple(sorted(set(each))) for each in cut_sets}, key=lambda each: (len(each), each)):
        candidate = frozenset(members)
        if not any(smaller <= candidate for smaller in kept):
            kept.append(candidate)
    return [sorted(each) for each in kept]


@dataclass(frozen=True)
class _CutSetDiagram:
    levels: list[DiagramLevel]  # from the roots down
    roots: list[int]
    size: int


def _key(cut_sets: CutSets) -> _Key:
    return tuple(tuple(map(int, each)) for each in cut_sets)


def _blocks(diagram: _CutSetDiagram, columns: int) -> list[slice]:
    """Splits so many columns into runs whose node values can be held at once."""
    width = max(1, _BLOCK // diagram.size)
    return [slice(start, start + width) for start in range(0, columns, width)]


def _evaluate(diagram: _CutSetDiagram, pf: ArrayLike) -> Floats:
    """The probability of reaching the failed end from each root, shape (roots, ...)."""
    pf = np.asarray(pf, dtype=np.float64)
    columns = pf.reshape(len(pf), -1)
    result = np.empty((len(diagram.roots), columns.shape[1]))
    for part in _blocks(diagram, columns.shape[1]):
        block = columns[:, part]
        value = np.empty((diagram.size, block.shape[1]))
        value[_STANDS], value[_FAILS] = 0, 1
        fill_values(reversed(diagram.levels), value, block, 1 - block)
        result[:, part] = value[diagram.roots]
    return np.minimum(result, 1).reshape(len(diagram.roots), *pf.shape[1:])


def _too_entangled() -> AnalysisFailed:
    return AnalysisFailed(
        "The system's cut sets overlap in too many ways for its failure probability to be computed exactly. "
        "Drop cut sets that hardly matter, or treat a group of components as one."
    )


def _expand(
    order: Sequence[int],
    roots: Iterable[Hashable],
    depth_of: Callable[[Any], int],
    branches: Callable[[Any, int], tuple[Hashable, Hashable]],
) -> _CutSetDiagram:
    """Shannon expansion with equal states merged. A state is an end node or whatever `branches` understands."""
    numbers: dict[Hashable, int] = {_STANDS: _STANDS, _FAILS: _FAILS}
    waiting: dict[int, list[Hashable]] = defaultdict(list)

    def number(state: Hashable) -> int:
        if state not in numbers:
            if len(numbers) >= _MOST_NODES:
                raise _too_entangled()
            numbers[state] = len(numbers)
            waiting[depth_of(state)].append(state)
        return numbers[state]

    root_numbers = [number(state) for state in roots]
    levels = []
    for depth, component in enumerate(order):
        rows = [(numbers[state], *map(number, branches(state, depth))) for state in waiting.pop(depth, [])]
        if rows:
            levels.append(DiagramLevel(component, *np.array(rows, dtype=np.int64).T.copy()))
    return _CutSetDiagram(levels, root_numbers, len(numbers))


def _component_order(cut_sets: list[list[int]]) -> list[int]:
    """Finishes the cut sets that are begun before starting others, which keeps the diagram narrow."""
    uses = Counter(component for each in cut_sets for component in each)
    sets_of = defaultdict(list)
    for index, members in enumerate(cut_sets):
        for component in members:
            sets_of[component].append(index)
    left = [len(each) for each in cut_sets]
    begun: dict[int, None] = {}
    order: dict[int, None] = {}
    for start in sorted(range(len(cut_sets)), key=lambda index: min(uses[each] for each in cut_sets[index])):
        begun[start] = None
        while begun:
            nearest = min(begun, key=left.__getitem__)
            for component in sorted(cut_sets[nearest], key=uses.__getitem__):
                if component not in order:
                    order[component] = None
                    for index in sets_of[component]:
                        left[index] -= 1
                        begun[index] = None
            begun = {index: None for index in begun if left[index]}
    return list(order)


@lru_cache(maxsize=32)
def _failure_diagram(key: _Key) -> _CutSetDiagram:
    """A state is the minimal cut sets that remain, as sorted bit masks with the next component in the top bit."""
    cut_sets = minimal_cut_sets(key)
    if not cut_sets or not cut_sets[0]:
        return _CutSetDiagram([], [_FAILS if cut_sets else _STANDS], 2)
    order = _component_order(cut_sets)
    bit_of = {component: 1 << (len(order) - 1 - depth) for depth, component in enumerate(order)}
    steps = 0

    def branches(masks: tuple[int, ...], depth: int) -> tuple[Hashable, Hashable]:
        nonlocal steps
        bit = bit_of[order[depth]]
        untouched = tuple(mask for mask in masks if mask < bit)
        shortened = [mask ^ bit for mask in masks[len(untouched) :]]
        steps += len(masks) + len(shortened) * len(untouched) // 2
        if steps > _MOST_STEPS:
            raise _too_entangled()
        if not shortened[0]:
            return _FAILS, untouched or _STANDS
        needed = list(untouched)
        for short in shortened:
            needed = [mask for mask in needed if mask & short != short]
        return tuple(sorted(shortened + needed)), untouched or _STANDS

    root = tuple(sorted(sum(bit_of[component] for component in each) for each in cut_sets))
    return _expand(order, [root], lambda masks: len(order) - masks[-1].bit_length(), branches)


@lru_cache(maxsize=32)
def _critical_diagram(key: _Key) -> _CutSetDiagram:
    """For each node of the failure diagram, the event that its component decides: a state is two of those nodes."""
    diagram = _failure_diagram(key)
    depths = [len(diagram.levels)] * diagram.size
    children = [(node, node) for node in range(diagram.size)]
    for depth, level in enumerate(diagram.levels):
        for node, failed, sound in np.c_[np.r_[level.nodes], level.failed, level.working].tolist():
            depths[node], children[node] = depth, (failed, sound)

    def only_first_fails(first: int, second: int) -> Hashable:
        if first == second:
            return _STANDS
        return _FAILS if (first, second) == (_FAILS, _STANDS) else (first, second)

    def branches(pair: tuple[int, int], depth: int) -> tuple[Hashable, Hashable]:
        first, second = (children[node] if depths[node] == depth else (node, node) for node in pair)
        return only_first_fails(first[0], second[0]), only_first_fails(first[1], second[1])

    order = [level.variable for level in diagram.levels]
    roots = [only_first_fails(*pair) for pair in children]
    return _expand(order, roots, lambda pair: min(depths[pair[0]], depths[pair[1]]), branches)
