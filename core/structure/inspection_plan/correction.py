"""Corrects a fitted policy wherever some series of findings would take the yearly pf over the threshold.

The policy is walked forwards on a larger sample than it was fitted on. Where a branch fails (I9), it takes the cheapest
of the sweep's options that does not, and may add an inspection. If none leaves the margin, it takes the nearest.
Histories whose risks differ twofold are corrected apart, so that a likely one does not pay for a rare one.

A branch's *level* is 0 if it keeps the threshold with the margin, 1 if it keeps it without, and otherwise the ratio of
its worst pf to the threshold.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import floor, log

import numpy as np

from spanplan.core.common.arrays import Singles
from spanplan.core.structure.inspection_plan.alpha_vectors import Options
from spanplan.core.structure.inspection_plan.audit import RARE, ROUNDING
from spanplan.core.structure.inspection_plan.histories import Breadth, Histories, pooled
from spanplan.core.structure.inspection_plan.policy import NO_METHOD, PlanBranch, PlanNode
from spanplan.core.structure.inspection_plan.tables import TINY, Tables, flushed
from spanplan.core.structure.inspection_plan.transitions import NO_WORK, ObservableState

_RARE = RARE / 10  # so that what the audit follows has been followed here
_BREADTH = Breadth(_RARE, 10, 60)
_RISK_CLASS = 2.0  # histories whose risks differ by more than this factor are corrected apart
_WITH_MARGIN, _WITHOUT_MARGIN = 0.0, 1.0  # how a pf holds the threshold; if it does not, its ratio to it


@dataclass(frozen=True)
class _Group:
    """Histories that are treated alike."""

    histories: Histories
    mass: Singles
    """Their chance at each point of the fitting sample."""
    sources: list[tuple[PlanNode, int]]
    """The corrected plans, and the branches of them, that lead here."""


@dataclass(frozen=True)
class CorrectedPolicy:
    first: PlanNode
    excess: float
    """The ratio to the threshold of the largest pf that could not be corrected, or 1 if there is none."""


class Correction:
    """The large sample `tables` decides what may be done, and the sample `fitting` which of that is cheapest."""

    def __init__(
        self,
        tables: Tables,
        fitting: Tables,
        options: list[dict[ObservableState, Options]],
        methods: Sequence[int],
        margin: float,
    ) -> None:
        """`options` are those of a sweep on `fitting`, and `methods` are the inspections that may be added.

        `margin` is the number of standard errors by which a pf should lie under the threshold.
        """
        self._tables, self._fitting, self._options, self._methods = tables, fitting, options, methods
        self._model, self._margin = tables.model, margin
        self._limit = (tables.model.request.optional_threshold or 1.0) * (1 + ROUNDING)
        self._new_levels: dict[ObservableState, float] = {}

    def of(self, first: PlanNode, rng: np.random.Generator, progress: Callable[[float], None]) -> CorrectedPolicy:
        """A corrected copy of the policy that starts at `first`. `progress` takes the fraction that is done."""
        start = PlanNode(first.state, -1, NO_METHOD, [PlanBranch((), NO_WORK, first.state, first)])
        whole = _Group(Histories.new(self._tables, first.state), self._fitting.weights(first.state), [(start, 0)])
        layer, excess = {first: [whole]}, 1.0
        for year in range(self._model.horizon):
            onward: list[tuple[PlanBranch, _Group]] = []
            for plan, groups in layer.items():
                for group in groups if plan.method == NO_METHOD else self._by_risk(plan, groups, rng):
                    corrected, levels = self._corrected(plan, group)
                    for source, at in group.sources:
                        source.branches[at] = source.branches[at]._replace(following=corrected)
                    onward += self._outcomes(corrected, group, levels)
                    excess = max(excess, *(level or 0 for level in levels))
            layer = self._a_year_on(onward, year)
            progress((year + 1) / self._model.horizon)
        return CorrectedPolicy(start.branches[0].following or first, excess)

    def _by_risk(self, plan: PlanNode, groups: list[_Group], rng: np.random.Generator) -> Iterator[_Group]:
        """Pools groups of like risk only, so that a rare, risky history does not make a likely one pay for its cure."""
        classes = defaultdict(list)
        for group in groups:
            reach, pf = outlook = group.histories.outlook(self._tables, plan.state, plan.year)
            riskiest = pf[1].max(where=group.histories.shares * reach > _RARE, initial=self._limit / 100)
            classes[floor(log(riskiest, _RISK_CLASS))].append((group, outlook))
        for alike in classes.values():
            yield _Group(
                pooled([(group.histories, outlook) for group, outlook in alike], _BREADTH, rng),
                np.sum([group.mass for group, _ in alike], axis=0),
                [source for group, _ in alike for source in group.sources],
            )

    def _corrected(self, plan: PlanNode, group: _Group) -> tuple[PlanNode, list[float | None]]:
        """This year's plan, with one branch for each finding, and the level at which each holds the threshold."""
        seen = self._seen(plan, plan.method, group.histories)
        single = [branch._replace(findings=(each,)) for branch in plan.branches for each in branch.findings]
        branches = sorted(single, key=lambda branch: branch.findings) or list(plan.branches)
        levels = [self._level(each, branch, plan.year) for each, branch in zip(seen, branches, strict=True)]
        kept = PlanNode(plan.state, plan.year, plan.method, branches)
        if not any(levels) or (options := self._on_offer(plan)) is None:
            return kept, levels
        if plan.method != NO_METHOD:
            at_fault = [at for at, level in enumerate(levels) if level]
            choices = self._choices(plan, plan.method, group, options, at_fault)
            for at, (level, _, branch) in zip(at_fault, choices, strict=True):
                if level < (levels[at] or 0):
                    branches[at], levels[at] = branch, level
            return kept, levels
        offers = []
        for method in [NO_METHOD, *(self._methods if options.state == plan.state else [])]:
            own, costs, chosen = zip(*self._choices(plan, method, group, options), strict=True)
            fee = 0 if method == NO_METHOD else float(self._tables.methods[method].cost)
            offers.append(
                (max(own), fee + sum(costs), PlanNode(plan.state, plan.year, method, list(chosen)), list(own))
            )
        level, _, best, best_levels = min(offers, key=lambda offer: offer[:2])
        return (best, best_levels) if level < (levels[0] or 0) else (kept, levels)

    def _on_offer(self, plan: PlanNode) -> Options | None:
        """A state that the sweep did not visit can still be renewed, which is the same from every state."""
        visited = self._options[plan.year]
        if plan.state in visited:
            return visited[plan.state]
        other = next(iter(visited.values()), None)
        renewals = [at for at, work in enumerate(other.works) if self._model.renews(work)] if other else []
        return other.only(renewals) if other and renewals else None

    def _choices(
        self, plan: PlanNode, method: int, group: _Group, options: Options, findings: list[int] | None = None
    ) -> Iterator[tuple[float, float, PlanBranch]]:
        """After all or some findings, the cheapest option of those that hold best: its level, cost and branch."""
        total = float(group.mass.sum())
        belief = group.mass / np.float32(total) if total > TINY else self._fitting.weights(plan.state)
        if method != NO_METHOD:
            belief = belief * self._fitting.findings(plan.state, plan.year, method).chances
        costs, over = options.appraised(flushed(np.atleast_2d(belief)))
        by_work = {branch.work: branch for branch in options.branches}
        seen = self._seen(plan, method, group.histories)
        for at in findings or range(len(seen)):
            of_work = {work: self._level(seen[at], branch, plan.year) or 0 for work, branch in by_work.items()}
            levels = [of_work[branch.work] for branch in options.branches]
            best = np.lexsort((costs[at], over[at], levels))[0]
            branch = options.branches[best]._replace(findings=() if method == NO_METHOD else (at,))
            yield levels[best], float(costs[at, best]), branch

    def _seen(self, plan: PlanNode, method: int, histories: Histories) -> list[Histories]:
        if method == NO_METHOD:
            return [histories]
        return [histories.after(each) for each in self._tables.findings(plan.state, plan.year, method).chances]

    def _level(self, histories: Histories, branch: PlanBranch, year: int) -> float | None:
        """How the worst of the histories holds the threshold after a branch's work (I9). None if all are rare."""
        if not self._model.renews(branch.work):
            return self._worst(histories, branch.state, year)
        if branch.state not in self._new_levels:
            new = Histories.new(self._tables, branch.state)
            self._new_levels[branch.state] = self._worst(new, branch.state, year) or _WITH_MARGIN
        return self._new_levels[branch.state]

    def _worst(self, histories: Histories, state: ObservableState, year: int) -> float | None:
        risk = histories.risk(self._tables.pf(state, year), self._tables.replicates)
        checked = histories.shares * risk.reach > _RARE
        if not checked.any():
            return None
        if (risk.pf + self._margin * risk.error())[checked].max() <= self._limit:
            return _WITH_MARGIN
        return max(float(risk.pf[checked].max()) / self._limit, _WITHOUT_MARGIN)

    def _outcomes(
        self, plan: PlanNode, group: _Group, levels: list[float | None]
    ) -> Iterator[tuple[PlanBranch, _Group]]:
        for at, seen in enumerate(self._seen(plan, plan.method, group.histories)):
            mass = group.mass
            if plan.method != NO_METHOD:
                mass = mass * self._fitting.findings(plan.state, plan.year, plan.method).chances[at]
            if levels[at] is not None:
                yield plan.branches[at], _Group(seen, mass, [(plan, at)])

    def _a_year_on(self, onward: list[tuple[PlanBranch, _Group]], year: int) -> dict[PlanNode, list[_Group]]:
        """Ages the groups through `year`, and sorts them by their next plan. Renewed groups become one history."""
        worked, renewed = [], defaultdict(list)
        for branch, group in onward:
            if self._model.renews(branch.work):
                renewed[branch.state, branch.following].append(group)
            else:
                worked.append((branch.state, branch.following, group))
        for (state, following), groups in renewed.items():
            histories = [group.histories for group in groups]
            share = sum(float(each.shares @ (each.beliefs @ each.since)) for each in histories)
            mass = self._fitting.weights(state) * np.float32(share)
            sources = [source for each in groups for source in each.sources]
            worked.append((state, following, _Group(Histories.new(self._tables, state, share), mass, sources)))
        layer = defaultdict(list)
        for state, following, group in worked:
            if following is not None:
                survived = group.histories.after(1 - self._tables.pf(state, year))
                mass = flushed(group.mass * (1 - self._fitting.pf(state, year)))
                layer[following].append(_Group(survived, mass, group.sources))
        return layer
