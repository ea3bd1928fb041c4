"""Synthetic inspection histories, simulated one stay at a time."""

import numpy as np

from spanplan.core.common.context import Context
from spanplan.core.inputs.inventory.result import InventorySummary
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.inputs.inventory.stock import History, Stock
from spanplan.core.stock.deterioration.estimation import deterioration_of
from spanplan.core.stock.deterioration.request import StockInput

YEARS = np.array([4, 8, 12, 10, 15, 12, 10, 10, 10.0])


def simulate(rng, bridges, inspections, years=YEARS, pace=1.0, shape=1):
    """Times and levels, each (bridges, inspections). Stays are gamma, and so exponential with a `shape` of 1."""
    start = rng.integers(0, 5, bridges)
    stays = rng.gamma(shape, years / shape, (bridges, len(years))) / np.reshape(pace, (-1, 1))
    leaves = np.cumsum(stays * (np.arange(len(years)) >= start[:, None]), axis=1)
    times = np.cumsum(rng.uniform(1, 3, (bridges, inspections)), axis=1)
    times -= times[:, :1]
    return 2000 + times, (leaves[:, None] <= times[..., None]).sum(axis=2)


def simulate_upkeep(rng, bridges, inspections, misrating=0.0, repairs=0.0, renewals=0.0, years=2 * YEARS, pace=1.0):
    """Times, levels as read, and the number of works, simulated one event at a time.

    From level 2 on, `repairs` a year gain one step. From level 4 on, `renewals` a year restore level 1.
    """
    times = np.cumsum(rng.uniform(1.5, 2.5, (bridges, inspections)), axis=1)
    times -= times[:, :1]
    level, clock, works = rng.integers(0, 5, bridges), np.zeros(bridges), 0
    true = np.tile(level[:, None], inspections)
    while (clock < times[:, -1]).any():
        fall, repair, renewal = np.append(1 / years, 0)[level] * pace, repairs * (level >= 2), renewals * (level >= 4)
        total = fall + repair + renewal + 1e-300
        clock += rng.exponential(size=bridges) / total
        drawn = rng.random(bridges) * total
        after = np.select([drawn < repair, drawn < repair + renewal, fall > 0], [level - 1, 1, level + 1], level)
        works += ((after < level) & (clock < times[:, -1])).sum()
        level = after
        true = np.where(times >= clock[:, None], level[:, None], true)
    errors = rng.choice([-1, 0, 1], true.shape, p=[misrating / 2, 1 - misrating, misrating / 2])
    return 2000 + times, (true + errors).clip(0, len(years)), works


def stock_of(times, levels, **columns):
    """A stock of decks. `columns` are by bridge."""
    bridges, inspections = levels.shape
    bridge = np.repeat(np.arange(bridges), inspections)
    history = History(bridge, times.ravel(), levels.reshape(-1, 1), {name: v[bridge] for name, v in columns.items()})
    summary = InventorySummary.model_construct()
    columns = {"area": np.ones(bridges)} | columns
    ids = list(map(str, range(bridges)))
    return Stock(ids, Scale(), ("deck",), levels[:, -1:], columns, {}, times.max(), history, summary, [])


def fit(stock, model="auto", **fields):
    return deterioration_of(StockInput(inventory=[{"id": "unread"}], model=model, **fields), stock, Context())


def rows_of(times, levels, **columns):
    return [
        {"id": f"B{bridge}", "year": int(time), "deck": 9 - int(level)}
        | {name: float(values[bridge]) for name, values in columns.items()}
        for bridge in range(len(levels))
        for time, level in zip(times[bridge], levels[bridge], strict=True)
    ]
