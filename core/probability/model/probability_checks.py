"""Checks that expressions which stand for probabilities are probabilities, on every branch of the model."""

from collections.abc import Mapping, Sequence

import numpy as np

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.probability.model.distributions import Discrete
from spanplan.core.probability.model.graph import Draw
from spanplan.core.probability.model.structure import Structure, values_at

_PROBES = 512
_COUNT_SCORES = np.linspace(-6, 6, 121)  # a count may have no last class, so it is tried down to a chance of 1e-9
_ROUNDING = 1e-6  # as for the probabilities of a discrete variable


def check_outcomes_on(structure: Structure, outcomes: Mapping[str, str | float]) -> None:
    """Refuses an inspection's `outcomes` unless each expression is a probability and they sum to 1."""
    nodes = {finding: structure.quantity(chance) for finding, chance in outcomes.items()}
    for finding, node in nodes.items():
        check_probability(structure, [node], "outcomes", finding)
    check_probability(structure, list(nodes.values()), "outcomes", whole=True)


def check_probability(structure: Structure, nodes: Sequence[int], *location: str | int, whole: bool = False) -> None:
    """Refuses the field at `location` if the sum of `nodes` leaves the range 0 to 1 or, with `whole`, is not 1.

    The sum is tried at 512 points, which take in the rare classes of the discrete variables.
    """
    graph = structure.graph
    if any(graph.nodes[node].rule is None and graph.nodes[node].inputs for node in graph.ancestry(nodes)):
        return  # a surrogate that is not fitted yet: the job checks again once it is
    u = np.random.default_rng(0).standard_normal((structure.dimension, _PROBES))
    for node in graph.variables(nodes):
        draw, marginal = graph.nodes[node].rule, graph.marginals.get(node)
        assert isinstance(draw, Draw)
        if draw.spec.is_count:
            u[draw.loadings[0][0], : len(_COUNT_SCORES)] = _COUNT_SCORES
        elif isinstance(marginal, Discrete) and len(steps := marginal.steps[: _PROBES - 1]):
            # Every class, however rare.
            u[draw.loadings[0][0], : len(steps) + 1] = np.r_[steps[0] - 1, (steps[1:] + steps[:-1]) / 2, steps[-1] + 1]
    points = structure.at(u)
    total = sum(points[node] for node in nodes)
    wrong = np.flatnonzero(~((total >= (1 if whole else 0) - _ROUNDING) & (total <= 1 + _ROUNDING)))
    if len(wrong):
        shown = values_at(nodes, points, (int(wrong[0]),))
        found = f"{np.asarray(total)[wrong[0]]:.6g}" + (f" where {shown}" if shown else "")
        message = f"A probability must lie between 0 and 1, but this is {found}. Limit it, as in min(1, max(0, ...))."
        if whole:
            message = f"The probabilities must sum to 1, but they sum to {found}. Make the last 1 minus the others."
        raise InvalidRequest(message, *location)
