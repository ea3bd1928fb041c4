from math import log

import numpy as np
import pytest

from spanplan.core.structure.monitoring import schedules
from spanplan.core.structure.monitoring.request import MonitoringPlan


def plain_schedule(plan, days, gap):
    cost = sum(
        (plan.setup_cost + plan.daily_cost * min(days, plan.period_days - start))
        / (1 + plan.discount_rate) ** (start / 365.25)
        for start in range(0, plan.period_days, days + gap)
    )
    return cost, days / gap * log(1 + gap / days) if gap else 1.0


@pytest.mark.parametrize("seed", range(12))
def test_the_front_against_every_schedule(seed, monkeypatch):
    monkeypatch.setattr(schedules, "_BATCH", 50)
    rng = np.random.default_rng(seed)
    plan = MonitoringPlan(
        budget=0,
        period_days=int(rng.integers(20, 90)),
        daily_cost=float(rng.choice([0, 10, 125])),
        setup_cost=float(rng.choice([0, 500])),
        discount_rate=float(rng.choice([0, 0.04, 1])),
        min_monitoring_days=int(rng.integers(1, 15)),
        max_prediction_days=int(rng.choice([0, 9, 30, 120])),
    )
    every = [
        plain_schedule(plan, days, gap)
        for days in range(plan.min_monitoring_days, plan.period_days + 5)
        for gap in range(plan.max_prediction_days + 1)
    ]
    front = schedules.find_front(plan, lambda fraction, stage: None)
    for budget in rng.uniform(0, 1.1 * plain_schedule(plan, plan.period_days, 0)[0], 20):
        best = max((availability for cost, availability in every if cost <= budget), default=None)
        index = front.best_within(budget)
        assert (None if index is None else front.schedule(index).availability) == pytest.approx(best)
    shown = front.thinned([])
    for each in shown:
        assert plain_schedule(plan, each.monitoring_days, each.prediction_days) == pytest.approx(
            (each.cost, each.availability)
        )
    assert np.all(np.diff([[each.cost, each.availability] for each in shown], axis=0) > 0)
    assert shown[-1].availability == 1


def test_availability_is_the_mean_chance_that_the_record_stands():
    plan = MonitoringPlan(budget=0, period_days=40, daily_cost=1, min_monitoring_days=10)
    cheapest = schedules.find_front(plan, lambda fraction, stage: None).schedule(0)
    assert (cheapest.monitoring_days, cheapest.prediction_days) == (10, 30)
    # The largest of m + t days falls in the first m with chance m / (m + t).
    assert cheapest.availability == pytest.approx(np.mean(10 / (10 + np.arange(0.005, 30, 0.01))))
