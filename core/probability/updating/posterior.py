"""The posterior of a structure given what has really been observed, by Bayes' rule (U1). Every kind asks this one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import chdtrc

from spanplan.core.common.arrays import Floats
from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.estimators.branch_regions import Region, most_varied
from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.estimators.exploration import Regions, adapted, find_regions
from spanplan.core.probability.estimators.importance_sampling import (
    DEFAULT_MOST_SAMPLES,
    Estimate,
    cut_short,
    estimate_pf,
    imprecise,
)
from spanplan.core.probability.estimators.mixture import Mixture, effective_size
from spanplan.core.probability.estimators.mode_search import Normals
from spanplan.core.probability.estimators.sobol import (
    LONGEST_NET,
    normal_scores,
    ratio_and_error,
    standard_error,
)
from spanplan.core.probability.model.graph import Draw
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.evidence import Evidence, misfit
from spanplan.core.probability.updating.laplace import Target
from spanplan.core.probability.updating.laplace_sampling import (
    OutcomeEvidence,
    PriorRegions,
    failure_parts,
    modes,
    proposal_of,
)
from spanplan.core.probability.updating.measurements import Readings
from spanplan.core.probability.updating.proof_load import ProofLoadTest, Survival, largest_load
from spanplan.core.probability.updating.sampler import Sampler
from spanplan.core.probability.updating.unread_variable import failure_chances, is_integrable, unread_axis

REPLICATES = 16
_BATCH = 2048  # points in each replicate between two looks at the error
_OVERDUE, _OVERDUE_BATCH = 1.2, 512  # a share of the time limit beyond which batches are smaller
_STEADY_SHARE = 0.02  # if one point carries more of the failures than this, the standard error itself is uncertain
_LEAST_FOR_NONE = 2**17  # samples without a failure, after which pf is given as 0
_PRIOR_SHARE = 0.3  # of the points, for the denominator and as a defence
_MOST_AIMED_AT = 6  # of the structures that share one sample
_MOST_DESIGN_POINTS, _MOST_BRANCH_REGIONS = 8, 20
_ANY_CHANCE = 1e-6  # failure regions down to this probability are sampled, however large the likeliest seems
# Effective points that break under a proof load. Every outcome shares that load, so a plan's error cannot show its own.
_WELL_AIMED, _PROOF_POINTS = 1000, 4000
_MOST_AIMS, _MOST_PROOF_BATCHES = 8, 16
_BARELY_AIMED = _WELL_AIMED / _MOST_PROOF_BATCHES


class Posterior:
    """`observed` is evidence with one outcome: the real one.

    Once the `deadline` has passed, sampling stops after the batch in hand, and no proposal is adapted or refined. The
    caller adds the deadline's warning.
    """

    def __init__(
        self, structure: Structure, observed: Evidence, rng: np.random.Generator, deadline: Deadline | None = None
    ) -> None:
        self.deadline = deadline or Deadline()
        self.structure, self.observed, self.rng = structure, list(observed), rng
        self._samplers: dict[object, Sampler] = {}
        self._regions: dict[tuple[object, ...], tuple[Mixture | None, PriorRegions]] = {}

    def given(self, observed: Evidence) -> "Posterior":
        """With other observations. What has been found out about the prior is shared."""
        if list(observed) == self.observed:
            return self
        other = Posterior(self.structure, observed, self.rng, self.deadline)
        other._regions = self._regions
        return other

    def regions(self, target: Target) -> tuple[Mixture | None, PriorRegions]:
        """Where the target fails under the prior, on all the structure's coordinates."""
        load = None if target.loads is None else float(target.loads[0])
        key = (target.structure.cut_nodes, load)
        if key not in self._regions:
            supplied = {} if target.proof_test is None else {target.proof_test.name: load}
            event = Event.of(target.structure, **supplied)
            found = find_regions(event, self.rng, ridges=True) if event.dimension else None
            if found and found.rough and not self.deadline.passed():
                found = replace(found, mixture=adapted(event, found.mixture, self.rng))
            self._remember(key, event, found)
        return self._regions[key]

    def _remember(self, key: tuple[object, ...], event: Event, found: Regions | None) -> None:
        if found is None:
            self._regions[key] = None, []
            return
        dimension, points = self.structure.dimension, found.design_points
        prior_regions = most_varied(found.by_branch, _MOST_BRANCH_REGIONS)
        for cut_set, u in zip(points.cut_set[:_MOST_DESIGN_POINTS].tolist(), points.u, strict=False):
            if not any(each.cut_set == cut_set and each.holds(u) for each in found.by_branch):
                prior_regions.append(Region.at(cut_set, u))
        whole = [replace(each, u=event.whole(each.u), rows=event.whole(each.rows.T).T) for each in prior_regions]
        self._regions[key] = found.mixture.embedded(event.axes, dimension), whole

    def sampler(
        self,
        targets: Sequence[tuple[float, Target]],
        further: Evidence = (),
        also: Mixture | None = None,
        borderline: Sequence[Normals] = (),
        unread: int | None = None,
    ) -> Sampler:
        """For the posterior, and for each target's failure by its share.

        `also` weighs as much as all the targets, and so do the `borderline` failures, which know the observations.
        The coordinate `unread` is drawn from the prior.
        """
        found = [(share, mixture) for share, target in targets if (mixture := self.regions(target)[0])]
        if borderline and not self.observed:
            means, rows = np.array([each.mean[0] for each in borderline]), (each.rows[0] for each in borderline)
            also = Mixture.confined(means, rows, np.ones(len(means)))
        if also is not None:
            found.append((sum(share for share, _ in found) or 1.0, also))
        total = sum(share for share, _ in found)
        prior = Mixture.around_origin(self.structure.dimension, 1)
        mixture = Mixture.blend([(_PRIOR_SHARE, prior), *(((1 - _PRIOR_SHARE) * s / total, m) for s, m in found)])
        mixture = mixture if unread is None else mixture.flattened(unread)
        evidence = [*self.observed, *further]
        if not evidence:
            return Sampler(self.structure, mixture, unread=unread)
        question = OutcomeEvidence(evidence, self._likely_point(evidence))
        peaks = modes(self.structure, question)
        parts = [
            each for _, t in targets for each in failure_parts(t, question, peaks, self.regions(t)[1], _ANY_CHANCE)
        ]
        parts += list(borderline) * max(1, len(parts) // max(len(borderline), 1))
        # The peaks are repeated to keep about a third of the points.
        peaks *= max(1, len(parts) // (2 * len(peaks)))
        normals = [each if unread is None else each.flattened(unread) for each in peaks + parts]
        sampler = Sampler(self.structure, mixture, evidence, proposal_of(self.structure, question, normals), unread)
        counted = self._has_count(node for each in evidence for node in each.read)
        if not counted and all(isinstance(each, Readings | Survival) for each in evidence):
            return sampler
        return sampler.adapted(
            self.rng, [each.structure for _, each in targets if each.proof_test is None], self.deadline
        )

    def _has_count(self, roots: Iterable[int]) -> bool:
        graph = self.structure.graph
        rules = (graph.nodes[node].rule for node in graph.variables(roots))
        return any(isinstance(rule, Draw) and rule.spec.is_count for rule in rules)

    def sampler_for(self, structure: Structure) -> Sampler:
        """For the posterior and one structure's failure."""
        if structure.cut_nodes not in self._samplers:
            self._samplers[structure.cut_nodes] = self.sampler([(1, Target(structure))])
        return self._samplers[structure.cut_nodes]

    def _likely_point(self, evidence: Evidence) -> Floats:
        """The best of a widened sample, judged by a smoothed likelihood that is nowhere zero."""
        u = Mixture.around_origin(self.structure.dimension, 1, 2.5).sample(self.rng, 4096)
        at = self.structure.at(u[:, None])
        score = 0.5 * np.square(u).sum(axis=0) * min(1.0, 4 / len(u)) + misfit(evidence, at)[0]
        return u[:, [np.nan_to_num(score, nan=np.inf).argmin()]].T

    def surprise(self, evidence: Evidence) -> float:
        """Minus twice the log density of the best explanation of some evidence: chi-squared, if the model is right."""
        if not evidence:
            return 0.0
        peaks = modes(self.structure, OutcomeEvidence(evidence, self._likely_point(evidence)))
        return 2 * min(float(peak.misfit[0]) for peak in peaks)

    def chances(self, ends: Sequence[int] | None = None) -> list[float]:
        """For each observation, roughly the chance of one so far from what the model and the earlier ones predict.

        It is the chi-squared tail of the rise in `surprise` (U13). `ends` takes the observations in groups.
        """
        bounds = [0, *(range(1, len(self.observed) + 1) if ends is None else ends)]
        totals = np.minimum([self.surprise(self.observed[:count]) for count in bounds], 1e6)
        groups = [self.observed[start:stop] for start, stop in pairwise(bounds)]
        freedom = [sum(max(len(each.readings), 1) for each in group) for group in groups]
        return [
            min(chance, *(getattr(each, "agreement", 1.0) for each in group))
            for chance, group in zip(chdtrc(freedom, np.maximum(np.diff(totals), 0)).tolist(), groups, strict=True)
        ]

    def pf(
        self,
        structure: Structure,
        target_cov: float,
        further: Evidence = (),
        most_samples: int | None = None,
        unread: int | None = None,
    ) -> Estimate:
        """The failure probability now, or after further evidence with one outcome.

        pf = sum w L 1[g <= 0] / sum w L: self-normalised importance sampling (U4; Owen, 2013, chapter 9). With
        further evidence, the coordinate `unread` is integrated out if it can be (U20).
        """
        if not self.observed and not further:
            event = Event.of(structure)
            estimate = estimate_pf(event, self.rng, target_cov, ridges=True, deadline=self.deadline)
            self._remember((structure.cut_nodes, None), event, estimate.regions)
            return estimate
        if unread is not None and not (further and is_integrable(structure, unread, [*self.observed, *further])):
            unread = None
        target = [(1.0, Target(structure))]
        sampler = self.sampler(target, further, unread=unread) if further else self.sampler_for(structure)
        return self._estimates(sampler, [structure], target_cov, most_samples)[0]

    def pf_of_each(self, structures: Sequence[Structure], target_cov: float, most_samples: int) -> list[Estimate]:
        """For structures that are much alike, such as one bridge year by year, from one sample that serves them all."""
        aims = [structures[at] for at in np.unique(np.linspace(0, len(structures) - 1, _MOST_AIMED_AT).astype(int))]
        targets = [(1.0, Target(each)) for each in aims]
        failures = np.array([each.u for _, target in targets for each in self.regions(target)[1]])
        unread = unread_axis(structures, {axis for each in self.observed for axis in each.axes}, failures)
        return self._estimates(self.sampler(targets, unread=unread), structures, target_cov, most_samples)

    def _estimates(
        self, sampler: Sampler, structures: Sequence[Structure], target_cov: float, most_samples: int | None
    ) -> list[Estimate]:
        """Draws batches until each structure's estimate is good enough, or can be made no better."""
        most = most_samples or max(DEFAULT_MOST_SAMPLES // self.structure.dimension, _LEAST_FOR_NONE)
        failing, heaviest = [np.empty(0) for _ in structures], np.zeros(len(structures))
        total, found = np.empty(0), dict[int, Estimate]()
        size = _OVERDUE_BATCH if self.deadline.passed(_OVERDUE) else _BATCH
        while len(found) < len(structures):
            sample = sampler.sample(self.rng, REPLICATES, size)
            total = np.r_[total, sample.weights.sum(axis=1)]
            for at, structure in enumerate(structures):
                if at not in found:
                    weights = sample.weights * failure_chances(sample, structure, sampler.unread)
                    failing[at], heaviest[at] = (
                        np.r_[failing[at], weights.sum(axis=1)],
                        max(heaviest[at], weights.max()),
                    )
                    if estimate := self._final(failing[at], total, heaviest[at], size, target_cov, most):
                        found[at] = estimate
        return [found[at] for at in range(len(structures))]

    def _final(
        self, failing: Floats, total: Floats, heaviest: float, size: int, target_cov: float, most: int
    ) -> Estimate | None:
        """From each replicate's failing and total weight, from `size` points; None if sampling is to go on."""
        (pf, error), samples = ratio_and_error(failing, total), len(total) * size
        if not pf and samples >= _LEAST_FOR_NONE:
            return Estimate(0.0, 0.0, samples, (f"None of {samples:,} samples failed, so pf is given as 0.",))
        steady = bool(heaviest < _STEADY_SHARE * failing.sum())
        if pf and error <= target_cov * pf and steady:
            return Estimate(pf, error, samples)
        if pf and self.deadline.passed() and (steady or samples >= REPLICATES * _BATCH):
            return Estimate(pf, error, samples, cut_short(steady), converged=False)
        if samples >= most:
            warnings = imprecise(error / pf if pf else 1.0, target_cov, samples, steady)
            return Estimate(pf, error, samples, warnings, converged=False)
        return None

    def proof_load(
        self, proof_test: ProofLoadTest, chance: float, further: Evidence = ()
    ) -> tuple[float, float, Target]:
        """The largest load that fails with this chance (U7), its standard error, and the target of failing under it."""
        load = proof_test.usual_load
        for _ in range(_MOST_AIMS):
            target = Target(proof_test.loaded, proof_test, np.array([load]))
            sampler = self.sampler([(1, target)], further)
            capacity, weights = self._capacities(proof_test, sampler)
            load, size = _pooled_load(capacity, weights, chance)
            if size > _WELL_AIMED or (size > _BARELY_AIMED and self.deadline.passed()):
                break
        for _ in range(_MOST_PROOF_BATCHES - 1):
            if size > _PROOF_POINTS or size < _BARELY_AIMED or self.deadline.passed():
                break
            more_capacity, more_weights = self._capacities(proof_test, sampler)
            capacity, weights = np.c_[capacity, more_capacity], np.c_[weights, more_weights]
            load, size = _pooled_load(capacity, weights, chance)
        return load, float(standard_error(largest_load(capacity, weights, chance)[0])), target

    def _capacities(self, proof_test: ProofLoadTest, sampler: Sampler) -> tuple[Floats, Floats]:
        """The capacities under the test and the weights of one batch, each (replicates, n)."""
        sample = sampler.sample(self.rng, REPLICATES, 1024)
        return proof_test.capacity(sample.points), sample.weights

    def true_states(self, uniform: Floats) -> tuple[Floats, float]:
        """States (dimension, replicates, n) as they might really be, and the effective size of a replicate's source.

        They are resampled from the posterior, in order of margin so that the first coordinate's evenness carries over.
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


def _pooled_load(capacity: Floats, weights: Floats, chance: float) -> tuple[float, float]:
    loads, sizes = largest_load(capacity.reshape(1, -1), weights.reshape(1, -1), chance)
    return float(loads[0]), float(sizes[0])
