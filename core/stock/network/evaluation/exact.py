"""Evaluates a circuit and its derivatives, in NumPy if it is small and otherwise by a compiled kernel."""

from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.diagrams import DiagramLevel, adjoints, fill_values
from spanplan.core.stock.network.evaluation.circuit import Circuit

_FEW_STEPS = 20_000  # below this, Python finishes before a compiled kernel has loaded
_CANCELLATION = 1e-13  # a difference below this share of its terms is rounding error


class Sensitivity(NamedTuple):
    """The objective as a risk, which under `capacity` is the expected loss of flow."""

    risk: float
    variance: float
    slopes: Floats
    """(bridges, columns): derivatives of each column's risk by the bridges' pf in it."""
    slope_variances: Floats


def evaluate(circuit: Circuit, pf: Floats, weights: Floats, *, often: bool = False) -> Floats:
    """The roots (N4), summed by weight in each column. `pf` is (inputs, columns) and `weights` is (columns, roots).

    A small circuit with no diagram runs as plain NumPy, to spare loading the compiler, unless it is run `often`.
    """
    return _run(circuit, pf, weights, False, often)[0]


def differentiate(circuit: Circuit, pf: Floats, weights: Floats, *, often: bool = False) -> tuple[Floats, Floats]:
    """The totals of `evaluate` (columns,), and their derivatives by each input's pf (inputs, columns).

    These derivatives are Birnbaum's (1969) importance (N5). The arguments are those of `evaluate`.
    """
    totals, by_failure, by_survival = _run(circuit, pf, weights, True, often)
    return totals, np.where(by_failure - by_survival > _CANCELLATION * by_survival, by_failure - by_survival, 0.0)


def _run(circuit: Circuit, pf: Floats, weights: Floats, gradients: bool, often: bool) -> tuple[Floats, Floats, Floats]:
    pf, weights = np.ascontiguousarray(pf), np.ascontiguousarray(weights)
    if not often and len(circuit.constants) == 2 and circuit.size * pf.shape[1] < _FEW_STEPS:
        return plain_sweep(circuit, pf, 1 - pf, weights, gradients)
    from spanplan.core.stock.network.evaluation.sweeps import compiled_sweep

    return compiled_sweep(circuit, pf, 1 - pf, weights, gradients)


def plain_sweep(
    circuit: Circuit, fails: Floats, survives: Floats, weights: Floats, gradients: bool
) -> tuple[Floats, Floats, Floats]:
    """The plain twin of `sweeps.sweep`, with the same arguments and results, built on `core/common/diagrams.py`."""
    at = 2 * circuit.inputs
    spans = [(element, slice(first, end)) for element, first, end in circuit.levels.tolist()]
    levels = [DiagramLevel(element, nodes, circuit.failed[nodes], circuit.working[nodes]) for element, nodes in spans]
    value, adjoint = np.zeros((2, circuit.size, len(weights)))
    value[circuit.constants_at], value[at], value[at + 1] = circuit.constants[:, None], survives, fails
    fill_values(levels, value, value[1::2], value[::2])
    np.add.at(adjoint, circuit.roots, weights.T)
    for level, reach in adjoints(levels[::-1] if gradients else (), adjoint, value[1::2], value[::2]):
        adjoint[2 * level.variable] += (reach * value[level.working]).sum(axis=0)
        adjoint[2 * level.variable + 1] += (reach * value[level.failed]).sum(axis=0)
    return (weights.T * value[circuit.roots]).sum(axis=0), adjoint[at + 1], adjoint[at]
