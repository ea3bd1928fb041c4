"""Each bridge's chances of being good and poor with no works, in a few years up to the horizon."""

from dataclasses import replace
from itertools import count

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.inputs.inventory.scale import GOOD, POOR
from spanplan.core.stock.deterioration.markov import condition_chances
from spanplan.core.stock.portfolio.optimiser.model import StockModel
from spanplan.core.stock.portfolio.result import BridgeForecasts

_MOST_STEPS = 5
_SHORTEST_LAST_STEP = 0.4  # of the others
# Each rounded chance is one object, however many bridges have it.
_THOUSANDTHS = np.array([each / 1000 for each in range(1001)], dtype=object)


def bridge_forecasts(model: StockModel) -> BridgeForecasts:
    """Each bridge's chances of being good and poor with no works, in the `round_years` of the `model`'s horizon.

    Ratings are aged to year 0 as the programme ages them. A bridge that a flag slows today is left out.
    """
    stock, years = model.formulas.stock, round_years(model.years)
    if stock.elapsed is None and model.years_since is not None:
        stock = replace(stock, elapsed=np.broadcast_to(model.years_since[:, None], stock.levels.shape))
    slowed = np.zeros(len(stock.ids), dtype=bool)
    for flag in model.flags:
        if flag.slows:
            slowed |= model.formulas.flags[flag.name] == 1
    ids = [stock.ids[at] for at in np.flatnonzero(~slowed).tolist()]
    chances = condition_chances(stock, model.rates, years)[~slowed]
    return BridgeForecasts(years=years, good=_by_id(ids, chances[..., GOOD]), poor=_by_id(ids, chances[..., POOR]))


def round_years(horizon: int) -> list[int]:
    """0, the horizon, and up to four multiples of a round step between them."""
    steps = (digit * 10**power for power in count() for digit in (1, 2, 5))
    step = next(each for each in steps if _MOST_STEPS * each >= horizon)
    between = [year for year in range(step, horizon, step) if horizon - year >= _SHORTEST_LAST_STEP * step]
    return [0, *between, horizon]


def _by_id(ids: list[str], chances: Floats) -> dict[str, list[float]]:
    return dict(zip(ids, _THOUSANDTHS[np.rint(1000 * chances).astype(np.int64)].tolist(), strict=True))
