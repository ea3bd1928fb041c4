"""Chooses a fixed list of works, at most one for each bridge, by integer programming.

A greedy order can waste much of a small budget. Short lists are solved exactly. In long ones the linear relaxation
settles all but the 120 or so most doubtful bridges, and the search stops at a gap of 0.05% or at 200 nodes.
"""

from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.stock.portfolio.optimiser.funding import Funding
from spanplan.core.stock.portfolio.optimiser.ledger import FundLedger
from spanplan.core.stock.portfolio.optimiser.linear_programme import LinearProgramme

_CORE = 120  # bridges whose choice is left open once the relaxation has settled the others
_FEW = 40  # candidates, for which the list is exact
_ENOUGH = 5  # times the money: candidates beyond that, in the order of gain, have no chance
_STRETCHES = 16  # of the worth of what a fund carries on
_MOST_NODES = 200


class Candidates(NamedTuple):
    """Works that may be listed. Each field is (candidates,).

    One that is taken may replace a payment in its first year, such as that for an inspection that is due.
    """

    bridge: Ints
    start: Ints
    span: Ints
    cost: Floats
    pool: Ints
    gain: Floats
    replaced_cost: Floats
    replaced_pool: Ints

    def only(self, kept: Bools | Ints) -> "Candidates":
        """The candidates that `kept` picks, as a mask or as indices."""
        columns: list[Any] = [each[kept] for each in self]
        return Candidates(*columns)

    def usage(self, pools: int, years: int) -> tuple[Ints, Ints, Floats]:
        """The money that the candidates take, as the entries of a sparse matrix.

        Each entry has a flat index into an array (`pools`, `years`), a candidate, and a sum. A replaced payment is
        negative.
        """
        which = np.repeat(np.arange(len(self.span)), self.span)
        year = self.start[which] + np.arange(len(which)) - (self.span.cumsum() - self.span)[which]
        places = np.append(self.pool[which] * years + year, self.replaced_pool * years + self.start)
        sums = np.append((self.cost / self.span)[which], -self.replaced_cost)
        return places, np.append(which, np.arange(len(self.span))), sums

    def demand(self, pools: int, years: int) -> Floats:
        """What the candidates take together, as an array (`pools`, `years`)."""
        places, _, sums = self.usage(pools, years)
        return np.bincount(places, sums, pools * years).reshape(pools, years).astype(float)


class Aims(NamedTuple):
    """Soft limits on sums over the candidates that are taken."""

    changes: Floats  # (aims, candidates)
    limit: Floats  # (aims,)
    over: Floats  # the cost of a unit above it
    under: Floats  # the cost of a unit below it


def best_list(
    candidates: Candidates, funding: Funding, paid: Floats, due: Floats, ledger: FundLedger, aims: Aims | None = None
) -> Ints:
    """The indices of the `candidates` that gain most together, and that the funds can pay.

    The funds have `paid` (funds, years) already, and must also pay what is `due` (pools, years). The `ledger` says what
    it is worth to carry money on from its year, and what later years keep back. `aims` are soft limits on next year's
    shares.
    """
    kept = np.flatnonzero(_is_promising(candidates, funding, aims))
    if not len(kept):
        return kept
    candidates = candidates.only(kept)
    gap, nodes = (1e-6, 50 * _MOST_NODES) if len(kept) <= _FEW else (5e-4, _MOST_NODES)
    lp = LinearProgramme(mip_rel_gap=gap, mip_max_nodes=nodes, mip_feasibility_tolerance=1e-9)
    unit = max(float(candidates.cost.mean()), 1e-9)
    worth = max(float(np.abs(candidates.gain).mean()), 1e-300)
    money, place = lp.add_rows(-due / unit), np.arange(len(kept))
    useful = candidates.cost.sum() + due.sum() + paid.sum() + ledger.planned.max() + ledger.cushion.max()
    room = np.minimum(funding.inflow - paid, useful)
    reserve = ledger.reserve * (np.arange(funding.years) > ledger.now)
    room = np.where(funding.carries[:, None], room, np.maximum(room - reserve, 0))
    _, _, carried = funding.add_to(lp, money, room / unit)
    _value_carrying(lp, carried[:, ledger.now], ledger, room[:, : ledger.now + 1].sum(axis=1), unit, worth)
    bridges, of_bridge = np.unique(candidates.bridge, return_inverse=True)
    places, which, sums = candidates.usage(*due.shape)
    one_each = lp.add_rows(np.ones(len(bridges)))
    entries = [(money.ravel()[places], which, sums / unit), (one_each[of_bridge], place, 1)]
    if aims:
        size = np.maximum(np.abs(aims.changes).max(axis=1), 1e-12)
        rows = lp.add_rows(aims.limit / size, is_equal=True)
        changes = aims.changes[:, kept] / size[:, None]
        entries.append((rows[:, None], place, changes))
        for cost, sign in ((aims.over, -1), (aims.under, 1)):
            lp.add_columns(cost * size / worth, (rows, np.arange(len(rows)), sign))
    taken = lp.add_columns(-candidates.gain / worth, *entries, most=1)
    if len(bridges) > _CORE:
        _, values, duals = lp.solve()
        duals[one_each] = 0
        priced = candidates.gain / worth - np.bincount(which, duals[money.ravel()[places]] * sums / unit)
        priced -= duals[rows] @ changes if aims else 0
        is_open = _in_core(of_bridge, priced, values[taken])
        settled = values[taken[~is_open]].round()
        lp.set_bounds(taken[~is_open], settled, settled)
    lp.make_whole(taken)
    return np.asarray(kept[lp.solve()[1][taken] > 0.5])


def _is_promising(candidates: Candidates, funding: Funding, aims: Aims | None) -> Bools:
    hope = candidates.gain + (0 if aims is None else np.maximum(-aims.over @ aims.changes, aims.under @ aims.changes))
    is_promising = hope > 0
    if is_promising.sum() <= 20 * _CORE:
        return np.asarray(is_promising)
    is_kept = np.zeros(len(hope), dtype=bool)
    group = candidates.pool * funding.years + candidates.start
    for gain in (candidates.gain, hope):
        order = np.argsort(-gain / np.maximum(candidates.cost - candidates.replaced_cost, 1e-300), kind="stable")
        for each in np.unique(group).tolist():
            own = order[(group[order] == each) & is_promising[order]]
            cash, money = (candidates.cost / candidates.span)[own], funding.available.ravel()[each]
            is_kept[own[cash.cumsum() - cash <= _ENOUGH * money * len(np.unique(candidates.start))]] = True
    return is_kept


def _value_carrying(
    lp: LinearProgramme, carried: Ints, ledger: FundLedger, balance: Floats, unit: float, worth: float
) -> None:
    """Gives the money that is `carried` on the falling worth that `ledger.kept` assumes, in linear pieces."""
    for fund in np.flatnonzero((ledger.worth > 0) & (balance > 0)).tolist():
        planned, cushion = min(ledger.planned[fund], balance[fund]), ledger.cushion[fund]
        half = _STRETCHES // 2
        edges = np.unique([np.linspace(0, planned, half), np.linspace(planned, balance[fund], half)])
        values = ledger.worth[fund] * np.sqrt(
            (ledger.planned[fund] + cushion) / ((edges[1:] + edges[:-1]) / 2 + cushion)
        )
        lp.limit_by(lp.add_columns(-values * unit / worth, most=np.diff(edges) / unit), int(carried[fund]))


def _in_core(of_bridge: Ints, priced: Floats, values: Floats) -> Bools:
    """The candidates of the bridges whose choice the relaxation's prices settle least clearly."""
    is_taken = values > 0.5
    held = np.bincount(of_bridge, np.where(is_taken, priced, 0))
    regret = np.where(is_taken, priced, held[of_bridge] - priced)
    regret[(values > 1e-9) & (values < 1 - 1e-9)] = -np.inf
    closest = np.full(len(held), np.inf)
    np.minimum.at(closest, of_bridge, regret)
    core = np.argsort(closest, kind="stable")[: max(_CORE, np.count_nonzero(closest == -np.inf))]
    in_core = np.isin(of_bridge, core)
    return np.asarray(in_core & (is_taken | (regret <= max(3 * closest[core].max(), 0))))
