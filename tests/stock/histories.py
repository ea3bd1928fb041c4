"""Synthetic inspection histories, simulated one stay at a time."""

import numpy as np

from spanplan.core.context import Context
from spanplan.core.stock.deterioration import deterioration_of
from spanplan.core.stock.request import StockInput
from spanplan.core.stock.result import InventorySummary
from spanplan.core.stock.scale import Scale
from spanplan.core.stock.stock import History, Stock

YEARS = np.array([4, 8, 12, 10, 15, 12, 10, 10, 10.0])


def simulate(rng, bridges, inspections, years=YEARS, pace=1.0, shape=1):
    """Times and levels, each (bridges, inspections). Stays are gamma, and so exponential with a `shape` of 1."""
    start = rng.integers(0, 5, bridges)
    stays = rng.gamma(shape, years / shape, (bridges, len(years))) / np.reshape(pace, (-1, 1))
    leaves = np.cumsum(stays * (np.arange(len(years)) >= start[:, None]), axis=1)
    times = np.cumsum(rng.uniform(1, 3, (bridges, inspections)), axis=1)
    times -= times[:, :1]
    return 2000 + times, (leaves[:, None] <= times[..., None]).sum(axis=2)


def stock_of(times, levels, **columns):
    """A stock of decks. `columns` are by bridge."""
    bridges, inspections = levels.shape
    bridge = np.repeat(np.arange(bridges), inspections)
    history = History(bridge, times.ravel(), levels.reshape(-1, 1), {name: v[bridge] for name, v in columns.items()})
    summary = InventorySummary.model_construct()
    columns = {"area": np.ones(bridges)} | columns
    ids = list(map(str, range(bridges)))
    return Stock(ids, Scale(), ("deck",), levels[:, -1:], columns, {}, times.max(), history, summary, [])


def fit(stock, model="auto"):
    return deterioration_of(StockInput.model_construct(model=model), stock, Context())


def rows_of(times, levels, **columns):
    return [
        {"id": f"B{bridge}", "year": int(time), "deck": 9 - int(level)}
        | {name: float(values[bridge]) for name, values in columns.items()}
        for bridge in range(len(levels))
        for time, level in zip(times[bridge], levels[bridge], strict=True)
    ]
