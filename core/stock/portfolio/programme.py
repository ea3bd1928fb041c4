"""Writes out the fixed list: this year's works, and each work of the programme with the funds that pay for it."""

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.stock.portfolio.appraisal import Merits
from spanplan.core.stock.portfolio.optimiser.fixed_years import FixedList
from spanplan.core.stock.portfolio.optimiser.model import LOOK
from spanplan.core.stock.portfolio.reasons import Reasons
from spanplan.core.stock.portfolio.request import PortfolioInput
from spanplan.core.stock.portfolio.result import FundedWork, NextInspection, ProgrammeWork

_DUST = 1e-9  # of a work's cost


def split_among_funds(listed: FixedList) -> Floats:
    """What each fund pays for each work: (works, funds, years).

    A purse's works fill its funds in turn, from the largest, so that few are split.
    """
    purses, funds, _ = listed.payments.shape
    split = np.zeros((len(listed.cost), funds, int((listed.year + listed.span).max(initial=1))))
    by_size = np.argsort(-listed.cost, kind="stable")
    for purse, year in np.ndindex(purses, split.shape[2]):
        is_paid = (
            (listed.purse == purse) & (listed.year <= year) & (year < listed.year + listed.span) & (listed.cost > 0)
        )
        own = by_size[is_paid[by_size]]
        cash, sums = listed.cost[own] / listed.span[own], listed.payments[purse, :, year]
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
    merits: Merits,
    reasons: Reasons,
    inspections: dict[int, NextInspection],
) -> tuple[list[FundedWork], list[ProgrammeWork]]:
    """`ids` and `inspections` are by place. Within a year, the most urgent for its money comes first."""
    funds, works, programme = [fund.id for fund in request.all_funds], [], []
    urgency = merits.urgency[listed.bridge, listed.option] / np.maximum(listed.cost, 1e-30)
    order: Ints = np.lexsort((-urgency, listed.option == LOOK, listed.year))
    for at in order.tolist():
        place, option, year, cost = (
            int(listed.bridge[at]),
            int(listed.option[at]),
            int(listed.year[at]),
            float(listed.cost[at]),
        )
        is_promised = bool(listed.is_promised[at])
        reason = reasons.for_work(place, option, year, cost, is_promised)
        if option == LOOK and not is_promised:
            reason = f"{reason} {inspections[place].reason}"
        both = {
            "bridge": ids[place],
            "work": merits.options[place][option].id,
            "year": year,
            "cost": cost,
            "committed": is_promised,
            "reason": reason,
        }
        inflated = cost * float(np.mean((1 + request.inflation) ** (year + np.arange(listed.span[at]))))
        paid = {fund: part for fund, part in zip(funds, split[at].sum(axis=1).tolist(), strict=True) if part > 0}
        programme.append(
            ProgrammeWork.model_validate(
                both
                | {
                    "calendar_year": request.first_year and request.first_year + year,
                    "inflated_cost": inflated,
                    "funds": paid,
                }
            )
        )
        if not year:
            delay = 0 if option == LOOK else reasons.cost_of_delay(place, option, cost)
            works.append(
                FundedWork.model_validate(
                    both | {"benefit": reasons.unit * merits.benefit[place, option], "cost_of_delay": delay}
                )
            )
    return works, programme
