"""How well fitted deterioration forecasts real readings, and what it costs. It needs public inventories."""

from dataclasses import replace
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import Options, Row, best_time
from benchmarks.regions import STATE_FILES, boston_decks_in_2022, boston_files
from spanplan.core.common.context import Context
from spanplan.core.inputs.inventory.reading import read_stock
from spanplan.core.inputs.inventory.stock import ABSENT, History, Stock
from spanplan.core.stock.deterioration.estimation import deterioration_of
from spanplan.core.stock.deterioration.fitting import maximum_likelihood, shrunk
from spanplan.core.stock.deterioration.holdout import forecast_readings
from spanplan.core.stock.deterioration.markov import area_shares, level_chances
from spanplan.core.stock.deterioration.pairs import Pairs
from spanplan.core.stock.deterioration.rates import Scores, Validation
from spanplan.core.stock.deterioration.scoring import mean_gain, mean_scores, scores
from spanplan.core.stock.deterioration.selection import OUTER_FOLDS, RatingHistory, choose, fit_auto
from spanplan.core.stock.forecast.analysis import analyse
from spanplan.core.stock.forecast.ranges import share_ranges
from spanplan.core.stock.forecast.request import ForecastInput

_BESIDE = "Ranked probability, Brier, log, mean absolute error"


@threadpool_limits.wrap(limits=1)  # as in a job
def measure(options: Options) -> list[Row]:
    """Boston's seven-year test, each region's held-out scores and time, and how the time grows with the stock."""
    if options.inventories is None:
        return []
    context, boston = Context(folder=options.inventories), boston_files(options.inventories, 2015)
    rows = _seven_years(boston, context, options.inventories)
    inventories = {name: [{"path": path} for path in paths.values()] for name, paths in STATE_FILES.items()}
    for name, files in ({"Boston, 2007 to 2015": boston} | inventories).items():
        request = ForecastInput.model_validate({"inventory": files})
        validation = analyse(request, context).validation
        assert validation
        rows += [_held_out(name, validation), _cost(name, request, context)]
    return [
        *rows,
        _growth(ForecastInput.model_validate({"inventory": inventories["Delaware"]}), context),
    ]


def _seven_years(files: list[dict[str, Any]], context: Context, folder: Path) -> list[Row]:
    requests = {
        model: ForecastInput.model_validate({"inventory": files, "model": model}) for model in ("auto", "markov")
    }
    stock = read_stock(requests["auto"], context)
    now = stock.levels[:, 0]
    read = boston_decks_in_2022(folder, stock)
    chances = {
        model: level_chances(stock, deterioration_of(request, stock, context).rates, 7)[:, 0]
        for model, request in requests.items()
    } | {"no change": np.eye(stock.scale.levels)[now]}
    rank = np.random.default_rng(context.seed).permutation(stock.history.bridge.max() + 1)
    fitted = fit_auto(RatingHistory.of(stock, 0), rank, lambda: False)
    latest = np.searchsorted(stock.history.bridge, np.arange(len(now)), side="right") - 1
    ahead = Pairs(np.arange(len(now)), now.astype(np.int64), read, np.zeros(len(now)), np.full(len(now), 7.0), latest)
    with_works = {"auto with works and scatter": forecast_readings(fitted, ahead)}
    rows = []
    for words, kept, models in [
        ("every reading", read != ABSENT, with_works | chances),
        ("those that did not rise", read >= now, chances),
    ]:
        each = {model: scores(own[kept], read[kept]) for model, own in models.items()}
        gains = {
            model: mean_gain(each["markov"][:, 0] - own[:, 0], np.arange(kept.sum()))
            for model, own in each.items()
            if model.startswith("auto")
        }
        measured = [f"{model} {_written(mean_scores(own))}" for model, own in each.items()]
        measured += [f"{model} gains {gain:.4f} ± {error:.4f}" for model, (gain, error) in gains.items()]
        work = f"Boston fitted to 2015 and tested in 2022: {kept.sum():,} decks, {words}"
        rows.append(Row(work, _BESIDE, "; ".join(measured), "gain ≥ 0", min(gains.values())[0] >= 0))
    return rows


def _held_out(name: str, found: Validation) -> Row:
    assert found.auto
    assert found.auto_without_works
    assert found.gain is not None
    models = {
        "auto with works and scatter": found.auto,
        "auto": found.auto_without_works,
        "markov": found.markov,
        "no change": found.no_change,
    }
    measured = "; ".join(f"{model} {_written(own)}" for model, own in models.items())
    measured += f"; gain {found.gain:.4f} ± {found.gain_std_error:.4f}"
    measured += f", without works {found.gain_without_works:.4f} ± {found.gain_without_works_std_error:.4f}"
    held = f"from {found.held_out_from} on" if found.held_out_from else "of other bridges"
    return Row(f"{name}: {found.forecasts:,} readings {held}", _BESIDE, measured, "gain ≥ 0", found.gain >= 0)


def _cost(name: str, request: ForecastInput, context: Context) -> Row:
    stock, markov = read_stock(request, context), request.model_copy(update={"model": "markov"})
    auto, without, plain = (
        best_time(work, clock=process_time)
        for work in (
            lambda: deterioration_of(request, stock, context),
            lambda: _without_works_or_scatter(stock, context),
            lambda: deterioration_of(markov, stock, context),
        )
    )
    measured = f"{auto:.2f} s, {auto / without:.1f} times; {auto / plain:.0f} times `markov`"
    beside = "`auto` on the pairs that do not rise, tested on held-out bridges"
    return Row(f"{name}: fit and test", beside, measured, "at most 5 times", auto <= 5 * without)


def _without_works_or_scatter(stock: Stock, context: Context) -> None:
    """The fits that choose, test and give a model with neither. Their forecasts are not scored, which flatters them."""
    rank = np.random.default_rng(context.seed).permutation(stock.history.bridge.max() + 1)
    for component in range(len(stock.components)):
        readings = RatingHistory.of(stock, component)
        if not len(readings.pairs):
            continue
        for known, _ in readings.folds(rank, OUTER_FOLDS):
            maximum_likelihood(known.pairs.without_rises(), stock.scale)
            shrunk(known.pairs.without_rises(), stock.scale, choose(known, rank))
        shrunk(readings.pairs.without_rises(), stock.scale, choose(readings, rank), errors=True)


def _written(own: Scores) -> str:
    return ", ".join("infinite" if each is None else f"{each:.4f}" for each in own.model_dump().values())


def _growth(request: ForecastInput, context: Context) -> Row:
    stock = read_stock(request, context)

    def seconds(copies: int) -> float:
        large = _copied(stock, copies)

        def work() -> None:
            found = deterioration_of(request, large, context)
            area_shares(large, found.rates, request.horizon)
            level_chances(large, found.rates, request.horizon)
            share_ranges(large, found.rates, found.errors, request.horizon, np.random.default_rng(0))

        return best_time(work, 1, process_time)

    few, many = seconds(7), seconds(70)
    work = f"Fit, test and forecast of {70 * len(stock.ids):,} bridges (Delaware, copied)"
    return Row(work, "A tenth of them", f"{many:.1f} s, {many / few:.1f} times", "at most 10 times", many <= 10 * few)


def _copied(stock: Stock, copies: int) -> Stock:
    past, count = stock.history, len(stock.ids)
    bridges, kept = np.tile(np.arange(count), copies), np.flatnonzero(past.bridge < count)
    inspections = np.tile(kept, copies)
    history = History(
        past.bridge[inspections] + np.repeat(np.arange(copies) * count, len(kept)),
        past.time[inspections],
        past.levels[inspections],
        {name: values[inspections] for name, values in past.columns.items()},
    )
    columns = {name: values[bridges] for name, values in stock.columns.items()}
    return replace(stock, ids=stock.ids * copies, levels=stock.levels[bridges], columns=columns, history=history)
