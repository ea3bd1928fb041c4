"""The mean of a failure probability over the ratings that a bridge may have in each year."""

from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.errors import InvalidRequest, Location
from spanplan.core.common.expressions import Expression
from spanplan.core.inputs.inventory.formulas import LOWEST, Formulas
from spanplan.core.inputs.inventory.stock import ABSENT
from spanplan.core.stock.deterioration.markov import transitions

_MOST_STATES = 300_000
_NUMBERS_AT_ONCE = 2_000_000
_OTHERS = "(the others)"


class InitialRatings(NamedTuple):
    """Where the forecast starts. Both arrays are (bridges, components), and level 0 is the best rating."""

    levels: Ints
    elapsed: Floats
    """The years for which each has been falling by year 0."""


def mean_pf(
    formulas: Formulas, pf: Expression, bridges: Ints, start: InitialRatings, rates: Floats, horizon: int, at: Location
) -> Floats:
    """The mean of the expression `pf` over the joint ratings in each year from 0 to `horizon`: (bridges, years).

    `bridges` are rows of the stock that `formulas` evaluates on. Their components fall independently from `start`, at
    `rates` a year (bridges, components, levels). Those that `pf` knows only through `lowest` are taken together, as the
    worst of them. `at` is the expression's place in the request, for messages.
    """
    stock, size = formulas.stock, formulas.stock.scale.levels
    named = [index for index, name in enumerate(stock.components) if name in pf.names]
    others = [index for index in range(len(stock.components)) if index not in named and LOWEST in pf.names]
    names = tuple(stock.components[index] for index in named)
    if others or not named:
        names += (_OTHERS,)
    if size ** len(names) > _MOST_STATES:
        raise InvalidRequest(
            f"It depends on {size ** len(names):,} combinations of ratings, and the limit is {_MOST_STATES:,}. Name "
            "fewer components, or use `lowest`.",
            *at,
        )
    ratings = formulas.ratings(names, np.indices([size] * len(names)).reshape(len(names), -1).T)
    each = size ** len(names) + (horizon + 1) * (size ** (len(names) - 1) + size * len(stock.components))
    step = max(1, _NUMBERS_AT_ONCE // each)
    means = np.empty((len(bridges), horizon + 1))
    for first in range(0, len(bridges), step):
        some = slice(first, first + step)
        chances = _chances(start.levels[some], start.elapsed[some], rates[some], horizon)
        factors = [chances[index] for index in named]
        if _OTHERS in names:
            factors.append(_worst_of(chances[others]))
        table = formulas.table(pf, ratings, bridges[some]).T
        possible = np.ones((len(table), 1), dtype=bool)
        for factor in factors:
            possible = (possible[:, :, None] & factor.any(axis=1)[:, None]).reshape(len(table), -1)
        for bridge, state in np.argwhere(possible & ~((table >= 0) & (table <= 1)))[:1]:
            rated = ", ".join(f"{name} {ratings[name][state]:g}" for name in pf.names if name in ratings)
            raise InvalidRequest(
                f"It is {table[bridge, state]:g} for bridge '{stock.ids[bridges[first + bridge]]}'"
                f"{f' at {rated}' if rated else ''}. Make it a probability from 0 to 1, with min or max.",
                *at,
            )
        summed = factors[0] @ np.where(possible, table, 0).reshape(len(table), size, -1)
        for factor in factors[1:]:
            summed = np.einsum("byl,bylr->byr", factor, summed.reshape(*factor.shape, -1))
        means[some] = np.minimum(summed[..., 0], 1)  # chances add up to 1 only to rounding
    return means


def _chances(levels: Ints, elapsed: Floats, rates: Floats, horizon: int) -> Floats:
    """(components, bridges, years, levels). A component that a bridge lacks stays at the best rating."""
    rates = rates * (levels != ABSENT)[..., None]
    falls = transitions(rates, 1) if horizon else None
    years = [np.eye(rates.shape[-1])[np.maximum(levels, 0)]]
    if elapsed.any():
        years = [np.einsum("bcl,bclm->bcm", years[0], transitions(rates * elapsed[..., None], 1))]
    while falls is not None and len(years) <= horizon:
        years.append(np.einsum("bcl,bclm->bcm", years[-1], falls))
    return np.array(years).transpose(2, 1, 0, 3)


def _worst_of(chances: Floats) -> Floats:
    """The distribution of the largest of independent levels. Nothing is subtracted, so small chances stay accurate."""
    worst = np.zeros(chances.shape[1:])
    worst[..., 0] = 1
    for other in chances:
        below = np.zeros_like(worst)
        below[..., 1:] = worst.cumsum(axis=-1)[..., :-1]
        worst = worst * other.cumsum(axis=-1) + below * other
    return worst
