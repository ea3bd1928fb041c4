"""A policy as a graph of conditional plans, which can be followed by hand, and its expected cost on a sample.

A *mass* is an array (points,): each point's weight times its chance of having come this far and still standing. A
belief is a mass that has been scaled to sum to 1.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Singles
from spanplan.core.structure.inspection_plan.tables import TINY, Tables
from spanplan.core.structure.inspection_plan.transitions import NO_WORK, ObservableState, TransitionModel

NO_METHOD = -1
INSPECTIONS, WORKS, RISK = range(3)


class PlanBranch(NamedTuple):
    """What a plan does after some of its findings. `findings` and `work` are indices."""

    findings: tuple[int, ...]
    """Empty if there was no inspection."""
    work: int
    state: ObservableState
    """The observable state that the work leaves."""
    following: "PlanNode | None"
    """The next year's plan, or None at the horizon."""


@dataclass(eq=False, slots=True)
class PlanNode:
    """A node of the policy graph: one year's inspection, and a branch for each group of its findings.

    Many histories may lead to the same plan. A policy is passed around as its first plan, `first`.
    """

    state: ObservableState
    year: int
    method: int
    branches: list[PlanBranch]

    @property
    def acts(self) -> bool:
        """Whether it inspects or does a work in its year."""
        return self.method != NO_METHOD or self.branches[0].work != NO_WORK


@dataclass
class PolicyScore:
    """A policy's expected costs in present value, and its chances of failing in each year."""

    costs: Floats  # (parts, years, replicates)
    failures: Floats  # (years, replicates)
    reached: dict[PlanNode, list[float]] = field(default_factory=dict)
    """The chance of taking each branch."""

    @property
    def totals(self) -> Floats:
        """The whole expected cost, as each replicate estimates it: (replicates,)."""
        return np.asarray(self.costs.sum(axis=(0, 1)))


def do_nothing(model: TransitionModel) -> PlanNode:
    """The first plan of the policy that never inspects and never does a work."""
    plan = None
    for year in reversed(range(model.horizon)):
        plan = PlanNode(model.start, year, NO_METHOD, [PlanBranch((), NO_WORK, model.start, plan)])
    assert plan is not None
    return plan


def seen(tables: Tables, plan: PlanNode, branch: PlanBranch, mass: Singles) -> Singles:
    """The part of `mass` (..., points) at `plan` whose finding takes `branch`, before the branch's work."""
    if plan.method == NO_METHOD:
        return mass
    chances = tables.findings(plan.state, plan.year, plan.method).chances
    if len(branch.findings) == 1:
        return np.asarray(mass * chances[branch.findings[0]])
    return np.asarray(mass * chances[list(branch.findings)].sum(axis=0))


def score(first: PlanNode, tables: Tables) -> PolicyScore:
    """The expected costs (I1) of the policy that starts at `first`, on the sample `tables`.

    Each point's probability is carried through the graph exactly (I4), so no finding or failure is simulated.
    """
    model, request, shape = tables.model, tables.model.request, (tables.replicates, -1)
    by_year = (request.horizon, tables.replicates)
    found = PolicyScore(costs=np.zeros((3, *by_year)), failures=np.zeros(by_year))
    masses = {first: tables.weights(first.state)}
    for year in range(request.horizon):
        worked: dict[tuple[ObservableState, PlanNode | None], Singles] = {}
        renewed: dict[tuple[ObservableState, PlanNode | None], Floats] = defaultdict(
            lambda: np.zeros(tables.replicates)
        )
        for plan, mass in masses.items():
            found.reached[plan] = []
            for branch in plan.branches:
                part = seen(tables, plan, branch, mass)
                key = (branch.state, branch.following)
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
        for (state, following), chance in renewed.items():
            fresh = (tables.weights(state).reshape(shape) * chance[:, None]).astype(np.float32).ravel()
            worked[state, following] = worked.get((state, following), 0) + fresh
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
