"""What each bridge is charged at the horizon, by its state then."""

from dataclasses import replace
from functools import partial
from math import ceil, log

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.stock.portfolio.optimiser import induction_kernels as kernels
from spanplan.core.stock.portfolio.optimiser.blocks import Block
from spanplan.core.stock.portfolio.optimiser.layers import Layers, Stored
from spanplan.core.stock.portfolio.optimiser.model import NEVER
from spanplan.core.stock.portfolio.optimiser.problem import Objective
from spanplan.core.stock.portfolio.optimiser.tables import Terms

_NEGLIGIBLE = 1e-4  # a discount factor beyond which the years after the horizon are left out
_LONGEST_TAIL, _UNDISCOUNTED_TAIL = 600, 100


def end_values(block: Block, objective: Objective, area: Floats, has_works: bool = True) -> Floats:
    """In present value: (states, bridges). `area` is each of the block's bridges' share of all."""
    values, factor = np.zeros(block.shape), objective.discount ** len(objective.loss_weight)
    if objective.end == "end_loss" and block.end_loss:
        return np.asarray(factor * block.end_loss[1][block.end_loss[0]])
    if objective.end == "endless":
        return factor * _endless(block, objective.discount, has_works)
    for weights in objective.later_weight[::-1] if objective.later_weight is not None else ():
        values += weights[block.losses.condition][:, None] * area
        kernels.age_a_year(values, block.ageing, False)
    return values


def _endless(block: Block, discount: float, has_works: bool) -> Floats:
    """The least cost from then on, if money is not short, ratings are seen free and works act at once.

    A change of d in a sweep leaves the values within d / (1 - discount) of their limit.
    """
    years = _UNDISCOUNTED_TAIL if discount == 1 else min(ceil(log(_NEGLIGIBLE, discount)), _LONGEST_TAIL)
    if discount**years > _NEGLIGIBLE:
        return _over_years(block, discount, years, has_works)
    axes = len(block.ageing.sizes)
    worked, expected, own = (
        np.zeros(block.shape),
        np.zeros((axes + 1, *block.shape)),
        np.empty((axes + 2, block.shape[1])),
    )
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


def _over_years(block: Block, discount: float, years: int, has_works: bool) -> Floats:
    costs, options, purses = block.costs, len(block.options), int(block.costs.purse.max()) + 1
    costs = costs._replace(
        span=np.ones(options, dtype=np.int64),
        pattern=np.zeros(years + 1, dtype=np.int64),
        next_promise=np.full(years + 1, years),
        opens=np.where(costs.opens < NEVER, 0, NEVER),
    )
    factors, is_work = discount ** np.arange(years, dtype=float), (np.arange(options) > 0)[:, None]
    unit = np.tile(factors[:, None, None] * is_work, (1, 1, purses))
    most = np.where(is_work & (not has_works), -1, np.full(unit.shape, np.inf))
    large = np.full((years, purses), np.inf)
    terms = Terms(factors, np.zeros((years + 1, 3, block.shape[1])), unit, most, large, np.zeros(large.shape), 1)
    layers = Layers(replace(block, costs=costs), terms, Stored(np.zeros(block.shape), 0.0), waits=0)
    layers.descend({}, years, 0)
    return layers.choose(0, np.empty(block.shape, dtype=np.int16))
