"""The one weighted sample that every kind estimates from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.estimators.sobol import random_shifts, uniforms
from spanplan.core.probability.model.graph import Graph, Points
from spanplan.core.probability.model.structure import Structure, not_a_number

BLOCK = 2**14  # points worked on together, so that their arrays stay in the cache
_LOG_TERMS = 2**20  # points times mixture components whose densities are held at once
_NEGLIGIBLE_VALUE = 1e-9  # the probability up to which an undefined cost or quantity is taken as 0


def tolerable_undefined(pf: float) -> float:
    """The probability up to which a NaN margin is counted as failure, since that hardly changes `pf`."""
    return max(1e-15, min(1e-6, 1e-3 * pf))


@dataclass(frozen=True)
class WeightedSample:
    """Points of standard normal space with importance weights, in independent replicates of equal size."""

    u: Floats  # (dimension, replicates, n)
    log_weights: Floats  # (replicates, n)
    graph: Graph = field(default_factory=Graph)
    """The model whose quantities are asked for at the points."""

    @classmethod
    def of(
        cls, mixture: Mixture, rng: np.random.Generator, replicates: int, size: int, ahead: Floats | None = None
    ) -> "WeightedSample":
        """`replicates` sets of `size` Sobol points from `mixture`, weighted to the prior.

        Each replicate's weights sum to about 1. `ahead` is the direction of failure, as for `Mixture.aligned`.
        """
        if not (dimension := mixture.means.shape[1]):
            return cls(np.zeros((0, replicates, size)), np.full((replicates, size), -np.log(size)))
        uniform = uniforms(random_shifts(rng, dimension + 1, replicates), size)
        u = mixture.aligned(ahead).draw(uniform.reshape(dimension + 1, -1))
        blocks = np.array_split(u, 1 + u.shape[1] * len(mixture.shares) // _LOG_TERMS, axis=1)
        log_weights = np.concatenate([mixture.log_weights(block) for block in blocks]) - np.log(size)
        return cls(u.reshape(dimension, replicates, size), log_weights.reshape(replicates, size))

    @cached_property
    def weights(self) -> Floats:
        """The importance weights (replicates, n)."""
        return np.asarray(np.exp(self.log_weights))

    @property
    def flat_u(self) -> Floats:
        """The points as (dimension, replicates * n), replicate after replicate."""
        return self.u.reshape(len(self.u), self.log_weights.size)

    @property
    def flat_weights(self) -> Floats:
        """The weights (replicates * n,), in the order of `flat_u`."""
        return self.weights.ravel()

    @cached_property
    def points(self) -> Points:
        """The points on `graph`. They remember each quantity that is evaluated on them."""
        return Points(self.graph, self.u)

    def sums(self, values: Floats | Bools) -> Floats:
        """Each replicate's sum of weights times `values`, of which each point has one.

        That is the estimator (R7) of a probability or a mean.
        """
        return np.asarray((self.weights * values.reshape(self.weights.shape)).sum(axis=1))

    def by_block(self, quantity: Callable[[Points], Floats]) -> Floats:
        """The values (replicates, n) of `quantity`, worked out in blocks of points that fit the cache.

        The blocks remember their variables for the next call, and forget all else.
        """
        values = []
        for block in self._blocks:
            values.append(quantity(block))
            block.forget_formulas()
        return np.concatenate(values).reshape(self.weights.shape)

    @cached_property
    def _blocks(self) -> list[Points]:
        return [self.points.subset(slice(at, at + BLOCK)) for at in range(0, self.log_weights.size, BLOCK)]

    def fails(self, structure: Structure) -> Bools:
        """Whether the structure's system fails at each point (replicates, n).

        A NaN margin counts as failure, but raises AnalysisFailed if it is likelier than `tolerable_undefined`.
        """
        margin = self.by_block(structure.margin)
        fails, undefined = ~(margin > 0), np.isnan(margin)
        if undefined.any() and self._share(undefined) > tolerable_undefined(self._share(fails)):
            raise structure.undefined(self.points, self._heaviest(undefined))
        return fails

    def finite(self, node: int, what: str) -> Floats:
        """The values (replicates, n) of the graph's `node`, with 0 for any that is not finite.

        If those have a probability above 1e-9, it raises AnalysisFailed, whose message calls the quantity `what`.
        """
        values = self.points[node]
        if not (undefined := ~np.isfinite(values)).any():
            return values
        if self._share(undefined) > _NEGLIGIBLE_VALUE:
            raise not_a_number(what, node, self.points, self._heaviest(undefined))
        return np.where(undefined, 0.0, values)

    def _share(self, inside: Bools) -> float:
        return float(self.sums(inside).sum() / self.weights.sum())

    def _heaviest(self, inside: Bools) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index((self.weights * inside).argmax(), inside.shape)))
