"""Each bridge's costs and failure curves, from its ratings, the forecast and a price list."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, Location, suggest
from spanplan.core.common.expressions import Expression, parse
from spanplan.core.inputs.inventory.formulas import LOWEST, Formulas
from spanplan.core.inputs.inventory.stock import ABSENT, Stock
from spanplan.core.stock.deterioration.estimation import deterioration_of
from spanplan.core.stock.deterioration.request import StockInput
from spanplan.core.stock.network.bridges import BridgeIntervention, Instalment
from spanplan.core.stock.network.mean_pf import InitialRatings, mean_pf
from spanplan.core.stock.works.defaults import YEARLY_PF, default_warning, default_works

_DEFAULT = "default_bridge"


@dataclass(frozen=True)
class _ParsedWork:
    id: str
    at: Location
    cost: Expression
    pf: Expression | list[float]
    when: Expression
    sets: dict[str, Expression]
    payments: list[Instalment] | None = None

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
    listed: Mapping[str, Sequence[BridgeIntervention]],
    default: Sequence[BridgeIntervention] | None,
    stock: Stock,
    request: StockInput,
    horizon: int | None,
    context: Context,
) -> tuple[dict[str, list[BridgeIntervention]], list[str]]:
    """The interventions of each id in `bridges`, with numbers for every cost and pf, and the warnings.

    A bridge has those `listed` for it, or else the `default` ones, or else the default works of `stock.works`. `stock`
    holds the ratings and columns, and `request` says how the ratings fall. With no `horizon` (years), pf is today's.

    `cost`, `when` and `sets` are read at today's ratings. The work acts in year 0, and the ratings fall from there.
    Those that it leaves as they were are first aged to `as_of`. A year's pf is the mean of the expression over that
    year's ratings: it is not summed over the years before.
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
    works = [work for _, own in groups for work in own]
    formulas = Formulas(stock, {at: each for work in works for at, each in work.expressions.items()})
    rates: Floats = np.broadcast_to(0.0, (*stock.levels.shape, stock.scale.levels))
    ratings = {*stock.scale.components, LOWEST}
    if (horizon or stock.elapsed is not None) and any(work.pf_names & ratings for work in works):
        deterioration = deterioration_of(request, stock, context)
        rates, warnings = deterioration.rates, warnings + deterioration.warnings
    if idle := [work.id for work in works if work.sets and not work.pf_names & {*work.sets, LOWEST}]:
        warnings.append(f"The `sets` of '{idle[0]}' changes nothing, since its pf names none of those ratings.")

    rows = {name: row for row, name in enumerate(stock.ids)}
    peers = np.array([rows[name] for name in bridges if name in rows] or range(len(rows)))
    evaluator = _WorkEvaluator(formulas, rates, horizon)
    unrecorded = []
    found: dict[str, list[BridgeIntervention]] = {}
    for names, own in groups:
        if known := [name for name in names if name in rows]:
            found |= dict(zip(known, evaluator.curves(own, np.array([rows[name] for name in known])), strict=True))
        if unknown := [name for name in names if name not in rows]:
            is_rated = any(work.pf_names or work.cost.names or work.when.names for work in own)
            found |= dict.fromkeys(unknown, evaluator.without_record(own, peers if is_rated else peers[:1]))
            if is_rated:
                unrecorded += unknown
    if unrecorded:
        warnings.append(
            f"Bridges with no usable row in the inventory have no ratings or columns: {len(unrecorded):,}, such as "
            f"'{unrecorded[0]}'. Each is given the mean pf of {len(peers):,} bridges that have a row, and no work "
            "whose cost or `when` needs one. If one of them matters, match it in `matches` or list it in `bridges`."
        )
    if unrated := evaluator.unrated:
        warnings.append(
            f"Bridges that have none of the ratings that their pf names read as new for ever: {len(unrated):,}, "
            f"such as '{stock.ids[min(unrated)]}'. A culvert has only `culvert`. Use `lowest` to include them."
        )
    return {name: found[name] for name in bridges}, warnings + formulas.warnings


def _parsed(works: Sequence[BridgeIntervention], stock: Stock, *owner: str) -> list[_ParsedWork]:
    found = []
    for index, work in enumerate(works):
        at: Location = (*owner, "interventions", index)
        sets = {name: parse(each) for name, each in (work.sets or {}).items()}
        for name in sorted(sets.keys() - set(stock.scale.components)):
            message = f"'{name[:60]}' is not a component. {suggest(name, stock.scale.components)}"
            raise InvalidRequest(message, *at, "sets", name)
        pf = work.pf if isinstance(work.pf, list) else parse(work.pf)
        found.append(_ParsedWork(work.id, at, parse(work.cost), pf, parse(work.when), sets, work.payments))
    return found


def _price_list(stock: Stock) -> list[_ParsedWork]:
    pf, found = parse(YEARLY_PF), []
    for work in default_works(stock, _DEFAULT):
        sets = {name: parse(each) for name, each in work.sets.items()}
        found.append(_ParsedWork(work.id, (_DEFAULT,), parse(work.cost), pf, parse(work.when), sets))
    return [_ParsedWork("none", (_DEFAULT,), parse(0), pf, parse(1), {}), *found]


class _WorkEvaluator:
    def __init__(self, formulas: Formulas, rates: Floats, horizon: int | None) -> None:
        self.formulas, self.stock, self.rates, self.horizon = formulas, formulas.stock, rates, horizon
        self.unrated: set[int] = set()
        """The rows that lack every component that a pf of theirs names."""

    def curves(self, works: list[_ParsedWork], rows: Ints) -> list[list[BridgeIntervention]]:
        """For each of the inventory's `rows`, the `works` that its `when` allows."""
        found: list[list[BridgeIntervention]] = [[] for _ in rows]
        for work in works:
            allowed, costs, pf = self._evaluate(work, rows)
            for place, cost, curve in zip(np.flatnonzero(allowed), costs.tolist(), pf, strict=True):
                found[place].append(self._with_numbers(work, cost, curve))
            if work.pf_names & set(self.stock.scale.components) and LOWEST not in work.pf_names:
                named = [name in work.pf_names for name in self.stock.components]
                self.unrated.update(rows[allowed & (self.stock.levels[rows][:, named] == ABSENT).all(axis=1)].tolist())
        for row in (row for row, own in zip(rows, found, strict=True) if not own):
            message = f"No `when` is true for bridge '{self.stock.ids[row]}'. Add doing nothing, with no `when`."
            raise InvalidRequest(message, *works[0].at[:-1])
        return found

    def without_record(self, works: list[_ParsedWork], peers: Ints) -> list[BridgeIntervention]:
        """The interventions that can be priced without a row, or else the cheapest, each as its mean over `peers`."""
        priced = [work for work in works if not work.cost.names and not work.when.names]
        means = []
        for work in priced or works:
            _, costs, pf = self._evaluate(work, peers)
            if len(costs):
                cost = costs.mean() if work.cost.names else costs[0]
                means.append(self._with_numbers(work, float(cost), pf.mean(0) if work.pf_names else pf[0]))
        if not means:
            message = "No `when` is true for a bridge with no row in the inventory. Add doing nothing, with no `when`."
            raise InvalidRequest(message, *works[0].at[:-1])
        return means if priced else [min(means, key=lambda each: each.cost)]

    def _with_numbers(self, work: _ParsedWork, cost: float, curve: Floats) -> BridgeIntervention:
        is_series = isinstance(work.pf, list) or bool(work.pf.names and self.horizon)
        pf = curve.tolist() if is_series else float(curve[0])
        return BridgeIntervention.model_construct(id=work.id, cost=cost, pf=pf, payments=work.payments)

    def _evaluate(self, work: _ParsedWork, rows: Ints) -> tuple[Bools, Floats, Floats]:
        """Where it is allowed, and for those rows its cost and its pf by year."""
        stock, scale = self.stock, self.stock.scale
        when = self.formulas.today(work.when, rows)
        self._require(~np.isnan(when), when, rows, "Make it true or false.", *work.at, "when")
        rows = rows[when != 0]
        cost = self.formulas.today(work.cost, rows)
        self._require((cost >= 0) & (cost <= 1e100), cost, rows, "Make it a number of 0 or more.", *work.at, "cost")
        if isinstance(work.pf, list):
            return when != 0, cost, np.tile(work.pf, (len(rows), 1))
        levels = stock.levels[rows]
        elapsed = np.zeros(levels.shape) if stock.elapsed is None else stock.elapsed[rows]
        for index, name in ((index, name) for index, name in enumerate(stock.components) if name in work.sets):
            has = levels[:, index] != ABSENT
            rating = self.formulas.today(work.sets[name], rows[has])
            valid = np.isin(scale.level(rating), np.arange(scale.levels))
            cure = f"Make it a whole rating from {scale.best} to {scale.worst}, with min, max or floor."
            self._require(valid, rating, rows[has], cure, *work.at, "sets", name)
            is_renewed = (scale.level(rating) != levels[has, index]) | (name not in work.sets[name].names)
            levels[has, index] = scale.level(rating)
            elapsed[np.flatnonzero(has)[is_renewed], index] = 0
        years = self.horizon if self.horizon and work.pf.names else 0
        start = InitialRatings(levels, elapsed)
        pf = mean_pf(self.formulas, work.pf, rows, start, self.rates[rows], years, (*work.at, "pf"))
        return when != 0, cost, pf

    def _require(self, valid: Bools, values: Floats, rows: Ints, cure: str, *at: str | int) -> None:
        for place in np.flatnonzero(~valid)[:1]:
            raise InvalidRequest(f"It is {values[place]:g} for bridge '{self.stock.ids[rows[place]]}'. {cure}", *at)
