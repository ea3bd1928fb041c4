"""Tabulates each bridge's Markov decision process, in blocks of bridges that share their states."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from spanplan.core.arrays import Floats, Ints
from spanplan.core.errors import InvalidRequest
from spanplan.core.portfolio.kernels import NEVER_ALLOWED, Chains
from spanplan.core.portfolio.price_list import PriceList
from spanplan.core.probability.model.expressions import Expression
from spanplan.core.stock.formulas import Formulas
from spanplan.core.stock.markov import transitions
from spanplan.core.stock.stock import ABSENT

Promises = tuple[tuple[int, int], ...]
"""A bridge's promised works, as pairs of a year and an option."""

_MOST_STATES, _MOST_STATES_IN_ALL = 50_000, 150_000_000
_LARGEST, _SAMPLED = 320, 960
_BLOCK_NUMBERS = 2**15  # states times bridges: what keeps a block's values in a core's own cache


@dataclass(frozen=True)
class Block:
    bridges: Ints
    """Indices into the stock."""
    chains: Chains
    worst: Ints
    """The level of each state's worst component."""
    promises: Promises
    end_loss: tuple[Ints, Floats] | None
    """Each state's row, and the table."""
    weight: float = 1
    """How many bridges each stands for, in a sample."""


class Tabulator:
    def __init__(self, formulas: Formulas, prices: PriceList, rates: Floats, promised_works: list[int]) -> None:
        """The options are to do nothing, each work, then each of `promised_works` again without its `when`."""
        self._formulas, self._prices, self._rates, self._stock = formulas, prices, rates, formulas.stock
        self._promised_works = promised_works
        self._tabulated = 0

    def sample(self, promises: Mapping[int, Promises]) -> list[Block] | None:
        """A part of a large stock that wants about the same money: the largest, the promised, and some of the rest."""
        stock = self._stock
        if len(stock.ids) < 2 * (_LARGEST + _SAMPLED):
            return None
        area = stock.columns["area"]
        certain = np.union1d(np.argsort(-area, kind="stable")[:_LARGEST], np.array(list(promises), dtype=np.int64))
        rest = np.setdiff1d(np.lexsort((area, stock.levels.max(axis=1))), certain, assume_unique=True)
        if len(rest) < 2 * _SAMPLED:
            return None
        some = rest[((np.arange(_SAMPLED) + 0.5) * len(rest) / _SAMPLED).astype(int)]
        weighted = [replace(block, weight=len(rest) / _SAMPLED) for block in self.blocks(promises, some)]
        return self.blocks(promises, certain) + weighted

    def blocks(self, promises: Mapping[int, Promises], bridges: Ints) -> list[Block]:
        self._tabulated = 0
        levels, last = self._stock.levels, self._stock.scale.levels - 1
        # A rating stops at the first level, from its own on, that never falls.
        stops = (self._rates == 0) & (np.arange(last + 1) >= levels[..., None])
        stops[..., last] = True
        floors = np.where(levels == ABSENT, ABSENT, stops.argmax(axis=-1))
        groups = defaultdict(list)
        for bridge, floor in zip(bridges.tolist(), floors[bridges].tolist(), strict=True):
            groups[tuple(floor), promises.get(bridge, ())].append(bridge)
        return [block for key, group in groups.items() for block in self._group(np.array(group), *key)]

    def _group(self, bridges: Ints, floors: tuple[int, ...], promises: Promises) -> Iterator[Block]:
        present = [index for index, floor in enumerate(floors) if floor != ABSENT]
        sizes = [floors[index] + 1 for index in present]
        if prod(sizes) > _MOST_STATES or self._tabulated + prod(sizes) * len(bridges) > _MOST_STATES_IN_ALL:
            raise InvalidRequest(
                f"Bridge '{self._stock.ids[bridges[0]]}' can have {prod(sizes):,} combinations of ratings. The "
                f"limit is {_MOST_STATES:,} for one bridge and {_MOST_STATES_IN_ALL:,} for all. Use fewer components "
                "or fewer bridges.",
                "scale",
            )
        names = tuple(self._stock.components[index] for index in present)
        levels = np.indices(sizes).reshape(len(sizes), -1).T
        ratings = self._formulas.ratings(names, levels)
        width = int(np.clip(_BLOCK_NUMBERS // len(levels), 16, 256)) // 16 * 16
        for alike in self._alike(bridges, names, ratings):
            after = self._after(alike, names, levels, ratings)
            if (after >= sizes).any():  # a work that leaves a rating worse than ageing can
                whole = tuple(floor if floor == ABSENT else self._stock.scale.levels - 1 for floor in floors)
                yield from self._group(alike, whole, promises)
                continue
            self._tabulated += len(levels) * len(alike)
            successors = np.ravel_multi_index(tuple(np.moveaxis(after, -1, 0)), sizes)
            for start in range(0, len(alike), width):
                some = alike[start : start + width]
                falls = transitions(self._rates[some][:, present], 1)[..., : max(sizes), : max(sizes)]
                chains = Chains(
                    np.array(sizes),
                    np.ascontiguousarray(np.moveaxis(falls, 0, -1)),
                    np.ascontiguousarray(successors),
                    *self._costs(some, ratings),
                    *self._loss(self._prices.yearly_loss, some, ratings, "yearly_loss"),
                    np.ravel_multi_index(tuple(self._stock.levels[some][:, present].T), sizes),
                )
                end = self._loss(loss, some, ratings, "end_loss") if (loss := self._prices.end_loss) else None
                yield Block(some, chains, levels.max(axis=1), promises, end)

    def _alike(self, bridges: Ints, names: tuple[str, ...], ratings: dict[str, Floats]) -> list[Ints]:
        """The bridges, split so that each work leaves the same ratings on all of a part."""
        part = np.zeros(len(bridges), dtype=np.int64)
        for rating in (work.sets[name] for work in self._prices.works for name in names if name in work.sets):
            if set(rating.names) - ratings.keys():
                table = self._formulas.table(rating, self._formulas.classes(ratings, rating)[0], bridges)
                part = np.unique(np.c_[part, np.nan_to_num(table.T, nan=-1)], axis=0, return_inverse=True)[1]
        return [bridges[part == each] for each in range(part.max() + 1)]

    def _after(self, bridges: Ints, names: tuple[str, ...], levels: Ints, ratings: dict[str, Floats]) -> Ints:
        """The levels that each option leaves: (options, states, components)."""
        formulas, scale, after = self._formulas, self._stock.scale, [levels]
        for index, work in enumerate(self._prices.works):
            after.append(levels.copy())
            for place, name in ((place, name) for place, name in enumerate(names) if name in work.sets):
                rating = formulas.table(work.sets[name], ratings, bridges[:1])
                valid = np.isin(scale.level(rating), np.arange(scale.levels))
                if not valid.all():
                    some, classes = formulas.classes(ratings, work.when)
                    barred = np.count_nonzero(formulas.table(work.when, some, bridges), axis=1)[classes, None] == 0
                    cure = f"Make it a whole rating from {scale.best} to {scale.worst}, with min, max or floor."
                    excused = barred & (index not in self._promised_works)
                    formulas.require(valid | excused, rating, ratings, bridges, cure, ("works", index, "sets", name))
                after[-1][:, place] = np.where(valid, scale.level(rating), levels[:, [place]])[:, 0]
        return np.array([*after, *(after[index + 1] for index in self._promised_works)])

    def _costs(self, bridges: Ints, ratings: dict[str, Floats]) -> tuple[Ints, Floats]:
        formulas, works = self._formulas, self._prices.works
        tables = [np.array([np.zeros(len(bridges)), np.full(len(bridges), np.inf)])]
        rows = [np.zeros(len(ratings["lowest"]), dtype=np.int64)]
        for option, index in enumerate([*range(len(works)), *self._promised_works]):
            some, classes = formulas.classes(ratings, works[index].cost, works[index].when)
            cost, when = (formulas.table(each, some, bridges) for each in (works[index].cost, works[index].when))
            formulas.require(~np.isnan(when), when, some, bridges, "Make it true or false.", ("works", index, "when"))
            allowed = (when != 0) | (option >= len(works))
            valid = ~allowed | ((cost >= 0) & (cost < np.inf))
            formulas.require(valid, cost, some, bridges, "Make it a number of 0 or more.", ("works", index, "cost"))
            used = allowed.any(axis=1)
            rows.append(np.where(used, sum(map(len, tables)) + np.cumsum(used) - 1, NEVER_ALLOWED)[classes])
            tables.append(np.where(allowed, cost, np.inf)[used])
        return np.array(rows), np.ascontiguousarray(np.concatenate(tables))

    def _loss(self, loss: Expression, bridges: Ints, ratings: dict[str, Floats], field: str) -> tuple[Ints, Floats]:
        some, classes = self._formulas.classes(ratings, loss)
        table = self._formulas.table(loss, some, bridges)
        self._formulas.require(np.abs(table) < 1e30, table, some, bridges, "Make it a finite number.", (field,))
        return classes, np.ascontiguousarray(table)
