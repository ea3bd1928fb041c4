"""The axes of a bridge's state, and how they age."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.inputs.inventory.stock import ABSENT, Stock
from spanplan.core.stock.deterioration.markov import transitions
from spanplan.core.stock.portfolio.optimiser.induction_kernels import age_a_year
from spanplan.core.stock.portfolio.optimiser.model import STAGE, FlagAxis, Option, StockModel
from spanplan.core.stock.portfolio.optimiser.tables import AgeingTable

EITHER = 2
"""For a flag that may change. One that cannot has its value."""


@dataclass(frozen=True)
class BridgeStates:
    """The states that a group of bridges share. The axes are an assessment's stage, the changing flags and the
    components.

    A flag's level 0 is that it is set, so that wearing off raises its level, as age does a component's.
    """

    model: StockModel
    floors: tuple[int, ...]
    """By component of the stock: the worst level that it can reach, or ABSENT."""
    flags: tuple[int, ...]
    """By flag: 0, 1 or EITHER."""
    stages: int

    @property
    def stock(self) -> Stock:
        """The whole stock that the bridges belong to."""
        return self.model.formulas.stock

    @cached_property
    def components(self) -> list[int]:
        """The indices, among the stock's components, of those that these bridges have."""
        return [index for index, floor in enumerate(self.floors) if floor != ABSENT]

    @cached_property
    def changing(self) -> list[FlagAxis]:
        """The flags that can change on these bridges, and so need an axis."""
        return [flag for flag, value in zip(self.model.flags, self.flags, strict=True) if value == EITHER]

    @cached_property
    def axes(self) -> dict[str, int]:
        """The number of levels of each axis, by its name."""
        names = self.stock.components
        axes = {STAGE: self.stages} if self.stages else {}
        axes |= {flag.name: 2 for flag in self.changing}
        return axes | {names[index]: self.floors[index] + 1 for index in self.components}

    @property
    def size(self) -> int:
        """The number of states."""
        return prod(self.axes.values())

    @property
    def variants(self) -> int:
        """The number of sets of transition matrices: one for each setting of the changing flags that slow ageing."""
        return int(2 ** sum(bool(flag.slows) for flag in self.changing))

    @cached_property
    def levels(self) -> Ints:
        """Each state's level on each axis: (states, axes)."""
        return np.ascontiguousarray(np.indices(tuple(self.axes.values())).reshape(len(self.axes), -1).T)

    @cached_property
    def values(self) -> dict[str, Floats]:
        """What each name of the state stands for in an expression, by state."""
        names, leading = tuple(self.axes), len(self.axes) - len(self.components)
        values = self.model.formulas.ratings(names[leading:], self.levels[:, leading:])
        for flag, own in zip(self.model.flags, self.flags, strict=True):
            values[flag.name] = np.full(self.size, float(own))
        for name, level in zip(names[:leading], self.levels.T, strict=False):
            values[name] = (level if name == STAGE else 1 - level).astype(float)
        return values

    @cached_property
    def worst(self) -> Ints:
        """The level of each state's worst component."""
        return np.asarray(self.levels[:, -len(self.components) :].max(axis=1))

    def level(self, axis: str, value: Floats) -> Floats:
        """The level on the named `axis` that a `value` of an expression stands for: a rating, a flag or a stage."""
        if axis in self.stock.scale.components:
            return np.asarray(self.stock.scale.level(value))
        return value if axis == STAGE else 1 - value

    def index(self, levels: Ints) -> Ints:
        """The states with these levels (..., axes)."""
        return np.ascontiguousarray(np.ravel_multi_index(tuple(np.moveaxis(levels, -1, 0)), tuple(self.axes.values())))

    def recorded(self, bridges: Ints) -> Ints:
        """The levels that the inventory records for `bridges`, which are indices into the stock: (bridges, axes)."""
        formulas = self.model.formulas
        leading = [np.zeros(len(bridges))] if self.stages else []
        leading += [1 - formulas.flags[flag.name][bridges] for flag in self.changing]
        return np.column_stack([*leading, formulas.stock.levels[bridges][:, self.components]]).astype(np.int64)

    def ageing(self, bridges: Ints, years: Floats | float = 1.0) -> AgeingTable:
        """The transition probabilities (S1) of these `bridges` over one year.

        If `years` (bridges, components) is given, each rating ages by its own time instead, and no flag wears off.
        """
        names, sizes = self.stock.components, np.array(list(self.axes.values()))
        leading = len(sizes) - len(self.components)
        slowing = [flag for flag in self.changing if flag.slows]
        falls = np.zeros((self.variants, len(sizes), sizes.max(), sizes.max(), len(bridges)))
        falls[:, :leading] = np.eye(sizes.max())[..., None]
        for flag in self.changing if isinstance(years, float) else ():
            falls[:, list(self.axes).index(flag.name), 0, :2] = [[flag.lasts], [1 - flag.lasts]]
        rates = self.model.rates[bridges][:, self.components] * np.asarray(years)[..., None]
        always = [flag for flag, value in zip(self.model.flags, self.flags, strict=True) if value == 1]
        for variant, levels in enumerate(product((0, 1), repeat=len(slowing))):
            in_force = always + [flag for flag, level in zip(slowing, levels, strict=True) if level == 0]
            factors = np.array([prod(flag.slows.get(names[at], 1.0) for flag in in_force) for at in self.components])
            steps = np.moveaxis(transitions(rates / factors[:, None], 1), 0, -1)
            most = min(sizes.max(), steps.shape[1])
            falls[variant, leading:, :most, :most] = steps[:, :most, :most]
        variant_of = np.zeros(self.size, dtype=np.int64)
        for flag in slowing:
            variant_of = 2 * variant_of + self.levels[:, list(self.axes).index(flag.name)]
        stays = (falls[:, axis, : size - 1, : size - 1].diagonal(0, 1, 2) for axis, size in enumerate(sizes))
        moves = [(each < 1).any() for each in stays]
        return AgeingTable(sizes, np.array(moves, dtype=np.int64), falls, variant_of)

    def belief(self, bridges: Ints, ageing: AgeingTable) -> Floats:
        """The probabilities (states, bridges) of the true state in year 0, or an empty array if it is as recorded.

        The recorded state is aged by the time since it was seen. `ageing` holds these `bridges`' transitions over one
        year.
        """
        elapsed, since = self.stock.elapsed, self.model.years_since
        if elapsed is not None:
            whole, rest = np.zeros(len(bridges)), elapsed[bridges][:, self.components]
        elif since is not None:
            whole, rest = np.floor(since[bridges]), (since[bridges] % 1)[:, None]
        if (elapsed is None and since is None) or not (whole.any() or rest.any()):
            return np.zeros((0, len(bridges)))
        belief = (np.arange(self.size)[:, None] == self.index(self.recorded(bridges))).astype(float)
        if rest.any():
            age_a_year(belief, self.ageing(bridges, rest), True)
        for year in range(int(whole.max())):
            older = belief.copy()
            age_a_year(older, ageing, True)
            belief = np.where(whole > year, older, belief)
        return np.asarray(belief)


def floors_of(model: StockModel) -> Ints:
    """The worst level that ageing can bring each component to: (bridges, components). A missing one is ABSENT."""
    stock = model.formulas.stock
    stops = (model.rates == 0) & (np.arange(stock.scale.levels) >= stock.levels[..., None])
    stops[..., -1] = True
    return np.where(stock.levels == ABSENT, ABSENT, stops.argmax(axis=-1))


def flag_reach(model: StockModel, bridges: Ints, options: tuple[Option, ...]) -> Ints:
    """Whether each flag of these `bridges` stays 0, stays 1 or may be EITHER under the `options`: (bridges, flags)."""
    reach = np.empty((len(bridges), len(model.flags)), dtype=np.int64)
    for index, flag in enumerate(model.flags):
        setters = [each.sets[flag.name] for option in options for each in option.outcomes if flag.name in each.sets]
        values = {float(each.evaluate({})) for each in setters if not each.names}
        if any(each.names for each in setters):
            values |= {0.0, 1.0}
        elif flag.lasts < 1:
            values.add(0.0)
        start = model.formulas.flags[flag.name][bridges]
        reach[:, index] = np.where((start[:, None] != np.array(sorted(values))).any(axis=1), EITHER, start)
    return reach
