"""Turns a request's objective, funds and targets into the optimiser's terms."""

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.expressions import parse
from spanplan.core.stock.portfolio.optimiser.blocks import Block
from spanplan.core.stock.portfolio.optimiser.funding import Funding
from spanplan.core.stock.portfolio.optimiser.model import StockModel
from spanplan.core.stock.portfolio.optimiser.problem import End, Objective, Targets
from spanplan.core.stock.portfolio.request import PortfolioInput

_FADING_YEARS = 10
_TIE = 1e-8  # what all the money together weighs, where only condition counts
_COUNTS_POOR, _COUNTS_NOT_GOOD = (False, False, True), (False, True, True)


def objective_of(request: PortfolioInput, funding: Funding) -> Objective:
    years, discount = request.years, 1 / (1 + request.discount_rate)
    if request.objective == "least_cost":
        factors = discount ** np.arange(years, dtype=float)
        end: End = "endless" if request.end_loss is None else "nothing" if request.ends_at_horizon else "end_loss"
        return Objective(factors, factors, np.zeros((years + 1, 3)), end, discount)
    by_condition, fading = np.array([0, request.fair_weight, 1]) / weighted_years(request), _fading(request)
    shares, tie = (np.arange(years + 1) > 0)[:, None] * by_condition, _TIE / max(funding.inflow.sum(), 1)
    end = "fading" if len(fading) else "nothing"
    return Objective(np.zeros(years), np.full(years, tie), shares, end, 1, fading[:, None] * by_condition, True)


def weighted_years(request: PortfolioInput) -> float:
    """The sum of the years' weights in `best_condition`."""
    return request.years + float(_fading(request).sum())


def _fading(request: PortfolioInput) -> Floats:
    """The weights of the years after the horizon."""
    return np.linspace(1, 0, _FADING_YEARS + 2)[1:-1] if request.end_loss is None else np.zeros(0)


def funding_of(request: PortfolioInput, blocks: list[Block], purses: dict[int, int]) -> Funding:
    """Refuses promises that the funds cannot keep. Money beyond all that could be spent is left out."""
    funds, years = request.all_funds, request.years
    eligible = (np.array(list(purses) or [0])[:, None] >> np.arange(len(funds)) & 1).astype(bool)
    least, most, everything = np.zeros((len(eligible), years)), np.zeros((years, len(eligible), years)), 0.0
    for block in blocks:
        costs, lanes = block.costs, np.arange(len(block.bridges))
        everything += costs.cost.max(axis=0, where=costs.cost < np.inf, initial=0).sum()
        for year in np.flatnonzero(costs.pattern).tolist():
            (option,) = np.flatnonzero(costs.row[costs.pattern[year], :, 0])
            rows, span = costs.row[costs.pattern[year], option], costs.span[option]
            own = costs.cost[np.unique(rows)] if year else costs.cost[rows[block.start.seen], lanes][None]
            purse = costs.purse[np.unique(rows)].max(axis=0)
            least[:, year : year + span] += np.bincount(purse, own.min(axis=0) / span, len(least))[:, None]
            most[year, :, year : year + span] += np.bincount(purse, own.max(axis=0) / span, len(least))[:, None]
    inflow = np.minimum([request.sums_of(fund) for fund in funds], 2 * years * everything)
    funding = Funding(inflow, np.array([fund.carry_forward for fund in funds]), eligible, least, most)
    promised = most.sum(axis=0)
    for year, purse in np.argwhere(funding.assign(promised)[1].T > 0)[:1]:
        payers = [fund.id for fund, may in zip(funds, eligible[purse], strict=True) if may]
        if not payers:
            raise InvalidRequest(
                f"No fund may pay for some works promised for {request.year_name(year)}. "
                "Widen a fund's `when` or `works`.",
                "committed",
            )
        whose = (
            f"the funds that may pay ({', '.join(payers)}) fall short"
            if request.funds
            else f"its budget is {inflow[0, year]:,.0f}"
        )
        raise InvalidRequest(
            f"The works promised for {request.year_name(year)} can cost {promised[:, year].sum():,.0f}, and {whose}. "
            "Raise that budget, or move a work to another year.",
            "committed",
        )
    return funding


def targets_of(request: PortfolioInput, model: StockModel) -> Targets:
    stock, years = model.formulas.stock, np.arange(request.years + 1)
    if not request.targets:
        return Targets.none(len(stock.ids), request.years)
    areas, counted, limits = [], [], []
    for index, target in enumerate(request.targets):
        when = model.formulas.today(parse(target.when), np.arange(len(stock.ids)))
        if np.isnan(when).any() or not when.any():
            fault = (
                "not true or false for every bridge" if when.any() else f"true for none of the {len(when):,} bridges"
            )
            raise InvalidRequest(f"It is {fault}. Mend it, or remove the target.", "targets", index, "when")
        limit = 1 - (target.good_area_at_least or 0) if target.poor_area_at_most is None else target.poor_area_at_most
        areas.append(np.where(when != 0, stock.columns["area"], 0))
        counted.append(_COUNTS_NOT_GOOD if target.poor_area_at_most is None else _COUNTS_POOR)
        limits.append(np.where(years >= request.from_now(target.from_year), limit, np.inf))
    return Targets(np.array(areas), np.array(counted), np.array(limits))


def default_target(request: PortfolioInput, area: Floats) -> Targets:
    """`poor_area_target`, from half the horizon on."""
    is_held = np.arange(request.years + 1) >= (request.years + 1) // 2
    return Targets(area[None], np.array([_COUNTS_POOR]), np.where(is_held, request.poor_area_target, np.inf)[None])
