"""A rough shape for a likelihood that is known only by its values: normal readings that say much the same."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.estimators.event import embed
from spanplan.core.probability.estimators.mixture import effective_size
from spanplan.core.probability.model.graph import Points
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.measurements import Readings
from spanplan.core.probability.updating.past_readings import pseudo_reading

_POINTS, _LEAST_EFFECTIVE = 512, 64
_MOST_ROUNDS = 16
_WIDENING = 1.25  # of each round's spread
_MOST_DIRECTIONS = 10
_LEAST_PRECISION = 0.05  # as a share of the posterior's: a direction with less needs no guide


def fit_pseudo_readings(
    structure: Structure, inputs: Sequence[int], log_likelihood: Callable[[Points], Floats]
) -> list[Readings]:
    """Normal readings of linear combinations of the nodes `inputs`, which together mimic `log_likelihood`.

    The likelihood must depend on those nodes alone. A parabola in them is fitted to its logarithm over a sample of the
    posterior, and each principal axis of the parabola becomes one reading. The list is empty if too few points have any
    likelihood.
    """
    if not inputs or (sample := _posterior_sample(structure, inputs, log_likelihood)) is None:
        return []
    values, logs, weights = sample
    centre = values @ weights
    scales = np.maximum(np.sqrt(np.square(values - centre[:, None]) @ weights), 1e-300)
    scaled = (values - centre[:, None]) / scales[:, None]
    variances, axes = np.linalg.eigh((scaled * weights) @ scaled.T)
    kept = np.flatnonzero(variances > 1e-9)[-_MOST_DIRECTIONS:]
    whitening = (axes[:, kept] / np.sqrt(variances[kept])).T
    slopes, curvatures = _parabola(whitening @ scaled, logs, weights)
    precisions, directions = np.linalg.eigh(curvatures)
    named = replace(structure, names={f"x{place}": node for place, node in enumerate(inputs)})
    pseudo = []
    for precision, direction in zip(precisions.tolist(), directions.T, strict=True):
        # A likelihood that only leans is a far and vague reading. One that is nearer leans as much, and surprises less.
        slope = float(slopes @ direction)
        if (precision := max(precision, min(slope**2 / 4, 0.5))) > _LEAST_PRECISION:
            terms = zip((direction @ whitening / scales).tolist(), centre.tolist(), strict=True)
            quantity = " + ".join(f"{weight!r} * (x{at} - {mean!r})" for at, (weight, mean) in enumerate(terms))
            pseudo.append(pseudo_reading(named, quantity, slope / precision, precision**-0.5))
    return pseudo


def _posterior_sample(
    structure: Structure, inputs: Sequence[int], log_likelihood: Callable[[Points], Floats]
) -> tuple[Floats, Floats, Floats] | None:
    """The inputs (inputs, n), the log likelihood and the weights, by the cross-entropy method with tempering."""
    axes, rng = sorted(structure.graph.axes(inputs)), np.random.default_rng(0)
    mean, factor = np.zeros((len(axes), 1)), _WIDENING * np.eye(len(axes))
    for done in range(_MOST_ROUNDS):
        normal = rng.standard_normal((len(axes), _POINTS))
        u = mean + factor @ normal
        points = structure.at(embed(u, axes, structure.dimension))
        logs, values = log_likelihood(points), np.array([points[node] for node in inputs])
        if (usable := np.isfinite(logs + values.sum(axis=0))).sum() < _LEAST_EFFECTIVE / 4:
            return None
        u, logs, values = u[:, usable], logs[usable], values[:, usable]
        log_weights = logs + 0.5 * (np.square(normal[:, usable]) - np.square(u)).sum(axis=0)
        log_weights, power = log_weights - log_weights.max(), 1.0
        while effective_size(weights := np.exp(power * log_weights)) < min(_LEAST_EFFECTIVE, len(logs) / 2):
            power /= 2
        weights /= weights.sum()
        if power == 1 and done:
            break
        mean = u @ weights[:, None]
        covariance = ((u - mean) * weights) @ (u - mean).T
        factor = _WIDENING * np.linalg.cholesky(covariance + 1e-3 * factor @ factor.T)
    return values, logs, weights


def _parabola(x: Floats, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The b and H for which c + b'x - x'Hx / 2 best fits the values, by weighted least squares."""
    rows, columns = np.triu_indices(len(x))
    terms, roots = np.r_[np.ones((1, len(values))), x, -x[rows] * x[columns]], np.sqrt(weights)
    fitted = np.linalg.lstsq((terms * roots).T, (values - values @ weights) * roots)[0]
    upper = np.zeros((len(x), len(x)))
    upper[rows, columns] = fitted[1 + len(x) :]
    return fitted[1 : 1 + len(x)], upper + upper.T
