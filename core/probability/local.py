"""Conditioning with a sample of its own for each outcome: slower than shared weights, but it does not collapse."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from spanplan.core.arrays import Floats, Ints
from spanplan.core.probability.categories import combinations, discrete_variables
from spanplan.core.probability.gauges import Readings
from spanplan.core.probability.graph import Points
from spanplan.core.probability.laplace import Evidence, Normals, Proposal, Target, fit
from spanplan.core.probability.mixture import log_sum_exp
from spanplan.core.probability.structure import Structure
from spanplan.core.probability.trials import Trial, largest_load

Hints = Sequence[tuple[int, Floats]]
"""Design points from before the evidence, each with the index of its cut set."""

_MOST_PARTS = 8
_MOST_BASINS = 12
_BLOCK = 2**17  # numbers in one array
_SIZES = (16, 48, 192, 768, 3072)  # further points for each part, for as long as the outcome is in doubt


@dataclass(frozen=True)
class Question:
    """The evidence of each of some outcomes, with a point that agrees with it."""

    evidence: Evidence
    starts: Floats  # (outcomes, dimension)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, outcomes: Ints) -> "Question":
        return Question([each[outcomes] for each in self.evidence], self.starts[outcomes])


def modes(structure: Structure, question: Question) -> list[Normals]:
    """The posterior's peaks. Readings that can be explained in several ways are searched from a start in each basin."""
    starts = [question.starts]
    ambiguous = [each for each in question.evidence if isinstance(each, Readings) and not each.gauge.behaviour.monotone]
    if ambiguous:
        candidates = ambiguous[0].gauge.candidates
        axes = np.unique(np.concatenate([each.gauge.axes for each in ambiguous]))
        at = structure.at(candidates[:, None])
        misfit = sum(each.misfit(at) for each in ambiguous) + 0.25 * np.square(candidates[axes]).sum(axis=0)
        misfit = np.nan_to_num(misfit, nan=np.inf)
        signatures = np.concatenate([each.gauge.behaviour.basins for each in ambiguous], axis=1)
        _, basin, sizes = np.unique(signatures, axis=0, return_inverse=True, return_counts=True)
        for each in np.argsort(-sizes, kind="stable")[:_MOST_BASINS]:
            own = np.flatnonzero(basin == each)
            starts.append(question.starts.copy())
            starts[-1][:, axes] = candidates[axes][:, own[misfit[:, own].argmin(axis=1)]].T
    informed = structure.graph.axes(node for each in question.evidence for node in each.roots)
    starts = [start for each in starts for start in _in_each_category(structure, each, informed)] + starts[:1] * bool(
        ambiguous
    )
    # A peak of little mass may still hold most of the failures.
    return _likeliest([fit(Target(structure), question.evidence, start) for start in starts], within=25)


def failure_parts(target: Target, question: Question, peaks: Sequence[Normals], hints: Hints) -> list[Normals]:
    """Each outcome's likeliest failure regions."""
    cuts = target.structure.cut_nodes
    graph = target.structure.graph
    informed = graph.axes(node for each in question.evidence for node in each.roots)
    starts = [
        (index, start)
        for index, cut in enumerate(cuts)
        for peak in peaks
        for start in _in_each_category(target.structure, peak.mean, graph.axes(cut) - informed)
    ]
    hinted = [cut for cut, _ in hints]
    starts += [
        (cut, np.broadcast_to(u, question.starts.shape))
        for cut, u in hints
        if hinted.count(cut) > 1 or graph.jumps(cuts[cut])
    ]
    return _likeliest([fit(target, question.evidence, start, cuts[cut]) for cut, start in starts], within=8)


def _in_each_category(structure: Structure, start: Floats, axes: set[int]) -> list[Floats]:
    """The start, with each combination of the discrete variables among `axes`."""
    variables = [each for each in discrete_variables(structure.graph)[0] if each.axis in axes]
    starts = []
    for combination in combinations(variables):
        starts.append(start.copy())
        starts[-1][:, [each.axis for each in variables]] = combination
    return starts


def _likeliest(parts: list[Normals], within: float) -> list[Normals]:
    """For each outcome, the distinct parts whose energy is near the least. One with fewer repeats its likeliest."""
    if len(parts) == 1:
        return parts
    energies = np.array([part.energy for part in parts])
    for later, part in enumerate(parts):
        for index, earlier in enumerate(parts[:later]):
            same = np.square(part.mean - earlier.mean).sum(axis=1) < 0.25
            same &= np.einsum("bkd,bkd->bk", part.rows, earlier.rows).min(axis=1, initial=0) >= 0
            energies[later, same & (energies[index] < energies[later] + 1)] = np.inf
    outcomes = np.arange(energies.shape[1])
    order = np.argsort(energies, axis=0, kind="stable")
    relevant = np.take_along_axis(energies, order, 0) <= np.minimum(energies.min(axis=0), 1e3) + within
    count = int(np.clip(relevant.sum(axis=0).max(), 1, _MOST_PARTS * (1 if len(outcomes) > 1 else 4)))
    stacked = [np.array(each) for each in zip(*(vars(part).values() for part in parts), strict=True)]
    return [Normals(*(each[row, outcomes] for each in stacked)) for row in np.where(relevant, order, order[0])[:count]]


def proposal_of(structure: Structure, question: Question, parts: Sequence[Normals]) -> Proposal:
    return Proposal(structure, [each.gauge for each in question.evidence if isinstance(each, Readings)], parts)


def local_pf(
    structure: Structure, threshold: float, tolerance: float, question: Question, hints: Hints, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each outcome's failure probability, and its coefficient of variation; 0 where it is plainly on one side."""
    peaks = modes(structure, question)
    parts = failure_parts(Target(structure), question, peaks, hints)
    proposal = proposal_of(structure, question, peaks + parts)
    with np.errstate(invalid="ignore"):
        first_order = ndtr(-np.sqrt(2 * np.maximum(parts[0].energy - peaks[0].energy, 0)))
    sums = np.zeros((4, len(question)))  # failing weights and their squares, safe weights and their squares
    scale = np.full(len(question), -np.inf)
    pf, doubt = np.ones(len(question)), np.full(len(question), np.inf)
    going = np.arange(len(question))
    for size in _SIZES:
        for block in _blocks(going, proposal, size):
            points, log_weights = _sample(proposal[block], question[block], size, rng)
            top = np.maximum(scale[block], log_weights.max(axis=1).clip(min=-1e300))
            sums[:, block] *= np.exp(np.outer([1, 2, 1, 2], scale[block] - top))
            scale[block], weights = top, np.exp((log_weights - top[:, None]).clip(min=-300)) * (log_weights > -np.inf)
            safe = weights * (structure.margin(points) > 0)
            for row, side in ((0, weights - safe), (2, safe)):
                sums[row, block] += side.sum(axis=1)
                sums[row + 1, block] += np.einsum("bn,bn->b", side, side)
        failing, failing_squares, safe, safe_squares = sums[:, going]
        with np.errstate(all="ignore"):
            pf[going] = np.nan_to_num(failing / (failing + safe), nan=1.0)
            cov = np.sqrt(np.nan_to_num(failing_squares / failing**2) + np.nan_to_num(safe_squares / safe**2))
            gap = np.abs(np.log(failing / safe * (1 - threshold) / threshold))
            size_now = np.nan_to_num((failing + safe) ** 2 / (failing_squares + safe_squares))
        # With no failing point at all, a few more are drawn before the outcome is called safe.
        plain = (gap > 2.5 * cov + 2 * cov**2) & (size_now > 4) & ((failing > 0) | (size > _SIZES[0]))
        doubt[going] = np.where(plain, 0, np.where(size_now > 4, cov, np.inf))
        # A small sample can miss a region that the search has found.
        missed = (first_order[going] > np.maximum(threshold / 10, 4 * pf[going])) & (size < _SIZES[2])
        going = going[(doubt[going] > tolerance) | missed]
        if size >= _SIZES[-2]:
            going = going[doubt[going] > 2 * tolerance]
    return pf, doubt


def local_proof_load(
    trial: Trial, chance: float, tolerance: float, question: Question, hints: Hints, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each outcome's largest load that fails with this chance, and the coefficient of variation of that chance."""
    structure = trial.loaded
    peaks = modes(structure, question)
    loads, doubt = np.zeros(len(question)), np.full(len(question), np.inf)
    going = np.arange(len(question))
    proposal = proposal_of(structure, question, peaks)
    for block in _blocks(going, proposal, 32):
        points, log_weights = _sample(proposal[block], question[block], 32, rng)
        weights, capacity = _normalised(log_weights), trial.capacity(points)
        low, middle = (largest_load(capacity, weights, share)[0] for share in (0.16, 0.5))
        loads[block] = np.maximum(middle + ndtri(chance) * (middle - low), 0)
    size = int(2.5 / tolerance**2)
    for _ in range(6):
        near = [peak[going] for peak in peaks]
        parts = failure_parts(Target(structure, trial, loads[going]), question[going], near, hints)
        proposal = proposal_of(structure, question, near + parts)
        for block in _blocks(np.arange(len(going)), proposal, size):
            points, log_weights = _sample(proposal[block], question[going[block]], size, rng)
            loads[going[block]], effective = largest_load(trial.capacity(points), _normalised(log_weights), chance)
            doubt[going[block]] = np.maximum(effective, 1e-9) ** -0.5
        going = going[doubt[going] > 1.5 * tolerance]
        size = int(1.7 * size)
        if not len(going):
            break
    return loads, doubt


def _blocks(outcomes: Ints, proposal: Proposal, size: int) -> list[Ints]:
    step = max(1, _BLOCK // (proposal.width * len(proposal.parts) * size))
    return [outcomes[start : start + step] for start in range(0, len(outcomes), step)]


def _sample(proposal: Proposal, question: Question, size: int, rng: np.random.Generator) -> tuple[Points, Floats]:
    """Points (outcomes, parts * size) in mirrored pairs, and their log posterior weights."""
    half = rng.standard_normal((len(question), proposal.width, (size + 1) // 2))
    scores = np.concatenate([half, -half], axis=2)
    u = np.concatenate([proposal.place(index, scores) for index in range(len(proposal.parts))], axis=2)
    missed = np.isnan(u[:, 0])
    if missed.any():
        u = np.nan_to_num(u)
    points = proposal.structure.at(np.ascontiguousarray(u.transpose(1, 0, 2)))
    with np.errstate(all="ignore"):
        log_weights = sum(each.log_likelihood(points) for each in question.evidence) - log_sum_exp(
            proposal.log_terms(u)
        )
    return points, np.where(missed | np.isnan(log_weights), -np.inf, log_weights)


def _normalised(log_weights: Floats) -> Floats:
    top = log_weights.max(axis=1, keepdims=True).clip(min=-1e300)
    return np.asarray(np.exp(log_weights - top))
