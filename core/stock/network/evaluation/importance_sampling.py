"""Estimates for networks too large for an exact diagram.

The likeliest cut sets show which bridges matter. With all others taken as perfect, the diagram is small and gives a
lower bound. What the others add is sampled, mostly from states in which a known cut set has failed
(Karp and Luby, 1985).
"""

from collections.abc import Iterator
from math import sqrt
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.compiled import kernel
from spanplan.core.stock.network.evaluation.exact import Sensitivity
from spanplan.core.stock.network.evaluation.max_flow import Arcs, augment, flows
from spanplan.core.stock.network.tolerances import flow_lost

_PLAIN_SHARE = 0.3  # of samples drawn without a forced cut set, so that no state is out of reach
_FEWEST_TRIALS, _CUT_TRIALS = 100, 4_000  # minimum cuts tried; a cut set that is missed costs variance, not bias
_CUT_WORK = 10_000_000  # arcs times trials, so that a large network gets fewer
_WIDE_NOISE, _NEAR_NOISE = 1.0, 0.5  # on the logarithms of the weights: to find new cuts, and those near a known one
_FLATTENING = 0.2  # of the odds of trying an arc, so that rare failures still spread the trials
_MOST_CUTS = 1_500  # each is checked in every sample that counts
_BLOCK_CELLS = 2_000_000  # samples times bridges held at once


def likely_cut_sets(arcs: Arcs, pf: Floats, draws: np.random.Generator) -> list[tuple[int, ...]]:
    """Sets of bridges whose failure cuts the trip in `arcs`, likeliest first at `pf` (bridges,).

    They are minimum cuts under the weights -ln pf: first the one through each bridge, then more under random noise.
    """
    weights = np.append(np.inf, -np.log(pf.clip(1e-100, 0.99)))
    candidates = np.flatnonzero(arcs.element[::2]) * 2
    found: dict[tuple[int, ...], float] = {}

    def try_arc(arc: int, noise: float) -> float:
        noisy = weights * np.exp(noise * draws.standard_normal(len(weights))) if noise else weights
        cut = tuple(np.unique(_cut_through(arcs, noisy, arc)).tolist())
        return found.setdefault(cut, float(weights[list(cut)].sum())) if cut else np.inf

    trials = max(_FEWEST_TRIALS, min(_CUT_TRIALS, _CUT_WORK // len(arcs.head)))
    try_arc(-1, 0)
    if len(candidates) > trials:
        # Too many to try each: those on the cuts that noise turns up come first.
        for _ in range(trials // 4):
            try_arc(-1, _WIDE_NOISE)
        seen = np.isin(arcs.element[candidates], [each for cut in found for each in cut])
        candidates = candidates[np.lexsort((draws.random(len(seen)), ~seen))[:trials]]
    lightest = np.array([try_arc(arc, 0) for arc in candidates.tolist()])
    if np.isfinite(lightest).any():
        odds = np.exp((lightest.min() - lightest) / (1 + _FLATTENING * lightest.min()))
        for arc in draws.choice(candidates, trials, p=odds / odds.sum()).tolist():
            try_arc(arc, _NEAR_NOISE)
    return sorted(found, key=found.__getitem__)


@kernel
def _cut_through(arcs: Arcs, weights: Floats, forced: int) -> Ints:
    """The elements of the lightest cut that parts the ends of the arc `forced` (-1 for any), or none."""
    residual = np.zeros(len(arcs.head))
    for arc in range(0, len(residual), 2):
        residual[arc] = weights[arcs.element[arc]]
    predecessor, queue = np.empty(len(arcs.first), np.int64), np.empty(len(arcs.first), np.int64)
    sources = (arcs.source, arcs.source if forced < 0 else arcs.head[forced + 1])
    sinks = (arcs.destination, arcs.destination if forced < 0 else arcs.head[forced])
    near = np.zeros(len(arcs.first), np.bool_)
    for source in sources:
        for sink in sinks:
            if source == sink or augment(Arcs(*arcs[:5], source, sink), residual, predecessor, queue) == np.inf:
                return np.empty(0, np.int64)
        for node in range(len(near)):
            near[node] |= predecessor[node] >= 0
    cut, count = np.empty(len(residual), np.int64), 0
    for arc in range(0, len(residual), 2):
        if near[arcs.head[arc + 1]] and not near[arcs.head[arc]]:
            cut[count] = arcs.element[arc]
            count += 1
    return cut[: 0 if near[arcs.destination] else count]


class ResidualSampler(NamedTuple):
    """Samples the probability that a trip is cut although it would not be if only the `kept` bridges could fail."""

    arcs: Arcs
    kept: Bools
    """By element."""
    cuts: Ints
    """(cuts, longest), filled up with 0."""

    @classmethod
    def of(cls, arcs: Arcs, kept: Bools, cuts: list[tuple[int, ...]]) -> "ResidualSampler":
        """The sampler for a trip's `arcs`. Of its `cuts`, it forces the likeliest that have a bridge not `kept`."""
        outside = [cut for cut in cuts if not kept[list(cut)].all()][:_MOST_CUTS]
        table = np.zeros((len(outside), max(map(len, outside), default=1)), np.int64)
        for row, cut in zip(table, outside, strict=True):
            row[: len(cut)] = cut
        return cls(arcs._replace(capacity=np.tile([np.inf, 0.0], len(arcs.head) // 2)), kept, table)

    def estimate(self, pf: Floats, samples: int, draws: np.random.Generator) -> tuple[float, float]:
        """The residual probability at `pf` (bridges,) from so many `samples`, and the variance of that estimate.

        It is the mean of 1[residual event] / (a + (1 - a) failed cut sets / their total probability), where a is the
        share of plain samples (N8).
        """
        odds = np.append(1.0, pf)[self.cuts].prod(axis=1)
        known = float(odds.sum())
        plain = _PLAIN_SHARE if known > 0 else 1.0
        scores = []
        for failed in _states(pf, samples, draws):
            if known > 0:
                forced = np.flatnonzero(draws.random(len(failed)) >= plain)
                failed[forced[:, None], self.cuts[draws.choice(len(odds), len(forced), p=odds / known)]] = True
                failed[:, 0] = False
            counts = flows(self.arcs, failed & self.kept, False)[0] > 0
            counts[counts] = flows(self.arcs, failed[counts], False)[0] == 0
            score = np.zeros(len(failed))
            score[counts] = 1 / (plain + (1 - plain) * _failed_cuts(self.cuts, failed[counts]) / (known or 1.0))
            scores.append(score)
        value, variance = _mean(np.concatenate(scores))
        # Cut sets that were neither listed nor met leave no trace in the variance. They are taken to hold as much
        # again as was found, or one plain sample's worth if that is less.
        unseen = min(value if known > 0 else 0.0, 1 / (plain * samples))
        return value, variance + unseen**2


@kernel
def _failed_cuts(cuts: Ints, failed: Bools) -> Ints:
    counts = np.zeros(len(failed), np.int64)
    for row in range(len(failed)):
        for cut in range(len(cuts)):
            place = 0
            while place < cuts.shape[1] and failed[row, cuts[cut, place]]:
                place += 1
            counts[row] += place == cuts.shape[1] or cuts[cut, place] == 0
    return counts


def sample_flow_loss(arcs: Arcs, full: float, pf: Floats, samples: int, draws: np.random.Generator) -> Sensitivity:
    """The expected loss from the `full` flow through `arcs`, and its derivatives by `pf` (bridges,), from `samples`.

    Each of n bridges is drawn as failed with probability max(pf, 1 / (n + 1)). The estimate is the mean of w (full flow
    - flow), where w is a state's true probability over that of drawing it.
    """
    pf = pf.clip(1e-30, 1 - 1e-12)
    drawn = np.maximum(pf, 1 / (len(pf) + 1))
    log_if_open = np.log1p(-pf) - np.log1p(-drawn)
    log_if_failed = np.append(0.0, np.log(pf / drawn) - log_if_open)
    losses, first, second = [], np.zeros(len(pf)), np.zeros(len(pf))
    for failed in _states(drawn, samples, draws):
        weights = np.exp(failed @ log_if_failed + log_if_open.sum())
        totals, gains = flows(arcs, failed, True)
        losses.append(weights * flow_lost(full, totals))
        gains = gains[:, 1:] * weights[:, None] / pf
        first, second = first + gains.sum(axis=0) / samples, second + (gains**2).sum(axis=0) / samples
    return Sensitivity(*_mean(np.concatenate(losses)), first, (second - first**2).clip(0) / (samples - 1))


def _states(pf: Floats, samples: int, draws: np.random.Generator) -> Iterator[Bools]:
    """Blocks of (samples, elements), true where the element has failed."""
    block = max(_BLOCK_CELLS // len(pf), 1)
    for done in range(0, samples, block):
        yield draws.random((min(block, samples - done), len(pf) + 1)) < np.append(0.0, pf)


def _mean(scores: Floats) -> tuple[float, float]:
    return float(scores.mean()), float(scores.std(ddof=1) / sqrt(len(scores))) ** 2
