"""The evaluator of binary decision diagrams, for road networks and for systems of cut sets alike.

Arrays are (nodes or variables, columns), and each column is a separate set of probabilities. Only non-negative numbers
are added and multiplied, so 1e-200 has as many right digits as 0.1. Equations are those of docs/theory/networks.md.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanplan.core.common.arrays import Floats, Ints


class DiagramLevel(NamedTuple):
    """The nodes that test one variable, and the node to which each answer leads."""

    variable: int
    nodes: Ints | slice
    failed: NDArray[np.integer[Any]]
    working: NDArray[np.integer[Any]]


def fill_values(upward: Iterable[DiagramLevel], value: Floats, fails: Floats, survives: Floats) -> None:
    """Fills `value` (nodes, columns) with each node's probability, given those of the terminal nodes.

    This is Shannon's decomposition, V(n) = p V(failed) + q V(working) (N4; Rauzy, 1993). `upward` lists the levels from
    the terminals to the roots. `fails` and `survives` hold p and q, as (variables, columns).
    """
    for variable, nodes, failed, working in upward:
        value[nodes] = fails[variable] * value[failed] + survives[variable] * value[working]


def adjoints(
    downward: Iterable[DiagramLevel], adjoint: Floats, fails: Floats, survives: Floats
) -> Iterator[tuple[DiagramLevel, Floats]]:
    """Yields each level of `downward`, roots first, with A(n): the probability of reaching its nodes (N5).

    `adjoint` (nodes, columns) starts with the roots' weights, and is filled in place. A node passes p A(n) to its
    failed successor and q A(n) to its working one, with p and q from `fails` and `survives` (variables, columns). That
    is reverse-mode differentiation of N4.
    """
    for level in downward:
        here = adjoint[level.nodes]
        np.add.at(adjoint, level.failed, here * fails[level.variable])
        np.add.at(adjoint, level.working, here * survives[level.variable])
        yield level, here
