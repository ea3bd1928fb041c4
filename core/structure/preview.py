"""The range of each quantity of a structure, and the shape of each variable, before any observation."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import ndtri

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.expressions import parse
from spanplan.core.common.limits import Limits
from spanplan.core.common.schema import Figures
from spanplan.core.common.validation import validate
from spanplan.core.probability.model.actions import Measurement
from spanplan.core.probability.model.assessed import Assessed
from spanplan.core.probability.model.distributions import Continuous, Discrete
from spanplan.core.probability.model.fields import check_names
from spanplan.core.probability.model.structure import Structure

_DRAWS = 16_384
_MOST_VALUES = 2**22  # of all variables together
_LEVELS = np.array([0.05, 0.5, 0.95])
_DRAWN_TAIL = 0.001  # the chance beyond each end of a picture
_CURVE_POINTS, _BINS = 81, 25


class QuantityRange(Figures):
    """Quantiles in the quantity's own unit. They are exact for a variable with fixed parameters, and else sampled."""

    p05: float
    median: float
    p95: float


class VariableShape(QuantityRange):
    """A variable's quantiles, and the points from which to draw its distribution."""

    values: list[float]
    """Values of the variable, in rising order."""
    heights: list[float]
    """The density at each value or, if `discrete`, its probability."""
    discrete: bool
    """The variable takes only separate values."""


class StructurePreview(Figures):
    """This year's range of each quantity of a structure, before any observation.

    A quantity is left out if it is not finite, or needs a surrogate or an age that is not given.
    """

    variables: dict[str, VariableShape]
    definitions: dict[str, QuantityRange]
    limit_states: dict[str, QuantityRange]
    measured: dict[str, QuantityRange]
    """By action, the quantity that it reads, without its error."""


def preview_structure(request: Mapping[str, Any], limits: Limits) -> StructurePreview:
    """Describes the `structure` in a job's input, `request`, from a Latin hypercube sample.

    The input may have faults elsewhere. A faulty structure, or one that is over the `limits`, raises InvalidRequest.
    """
    age = request.get("age")
    spec = validate(Assessed, {"structure": request.get("structure"), "age": age or 0}, limits).structure
    structure = Structure.of(spec)
    measured = _measured_nodes(structure, request.get("actions"), limits)
    supplied = dict.fromkeys(spec.surrogates, np.nan) | {"t": 0.0, "age": np.nan if age is None else float(age)}
    points = structure.at(_latin_hypercube(structure.dimension)).supply(**supplied)

    def ranges(nodes: Mapping[str, int]) -> dict[str, QuantityRange]:
        draws = ((name, points[node]) for name, node in nodes.items())
        return {name: _range(_quantiles(own, _LEVELS)) for name, own in draws if np.isfinite(own).all()}

    variables = {name: structure.names[name] for name in spec.variables}
    return StructurePreview(
        variables={
            name: _shape(points[node], structure.graph.marginals.get(node), spec.variables[name].is_discrete)
            for name, node in variables.items()
            if np.isfinite(points[node]).all()
        },
        definitions=ranges({name: structure.names[name] for name in spec.definitions}),
        limit_states=ranges(structure.limit_states),
        measured=ranges(measured),
    )


def _measured_nodes(structure: Structure, actions: Any, limits: Limits) -> dict[str, int]:
    """The node that each sound measurement reads."""
    nodes = {}
    for given in actions[: limits.actions] if isinstance(actions, list) else []:
        with suppress(InvalidRequest):
            action = validate(Measurement, given, limits)
            check_names(parse(action.quantity), structure.names)
            nodes[action.id] = structure.quantity(action.quantity)
    return nodes


def _latin_hypercube(dimension: int) -> Floats:
    """Standard normal scores, (dimension, draws). Each row holds the middle of every equally likely slice once."""
    draws = min(_DRAWS, _MOST_VALUES // max(dimension, 1))
    scores = ndtri((np.arange(draws) + 0.5) / draws)
    return np.random.default_rng(0).permuted(np.tile(scores, (dimension, 1)), axis=1)


def _quantiles(draws: Floats, levels: Floats) -> Floats:
    return np.asarray(np.quantile(draws, levels, method="inverted_cdf"))


def _range(quantiles: Floats) -> QuantityRange:
    low, median, high = quantiles.tolist()
    return QuantityRange(p05=low, median=median, p95=high)


def _shape(draws: Floats, marginal: object, is_discrete: bool) -> VariableShape:
    """From the variable's own distribution if its parameters are fixed, and else from its draws."""
    levels = np.array([_DRAWN_TAIL, *_LEVELS, 1 - _DRAWN_TAIL])
    if isinstance(marginal, Continuous | Discrete):
        quantiles = marginal.from_normal(ndtri(levels))
    else:
        quantiles = _quantiles(draws, levels)
    low, high = quantiles[0], quantiles[-1]
    is_discrete = is_discrete or bool(high - low <= 1e-12 * abs(high))
    if isinstance(marginal, Discrete) and len(marginal.values) <= _CURVE_POINTS:
        values, heights = marginal.values, marginal.probabilities
    elif is_discrete:
        values, counts = np.unique(draws, return_counts=True)
        heights = counts / len(draws)
    elif isinstance(marginal, Continuous):
        values = np.linspace(low, high, _CURVE_POINTS)
        heights = np.nan_to_num(np.exp(marginal.log_density(values)))
    else:
        counts, edges = np.histogram(draws, _BINS, (low, high))
        values, heights = (edges[:-1] + edges[1:]) / 2, counts / len(draws) / np.diff(edges)
    return VariableShape(
        **dict(_range(quantiles[1:-1])), values=values.tolist(), heights=heights.tolist(), discrete=is_discrete
    )
