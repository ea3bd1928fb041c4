"""The range of a stock's good and poor shares, over futures that each have their own rates and their own stays."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spanplan.core.common.arrays import Floats, Ints, Singles
from spanplan.core.common.heartbeat import beat
from spanplan.core.inputs.inventory.stock import ABSENT, Stock
from spanplan.core.stock.deterioration.rate_errors import RateErrors, draw_errors

_QUANTILES = (0.05, 0.95)
_FUTURES = 1000  # an end of the range then has a sampling error of about 2% of its width
_BRIDGES_AT_ONCE = 64  # their futures stay in the cache
_TABLE = 2**16  # of exponential stays. Reading a run of them is ten times as quick as drawing it
_LARGEST_LOG = 40.0  # a stay so far off is over at once or never, and single precision still holds it


def share_ranges(
    stock: Stock, rates: Floats, errors: list[RateErrors], horizon: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """(S4b) The 5% and 95% quantiles of the good share of area, and of the poor share: each (horizon + 1, 2).

    Each of 1,000 futures draws one error in the rates for the whole stock, and then every bridge's stays, with no
    works. `rates` (bridges, components, levels) are yearly, `errors` are by component, and `horizon` is in years.
    """
    area = stock.columns["area"] if stock.columns["area"].any() else np.ones(len(stock.ids))
    # The area that stops being good, and that becomes poor, in each future and year. One more year stands for "later".
    reached = np.zeros((2, _FUTURES * (horizon + 2)))
    first_cells = np.arange(_FUTURES) * (horizon + 2)
    for bridges, times in _passage_times(stock, rates, errors, rng):
        weights = np.repeat(area[bridges], _FUTURES)
        for total, own in zip(reached, times, strict=True):
            cells = first_cells + np.ceil(own.clip(0, horizon + 1)).astype(np.int64)
            total += np.bincount(cells.ravel(), weights, len(total))
    by_year = reached.reshape(2, _FUTURES, -1).cumsum(axis=2)
    not_good, poor = by_year[..., :-1] / by_year[..., -1:]
    good_ends = np.quantile(1 - not_good, _QUANTILES, axis=0, method="inverted_cdf")
    poor_ends = np.quantile(poor, _QUANTILES, axis=0, method="inverted_cdf")
    return good_ends.T, poor_ends.T


def _passage_times(
    stock: Stock, rates: Floats, errors: list[RateErrors], rng: np.random.Generator
) -> Iterator[tuple[Ints, Singles]]:
    """Some bridges, and the years from year 0 until each stops being good and is poor: (2, bridges, futures)."""
    scale, falling = stock.scale, stock.scale.levels - 1
    ends = [scale.level(scale.good), scale.level(scale.poor) - 1]  # the last good level, and the last that is not poor
    drawn = [each.astype(np.float32) for each in draw_errors(errors, scale, _FUTURES, rng)]
    designs = [each.covariates.present_design(stock, index).astype(np.float32) for index, each in enumerate(errors)]
    stays = _unit_stays(rng)
    elapsed = np.zeros(stock.levels.shape) if stock.elapsed is None else stock.elapsed
    starts = np.where(stock.levels == ABSENT, np.inf, -elapsed).astype(np.float32)
    alike = np.lexsort(stock.levels.T)
    for bridges in np.array_split(alike, range(_BRIDGES_AT_ONCE, len(alike), _BRIDGES_AT_ONCE)):
        beat()
        times = np.full((2, len(bridges), _FUTURES), np.inf, np.float32)
        for component, (error, design) in enumerate(zip(drawn, designs, strict=True)):
            present = stock.levels[bridges, component, None]
            clock = np.repeat(starts[bridges, component, None], _FUTURES, axis=1)
            for level in range(ends[1] + 1):
                passes = (present != ABSENT) & (present <= level)
                if passes.any():
                    logs = error[level]
                    if design.size:
                        logs = logs + np.where(present == level, *design[:, bridges]) @ error[falling:]
                    own = stays[rng.integers(_TABLE, size=len(bridges))]
                    with np.errstate(divide="ignore", over="ignore"):  # a rate of 0 gives a stay with no end
                        own *= np.exp(-logs.clip(-_LARGEST_LOG, _LARGEST_LOG))
                        own *= np.where(passes, 1 / rates[bridges, component, level, None], 0).astype(np.float32)
                        clock += own
                for soonest, end in zip(times, ends, strict=True):
                    if level == end:
                        np.minimum(soonest, clock, out=soonest)
        yield bridges.astype(np.int64), times


def _unit_stays(rng: np.random.Generator) -> Floats:
    """(table, futures): each row is a run along one shuffled ring of the quantiles of an exponential with mean 1.

    Within a future, rows taken at random thus give independent stays.
    """
    ring = rng.permutation(-np.log((np.arange(_TABLE) + 0.5) / _TABLE)).astype(np.float32)
    return sliding_window_view(np.concatenate([ring, ring[: _FUTURES - 1]]), _FUTURES)
