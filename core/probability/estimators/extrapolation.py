"""Notices when failure happens outside the range of an `interp` table, where the table is held at its end value."""

from typing import Any

import numpy as np

from spanplan.core.common.expressions import OPERATIONS, Expression, Instruction
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.model.graph import Points
from spanplan.core.probability.model.structure import Structure

_SAMPLE = 4096
_NOTABLE_SHARE = 0.02  # of the failures: about the usual sampling error of pf


def has_tables(structure: Structure) -> bool:
    """Whether a limit state uses `interp`."""
    rules = (structure.graph.nodes[index].rule for index in structure.graph.ancestry(structure.roots))
    return any(isinstance(rule, Expression) and Instruction("apply", "interp", 3) in rule.program for rule in rules)


def table_warnings(structure: Structure, failures: Mixture | None, rng: np.random.Generator) -> list[str]:
    """A warning for each `interp` table that is read outside its range in more than 2% of the failures.

    `failures` samples the failure regions, on all the structure's coordinates. It is None if none were found.
    """
    if not has_tables(structure):
        return []
    if failures is None:
        return [
            "An interp table keeps its end value beyond its range, which may be why no failure is found. Extend it."
        ]
    u = failures.sample(rng, _SAMPLE)
    outside: dict[tuple[float, float], Any] = {}

    def watched(x: Any, xs: tuple[float, ...], ys: tuple[float, ...]) -> Any:
        outside[xs[0], xs[-1]] = outside.get((xs[0], xs[-1]), False) | (x < xs[0]) | (x > xs[-1])
        return np.interp(x, xs, ys)

    points = Points(structure.graph, u, {**OPERATIONS, "interp": watched})
    weights = np.exp(failures.log_weights(u)) * (structure.margin(points) <= 0)
    shares = {ends: float((weights * beyond).sum() / (weights.sum() or 1)) for ends, beyond in outside.items()}
    return [
        f"In {share:.0%} of the failures the interp table from {low:g} to {high:g} is read outside that range, where "
        "it keeps its end value. Extend the table."
        for (low, high), share in shares.items()
        if share > _NOTABLE_SHARE
    ]
