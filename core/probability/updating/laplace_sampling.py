"""A sample of its own for each outcome, from Laplace approximations. It is slow, but its weights do not collapse.

A Gauss-Newton search finds the likeliest point that agrees with an outcome's readings: once with no further condition
(`modes`), and once for each failure region (`failure_parts`). It runs on each branch of the quantities read, so a flat
part and a sloping part are separate searches. The normals (U8) at those points make the proposal.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, logit, ndtri

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.probability.estimators.branch_regions import Region
from spanplan.core.probability.estimators.mixture import Mixture, log_sum_exp
from spanplan.core.probability.estimators.mode_search import Normals, distinct_modes
from spanplan.core.probability.model.branches import Branch, CellLimits, branches_of, with_shoulders, within
from spanplan.core.probability.model.graph import Points
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.model.switches import cells_of
from spanplan.core.probability.updating.conditional_expectation import chances_at
from spanplan.core.probability.updating.evidence import Evidence, misfit
from spanplan.core.probability.updating.laplace import Proposal, SamplingTarget, fit, readings_of
from spanplan.core.probability.updating.measurements import Readings
from spanplan.core.probability.updating.proof_load import ProofLoadTest, largest_load
from spanplan.core.probability.updating.tolerances import COLLAPSED, plain_gap

PriorRegions = Sequence[Region]
"""The failure regions from before the evidence."""

_PEAKS_WITHIN = 25.0  # in energy, from the likeliest: a peak of 1e-11 of the mass can still hold most of the failures
_PARTS_WITHIN = 7.0  # a failure region under a thousandth of the likeliest changes nothing
_MOST_PARTS = 8  # they share the points equally, so each further one makes the others rougher
_MOST_BASINS = 12
_MOST_BRANCHES = 16
_FEWEST_TOGETHER, _STILL_ROUGH = 8, 0.35  # outcomes, and the share of them that may miss the tolerance
_BLOCK = 2**17  # numbers in one array
_SIZES = (16, 48, 96, 224, 640, 2048)  # further points for each part, for as long as the outcome is undecided


@dataclass(frozen=True)
class OutcomeEvidence:
    """The evidence of each of some outcomes, with a point that agrees with it."""

    evidence: Evidence
    starts: Floats  # (outcomes, dimension)

    @classmethod
    def real(cls, structure: Structure, evidence: Evidence, rng: np.random.Generator) -> "OutcomeEvidence":
        """For evidence that was really observed, so that no true state is known to start from.

        The start is the best point of a widened sample, judged by a smoothed likelihood that is nowhere zero.
        """
        u = Mixture.around_origin(structure.dimension, 1, 2.5).sample(rng, 4096)
        score = 0.5 * np.square(u).sum(axis=0) * min(1.0, 4 / len(u)) + misfit(evidence, structure.at(u[:, None]))[0]
        return cls(evidence, u[:, [np.nan_to_num(score, nan=np.inf).argmin()]].T)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, outcomes: Ints) -> "OutcomeEvidence":
        return OutcomeEvidence([each[outcomes] for each in self.evidence], self.starts[outcomes])


def _branches(structure: Structure, evidence: Evidence) -> list[Branch]:
    """Those of the quantities that were read. The first is free of any cell.

    Where counts were read for one outcome, the last has each of them in the class that was read.
    """
    roots = [node for each in evidence for node in each.read]
    cells = cells_of(structure.graph, structure.dimension, roots)
    branches: list[Branch] = [{}, *(branches_of(cells, _MOST_BRANCHES, held=8) if cells else ())]
    counts = {switch.count[0]: (switch, switch.count[1]) for switch in cells if switch.count}
    as_read = {}
    for each in readings_of(evidence) if counts else ():
        if each.measurement.node in counts and len(each.values) == 1:
            switch, classes = counts[each.measurement.node]
            as_read[switch] = classes.cell_of(float(each.measurement.window(each.values)[0][0]))
    return [*branches, as_read] if as_read else branches


def modes(structure: Structure, question: OutcomeEvidence) -> list[Normals]:
    """The Laplace approximations at the modes of each outcome's posterior, the likeliest first.

    There is one search on each branch of the quantities read. If a quantity is not monotone, there is also one from
    each region in which it slopes in a different way.
    """
    branches, count = _branches(structure, question.evidence), len(question)
    searches = [(index, question.starts) for index in range(len(branches))]
    if folded := [each for each in readings_of(question.evidence) if not each.measurement.sensitivity.monotone]:
        searches += [(0, start) for start in _basin_starts(structure, folded, question.starts)]
    branch = np.repeat([index for index, _ in searches], count)
    outcomes = np.tile(np.arange(count), len(searches))
    found = fit(
        SamplingTarget(structure),
        question[outcomes].evidence,
        np.concatenate([start for _, start in searches]),
        CellLimits.of(branches)[branch],
        (branch > 0) | (len(branches) == 1),
    )
    if len(branches) > 1:
        # A search outside any cell keeps a flat coordinate where it began. It only stands in for a branch that failed.
        misfits = found.misfit.reshape(-1, count)
        found.energy[:count][misfits[1:].min(axis=0) < misfits[0] + 1] = np.inf
        found.energy[branch == 0] += 0.3  # so that of two searches with one end, the one that knows its cells is kept
    return _likeliest(found, count, within=_PEAKS_WITHIN)


def _basin_starts(structure: Structure, folded: list[Readings], starts: Floats) -> list[Floats]:
    """For each way that the quantities can slope, the candidate point that fits each outcome's readings best."""
    candidates = folded[0].measurement.candidates
    axes = np.unique(np.concatenate([each.measurement.axes for each in folded]))
    at = structure.at(candidates[:, None])
    misfits = sum(each.misfit(at) for each in folded) + 0.25 * np.square(candidates[axes]).sum(axis=0)
    misfits = np.nan_to_num(misfits, nan=np.inf)
    signatures = np.concatenate([each.measurement.sensitivity.basins for each in folded], axis=1)
    _, basin, sizes = np.unique(signatures, axis=0, return_inverse=True, return_counts=True)
    found = []
    for each in np.argsort(-sizes, kind="stable")[:_MOST_BASINS]:
        own = np.flatnonzero(basin == each)
        found.append(starts.copy())
        found[-1][:, axes] = candidates[axes][:, own[misfits[:, own].argmin(axis=1)]].T
    return found


def failure_parts(
    target: SamplingTarget,
    question: OutcomeEvidence,
    peaks: Sequence[Normals],
    prior_regions: PriorRegions,
    chance: float = 1.0,
) -> list[Normals]:
    """The Laplace approximations to each outcome's likeliest regions of failure of `target`, the likeliest first.

    Every cut set is searched from each of the posterior's `peaks`, on every branch of the `prior_regions`. A region
    that could matter beside a failure probability of `chance` is kept, however large the likeliest seems.
    """
    structure, count = target.structure, len(question)
    read = _branches(structure, question.evidence)
    roots = [node for each in question.evidence for node in each.read]
    informed = np.isin(np.arange(structure.dimension), list(structure.graph.axes(roots)))
    tested = not all(each.read for each in question.evidence)
    by_cut = []
    for index, cut in enumerate(structure.cut_nodes):
        own = [region for region in prior_regions if region.cut_set == index]
        branches: list[Branch] = []
        searches: list[tuple[Ints, Floats]] = []
        seen = []
        nearest = min(own, key=lambda each: each.energy, default=None)
        by_branch = [
            replace(region, branch=branch)
            for region in own
            if region.branch
            for branch in (with_shoulders(region.branch) if tested else [region.branch])
        ]
        for region in [*by_branch, None]:
            joined = [within(region.branch if region else {}, each) for each in read]
            if joined not in seen:
                seen.append(joined)
                for peak in peaks:
                    start = np.where(informed, peak.mean, region.u) if region else peak.mean
                    searches.append((len(branches) + peak.branch, start))
                branches += joined
        apart = [each for each in own if not each.branch]
        if len(apart) > 1 or (apart and apart[0] is not nearest) or structure.graph.jumps(cut):
            searches += [(np.full(count, len(branches)), np.tile(region.u, (count, 1))) for region in apart]
        outcomes = np.tile(np.arange(count), len(searches))
        branch, starts = map(np.concatenate, zip(*searches, strict=True))
        limits, frozen = CellLimits.of([*branches, {}])[branch], np.zeros(len(branch), dtype=bool)
        by_cut.append(fit(target[outcomes], question[outcomes].evidence, starts, limits, frozen, cut))
    floor = peaks[0].energy - np.log(min(10 * chance, 1))
    return _likeliest(Normals.joined(by_cut), count, within=_PARTS_WITHIN, floor=floor)


def _likeliest(found: Normals, count: int, within: float, floor: Floats | float = 0.0) -> list[Normals]:
    if len(found.mean) == count:
        return [found]
    return [found[each] for each in distinct_modes(found, count, within, _MOST_PARTS * (1 if count > 1 else 4), floor)]


def first_order_pf(peaks: Sequence[Normals], parts: Sequence[Normals]) -> Floats:
    """Each outcome's first-order pf (outcomes,), from the results of `modes` and `failure_parts`.

    It is Phi(-beta) of the likeliest failure region, times that normal's volume over the posterior's.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        beta = np.sqrt(2 * np.maximum(parts[0].misfit - peaks[0].misfit, 0))
        return np.asarray(np.nan_to_num(np.exp(log_ndtr(-beta) + beta**2 / 2 + peaks[0].energy - parts[0].energy)))


def proposal_of(structure: Structure, question: OutcomeEvidence, parts: Sequence[Normals]) -> Proposal:
    """The proposal that draws equally from the normals `parts`, which were fitted to the evidence of `question`."""
    return Proposal(structure, [each.measurement for each in readings_of(question.evidence)], parts)


class _Sums:
    """For each outcome: the sums of w L over its failing and its safe points, and of their squares."""

    def __init__(self, count: int) -> None:
        self._sums, self._log_scale = np.zeros((4, count)), np.full(count, -np.inf)

    def add(self, outcomes: Ints, log_weights: Floats, chances: Floats) -> None:
        top = np.maximum(self._log_scale[outcomes], log_weights.max(axis=1).clip(min=-1e300))
        self._sums[:, outcomes] *= np.exp(np.outer([1, 2, 1, 2], self._log_scale[outcomes] - top))
        self._log_scale[outcomes] = top
        weights = np.exp((log_weights - top[:, None]).clip(min=-300)) * (log_weights > -np.inf)
        for row, side in ((0, weights * chances), (2, weights * (1 - chances))):
            self._sums[row, outcomes] += side.sum(axis=1)
            self._sums[row + 1, outcomes] += np.einsum("bn,bn->b", side, side)

    def estimates(self) -> tuple[Floats, Floats]:
        """pf (U4) and the cov of its odds (U5): 1 if no point failed, and infinite if the weights have collapsed."""
        failing, failing_squares, safe, safe_squares = self._sums
        with np.errstate(all="ignore"):
            cov = np.sqrt(np.nan_to_num(failing_squares / failing**2, nan=1.0) + np.nan_to_num(safe_squares / safe**2))
            spread = (failing_squares + safe_squares) / (failing + safe) ** 2
            return np.nan_to_num(failing / (failing + safe), nan=1.0), np.where(spread < COLLAPSED, cov, np.inf)


def laplace_pf(
    structure: Structure,
    threshold: float,
    tolerance: float,
    question: OutcomeEvidence,
    prior_regions: PriorRegions,
    rng: np.random.Generator,
    unread: int | None = None,
) -> tuple[Floats, Floats, Bools]:
    """Each outcome's pf (U4), its cov (U5), and whether it is plainly on one side of `threshold` (U6): all (outcomes,).

    An outcome is sampled in stages, until it is plainly on one side or its cov is about `tolerance`. The searches for
    failure start from `prior_regions`. The coordinate `unread` is integrated out (U20).
    """
    peaks = modes(structure, question)
    parts = failure_parts(SamplingTarget(structure), question, peaks, prior_regions, threshold)
    normals = [each if unread is None else each.flattened(unread) for each in peaks + parts]
    proposal = proposal_of(structure, question, normals)
    first_order = first_order_pf(peaks, parts)
    sums, going = _Sums(len(question)), np.ones(len(question), dtype=bool)
    for stage, size in enumerate(_SIZES):
        for block in _blocks(np.flatnonzero(going), proposal, size):
            points, log_weights = _sample(proposal[block], question[block], size, rng)
            fails = ~(structure.margin(points) > 0) if unread is None else chances_at(structure, unread, points)
            sums.add(block, log_weights, np.where(np.isnan(fails), 1.0, fails))
        pf, cov = sums.estimates()
        # With no failing point at all, a few more are drawn before the outcome is called safe.
        plain = (np.abs(logit(pf) - logit(threshold)) > plain_gap(cov)) & ((pf > 0) | (stage > 0))
        # A small sample can miss a region that the search has found.
        missed = (first_order > np.maximum(threshold / 10, 4 * pf)) & (stage < 2)
        # The last stage is for outcomes that are still far from the tolerance.
        rough = cov > (2 * tolerance if stage >= len(_SIZES) - 2 else tolerance)
        # A sample that lacks its heaviest weights looks precise and is too low. Were each outcome stopped by its own
        # cov, those would be kept, so the undecided ones stop together once most of them are precise.
        if (undecided := going & ~plain).sum() >= _FEWEST_TOGETHER:
            rough = (rough[undecided].mean() > _STILL_ROUGH) | (cov > 2 * tolerance)
        going &= (rough & ~plain) | missed
    return pf, cov, plain


def laplace_proof_load(
    proof_test: ProofLoadTest,
    chance: float,
    tolerance: float,
    question: OutcomeEvidence,
    prior_regions: PriorRegions,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """Each outcome's largest load that breaks the structure in `proof_test` with this `chance` (U7).

    It also returns the cov of that chance, for which `tolerance` is the aim, and the load's standard error: all
    (outcomes,). The searches for failure start from `prior_regions`.
    """
    structure = proof_test.loaded
    peaks = modes(structure, question)
    loads = np.zeros(len(question))
    cov = np.full(len(question), np.inf)
    errors = np.zeros(len(question))
    going = np.arange(len(question))
    proposal = proposal_of(structure, question, peaks)
    for block in _blocks(going, proposal, 32):
        points, log_weights = _sample(proposal[block], question[block], 32, rng)
        weights, capacity = _normalised(log_weights), proof_test.capacity(points)
        low, middle = (largest_load(capacity, weights, share)[0] for share in (0.16, 0.5))
        loads[block] = np.maximum(middle + ndtri(chance) * (middle - low), 0)
    size = int(2.5 / tolerance**2)
    for _ in range(6):
        near = [peak[going] for peak in peaks]
        parts = failure_parts(
            SamplingTarget(structure, proof_test, loads[going]), question[going], near, prior_regions, chance
        )
        proposal = proposal_of(structure, question, near + parts)
        for block in _blocks(np.arange(len(going)), proposal, size):
            points, log_weights = _sample(proposal[block], question[going[block]], size, rng)
            rows = going[block]
            capacity = proof_test.capacity(points)
            weights = _normalised(log_weights)
            loads[rows], effective = largest_load(capacity, weights, chance)
            cov[rows] = np.maximum(effective, 1e-9) ** -0.5
            errors[rows] = cov[rows] * (loads[rows] - largest_load(capacity, weights, chance / np.e)[0])
        going = going[cov[going] > 1.5 * tolerance]
        size = int(1.7 * size)
        if not len(going):
            break
    return loads, cov, errors


def _blocks(outcomes: Ints, proposal: Proposal, size: int) -> list[Ints]:
    step = max(1, _BLOCK // (proposal.width * proposal.parts * size))
    return [outcomes[start : start + step] for start in range(0, len(outcomes), step)]


def _sample(
    proposal: Proposal, question: OutcomeEvidence, size: int, rng: np.random.Generator
) -> tuple[Points, Floats]:
    """Points (outcomes, parts * size) in mirrored pairs, and their log posterior weights."""
    half = rng.standard_normal((len(question), proposal.parts * ((size + 1) // 2), proposal.width))
    source = np.arange(2 * half.shape[1]) % proposal.parts
    u, missed = proposal.place(source, np.concatenate([half, -half], axis=1))
    points = proposal.structure.at(u)
    with np.errstate(all="ignore"):
        log_density = log_sum_exp(proposal.log_terms(points, source))
        log_weights = sum(each.log_likelihood(points) for each in question.evidence) - log_density
    return points, np.where(missed | np.isnan(log_weights), -np.inf, log_weights)


def _normalised(log_weights: Floats) -> Floats:
    top = log_weights.max(axis=1, keepdims=True).clip(min=-1e300)
    return np.asarray(np.exp(log_weights - top))
