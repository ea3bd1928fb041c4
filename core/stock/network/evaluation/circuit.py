"""A network's failure probability as one straight-line calculation, with all its gradients.

Values are numbered: element e has its failure probability at 2e + 1 and its survival probability at 2e, and element 0
holds the constants 0 (at 0) and 1 (at 1). Every other value is a node, `failed` times the failure probability of its
level's element plus `working` times the survival probability. Only sums and products of non-negative numbers occur,
so the smallest probabilities keep their precision and the logarithm is convex in the logarithms of the inputs.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.stock.network.graph.roads import Modules

Indices = NDArray[np.uint32]


class Diagram(NamedTuple):
    """A reduced decision diagram, last level first. Nodes are numbered on from the terminal values."""

    elements: Ints
    counts: Ints
    failed: Indices
    working: Indices
    root: int
    terminals: Floats
    more_roots: tuple[int, ...] = ()
    """Further nodes whose values add to the root's."""


class Circuit(NamedTuple):
    inputs: Ints
    """The elements whose probabilities are given."""
    levels: Ints
    """Rows of (element, first node, end), in the order of computing."""
    failed: Indices
    working: Indices
    constants_at: Ints
    constants: Floats
    roots: Ints

    @property
    def size(self) -> int:
        """The number of values that one pass computes or is given."""
        return len(self.failed)


def assemble(modules: Modules, outputs: Sequence[Diagram | int]) -> Circuit:
    """Joins the `modules` and the `outputs` into one circuit, which has the outputs' roots in order.

    An output is a diagram, or an element whose failure is the event (0 for an event that never happens).
    """
    size = 2 * (1 + modules.bridges)
    levels, pairs = [], [(0, 0)] * size
    for series, left, right in modules.made:
        levels.append((left, size, size + 2))
        pairs += [(0, 2 * right), (1, 2 * right + 1)] if series else [(2 * right, 1), (2 * right + 1, 0)]
        size += 2
    failed, working = ([column] for column in np.array(pairs, np.uint32).T)
    constants_at, constants, roots = [0, 1], [0.0, 1.0], []
    for output in outputs:
        if isinstance(output, int):
            roots.append(2 * output + 1 if output else 0)
            continue
        ends = len(output.terminals)
        constants_at += range(size, size + ends)
        constants += output.terminals.tolist()
        stops = (size + ends + np.cumsum(output.counts)).tolist()
        for element, count, stop in zip(output.elements.tolist(), output.counts.tolist(), stops, strict=True):
            if count:
                levels.append((element, stop - count, stop))
        failed += [np.zeros(ends, np.uint32), output.failed + np.uint32(size)]
        working += [np.zeros(ends, np.uint32), output.working + np.uint32(size)]
        roots += [size + root for root in (output.root, *output.more_roots)]
        size += ends + len(output.failed)
    return Circuit(
        np.arange(1, modules.bridges + 1),
        np.array(levels, np.int64).reshape(-1, 3),
        np.concatenate(failed),
        np.concatenate(working),
        np.array(constants_at),
        np.array(constants),
        np.array(roots),
    )


def with_inputs(circuit: Circuit, inputs: Sequence[int], skipped: Collection[int]) -> Circuit:
    """The circuit that is given the pf of the elements in `inputs`, and no longer computes the `skipped` modules."""
    kept = ~np.isin(circuit.levels[:, 1], [2 * module for module in skipped])
    return circuit._replace(inputs=np.array(inputs, np.int64), levels=circuit.levels[kept])


def inputs_that_matter(circuit: Circuit) -> Bools:
    """Whether each input has a bearing on any root."""
    needed = np.zeros(circuit.size, bool)
    needed[circuit.roots] = True
    for element, first, end in circuit.levels[::-1].tolist():
        if needed[first:end].any():
            needed[circuit.failed[first:end]] = needed[circuit.working[first:end]] = True
            needed[2 * element + 1] = True
    return np.asarray(needed[2 * circuit.inputs] | needed[2 * circuit.inputs + 1])
