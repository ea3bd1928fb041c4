"""The atoms of a measured quantity: values that it takes with a positive probability, such as a class or a floor.

Readings that leave no doubt about an atom all give the same posterior, however they differ by their errors, so a plan
works that posterior out once. They leave no doubt if the nearest other values have under 1e-10 of the atom's
likelihood. That holds for an exact reading, for an error far smaller than the gap between classes, and for a reading of
0 with a multiplicative error.
"""

from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.updating.measurements import EXACT, MeasurementModel, Readings

NO_ATOM = -1

_PROBES = 8192
_WIDER = 2.0  # half of the probes are spread further, to meet rare values
_LEAST_PROBES = 3  # with the same value, for it to be an atom
_ROUNDING = 1e-12  # of the quantity's spread: sums such as 0.1 + 0.2 and 0.3 are one atom
_RESOLUTION = 20 * EXACT  # of the quantity's spread: what an exact reading can tell from an atom
_RULED_OUT = np.log(1e-10)  # the log likelihood of another value, less that of the atom


@dataclass(frozen=True, eq=False)
class Atoms:
    values: Floats  # (atoms,), rising
    neighbours: Floats  # (atoms, 2): the quantity's nearest other values, below and above
    exact: MeasurementModel  # one reading of the quantity, with no error

    @classmethod
    def of(cls, measurement: MeasurementModel) -> "Atoms":
        """Finds the atoms of the quantity that `measurement` reads, as the values that repeat among many points."""
        structure = measurement.structure
        u = np.zeros((structure.dimension, _PROBES))
        u[measurement.axes] = np.random.default_rng(3).standard_normal((len(measurement.axes), _PROBES))
        u[:, _PROBES // 2 :] *= _WIDER
        probed = structure.at(u)[measurement.node]
        distinct, counts = np.unique(probed[np.isfinite(probed)], return_counts=True)
        resolution = _RESOLUTION * measurement.spread
        values = distinct[counts >= _LEAST_PROBES]
        values = values[np.diff(values, prepend=-np.inf) > _ROUNDING * measurement.spread]
        others = np.r_[-np.inf, distinct, np.inf]
        below = others[np.searchsorted(others, values - resolution) - 1]
        above = others[np.searchsorted(others, values + resolution)]
        below[1:] = np.maximum(below[1:], values[:-1])
        above[:-1] = np.minimum(above[:-1], values[1:])
        return cls(values, np.c_[below, above], measurement.without_error())

    def shown_by(self, readings: Readings) -> Ints:
        """For each outcome of `readings`, the index of the atom that it leaves no doubt about, or `NO_ATOM`."""
        if not len(self.values):
            return np.full(len(readings.values), NO_ATOM)
        measurement = readings.measurement
        centres = measurement.window(readings.values)[0]
        nearest = np.searchsorted((self.values[1:] + self.values[:-1]) / 2, centres)
        quantities = np.c_[self.values, self.neighbours][nearest]
        log_likelihoods = measurement.log_likelihood(readings.values, quantities)
        shown = log_likelihoods[:, 1:].max(axis=1) < log_likelihoods[:, 0] + _RULED_OUT
        return np.where(shown, nearest, NO_ATOM)

    def evidence(self, atom: int) -> Readings:
        """An exact reading of the atom with the index `atom`."""
        return Readings(self.exact, np.array([[self.values[atom]]]))
