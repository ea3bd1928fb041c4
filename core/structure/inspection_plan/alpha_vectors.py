"""Alpha vectors, and the Bellman backup that makes a year's vectors from the next year's.

A plan's alpha vector holds its expected cost at each point of the sample, so its cost at a belief is a dot product.
Under a threshold a plan also carries *checks*: two vectors for each of a few later histories, whose dot products with a
belief have that history's yearly pf as their ratio.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Floats, Ints, Singles
from spanplan.core.structure.inspection_plan.policy import NO_METHOD, PlanBranch, PlanNode
from spanplan.core.structure.inspection_plan.tables import TINY, Tables, flushed
from spanplan.core.structure.inspection_plan.transitions import ObservableState

CHECKS = 4
"""How many later histories of each plan are checked against the threshold."""
_BARRED = 1e30  # the cost of a plan that is over the threshold, times how far over


@dataclass(frozen=True)
class AlphaVectors:
    """The plans that can start in one state and year, each with its alpha vector and its checks."""

    plans: Sequence[PlanNode | None]
    values: Singles
    """The expected cost from then on, at each point: (plans, points)."""
    checks: Singles
    """Each watched history's chance with a failure a year on, and its chance: (plans, checks, 2, points)."""


@dataclass(frozen=True)
class Backup:
    """The best inspection at each of some beliefs, and the best option after each finding."""

    method: Ints
    """For each belief, 0 for no inspection, or else 1 more than the method's place among those on offer."""
    options: list[Ints]
    """For each of those, the best option after each finding: (beliefs, findings)."""


@dataclass(frozen=True)
class Options:
    """What can be done in one state and year once any finding is known: a work or none, then a plan."""

    state: ObservableState
    year: int
    works: Ints
    branches: list[PlanBranch]
    values: Singles
    checks: Singles
    limit: float | None
    """The threshold that the sweep works to, which may be below the request's."""

    def choose(self, tables: Tables, methods: Sequence[int], beliefs: Singles) -> Backup:
        """The backup (I5) at each of `beliefs` (beliefs, points), with the inspections whose indices are `methods`.

        Only options that keep the threshold (I6) are taken. If none does, the one that is least over it is.
        """
        limit, count = self.limit, len(self.values)
        vectors = np.concatenate([self.values, self.checks.reshape(-1, tables.size)]) if limit else self.values
        totals, options = [], []
        for method in [NO_METHOD, *methods]:
            if method == NO_METHOD:
                sums = (beliefs @ vectors.T)[:, None]
            else:
                chances = tables.findings(self.state, self.year, method).chances
                masses = (beliefs[:, None] * chances).reshape(-1, tables.size)
                sums = (masses @ vectors.T).reshape(len(beliefs), len(chances), -1)
            costs = sums[..., :count].astype(float)
            if limit:
                pf = _ratios(sums[..., count:].reshape(*costs.shape, -1, 2)).max(axis=-1)
                costs += _BARRED * np.where(pf > limit, pf / limit, 0)
            options.append(costs.argmin(axis=2))
            least = costs.min(axis=2)
            # A dearer inspection must gain more than rounding could.
            fee = 0 if method == NO_METHOD else float(tables.methods[method].cost) + 1e-6 * least.sum(axis=1)
            totals.append(np.where(least.max(axis=1) >= _BARRED, least.max(axis=1), least.sum(axis=1)) + fee)
        return Backup(np.argmin(totals, axis=0), options)

    def appraised(self, masses: Singles) -> tuple[Floats, Floats]:
        """Each option's cost at each of `masses` (masses, points), and how far its checks exceed the threshold.

        Both are (masses, options). The second is the ratio of the largest checked pf to the threshold, and at least 1.
        """
        sums = (masses @ self.checks.reshape(-1, masses.shape[1]).T).reshape(len(masses), len(self.values), -1, 2)
        return (masses @ self.values.T).astype(float), np.maximum(_ratios(sums).max(axis=-1) / (self.limit or 1), 1)

    def only(self, kept: list[int]) -> "Options":
        """A copy with just the options whose indices are in `kept`."""
        branches = [self.branches[each] for each in kept]
        return Options(
            self.state, self.year, self.works[kept], branches, self.values[kept], self.checks[kept], self.limit
        )

    def backed_up(self, tables: Tables, methods: Sequence[int], beliefs: Singles, also: Sequence[int]) -> AlphaVectors:
        """The best plan at each of `beliefs` (beliefs, points), with the inspections whose indices are `methods`.

        Before those come the plans that take the options with the indices `also`, with no inspection.
        """
        choice = self.choose(tables, methods, beliefs)
        best = [(place, tuple(choice.options[place][at].tolist())) for at, place in enumerate(choice.method.tolist())]
        wanted = dict.fromkeys([*((0, (option,)) for option in also), *best])
        plans = []
        values = np.empty((len(wanted), tables.size), dtype=np.float32)
        checks = np.empty((len(wanted), min(self.checks.shape[1], CHECKS), 2, tables.size), dtype=np.float32)
        for row, (place, chosen) in enumerate(wanted):
            if not place:
                plans.append(PlanNode(self.state, self.year, NO_METHOD, [self.branches[chosen[0]]]))
                values[row], watched = self.values[chosen[0]], self.checks[chosen[0]]
            else:
                method = methods[place - 1]
                groups = {each: tuple(at for at, option in enumerate(chosen) if option == each) for each in chosen}
                branches = [self.branches[each]._replace(findings=group) for each, group in groups.items()]
                plans.append(PlanNode(self.state, self.year, method, branches))
                chances = tables.findings(self.state, self.year, method).chances
                onward = np.einsum("fp,fp->p", chances, self.values[list(chosen)])
                values[row] = float(tables.methods[method].cost) + onward
                watched = (self.checks[list(chosen)] * chances[:, None, None]).reshape(-1, 2, tables.size)
            if checks.size:
                checks[row] = flushed(watched[_most_telling(watched, beliefs, self.limit or 1)])
        return AlphaVectors(plans, values, checks)


def _most_telling(watched: Singles, beliefs: Singles, limit: float) -> list[int]:
    """The few histories that come nearest to giving each belief its largest pf, where that is near the threshold."""
    sums = (watched.reshape(-1, beliefs.shape[1]) @ beliefs.T).reshape(len(watched), 2, -1)
    pf = _ratios(sums.swapaxes(1, 2)) / limit
    # Showing that a belief is over the threshold counts most, and showing how near it is comes next.
    worth = 100.0 * (pf > 1) + np.minimum(pf, 1.2) ** 4
    chosen: list[int] = []
    shown = np.zeros(len(beliefs))
    for _ in range(CHECKS):
        gains = np.maximum(worth, shown).sum(axis=1) + 1e-3 * worth.mean(axis=1)
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
        shown = np.maximum(shown, worth[chosen[-1]])
    return chosen


def _ratios(sums: Singles) -> Floats:
    """Failure probabilities from (..., 2) sums. A history that next to never happens counts as safe."""
    return np.asarray(sums[..., 0] / np.maximum(sums[..., 1], 1e8 * TINY), dtype=float)
