"""Sums up simulated futures: costs, shares by year, and what became of each fund."""

from math import sqrt

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.inputs.inventory.scale import POOR
from spanplan.core.stock.portfolio.optimiser.simulation import INSPECTIONS, Futures
from spanplan.core.stock.portfolio.optimiser.solver import StockSolution
from spanplan.core.stock.portfolio.request import PortfolioInput
from spanplan.core.stock.portfolio.result import Alternative, BudgetYear, FundFigures, PolicyYear

_HARDLY_ANY = 0.02  # of a fund
_AMPLE = 0.02  # a price of money, as a share of the objective's own, under which more would buy next to nothing


def mean_and_error(values: Floats) -> tuple[float, float]:
    """The mean of one value from each future, and its standard error. Equal values give their exact value and 0."""
    shifted = values - values[0]
    return float(values[0] + shifted.mean()), float(shifted.std(ddof=1) / sqrt(len(values)))


def discount_factors(request: PortfolioInput) -> Floats:
    """The present value of a unit of money in each year: (years,)."""
    return np.asarray((1 + request.discount_rate) ** -np.arange(request.years, dtype=float))


def costs_of(request: PortfolioInput, futures: Futures) -> Floats:
    """Each future's present value of works and losses."""
    if request.objective == "least_cost":
        return futures.objective
    return np.asarray((futures.spent + futures.losses) @ discount_factors(request))


def policy_years(shares: Floats, spending: Floats) -> list[PolicyYear]:
    """Each year's means over the futures, from `shares` (years + 1, futures, conditions) and `spending` (futures,
    years).
    """
    spending = np.pad(spending, ((0, 0), (0, 1)))
    return [
        PolicyYear(
            year=year,
            good_area_share=good,
            fair_area_share=max(fair, 0),
            poor_area_share=poor,
            poor_area_share_std_error=mean_and_error(shares[year, :, POOR])[1] if shares.shape[1] > 1 else 0,
            spending=float(spending[0, year] + (spending[:, year] - spending[0, year]).mean()),
        )
        for year, (good, fair, poor) in enumerate(shares.mean(axis=1).tolist())
    ]


def budget_years(request: PortfolioInput, solution: StockSolution, has_nhs: bool) -> list[BudgetYear]:
    """Our policy's years, with their budgets and shadow prices. If it `has_nhs`, row 1 of area is that system's."""
    futures = solution.futures
    budgets = np.sum([request.sums_of(fund) for fund in request.all_funds], axis=0)
    worth = solution.shadow_prices().max(axis=0)
    looks = futures.spending[:, INSPECTIONS].sum(axis=1).mean(axis=0)
    by_year = np.pad([budgets, futures.spent.max(axis=0), worth, looks], ((0, 0), (0, 1))).T.tolist()
    nhs = np.maximum(futures.expected[:, :, 1].mean(axis=1), 0).tolist() if has_nhs else [[None] * 3] * len(by_year)
    return [
        BudgetYear(
            **dict(year),
            budget=budget,
            most_spending=most,
            shadow_price=price,
            calendar_year=request.first_year and request.first_year + year.year,
            inspection_spending=inspections,
            nhs_good_area_share=good,
            nhs_fair_area_share=fair,
            nhs_poor_area_share=poor,
        )
        for year, (budget, most, price, inspections), (good, fair, poor) in zip(
            policy_years(futures.expected[:, :, 0], futures.spent), by_year, nhs, strict=True
        )
    ]


def alternative(request: PortfolioInput, other: Futures, ours: Futures) -> Alternative:
    """The figures of an `other` policy, and what `ours` saves over it, future by future."""
    own, our_costs = costs_of(request, other), costs_of(request, ours)
    cost, error = mean_and_error(own)
    saving, saving_error = mean_and_error(own - our_costs)
    gain, gain_error = mean_and_error(other.objective - ours.objective)
    return Alternative(
        expected_cost=cost,
        std_error=error,
        saving=saving,
        saving_std_error=saving_error,
        years=policy_years(other.expected[:, :, 0], other.spent),
        objective=mean_and_error(other.objective)[0],
        objective_saving=gain,
        objective_saving_std_error=gain_error,
    )


def fund_figures(
    request: PortfolioInput, solution: StockSolution, programmed: Floats, too_large: int
) -> list[FundFigures]:
    """What each fund has, spends, carries on and loses in each year, and why any of it is left.

    `programmed` (funds, first years) is what the fixed list takes. `too_large` counts the bridges of that status.
    """
    paid, found = np.maximum(solution.futures.paid, 0), []
    paid = paid[0] + (paid - paid[0]).mean(axis=0)
    for index, fund in enumerate(request.all_funds):
        sums, spent = np.array(request.sums_of(fund)), paid[index]
        left = np.maximum((sums - spent).cumsum() if fund.carry_forward else sums - spent, 0)
        carried = np.append(left[:-1], 0) if fund.carry_forward else np.zeros(len(left))
        unspent = left - carried
        is_left = unspent.sum() > _HARDLY_ANY * sums.sum()
        found.append(
            FundFigures(
                id=fund.id,
                available=(sums + np.append(0, carried[:-1])).tolist(),
                spent=spent.tolist(),
                carried=carried.tolist(),
                unspent=unspent.tolist(),
                programmed=np.pad(programmed[index], (0, len(sums) - programmed.shape[1])).tolist(),
                reason=_why_unspent(request, solution, index, unspent, sums, too_large) if is_left else None,
            )
        )
    return found


def _why_unspent(
    request: PortfolioInput, solution: StockSolution, fund: int, unspent: Floats, sums: Floats, too_large: int
) -> str:
    opening = f"{unspent.sum() / sums.sum():.0%} is left unspent"
    if not solution.problem.funding.eligible[:, fund].any():
        return f"{opening}: its `when` and `works` let it pay for nothing."
    lead = min((request.from_now(work.lead_years) for work in request.works or []), default=0)
    if unspent[: max(lead, 0)].sum() > unspent.sum() / 2:
        return f"{opening}, mostly before {request.year_name(lead)}, since the works' lead times let none start sooner."
    worth = solution.shadow_prices()[fund]
    usual = solution.pricing.sizes.price if request.objective == "best_condition" else discount_factors(request)
    cure = "Let it carry forward, or pay such works over several years."
    if unspent[worth > _AMPLE * usual].sum() > unspent.sum() / 2:
        return f"{opening}: the works that remain each cost more than a year leaves. {cure}"
    if too_large:
        opening += f". On {too_large:,} of the bridges, the work needed costs more than a year's money. {cure} Besides"
    none = f"{opening}{',' if too_large else ':'} no further work that it may pay for, and that fits,"
    if request.objective == "best_condition":
        return f"{none} would improve the condition."
    needed, targets = (" or is needed for the targets", "") if request.targets else ("", ", or targets")
    return (
        f"{none} avoids more loss than it costs{needed}. To spend it on condition, give the objective "
        f"best_condition{targets}."
    )
