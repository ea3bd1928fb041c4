"""Chooses now the works of the next few years, as a list that holds whatever the ratings do."""

from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.stock.portfolio.optimiser.induction import Induction, instalments
from spanplan.core.stock.portfolio.optimiser.integer_programme import Candidates, best_list
from spanplan.core.stock.portfolio.optimiser.layers import Layers
from spanplan.core.stock.portfolio.optimiser.model import LOOK
from spanplan.core.stock.portfolio.optimiser.policy import bank_of
from spanplan.core.stock.portfolio.optimiser.simulation import INSPECTIONS
from spanplan.core.stock.portfolio.optimiser.solver import Solution

_CLOSED = -1.0


class FixedList(NamedTuple):
    """Each is (works,), but for the payments."""

    bridge: Ints
    """In the order of the blocks."""
    option: Ints
    year: Ints
    span: Ints
    cost: Floats
    purse: Ints
    is_promised: np.ndarray
    payments: Floats
    """(purses, funds, years): what the funds have set aside for the list, and for later promises."""


def fixed_list(induction: Induction, solution: Solution, years: int) -> FixedList:
    """Year 0's works, the promises, and for bridges with neither at most one work, priced as the bridge stands today.

    A work is valued against leaving its bridge until the list ends. The list leaves room for the inspections of every
    simulated future.
    """
    opening, funding = solution.futures.opening, solution.problem.funding
    bridges = np.flatnonzero(opening.chosen < opening.menu.shape[1] - 1)
    bridges = bridges[(opening.chosen[bridges] != LOOK) | (induction.blocks[0].options[LOOK].id != "")]
    chosen, offers = opening.chosen[bridges], opening.offers
    now = (
        bridges,
        chosen,
        0 * bridges,
        offers.span[bridges, chosen],
        offers.cost[0, bridges, chosen],
        offers.purse[0, bridges, chosen],
        offers.is_promised[bridges],
    )
    parts, payments = [now, *_promised(induction, years)], opening.payments
    if years > 1:
        options, candidates = _candidates(induction, solution, years)
        is_free = ~np.isin(candidates.bridge, np.concatenate([part[0][(part[1] != LOOK) | part[6]] for part in parts]))
        options, candidates = options[is_free], candidates.only(is_free)
        paid, looks = payments.sum(axis=0), solution.futures.spending[:, INSPECTIONS].max(axis=0)
        looks[:, 0] = looks[:, years + max(candidates.span, default=1) - 1 :] = 0
        due = looks - funding.assign(looks, paid)[1]
        taken = best_list(candidates, funding, paid, due, bank_of(funding, solution.plan, years - 1, 0 * paid))
        later = candidates.only(taken)
        places, _, sums = later.usage(*due.shape)
        demand = np.bincount(places, sums, due.size).reshape(due.shape) + due
        payments = payments + funding.assign(demand, paid, funding.lasting)[0]
        parts.append(
            (
                later.bridge,
                options[taken],
                later.start,
                later.span,
                later.cost,
                later.purse,
                np.zeros(len(taken), dtype=bool),
            )
        )
    columns = [np.concatenate(each) for each in zip(*parts, strict=True)]
    return FixedList(*columns, payments)  # type: ignore[call-arg]


def _promised(induction: Induction, years: int) -> list[tuple[np.ndarray, ...]]:
    parts: list[tuple[np.ndarray, ...]] = []
    for at, block in enumerate(induction.blocks):
        costs, lanes = block.costs, np.arange(len(block.bridges))
        for year in 1 + np.flatnonzero(costs.pattern[1:years]):
            (option,) = np.flatnonzero(costs.row[costs.pattern[year], :, 0])
            rows, each = costs.row[costs.pattern[year], option, block.start.seen], np.ones(len(lanes), dtype=np.int64)
            own = (costs.cost[rows, lanes], costs.purse[rows, lanes], each > 0)
            parts.append((induction.offsets[at] + lanes, option * each, year * each, costs.span[option] * each, *own))
    return parts


def _candidates(induction: Induction, solution: Solution, years: int) -> tuple[Ints, Candidates]:
    prices, terms_of = solution.plan.prices, induction.terms(solution.problem, solution.plan.prices)
    beyond = np.where(np.arange(induction.years) < years, 0, prices.money) + induction.objective.spending_weight

    def of_block(at: int) -> tuple[np.ndarray, ...]:
        block, terms, end = induction.blocks[at], terms_of(at), induction.end[at]
        costs, lanes = block.costs, np.arange(len(block.bridges))
        most = terms.most.copy()
        most[np.flatnonzero(costs.pattern[:years] == 0), LOOK + 1 :] = _CLOSED
        idle = terms._replace(most=most)
        window = Layers(block, idle, end).descend({}, induction.years, 0, range(years + int(costs.span.max())))
        layers = Layers(block, idle, end, waits=years - 1)
        layers.restore(window, 0)
        menu = layers.first_menu()
        year, option, lane = (
            each.ravel()
            for each in np.meshgrid(np.arange(1, years), np.arange(1, len(costs.span)), lanes, indexing="ij")
        )
        rows = costs.row[0, option, block.start.seen[lane]]
        cost, purse = costs.cost[rows, lane], costs.purse[rows, lane].astype(np.int64)
        is_open = (cost < np.inf) & (cost <= terms.most[year, option, purse]) & (year >= costs.opens[option, lane])
        year, option, lane, cost, purse = (each[is_open] for each in (year, option, lane, cost, purse))
        unit = np.stack([instalments(beyond, span) for span in costs.span.tolist()], axis=1)
        gain = menu[lane, years - 1, LOOK] - menu[lane, year, option] - unit[year, option, purse] * cost
        return tuple(
            each[gain > 0]
            for each in (option, induction.offsets[at] + lane, year, costs.span[option], cost, purse, gain)
        )

    option, *columns = (np.concatenate(each) for each in zip(*induction.each_block(of_block), strict=True))
    return option, Candidates(*columns, np.zeros(len(option)), columns[4])  # type: ignore[call-arg]
