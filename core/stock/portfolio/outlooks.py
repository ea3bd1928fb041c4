"""Each bridge's outlook under the policy: its likely next work, and its next inspection."""

from math import isnan
from typing import Literal

import numpy as np

from spanplan.core.common.arrays import Ints
from spanplan.core.inputs.inventory.stock import ABSENT, Stock
from spanplan.core.stock.portfolio.appraisal import Merits
from spanplan.core.stock.portfolio.optimiser.induction import Induction
from spanplan.core.stock.portfolio.optimiser.model import LOOK
from spanplan.core.stock.portfolio.optimiser.simulation import Futures
from spanplan.core.stock.portfolio.reasons import CONDITIONS
from spanplan.core.stock.portfolio.request import PortfolioInput
from spanplan.core.stock.portfolio.result import BridgeOutlook, NextInspection, Why


def next_inspections(
    request: PortfolioInput, induction: Induction, futures: Futures, merits: Merits
) -> dict[int, NextInspection]:
    """By place in the order of the blocks. A work shows the ratings too, and so stands in for an inspection."""
    if request.inspection is None:
        return {}
    due = np.concatenate([block.start.waits for block in induction.blocks]).tolist()
    options, years = futures.first_sight
    median = np.argsort(years, axis=0, kind="stable")[(len(years) - 1) // 2][None]
    options, years = (np.take_along_axis(each, median, 0)[0].tolist() for each in (options, years))
    found = {}
    for place, (option, year, last) in enumerate(zip(options, years, due, strict=True)):
        limit = "is due now" if not last else f"is due by {request.year_name(last)}"
        if year >= request.years:
            reason = "No inspection is due inside the horizon."
        elif option != LOOK:
            reason = (
                f"An inspection {limit}, and '{merits.options[place][option].id}' will show the ratings in its place."
            )
        elif year == last:
            reason = f"An inspection {limit}, at the longest interval allowed."
        else:
            reason = f"An inspection {limit}. It comes sooner, to time a work better or to ease a tighter year."
        found[place] = NextInspection(year=year if year < request.years else None, due=last, reason=reason)
    return found


def outlooks(
    stock: Stock,
    bridges: Ints,
    futures: Futures,
    merits: Merits,
    whys: list[Why],
    inspections: dict[int, NextInspection],
) -> dict[str, BridgeOutlook]:
    """In the order of the stock. The other arguments are by place, and `bridges` gives the stock's index of each."""
    works, years = futures.first_work
    shares = np.array([(works == work).mean(axis=0) for work in range(merits.cost.shape[1])])
    likeliest = np.where(shares[LOOK] > 0.5, LOOK, 1 + shares[1:].argmax(axis=0))
    is_it = works == likeliest
    in_order = np.sort(np.where(is_it, years, np.iinfo(years.dtype).max), axis=0)
    median = np.take_along_axis(in_order, (is_it.sum(axis=0)[None] - 1) // 2, 0)[0]
    chances, conditions = (is_it & (years == median)).mean(axis=0), stock.scale.condition(stock.levels.max(axis=1))

    def label(name: str, at: int) -> str | None:
        return stock.labels[name][at] or None if name in stock.labels else None

    found = {}
    for at, place in enumerate(np.argsort(bridges).tolist()):
        work, levels = int(likeliest[place]), zip(stock.components, stock.levels[at].tolist(), strict=True)
        found[stock.ids[at]] = BridgeOutlook(
            name=label("name", at),
            owner=label("owner", at),
            district=label("district", at),
            route=label("route", at),
            traffic=_known(stock, "traffic", at),
            posting=_posting(stock, at),
            longitude=_known(stock, "longitude", at),
            latitude=_known(stock, "latitude", at),
            area=float(stock.columns["area"][at]),
            condition=CONDITIONS[conditions[at]],
            ratings={name: stock.scale.rating(level) for name, level in levels if level != ABSENT},
            work=merits.options[place][work].id if work else None,
            year=int(median[place]) if work else None,
            chance=float(chances[place]),
            work_chance=float(shares[work, place]),
            why=whys[place],
            next_inspection=inspections.get(place),
        )
    return found


def _known(stock: Stock, column: str, bridge: int) -> float | None:
    return None if column not in stock.columns or isnan(value := float(stock.columns[column][bridge])) else value


def _posting(stock: Stock, bridge: int) -> Literal["open", "posted", "closed"] | None:
    closed, posted = _known(stock, "closed", bridge), _known(stock, "posted", bridge)
    if closed is None and posted is None:
        return None
    return "closed" if closed else "posted" if posted else "open"
