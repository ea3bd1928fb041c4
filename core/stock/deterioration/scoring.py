"""Proper scores of forecast ratings."""

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.stock.deterioration.rates import Scores


def scores(chances: Floats, read: Ints) -> Floats:
    """(S4) Each forecast's scores, in the order of `Scores`: (forecasts, 4).

    `chances` (forecasts, levels) are the forecasts, and `read` (forecasts,) the levels that were then seen.
    """
    errors = chances - (np.arange(chances.shape[1]) == read[:, None])
    median = (chances.cumsum(axis=1) < 0.5).sum(axis=1)
    with np.errstate(divide="ignore"):
        logs = 0 - np.log(chances[np.arange(len(read)), read])
    ranked, brier = (errors.cumsum(axis=1) ** 2).sum(axis=1), (errors**2).sum(axis=1)
    return np.column_stack([ranked, brier, logs, abs(median - read)])


def mean_scores(each: Floats) -> Scores:
    """The means of the table (forecasts, 4) that `scores` gives. An infinite log score becomes None."""
    ranked, brier, log, absolute = each.mean(axis=0)
    log_score = log if np.isfinite(log) else None
    return Scores(ranked_probability_score=ranked, brier_score=brier, log_score=log_score, mean_absolute_error=absolute)


def mean_gain(gains: Floats, bridge: Ints) -> tuple[float, float]:
    """The mean of the forecasts' `gains`, and its standard error.

    One bridge's forecasts are not independent, so they are first summed by `bridge`. Both arrays are (forecasts,).
    """
    sums = np.bincount(bridge, gains - gains.mean())
    return float(gains.mean()), float(np.sqrt(sums @ sums) / len(gains))
