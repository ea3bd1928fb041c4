"""Turns a request's objective, funds and targets into the optimiser's terms."""

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.expressions import parse
from spanplan.core.stock.portfolio.optimiser.blocks import MdpBlock
from spanplan.core.stock.portfolio.optimiser.funding import Funding
from spanplan.core.stock.portfolio.optimiser.model import StockModel
from spanplan.core.stock.portfolio.optimiser.problem import End, Objective, Targets
from spanplan.core.stock.portfolio.request import PortfolioInput

_FADING_YEARS = 10
_TIE = 1e-8  # what all the money together weighs, where only condition counts
_COUNTS_POOR, _COUNTS_NOT_GOOD = (False, False, True), (False, True, True)


def objective_of(request: PortfolioInput, funding: Funding) -> Objective:
    """The weights that the request's objective gives to losses, spending and condition in each year.

    Under `best_condition`, all the money of the `funding` together weighs just enough to break ties.
    """
    years, discount = request.years, 1 / (1 + request.discount_rate)
    if request.objective == "least_cost":
        factors = discount ** np.arange(years, dtype=float)
        given: End = "nothing" if request.ends_at_horizon else "end_loss"
        end = "endless" if request.end_loss is None else given
        return Objective(factors, factors, np.zeros((years + 1, 3)), end, discount)
    by_condition = np.array([0, request.fair_weight, 1]) / weighted_years(request)
    shares = (np.arange(years + 1) > 0)[:, None] * by_condition
    later = _fading(request)[:, None] * by_condition
    tie = np.full(years, _TIE / max(funding.inflow.sum(), 1))
    end = "fading" if len(later) else "nothing"
    return Objective(np.zeros(years), tie, shares, end, later_weight=later, breaks_ties=True)


def weighted_years(request: PortfolioInput) -> float:
    """The sum of the years' weights in `best_condition`."""
    return request.years + float(_fading(request).sum())


def _fading(request: PortfolioInput) -> Floats:
    """The weights of the years after the horizon."""
    return np.linspace(1, 0, _FADING_YEARS + 2)[1:-1] if request.end_loss is None else np.zeros(0)


def funding_of(request: PortfolioInput, blocks: list[MdpBlock], pools: dict[int, int]) -> Funding:
    """The request's funds, with what the `blocks`' commitments will take. Refuses commitments that they may not cover.

    `pools` is `Tabulator.pools`. Money beyond all that could ever be spent is left out.
    """
    funds, years = request.all_funds, request.years
    eligible = (np.array(list(pools) or [0])[:, None] >> np.arange(len(funds)) & 1).astype(bool)
    least, most = np.zeros((len(eligible), years)), np.zeros((years, len(eligible), years))
    for block in blocks:
        costs, lanes = block.costs, np.arange(len(block.bridges))
        for year, option, rows in block.promises():
            own = costs.cost[np.unique(rows)] if year else costs.cost[rows[block.start.seen], lanes][None]
            span, pool = costs.span[option], costs.pool[np.unique(rows)].max(axis=0)
            least[:, year : year + span] += np.bincount(pool, own.min(axis=0) / span, len(least))[:, None]
            most[year, :, year : year + span] += np.bincount(pool, own.max(axis=0) / span, len(least))[:, None]
    everything = sum(block.dearest_works().sum() for block in blocks)
    inflow = np.minimum([request.sums_of(fund) for fund in funds], 2 * years * everything)
    funding = Funding(inflow, np.array([fund.carry_forward for fund in funds]), eligible, least, most)
    promised = most.sum(axis=0)
    for year, pool in np.argwhere(funding.assign(promised)[1].T > 0)[:1]:
        payers = [fund.id for fund, may in zip(funds, eligible[pool], strict=True) if may]
        works = f"works promised for {request.year_name(year)}"
        if not payers:
            raise InvalidRequest(f"No fund may pay for some {works}. Widen a fund's `when` or `works`.", "committed")
        whose = f"its budget is {inflow[0, year]:,.0f}"
        if request.funds:
            whose = f"the funds that may pay ({', '.join(payers)}) fall short"
        cure = "Raise that budget, or move a work to another year."
        raise InvalidRequest(f"The {works} can cost {promised[:, year].sum():,.0f}, and {whose}. {cure}", "committed")
    return funding


def targets_of(request: PortfolioInput, model: StockModel) -> Targets:
    """The request's targets, each as an upper limit. One on good area limits the area that is fair or poor."""
    stock, years = model.formulas.stock, np.arange(request.years + 1)
    if not request.targets:
        return Targets.none(len(stock.ids), request.years)
    areas, counted, limits = [], [], []
    for index, target in enumerate(request.targets):
        when = model.formulas.today(parse(target.when), np.arange(len(stock.ids)))
        if np.isnan(when).any() or not when.any():
            fault = f"true for none of the {len(when):,} bridges"
            if when.any():
                fault = "not true or false for every bridge"
            raise InvalidRequest(f"It is {fault}. Mend it, or remove the target.", "targets", index, "when")
        limit = 1 - (target.good_area_at_least or 0) if target.poor_area_at_most is None else target.poor_area_at_most
        areas.append(np.where(when != 0, stock.columns["area"], 0))
        counted.append(_COUNTS_NOT_GOOD if target.poor_area_at_most is None else _COUNTS_POOR)
        limits.append(np.where(years >= request.from_now(target.from_year), limit, np.inf))
    return Targets(np.array(areas), np.array(counted), np.array(limits))


def default_target(request: PortfolioInput, area: Floats) -> Targets:
    """The target that holds the poor share of `area` (bridges,) to `poor_area_target`, from half the horizon on."""
    is_held = np.arange(request.years + 1) >= (request.years + 1) // 2
    return Targets(area[None], np.array([_COUNTS_POOR]), np.where(is_held, request.poor_area_target, np.inf)[None])
