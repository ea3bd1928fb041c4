"""Writes out the fixed list: this year's works, and each work of the programme with the funds that pay for it."""

from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.stock.portfolio.appraisal import Appraisal
from spanplan.core.stock.portfolio.optimiser.fixed_years import FixedList
from spanplan.core.stock.portfolio.optimiser.model import INSPECT
from spanplan.core.stock.portfolio.reasons import Reasons
from spanplan.core.stock.portfolio.request import PortfolioInput
from spanplan.core.stock.portfolio.result import FundedWork, NextInspection, ProgrammeWork

_DUST = 1e-9  # of a work's cost


def split_among_funds(listed: FixedList, payments: Floats) -> Floats:
    """What each fund pays for each `listed` work (works, funds, years), out of its `payments` (pools, funds, years).

    A pool's works fill its funds in turn, from the largest work, so that few are split.
    """
    pools, funds, _ = payments.shape
    split = np.zeros((len(listed.cost), funds, int((listed.year + listed.span).max(initial=1))))
    by_size = np.argsort(-listed.cost, kind="stable")
    for pool, year in np.ndindex(pools, split.shape[2]):
        is_under_way = (listed.year <= year) & (year < listed.year + listed.span)
        is_paid = is_under_way & (listed.pool == pool) & (listed.cost > 0)
        own = by_size[is_paid[by_size]]
        cash, sums = listed.cost[own] / listed.span[own], payments[pool, :, year]
        ends, fund_ends = cash.cumsum()[:, None], sums.cumsum()
        parts = np.maximum(np.minimum(ends, fund_ends) - np.maximum(ends - cash[:, None], fund_ends - sums), 0)
        parts[parts < _DUST * cash[:, None]] = 0
        split[own, :, year] = parts * (cash / np.maximum(parts.sum(axis=1), 1e-300))[:, None]
    return split


def programme_of(
    request: PortfolioInput,
    ids: list[str],
    listed: FixedList,
    split: Floats,
    appraisal: Appraisal,
    reasons: Reasons,
    inspections: dict[int, NextInspection],
) -> tuple[list[FundedWork], list[ProgrammeWork]]:
    """The `listed` works as the result gives them: those of year 0, and all of them with their funds.

    `split` comes from `split_among_funds`, and `ids` and `inspections` are by place. Within a year, the work that is
    most urgent for its money comes first.
    """
    funds, works, programme = [fund.id for fund in request.all_funds], [], []
    urgency = appraisal.urgency[listed.bridge, listed.option] / np.maximum(listed.cost, 1e-30)
    order: Ints = np.lexsort((-urgency, listed.option == INSPECT, listed.year))
    for at in order.tolist():
        place, option, year = int(listed.bridge[at]), int(listed.option[at]), int(listed.year[at])
        cost, is_promised = float(listed.cost[at]), bool(listed.is_promised[at])
        reason = reasons.for_work(place, option, year, cost, is_promised)
        if option == INSPECT and not is_promised:
            reason = f"{reason} {inspections[place].reason}"
        both: dict[str, Any] = {
            "bridge": ids[place],
            "work": appraisal.options[place][option].id,
            "year": year,
            "cost": cost,
            "committed": is_promised,
            "reason": reason,
        }
        inflated = cost * float(np.mean((1 + request.inflation) ** (year + np.arange(listed.span[at]))))
        paid = {fund: part for fund, part in zip(funds, split[at].sum(axis=1).tolist(), strict=True) if part > 0}
        calendar_year = request.first_year and request.first_year + year
        programme.append(ProgrammeWork(**both, calendar_year=calendar_year, inflated_cost=inflated, funds=paid))
        if not year:
            delay = 0 if option == INSPECT else reasons.cost_of_delay(place, option, cost)
            works.append(
                FundedWork(**both, benefit=reasons.unit * appraisal.benefit[place, option], cost_of_delay=delay)
            )
    return works, programme
