"""What was seen of a year's draw, as a likelihood: readings, or a finding."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.ageing.year_model import Values
from spanplan.core.probability.model.distributions import Continuous, Truncation, log_normal_mass


def log_reading_density(error: Continuous, factor: bool, reading: Any, quantity: Any) -> Floats:
    """The log density of a `reading` y of the true `quantity` q, where `error` has the density f (U2).

    It is log f(y - q), or log(f(y / q) / |q|) if the error is a `factor`.
    """
    if factor:
        return np.asarray(error.log_density(reading / quantity) - np.log(np.abs(quantity)))
    return error.log_density(reading - quantity)


def log_chance_between(error: Continuous, factor: bool, low: Any, high: Any, quantity: Any) -> Floats:
    """The log of the chance that a reading of `quantity` lies between `low` and `high`, which may be infinite (U15).

    The `error` is added to the quantity, or multiplies it if it is a `factor`.
    """
    ends = [end / quantity if factor else end - quantity for end in (low, high)]
    scores = [np.where(np.isinf(end), end, error.to_normal(end)) for end in ends]
    return np.asarray(log_normal_mass(np.minimum(*scores), np.maximum(*scores)))


@dataclass(frozen=True, eq=False)
class GaugeReadings:
    """Readings of a quantity, each with its own error. All numbers are terms of a YearModel."""

    quantity: int
    dist: str
    parameters: Mapping[str, int]
    truncate: Truncation | None
    factor: bool
    readings: tuple[int, ...]

    @property
    def terms(self) -> tuple[int, ...]:
        """The terms that the likelihood uses: the quantity, the error's parameters and the readings."""
        return (self.quantity, *self.parameters.values(), *self.readings)

    def error(self, values: Values) -> Continuous:
        """The distribution of one reading's error, with its parameters at these `values`."""
        return Continuous(self.dist, {name: values[term] for name, term in self.parameters.items()}, self.truncate)

    def log_likelihood(self, values: Values) -> Any:
        """The sum of the readings' log densities (U2) at these `values` of the terms."""
        error, quantity = self.error(values), values[self.quantity]
        return sum(log_reading_density(error, self.factor, values[each], quantity) for each in self.readings)


@dataclass(frozen=True, eq=False)
class Chance:
    """Something was seen whose probability is `quantity` (U14)."""

    quantity: int

    @property
    def terms(self) -> tuple[int, ...]:
        """The one term that the likelihood uses."""
        return (self.quantity,)

    def log_likelihood(self, values: Values) -> Any:
        """The log of the finding's probability at these `values` of the terms."""
        return np.log(np.clip(values[self.quantity], 0, 1))


YearLikelihood = GaugeReadings | Chance
