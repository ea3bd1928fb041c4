"""The warnings that a manager must read before relying on a programme."""

from math import ceil

import numpy as np

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.stock.portfolio.optimiser.simulation import Futures
from spanplan.core.stock.portfolio.request import PortfolioInput
from spanplan.core.stock.portfolio.result import (
    BridgeOutlook,
    BudgetPoint,
    FundFigures,
    ObjectiveFigures,
    TargetFigures,
)

_WIDE_GAP = 0.1
_MUCH_UNSPENT = 0.2


def unpaid_inspections(request: PortfolioInput, futures: Futures) -> list[str]:
    """Warns if, in some `futures`, the funds cannot pay for the inspections that are due.

    Raises InvalidRequest if in some year that is more likely than not.
    """
    chances = (futures.unpaid > 0).mean(axis=0)
    if not chances.any():
        return []
    year = int((chances > 0.5).argmax() if chances.max() > 0.5 else chances.argmax())
    lacking = futures.unpaid[:, year].sum() / np.count_nonzero(futures.unpaid[:, year])
    fault = f"The funds cannot pay for the inspections that are due in {request.year_name(year)}"
    cure = "Raise the funds that may pay for them, or allow longer intervals."
    if chances.max() > 0.5:
        raise InvalidRequest(
            f"{fault}: they fall short by {lacking:,.0f}. {cure}", "funds" if request.funds else "yearly_budget"
        )
    return [
        f"{fault} in {100 * chances[year]:.2g}% of the futures, and then fall short by {lacking:,.0f} on average. The "
        f"figures take those inspections as paid from other money. {cure}"
    ]


def fund_warnings(request: PortfolioInput, funds: list[FundFigures], bridges: dict[str, BridgeOutlook]) -> list[str]:
    """Warns of `funds` that are left largely unspent, and of `bridges` whose work no year's money can pay for."""
    warnings = [
        f"Of {f'the fund {fund.id!r}' if request.funds else 'the budget'}, {fund.reason}"
        for fund in funds
        if fund.reason and sum(fund.unspent) > _MUCH_UNSPENT * (sum(fund.unspent) + sum(fund.spent))
    ]
    dear = {name: each.area for name, each in bridges.items() if each.why and each.why.status == "too_large"}
    if dear and any(any(fund.available) for fund in funds):
        share = sum(dear.values()) / sum(each.area for each in bridges.values())
        warnings.append(
            f"On {len(dear):,} of the bridges, with {share:.0%} of the deck area, the work that is needed costs more "
            f"than a year's money, so it is never done. The largest is '{max(dear, key=dear.__getitem__)}'. Fund them "
            "apart, or give the work `paid_over`."
        )
    return warnings


def least_budget_warnings(request: PortfolioInput, least: float | None, curve: list[BudgetPoint]) -> list[str]:
    """Warns if the request's own funds, on the `curve`, meet the targets for clearly less than the `least` sum."""
    own = min((each.yearly_budget for each in curve if each.targets_met), default=np.inf)
    if least is None or own >= 0.95 * least:
        return []
    cause = "is the least that its search found, and need not be the least there is"
    if any(fund.carry_forward for fund in request.all_funds):
        cause = "allows no carrying forward, so it cannot save up for large works or for a later target"
    return [f"Your own funds, at {own:,.0f} a year in all, meet the targets. `budget_for_target` {cause}."]


def solution_warnings(objective: ObjectiveFigures, targets: list[TargetFigures], was_cut_short: bool) -> list[str]:
    """Warns of each target that is missed, or else of a wide gap to the bound.

    If the search `was_cut_short` by the time limit, the gap is not blamed on large works.
    """
    warnings = [f"The target '{each.id}' is not met. {each.reason}" for each in targets if not each.met]
    is_clear = objective.value - objective.bound > 2 * objective.std_error
    if objective.gap > _WIDE_GAP and is_clear and not warnings:
        cause = "" if was_cut_short else " The bound is weak where one work takes much of a year's money."
        warnings.append(
            f"The best policy might gain up to another {ceil(100 * objective.gap)}% of what works can save.{cause}"
        )
    return warnings
