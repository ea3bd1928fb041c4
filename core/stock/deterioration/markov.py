"""Ratings as a continuous-time Markov chain that falls one step at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import kernel
from spanplan.core.inputs.inventory.scale import FAIR, GOOD
from spanplan.core.inputs.inventory.stock import ABSENT, Stock

_TERMS = 24  # of a series in a matrix of norm 1/2: 13 beyond the longest fall, which leaves under 1e-14 of any chance
_BRIDGES_AT_ONCE = 2048  # their matrices stay in the cache


def transitions(rates: Floats, years: float) -> Floats:
    """(S1) P = exp(Q years): (..., level, level later), from the yearly `rates` (..., levels) of leaving each level.

    By uniformisation, then squaring (Moler and Van Loan, 2003). No term is negative, so small chances stay accurate.
    """
    levels = rates.shape[-1]
    leaving = (rates * (np.arange(levels) < levels - 1) * float(years)).reshape(-1, levels)
    chances = np.zeros((len(leaving), levels, levels))
    _exponentiate(np.ascontiguousarray(leaving), chances)
    return chances.reshape(*rates.shape, levels)


@kernel
def _exponentiate(leaving: Floats, chances: Floats) -> None:
    levels = leaving.shape[1]
    term, moves = np.empty(levels), np.empty(levels)
    for chain in range(len(leaving)):
        total, fastest, step, halvings = chances[chain], 0.0, 1.0, 0
        for level in range(levels):
            fastest = max(fastest, leaving[chain, level])
        while fastest * step > 0.5:
            step, halvings = step / 2, halvings + 1
        for level in range(levels):
            moves[level] = leaving[chain, level] * step
        for start in range(levels):
            for end in range(start, levels):
                term[end] = total[start, end] = 1.0 if end == start else 0.0
            for order in range(1, _TERMS + 1):
                arriving, share = 0.0, 1 / order
                for end in range(start, levels):
                    staying = term[end] * (fastest * step - moves[end])
                    term[end], arriving = (staying + arriving) * share, term[end] * moves[end]
                    total[start, end] += term[end]
        for squarings in range(halvings + 1):
            for start in range(levels):
                mass = 0.0
                for end in range(levels - 1, start - 1, -1):  # in place: what this reads is not yet overwritten
                    if squarings:
                        product = 0.0
                        for between in range(start, end + 1):
                            product += total[start, between] * total[between, end]
                        total[start, end] = product
                    mass += total[start, end]
                for end in range(start, levels):
                    total[start, end] /= mass


def level_chances(stock: Stock, rates: Floats, years: float) -> Floats:
    """The chance of each level so many `years` after year 0, with no works: (bridges, components, levels).

    Each rating is taken as recorded, and is first aged by (S1) over `stock.elapsed`. The chances are 0 for a component
    that is ABSENT. `rates` are yearly, and of the same shape.
    """
    if stock.elapsed is not None:
        since_inspection = np.where(stock.levels == ABSENT, 0, stock.elapsed + years)
        rates, years = rates * since_inspection[..., None], 1
    chances = np.empty((*stock.levels.shape, stock.scale.levels))
    for bridges, kinds, kind in _batches(rates):
        levels = stock.levels[bridges]
        chances[bridges] = transitions(kinds, years)[kind, levels] * (levels != ABSENT)[..., None]
    return chances


def area_shares(stock: Stock, rates: Floats, horizon: int) -> Floats:
    """The expected shares of area that are good, fair and poor in each year, with no works: (horizon + 1, 3).

    `rates` (bridges, components, levels) are yearly. A stock with no areas counts its bridges equally.
    """
    area = stock.columns["area"]
    area = area / area.sum() if area.any() else np.full(len(area), 1 / len(area))
    shares = np.zeros((horizon + 1, 3))
    for year, bridges, chances in _conditions(stock, rates, range(horizon + 1)):
        shares[year] += chances @ area[bridges]
    return shares


def condition_chances(stock: Stock, rates: Floats, years: Sequence[int]) -> Floats:
    """Each bridge's chances of being good, fair and poor in these `years`, with no works: (bridges, years, 3).

    `rates` (bridges, components, levels) are yearly.
    """
    found = np.empty((len(stock.ids), len(years), 3))
    for year, bridges, chances in _conditions(stock, rates, years):
        found[bridges, years.index(year)] = chances.T
    return found


def _conditions(stock: Stock, rates: Floats, years: Sequence[int]) -> Iterator[tuple[int, slice, Floats]]:
    """One of the years, some bridges, and their chances of being good, fair and poor then: (3, bridges)."""
    present = None if stock.elapsed is None else level_chances(stock, rates, 0)
    within = stock.scale.condition(np.arange(stock.scale.levels))[:, None] <= [GOOD, FAIR]
    for bridges, kinds, kind in _batches(rates):
        falls, levels = transitions(kinds, 1), stock.levels[bridges]
        # The chances of being good, and of not being poor, so many years after each level: (kinds, levels, 2).
        holds = np.tile(within.astype(float), (len(kinds), 1, 1))
        for year in range(max(years) + 1):
            if year in years:
                if present is None:
                    held = holds[kind, levels]
                else:
                    held = np.einsum("bcl,bclk->bck", present[bridges], holds[kind])
                good, not_poor = np.where(levels[..., None] == ABSENT, 1, held).prod(axis=1).T
                yield year, bridges, np.array([good, not_poor - good, 1 - not_poor])
            holds = falls @ holds


def _batches(rates: Floats) -> Iterator[tuple[slice, Floats, Ints]]:
    """Some bridges, their distinct rows of rates, and the row of each of their components."""
    for first in range(0, len(rates), _BRIDGES_AT_ONCE):
        bridges = slice(first, first + _BRIDGES_AT_ONCE)
        rows = np.ascontiguousarray(rates[bridges]).reshape(-1, rates.shape[-1])
        _, distinct, kind = np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_index=True, return_inverse=True)
        yield bridges, rows[distinct], kind.reshape(-1, rates.shape[1])
