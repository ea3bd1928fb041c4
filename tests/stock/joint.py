"""A small stock solved exactly over all its joint states, in plain Python and with none of spanplan's code."""

from itertools import product
from math import prod

import numpy as np
from scipy.linalg import expm


def falls(mean_years):
    """Rating to the chances of each rating a year later."""
    generator = np.zeros((10, 10))
    for rating, years in mean_years.items():
        generator[int(rating), int(rating)], generator[int(rating), int(rating) - 1] = -1 / years, 1 / years
    return expm(generator)


def least_cost(bridges, mean_years, works, loss, budgets, rate, promised=None, end=lambda bridge, deck: 0):
    """Bridges have a deck alone. A work is a function of the bridge and its deck, giving (cost, deck after) or None."""
    step, count, promised = falls(mean_years), len(bridges), promised or {}

    best = sum(np.ix_(*([end(bridge, deck) for deck in range(10)] for bridge in bridges))) * 1.0
    for year in reversed(range(len(budgets))):
        worked = best / (1 + rate)
        for axis in range(count):
            worked = np.moveaxis(np.tensordot(step, worked, (1, axis)), 0, axis)
        worked = worked + sum(np.ix_(*([loss(bridge, deck) for deck in range(10)] for bridge in bridges)))
        best = np.full((10,) * count, np.inf)
        for decks in product(range(10), repeat=count):
            menus = [
                [promised[at, year](bridge, deck)]
                if (at, year) in promised
                else [(0, deck), *filter(None, (work(bridge, deck) for work in works))]
                for at, (bridge, deck) in enumerate(zip(bridges, decks, strict=True))
            ]
            for choice in product(*menus):
                costs, after = zip(*choice, strict=True)
                if sum(costs) <= budgets[year]:
                    best[decks] = min(best[decks], sum(costs) + worked[after])
    return best[tuple(bridge["deck"] for bridge in bridges)]


def chance_of_lowest(ratings, steps, lowest):
    """That the lowest of independent components is this one, given each one's matrix for the time passed."""

    def at_least(limit):
        return prod(step[rating, limit:].sum() for rating, step in zip(ratings, steps, strict=True))

    return at_least(lowest) - at_least(lowest + 1)
