"""Draws weighted samples of a posterior that also reach its failure regions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.common.threads import ONE_THREAD, Threads
from spanplan.core.probability.estimators.mixture import Mixture, effective_size, log_sum_exp
from spanplan.core.probability.estimators.sobol import normal_scores, random_shifts, uniforms
from spanplan.core.probability.estimators.weighted_sample import BLOCK, WeightedSample
from spanplan.core.probability.model.graph import Draw
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.conditional_expectation import failure_chances
from spanplan.core.probability.updating.evidence import Evidence
from spanplan.core.probability.updating.laplace import Proposal
from spanplan.core.probability.updating.measurements import Readings
from spanplan.core.probability.updating.proof_load import Survival

REPLICATES = 16
"""The independent parts of a posterior's sample, whose spread gives the standard errors."""

_LAPLACE_SHARE = 0.6  # of the points, where there is evidence; the rest guard against a poor approximation
_NEGLIGIBLE_TERM = 1e-3  # of the largest term of a point's density

_PILOT = 8192
_ROUNDS = 4
_EFFICIENT, _EFFICIENT_FAILING = 0.03, 0.005  # shares of effective points that need no adapting: of all, of failures
_LEAST_TO_FIT = 40  # effective points; fewer are tempered until there are this many
_COMPONENTS = 3


class NoLikelihood(AnalysisFailed):
    """No point of a sample agrees with the evidence."""


@dataclass
class Sampler:
    """The proposal q is a mixture over the prior, blended with Laplace approximations if there is evidence.

    A point's weight is w L = phi(u) L(u) / q(u), as in (U4), up to one factor for all that a sampler draws.
    """

    structure: Structure
    mixture: Mixture
    evidence: Evidence = ()
    proposal: Proposal | None = None
    unread: int | None = None
    """A coordinate that is drawn from the prior, so that it can be integrated out."""
    _log_scale: float | None = None

    @property
    def is_rough(self) -> bool:
        """Whether the Laplace approximation is only a rough shape of the evidence, so that adapting may pay.

        It is a close one for load tests, and for readings with a fixed error that depend on no count variable.
        """
        graph = self.structure.graph
        read = graph.variables(node for each in self.evidence for node in each.read)
        has_count = any(isinstance(rule, Draw) and rule.spec.is_count for rule in (graph.nodes[at].rule for at in read))
        return has_count or not all(isinstance(each, Readings | Survival) for each in self.evidence)

    def aligned(self) -> "Sampler":
        """The same sampler, with its mixture turned by `Mixture.aligned` to suit quasi-random points."""
        return replace(self, mixture=self.mixture.aligned())

    def adapted(self, rng: np.random.Generator, structures: Sequence[Structure], deadline: Deadline) -> "Sampler":
        """With normals fitted to a pilot sample of the posterior, and of each structure's failure, where it is poor.

        This is the cross-entropy method, for evidence whose Laplace approximation is only a rough shape.
        """
        sampler = self
        for _ in range(_ROUNDS):
            try:
                pilot = sampler.sample(rng, 1, _PILOT)
            except NoLikelihood:
                break
            wanted = [(pilot.flat_weights, _EFFICIENT)]
            for each in structures:
                wanted.append(((pilot.weights * self._failing(pilot, each)).ravel(), _EFFICIENT_FAILING))
            poor = [weights for weights, share in wanted if 0 < effective_size(weights) < share * _PILOT]
            if not poor or deadline.passed():
                break
            parts = [(1.0, _fitted(pilot.flat_u, weights, rng)) for weights in poor]
            mixture = Mixture.blend([(0.5 * len(parts), sampler.mixture), *parts])
            sampler = replace(sampler, mixture=mixture if self.unread is None else mixture.flattened(self.unread))
        return replace(sampler, _log_scale=None)

    def _failing(self, pilot: WeightedSample, structure: Structure) -> Floats | Bools:
        if self.unread is None:
            return ~(structure.margin(pilot.points) > 0)
        return failure_chances(pilot, structure, self.unread)

    def sample(
        self, rng: np.random.Generator, replicates: int, size: int, threads: Threads = ONE_THREAD
    ) -> WeightedSample:
        """Draws `replicates` independent quasi-random samples of `size` points each, weighted to the posterior.

        It raises NoLikelihood if no point agrees with the evidence.
        """
        dimension = self.structure.dimension
        shifts = random_shifts(rng, 1 + (self.proposal.width if self.proposal else dimension), replicates)
        u, log_weights = np.empty((dimension, replicates, size)), np.empty((replicates, size))
        step = max(1, BLOCK // size)

        def fill(rows: slice) -> None:
            points, weights = self._draw(uniforms(shifts[:, rows], size).reshape(len(shifts), -1))
            u[:, rows], log_weights[rows] = points.reshape(dimension, -1, size), weights.reshape(-1, size)

        threads.map(fill, [slice(first, first + step) for first in range(0, replicates, step)])
        at = self.structure.at(u)
        for each in self.evidence:
            log_weights += each[np.zeros(replicates, dtype=np.int64)].log_likelihood(at)
        if not np.isfinite(log_weights).any():
            raise NoLikelihood(
                "The observations are impossible under the model: no values of the variables could give them. Check "
                "the readings and their units, and widen any bounded error or distribution that rules them out."
            )
        if self._log_scale is None:
            self._log_scale = float(log_weights.max())
        return WeightedSample(u, log_weights - self._log_scale, self.structure.graph)

    def _draw(self, uniform: Floats) -> tuple[Floats, Floats]:
        if self.proposal is None:
            u = self.mixture.draw(uniform)
            return u, self.mixture.log_weights(u)
        pick = uniform[0] / _LAPLACE_SHARE  # under 1 for a point of the Laplace approximations
        scores, parts = normal_scores(uniform[1:]), self.proposal.parts
        share = np.maximum(pick - 1, 0) * _LAPLACE_SHARE / (1 - _LAPLACE_SHARE)
        u = self.mixture.place(share, scores[: self.structure.dimension].copy())
        source = np.where(pick < 1, pick * parts, -1).astype(np.int64)
        own, missed = np.flatnonzero(source >= 0), np.zeros(len(source), dtype=bool)
        placed, lost = self.proposal.place(source[own], scores.T[None, own])
        u[:, own], missed[own] = placed[:, 0], lost[0]
        with np.errstate(all="ignore"):
            local = self.proposal.log_terms(self.structure.at(u[:, None]), source)[:, 0]
        local += np.log(_LAPLACE_SHARE / parts)
        missed |= np.isnan(local).all(axis=0) & (source >= 0)
        local[np.isnan(local)] = -np.inf
        terms = np.r_[local, self.mixture.log_terms(u) + np.log(1 - _LAPLACE_SHARE)]
        _drop_unreachable(self.proposal, terms, u, source, missed)
        return u, np.where(missed, -np.inf, -log_sum_exp(terms))


def _drop_unreachable(proposal: Proposal, terms: Floats, u: Floats, source: Ints, missed: Bools) -> None:
    """Takes a part's log term (parts, n) out of the density at each point that it could not have drawn.

    Were it left in, the density would be too high there, and the points of the other parts would weigh too little.
    """
    for part in proposal.may_miss(source[missed]).tolist():
        telling = terms[part] > terms.max(axis=0) + np.log(_NEGLIGIBLE_TERM)
        if len(asked := np.flatnonzero(telling & (source != part) & ~missed)):
            with np.errstate(all="ignore"):
                terms[part, asked[~proposal.reaches(part, u[:, asked])]] = -np.inf


def _fitted(u: Floats, weights: Floats, rng: np.random.Generator) -> Mixture:
    u, weights = u[:, weights > 0], weights[weights > 0] / weights.max()
    while effective_size(weights) < min(_LEAST_TO_FIT, len(weights) / 2):
        weights = np.sqrt(weights)
    mixture = Mixture.at(u.T[rng.choice(len(weights), _COMPONENTS, p=weights / weights.sum())])
    fitted = mixture.refitted(u, weights).refitted(u, weights)
    return Mixture.blend([(0.8, fitted), (0.2, Mixture.at(fitted.means, fitted.shares))])
