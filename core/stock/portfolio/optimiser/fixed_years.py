"""Chooses now the works of the next few years, as a list that holds whatever the ratings do."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.stock.portfolio.optimiser.induction import Induction, instalments
from spanplan.core.stock.portfolio.optimiser.integer_programme import Candidates, best_list
from spanplan.core.stock.portfolio.optimiser.layers import Layers
from spanplan.core.stock.portfolio.optimiser.model import INSPECT
from spanplan.core.stock.portfolio.optimiser.policy import ledger_of
from spanplan.core.stock.portfolio.optimiser.simulation import INSPECTIONS
from spanplan.core.stock.portfolio.optimiser.solver import StockSolution
from spanplan.core.stock.portfolio.optimiser.tables import BARRED


class FixedList(NamedTuple):
    """Works and paid inspections, with the years in which they start. Each field is (works,)."""

    bridge: Ints
    """In the order of the blocks."""
    option: Ints
    year: Ints
    span: Ints
    cost: Floats
    pool: Ints
    is_promised: Bools


_Columns = TypeVar("_Columns", FixedList, Candidates)


def fixed_list(induction: Induction, solution: StockSolution, years: int) -> tuple[FixedList, Floats]:
    """Lists the works of the first `years`, and what the funds set aside for them: (pools, funds, years).

    The list holds the policy's works of year 0 and the commitments. An integer programme gives each other bridge at
    most one work, priced as the bridge stands today, and valued against leaving it alone until the list ends. It leaves
    room for the inspections of every simulated future. The money set aside also covers later commitments.
    """
    funding, payments = solution.problem.funding, solution.futures.year_zero.payments
    listed = _joined([_year_zero(induction, solution), *_promised(induction, years)])
    if years == 1:
        return listed, payments
    options, candidates = _candidates(induction, solution, years)
    is_free = ~np.isin(candidates.bridge, listed.bridge[(listed.option != INSPECT) | listed.is_promised])
    options, candidates = options[is_free], candidates.only(is_free)
    paid = payments.sum(axis=0)
    inspections = solution.futures.spending[:, INSPECTIONS].max(axis=0)
    inspections[:, 0] = inspections[:, years + max(candidates.span, default=1) - 1 :] = 0
    due = inspections - funding.assign(inspections, paid)[1]
    taken = best_list(candidates, funding, paid, due, ledger_of(funding, solution.plan, years - 1, np.zeros_like(paid)))
    later, is_promised = candidates.only(taken), np.zeros(len(taken), dtype=bool)
    added = FixedList(later.bridge, options[taken], later.start, later.span, later.cost, later.pool, is_promised)
    more_payments, _ = funding.assign(later.demand(*due.shape) + due, paid, funding.lasting)
    return _joined([listed, added]), payments + more_payments


def _joined(parts: list[_Columns]) -> _Columns:
    columns: list[Any] = [np.concatenate(column) for column in zip(*parts, strict=True)]
    return type(parts[0])(*columns)


def _year_zero(induction: Induction, solution: StockSolution) -> FixedList:
    """What the policy starts now. Inspections are listed only if the request plans them."""
    chosen, items = solution.futures.year_zero.chosen, solution.futures.year_zero.items
    plans_inspections = induction.blocks[0].space.model.max_interval is not None
    bridges = np.flatnonzero((chosen != items.wait) & ((chosen != INSPECT) | plans_inspections))
    option, year = chosen[bridges], np.zeros_like(bridges)
    cost, pool = items.cost[0, bridges, option], items.pool[0, bridges, option]
    return FixedList(bridges, option, year, items.span[bridges, option], cost, pool, items.is_promised[bridges])


def _promised(induction: Induction, years: int) -> Iterator[FixedList]:
    """The commitments that start after year 0 and within the list's `years`."""
    for at, block in enumerate(induction.blocks):
        costs, lanes = block.costs, np.arange(len(block.bridges))
        for year, option, rows in block.promises():
            if 0 < year < years:
                cost = costs.cost[rows[block.start.seen], lanes]
                pool = costs.pool[rows[block.start.seen], lanes]
                options, starts, spans = (np.full(len(lanes), each) for each in (option, year, costs.span[option]))
                bridges = induction.offsets[at] + lanes
                yield FixedList(bridges, options, starts, spans, cost, pool, np.full(len(lanes), True))


def _candidates(induction: Induction, solution: StockSolution, years: int) -> tuple[Ints, Candidates]:
    """Each work that could start in a later year of the list and would gain by it, with its option."""
    prices = solution.plan.prices
    terms_of = induction.terms(solution.problem, solution.plan.prices)
    beyond = np.where(np.arange(induction.years) < years, 0, prices.money) + induction.objective.spending_weight

    def of_block(at: int) -> tuple[Ints, Candidates]:
        block, terms, end = induction.blocks[at], terms_of(at), induction.end[at]
        costs, lanes = block.costs, np.arange(len(block.bridges))
        most = terms.most.copy()
        most[np.flatnonzero(costs.pattern[:years] == 0), INSPECT + 1 :] = BARRED
        idle = terms._replace(most=most)
        window = Layers(block, idle, end).descend({}, induction.years, 0, range(years + int(costs.span.max())))
        layers = Layers(block, idle, end, waits=years - 1)
        layers.restore(window, 0)
        q_values = layers.first_q_values()
        grid = np.meshgrid(np.arange(1, years), np.arange(1, len(costs.span)), lanes, indexing="ij")
        year, option, lane = (each.ravel() for each in grid)
        rows = costs.row[0, option, block.start.seen[lane]]
        cost, pool = costs.cost[rows, lane], costs.pool[rows, lane].astype(np.int64)
        is_open = (cost < np.inf) & (cost <= terms.most[year, option, pool]) & (year >= costs.opens[option, lane])
        year, option, lane, cost, pool = (each[is_open] for each in (year, option, lane, cost, pool))
        unit = np.stack([instalments(beyond, span) for span in costs.span.tolist()], axis=1)
        gain = q_values[lane, years - 1, INSPECT] - q_values[lane, year, option] - unit[year, option, pool] * cost
        bridge, nothing = induction.offsets[at] + lane, np.zeros(len(lane))
        found = Candidates(bridge, year, costs.span[option], cost, pool, gain, nothing, pool)
        return option[gain > 0], found.only(gain > 0)

    options, parts = zip(*induction.each_block(of_block), strict=True)
    return np.concatenate(options), _joined(list(parts))
