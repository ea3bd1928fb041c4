"""AlphaVectors with their value vectors, and the choice among them at a belief."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanplan.core.common.arrays import Floats, Ints, Singles
from spanplan.core.structure.inspection_plan.policy import NO_METHOD, PlanBranch, PlanNode
from spanplan.core.structure.inspection_plan.tables import TINY, Tables, flushed
from spanplan.core.structure.inspection_plan.transitions import ObservableState

CHECKS = 4
"""The histories of a plan whose failure probability is watched."""
_BARRED = 1e30  # the cost of a plan that is over the threshold, times how far over


@dataclass(frozen=True)
class AlphaVectors:
    """For one state, from the start of one year."""

    plans: Sequence[PlanNode | None]
    values: Singles
    """The expected cost from then on, at each point: (plans, points)."""
    checks: Singles
    """Each watched history's chance with a failure a year on, and its chance: (plans, checks, 2, points)."""


@dataclass(frozen=True)
class Backup:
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
    """The threshold that is aimed at, which may be below the request's."""

    def choose(self, tables: Tables, methods: Sequence[int], beliefs: Singles) -> Backup:
        """The backup (I5), among the options that hold the threshold (I6). If none does, the one that is least over."""
        limit, count = self.limit, len(self.values)
        vectors = np.concatenate([self.values, self.checks.reshape(-1, tables.size)]) if limit else self.values
        totals, options = [], []
        for method in [NO_METHOD, *methods]:
            if method == NO_METHOD:
                sums = (beliefs @ vectors.T)[:, None]
            else:
                chances = tables.findings(self.state, self.year, method)[1]
                sums = ((beliefs[:, None] * chances).reshape(-1, tables.size) @ vectors.T).reshape(
                    len(beliefs), len(chances), -1
                )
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
        """Each option's cost at each mass, and its largest watched pf over the threshold, or 1: (masses, options)."""
        sums = (masses @ self.checks.reshape(-1, masses.shape[1]).T).reshape(len(masses), len(self.values), -1, 2)
        return (masses @ self.values.T).astype(float), np.maximum(_ratios(sums).max(axis=-1) / (self.limit or 1), 1)

    def only(self, kept: list[int]) -> "Options":
        """With just the options at these places."""
        branches = [self.branches[each] for each in kept]
        return replace(
            self, works=self.works[kept], branches=branches, values=self.values[kept], checks=self.checks[kept]
        )

    def backed_up(self, tables: Tables, methods: Sequence[int], beliefs: Singles, also: Sequence[int]) -> AlphaVectors:
        """The best plan at each belief, after those that take the options `also` with no inspection."""
        choice = self.choose(tables, methods, beliefs)
        best = [(place, tuple(choice.options[place][at].tolist())) for at, place in enumerate(choice.method.tolist())]
        wanted = dict.fromkeys([*((0, (option,)) for option in also), *best])
        plans, values = [], np.empty((len(wanted), tables.size), dtype=np.float32)
        checks = np.empty((len(wanted), min(self.checks.shape[1], CHECKS), 2, tables.size), dtype=np.float32)
        for row, (place, chosen) in enumerate(wanted):
            if not place:
                plans.append(PlanNode(self.state, self.year, NO_METHOD, [self.branches[chosen[0]]]))
                values[row], watched = self.values[chosen[0]], self.checks[chosen[0]]
            else:
                method, distinct = methods[place - 1], list(dict.fromkeys(chosen))
                groups = [tuple(at for at, option in enumerate(chosen) if option == each) for each in distinct]
                branches = [
                    self.branches[each]._replace(findings=group) for each, group in zip(distinct, groups, strict=True)
                ]
                plans.append(PlanNode(self.state, self.year, method, branches))
                chances = tables.findings(self.state, self.year, method)[1]
                values[row] = float(tables.methods[method].cost) + np.einsum(
                    "fp,fp->p", chances, self.values[list(chosen)]
                )
                watched = (self.checks[list(chosen)] * chances[:, None, None]).reshape(-1, 2, tables.size)
            if checks.size:
                checks[row] = flushed(watched[_most_telling(watched, beliefs, self.limit or 1)])
        return AlphaVectors(plans, values, checks)


def _most_telling(watched: Singles, beliefs: Singles, limit: float) -> list[int]:
    """The few histories that come nearest to giving each belief its largest pf, where that is near the threshold."""
    pf = (
        _ratios((watched.reshape(-1, beliefs.shape[1]) @ beliefs.T).reshape(len(watched), 2, -1).swapaxes(1, 2)) / limit
    )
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
