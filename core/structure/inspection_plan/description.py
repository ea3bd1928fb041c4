"""Puts a policy into words: its calendar, and the steps that findings lead to."""

import numpy as np

from spanplan.core.structure.inspection_plan.heuristics import by_alarm
from spanplan.core.structure.inspection_plan.policy import NO_METHOD, PlanBranch, PlanNode, PolicyScore
from spanplan.core.structure.inspection_plan.readings import joined
from spanplan.core.structure.inspection_plan.result import Response, Step, Visit
from spanplan.core.structure.inspection_plan.tables import Tables
from spanplan.core.structure.inspection_plan.transitions import NO_WORK

_MOST_STEPS = 3000


def merged(first: PlanNode) -> PlanNode:
    """The policy that starts at `first`, with equal plans made one, and without inspections that change nothing."""
    layers = [[first]]
    while following := [each.following for plan in layers[-1] for each in plan.branches if each.following]:
        layers.append(list(dict.fromkeys(following)))
    same: dict[PlanNode | None, PlanNode | None] = {None: None}
    for layer in reversed(layers):
        kinds: dict[object, PlanNode] = {}
        for plan in layer:
            groups: dict[PlanBranch, tuple[int, ...]] = {}
            for branch in plan.branches:
                key = branch._replace(findings=(), following=same[branch.following])
                groups[key] = tuple(sorted(groups.get(key, ()) + branch.findings))
            if len(groups) > 1:
                branches = [key._replace(findings=found) for key, found in groups.items()]
                own = PlanNode(plan.state, plan.year, plan.method, sorted(branches, key=lambda each: each.findings))
            else:
                own = PlanNode(plan.state, plan.year, NO_METHOD, list(groups))
            same[plan] = kinds.setdefault((own.state, own.method, *own.branches), own)
    return same[first] or first


class Description:
    """The policy that starts at `first`, in the terms of the result. `score` is its score on the sample `tables`."""

    def __init__(self, first: PlanNode, tables: Tables, score: PolicyScore) -> None:
        self._first, self._tables, self._reached = first, tables, score.reached
        self._acting: dict[PlanNode | None, PlanNode | None] = {None: None}

    def _next(self, plan: PlanNode | None) -> PlanNode | None:
        """The first plan from this one on that does something."""
        passed = []
        while plan not in self._acting and plan is not None and not plan.acts:
            passed.append(plan)
            plan = plan.branches[0].following
        found = self._acting.get(plan, plan)
        self._acting |= dict.fromkeys(passed, found)
        return found

    def _branches(self, plan: PlanNode) -> list[tuple[PlanBranch, float]]:
        """A plan's branches from the least alarming to the most, each with its chance."""
        pairs = list(zip(plan.branches, self._reached.get(plan, [0.0] * len(plan.branches)), strict=True))
        if plan.method == NO_METHOD:
            return pairs
        order = by_alarm(self._tables, plan.state, plan.year, plan.method)
        return sorted(pairs, key=lambda pair: min(map(order.index, pair[0].findings)))

    def _quiet_branch(self, plan: PlanNode) -> PlanBranch:
        branch, _ = self._branches(plan)[0]
        return branch

    def _quiet_path(self) -> list[PlanNode]:
        """The plans that act while the least alarming finding keeps coming."""
        path, plan = [], self._next(self._first)
        while plan is not None:
            path.append(plan)
            plan = self._next(self._quiet_branch(plan).following)
        return path

    def calendar(self) -> list[Visit]:
        """The inspections and works that are done while the least alarming finding keeps coming."""
        return [
            Visit(year=plan.year, inspection=self._method(plan), work=self._work(self._quiet_branch(plan)))
            for plan in self._quiet_path()
        ]

    def steps(self) -> tuple[list[Step], list[Step], int]:
        """The steps of the calendar, the likeliest steps of the whole policy, and the number that are left out."""
        quiet = self._quiet_path()
        acting = [plan for plan in self._reached if plan.acts]
        kept = {*quiet, *sorted(acting, key=lambda plan: -sum(self._reached[plan]))[:_MOST_STEPS]}
        ids: dict[PlanNode, int] = {}
        for plan in [*quiet, *acting]:
            ids.setdefault(plan, len(ids) + 1)
        steps = {plan: self._step(plan, ids) for plan in list(ids) if plan in kept}
        return [steps[plan] for plan in quiet], list(steps.values()), len(ids) - len(steps)

    def _step(self, plan: PlanNode, ids: dict[PlanNode, int]) -> Step:
        branches = self._branches(plan)
        total = sum(chance for _, chance in branches)
        responses = [
            Response(
                finding=" or ".join(self.findings(plan, branch)),
                probability=chance / total if total else 0,
                work=self._work(branch),
                next_step=ids.setdefault(following, len(ids) + 1) if following else None,
                next_year=following.year if following else None,
            )
            for branch, chance in branches
            for following in [self._next(branch.following)]
        ]
        return Step(id=ids[plan], year=plan.year, inspection=self._method(plan), probability=total, responses=responses)

    def findings(self, plan: PlanNode, branch: PlanBranch) -> list[str]:
        """The names of the findings that take `branch` of `plan`. Adjacent ranges of a reading are joined."""
        if plan.method == NO_METHOD:
            return []
        names = self._tables.findings(plan.state, plan.year, plan.method).names
        if self._tables.methods[plan.method].type == "inspection":
            return [names[each] for each in branch.findings]
        runs = np.split(branch.findings, np.flatnonzero(np.diff(branch.findings) != 1) + 1)
        return [joined(names[run[0]], names[run[-1]]) for run in runs]

    def first_alarm(self) -> list[str]:
        """The findings that lead to a work at the first inspection."""
        for plan in self._quiet_path():
            if plan.method != NO_METHOD:
                return [name for each in plan.branches if each.work != NO_WORK for name in self.findings(plan, each)]
        return []

    def _method(self, plan: PlanNode) -> str | None:
        return None if plan.method == NO_METHOD else self._tables.methods[plan.method].id

    def _work(self, branch: PlanBranch) -> str | None:
        return None if branch.work == NO_WORK else self._tables.model.works[branch.work].id
