"""The likelihood of real readings: exact, with an error, with an error of unknown scatter, or known only by limits.

Many readings of one quantity cost little more than one. A normal error needs only their mean and variance, and the
likelihood of a fixed error is tabulated once over the quantity.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.ageing.year_likelihoods import log_chance_between, log_reading_density
from spanplan.core.probability.model.actions import Measurement
from spanplan.core.probability.model.distributions import Continuous
from spanplan.core.probability.model.graph import Draw, Node, Points
from spanplan.core.probability.model.observations import Observation
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.model.variables import DistributionSpec
from spanplan.core.probability.updating.evidence import Inequality, Likelihood, Piece
from spanplan.core.probability.updating.inspections import Findings, InspectionModel
from spanplan.core.probability.updating.measurements import MeasurementModel, Readings

_FEW = 6  # readings; the likelihood of more is tabulated over the quantity
_TABLE = np.sinh(np.linspace(-14, 14, 8193))  # in standard errors: steps of 0.003 near the peak, and out to 6e5
_NONE = -1e12  # the log likelihood of the impossible, in a table
_NUMBERS = 2**18  # densities worked out at a time
_SAFETY = 1.2  # a rough shape is made this much wider than normal theory says


def evidence_of(structure: Structure, observation: Observation, values: Sequence[float]) -> Piece:
    """The evidence of an `observation` of a `quantity` or a `probability`, on `structure` as it was at the time.

    `values` are all the readings that share the observation's quantity and error. They are empty for a finding, or for
    a reading that is known only by limits.
    """
    if observation.probability is not None:
        model = InspectionModel("an observation", structure, (structure.quantity(observation.probability),))
        return Findings(model, np.zeros(1, dtype=np.int64))
    assert observation.quantity is not None
    error = observation.error or DistributionSpec(dist="normal", mean=0, std=0)
    reading = _Reading(structure, observation.quantity, error, observation.error_mode == "multiplicative")
    if not values:
        return reading.between(observation.above, observation.below)
    if reading.has_fixed_error:
        return reading.with_fixed_error(np.array(values))
    return reading.with_uncertain_error(np.array(values))


def with_numbers(error: DistributionSpec, constants: Mapping[str, Any]) -> DistributionSpec:
    """The `error` with each parameter's formula replaced by its value, given the `constants` that it names."""
    return error.model_copy(update={name: float(each.evaluate(constants)) for name, each in error.formulas.items()})


@dataclass(frozen=True, eq=False)
class _Quantile(Draw):
    """A distribution's value at a fixed score, as a function of its parameters."""

    at: float = 0.0

    def score(self, u: Floats) -> Floats:
        return np.full(u.shape[1:], self.at)


class _Reading:
    def __init__(self, structure: Structure, quantity: str | float, error: DistributionSpec, factor: bool) -> None:
        self._structure, self._quantity, self._spec, self._factor = structure, quantity, error, factor
        self._node = structure.quantity(quantity)
        self._inputs = {name: structure.names[name] for name in error.names}
        self._roots = (self._node, *self._inputs.values())
        self.has_fixed_error = all(node in structure.graph.fixed for node in self._inputs.values())

    def with_fixed_error(self, values: Floats) -> Piece:
        known = {name: float(self._structure.graph.fixed[node]) for name, node in self._inputs.items()}
        readings = _readings(self._structure, self._quantity, with_numbers(self._spec, known), values, self._factor)
        if len(values) <= _FEW:
            return readings
        model = readings.measurement
        centre, spread, _ = model.window(readings.values)
        grid = centre + spread * _TABLE
        table = np.maximum(model.log_likelihood(readings.values, grid[None])[0], _NONE)

        def log_likelihood(points: Points) -> Floats:
            found = np.interp(points[self._node], grid, table, left=_NONE, right=_NONE)
            return np.where(found > _NONE / 1e3, found, -np.inf)

        return Likelihood(log_likelihood, readings.axes, readings.read, [readings], agreement=readings.agreement)

    def with_uncertain_error(self, values: Floats) -> Piece:
        """L = prod f(y - q(u); parameters(u)) (U2). Its rough shape is the readings' centre and their scatter."""

        def log_likelihood(points: Points) -> Floats:
            error, quantity, total = self._error(points), points[self._node], np.zeros(points.shape)
            with np.errstate(all="ignore"):
                if error.dist == "normal" and error.truncate is None and not self._factor:
                    # The mean and the variance of the readings hold all that they say.
                    std = error.from_normal(1.0) - error.from_normal(0.0)
                    total += len(values) * (error.log_density(values.mean() - quantity) - values.var() / (2 * std**2))
                else:
                    for some in np.array_split(values, 1 + min(len(values) * total.size // _NUMBERS, len(values) - 1)):
                        y = some.reshape(-1, *[1] * total.ndim)
                        total += log_reading_density(error, self._factor, y, quantity).sum(axis=0)
            return np.where(np.isnan(total), -np.inf, total)

        structure, centre, scale = self._shape()
        count = len(values)
        low, middle, high = np.quantile(values, [0.1587, 0.5, 0.8413])
        middle, scatter = (middle, (high - low) / 2) if count > 2 * _FEW else (values.mean(), values.std())
        pseudo = [pseudo_reading(structure, f"({centre} - {float(middle)!r}) / {scale}", 0, count**-0.5)]
        if count > 2 and scatter:
            pseudo.append(pseudo_reading(structure, f"log({scale})", np.log(scatter), (2 * count - 2) ** -0.5))
        return Likelihood(log_likelihood, structure.graph.axes(self._roots), self._roots, pseudo)

    def between(self, above: float | None, below: float | None) -> Piece:
        """L = F(below - q) - F(above - q), with F the error's distribution function (U15)."""
        low, high = -np.inf if above is None else above, np.inf if below is None else below
        probes = self._structure.at(np.random.default_rng(0).standard_normal((self._structure.dimension, 64)))
        exact = self._error(probes).is_constant

        def log_likelihood(points: Points) -> Floats:
            error, quantity = self._error(points), points[self._node]
            with np.errstate(all="ignore"):
                total = log_chance_between(error, self._factor, low, high, quantity)
                if exact:
                    ends = [end / quantity if self._factor else end - quantity for end in (low, high)]
                    total = np.where(error.from_normal(0.0) == np.minimum(*ends), -np.inf, total)
            return np.where(np.isnan(total) | np.isnan(quantity), -np.inf, total)

        structure, centre, scale = self._shape()
        margins = [] if above is None else [f"({centre} - {above!r})"]
        margins += [] if below is None else [f"({below!r} - {centre})"]
        nodes = [structure.quantity(each if exact else f"{each} / {scale}") for each in margins]
        inequalities = [Inequality(itemgetter(node), slack=0.0 if exact else 1.0) for node in nodes]
        pseudo = []
        if len(margins) == 2:
            noise = float(np.nanmedian(probes[structure.quantity(scale)]))
            pseudo = [pseudo_reading(structure, centre, (low + high) / 2, float(np.hypot(noise, (high - low) / 3)))]
        return Likelihood(log_likelihood, structure.graph.axes(self._roots), self._roots, pseudo, inequalities)

    def _error(self, points: Points) -> Continuous:
        fixed = self._structure.graph.fixed
        error = self._spec.distribution({name: fixed.get(at, points[at]) for name, at in self._inputs.items()})
        assert isinstance(error, Continuous)
        return error

    def _shape(self) -> tuple[Structure, str, str]:
        """A structure that can name the error's quantiles, and expressions for a reading's median and its spread."""
        names = dict(self._structure.names)
        for name, score in (("_error_low", -1.0), ("_error_median", 0.0), ("_error_high", 1.0)):
            if self.has_fixed_error:
                error = self._error(self._structure.at(np.zeros((self._structure.dimension, 1))))
                names[name] = self._structure.quantity(float(error.from_normal(score)))
            else:
                quantile = Node("the error", _Quantile(self._spec, (), score), tuple(self._inputs.items()))
                names[name] = self._structure.graph.add(quantile)
        centre = f"(({self._quantity}) {'*' if self._factor else '+'} _error_median)"
        size = f"abs({self._quantity})" if self._factor else "1"
        return replace(self._structure, names=names), centre, f"({size} * (_error_high - _error_low) / 2)"


def _readings(
    structure: Structure, quantity: str | float, error: DistributionSpec, values: Floats, factor: bool = False
) -> Readings:
    action = Measurement.model_construct(
        id=str(quantity)[:60],
        quantity=quantity,
        error=error,
        type="measurement",
        cost=0,
        error_mode="multiplicative" if factor else "additive",
        repeats=len(values),
    )
    return Readings(MeasurementModel(structure, action), values[None])


def pseudo_reading(structure: Structure, quantity: str, value: float, std: float) -> Readings:
    """A normal reading of `value` on the expression `quantity`, as part of the rough shape of other evidence.

    Its error is made a little wider than `std`, since a proposal that is too narrow has unbounded weights.
    """
    return _readings(structure, quantity, DistributionSpec(dist="normal", mean=0, std=_SAFETY * std), np.array([value]))
