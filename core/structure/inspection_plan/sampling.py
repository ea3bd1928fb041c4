"""Samples the lasting variables so that the rare structures which fail are well represented."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.ageing.thinning import thinned
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.estimators.sobol import LONGEST_NET
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.laplace import Target
from spanplan.core.probability.updating.posterior import Posterior
from spanplan.core.probability.updating.sampler import Sampler
from spanplan.core.structure.inspection_plan.readings import Ranges
from spanplan.core.structure.inspection_plan.tables import Tables
from spanplan.core.structure.inspection_plan.transitions import ObservableState, TransitionModel

_MILESTONES = (0, 0.07, 0.17, 0.35, 0.6, 1)  # shares of the horizon at whose failures the sample is aimed
_WIDENED = (1.0, 1.7)
_SURPLUS = 8  # the least number of points drawn for each that is kept
_IMPORTANCE_POOL = 2**16  # the least number of points drawn for an aimed sample
_IMPORTANCE_COUNTS = 3  # times as much as all milestones together

ImportanceFunction = Callable[[Tables, ObservableState], Floats]
"""How much each point of a sample matters to a structure that starts in a state, whatever its weight."""


@dataclass(frozen=True)
class _Source:
    state: ObservableState
    sampler: Sampler


class Samples:
    def __init__(self, model: TransitionModel, posterior: Posterior, rng: np.random.Generator) -> None:
        self._model, self._rng, self._ranges = model, rng, Ranges()
        self._years = sorted({ceil(share * (model.horizon - 1)) for share in _MILESTONES})
        self._sources = [_Source(model.start, self._sampler(posterior, model.start))]
        new = ObservableState(0, 0, renewed=True)
        if any(map(model.renews, range(len(model.works)))) and (posterior.observed or model.start[:2] != new[:2]):
            self._sources.append(_Source(new, self._sampler(posterior.given([]), new)))

    def _sampler(self, posterior: Posterior, state: ObservableState) -> Sampler:
        """Aimed at each milestone's failure, with the yearly variables held near their values at its design point."""
        targets, centres = [], []
        for year in self._years:
            structure = self._model.at(state, year + 1)
            if not (axes := structure.yearly_axes(structure.roots)):
                targets.append((1.0, Target(structure)))
            elif (found := posterior.regions(Target(structure))[0]) is not None:
                found = found.largest(4)
                lasting = found.means * ~np.isin(np.arange(structure.dimension), axes)
                centres.append((1.0, Mixture.at(lasting, found.shares)))
                if posterior.observed and lasting.any():
                    targets.append((0.5, Target(_held(structure, found.means[found.shares.argmax()]))))
        widened = Mixture.around_origin(self._model.new.dimension, *_WIDENED)
        if targets and not centres:
            return posterior.sampler(
                [*targets, *targets],
                also=Mixture.blend(
                    [(1, widened), *((0.5, each) for _, target in targets if (each := posterior.regions(target)[0]))]
                ),
            )
        return posterior.sampler(targets, also=Mixture.blend([(2.0, widened), *centres]))

    def tables(self, replicates: int, size: int, aim: ImportanceFunction | None = None) -> Tables:
        """A fresh sample, with `size` points in each replicate. An `aim` draws more of them to where it is large."""
        drawn = [self._thinned(source, replicates, size, aim) for source in self._sources]
        (u, weights), (new_u, new_weights) = drawn[0], drawn[-1]
        return Tables(self._model, (u, new_u), (weights, new_weights), int(self._rng.integers(2**32)), self._ranges)

    def _thinned(
        self, source: _Source, replicates: int, size: int, aim: ImportanceFunction | None
    ) -> tuple[Floats, Floats]:
        """Points (dimension, points) that favour each milestone's failures (T8), and weights (replicates, n)."""
        least = _IMPORTANCE_POOL if aim else 2 * LONGEST_NET
        sample = source.sampler.sample(self._rng, replicates, max(_SURPLUS * size, least // replicates))
        weights = sample.weights / sample.weights.sum(axis=1, keepdims=True)
        # A second array marks a renewed structure's points as its own, so readings have the ranges of the real sample.
        points = sample.flat_u
        both = points, points if len(self._sources) == 1 else points.view()
        whole = Tables(self._model, both, (weights,) * 2, 0, self._ranges)
        pf = np.array([whole.pf(source.state, year) for year in self._years], dtype=float).reshape(-1, *weights.shape)
        if aim and (aimed := aim(whole, source.state).reshape(weights.shape)).any():
            pf = np.array([*pf, *[aimed] * (_IMPORTANCE_COUNTS * len(pf))])
        structure, rank = self._model.structure(source.state), None
        if not structure.yearly(structure.roots):  # each point then fails in a definite year, which orders them
            failed = [whole.pf(source.state, year) > 0 for year in range(self._model.horizon)]
            rank = np.sum(failed, axis=0).reshape(weights.shape)
        u, kept = thinned(sample.u, weights, pf, size, self._rng, rank)
        return u.reshape(len(u), -1), kept


def _held(structure: Structure, u: Floats) -> Structure:
    """With the yearly variables at their values at a point."""
    points, nodes = structure.at(u[:, None]), structure.yearly(structure.roots)
    names = {name: node for name, node in structure.names.items() if node in nodes}
    return structure.changed({name: float(points[node][0]) for name, node in names.items()})
