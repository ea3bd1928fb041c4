"""The terminal values of the dynamic programmes: what each bridge is charged at the horizon, by its state then.

For `least_cost` the default is the fixed point of (S5) with no prices. Ratings only fall between works, so Gauss-Seidel
sweeps from the worst state upwards soon reach it, to 0.01%. At a discount rate under about 1.5% the induction looks
ahead 600 years instead, and with no discounting 100.
"""

from dataclasses import replace
from functools import partial
from math import ceil, log

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.stock.portfolio.optimiser import induction_kernels as kernels
from spanplan.core.stock.portfolio.optimiser.blocks import MdpBlock
from spanplan.core.stock.portfolio.optimiser.layers import Layers, StoredValues
from spanplan.core.stock.portfolio.optimiser.model import NEVER
from spanplan.core.stock.portfolio.optimiser.problem import Objective
from spanplan.core.stock.portfolio.optimiser.tables import BARRED, YearTerms

_NEGLIGIBLE = 1e-4  # a discount factor beyond which the years after the horizon are left out
_LONGEST_TAIL, _UNDISCOUNTED_TAIL = 600, 100


def end_values(block: MdpBlock, objective: Objective, area: Floats, has_works: bool = True) -> Floats:
    """The present value of the charge at the horizon: (states, bridges).

    `area` (bridges,) is each bridge's share of the stock's area. Unless it `has_works`, an endless future has none.
    """
    values, factor = np.zeros(block.shape), objective.discount ** len(objective.loss_weight)
    if objective.end == "end_loss" and block.end_loss:
        row, loss = block.end_loss
        return np.asarray(factor * loss[row])
    if objective.end == "endless":
        return factor * _endless(block, objective.discount, has_works)
    for weights in objective.later_weight[::-1] if objective.later_weight is not None else ():
        values += weights[block.losses.condition][:, None] * area
        kernels.age_a_year(values, block.ageing, False)
    return values


def _endless(block: MdpBlock, discount: float, has_works: bool) -> Floats:
    """The least cost from then on, if money is not short, ratings are seen free and works act at once.

    A change of d in a sweep leaves the values within d / (1 - discount) of their limit.
    """
    years = _UNDISCOUNTED_TAIL if discount == 1 else min(ceil(log(_NEGLIGIBLE, discount)), _LONGEST_TAIL)
    if discount**years > _NEGLIGIBLE:
        return _over_years(block, discount, years, has_works)
    axes = len(block.ageing.sizes)
    worked = np.zeros(block.shape)
    expected = np.zeros((axes + 1, *block.shape))
    own = np.empty((axes + 2, block.shape[1]))
    parts = (block.ageing, block.effects, block.costs, block.losses)
    sweep = partial(kernels.sweep, *parts, discount, NEVER - 1 if has_works else -1, worked, expected, own)
    for _ in range(0, years, 2):
        sweep()
        before = expected[0].copy()
        sweep()
        spread = expected[0].max(axis=0) - expected[0].min(axis=0)
        allowed = _NEGLIGIBLE * (1 - discount) * np.maximum(spread, 1e-9 * np.abs(expected[0]).max(axis=0))
        if (np.abs(expected[0] - before) <= allowed).all():
            break
    return np.asarray(expected[0])


def _over_years(block: MdpBlock, discount: float, years: int, has_works: bool) -> Floats:
    costs, options, pools = block.costs, len(block.options), int(block.costs.pool.max()) + 1
    costs = costs._replace(
        span=np.ones(options, dtype=np.int64),
        pattern=np.zeros(years + 1, dtype=np.int64),
        next_promise=np.full(years + 1, years),
        opens=np.where(costs.opens < NEVER, 0, NEVER),
    )
    factors = discount ** np.arange(years, dtype=float)
    is_work = (np.arange(options) > 0)[:, None]
    unit = np.tile(factors[:, None, None] * is_work, (1, 1, pools))
    most = np.where(is_work & (not has_works), BARRED, np.full(unit.shape, np.inf))
    large = np.full((years, pools), np.inf)
    terms = YearTerms(factors, np.zeros((years + 1, 3, block.shape[1])), unit, most, large, np.zeros(large.shape), 1)
    layers = Layers(replace(block, costs=costs), terms, StoredValues(np.zeros(block.shape), 0.0), waits=0)
    layers.descend({}, years, 0)
    return layers.choose(0, np.empty(block.shape, dtype=np.int16))
