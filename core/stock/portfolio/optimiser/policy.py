"""Chooses each year's works in every simulated future, by the priced values (S7) or by a usual ranking."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.inputs.inventory.scale import FAIR, GOOD, POOR
from spanplan.core.stock.portfolio.optimiser import simulation_kernels as kernels
from spanplan.core.stock.portfolio.optimiser.funding import Funding
from spanplan.core.stock.portfolio.optimiser.induction import Induction
from spanplan.core.stock.portfolio.optimiser.integer_programme import Aims, Candidates, best_list
from spanplan.core.stock.portfolio.optimiser.knapsack import Items, spend
from spanplan.core.stock.portfolio.optimiser.ledger import FundLedger
from spanplan.core.stock.portfolio.optimiser.master import MixedPlan
from spanplan.core.stock.portfolio.optimiser.model import INSPECT
from spanplan.core.stock.portfolio.optimiser.problem import StockProblem
from spanplan.core.stock.portfolio.optimiser.tracking import Trajectory, track_targets

Rule = Literal["priced", "priced roughly", "benefit_cost", "worst_first"]
"""`priced` solves year 0 exactly. `priced roughly` treats it as any other."""
Expected = Callable[[Ints, Floats], Floats]
"""Takes the chosen options (futures, bridges) and rows of area, and gives next year's expected shares (futures, rows,
conditions).
"""
_JITTER = 0.005


class YearChoice(NamedTuple):
    """One year's works in every future, and what they do to the funds."""

    chosen: Ints  # (futures, bridges): the options
    paid: Floats  # (futures, funds, years): all payments so far
    unpaid: Floats  # (futures,): what the funds lack for the inspections that are due


def ledger_of(funding: Funding, plan: MixedPlan | None, year: int, reserve: Floats) -> FundLedger:
    """The funds as seen from a `year`. `reserve` (funds, years) is what later years keep back for inspections.

    The mixed `plan` says how much to carry on, and what that is worth. Without one, money is spent as soon as it can
    be.
    """
    prices = np.zeros(funding.inflow.shape) if plan is None else funding.fund_prices(plan.prices.money)
    worth = np.pad(prices, ((0, 0), (0, 1)))[:, year + 1] * funding.carries
    planned = np.zeros(len(worth)) if plan is None else np.maximum(plan.carried[:, year], 0)
    cushion = funding.inflow[:, year + 1 : year + 3].sum(axis=1) + 0.01 * funding.inflow.mean(axis=1) + 1e-9
    order = funding.order(prices[:, year])
    return FundLedger(year, funding.inflow, funding.carries, funding.eligible, order, reserve, worth, planned, cushion)


def inspection_reserve(induction: Induction, funding: Funding) -> Floats:
    """What each fund would pay in a year in which every bridge were due for inspection: (funds, years)."""
    due = np.zeros(len(funding.eligible))
    for block in induction.blocks:
        rows, lanes = block.costs.row[0, INSPECT, block.start.seen], np.arange(len(block.bridges))
        due += np.bincount(block.costs.pool[rows, lanes], block.costs.cost[rows, lanes], len(due))
    return np.asarray(funding.assign(np.repeat(due[:, None], funding.years, axis=1))[0].sum(axis=0))


class YearlyPolicy:
    """Applies one rule in each year of a simulation."""

    def __init__(
        self,
        induction: Induction,
        problem: StockProblem,
        rule: Rule,
        plan: MixedPlan | None,
        tries: int,
        seed: int,
        area: Floats,
    ) -> None:
        """A ranking has no `plan`. `area` (targets, bridges) is each bridge's share of each target's area.

        `tries` is the usual number of trials of a year's charges on the targets. `seed` breaks ties between like
        bridges.
        """
        self._induction, self._funding, self._targets = induction, problem.funding, problem.targets
        self._rule, self._plan, self._tries, self._seed, self._area = rule, plan, tries, seed, area
        self._trajectory = Trajectory.of(problem.targets, plan) if plan and len(problem.targets) else None
        self._reserve = inspection_reserve(induction, problem.funding)
        self._changes: Any = None
        funding = problem.funding
        worth = funding.fund_prices(plan.prices.money) if plan and funding.carries.any() else None
        self.promised = funding.assign(funding.most_promised.sum(axis=0), None, worth)[0]
        """What is set aside for the promises: (pools, funds, years)."""
        self.payments = self.promised
        """The same, with year 0's works once they are chosen exactly."""

    def changes(self, items: Items) -> Any:
        """An array for what each option adds to next year's chances of good and poor: (futures, bridges, options, 2).

        The caller fills it before each `choose`. It is None if the policy tracks no targets.
        """
        if self._trajectory and self._changes is None:
            self._changes = np.zeros((*items.cost.shape, 2), dtype=np.float32)
            self._values = np.empty(items.value.shape)
            self._jitter = np.random.default_rng(self._seed).uniform(-_JITTER, _JITTER, items.cost.shape[:2])
        return self._changes

    def refund(self, year: int, spent: Floats) -> Floats:
        """What the funds get back of the money set aside for the `year`'s commitments: (futures, funds, years).

        The most that those works could cost was set aside, and `spent` (futures, pools, years) is what they did cost.
        """
        total = self.promised.sum(axis=1, keepdims=True)
        split = np.divide(self.promised, total, out=np.zeros(self.promised.shape), where=total > 0)
        return np.asarray(np.einsum("fpy,puy->fuy", self._funding.most_promised[year] - spent, split))

    def choose(self, year: int, items: Items, paid: Floats, unpaid: Floats, expected: Expected) -> Ints:
        """Chooses among the `items` of a `year`, and returns each bridge's option: (futures, bridges).

        It adds the payments to `paid` (futures, funds, years), and writes to `unpaid` (futures, years) what the funds
        lack for the inspections that are due.
        """
        ledger = ledger_of(self._funding, self._plan, year, self._reserve)
        if self._rule == "priced" and not year:
            choice = self._exactly(items, ledger, paid, expected)
        elif self._trajectory is None:
            choice = self._greedily(items, ledger, paid)
        else:
            with_charges = partial(self._charged, items=items, ledger=ledger, paid=paid, expected=expected)
            choice = track_targets(self._trajectory, year + 1, self._tries, with_charges)
        chosen, paid[:], unpaid[:, year] = choice
        return chosen

    def _greedily(self, items: Items, ledger: FundLedger, paid: Floats) -> YearChoice:
        choice = YearChoice(np.zeros(items.cost.shape[:2], dtype=np.int64), paid.copy(), np.zeros(len(paid)))
        threads, is_ranking = self._induction.threads, self._plan is None
        futures = np.arange(len(paid) if ledger.now else 1)  # in year 0 all futures are the same
        threads.map(
            lambda some: spend(items, ledger, is_ranking, some, choice.paid, choice.chosen, choice.unpaid),
            np.array_split(futures, 2 * threads.count),
        )
        for each in choice:
            each[len(futures) :] = each[0]
        return choice

    def _by_condition(self, by_target: Floats) -> Floats:
        """Turns a charge on each target into one on each bridge's chances of good and poor: (targets, bridges, 2)."""
        counted = self._targets.counted.astype(float)
        instead_of_fair = counted[:, [GOOD, POOR]] - counted[:, [FAIR]]
        return np.asarray((by_target[:, None] * self._area)[..., None] * instead_of_fair[:, None])

    def _shares(self, chosen: Ints, expected: Expected) -> Floats:
        return np.asarray((expected(chosen, self._area).mean(axis=0) * self._targets.counted).sum(axis=1))

    def _charged(
        self, charges: Floats, items: Items, ledger: FundLedger, paid: Floats, expected: Expected
    ) -> tuple[YearChoice, Floats]:
        assert self._plan is not None
        prices = self._plan.prices.money[:, ledger.now] + self._induction.objective.spending_weight[ledger.now]
        by_bridge = self._by_condition(charges).sum(axis=0)
        kernels.add_charges(items, self._changes, by_bridge, self._jitter, prices, self._values)
        choice = self._greedily(items._replace(value=self._values), ledger, paid)
        return choice, self._shares(choice.chosen, expected)

    def _exactly(self, items: Items, ledger: FundLedger, paid: Floats, expected: Expected) -> YearChoice:
        """Solves year 0, which all futures share, as an integer programme over steps from the cheapest options."""
        cost = items.cost[0]
        value = items.value[0]
        pool = items.pool[0].astype(np.int64)
        funding = self._funding
        bridges = np.arange(len(cost))
        cheapest = np.lexsort((np.roll(value, 1, axis=1), np.roll(cost, 1, axis=1)))[:, 0]  # of equals, to wait
        base = (cheapest - 1) % cost.shape[1]
        bridge, option = np.nonzero((cost < np.inf) & (np.arange(cost.shape[1]) != base[:, None]))

        def candidates(bridge: Ints, option: Ints, replaced: Floats) -> Candidates:
            gain = value[bridge, base[bridge]] - value[bridge, option]
            own = (items.span[bridge, option], cost[bridge, option], pool[bridge, option])
            return Candidates(bridge, 0 * bridge, *own, gain, replaced, pool[bridge, base[bridge]])

        def demand(chosen: Ints) -> Floats:
            own = bridges[~items.is_promised]
            return candidates(own, chosen[own], np.zeros(len(own))).demand(*funding.available.shape)

        aims, chosen = None, base.copy()
        if trajectory := self._trajectory:
            weights = self._by_condition(np.ones(len(self._area)))
            changes = (weights[:, bridge] * self._changes[0, bridge, option]).sum(axis=2)
            room = trajectory.aim[:, 1] - self._shares(np.tile(base, (len(paid), 1)), expected)
            aims = Aims(changes, room, trajectory.most[:, 1], -trajectory.least[:, 1])
        due = demand(base)
        lacking = funding.assign(due, paid[0])[1]
        upgrades = candidates(bridge, option, cost[bridge, base[bridge]])
        taken = best_list(upgrades, funding, paid[0], due - lacking, ledger, aims)
        chosen[bridge[taken]] = option[taken]
        payments, lacking = funding.assign(demand(chosen), paid[0], funding.lasting)
        self.payments = self.promised + payments
        futures = len(paid)
        return YearChoice(np.tile(chosen, (futures, 1)), paid + payments.sum(axis=0), np.full(futures, lacking.sum()))
