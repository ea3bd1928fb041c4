"""Each bridge's outlook under the policy: its likely next work, and its next inspection."""

from math import isnan, nan
from typing import Literal

import numpy as np

from spanplan.core.common.arrays import Ints
from spanplan.core.inputs.inventory.scale import CONDITIONS
from spanplan.core.inputs.inventory.stock import ABSENT, Stock
from spanplan.core.stock.portfolio.appraisal import Appraisal
from spanplan.core.stock.portfolio.optimiser.induction import Induction
from spanplan.core.stock.portfolio.optimiser.model import INSPECT
from spanplan.core.stock.portfolio.optimiser.simulation import Futures
from spanplan.core.stock.portfolio.request import PortfolioInput
from spanplan.core.stock.portfolio.result import BridgeOutlook, NextInspection, Why


def next_inspections(
    request: PortfolioInput, induction: Induction, futures: Futures, appraisal: Appraisal
) -> dict[int, NextInspection]:
    """Each bridge's median year of next inspection over the `futures`, and its reason, by place.

    A work shows the ratings too, and so stands in for an inspection. Without `inspection` in the request there are
    none.
    """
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
        elif option != INSPECT:
            work = appraisal.options[place][option].id
            reason = f"An inspection {limit}, and '{work}' will show the ratings in its place."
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
    appraisal: Appraisal,
    whys: list[Why],
    inspections: dict[int, NextInspection],
) -> dict[str, BridgeOutlook]:
    """Each bridge's record and likeliest next work over the `futures`, by id and in the order of the stock.

    `whys` and `inspections` are by place, and `bridges` gives the stock's index of each place.
    """
    works, years = futures.first_work
    shares = np.array([(works == work).mean(axis=0) for work in range(appraisal.cost.shape[1])])
    likeliest = np.where(shares[INSPECT] > 0.5, INSPECT, 1 + shares[1:].argmax(axis=0))
    is_it = works == likeliest
    in_order = np.sort(np.where(is_it, years, np.iinfo(years.dtype).max), axis=0)
    median = np.take_along_axis(in_order, (is_it.sum(axis=0)[None] - 1) // 2, 0)[0]
    chances = (is_it & (years == median)).mean(axis=0)
    conditions = stock.scale.condition(stock.levels.max(axis=1))

    def label(name: str, at: int) -> str | None:
        return (stock.labels[name][at] or None) if name in stock.labels else None

    found = {}
    for at, place in enumerate(np.argsort(bridges).tolist()):
        work = int(likeliest[place])
        levels = zip(stock.components, stock.levels[at].tolist(), strict=True)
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
            work=appraisal.options[place][work].id if work else None,
            year=int(median[place]) if work else None,
            chance=float(chances[place]),
            work_chance=float(shares[work, place]),
            why=whys[place],
            next_inspection=inspections.get(place),
        )
    return found


def _known(stock: Stock, column: str, bridge: int) -> float | None:
    value = float(stock.columns[column][bridge]) if column in stock.columns else nan
    return None if isnan(value) else value


def _posting(stock: Stock, bridge: int) -> Literal["open", "posted", "closed"] | None:
    closed, posted = _known(stock, "closed", bridge), _known(stock, "posted", bridge)
    if closed is None and posted is None:
        return None
    if closed:
        return "closed"
    return "posted" if posted else "open"
