"""Conditioning with a sample of its own for each outcome: slower than shared weights, but it does not collapse."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from spanplan.core.arrays import Floats, Ints
from spanplan.core.probability.event import stepped_axes
from spanplan.core.probability.gauges import Readings
from spanplan.core.probability.graph import Points
from spanplan.core.probability.laplace import Evidence, Normals, Proposal, Target, fit
from spanplan.core.probability.mixture import log_sum_exp
from spanplan.core.probability.structure import Structure
from spanplan.core.probability.trials import Trial, largest_load

Hints = Sequence[tuple[int, Floats]]
"""Design points from before the evidence, each with the index of its cut set."""

_MOST_FAILURE_PARTS = 6
_OTHER_STARTS = 5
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


def modes(structure: Structure, question: Question, rng: np.random.Generator) -> list[Normals]:
    """The posterior's peaks. Readings that can be explained in several ways are searched from several starts."""
    gauges = [each.gauge for each in question.evidence if isinstance(each, Readings)]
    starts = [question.starts]
    if not all(gauge.behaviour.monotone for gauge in gauges):
        starts += [-question.starts, *1.3 * rng.standard_normal((_OTHER_STARTS, *question.starts.shape))]
    return [fit(Target(structure), question.evidence, start) for start in starts]


def failure_parts(target: Target, question: Question, peaks: Sequence[Normals], hints: Hints) -> list[Normals]:
    """Each outcome's likeliest failure regions."""
    cuts = target.structure.cut_nodes
    starts = [(cut, peak.mean) for cut in range(len(cuts)) for peak in peaks]
    hinted = [cut for cut, _ in hints]
    jumps = bool(stepped_axes(target.structure))
    starts += [(cut, np.broadcast_to(u, question.starts.shape)) for cut, u in hints if jumps or hinted.count(cut) > 1]
    parts = [fit(target, question.evidence, start, cuts[cut]) for cut, start in starts]
    if len(parts) == 1:
        return parts
    energies = np.array([part.energy for part in parts])
    for later, part in enumerate(parts):
        for earlier in parts[:later]:
            energies[later, np.square(part.mean - earlier.mean).sum(axis=1) < 0.25] = np.inf
    order = np.argsort(energies, axis=0, kind="stable")
    relevant = np.take_along_axis(energies, order, 0) <= np.minimum(energies.min(axis=0), 1e3) + 8
    count = int(np.clip(relevant.sum(axis=0).max(), 1, _MOST_FAILURE_PARTS * (1 if len(question) > 1 else 4)))
    # An outcome with fewer regions than that samples its likeliest one more often.
    order = np.where(relevant, order, order[0])[:count]
    stacked = [np.array(each) for each in zip(*(vars(part).values() for part in parts), strict=True)]
    return [Normals(*(each[row, np.arange(len(question))] for each in stacked)) for row in order]


def proposal_of(structure: Structure, question: Question, parts: Sequence[Normals]) -> Proposal:
    return Proposal(structure, [each.gauge for each in question.evidence if isinstance(each, Readings)], parts)


def local_pf(
    structure: Structure, threshold: float, tolerance: float, question: Question, hints: Hints, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each outcome's failure probability, and its coefficient of variation; 0 where it is plainly on one side."""
    peaks = modes(structure, question, rng)
    proposal = proposal_of(structure, question, peaks + failure_parts(Target(structure), question, peaks, hints))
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
        going = going[doubt[going] > tolerance]
        if size >= _SIZES[-2]:
            going = going[doubt[going] > 2 * tolerance]
    return pf, doubt


def local_proof_load(
    trial: Trial, chance: float, tolerance: float, question: Question, hints: Hints, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each outcome's largest load that fails with this chance, and the coefficient of variation of that chance."""
    structure = trial.loaded
    peaks = modes(structure, question, rng)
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
