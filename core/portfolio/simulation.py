"""Follows policies through simulated futures of the whole stock."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from spanplan.core.arrays import Floats, Ints, Singles
from spanplan.core.portfolio import kernels
from spanplan.core.portfolio.induction import Induction, Prices
from spanplan.core.portfolio.knapsack import spend
from spanplan.core.stock.stock import Stock

Rule = Literal["priced", "benefit_cost", "worst_first"]


@dataclass(frozen=True)
class Opening:
    """This year's choice, by bridge."""

    option: Ints
    cost: Floats
    benefit: Floats
    cost_of_delay: Floats


@dataclass
class Futures:
    """What one policy comes to in each future. Bridges are in the order of the blocks."""

    states: Ints  # (futures, bridges)
    costs: Floats  # (futures,)
    spending: Floats  # (years + 1, futures)
    shares: Floats  # (years + 1, futures, conditions)
    first_option: Ints  # (futures, bridges); 0 if there is none
    first_year: Ints
    opening: Opening | None = None


class Simulation:
    def __init__(self, induction: Induction, stock: Stock, seed: int) -> None:
        self._induction, self._blocks, self._scale, self._seed = induction, induction.blocks, stock.scale, seed
        self.bridges = np.concatenate([block.bridges for block in self._blocks])
        self._offsets = np.cumsum([0, *(len(block.bridges) for block in self._blocks)])
        area = stock.columns["area"][self.bridges]
        self._area = area / area.sum() if area.any() else np.full(len(area), 1 / len(area))
        self._conditions = [stock.scale.condition(block.worst) for block in self._blocks]

    def run(
        self, prices: Prices, rules: Sequence[Rule], count: int, progress: Callable[[float], None]
    ) -> list[Futures]:
        """Each rule meets the same random numbers.

        A future's cost is not the sum of its losses, but the bound plus its regrets (S8). The two have the same mean,
        and the second varies far less.
        """
        induction, rng = self._induction, np.random.default_rng(self._seed)
        runs = [self._start(count) for _ in rules]
        shape = (count, len(self.bridges), len(self._blocks[0].chains.after))
        cost, priced = np.empty(shape), np.empty(shape)
        plain = np.empty(shape) if len(rules) > 1 else priced
        left_alone = induction.values_by_year(prices, works=False) if len(rules) > 1 else None
        most = [induction.terms(block, prices).most for block in self._blocks]
        components = max(len(block.chains.sizes) for block in self._blocks)
        by_year = induction.values_by_year(prices)
        for year in range(induction.years):
            values, plain_values = next(by_year), next(left_alone) if left_alone else []
            uniform, open_now = rng.random((*shape[:2], components)), [each[year] for each in most]
            for rule, run in zip(rules, runs, strict=True):
                self._look_up(open_now, values, run.states, cost, priced)
                if plain_values and (rule != "priced" or not year):
                    self._look_up(open_now, plain_values, run.states, cost, plain)
                ranked = priced if rule == "priced" else plain
                if rule == "worst_first":
                    self._rank_worst_first(run.states, cost, plain)
                options = self._settle(run, year, prices, cost, ranked, priced, thorough=rule == "priced")
                if not year and rule == "priced":
                    run.opening = _opening(options[0], cost[0], priced[0], plain[0])
                self._advance(run, year, options, uniform)
            del values, plain_values
            progress((year + 1) / induction.years)
        return runs

    def _start(self, count: int) -> Futures:
        states = np.tile(np.concatenate([block.chains.start for block in self._blocks]), (count, 1))
        shares = np.zeros((self._induction.years + 1, count, 3))
        conditions = [each[block.chains.start] for each, block in zip(self._conditions, self._blocks, strict=True)]
        shares[0] = np.bincount(np.concatenate(conditions), self._area, 3)
        return Futures(states, np.zeros(count), np.zeros(shares.shape[:2]), shares, 0 * states, 0 * states)

    def _each_block(self, work: Callable[[int], Floats | None]) -> list[Floats | None]:
        return self._induction.threads.map(work, range(len(self._blocks)))

    def _look_up(self, most: list[Floats], values: list[Singles], states: Ints, cost: Floats, value: Floats) -> None:
        self._each_block(
            lambda at: kernels.look_up(
                self._blocks[at].chains, self._offsets[at], most[at], values[at], states, cost, value
            )
        )

    def _rank_worst_first(self, states: Ints, cost: Floats, value: Floats) -> None:
        good = self._scale.level(self._scale.good)
        self._each_block(
            lambda at: kernels.rank_worst_first(
                self._blocks[at].chains, self._offsets[at], self._blocks[at].worst, good, states, cost, value
            )
        )

    def _settle(
        self, run: Futures, year: int, prices: Prices, cost: Floats, ranked: Floats, priced: Floats, thorough: bool
    ) -> Ints:
        """Spends the year's budget in each future, and books what that costs."""
        options, budget, threads = np.zeros_like(run.states), prices.budgets[year], self._induction.threads
        # This year's values are charged to the year before, of which year 0 has none.
        charges = np.array([1 + prices.money[year], budget / 2, prices.large[year], year > 0])

        def settle(some: slice) -> None:
            spend(cost[some], ranked[some], budget, thorough, options[some])
            run.spending[year, some], regret = kernels.regrets(cost[some], priced[some], options[some], charges)
            run.costs[some] += self._induction.factors[year] * regret

        step = -(-len(options) // (4 * threads.count))
        threads.map(settle, [slice(start, start + step) for start in range(0, len(options), step)])
        first = (run.first_option == 0) & (options > 0)
        run.first_option[first], run.first_year[first] = options[first], year
        return options

    def _advance(self, run: Futures, year: int, options: Ints, uniform: Floats) -> None:
        shares = self._each_block(
            lambda at: kernels.advance(
                self._blocks[at].chains,
                self._offsets[at],
                self._conditions[at],
                self._area,
                run.states,
                options,
                uniform,
            )
        )
        run.shares[year + 1] = np.sum(np.array(shares), axis=0)


def _opening(option: Ints, cost: Floats, priced: Floats, plain: Floats) -> Opening:
    paid, after, plain_after = (each[np.arange(len(option)), option] for each in (cost, priced, plain))
    return Opening(option.copy(), paid, plain[:, 0] - plain_after, priced[:, 0] - after - paid)
