"""A gauge's likelihood in the form that the compiled kernels read.

The log likelihood is a sum of *terms*. Each is a function of one *column*, which has a value for each point of the
shared sample, and of two numbers of the outcome, its *placing*. `reweighting_kernels` defines their three shapes.
"""

import numpy as np

from spanplan.core.common.arrays import Floats, Ints, Singles
from spanplan.core.probability.updating import reweighting_kernels as kernels
from spanplan.core.probability.updating.measurements import MeasurementModel, Readings

TABLE_SIZE = 4096
FINDING = -1
"""The shape of a square that is idle for most outcomes. It is never fused, so that the kernel can skip it."""
FAR = 1e15  # stands for a quantity that is not a number; its square still fits a float32


_IDLE = {kernels.SQUARE: np.zeros(2, np.float32), kernels.RANGE: np.array([-np.inf, np.inf], np.float32)}


def is_log_linear(measurement: MeasurementModel) -> bool:
    """Whether the error is a lognormal factor on a positive quantity, and so a normal error on its logarithm."""
    lognormal = measurement.multiplicative and measurement.has_sufficient_centre
    return lognormal and measurement.is_positive and "location" not in measurement.error.parameters


def column_of(measurement: MeasurementModel, quantity: Floats) -> Floats:
    """The column for the values `quantity` of a measurement: the function of them in which the error is linear.

    That is the quantity for an additive error, its log for a lognormal factor, and its inverse for any other factor. It
    is scaled to keep its digits in float32, and is `FAR` where it is not a number.
    """
    with np.errstate(all="ignore"):
        if is_log_linear(measurement):
            values = np.log(quantity / measurement.typical_value)
            return np.where(np.isfinite(values), values, FAR)
        values = 1 / quantity if measurement.multiplicative else quantity - measurement.typical_value
    return np.where(np.abs(values) < FAR * column_unit(measurement), values / column_unit(measurement), FAR)


def finding_column(chance: Floats) -> Floats:
    """The column sqrt(-log p) for a finding with the probability `chance`, whose log likelihood is then a square."""
    return np.asarray(np.sqrt(-np.log(np.maximum(chance, 1e-300))))


def column_unit(measurement: MeasurementModel) -> float:
    """The column's usual size. Dividing by it keeps any choice of units inside the range of float32."""
    size = abs(measurement.typical_value) + measurement.spread
    return 1 / size if measurement.multiplicative else measurement.spread


def log_stretch(column: Singles, repeats: int) -> Singles:
    """The log of 1 / |quantity|^`repeats`, which a multiplicative error adds (U2), from the `column` of inverses."""
    size = np.abs(column)
    return np.asarray(repeats * np.log(np.where(size < FAR / 2, size, 0) + np.float32(1e-30)), dtype=np.float32)


class Terms:
    """The shape of the terms for some readings, and each outcome's two numbers for each (outcomes, terms, 2)."""

    def __init__(self, readings: Readings) -> None:
        measurement, values = readings.measurement, readings.values
        self.table: Singles | None = None
        self.stretched = measurement.multiplicative and not is_log_linear(measurement)
        """The likelihood has the further factor of `log_stretch`."""
        if is_log_linear(measurement):
            median, high = np.log(measurement.error.from_normal(np.array([0.0, 1.0])))
            with np.errstate(all="ignore"):
                mean_log = np.log(values / measurement.typical_value).mean(axis=1)
                a = np.nan_to_num(mean_log - median, nan=-FAR, neginf=-FAR)
            b = np.full(len(a), np.sqrt(values.shape[1] / 2) / (high - median))
            self.shape, self.placing = kernels.SQUARE, np.stack([a * b, b], axis=-1)[:, None].astype(np.float32)
            return
        # Each error is offset + slope * column.
        if measurement.multiplicative:
            offset = np.zeros(values.shape)
            slope = np.where(values == 0, 1e-15, values * column_unit(measurement))
        else:
            offset = values - measurement.typical_value
            slope = np.full(values.shape, -column_unit(measurement))
        if measurement.error.dist == "normal" and measurement.error.truncate is None:
            mean, std = measurement.error_moments
            power = np.square(slope).sum(axis=1)
            b = np.sqrt(power / 2) / std
            self.shape, a = kernels.SQUARE, ((mean - offset) * slope).sum(axis=1) / power * b
        elif measurement.error.dist == "uniform" and measurement.error_range is not None:
            ends = [(end - offset) / slope for end in measurement.error_range]
            low, high = np.minimum(*ends).max(axis=1), np.maximum(*ends).min(axis=1)
            self.shape, a, b = kernels.RANGE, low, high
        else:
            first, step, self.table = _table(measurement)
            self.shape, a, b = kernels.TABLE, (first - offset) / slope, slope / step
        self.placing = np.stack([a, b], axis=-1).reshape(len(values), -1, 2).astype(np.float32)


def _table(measurement: MeasurementModel) -> tuple[float, float, Singles]:
    """The error's log density on a grid: its first value, its step, and the table, with nothing beyond either end."""
    low, high = measurement.error.from_normal(np.array([-6.0, 6.0])).tolist()
    mean, std = measurement.error_moments
    low, high = max(low, mean - 40 * std), min(high, mean + 40 * std)
    step = (high - low) / (TABLE_SIZE - 2)
    density = measurement.error.log_density(low + step * (np.arange(TABLE_SIZE - 2) + 0.5))
    return low - step, step, np.maximum(np.r_[-np.inf, density - density.max(), -np.inf], -1e4).astype(np.float32)


def arranged(terms: list[tuple[int, int, Singles]]) -> tuple[Ints, Singles]:
    """Terms (column, shape, placing) in the kernels' order: the fused slots first, idle where no term fits."""
    rest, slots = list(terms), []
    for shape in kernels.FUSED[sum(term[1] == kernels.SQUARE for term in terms) > 2]:
        fitting = next((at for at, term in enumerate(rest) if term[1] == shape), None)
        slots.append((terms[0][0], shape, _IDLE[shape]) if fitting is None else rest.pop(fitting))
    placing = np.empty((len(terms[0][2]), len(slots) + len(rest), 2), dtype=np.float32)
    for at, (_, _, numbers) in enumerate(slots + rest):
        placing[:, at] = numbers
    return np.array([(column, max(shape, kernels.SQUARE)) for column, shape, _ in slots + rest]), placing
