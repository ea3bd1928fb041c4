"""Every monitoring schedule in whole days, reduced to the front of cost against availability."""

from dataclasses import dataclass
from math import ceil, gcd, log1p

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Progress
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.pareto import non_dominated
from spanplan.core.structure.monitoring.request import DAYS_A_YEAR, MonitoringPlan
from spanplan.core.structure.monitoring.result import MonitoringSchedule

_BATCH = 50_000  # schedules gathered between two sorts of the front
_CYCLES_AT_ONCE = 256  # between two looks at the clock
_MOST_SHOWN = 200  # enough to draw the front


@dataclass(frozen=True)
class ScheduleFront:
    """The schedules that no other beats in both cost and availability."""

    period_days: int
    points: Floats
    """Rows of cost, gap over campaign length, campaign length and cycle; cheapest and so least available first."""
    complete: bool
    """Whether every schedule was compared."""

    def best_within(self, budget: float) -> int | None:
        """The index of the most available schedule that `budget` buys, allowing for rounding. None if it buys none."""
        count = int(np.searchsorted(self.points[:, 0], budget * (1 + 1e-12), side="right"))
        return count - 1 if count else None

    def schedule(self, index: int) -> MonitoringSchedule:
        """The schedule at `index` on the front, with its availability (M17)."""
        cost, ratio, days, cycle = self.points[index].tolist()
        return MonitoringSchedule(
            monitoring_days=int(days),
            prediction_days=int(cycle - days),
            campaigns=ceil(self.period_days / cycle),
            cost=cost,
            availability=log1p(ratio) / ratio if ratio else 1.0,
        )

    def thinned(self, keep: list[int]) -> list[MonitoringSchedule]:
        """About 200 schedules at most, evenly spread in cost, together with those whose indices are in `keep`."""
        costs = self.points[:, 0]
        indices = list(range(len(costs)))
        if len(costs) > _MOST_SHOWN:
            indices = (np.searchsorted(costs, np.linspace(costs[0], costs[-1], _MOST_SHOWN), side="right") - 1).tolist()
        return [self.schedule(index) for index in sorted({*indices, *keep})]


def find_front(plan: MonitoringPlan, progress: Progress, deadline: Deadline | None = None) -> ScheduleFront:
    """The Pareto front of cost (M16) against availability (M17), over every schedule that `plan` allows.

    The search ends early at `deadline`. A cycle longer than the period is left out: it costs the same as one that ends
    with the period.
    """
    period, shortest = plan.period_days, plan.min_monitoring_days
    longest_gap = period if plan.max_prediction_days is None else plan.max_prediction_days
    daily_rate = log1p(plan.discount_rate) / DAYS_A_YEAR
    front = np.empty((0, 4))
    front_costs, ratios_to_beat = np.empty(0), np.array([np.inf])
    batch: list[Floats] = []
    waiting = 0
    # Coarse to fine, so that an early front already spans every cost. The cheapest and the dearest lie near `ends`.
    ends = (min(shortest + longest_gap, period), period)
    cycles = sorted(range(shortest, period + 1), key=lambda cycle: (cycle not in ends, -gcd(cycle, 1024)))
    for done, cycle in enumerate(cycles, 1):
        days = np.arange(max(shortest, cycle - longest_gap), cycle + 1, dtype=np.float64)
        starts = np.arange(0, period, cycle)
        discounts = np.exp(-daily_rate * starts)
        paid_days = days * discounts[:-1].sum() + np.minimum(days, period - starts[-1]) * discounts[-1]
        cost = plan.setup_cost * discounts.sum() + plan.daily_cost * paid_days
        ratio = (cycle - days) / days  # availability falls as this rises
        # The front so far rules out most: it has a schedule as cheap and more available.
        hopeful = ratio <= ratios_to_beat[np.searchsorted(front_costs, cost, side="right")]
        batch.append(np.column_stack([cost[hopeful], ratio[hopeful], days[hopeful], np.full(hopeful.sum(), cycle)]))
        waiting += len(batch[-1])
        if waiting > max(_BATCH, len(front)):
            front = _pareto_front(np.vstack([front, *batch]))
            batch = []
            waiting = 0
            front_costs = front[:, 0].copy()
            ratios_to_beat = np.r_[np.inf, front[:, 1]]
        if done % _CYCLES_AT_ONCE == 0 and done < len(cycles):
            progress(done / len(cycles), "Comparing schedules")
            if deadline is not None and deadline.passed():
                break
    return ScheduleFront(period, _pareto_front(np.vstack([front, *batch])), complete=done == len(cycles))


def _pareto_front(points: Floats) -> Floats:
    points = points[np.lexsort((-points[:, 3], points[:, 1], points[:, 0]))]
    return np.asarray(points[non_dominated(points[:, 1:2])])
