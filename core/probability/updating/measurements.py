"""A measurement as evidence: how readings arise from a quantity, and what they say about it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import chdtrc, ndtri

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.ageing.year_likelihoods import log_reading_density
from spanplan.core.probability.estimators.least_norm import linearise
from spanplan.core.probability.model.actions import Measurement
from spanplan.core.probability.model.distributions import Continuous, moments
from spanplan.core.probability.model.graph import Points
from spanplan.core.probability.model.structure import Structure, not_a_number

# A measurement without error is given this share of the quantity's spread, so that it has a density.
EXACT = 1e-5
_PROBES = 128  # points of the prior that give a typical value and slope
_CANDIDATES = 384  # starting points, enough to fall in every basin of a few folded variables
_RANK_SCORES = ndtri((np.arange(64) + 0.5) / 64)


@dataclass(frozen=True)
class QuantityShape:
    """How a quantity varies over standard normal space."""

    gradient: Floats  # a typical one, over the error's standard deviation
    error: float  # a typical standard deviation of what the readings leave unknown
    monotone: bool  # so that a reading has one explanation on each branch
    basins: Ints  # for each candidate point, which way the quantity slopes along each of its coordinates
    curved: bool  # its contours bend by more than the error


@lru_cache(maxsize=4)
def _candidates(dimension: int) -> Floats:
    points = 2 * np.random.default_rng(1).standard_normal((dimension, _CANDIDATES))
    points.flags.writeable = False
    return points


class MeasurementModel:
    """A measurement of a quantity, as it is in one state of the structure."""

    def __init__(self, structure: Structure, action: Measurement) -> None:
        self.action, self.structure = action, structure
        self.id, self.repeats = action.id, action.repeats
        self.node = structure.quantity(action.quantity)
        self.nodes = (self.node,)
        self.multiplicative = action.error_mode == "multiplicative"

    def without_error(self) -> "MeasurementModel":
        """One exact reading of the same quantity."""
        exact = {"error": {"dist": "normal", "mean": 0, "std": 0}, "error_mode": "additive", "repeats": 1}
        named = {"id": self.id, "type": self.action.type, "cost": 0, "quantity": self.action.quantity}
        return MeasurementModel(self.structure, Measurement.model_validate(named | exact))

    @cached_property
    def _probes(self) -> tuple[Floats, Floats]:
        u = np.random.default_rng(0).standard_normal((self.structure.dimension, _PROBES))
        values = self.structure.at(u)[self.node]
        if not np.isfinite(values).any():
            self.true_values(self.structure.at(u))
        return u[:, np.isfinite(values)], values[np.isfinite(values)]

    @cached_property
    def typical_value(self) -> float:
        """The quantity's median under the prior, roughly."""
        return float(np.median(self._probes[1]))

    @cached_property
    def spread(self) -> float:
        """The quantity's standard deviation under the prior, roughly; 1 if it is constant."""
        return float(self._probes[1].std()) or 1.0

    @cached_property
    def error(self) -> Continuous:
        """The distribution of one reading's error.

        An exact reading gets a tiny normal one, so that it has a density.
        """
        error = self.action.error.distribution(self.structure.graph.constants(self.action.error.names))
        assert isinstance(error, Continuous)
        values = self._probes[1]
        size = float(np.abs(values).mean()) or 1.0
        least = EXACT * (float(values.std()) or size) / (size if self.multiplicative else 1)
        mean, std = moments(error)
        return error if std >= least else Continuous("normal", {"mean": mean, "std": least})

    @cached_property
    def error_moments(self) -> tuple[float, float]:
        """The mean and the standard deviation of the error."""
        return moments(self.error)

    @cached_property
    def error_range(self) -> tuple[float, float] | None:
        """The error's support, if it is bounded on both sides."""
        bounded = "upper" in self.error.parameters or (self.error.truncate and None not in self.error.truncate)
        low, high = self.error.from_normal(np.array([-37.0, 37.0])).tolist()
        return (low, high) if bounded and high - low < 12 * self.error_moments[1] else None

    def true_values(self, points: Points) -> Floats:
        """The quantity at `points` that really occur. Raises AnalysisFailed if it is not a number at one of them."""
        values = points[self.node]
        if not np.isfinite(values).all():
            where = tuple(np.argwhere(~np.isfinite(values))[0])
            raise not_a_number(f"The quantity of '{self.action.id}'", self.node, points, where)
        return values

    def read(self, quantity: Floats, scores: Floats) -> Floats:
        """Readings (n, repeats) of true values (n,), given the normal scores of their errors (repeats, n)."""
        errors = self.error.from_normal(scores)
        return np.asarray((quantity * errors if self.multiplicative else quantity + errors).T)

    def simulate(self, truth: Points, scores: Floats) -> "Readings":
        """Draws readings at the true states `truth` (n,), given the normal `scores` of their errors (repeats, n)."""
        return Readings(self, self.read(self.true_values(truth), scores))

    @property
    def direction(self) -> Floats:
        """A typical gradient of the quantity (dimension,), in errors for each standard deviation of a coordinate."""
        return self.sensitivity.gradient

    def log_likelihood(self, readings: Floats, quantity: Floats) -> Floats:
        """The log likelihood of `readings` (outcomes, repeats) at each outcome's `quantity` (outcomes, n).

        L = prod f(y - q) for an additive error with the density f, and prod f(y / q) / |q| for a factor (U2).
        """
        if not self.has_sufficient_centre or (self.multiplicative and not (readings > 0).all()):
            return self._summed_log_densities(readings, quantity)
        # The logarithm is then a parabola about the likeliest quantity, however many readings there are.
        scale = np.log if self.multiplicative else np.positive
        median, one_above = scale(self.error.from_normal(np.array([0.0, 1.0])))
        best = scale(readings).mean(axis=1, keepdims=True) - median
        top = self._summed_log_densities(readings, np.exp(best) if self.multiplicative else best)
        with np.errstate(all="ignore"):
            total = top - np.square(scale(quantity) - best) * (readings.shape[1] / (2 * (one_above - median) ** 2))
        return np.asarray(np.fmax(total, -np.inf))

    def _summed_log_densities(self, readings: Floats, quantity: Floats) -> Floats:
        total = np.zeros(quantity.shape)
        with np.errstate(all="ignore"):
            for reading in readings.T[:, :, None]:
                term = log_reading_density(self.error, self.multiplicative, reading, quantity)
                total += np.where(reading == 0, np.log(quantity == 0), term) if self.multiplicative else term
        return np.where(np.isnan(total), -np.inf, total)

    def window(self, readings: Floats) -> tuple[Floats, Floats, Floats]:
        """Where `readings` (outcomes, repeats) put the quantity: a centre, a standard deviation and a half-width.

        Each is (outcomes,), in the quantity's unit. The half-width is that of the values that a bounded error allows,
        and is 0 for an unbounded one.
        """
        mean, std = self.error_moments
        average = np.median(readings, axis=1) if self.has_heavy_tails else readings.mean(axis=1)
        centre = average / mean if self.multiplicative else average - mean
        floor = EXACT * self.spread / 10
        spread = np.maximum(std * np.abs(centre) / mean, floor) if self.multiplicative else np.full(len(centre), std)
        spread = spread / np.sqrt(readings.shape[1])
        if self.error_range is None or (self.multiplicative and self.error_range[0] <= 0):
            return centre, spread, np.zeros(len(centre))
        ends = [readings / end if self.multiplicative else readings - end for end in self.error_range]
        low, high = np.minimum(*ends).max(axis=1), np.maximum(*ends).min(axis=1)
        half = np.maximum((high - low) / 2, floor)
        return (low + high) / 2, np.minimum(spread, half / np.sqrt(3)), half

    @cached_property
    def usual_centres(self) -> Floats:
        """Evenly spaced quantiles of the centre of `window`."""
        rng = np.random.default_rng(2)
        values = self.structure.at(rng.standard_normal((self.structure.dimension, 2048)))[self.node]
        centres = self.window(self.read(values, rng.standard_normal((self.action.repeats, len(values)))))[0]
        return np.asarray(np.nanquantile(centres, (np.arange(len(_RANK_SCORES)) + 0.5) / len(_RANK_SCORES)))

    @cached_property
    def is_positive(self) -> bool:
        """Whether the quantity is positive at each of many widely spread points."""
        return bool((self.structure.at(self.candidates)[self.node] > 0).all())

    @property
    def has_heavy_tails(self) -> bool:
        """Whether the error is unbounded and of a family that gives outliers, so that a median beats a mean."""
        return self.error.dist in ("student_t", "frechet", "gev", "pareto") and self.error_range is None

    @property
    def has_sufficient_centre(self) -> bool:
        """Whether the centre of `window` holds all, or nearly all, that repeated readings say."""
        plain = self.error.truncate is None and not np.any(self.error.parameters.get("location", 0))
        return plain and self.error.dist == ("lognormal" if self.multiplicative else "normal")

    @cached_property
    def axes(self) -> Ints:
        """The coordinates that the quantity depends on, ascending."""
        return np.array(sorted(self.structure.graph.axes((self.node,))), dtype=np.int64)

    @property
    def candidates(self) -> Floats:
        """Widely spread points (dimension, n), the same for every gauge, to start searches from."""
        return _candidates(self.structure.dimension)

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The floor and the ceiling of the quantity, where it is flat at one; infinite otherwise."""
        values = np.sort(self.structure.at(self.candidates)[self.node])
        return values[0] if values[0] == values[3] else -np.inf, values[-1] if values[-1] == values[-4] else np.inf

    @cached_property
    def sensitivity(self) -> QuantityShape:
        """How the quantity slopes and bends, from finite differences at points of the prior and at `candidates`."""
        u, values = self._probes
        u = np.pad(u, ((0, self.structure.dimension - len(u)), (0, 0)))  # other years' draws may have been added since

        def quantity(points: Floats) -> Floats:
            return self.structure.at(points)[self.node][None]

        _, gradients = linearise(quantity, np.r_[u.T, self.candidates.T], self.axes)
        gradients = np.nan_to_num(gradients[:, 0], posinf=0, neginf=0)
        slopes = np.linalg.norm(gradients, axis=1)
        noise = 1e-4 * slopes[:, None]
        turns = ((gradients > noise).any(axis=0) & (gradients < -noise).any(axis=0)).any()
        leanings = (np.sign(gradients) * (np.abs(gradients) > noise))[u.shape[1] :, self.axes].T
        normals = (gradients / np.maximum(slopes, 1e-300)[:, None])[: u.shape[1]].T
        sideways = np.roll(u, 1, axis=1) * gradients[: u.shape[1]].T.astype(bool)
        sideways -= normals * (normals * sideways).sum(axis=0)
        bend = np.nan_to_num(quantity(u + sideways)[0] - values, posinf=0, neginf=0)
        spread = float(np.median(self.window(self.read(values, np.zeros((self.action.repeats, len(values)))))[1]))
        sloping = gradients[slopes > 0] if slopes.any() else gradients
        return QuantityShape(
            gradient=(sloping[0] if turns else np.median(sloping, axis=0)) / spread,
            error=spread,
            monotone=not turns,
            basins=leanings.T.astype(np.int64),
            curved=bool(np.quantile(np.abs(bend), 0.97) > spread),
        )


@dataclass(frozen=True, eq=False)
class Readings:
    """The readings of one measurement in each outcome, as a `Piece` of evidence."""

    measurement: MeasurementModel
    values: Floats  # (outcomes, repeats)
    inequalities = ()

    @property
    def features(self) -> Floats:
        """The inputs of kriging (outcomes, features): where the readings put the quantity, by value and by rank.

        The rank sets a class, or the flat part of a quantity, apart from the values next to it. If the scatter of the
        repeats tells something too, it is added.
        """
        measurement = self.measurement
        centre, spread, _ = measurement.window(self.values)
        rank = np.interp(centre, measurement.usual_centres, _RANK_SCORES)
        features = [0.7 * np.arcsinh((centre - measurement.typical_value) / measurement.spread), 0.7 * rank]
        if self.values.shape[1] > 1 and not measurement.has_sufficient_centre:
            features += [np.log(spread / measurement.sensitivity.error), self.values.std(axis=1) / measurement.spread]
        return np.stack(features, axis=1)

    @property
    def axes(self) -> set[int]:
        """The coordinates that the quantity depends on."""
        return set(self.measurement.axes.tolist())

    @property
    def read(self) -> tuple[int, ...]:
        """The node of the quantity."""
        return (self.measurement.node,)

    @property
    def readings(self) -> list["Readings"]:
        """The rough shape of readings, which is the readings themselves."""
        return [self]

    def __getitem__(self, outcomes: Ints) -> "Readings":
        return Readings(self.measurement, self.values[outcomes])

    def log_likelihood(self, points: Points) -> Floats:
        """The log likelihood (U2) of each outcome's readings at its own `points`: (outcomes, n)."""
        return self.measurement.log_likelihood(self.values, points[self.measurement.node])

    @property
    def agreement(self) -> float:
        """The chance, were the errors normal, of repeats that scatter as much as the first outcome's."""
        values = self.values[0]
        if len(values) == 1:
            return 1.0
        mean, std = self.measurement.error_moments
        scale = std * (abs(values.mean()) / mean if self.measurement.multiplicative else 1) or 1.0
        return float(chdtrc(len(values) - 1, len(values) * values.var() / scale**2))

    def misfit(self, points: Points) -> Floats:
        """A smooth, finite stand-in for minus the log likelihood, to rank starting points by."""
        centre, spread, _ = self.measurement.window(self.values)
        width = np.maximum(spread, 0.1 * self.measurement.spread)
        return 0.5 * ((points[self.measurement.node] - centre[:, None]) / width[:, None]) ** 2
