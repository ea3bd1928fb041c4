"""Pools the default rates again, and tests them on each region left out in turn. It needs public inventories."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import Options, Row
from benchmarks.pooling import pool
from benchmarks.regions import Region, read_regions
from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.inputs.inventory.scale import GOOD, POOR
from spanplan.core.inputs.inventory.stock import ABSENT, Stock
from spanplan.core.stock.deterioration.default_rates import POOLED, DefaultRates
from spanplan.core.stock.deterioration.markov import area_shares, level_chances
from spanplan.core.stock.deterioration.rate_errors import RateErrors
from spanplan.core.stock.deterioration.scoring import mean_gain, scores
from spanplan.core.stock.forecast.ranges import share_ranges

_BOSTON_ALONE = replace(POOLED, years={}, other_years=(2.8, 5.6, 16.0, 18.0, 26.0, 24.0))
"""The `markov` fit to Boston's decks from 2007 to 2015."""


@threadpool_limits.wrap(limits=1)
def measure(options: Options) -> list[Row]:
    """Whether the pool still gives the shipped default, and its accuracy and coverage on each region left out."""
    if options.inventories is None:
        return []
    regions = read_regions(options.inventories)
    pooled = pool({name: region.pairs for name, region in regions.items()})
    count = sum(len(pairs.without_rises()) for region in regions.values() for pairs in region.pairs.values())
    rows = [Row(f"The default, from {count:,} pairs", "As shipped", str(pooled), "the same", pooled == POOLED)]
    for name, region in regions.items():
        others = pool({other: each.pairs for other, each in regions.items() if other != name})
        stock, later = _with_no_rise(region)
        work = f"{name} left out: {len(stock.ids):,} bridges with no rise, {region.years} years on"
        rows += [
            _accuracy(work, stock, later, region.years, others),
            _coverage(work, stock, later, region.years, others),
        ]
    return rows


def _with_no_rise(region: Region) -> tuple[Stock, Ints]:
    """The bridges whose components are all read again and no higher, and their later levels."""
    stock, rated = region.first, region.first.levels != ABSENT
    kept = np.flatnonzero(((region.later >= stock.levels) | ~rated).all(axis=1))
    ids, columns = [stock.ids[each] for each in kept], {"area": stock.columns["area"][kept]}
    return replace(stock, ids=ids, levels=stock.levels[kept], columns=columns), np.where(rated, region.later, ABSENT)[
        kept
    ]


def _rates(stock: Stock, default: DefaultRates) -> Floats:
    rates = np.zeros((*stock.levels.shape, stock.scale.levels))
    for index, name in enumerate(stock.components):
        years = default.mean_years(name, stock.scale)
        rates[:, index, : len(years)] = 1 / years
    return rates


def _by_count(stock: Stock) -> Stock:
    return replace(stock, columns={"area": np.ones(len(stock.ids))})


def _accuracy(work: str, stock: Stock, later: Ints, years: int, others: DefaultRates) -> Row:
    rated, ranked, measured = later != ABSENT, [], []
    for name, default in {"pooled": others, "Boston alone": _BOSTON_ALONE}.items():
        rates = _rates(stock, default)
        own = scores(level_chances(stock, rates, years)[rated], later[rated])
        poor = len(stock.ids) * area_shares(_by_count(stock), rates, years)[-1, POOR]
        ranked.append(own[:, 0])
        measured.append(f"{name} {own[:, 0].mean():.4f}, {own[:, 1].mean():.4f}, {poor:.0f} poor")
    gain, error = mean_gain(ranked[1] - ranked[0], np.nonzero(rated)[0])
    before, after = ((stock.scale.condition(each.max(axis=1)) == POOR).sum() for each in (stock.levels, later))
    measured += [f"{after} seen poor, from {before}", f"gain {gain:.4f} ± {error:.4f}"]
    return Row(work, "Ranked probability, Brier, poor bridges", "; ".join(measured), "gain ≥ 0", gain >= 0)


def _coverage(work: str, stock: Stock, later: Ints, years: int, others: DefaultRates) -> Row:
    errors = [RateErrors.of_default(others.spread, stock.scale)] * len(stock.components)
    conditions, measured, held = stock.scale.condition(later.max(axis=1)), [], []
    for unit, own in ({"bridges": _by_count(stock)} | ({"area": stock} if stock.has_areas else {})).items():
        good, poor = share_ranges(own, _rates(own, others), errors, years, np.random.default_rng(0))
        for name, condition, (low, high) in [("good", GOOD, good[-1]), ("poor", POOR, poor[-1])]:
            seen = np.average(conditions == condition, weights=own.columns["area"])
            measured.append(f"{name} {unit} {seen:.1%} in {low:.1%} to {high:.1%}")
            held.append(low <= seen <= high or np.isclose(seen, [low, high]).any())
    return Row(work, "Shares seen, and their 90% ranges", "; ".join(measured), "all inside", all(held))
