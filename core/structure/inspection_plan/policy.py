"""A policy as a graph that can be followed by hand, and what it comes to on a sample."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Singles
from spanplan.core.structure.inspection_plan.tables import TINY, Tables
from spanplan.core.structure.inspection_plan.transitions import NO_WORK, ObservableState

NO_METHOD = -1
INSPECTIONS, WORKS, RISK = range(3)


class PlanBranch(NamedTuple):
    findings: tuple[int, ...]
    """Empty if there was no inspection."""
    work: int
    state: ObservableState
    """As the work leaves it."""
    following: "PlanNode | None"
    """The next year's, or None at the horizon."""


@dataclass(eq=False, slots=True)
class PlanNode:
    """What is done in one year, and from then on. Many histories may lead to the same plan."""

    state: ObservableState
    year: int
    method: int
    branches: list[PlanBranch]

    @property
    def acts(self) -> bool:
        return self.method != NO_METHOD or self.branches[0].work != NO_WORK


@dataclass
class PolicyScore:
    costs: Floats  # (parts, years, replicates)
    failures: Floats  # (years, replicates)
    reached: dict[PlanNode, list[float]] = field(default_factory=dict)
    """The chance of taking each branch."""

    @property
    def totals(self) -> Floats:
        return np.asarray(self.costs.sum(axis=(0, 1)))


def seen(tables: Tables, plan: PlanNode, branch: PlanBranch, mass: Singles) -> Singles:
    """The part of a mass (..., points) that takes the branch, before the work."""
    if plan.method == NO_METHOD:
        return mass
    chances = tables.findings(plan.state, plan.year, plan.method)[1]
    return np.asarray(
        mass
        * (chances[branch.findings[0]] if len(branch.findings) == 1 else chances[list(branch.findings)].sum(axis=0))
    )


def score(first: PlanNode, tables: Tables) -> PolicyScore:
    """Carries each point's probability through the graph (I4), and sums the costs (I1). No finding is sampled."""
    model, request, shape = tables.model, tables.model.request, (tables.replicates, -1)
    found = PolicyScore(
        np.zeros((3, request.horizon, tables.replicates)), np.zeros((request.horizon, tables.replicates))
    )
    masses = {first: tables.weights(first.state)}
    for year in range(request.horizon):
        worked: dict[tuple[ObservableState, PlanNode | None], Singles] = {}
        renewed: dict[tuple[ObservableState, PlanNode | None], Floats] = defaultdict(
            lambda: np.zeros(tables.replicates)
        )
        for plan, mass in masses.items():
            found.reached[plan] = []
            for branch in plan.branches:
                part, key = seen(tables, plan, branch, mass), (branch.state, branch.following)
                chance = part.reshape(shape).sum(axis=1)
                found.reached[plan].append(float(chance.mean()))
                if plan.method != NO_METHOD:
                    found.costs[INSPECTIONS, year] += float(tables.methods[plan.method].cost) * chance
                if branch.work != NO_WORK:
                    found.costs[WORKS, year] += float(model.works[branch.work].cost) * chance
                if model.renews(branch.work):
                    renewed[key] += chance
                elif found.reached[plan][-1] > TINY:
                    worked[key] = worked[key] + part if key in worked else part
        for key, chance in renewed.items():
            fresh = (tables.weights(key[0]).reshape(shape) * chance[:, None]).astype(np.float32).ravel()
            worked[key] = worked.get(key, 0) + fresh
        masses = {}
        for (state, following), mass in worked.items():
            failing = mass * tables.pf(state, year)
            found.failures[year] += failing.reshape(shape).sum(axis=1)
            if following is not None:
                left = mass - failing
                masses[following] = masses.get(following, 0) + left * (left > TINY)
    found.costs[RISK] = found.failures * request.consequence / (1 + request.discount_rate)
    found.costs /= (1 + request.discount_rate) ** np.arange(request.horizon)[:, None]
    return found
