"""Makes each year's choice in every future: by a ranking, or by the priced values, steered towards the targets."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.inputs.inventory.scale import FAIR, GOOD, POOR
from spanplan.core.stock.portfolio.optimiser import simulation_kernels as kernels
from spanplan.core.stock.portfolio.optimiser.funding import Funding
from spanplan.core.stock.portfolio.optimiser.induction import Induction
from spanplan.core.stock.portfolio.optimiser.integer_programme import Aims, Candidates, best_list
from spanplan.core.stock.portfolio.optimiser.knapsack import Offers, spend
from spanplan.core.stock.portfolio.optimiser.ledger import Bank
from spanplan.core.stock.portfolio.optimiser.master import Plan
from spanplan.core.stock.portfolio.optimiser.model import LOOK
from spanplan.core.stock.portfolio.optimiser.problem import Problem
from spanplan.core.stock.portfolio.optimiser.tracking import Course, steered

Rule = Literal["priced", "priced roughly", "benefit_cost", "worst_first"]
"""`priced` solves year 0 exactly. `priced roughly` treats it as any other."""
Expected = Callable[[Ints, Floats], Floats]
"""Gives next year's shares (futures, rows, conditions) of some rows of area, under a choice."""
_JITTER = 0.005


def bank_of(funding: Funding, plan: Plan | None, year: int, reserve: Floats) -> Bank:
    """Without a plan, money is spent as soon as it can be."""
    prices = np.zeros(funding.inflow.shape) if plan is None else funding.fund_prices(plan.prices.money)
    worth = np.pad(prices, ((0, 0), (0, 1)))[:, year + 1] * funding.carries
    planned = np.zeros(len(worth)) if plan is None else np.maximum(plan.carried[:, year], 0)
    cushion = funding.inflow[:, year + 1 : year + 3].sum(axis=1) + 0.01 * funding.inflow.mean(axis=1) + 1e-9
    return Bank(
        year,
        funding.inflow,
        funding.carries,
        funding.eligible,
        funding.order(prices[:, year]),
        reserve,
        worth,
        planned,
        cushion,
    )


def inspection_reserve(induction: Induction, funding: Funding) -> Floats:
    """What each fund would pay in a year in which every bridge were due: (funds, years)."""
    due = np.zeros(len(funding.eligible))
    for block in induction.blocks:
        rows, lanes = block.costs.row[0, LOOK, block.start.seen], np.arange(len(block.bridges))
        due += np.bincount(block.costs.purse[rows, lanes], block.costs.cost[rows, lanes], len(due))
    return np.asarray(funding.assign(np.repeat(due[:, None], funding.years, axis=1))[0].sum(axis=0))


class Chooser:
    def __init__(
        self, induction: Induction, problem: Problem, rule: Rule, plan: Plan | None, tries: int, seed: int, area: Floats
    ) -> None:
        """`area` (targets, bridges) holds the targets' shares. A year's charges on them get so many `tries`."""
        self._induction, self._funding, self._targets = induction, problem.funding, problem.targets
        self._rule, self._plan, self._tries, self._seed, self._area = rule, plan, tries, seed, area
        self._course = Course.of(problem.targets, plan) if plan and len(problem.targets) else None
        self._reserve = inspection_reserve(induction, problem.funding)
        self._changes: Any = None
        funding = problem.funding
        worth = funding.fund_prices(plan.prices.money) if plan and funding.carries.any() else None
        self.promised = funding.assign(funding.most_promised.sum(axis=0), None, worth)[0]
        """What is set aside for the promises: (purses, funds, years)."""
        self.payments = self.promised
        """The same, with year 0's works once they are chosen exactly."""

    def changes(self, offers: Offers) -> Any:
        """The array that takes what each option does to next year's shares, if the policy is steered."""
        if self._course and self._changes is None:
            self._changes = np.zeros((*offers.cost.shape, 2), dtype=np.float32)
            self._values = np.empty(offers.value.shape)
            self._jitter = np.random.default_rng(self._seed).uniform(-_JITTER, _JITTER, offers.cost.shape[:2])
        return self._changes

    def refund(self, year: int, spent: Floats) -> Floats:
        """What funds get back (futures, funds, years) if the year's promises cost `spent` (futures, purses, years)."""
        total = self.promised.sum(axis=1, keepdims=True)
        split = np.divide(self.promised, total, out=np.zeros(self.promised.shape), where=total > 0)
        return np.asarray(np.einsum("fpy,puy->fuy", self._funding.most_promised[year] - spent, split))

    def choose(self, year: int, offers: Offers, paid: Floats, unpaid: Floats, expected: Expected) -> Ints:
        """Each future's option by bridge. It adds to `paid` (futures, funds, years) and `unpaid` (futures, years)."""
        bank = bank_of(self._funding, self._plan, year, self._reserve)
        if self._rule == "priced" and not year:
            choice = self._exactly(offers, bank, paid, expected)
        elif self._course is None:
            choice = self._greedily(offers, bank, paid)
        else:
            choice = steered(
                self._course,
                year + 1,
                self._tries,
                lambda charges: self._charged(charges, offers, bank, paid, expected),
            )
        chosen, paid[:], unpaid[:, year] = choice
        return chosen

    def _greedily(self, offers: Offers, bank: Bank, paid: Floats) -> tuple[Ints, Floats, Floats]:
        chosen, paid, unpaid = np.zeros(offers.cost.shape[:2], dtype=np.int64), paid.copy(), np.zeros(len(paid))
        threads, futures = self._induction.threads, np.arange(len(paid) if bank.now else 1)
        is_ranking = self._plan is None
        threads.map(
            lambda some: spend(offers, bank, is_ranking, some, paid, chosen, unpaid),
            np.array_split(futures, 2 * threads.count),
        )
        for each in (chosen, paid, unpaid):
            each[len(futures) :] = each[0]
        return chosen, paid, unpaid

    def _by_condition(self, by_target: Floats) -> Floats:
        """What a bridge's chances of good and of poor add, at the expense of fair: (targets, bridges, 2)."""
        counted = self._targets.counted * 1.0
        return np.asarray(
            (by_target[:, None] * self._area)[..., None] * (counted[:, [GOOD, POOR]] - counted[:, [FAIR]])[:, None]
        )

    def _shares(self, chosen: Ints, expected: Expected) -> Floats:
        return np.asarray((expected(chosen, self._area).mean(axis=0) * self._targets.counted).sum(axis=1))

    def _charged(
        self, charges: Floats, offers: Offers, bank: Bank, paid: Floats, expected: Expected
    ) -> tuple[tuple[Ints, Floats, Floats], Floats]:
        assert self._plan is not None
        prices = self._plan.prices.money[:, bank.now] + self._induction.objective.spending_weight[bank.now]
        kernels.steer(
            offers, self._changes, self._by_condition(charges).sum(axis=0), self._jitter, prices, self._values
        )
        choice = self._greedily(offers._replace(value=self._values), bank, paid)
        return choice, self._shares(choice[0], expected)

    def _exactly(self, offers: Offers, bank: Bank, paid: Floats, expected: Expected) -> tuple[Ints, Floats, Floats]:
        cost, value, purse, funding = offers.cost[0], offers.value[0], offers.purse[0].astype(np.int64), self._funding
        bridges = np.arange(len(cost))
        cheapest = np.lexsort((np.roll(value, 1, axis=1), np.roll(cost, 1, axis=1)))[:, 0]  # of equals, to wait
        base = (cheapest - 1) % cost.shape[1]
        bridge, option = np.nonzero((cost < np.inf) & (np.arange(cost.shape[1]) != base[:, None]))

        def candidates(bridge: Ints, option: Ints, replaced: Floats) -> Candidates:
            gain = value[bridge, base[bridge]] - value[bridge, option]
            own = (offers.span[bridge, option], cost[bridge, option], purse[bridge, option])
            return Candidates(bridge, 0 * bridge, *own, gain, replaced, purse[bridge, base[bridge]])

        def demand(chosen: Ints) -> Floats:
            own = bridges[~offers.is_promised]
            places, _, sums = candidates(own, chosen[own], np.zeros(len(own))).usage(*funding.available.shape)
            return np.bincount(places, sums, funding.available.size).reshape(funding.available.shape).astype(float)

        aims, chosen = None, base.copy()
        if course := self._course:
            changes = (self._by_condition(np.ones(len(self._area)))[:, bridge] * self._changes[0, bridge, option]).sum(
                axis=2
            )
            room = course.aim[:, 1] - self._shares(np.tile(base, (len(paid), 1)), expected)
            aims = Aims(changes, room, course.most[:, 1], -course.least[:, 1])
        due = demand(base)
        lacking = funding.assign(due, paid[0])[1]
        taken = best_list(
            candidates(bridge, option, cost[bridge, base[bridge]]), funding, paid[0], due - lacking, bank, aims
        )
        chosen[bridge[taken]] = option[taken]
        payments, lacking = funding.assign(demand(chosen), paid[0], funding.lasting)
        self.payments = self.promised + payments
        return np.tile(chosen, (len(paid), 1)), paid + payments.sum(axis=0), np.full(len(paid), lacking.sum())
