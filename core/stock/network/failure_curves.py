"""Each bridge's costs and failure curves, from its ratings, the forecast and a price list."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, Location, suggest
from spanplan.core.common.expressions import Expression, parse
from spanplan.core.inputs.inventory.formulas import LOWEST, Formulas
from spanplan.core.inputs.inventory.stock import ABSENT, Stock
from spanplan.core.inputs.maps.request import Offer
from spanplan.core.stock.deterioration.estimation import deterioration_of
from spanplan.core.stock.deterioration.request import StockInput
from spanplan.core.stock.network.mean_pf import Start, mean_pf
from spanplan.core.stock.works.defaults import YEARLY_PF, default_warning, default_works

_DEFAULT = "default_bridge"


class Curve(NamedTuple):
    id: str
    cost: float
    pf: float | list[float]


@dataclass(frozen=True)
class Curves:
    interventions: dict[str, list[Curve]]
    warnings: list[str]


@dataclass(frozen=True)
class _Parsed:
    id: str
    at: Location
    cost: Expression
    pf: Expression | list[float]
    when: Expression
    sets: dict[str, Expression]

    @property
    def expressions(self) -> dict[Location, Expression]:
        fields = {"cost": self.cost, "pf": self.pf, "when": self.when}
        found = {(*self.at, name): each for name, each in fields.items() if isinstance(each, Expression)}
        return found | {(*self.at, "sets", name): each for name, each in self.sets.items()}

    @property
    def pf_names(self) -> set[str]:
        return set(self.pf.names) if isinstance(self.pf, Expression) else set()


def failure_curves(
    bridges: Sequence[str],
    listed: Mapping[str, Sequence[Offer]],
    default: Sequence[Offer] | None,
    stock: Stock,
    request: StockInput,
    horizon: int | None,
    context: Context,
) -> Curves:
    """The interventions of `bridges`: those `listed`, or else the `default` ones, or else the portfolio's.

    `cost`, `when` and `sets` are read at today's ratings. The work acts in year 0, and the ratings fall from there.
    Those that it leaves as they were are first aged to `as_of`.
    A year's pf is the mean of the expression over that year's ratings: it is not summed over the years before.
    """
    groups = [([name], _parsed(listed[name], stock, "bridges", name)) for name in bridges if name in listed]
    warnings = []
    if rest := [name for name in bridges if name not in listed]:
        if default is None:
            warnings = [default_warning(f"the works, costs and failure probabilities of `{_DEFAULT}`")]
            warnings.append(
                "The default pf is the chance of failing within one year, not up to that year. It is assumed, since no "
                f"calibrated link from ratings is known: {YEARLY_PF}."
            )
        groups.append((rest, _price_list(stock) if default is None else _parsed(default, stock, _DEFAULT)))
    offers = [offer for _, own in groups for offer in own]
    formulas = Formulas(stock, {at: each for offer in offers for at, each in offer.expressions.items()})
    rates: Floats = np.broadcast_to(0.0, (*stock.levels.shape, stock.scale.levels))
    ratings = {*stock.scale.components, LOWEST}
    if (horizon or stock.elapsed is not None) and any(offer.pf_names & ratings for offer in offers):
        deterioration = deterioration_of(request, stock, context)
        rates, warnings = deterioration.rates, warnings + deterioration.warnings
    if idle := [offer.id for offer in offers if offer.sets and not offer.pf_names & {*offer.sets, LOWEST}]:
        warnings.append(f"The `sets` of '{idle[0]}' changes nothing, since its pf names none of those ratings.")

    rows = {name: row for row, name in enumerate(stock.ids)}
    peers = np.array([rows[name] for name in bridges if name in rows] or range(len(rows)))
    rater, unrecorded = _Rater(formulas, rates, horizon), []
    found: dict[str, list[Curve]] = {}
    for names, own in groups:
        if known := [name for name in names if name in rows]:
            found |= dict(zip(known, rater.curves(own, np.array([rows[name] for name in known])), strict=True))
        if unknown := [name for name in names if name not in rows]:
            is_rated = any(offer.pf_names or offer.cost.names or offer.when.names for offer in own)
            found |= dict.fromkeys(unknown, rater.without_record(own, peers if is_rated else peers[:1]))
            unrecorded += unknown * is_rated
    if unrecorded:
        warnings.append(
            f"Bridges with no usable row in the inventory have no ratings or columns: {len(unrecorded):,}, such as "
            f"'{unrecorded[0]}'. Each is given the mean pf of {len(peers):,} bridges that have a row, and no work "
            "whose cost or `when` needs one. If one of them matters, match it in `matches` or list it in `bridges`."
        )
    if rater.blind:
        warnings.append(
            f"Bridges that have none of the ratings that their pf names read as new for ever: {len(rater.blind):,}, "
            f"such as '{stock.ids[min(rater.blind)]}'. A culvert has only `culvert`. Use `lowest` to include them."
        )
    return Curves({name: found[name] for name in bridges}, warnings + formulas.warnings)


def _parsed(offers: Sequence[Offer], stock: Stock, *owner: str) -> list[_Parsed]:
    found = []
    for index, offer in enumerate(offers):
        at: Location = (*owner, "interventions", index)
        sets = {name: parse(each) for name, each in (offer.sets or {}).items()}
        for name in sorted(sets.keys() - set(stock.scale.components)):
            message = f"'{name[:60]}' is not a component. {suggest(name, stock.scale.components)}"
            raise InvalidRequest(message, *at, "sets", name)
        pf = offer.pf if isinstance(offer.pf, list) else parse(offer.pf)
        found.append(_Parsed(offer.id, at, parse(offer.cost), pf, parse(offer.when), sets))
    return found


def _price_list(stock: Stock) -> list[_Parsed]:
    pf, found = parse(YEARLY_PF), []
    for work in default_works(stock, _DEFAULT):
        sets = {name: parse(each) for name, each in work.sets.items()}
        found.append(_Parsed(work.id, (_DEFAULT,), parse(work.cost), pf, parse(work.when), sets))
    return [_Parsed("none", (_DEFAULT,), parse(0), pf, parse(1), {}), *found]


class _Rater:
    def __init__(self, formulas: Formulas, rates: Floats, horizon: int | None) -> None:
        self.formulas, self.stock, self.rates, self.horizon = formulas, formulas.stock, rates, horizon
        self.blind: set[int] = set()
        """The rows that lack every component that a pf of theirs names."""

    def curves(self, offers: list[_Parsed], rows: Ints) -> list[list[Curve]]:
        found: list[list[Curve]] = [[] for _ in rows]
        for offer in offers:
            allowed, costs, pf = self._rate(offer, rows)
            for place, cost, curve in zip(np.flatnonzero(allowed), costs.tolist(), pf, strict=True):
                found[place].append(Curve(offer.id, cost, self._as_given(offer, curve)))
            if offer.pf_names & set(self.stock.scale.components) and LOWEST not in offer.pf_names:
                named = [name in offer.pf_names for name in self.stock.components]
                self.blind.update(rows[allowed & (self.stock.levels[rows][:, named] == ABSENT).all(axis=1)].tolist())
        for row in (row for row, own in zip(rows, found, strict=True) if not own):
            message = f"No `when` is true for bridge '{self.stock.ids[row]}'. Add doing nothing, with no `when`."
            raise InvalidRequest(message, *offers[0].at[:-1])
        return found

    def without_record(self, offers: list[_Parsed], peers: Ints) -> list[Curve]:
        """The interventions that can be priced without a row, or else the cheapest, each as its mean over `peers`."""
        priced = [offer for offer in offers if not offer.cost.names and not offer.when.names]
        means = []
        for offer in priced or offers:
            _, costs, pf = self._rate(offer, peers)
            if len(costs):
                cost, mean = costs.mean() if offer.cost.names else costs[0], pf.mean(0) if offer.pf_names else pf[0]
                means.append(Curve(offer.id, float(cost), self._as_given(offer, mean)))
        if not means:
            message = "No `when` is true for a bridge with no row in the inventory. Add doing nothing, with no `when`."
            raise InvalidRequest(message, *offers[0].at[:-1])
        return means if priced else [min(means, key=lambda curve: curve.cost)]

    def _as_given(self, offer: _Parsed, curve: Floats) -> float | list[float]:
        is_series = isinstance(offer.pf, list) or bool(offer.pf.names and self.horizon)
        return list(curve.tolist()) if is_series else float(curve[0])

    def _rate(self, offer: _Parsed, rows: Ints) -> tuple[Bools, Floats, Floats]:
        """Where it is allowed, and for those rows its cost and its pf by year."""
        stock, scale = self.stock, self.stock.scale
        when = self.formulas.today(offer.when, rows)
        self._require(~np.isnan(when), when, rows, "Make it true or false.", *offer.at, "when")
        rows = rows[when != 0]
        cost = self.formulas.today(offer.cost, rows)
        self._require((cost >= 0) & (cost <= 1e100), cost, rows, "Make it a number of 0 or more.", *offer.at, "cost")
        if isinstance(offer.pf, list):
            return when != 0, cost, np.tile(offer.pf, (len(rows), 1))
        levels = stock.levels[rows]
        elapsed = np.zeros(levels.shape) if stock.elapsed is None else stock.elapsed[rows]
        for index, name in ((index, name) for index, name in enumerate(stock.components) if name in offer.sets):
            has = levels[:, index] != ABSENT
            rating = self.formulas.today(offer.sets[name], rows[has])
            valid = np.isin(scale.level(rating), np.arange(scale.levels))
            cure = f"Make it a whole rating from {scale.best} to {scale.worst}, with min, max or floor."
            self._require(valid, rating, rows[has], cure, *offer.at, "sets", name)
            is_renewed = (scale.level(rating) != levels[has, index]) | (name not in offer.sets[name].names)
            levels[has, index] = scale.level(rating)
            elapsed[np.flatnonzero(has)[is_renewed], index] = 0
        years = (self.horizon or 0) * bool(offer.pf.names)
        pf = mean_pf(self.formulas, offer.pf, rows, Start(levels, elapsed), self.rates[rows], years, (*offer.at, "pf"))
        return when != 0, cost, pf

    def _require(self, valid: Bools, values: Floats, rows: Ints, cure: str, *at: str | int) -> None:
        for place in np.flatnonzero(~valid)[:1]:
            raise InvalidRequest(f"It is {values[place]:g} for bridge '{self.stock.ids[rows[place]]}'. {cure}", *at)
