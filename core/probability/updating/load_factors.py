"""Notices a factor on a proof load, such as a dynamic factor that a static test load should not carry."""

from collections.abc import Iterator

import numpy as np

from spanplan.core.common.expressions import Expression, Program, operations_of
from spanplan.core.probability.model.graph import Points

# A dynamic or model factor lies in this range. A lever arm or a change of units seldom does.
_LEAST, _MOST = 1.0, 2.5
_LEAST_RANDOM = 0.8


def factors_on(load: int, roots: tuple[int, ...], probes: Points) -> list[str]:
    """The names or values of the factors near 1 that multiply the node `load` in the formulas of the nodes `roots`.

    A factor's size is its median at the points `probes`.
    """
    graph, found = probes.graph, []
    for index in graph.ancestry(roots):
        if not isinstance(formula := graph.nodes[index].rule, Expression):
            continue
        inputs = dict(graph.nodes[index].inputs)
        carriers = {name for name, source in inputs.items() if load in graph.ancestry((source,))}
        for operation, operands in operations_of(formula.program):
            parts = [formula.part(each) for operand in operands for each in _factors(operand)]
            if operation != "*" or all(carriers.isdisjoint(each.names) for each in parts):
                continue
            for part in (each for each in parts if carriers.isdisjoint(each.names)):
                values = part.evaluate({name: probes[inputs[name]] for name in part.names})
                typical = float(np.nanmedian(values))
                if (_LEAST_RANDOM if np.ptp(values) else _LEAST) < typical <= _MOST:
                    found.append(" and ".join(f"'{name}'" for name in part.names) or f"{typical:g}")
    return list(dict.fromkeys(found))


def _factors(program: Program) -> Iterator[Program]:
    if program[-1].kind == "apply" and program[-1].value == "*":
        for operand in operations_of(program)[-1][1]:
            yield from _factors(operand)
    else:
        yield program
