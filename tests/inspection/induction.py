"""A corroding member solved by quadrature and backward induction over every history, with none of spanplan's code."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.special import ndtr

Z = np.linspace(-7, 9, 801)
PRIOR = np.exp(-(Z**2) / 2) / np.exp(-(Z**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class Member:
    """It fails when 10 (1 - rate * age) - slope * t is under the year's load, a normal one with a deviation of 1."""

    horizon: int
    rate: float = 0.05
    cov: float = 0.6
    load: float = 5
    slope: float = 0
    consequence: float = 3000
    limit: float = 1
    renewal: float | None = 60
    methods: list = field(default_factory=list)
    """Pairs of a cost and a function from the loss to the chances of the findings."""
    repairs: list = field(default_factory=list)
    """Pairs of a cost and a function from (age, factor on the rate) to the same afterwards."""

    @property
    def rates(self):
        spread = np.sqrt(np.log1p(self.cov**2))
        return self.rate * np.exp(spread * Z - spread**2 / 2)

    def pf(self, year, age, factor=1):
        return ndtr(self.load + self.slope * year - 10 * (1 - factor * self.rates * age))

    def least_cost(self, belief=PRIOR, age=0):
        @cache
        def renewed(year):
            return aged(PRIOR, year, 0, 1)

        def aged(mass, year, age, factor):
            pf = self.pf(year + 1, age + 1, factor)
            if mass @ pf > self.limit * mass.sum():
                return np.inf
            return (self.consequence * (mass @ pf) + start(mass * (1 - pf), year + 1, age + 1, factor)) / 1.03

        def worked(mass, year, age, factor):
            costs = [aged(mass, year, age, factor)]
            costs += [cost * mass.sum() + aged(mass, year, *repair(age, factor)) for cost, repair in self.repairs]
            return min(costs + ([] if self.renewal is None else [mass.sum() * (self.renewal + renewed(year))]))

        def start(mass, year, age, factor):
            if year == self.horizon:
                return 0
            inspected = [
                cost * mass.sum()
                + sum(worked(mass * each, year, age, factor) for each in chances(factor * self.rates * age))
                for cost, chances in self.methods
            ]
            return min([worked(mass, year, age, factor), *inspected])

        return start(belief / belief.sum(), 0, age, 1)

    def cost_of_steps(self, steps, chances):
        """Follows a result's steps as an engineer would. `chances` takes a finding's words and the loss."""
        by_id = {step.id: step for step in steps}

        def onward(mass, year, age, step):
            if year == self.horizon:
                return 0
            responses = [(mass, None, step)]
            cost = 0
            if step and step.year == year:
                cost = self.methods[0][0] * mass.sum() if step.inspection else 0
                responses = [
                    (
                        mass * (chances(each.finding, self.rates * age) if each.finding else 1),
                        each.work,
                        by_id.get(each.next_step),
                    )
                    for each in step.responses
                ]
            for part, work, following in responses:
                cost += self.renewal * part.sum() if work else 0
                own, older = (PRIOR * part.sum(), 1) if work else (part, age + 1)
                pf = self.pf(year + 1, older)
                cost += (self.consequence * (own @ pf) + onward(own * (1 - pf), year + 1, older, following)) / 1.03
            return cost

        return onward(PRIOR, 0, 0, steps[0])
