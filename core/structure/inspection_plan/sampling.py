"""Importance sampling of the lasting variables, so that the rare structures which fail are well represented.

A plain sample holds no failures at a pf of 1e-6. So many points are drawn around the failure regions of six years of
the horizon, the *milestones*, and are then thinned by (T8) to the few that the value iteration can afford.
"""

from collections.abc import Callable
from math import ceil

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.ageing.thinning import thinned
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.estimators.sobol import LONGEST_NET
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.laplace import SamplingTarget
from spanplan.core.probability.updating.posterior import Posterior
from spanplan.core.probability.updating.sampler import Sampler
from spanplan.core.structure.inspection_plan.readings import Ranges
from spanplan.core.structure.inspection_plan.tables import Tables
from spanplan.core.structure.inspection_plan.transitions import ObservableState, TransitionModel

_MILESTONES = (0, 0.07, 0.17, 0.35, 0.6, 1)  # shares of the horizon whose failure regions the sample is centred on
_WIDENED = (1.0, 1.7)
_SURPLUS = 8  # the least number of points drawn for each that is kept
_IMPORTANCE_POOL = 2**16  # the least number of points drawn where there is an importance function
_IMPORTANCE_COUNTS = 3  # times as much as all milestones together

ImportanceFunction = Callable[[Tables, ObservableState], Floats]
"""How much each point of a sample matters to a structure that starts in a state, whatever its weight."""


class Samples:
    """Draws samples of the present structure from `posterior`, and of its replacements from the prior."""

    def __init__(self, model: TransitionModel, posterior: Posterior, rng: np.random.Generator) -> None:
        self._model, self._rng, self._ranges = model, rng, Ranges()
        self._years = sorted({ceil(share * (model.horizon - 1)) for share in _MILESTONES})
        self._samplers = {model.start: self._sampler(posterior, model.start)}
        new = ObservableState.new(0)
        is_as_new = not posterior.observed and model.start._replace(renewed=True) == new
        if model.renewals and not is_as_new:
            self._samplers[new] = self._sampler(posterior.given([]), new)

    def _sampler(self, posterior: Posterior, state: ObservableState) -> Sampler:
        """Centred on each milestone's failure regions, with the yearly variables held near their design point."""
        targets, centres = [], []
        for year in self._years:
            structure = self._model.at(state, year + 1)
            if not (axes := structure.yearly_axes(structure.roots)):
                targets.append((1.0, SamplingTarget(structure)))
            elif (found := posterior.regions(SamplingTarget(structure))[0]) is not None:
                found = found.largest(4)
                lasting = found.means * ~np.isin(np.arange(structure.dimension), axes)
                centres.append((1.0, Mixture.at(lasting, found.shares)))
                if posterior.observed and lasting.any():
                    targets.append((0.5, SamplingTarget(_held(structure, found.means[found.shares.argmax()]))))
        widened = Mixture.around_origin(self._model.new.dimension, *_WIDENED)
        if targets and not centres:
            regions = [(0.5, each) for _, target in targets if (each := posterior.regions(target)[0])]
            return posterior.sampler([*targets, *targets], also=Mixture.blend([(1, widened), *regions]))
        return posterior.sampler(targets, also=Mixture.blend([(2.0, widened), *centres]))

    def tables(self, replicates: int, size: int, importance: ImportanceFunction | None = None) -> Tables:
        """A fresh sample with `size` points in each of its `replicates`, and more where `importance` is large."""
        drawn = [self._thinned(state, replicates, size, importance) for state in self._samplers]
        (u, weights), (new_u, new_weights) = drawn[0], drawn[-1]
        return Tables(self._model, (u, new_u), (weights, new_weights), int(self._rng.integers(2**32)), self._ranges)

    def _thinned(
        self, state: ObservableState, replicates: int, size: int, importance: ImportanceFunction | None
    ) -> tuple[Floats, Floats]:
        """Points (dimension, points) that favour each milestone's failures (T8), and weights (replicates, n)."""
        least = _IMPORTANCE_POOL if importance else 2 * LONGEST_NET
        sample = self._samplers[state].sample(self._rng, replicates, max(_SURPLUS * size, least // replicates))
        weights = sample.weights / sample.weights.sum(axis=1, keepdims=True)
        # A second array marks a renewed structure's points as its own, so readings have the ranges of the real sample.
        points = sample.flat_u
        both = points, points if len(self._samplers) == 1 else points.view()
        whole = Tables(self._model, both, (weights,) * 2, 0, self._ranges)
        pf = np.array([whole.pf(state, year) for year in self._years], dtype=float).reshape(-1, *weights.shape)
        if importance:
            values = importance(whole, state).reshape(weights.shape)
            if values.any():
                pf = np.array([*pf, *[values] * (_IMPORTANCE_COUNTS * len(pf))])
        structure, rank = self._model.structure(state), None
        if not structure.yearly(structure.roots):  # each point then fails in a definite year, which orders them
            failed = [whole.pf(state, year) > 0 for year in range(self._model.horizon)]
            rank = np.sum(failed, axis=0).reshape(weights.shape)
        u, kept = thinned(sample.u, weights, pf, size, self._rng, rank)
        return u.reshape(len(u), -1), kept


def _held(structure: Structure, u: Floats) -> Structure:
    """With the yearly variables at their values at a point."""
    points = structure.at(u[:, None])
    nodes = structure.yearly(structure.roots)
    names = {name: node for name, node in structure.names.items() if node in nodes}
    return structure.changed({name: float(points[node][0]) for name, node in names.items()})
