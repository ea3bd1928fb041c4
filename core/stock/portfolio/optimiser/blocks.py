"""Tabulates each bridge's Markov decision process, in blocks of bridges that share their states and options."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.expressions import Expression
from spanplan.core.inputs.inventory.stock import ABSENT
from spanplan.core.stock.portfolio.optimiser.model import INSPECT, Option, StockModel
from spanplan.core.stock.portfolio.optimiser.states import BridgeStates, flag_reach, floors_of
from spanplan.core.stock.portfolio.optimiser.tables import CLOSED, AgeingTable, Costs, Effects, InitialState, LossTable
from spanplan.core.stock.works.request import CHANCE_TOLERANCE

MOST_INTERVAL = 12
_BLOCK_NUMBERS = 2**15  # states times bridges: what keeps a layer of values in a core's own cache
_NUMBERS_AT_ONCE = 2**22
_WHOLE_YEARS = 1e-9


@dataclass(frozen=True)
class Group:
    """Bridges with the same states, options and commitments, which can therefore share a block."""

    bridges: Ints
    space: BridgeStates
    options: tuple[Option, ...]
    promised: tuple[tuple[int, int], ...]
    """Pairs of a year and an option."""

    def cost_classes(self, option: Option) -> tuple[dict[str, Floats], Ints]:
        """Sorts the states into classes within which the option's cost, its `when` and its funds cannot differ.

        Returns the values of one state from each class, by name, and the class of every state.
        """
        rules = [fund.when for fund in self.space.model.funds]
        return self.space.model.formulas.classes(self.space.values, option.cost, option.when, *rules)


@dataclass(frozen=True)
class MdpBlock:
    """The tables of the decision processes of up to 512 bridges, which the kernels solve side by side."""

    bridges: Ints
    """Indices into the stock."""
    space: BridgeStates
    options: tuple[Option, ...]
    ageing: AgeingTable
    effects: Effects
    costs: Costs
    losses: LossTable
    start: InitialState
    end_loss: tuple[Ints, Floats] | None
    """The loss at the horizon, if the request gives one: each state's row, and a table (rows, bridges)."""

    @property
    def shape(self) -> tuple[int, int]:
        """The shape (states, bridges) of a table of values."""
        return self.space.size, len(self.bridges)

    def first_chances(self) -> Floats:
        """The probability of each true state in year 0: (states, bridges)."""
        if len(self.start.belief):
            return self.start.belief.copy()
        return np.asarray(np.arange(self.space.size)[:, None] == self.start.seen, dtype=float)

    @cached_property
    def longest_wait(self) -> int:
        """The most years for which the inspection rules let any of the bridges be left alone."""
        return int(max(self.costs.waits.max(), self.start.waits.max()))

    def dearest_works(self) -> Floats:
        """The most that any option can cost each bridge, in any state: (bridges,)."""
        return np.asarray(self.costs.cost.max(axis=0, where=self.costs.cost < np.inf, initial=0))

    def promises(self) -> Iterator[tuple[int, int, Ints]]:
        """For each commitment that the bridges share: its year, its option, and its row of costs in each state."""
        for year in np.flatnonzero(self.costs.pattern).tolist():
            rows = self.costs.row[self.costs.pattern[year]]
            (option,) = np.flatnonzero(rows[:, 0])
            yield year, int(option), rows[option]


def groups_of(model: StockModel, bridges: Ints) -> list[Group]:
    """Sorts `bridges`, which are indices into the stock, into groups that can share their tables.

    Within a group, the bridges are in the order of their worst rating and then of their area.
    """
    stock = model.formulas.stock
    bridges = bridges[np.lexsort((stock.columns["area"][bridges], stock.levels[bridges].max(axis=1)))]
    floors = floors_of(model)[bridges].tolist()
    flags = flag_reach(model, bridges, model.options).tolist()
    found = defaultdict(list)
    for bridge, floor, reach in zip(bridges.tolist(), floors, flags, strict=True):
        options = model.options
        if bridge in model.own_options:
            options += model.own_options[bridge]
            reach = flag_reach(model, np.array([bridge]), options)[0].tolist()
        promised = tuple((each.year, options.index(each.option)) for each in model.promises.get(bridge, ()))
        found[tuple(floor), tuple(reach), model.stages.get(bridge, 0), options, promised].append(bridge)
    spaces = {(floor, reach, stages): BridgeStates(model, floor, reach, stages) for floor, reach, stages, _, _ in found}
    return [
        Group(np.array(own), spaces[floor, reach, stages], options, promised)
        for (floor, reach, stages, options, promised), own in found.items()
    ]


def distinct_rows(cost: Floats, paying: Ints) -> tuple[Ints, Ints]:
    """Finds the rows that differ in `cost` or in the funds that are `paying`. Both are (rows, bridges).

    Returns the first of each set of equal rows, and each row's place among those. A row whose costs are all infinite is
    left out, and has the place -1.
    """
    places: dict[bytes, int] = {}
    row_of = np.full(len(cost), -1)
    for row in np.flatnonzero((cost < np.inf).any(axis=1)).tolist():
        row_of[row] = places.setdefault(cost[row].tobytes() + paying[row].tobytes(), len(places))
    places_used, first_rows = np.unique(row_of, return_index=True)
    return first_rows[places_used >= 0], row_of


class Tabulator:
    """Evaluates a model's expressions in every state, and refuses those whose values make no sense."""

    def __init__(self, model: StockModel) -> None:
        self._model, self._formulas, self._stock = model, model.formulas, model.formulas.stock
        self.pools: dict[int, int] = {}
        """The number of each set of funds that may pay for some work, by the bits of those funds."""

    def blocks(self, groups: list[Group], progress: Callable[[float], None]) -> list[MdpBlock]:
        """Tabulates the `groups`, each as one or more blocks. `progress` is told the share of the bridges done."""
        blocks: list[MdpBlock] = []
        done, total = 0, sum(len(group.bridges) for group in groups)
        for block in chain.from_iterable(map(self._of_group, groups)):
            blocks.append(block)
            done += len(block.bridges)
            progress(done / total)
        return blocks

    def _of_group(self, group: Group) -> Iterator[MdpBlock]:
        model, space = self._model, group.space
        width = int(np.clip(_BLOCK_NUMBERS // space.size, 16, 512)) // 16 * 16
        classes = [group.cost_classes(option) for option in group.options]
        for alike in self._alike(group):
            after = self._after(group, alike)
            if (after >= list(space.axes.values())).any():  # a work that leaves a rating worse than ageing can
                whole = tuple(floor if floor == ABSENT else self._stock.scale.levels - 1 for floor in space.floors)
                yield from self._of_group(replace(group, bridges=alike, space=replace(space, floors=whole)))
                continue
            successors = space.index(after)
            for bridges in np.split(alike, range(width, len(alike), width)):
                ageing, seen = space.ageing(bridges), space.index(space.recorded(bridges))
                waits_row, intervals = self._intervals(space, bridges)
                since = 0 if model.years_since is None else model.years_since[bridges]
                first_waits = self._waits(intervals[waits_row[seen], np.arange(len(bridges))] - since).astype(np.int64)
                costs = self._costs(group, bridges, classes, seen, waits_row, self._waits(intervals))
                effects = self._effects(group, bridges, successors, costs)
                loss_row, loss = self._loss(model.yearly_loss, space, bridges, "yearly_loss")
                losses = LossTable(loss_row, loss, self._stock.scale.condition(space.worst))
                start = InitialState(seen, first_waits, space.belief(bridges, ageing))
                end_loss = self._loss(model.end_loss, space, bridges, "end_loss") if model.end_loss else None
                yield MdpBlock(bridges, space, group.options, ageing, effects, costs, losses, start, end_loss)

    def _alike(self, group: Group) -> list[Ints]:
        """The bridges, split so that each work leaves the same state on all of a part."""
        space, bridges = group.space, group.bridges
        part = np.zeros(len(bridges), dtype=np.int64)
        sets = [each.sets for option in group.options for each in option.outcomes]
        for value in dict.fromkeys(own[name] for own in sets for name in space.axes if name in own):
            if set(value.names) - space.values.keys():
                some = self._formulas.classes(space.values, value)[0]
                known = dict[tuple[int, bytes], int]()
                for chunk in self._chunks(len(bridges), some):
                    table = self._formulas.table(value, some, bridges[chunk]).T
                    keys = zip(part[chunk].tolist(), (row.tobytes() for row in table), strict=True)
                    part[chunk] = [known.setdefault(key, len(known)) for key in keys]
        return [bridges[part == each] for each in range(part.max() + 1)]

    def _chunks(self, bridges: int, states: dict[str, Floats]) -> list[slice]:
        step = max(_NUMBERS_AT_ONCE // len(states["lowest"]), 1)
        return [slice(first, first + step) for first in range(0, bridges, step)]

    def _after(self, group: Group, bridges: Ints) -> Ints:
        """The levels that each outcome leaves: (options, outcomes, states, axes)."""
        space, scale = group.space, self._stock.scale
        after = np.tile(space.levels, (len(group.options), max(len(each.outcomes) for each in group.options), 1, 1))
        for index, option in enumerate(group.options):
            for place, outcome in enumerate(option.outcomes):
                for axis, name in ((axis, name) for axis, name in enumerate(space.axes) if name in outcome.sets):
                    value = self._formulas.table(outcome.sets[name], space.values, bridges[:1])
                    level, is_rating = space.level(name, value), name in scale.components
                    valid = np.isin(level, np.arange(scale.levels if is_rating else space.axes[name]))
                    if not valid.all():
                        whole = f"a whole rating from {scale.best} to {scale.worst}, with min, max or floor"
                        cure = f"Make it {whole if is_rating else '0 or 1'}."
                        harmless = valid | self._is_barred(group, index, bridges)
                        at = (*outcome.at, "sets", name)
                        self._formulas.require(harmless, value, space.values, bridges, cure, at)
                    after[index, place, :, axis] = np.where(valid[:, 0], level[:, 0], space.levels[:, axis])
        return after

    def _is_barred(self, group: Group, option: int, bridges: Ints) -> np.ndarray:
        """Whether the option's `when` is false for all the bridges in each state: (states, 1).

        A promise overrides `when`. If the work then makes no sense in a later state, it leaves that rating as it is.
        """
        when = group.options[option].when
        some, classes = self._formulas.classes(group.space.values, when)
        allowed = sum(
            np.count_nonzero(self._formulas.table(when, some, bridges[chunk]), axis=1)
            for chunk in self._chunks(len(bridges), some)
        )
        is_barred = np.asarray(allowed == 0)[classes]
        if (0, option) in group.promised:
            is_barred[group.space.index(group.space.recorded(bridges))] = False
        return is_barred[:, None]

    def _effects(self, group: Group, bridges: Ints, after: Ints, costs: Costs) -> Effects:
        """Tabulates the outcomes' chances. Where a work is barred and they make no sense, the first is taken."""
        formulas, values = self._formulas, group.space.values
        rows, tables = np.zeros(after.shape, dtype=np.int64), [np.ones((1, len(bridges)))]
        for index, option in enumerate(group.options):
            if len(option.outcomes) == 1 and not option.outcomes[0].chance.names:
                continue
            some, classes = formulas.classes(values, option.when, *(each.chance for each in option.outcomes))
            chances = np.array([formulas.table(each.chance, some, bridges) for each in option.outcomes])
            valid = (chances >= 0).all(axis=0) & (np.abs(chances.sum(axis=0) - 1) <= CHANCE_TOLERANCE)
            is_barred = (formulas.table(option.when, some, bridges) == 0) & (costs.row[1:, index] == CLOSED).all()
            cure = "Give chances from 0 to 1 that add up to 1."
            formulas.require(valid | is_barred, chances.sum(axis=0), some, bridges, cure, (*option.at, "outcomes"))
            chances = np.where(valid, chances, (np.arange(len(chances)) == 0)[:, None, None])
            for place, table in enumerate(chances / chances.sum(axis=0)):
                rows[index, place] = sum(map(len, tables)) + classes
                tables.append(table)
        outcomes = np.array([len(option.outcomes) for option in group.options])
        return Effects(outcomes, after, rows, np.ascontiguousarray(np.concatenate(tables)))

    def _costs(
        self,
        group: Group,
        bridges: Ints,
        classes: list[tuple[dict[str, Floats], Ints]],
        seen: Ints,
        waits_row: Ints,
        waits: Floats,
    ) -> Costs:
        model, formulas = self._model, self._formulas
        rows = np.full((1 + len(group.promised), len(group.options), group.space.size), CLOSED)
        costs = [np.full((1, len(bridges)), np.inf)]
        funds = [np.zeros((1, len(bridges)), np.int64)]
        owners = [INSPECT]
        ordinary = [(0, index) for index in range(len(group.options))]
        for pattern, index in [*ordinary, *((1 + at, index) for at, (_, index) in enumerate(group.promised))]:
            option, (some, class_of) = group.options[index], classes[index]
            cost, when = (formulas.table(each, some, bridges) for each in (option.cost, option.when))
            formulas.require(~np.isnan(when), when, some, bridges, "Make it true or false.", (*option.at, "when"))
            paying = self._paying(option, some, bridges)
            if pattern:
                own = np.array([model.promises[bridge][pattern - 1].cost for bridge in bridges.tolist()], dtype=float)
                cost, when = np.where(np.isnan(own), cost, own), np.ones(when.shape)
                paying[:] = paying[class_of[seen], np.arange(len(bridges))]
            valid = (when == 0) | ((cost >= 0) & (cost < np.inf))
            formulas.require(valid, cost, some, bridges, "Make it a number of 0 or more.", (*option.at, "cost"))
            cost, paying = np.where(when != 0, cost, np.inf), np.where(when != 0, paying, 0)
            distinct, row_of = distinct_rows(cost, paying)
            rows[pattern, index] = np.where(row_of < 0, CLOSED, len(owners) + row_of)[class_of]
            costs.append(cost[distinct])
            funds.append(paying[distinct])
            owners += [index] * len(distinct)
        promised_years = [year for year, _ in group.promised]
        pattern_of = np.zeros(model.years + 1, dtype=np.int64)
        pattern_of[promised_years] = 1 + np.arange(len(promised_years))
        ends = np.array([*promised_years, model.years])
        cost = np.ascontiguousarray(np.concatenate(costs))
        return Costs(
            span=np.array([option.span for option in group.options]),
            row=rows,
            pattern=pattern_of,
            next_promise=ends[np.searchsorted(ends, np.arange(model.years + 1))],
            option=np.array(owners),
            cost=cost,
            pool=self._pools(np.concatenate(funds), (cost > 0) & (cost < np.inf)),
            opens=np.array(
                [self._opens(option, bridges, index == INSPECT) for index, option in enumerate(group.options)]
            ),
            waits_row=waits_row,
            waits=waits,
        )

    def _paying(self, option: Option, states: dict[str, Floats], bridges: Ints) -> Ints:
        """The bits of the funds that may pay: (states, bridges)."""
        bits = np.zeros((len(states["lowest"]), len(bridges)), dtype=np.int64)
        for index, fund in enumerate(self._model.funds):
            if fund.works is None or option.id in fund.works:
                when = self._formulas.table(fund.when, states, bridges)
                self._formulas.require(~np.isnan(when), when, states, bridges, "Make it true or false.", fund.at)
                bits[when != 0] |= 1 << index
        return bits

    def _pools(self, bits: Ints, is_paid: np.ndarray) -> np.ndarray:
        """Turns the `bits` of the funds that may pay into the number of their pool. What costs nothing gets pool 0."""
        numbers = np.zeros(1 << len(self._model.funds), dtype=np.int16)
        for each in np.flatnonzero(np.bincount(bits[is_paid])).tolist():
            numbers[each] = self.pools.setdefault(each, len(self.pools))
        return np.ascontiguousarray(np.where(is_paid, numbers[bits], np.int16(0)))

    def _opens(self, option: Option, bridges: Ints, is_inspection: bool) -> Ints:
        exclusions = self._model.barred_until
        barred = [exclusions[key][bridges] for key in (None, option.id) if key in exclusions and not is_inspection]
        return np.asarray(np.max([np.full(len(bridges), option.lead), *barred], axis=0))

    def _intervals(self, space: BridgeStates, bridges: Ints) -> tuple[Ints, Floats]:
        if (longest := self._model.max_interval) is None:
            return np.zeros(space.size, dtype=np.int64), np.ones((1, len(bridges)))
        some, classes = self._formulas.classes(space.values, longest)
        table, at = self._formulas.table(longest, some, bridges), ("inspection", "max_interval")
        valid = (table >= 1) & ((table <= MOST_INTERVAL) | (self._model.years <= MOST_INTERVAL))
        self._formulas.require(valid, table, some, bridges, f"Make it 1 to {MOST_INTERVAL} years, not months.", at)
        return classes, table

    def _waits(self, years_left: Floats) -> Floats:
        """A bridge may be left alone while the years since it was seen, plus one, are under its interval."""
        return np.ascontiguousarray(np.clip(np.ceil(years_left - 1 - _WHOLE_YEARS), 0, self._model.years))

    def _loss(self, loss: Expression, space: BridgeStates, bridges: Ints, *at: str) -> tuple[Ints, Floats]:
        some, classes = self._formulas.classes(space.values, loss)
        table = self._formulas.table(loss, some, bridges)
        self._formulas.require(np.abs(table) < 1e30, table, some, bridges, "Make it a finite number.", at)
        return classes, np.ascontiguousarray(table)
