"""The pooling behind the default rates, on synthetic regions whose rates are known."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from benchmarks import pooling
from spanplan.core.stock.deterioration.pairs import Pairs
from tests.stock.histories import YEARS, simulate, stock_of


def test_a_large_region_does_not_rule_and_the_spread_is_at_least_that_of_the_regions(monkeypatch):
    monkeypatch.setattr(pooling, "_POINTS", 256)
    rng, paces = np.random.default_rng(0), {"large": 2.0, "slow": 0.5, "plain": 1.0}
    histories = {}
    for name, pace in paces.items():
        stock = stock_of(*simulate(rng, 8000 if name == "large" else 800, 5, pace=pace))
        histories[name] = {"deck": Pairs.successive(stock.history, 0)}
    with threadpool_limits(1):
        pooled = pooling.pool(histories)
    assert pooled.years["deck"][:5] == pytest.approx(YEARS[:5], rel=0.15)
    assert np.linalg.norm(pooled.spread) > np.log(list(paces.values())).std(ddof=1)
