"""The annual and cumulative failure probabilities along a history: the first passage of a sample, year by year.

A point counts in a year only as far as it has survived the earlier ones.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.estimators.sobol import standard_error
from spanplan.core.structure.lifecycle.conditions import AgeingModel, Condition
from spanplan.core.structure.lifecycle.states import Visits
from spanplan.core.structure.lifecycle.survival import Population, SurvivalYear


class PassageCurves(NamedTuple):
    """The figures that follow a history, each of shape (strategies, years from 0)."""

    annual_pf: Floats
    annual_std_error: Floats
    cumulative_pf: Floats
    cumulative_std_error: Floats


@dataclass(frozen=True)
class Survivors:
    """What has failed in no year of a history, and the figures of its last year."""

    year: SurvivalYear
    annual_pf: float
    cumulative_pf: float
    annual_deviations: Floats
    """Each replicate's linearised departure from `annual_pf`, whose spread is its error."""
    cumulative_deviations: Floats
    inherited_error: float
    """The part of the error of `cumulative_pf` that comes from year 0, which has an estimate of its own."""


class FirstPassage:
    """Follows `population` through histories, which is quickest if they all advance together, year by year.

    `now` gives the pf of year 0 and its standard error.
    """

    def __init__(self, model: AgeingModel, population: Population, now: Callable[[], tuple[float, float]]) -> None:
        self._model, self._population, self._now = model, population, now

    def start(self, present: Ints) -> Survivors:
        """The survivors of year 0 in the state `present`. With no earlier year to survive, both figures are its pf."""
        pf, error = self._now()
        everyone = self._population.everyone()
        year = self._population.survive(everyone, self._model.conditions(0, present)[0])
        no_deviations = np.zeros_like(everyone.failing)
        return Survivors(year, pf, pf, no_deviations, no_deviations, error)

    def step(self, before: list[Survivors], year: int, states: Ints) -> list[Survivors]:
        """The survivors of `year`, for each history in `before` and its own row of `states`."""
        conditions = self._model.conditions(year, states)
        return [self._next(each, condition) for each, condition in zip(before, conditions, strict=True)]

    def along(self, visits: Visits) -> PassageCurves:
        """The curves of the strategies whose states in each year from 0 are `visits`.

        Strategies that begin alike share the work for those years.
        """
        present = visits[0][1]
        survivors = [self.start(present[:1])]
        history = np.zeros(len(present), dtype=np.int64)
        first = survivors[0]
        figures = [np.tile([first.annual_pf, first.inherited_error] * 2, (len(present), 1))]
        for year, states in visits[1:]:
            rows, history = np.unique(np.column_stack([history, states]), axis=0, return_inverse=True)
            survivors = self.step([survivors[at] for at in rows[:, 0]], year, rows[:, 1:])
            figures.append(_figures(survivors)[history])
        return PassageCurves(*np.array(figures).T)

    def _next(self, before: Survivors, condition: Condition) -> Survivors:
        """The hazard (L17), the product (L18), and their errors by the delta method."""
        year = self._population.survive(before.year, condition)
        failing, at_risk = year.failing, year.failing + year.left
        if at_risk.any():
            hazard = float(failing.sum() / at_risk.sum())
            deviations = (failing - hazard * at_risk) / at_risk.mean()
        else:
            hazard, deviations = 1.0, at_risk
        survived = 1 - before.cumulative_pf
        return Survivors(
            year,
            hazard,
            before.cumulative_pf + survived * hazard,
            deviations,
            (1 - hazard) * before.cumulative_deviations + survived * deviations,
            (1 - hazard) * before.inherited_error,
        )


def _figures(survivors: list[Survivors]) -> Floats:
    """(histories, the fields of PassageCurves)."""
    sampled = standard_error(np.array([each.cumulative_deviations for each in survivors]).T)
    return np.column_stack(
        [
            [each.annual_pf for each in survivors],
            standard_error(np.array([each.annual_deviations for each in survivors]).T),
            [each.cumulative_pf for each in survivors],
            np.hypot(sampled, [each.inherited_error for each in survivors]),
        ]
    )
