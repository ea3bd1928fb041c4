"""One draw of the yearly variables that is not the coming year's, as coordinates of its own."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from spanplan.core.common.expressions import parse
from spanplan.core.probability.model.actions import Inspection, LoadTest, Measurement
from spanplan.core.probability.model.graph import Draw
from spanplan.core.probability.model.structure import Structure

PossibleWorks = Sequence[tuple[Mapping[str, str | float], Mapping[str, Draw]]]
"""The changes and the own variables of each work that may be done first."""


class YearDraw:
    """A copy of the yearly variables for one action or past year, independent of the coming year's.

    It gives the structure more coordinates, so all must be reserved before any sampling.
    """

    def __init__(self) -> None:
        self._axes: dict[int, int] = {}  # the coming year's coordinate, and this draw's

    def reserve(self, structure: Structure, axes: Iterable[int]) -> "YearDraw":
        """Gives this draw a coordinate for each of the coming year's `axes`."""
        for axis in sorted(set(axes) - self._axes.keys()):
            self._axes[axis] = structure.dimension
            structure.axes.append(f"{structure.axes[axis]} in another year")
        return self

    def of(self, structure: Structure) -> Structure:
        """The structure under this draw of the variables that were reserved."""
        draws = {}
        for node in structure.yearly((*structure.names.values(), *structure.limit_states.values())):
            draw = structure.graph.nodes[node].rule
            assert isinstance(draw, Draw)
            if all(axis in self._axes for axis, _ in draw.loadings):
                loadings = tuple((self._axes[axis], weight) for axis, weight in draw.loadings)
                draws[node] = structure.graph.memo.setdefault((draw, loadings), Draw(draw.spec, loadings))
        return structure.rebuilt({}, draws) if draws else structure


def formulas_of(action: Measurement | Inspection | LoadTest) -> list[str | float]:
    """The expressions that an `action` evaluates: its quantity, its findings' chances, or a test's `during`."""
    if isinstance(action, Measurement):
        return [action.quantity]
    return list(action.outcomes.values() if isinstance(action, Inspection) else action.during.values())


def draw_for(structure: Structure, action: Measurement | Inspection | LoadTest, works: PossibleWorks = ()) -> YearDraw:
    """Reserves an `action` its own draw of each yearly variable that it may see, whichever `works` come before it.

    A load test draws neither its load nor the names that it sets.
    """

    def named(formulas: Iterable[str | float]) -> list[int]:
        return [structure.names[name] for each in formulas for name in parse(each).names if name in structure.names]

    seen, axes = _under(structure, named(formulas_of(action))), set[int]()
    replaced: set[int] = set()
    if isinstance(action, LoadTest):
        replaced = {structure.names[name] for name in (action.load, *action.during)}
        seen |= _under(structure, structure.roots, replaced)
    for _ in works:  # one work may bring in a name that another changes
        for changes, own in works:
            for name, formula in changes.items():
                if structure.names[name] in seen:
                    seen |= _under(structure, named([formula]), replaced if name in structure.definitions else ())
                    seen |= _under(structure, named(each for draw in own.values() for each in draw.spec.names))
                    axes |= {axis for draw in own.values() if draw.spec.yearly for axis, _ in draw.loadings}
    variables = (node for node in structure.yearly(sorted(seen)) if node in seen)
    rules = (structure.graph.nodes[node].rule for node in variables)
    axes |= {axis for rule in rules if isinstance(rule, Draw) for axis, _ in rule.loadings}
    return YearDraw().reserve(structure, axes)


def _under(structure: Structure, roots: Iterable[int], replaced: Collection[int] = ()) -> set[int]:
    """The nodes that the roots depend on once some are replaced. That does not reach into a value that works left."""
    graph, found, pending = structure.graph, set[int](), list(roots)
    while pending:
        node = pending.pop()
        if node in found or node in replaced:
            continue
        if graph.nodes[node].settled:
            found.update(graph.ancestry((node,)))
        else:
            found.add(node)
            pending += [source for _, source in graph.nodes[node].inputs]
    return found
