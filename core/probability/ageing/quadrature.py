"""Rules that integrate over standard normal variables, and a way to find the few nodes of a rule that will do."""

from functools import cache
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.estimators.sobol import random_shifts, uniforms

MOST_GRID_DIMENSIONS = 3
_RADIUS = 8.2  # of a grid: beyond it lies less than 1e-13
_STEPS = {1: 0.02, 2: 0.25, 3: 0.66}  # by dimension; each gives at most about 8,000 nodes
_SOBOL_NODES = 2**13
_MOST_HERMITE = 40  # nodes; a larger rule is a grid, which serves a kink better


class QuadratureRule(NamedTuple):
    nodes: Floats  # (dimension, nodes)
    weights: Floats  # they sum to 1


def centre_rule(dimension: int) -> QuadratureRule:
    """The rule with one node, at which each of `dimension` variables is at its median."""
    return QuadratureRule(np.zeros((dimension, 1)), np.ones(1))


@cache
def line_rule(size: int) -> QuadratureRule:
    """A rule of about `size` nodes for one variable: Gauss-Hermite, or the trapezoid rule if the nodes are many."""
    if size > _MOST_HERMITE:
        return grid_rule(1, 2 * _RADIUS / size)
    nodes, weights = np.polynomial.hermite_e.hermegauss(size)
    return QuadratureRule(nodes[None], weights / weights.sum())


def grid_rule(dimension: int, step: float, offset: float = 0.0) -> QuadratureRule:
    """The trapezoid rule on a ball, with nodes `step` standard deviations apart and shifted by `offset` steps.

    For a smooth integrand its error falls exponentially with 1 / step^2.
    """
    count = int(_RADIUS / step) + 1
    axis = step * (np.arange(-count, count + 1) + offset)
    nodes = np.array(np.meshgrid(*[axis] * dimension)).reshape(dimension, -1)
    nodes = nodes[:, np.linalg.norm(nodes, axis=0) <= _RADIUS]
    weights = np.exp(-0.5 * np.square(nodes).sum(axis=0))
    return QuadratureRule(nodes, weights / weights.sum())


def sobol_rule(mixture: Mixture, seed: int, size: int = _SOBOL_NODES) -> QuadratureRule:
    """`size` quasi-random nodes from a `mixture`, weighted to the standard normal. `seed` picks their random shift."""
    width = mixture.means.shape[1] + 1
    nodes = mixture.aligned().draw(uniforms(random_shifts(np.random.default_rng(seed), width, 1), size)[:, 0])
    weights = np.exp(mixture.log_weights(nodes))
    return QuadratureRule(nodes, weights / weights.sum())


def coarse_rule(dimension: int) -> QuadratureRule:
    """A rule of a few hundred nodes at most, which gives a tail probability within a factor of about two."""
    if dimension == 0:
        return centre_rule(0)
    if dimension <= 2:
        return grid_rule(dimension, 0.6 * dimension)
    return sobol_rule(Mixture.around_origin(dimension, 1, 2), 0, 256)


def fine_rule(dimension: int, variant: int = 0, aim: Mixture | None = None) -> QuadratureRule:
    """A rule fine enough to check others against. Its two variants, 0 and 1, share no nodes, and so show its error.

    Beyond three dimensions the nodes are quasi-random, and `aim` says where most of them are needed.
    """
    if dimension <= MOST_GRID_DIMENSIONS:
        return grid_rule(dimension, _STEPS[dimension], 0.5 * variant)
    wide = Mixture.around_origin(dimension, 1, 1, 2)
    return sobol_rule(Mixture.blend([(0.3, wide), (0.7, aim)]) if aim else wide, variant)


class Examples(NamedTuple):
    """Integrands whose integrals are known. An error counts relative to the integral, but never below `floor`."""

    values: Floats  # (nodes, examples)
    integrals: Floats
    floor: Floats | float
    ceiling: float = np.inf
    """Integrals beyond it are all alike."""

    def errors(self, chosen: Ints, weights: Floats) -> Floats:
        """The relative errors of the rule with the nodes `chosen` and these `weights`.

        Examples that are far below the floor or over the ceiling are left out.
        """
        found = np.minimum(weights @ self.values[chosen], self.ceiling)
        true = np.minimum(self.integrals, self.ceiling)
        telling = (np.maximum(found, true) > self.floor / 100) & (np.minimum(found, true) < self.ceiling)
        return np.asarray(((found - true) / np.maximum(true, self.floor))[telling])


def root_mean_square(errors: Floats) -> float:
    """The root mean square of `errors`, or 0 if there are none."""
    return float(np.sqrt(np.mean(np.square(errors)))) if len(errors) else 0.0


def empirical_cubature(
    fitting: Examples, checking: Examples, tolerance: float, most: int, total: float
) -> tuple[Ints, Floats, Floats]:
    """The indices of a few nodes, positive weights for them, and that rule's relative errors on `checking`.

    The weights w minimise the sum over the `fitting` examples of (sum w f / integral - 1)^2, and add up to `total`.
    Nodes are added one at a time, each the best match to what is still unexplained, and the weights are refitted by
    non-negative least squares (Hernández, Caicedo and Ferrer, 2017). It stops once the root mean square error on both
    sets is within `tolerance`. Otherwise it gives the best rule of up to `most` nodes.
    """
    from scipy.optimize import nnls  # slow to import

    used = fitting.integrals < fitting.ceiling
    scales = np.maximum(fitting.integrals, fitting.floor)[used]
    columns, goal = fitting.values[:, used] / scales, fitting.integrals[used] / scales
    emphasis = np.sqrt(1 + len(goal))
    columns, goal = np.c_[columns, np.full(len(columns), emphasis / total)], np.r_[goal, emphasis]
    lengths = np.maximum(np.linalg.norm(columns, axis=1), 1e-300)
    columns /= lengths[:, None]
    chosen, residual = np.empty(0, dtype=np.int64), goal
    best = chosen, np.empty(0), np.full(1, np.inf)
    for _ in range(2 * most):
        matches = columns @ residual
        matches[chosen] = -np.inf
        if len(chosen) >= most or matches.max() <= 1e-12:
            break
        chosen = np.r_[chosen, matches.argmax()]
        shares = nnls(columns[chosen].T, goal, maxiter=100 * len(chosen))[0]
        residual = goal - shares @ columns[chosen]
        chosen, weights = chosen[shares > 0], (shares / lengths[chosen])[shares > 0]
        weights *= total / weights.sum()
        errors = checking.errors(chosen, weights)
        if root_mean_square(errors) < root_mean_square(best[2]):
            best = chosen, weights, errors
        if max(root_mean_square(errors), root_mean_square(fitting.errors(chosen, weights))) <= tolerance:
            return chosen, weights, errors
    return best
