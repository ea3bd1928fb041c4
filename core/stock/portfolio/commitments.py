"""Finds the bridges and the works that a request has promised or excluded."""

from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np

from spanplan.core.common.arrays import Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.expressions import parse
from spanplan.core.inputs.inventory.stock import Stock
from spanplan.core.inputs.tables.ids import IdIndex
from spanplan.core.stock.portfolio.optimiser.model import NEVER, Option, Promise
from spanplan.core.stock.portfolio.request import PortfolioInput, require_not_excluded


class Commitments:
    """Matches the request's commitments, exclusions and assessments with the stock's bridges."""

    def __init__(self, request: PortfolioInput, stock: Stock) -> None:
        self._request, self._stock = request, stock
        self._index = IdIndex(stock.ids if request.committed or request.excluded or request.assessments else [])
        self.warnings: list[str] = []

    def bridge(self, name: str, *at: str | int) -> int:
        """The stock's index of the bridge with the id `name`. `at` is where the request names it, for a refusal."""
        try:
            return self._index.require(name.strip())
        except InvalidRequest as error:
            hint = " It must be one that `where` picks." if self._request.where is not None else ""
            raise InvalidRequest(f"{error}{hint}", *at, "bridge") from None

    def barred_until(self) -> dict[str | None, Ints]:
        """By the id of an excluded work, or None for all works: the first year in which each bridge may have it."""
        barred: dict[str | None, Ints] = defaultdict(lambda: np.zeros(len(self._stock.ids), dtype=np.int64))
        for at, exclusion in enumerate(self._request.excluded):
            until = NEVER if exclusion.until is None else min(self._request.from_now(exclusion.until), NEVER)
            bridge, years = self.bridge(exclusion.bridge, "excluded", at), barred[exclusion.work]
            years[bridge] = max(years[bridge], until)
        return dict(barred)

    def promises(
        self, shared: tuple[Option, ...], own: dict[int, tuple[Option, ...]]
    ) -> dict[int, tuple[Promise, ...]]:
        """The committed works, by the stock's index of their bridge and in order of time.

        A commitment names one of the options that are `shared` by all bridges, or one of its bridge's `own`. The
        remaining instalments of a work that has begun are added to `own` as a further option.
        """
        request, rest_of = self._request, cache(_rest_of)
        spans = {each.id: each.span for each in shared}
        found: dict[int, list[Promise]] = defaultdict(list)
        exclusions, past = defaultdict(list), 0
        for at, exclusion in enumerate(request.excluded):
            exclusions[self.bridge(exclusion.bridge, "excluded", at)].append(at)
        for at, promise in enumerate(request.committed):
            start, cost = request.start_of(promise), promise.cost
            if start + spans.get(promise.work, 1) <= 0:
                past += 1
                continue
            bridge = self.bridge(promise.bridge, "committed", at)
            option = next((each for each in shared + own.get(bridge, ()) if each.id == promise.work), None)
            if option is None:
                message = f"'{promise.work}' is a step of another bridge's plan. Name one of its own."
                raise InvalidRequest(message, "committed", at, "work")
            for exclusion_at in exclusions[bridge]:
                require_not_excluded(request, at, exclusion_at)
            if start < 0:
                cost = cost and cost * (option.span + start) / option.span
                start, option = 0, rest_of(option, option.span + start)
                own[bridge] = (*own.get(bridge, ()), option)
            end = start + option.span
            if any(start < other.year + other.option.span and other.year < end for other in found[bridge]):
                cure = "Keep one, or move one to another year."
                message = f"Bridge '{promise.bridge}' already has a work in this year. {cure}"
                raise InvalidRequest(message, "committed", at, "year")
            found[bridge].append(Promise(start, option, cost))
        if past:
            self.warnings.append(
                f"Committed works that ended before {request.first_year} are taken as done, and as shown in the "
                f"inventory's ratings: {past:,}. Give a new year to any that was not."
            )
        return {bridge: tuple(sorted(each, key=lambda promise: promise.year)) for bridge, each in found.items()}


def _rest_of(option: Option, years: int) -> Option:
    """The last instalments of a work. It is open only to a promise."""
    return replace(option, cost=parse(f"({option.cost.text}) * {years / option.span!r}"), when=parse(0), span=years)
