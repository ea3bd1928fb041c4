"""Series of findings that have led to the same place in a policy, each with what it teaches of the structure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from spanplan.core.common.arrays import Floats, Ints, Singles
from spanplan.core.probability.estimators.sobol import standard_error
from spanplan.core.structure.inspection_plan.tables import TINY, Tables, flushed
from spanplan.core.structure.inspection_plan.transitions import ObservableState

_YEARS_AHEAD = (0, 3, 10)  # in which a history's risk is compared with the others'


class Breadth(NamedTuple):
    """How many of the histories that meet at an inspection go on."""

    rare: float
    """None less likely than this is taken for its risk."""
    step: float
    """The factor between the levels of chance, above each of which the riskiest are taken."""
    drawn: int
    """How many are taken at random, times the root of the chance of the inspection."""


@dataclass(frozen=True)
class HistoryRisk:
    """The failure probability of each of some histories in the coming year. `reach` and `pf` are (histories,)."""

    reach: Floats
    """The chance of all that has happened since its belief was formed."""
    pf: Floats
    standing: Floats
    failing: Floats
    """The two sums of (I8), by replicate: (replicates, histories)."""

    def error(self) -> Floats:
        """The standard error of `pf`, by the delta method."""
        return standard_error(self.failing - self.pf * self.standing) * len(self.standing) / self.reach


@dataclass(frozen=True)
class Histories:
    """Histories that share their last finding and all years since. Their chances have the shape (histories,)."""

    beliefs: Singles
    """Just before the last inspection: (histories, points). Each sums to 1."""
    since: Singles
    """At each point, the chance of the last finding and of standing since, which the histories share."""
    chances: Floats
    """Of each belief's own series of findings."""
    shares: Floats
    """The same, with the chances of the series that it stands for, which were left out."""
    unpassed: Floats
    """The part of each share that has never been over the threshold."""

    @classmethod
    def new(cls, tables: Tables, state: ObservableState, share: float = 1.0, unpassed: float = 1.0) -> Self:
        """The one history of a structure in `state` of which nothing has been found yet.

        `share` is the chance of coming to it, and `unpassed` the part of that which was never over the threshold.
        """
        belief = tables.weights(state)[None] / np.float32(tables.replicates)
        return cls(belief, np.ones(tables.size, np.float32), np.array([share]), np.array([share]), np.array([unpassed]))

    def after(self, likelihood: Singles) -> Self:
        """The histories after one more finding or year survived, whose chance at each point is `likelihood`."""
        return replace(self, since=flushed(self.since * likelihood))

    def risk(self, pf: Singles, replicates: int) -> HistoryRisk:
        """Each history's yearly pf by the ratio (I8), from each point's `pf` on a sample of so many `replicates`."""
        vectors = np.array([self.since, flushed(self.since * pf)]).reshape(2, replicates, -1)
        beliefs = self.beliefs.reshape(len(self.beliefs), replicates, -1)
        standing, failing = (vectors.swapaxes(0, 1) @ beliefs.transpose(1, 2, 0)).swapaxes(0, 1).astype(float)
        reach = np.maximum(standing.sum(axis=0), TINY)
        return HistoryRisk(reach, failing.sum(axis=0) / reach, standing, failing)

    def outlook(self, tables: Tables, state: ObservableState, year: int) -> tuple[Floats, Floats]:
        """Each history's reach (histories,), and its pf (3, histories) were nothing more done or learnt.

        The structure is in `state`, and the pf are those of `year` and of three and ten years later.
        """
        later = (tables.pf(state, min(year + ahead, tables.model.horizon - 1)) for ahead in _YEARS_AHEAD)
        sums = (np.stack([self.since, *(flushed(self.since * pf) for pf in later)]) @ self.beliefs.T).astype(float)
        reach = np.maximum(sums[0], TINY)
        return reach, sums[1:] / reach


def pooled(
    groups: Sequence[tuple[Histories, tuple[Floats, Floats]]], breadth: Breadth, rng: np.random.Generator
) -> Histories:
    """Merges the groups of histories that meet at an inspection, and thins them as `breadth` says.

    The riskiest are kept, with a random choice of the rest. Each group comes with its `Histories.outlook`.
    """
    reach = np.concatenate([reach for _, (reach, _) in groups])
    pf = np.concatenate([pf for _, (_, pf) in groups], axis=1)
    chances = np.concatenate([each.chances for each, _ in groups]) * reach
    shares = np.concatenate([each.shares for each, _ in groups]) * reach
    unpassed = np.concatenate([each.unpassed for each, _ in groups]) * reach
    count = 1 + int(breadth.drawn * np.sqrt(shares.sum()))
    kept, growth = _priority_sample(shares, _riskiest(pf, chances, breadth), count, rng)
    rows = [(belief, each.since) for each, _ in groups for belief in each.beliefs]
    beliefs = np.empty((len(kept), len(rows[0][0])), np.float32)
    for belief, at in zip(beliefs, kept, strict=True):
        before, since = rows[at]
        np.multiply(before, since, out=belief)
        belief /= np.float32(reach[at])
        belief *= belief > TINY
    since = np.ones(beliefs.shape[1], np.float32)
    return Histories(beliefs, since, chances[kept], shares[kept] * growth, unpassed[kept] * growth)


def _riskiest(pf: Floats, chances: Floats, breadth: Breadth) -> Ints:
    """The likeliest history, and the riskiest above each level of chance, since the next finding may make one rare."""
    chosen, level = {int(chances.argmax())}, breadth.rare
    while (likelier := chances > level).any():
        chosen |= set(np.where(likelier, pf, -1).argmax(axis=1).tolist())
        level *= breadth.step
    return np.array(sorted(chosen))


def _priority_sample(shares: Floats, certain: Ints, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Those that are certain and `count` more, with the factors on their shares that leave any sum unbiased.

    See Duffield, Lund and Thorup (2007).
    """
    priorities = shares / (1 - rng.random(len(shares)))
    priorities[certain] = np.inf
    order = np.argsort(-priorities, kind="stable")
    size = len(certain) + count
    kept = np.sort(order[:size])
    if size >= len(shares):
        return kept, np.ones(len(kept))
    growth = np.maximum(priorities[order[size]] / np.maximum(shares[kept], np.finfo(float).tiny), 1)
    return kept, np.where(np.isin(kept, certain), 1, growth)
