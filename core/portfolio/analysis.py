"""Prices each year's money, follows the priced policy and the usual rankings, and tries other budgets."""

from math import sqrt

import numpy as np

from spanplan.core.arrays import Floats
from spanplan.core.context import Context
from spanplan.core.deadline import Deadline
from spanplan.core.errors import InvalidRequest
from spanplan.core.memory import require_memory
from spanplan.core.portfolio import description
from spanplan.core.portfolio.blocks import Block, Tabulator
from spanplan.core.portfolio.budget_curve import budget_curve, mean_and_error
from spanplan.core.portfolio.commitments import promises_of
from spanplan.core.portfolio.induction import Induction, Prices
from spanplan.core.portfolio.lagrangian import best_prices
from spanplan.core.portfolio.price_list import price_list
from spanplan.core.portfolio.request import PortfolioInput
from spanplan.core.portfolio.result import Alternative, BudgetYear, PolicyYear, PortfolioResult
from spanplan.core.portfolio.simulation import Futures, Simulation
from spanplan.core.stock.deterioration import deterioration_of
from spanplan.core.stock.formulas import Formulas
from spanplan.core.stock.inventory import read_stock
from spanplan.core.stock.markov import area_shares
from spanplan.core.stock.scale import POOR
from spanplan.core.stock.stock import Stock
from spanplan.core.threads import threads_for

_METHOD = (
    "Dynamic programming for each bridge, joined by a price on each year's money (Lagrangian relaxation); a knapsack "
    "each year; scored on simulated futures, with the bound as a control variate"
)
_STEPS, _LAST_STEPS = 80, 12  # of the prices: in all, and on a large stock after they have been set on a sample
_BRIDGE_FUTURES = 150_000  # futures times bridges: a larger stock averages over more bridges, and needs fewer futures
_FUTURES = (64, 20_000)
_TO_FIT, _TO_PRICE = 0.3, 0.6  # the shares of a time limit by which the fit and the pricing are to end
_FOR_A_PILOT = 0.1  # of it, however late it is: rough prices are far better than none
_FEWEST_FUTURES_IF_LATE = 10  # only a stock of thousands gets so few, and it averages over its bridges
_WIDE_GAP = 0.05


def analyse(request: PortfolioInput, context: Context) -> PortfolioResult:
    deadline = Deadline(request.time_limit)
    is_late = deadline.part(_TO_PRICE).passed
    stock = read_stock(request, context.within(0, 0.05))
    deterioration = deterioration_of(request, stock, context.within(0.05, 0.1), deadline.part(_TO_FIT))
    works = price_list(request, stock)
    formulas, ids = Formulas(stock, works.expressions), [work.id for work in works.works]
    promised_works, promises = promises_of(request.committed, stock.ids, ids)
    context.progress(0.1, "tabulating the bridges")
    tabulator = Tabulator(formulas, works, deterioration.rates, promised_works)
    blocks, sample = tabulator.blocks(promises, np.arange(len(stock.ids))), tabulator.sample(promises)
    budgets, count = np.array(request.budgets, dtype=float), int(np.clip(_BRIDGE_FUTURES // len(stock.ids), *_FUTURES))
    require_memory(_least_bytes(blocks, request.years, count), context.memory_bytes, request)

    with threads_for(context.threads) as threads:
        induction = Induction(blocks, len(ids), request.years, request.discount_rate, threads)
        _require_promises_fit(induction.most_promised, budgets)
        pilot = Induction(sample, len(ids), request.years, request.discount_rate, threads) if sample else induction
        is_pilot_late = deadline.part(_TO_PRICE, least=_FOR_A_PILOT).passed
        prices, bound = best_prices(
            pilot, Prices.free(budgets), _STEPS, context.stage(0.15, 0.25, "pricing the budgets"), is_pilot_late
        )
        if sample:
            prices, bound = best_prices(
                induction, prices, _LAST_STEPS, context.stage(0.25, 0.4, "pricing the budgets"), is_late
            )
        if is_late():
            count = max(count // 16, _FEWEST_FUTURES_IF_LATE)
        simulation = Simulation(induction, stock, context.seed)
        ours, benefit_cost, worst_first = simulation.run(
            prices, ["priced", "benefit_cost", "worst_first"], count, context.stage(0.4, 0.55, "simulating futures")
        )
        nothing, curve = induction.cost_of_nothing(), []
        if request.budget_curve:
            target, progress = request.poor_area_target, context.stage(0.55, 1, "trying other budgets")
            curve = budget_curve(pilot, simulation, prices, ours, max(count // 4, 32), target, progress, deadline)

    cost, error = mean_and_error(ours.costs)
    gap = (cost - bound) / abs(cost) if cost else 0.0
    option_ids = ["", *ids, *(ids[index] for index in promised_works)]
    holding = [point.yearly_budget for point in curve if point.held_poor_area_share <= request.poor_area_target]
    warnings = [*deadline.warnings, *stock.warnings, *deterioration.warnings, *works.warnings, *formulas.warnings]
    warnings += _too_dear(stock, blocks, len(ids), budgets)
    if gap > _WIDE_GAP:
        cause = "" if deadline.cut_short else " The bound is weak where one work takes much of a year's budget."
        warnings.append(f"The policy may cost up to {gap:.0%} more than the best.{cause}")
    assert ours.opening is not None
    return PortfolioResult(
        method=_METHOD,
        warnings=warnings,
        expected_cost=cost,
        std_error=error,
        lower_bound=bound,
        gap=gap,
        futures=count,
        works=description.funded_works(stock, simulation.bridges, ours.opening, option_ids, len(ids)),
        years=_budget_years(ours, prices, induction.factors),
        bridges=description.outlooks(stock, simulation.bridges, ours, option_ids),
        do_nothing=Alternative(
            expected_cost=nothing,
            std_error=0,
            saving=nothing - cost,
            saving_std_error=error,
            years=_years(
                area_shares(stock, deterioration.rates, request.years)[:, None], np.zeros((request.years + 1, 1))
            ),
        ),
        worst_first=_alternative(worst_first, ours),
        benefit_cost=_alternative(benefit_cost, ours),
        budget_curve=curve,
        budget_for_target=min(holding, default=None),
        inventory=stock.summary,
        deterioration=deterioration.figures,
        assumptions=description.assumptions(request, works),
    )


def _least_bytes(blocks: list[Block], years: int, futures: int) -> float:
    """A floor on memory: two tables of values by state for each year kept, and three by future, bridge and option."""
    states = sum(len(block.worst) * len(block.bridges) for block in blocks)
    options = sum(len(block.chains.after) * len(block.bridges) for block in blocks)
    return 2 * 4 * states * sqrt(years) + 3 * 8 * futures * options


def _require_promises_fit(promised: Floats, budgets: Floats) -> None:
    for year in np.flatnonzero(promised > budgets * (1 + 1e-12))[:1]:
        raise InvalidRequest(
            f"The works promised for year {year} can cost {promised[year]:,.0f}, and its budget is "
            f"{budgets[year]:,.0f}. Raise that budget, or move a work to another year.",
            "committed",
        )


def _too_dear(stock: Stock, blocks: list[Block], works: int, budgets: Floats) -> list[str]:
    """A warning of the bridges on which no work fits any year's budget, whatever their ratings."""
    cheapest = np.empty(len(stock.ids))
    for block in blocks:
        chains = block.chains
        changes = chains.after[1 : works + 1] != np.arange(chains.after.shape[1])
        cheapest[block.bridges] = chains.cost[np.unique(chains.cost_row[1 : works + 1][changes])].min(
            axis=0, initial=np.inf
        )
    dear, area = (cheapest > budgets.max()) & (cheapest < np.inf), stock.columns["area"]
    if not dear.any() or not budgets.any() or not area.any():
        return []
    return [
        f"On {dear.sum():,} of the bridges, with {area[dear].sum() / area.sum():.0%} of the deck area, every work "
        "costs more than a year's budget, so none is ever done. The largest is "
        f"'{stock.ids[int((area * dear).argmax())]}'. Fund them apart, or give one year a larger budget."
    ]


def _years(shares: Floats, spending: Floats) -> list[PolicyYear]:
    """From `shares` (years, futures, conditions) and `spending` (years, futures)."""
    return [
        PolicyYear(
            year=year,
            good_area_share=good,
            fair_area_share=fair,
            poor_area_share=poor,
            poor_area_share_std_error=mean_and_error(shares[year, :, POOR])[1] if shares.shape[1] > 1 else 0,
            spending=float(spending[year, 0] + (spending[year] - spending[year, 0]).mean()),
        )
        for year, (good, fair, poor) in enumerate(shares.mean(axis=1).tolist())
    ]


def _budget_years(futures: Futures, prices: Prices, factors: Floats) -> list[BudgetYear]:
    worth = factors * (prices.money + prices.large / np.maximum(prices.budgets, 1e-300))
    return [
        BudgetYear(**dict(year), budget=budget, most_spending=float(spending.max()), shadow_price=price)
        for year, budget, spending, price in zip(
            _years(futures.shares, futures.spending),
            [*prices.budgets.tolist(), 0],
            futures.spending,
            [*worth.tolist(), 0],
            strict=True,
        )
    ]


def _alternative(futures: Futures, ours: Futures) -> Alternative:
    (cost, error), (saving, saving_error) = mean_and_error(futures.costs), mean_and_error(futures.costs - ours.costs)
    years = _years(futures.shares, futures.spending)
    return Alternative(expected_cost=cost, std_error=error, saving=saving, saving_std_error=saving_error, years=years)
