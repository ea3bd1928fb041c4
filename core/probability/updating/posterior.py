"""The posterior of a structure given what has really been observed, by Bayes' rule (U1).

The posterior is never fitted or stored. Each question is answered from a weighted sample, whose proposal blends the
prior, its failure regions (`prior_failures`) and Laplace approximations at the posterior's modes (`laplace_sampling`).
The weights correct for the proposal, so a poor one costs time and shows in the standard error.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.special import chdtrc

from spanplan.core.common.arrays import Floats
from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.estimators.importance_sampling import Estimate, estimate_pf
from spanplan.core.probability.estimators.mixture import Mixture, effective_size
from spanplan.core.probability.estimators.mode_search import Normals
from spanplan.core.probability.estimators.sobol import LONGEST_NET, normal_scores
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.conditional_expectation import is_integrable, unread_axis
from spanplan.core.probability.updating.evidence import Evidence, agreement_of
from spanplan.core.probability.updating.laplace import SamplingTarget
from spanplan.core.probability.updating.laplace_sampling import OutcomeEvidence, failure_parts, modes, proposal_of
from spanplan.core.probability.updating.load_capacity import find_proof_load
from spanplan.core.probability.updating.posterior_pf import sample_pf
from spanplan.core.probability.updating.prior_failures import PriorFailures, find_prior_failures, on_all_axes
from spanplan.core.probability.updating.proof_load import ProofLoadTest
from spanplan.core.probability.updating.sampler import REPLICATES as REPLICATES
from spanplan.core.probability.updating.sampler import Sampler

_PRIOR_SHARE = 0.3  # of the points, for the denominator and as a defence
_MOST_AIMED_AT = 6  # of the structures that share one sample
_ANY_CHANCE = 1e-6  # failure regions down to this probability are sampled, however large the likeliest seems


class Posterior:
    """The distribution of a structure's variables given real observations, and the probabilities that follow from it.

    `structure` supplies the coordinates of standard normal space. It must already have all of them, including those
    that works and past years add. `observed` is evidence with one outcome, such as `history_of(...).evidence`; if it is
    empty, this is the prior. The methods take other structures on the same coordinates, such as this one after works or
    in a later year, and draw their random numbers from `rng`.

        posterior = Posterior(structure, history.evidence, np.random.default_rng(0))
        estimate = posterior.pf(structure, target_cov=0.02)

    Once the `deadline` has passed, sampling stops after the batch in hand, and no proposal is adapted or refined. The
    caller adds the deadline's warning. Sampling raises `NoLikelihood` if no point agrees with the evidence.
    """

    def __init__(
        self, structure: Structure, observed: Evidence, rng: np.random.Generator, deadline: Deadline | None = None
    ) -> None:
        self.deadline = deadline or Deadline()
        self.structure, self.observed, self.rng = structure, list(observed), rng
        self._samplers: dict[object, Sampler] = {}
        self._regions: dict[tuple[object, ...], PriorFailures] = {}

    def given(self, observed: Evidence) -> "Posterior":
        """The posterior given `observed` in place of this one's evidence. The two share the prior's failure regions."""
        if list(observed) == self.observed:
            return self
        other = Posterior(self.structure, observed, self.rng, self.deadline)
        other._regions = self._regions
        return other

    def regions(self, target: SamplingTarget) -> PriorFailures:
        """Where `target` fails under the prior: a proposal that covers the regions, and the regions one by one.

        They lie on all the structure's coordinates, and are sought once for each target.
        """
        load = None if target.loads is None else float(target.loads[0])
        key = (target.structure.cut_nodes, load)
        if key not in self._regions:
            supplied = {} if target.proof_test is None else {target.proof_test.name: load}
            event = Event.of(target.structure, **supplied)
            self._regions[key] = find_prior_failures(event, self.structure.dimension, self.rng, self.deadline)
        return self._regions[key]

    def sampler(
        self,
        targets: Sequence[tuple[float, SamplingTarget]],
        further: Evidence = (),
        also: Mixture | None = None,
        borderline: Sequence[Normals] = (),
        unread: int | None = None,
    ) -> Sampler:
        """A sampler whose points cover both the posterior and the failures of some targets.

        `targets` pairs each target with its relative share of the points for failure. `further` is more evidence with
        one outcome. `also` is another proposal, which gets as many points as all the targets. So do the `borderline`
        failures, which `borderline_failures` has found under the same observations. The coordinate `unread` is drawn
        from the prior, so that it can be integrated out.
        """
        found = [(share, mixture) for share, target in targets if (mixture := self.regions(target)[0])]
        if borderline and not self.observed:
            means = np.array([each.mean[0] for each in borderline])
            also = Mixture.confined(means, (each.rows[0] for each in borderline), np.ones(len(means)))
        if also is not None:
            found.append((sum(share for share, _ in found) or 1.0, also))
        total = sum(share for share, _ in found)
        prior = Mixture.around_origin(self.structure.dimension, 1)
        mixture = Mixture.blend([(_PRIOR_SHARE, prior), *(((1 - _PRIOR_SHARE) * s / total, m) for s, m in found)])
        mixture = mixture if unread is None else mixture.flattened(unread)
        evidence = [*self.observed, *further]
        if not evidence:
            return Sampler(self.structure, mixture, unread=unread)
        question = OutcomeEvidence.real(self.structure, evidence, self.rng)
        peaks = modes(self.structure, question)
        parts = []
        for _, target in targets:
            parts += failure_parts(target, question, peaks, self.regions(target)[1], _ANY_CHANCE)
        parts += list(borderline) * max(1, len(parts) // max(len(borderline), 1))
        # The peaks are repeated to keep about a third of the points.
        peaks *= max(1, len(parts) // (2 * len(peaks)))
        normals = [each if unread is None else each.flattened(unread) for each in peaks + parts]
        sampler = Sampler(self.structure, mixture, evidence, proposal_of(self.structure, question, normals), unread)
        in_service = [target.structure for _, target in targets if target.proof_test is None]
        return sampler.adapted(self.rng, in_service, self.deadline) if sampler.is_rough else sampler

    def sampler_for(self, structure: Structure) -> Sampler:
        """A sampler for the posterior and the failure of `structure`. It is built once for each system of margins."""
        if structure.cut_nodes not in self._samplers:
            self._samplers[structure.cut_nodes] = self.sampler([(1, SamplingTarget(structure))])
        return self._samplers[structure.cut_nodes]

    def surprise(self, evidence: Evidence) -> float:
        """Minus twice the log posterior density at its highest mode, given `evidence` with one outcome and no other.

        It is 0 with no evidence, and roughly chi-squared if the model is right.
        """
        if not evidence:
            return 0.0
        peaks = modes(self.structure, OutcomeEvidence.real(self.structure, evidence, self.rng))
        return 2 * min(float(peak.misfit[0]) for peak in peaks)

    def chances(self, ends: Sequence[int] | None = None) -> list[float]:
        """For each observation, roughly the chance of one so far from what the model and the earlier ones predict.

        It is P(chi-squared > s_k - s_(k-1)), where s_k is the `surprise` of the first k observations, with one degree
        of freedom for each quantity read. If repeated readings scatter less plausibly than that, their chance is given.
        `ends` takes the observations in groups: it holds the number of observations up to the end of each.
        """
        bounds = [0, *(range(1, len(self.observed) + 1) if ends is None else ends)]
        totals = np.minimum([self.surprise(self.observed[:count]) for count in bounds], 1e6)
        groups = [self.observed[start:stop] for start, stop in pairwise(bounds)]
        freedom = [sum(max(len(each.readings), 1) for each in group) for group in groups]
        tails = chdtrc(freedom, np.maximum(np.diff(totals), 0)).tolist()
        return [min(tail, *map(agreement_of, group)) for tail, group in zip(tails, groups, strict=True)]

    def pf(
        self,
        structure: Structure,
        target_cov: float,
        further: Evidence = (),
        most_samples: int | None = None,
        unread: int | None = None,
    ) -> Estimate:
        """The failure probability of `structure` and its standard error, given `further` evidence as well.

        Sampling (U4) stops once the coefficient of variation is within `target_cov`, or at `most_samples` points with a
        warning. `further` must have one outcome. With it, the coordinate `unread` is integrated out if it can be (U20).
        With no evidence at all, this is `estimate_pf`, and `most_samples` is not used.
        """
        if not self.observed and not further:
            event = Event.of(structure)
            estimate = estimate_pf(event, self.rng, target_cov, ridges=True, deadline=self.deadline)
            self._regions[structure.cut_nodes, None] = on_all_axes(event, estimate.regions, self.structure.dimension)
            return estimate
        if unread is not None and not (further and is_integrable(structure, unread, [*self.observed, *further])):
            unread = None
        target = [(1.0, SamplingTarget(structure))]
        sampler = self.sampler(target, further, unread=unread) if further else self.sampler_for(structure)
        return sample_pf(sampler, [structure], target_cov, most_samples, self.rng, self.deadline)[0]

    def pf_of_each(self, structures: Sequence[Structure], target_cov: float, most_samples: int) -> list[Estimate]:
        """As `pf`, for `structures` that are much alike, such as one bridge year by year, from one shared sample."""
        aims = [structures[at] for at in np.unique(np.linspace(0, len(structures) - 1, _MOST_AIMED_AT).astype(int))]
        targets = [(1.0, SamplingTarget(each)) for each in aims]
        failures = np.array([each.u for _, target in targets for each in self.regions(target)[1]])
        unread = unread_axis(structures, {axis for each in self.observed for axis in each.axes}, failures)
        sampler = self.sampler(targets, unread=unread)
        return sample_pf(sampler, structures, target_cov, most_samples, self.rng, self.deadline)

    def proof_load(
        self, proof_test: ProofLoadTest, chance: float, further: Evidence = ()
    ) -> tuple[float, float, SamplingTarget]:
        """The largest load that breaks the structure in `proof_test` with this `chance` (U7), after `further` too.

        It also returns the load's standard error, and a target of failure under nearly that load, to aim samples at.
        """
        return find_proof_load(proof_test, chance, partial(self.sampler, further=further), self.rng, self.deadline)

    def true_states(self, uniform: Floats) -> tuple[Floats, float]:
        """Equally likely points of the posterior, from which outcomes can be simulated.

        `uniform` holds uniform numbers (dimension, replicates, n), and the points have the same shape. With
        observations they are resampled from a weighted sample, in order of margin, so that the evenness of the first
        row of `uniform` carries over. The second result is the median effective size of those samples, and is infinite
        for the prior.
        """
        if not self.observed:
            return normal_scores(uniform), np.inf
        _, replicates, size = uniform.shape
        sampler = self.sampler([])
        u, sizes = np.empty(uniform.shape), []
        for replicate in range(replicates):
            sample = sampler.sample(self.rng, 1, min(max(8 * size, 1024), LONGEST_NET))
            order = np.argsort(self.structure.margin(sample.points)[0])
            mass = np.cumsum(sample.weights[0, order])
            u[:, replicate] = sample.points.u[:, 0, order[np.searchsorted(mass, uniform[0, replicate] * mass[-1])]]
            sizes.append(effective_size(sample.weights[0]))
        return u, float(np.median(sizes))
