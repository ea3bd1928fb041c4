"""Forecasts a stock's ratings with no works."""

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.inputs.inventory.reading import read_stock
from spanplan.core.inputs.inventory.stock import ABSENT, Stock
from spanplan.core.stock.deterioration.estimation import Deterioration, deterioration_of
from spanplan.core.stock.deterioration.markov import area_shares, level_chances
from spanplan.core.stock.forecast.ranges import share_ranges
from spanplan.core.stock.forecast.request import ForecastInput
from spanplan.core.stock.forecast.result import ForecastResult, ForecastYear

_NO_RANGE = "The forecast has no range, since the history does not settle the errors of the mean stays."
_ROUNDING = 1e-11  # of a sum of shares


def analyse(request: ForecastInput, context: Context) -> ForecastResult:
    """Runs a `forecast` job: finds the rates of deterioration, and ages the stock by them to the horizon."""
    deadline = Deadline(request.time_limit)
    stock = read_stock(request, context.within(0, 0.3))
    deterioration = deterioration_of(request, stock, context.within(0.3, 0.85), deadline)
    context.progress(0.85, "forecasting")
    scale = stock.scale
    chances = level_chances(stock, deterioration.rates, request.horizon)
    poor = (stock.levels.max(axis=1) >= scale.level(scale.poor)).astype(float)
    for own in chances[..., scale.level(scale.poor) :].sum(axis=2).T:
        poor += own * (1 - poor)
    ratings = sorted(scale.rating(level) for level in range(scale.levels))
    rising = chances[..., scale.level(np.array(ratings))]
    years = _years(stock, deterioration, request.horizon, np.random.default_rng(context.seed))
    warnings = [*deadline.warnings, *stock.warnings, *deterioration.warnings]
    if years[0].poor_area_share_range is None:
        warnings.append(_NO_RANGE)
    return ForecastResult(
        method=_method(deterioration),
        warnings=warnings,
        inventory=stock.summary,
        deterioration=deterioration.figures,
        validation=deterioration.validation,
        years=years,
        ratings=ratings,
        bridges={
            name: {part: own[at].tolist() for at, part in enumerate(stock.components) if levels[at] != ABSENT}
            for name, levels, own in zip(stock.ids, stock.levels.tolist(), rising, strict=True)
        },
        poor_chances=dict(zip(stock.ids, poor.tolist(), strict=True)),
        names={bridge: name for bridge, name in zip(stock.ids, stock.labels.get("name", ()), strict=False) if name},
    )


def _years(stock: Stock, deterioration: Deterioration, horizon: int, rng: np.random.Generator) -> list[ForecastYear]:
    years = [
        ForecastYear(year=year, good_area_share=good, fair_area_share=fair, poor_area_share=poor)
        for year, (good, fair, poor) in enumerate(area_shares(stock, deterioration.rates, horizon))
    ]
    if not all(np.isfinite(each.covariance).all() for each in deterioration.errors):
        return years
    ranges = share_ranges(stock, deterioration.rates, deterioration.errors, horizon, rng)
    for each, good, poor in zip(years, *ranges, strict=True):
        good_range, poor_range = _ends(good, each.good_area_share), _ends(poor, each.poor_area_share)
        ends = {"good_area_share_range": good_range, "poor_area_share_range": poor_range}
        years[each.year] = each.model_copy(update=ends)
    return years


def _ends(quantiles: Floats, expected: float) -> list[float]:
    """A share that is certain, as in year 0, is summed in two orders. Rounding must not put it outside its range."""
    return [expected if abs(end - expected) < _ROUNDING else end for end in quantiles.tolist()]


def _method(deterioration: Deterioration) -> str:
    sources = {each.source for each in deterioration.figures.values()}
    words = {"given": "as given", "fitted": "fitted to the history", "default": "by default"}
    stays = " or ".join(text for source, text in words.items() if source in sources)
    method = f"Continuous-time Markov chain for each component, with mean stays {stays}"
    if any(each.misrating is not None for each in deterioration.figures.values()):
        method += ", allowing for inspectors' scatter by a hidden Markov model"
    return method
