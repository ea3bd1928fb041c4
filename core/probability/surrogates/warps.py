"""A monotone warping of a skewed or saturating response, whose parameters are fitted with the process (G8).

The idea is that of Snelson, Rasmussen and Ghahramani (2004). The curves are Johnson's (1949), with tails bent as by
Jones and Pewsey (2009), so that each has an inverse in closed form.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats

# Each parameter's normal prior and limits: a mean, a standard deviation, the least and the greatest.
_LOG_DISTANCE, _MIDDLE = (0.0, 4.0, -12.0, 12.0), (0.0, 3.0, -30.0, 30.0)
_POWER, _SKEW = (0.0, 0.5, 1e-4, 1.5), (0.0, 1.0, -0.999, 0.999)
_LOG_NOISE = (-9.0, 3.0, -11.5, 0.0)
_CLEARANCE = 2.0  # standard deviations of the noise by which an asymptote must clear the runs
_NEAR, _FAR = -2.0, 5.0  # the log distances of the asymptotes from which the searches start


@dataclass(frozen=True, eq=False)
class Warp:
    """Maps a response to a standardised image. Some way beyond the runs the curve goes on as its tangent."""

    results: Floats
    bounded: bool
    """Whether the response saturates, at one end or both. Otherwise it has two long tails."""
    parameters: Floats
    """In `unit`s. If bounded, the log distances of the asymptotes below and above the runs; otherwise the middle and
    the log width of the straight part. Then the power, the skew, and the log of the noise's standard deviation."""
    median: float
    unit: float
    """The median distance of the distinct results from their median."""

    @classmethod
    def starts(cls, results: Floats) -> list["Warp"]:
        """The warpings of `results` (runs,) from which the tuning starts. It needs three distinct results.

        They have a floor, a ceiling, both, and two long tails.
        """
        distinct = np.unique(results)
        median = float(np.median(distinct))
        unit = float(np.median(np.abs(distinct - median)))
        shapes = [(True, _NEAR, _FAR), (True, _FAR, _NEAR), (True, _NEAR, _NEAR), (False, 0.0, 0.0)]
        return [cls(results, bounded, np.array([*shape, 0.2, 0.0, -6.0]), median, unit) for bounded, *shape in shapes]

    @property
    def prior(self) -> Floats:
        """(4, parameters): the means, the standard deviations, the least values and the greatest."""
        return np.array([_LOG_DISTANCE if self.bounded else _MIDDLE, _LOG_DISTANCE, _POWER, _SKEW, _LOG_NOISE]).T

    def at(self, parameters: Floats) -> "Warp":
        """The same family of curves, for the same results, with other `parameters`."""
        return replace(self, parameters=parameters)

    @property
    def noise(self) -> float:
        """The standard deviation of an error that is alike at every level, as rounding is, in the result's unit."""
        return self.unit * float(np.exp(self.parameters[-1]))

    def forward(self, values: Any) -> Floats:
        """The standardised images (G8) of `values`, which are in the response's own unit."""
        reduced = (values - self.median) / self.unit
        inside = np.clip(reduced, *self._ends)
        images, slopes = self._curve(inside)
        centre, spread = self._moments
        return np.asarray((images + (reduced - inside) * slopes - centre) / spread)

    def back(self, images: Floats) -> Floats:
        """The inverse of `forward`: from standardised `images` to the response's own unit."""
        centre, spread = self._moments
        ends, slopes = self._curve(self._ends)
        raw = images * spread + centre
        inside = np.clip(raw, *ends)
        beyond = (raw - inside) / np.where(raw < inside, *slopes)
        return np.asarray(self.median + self.unit * (self._inverse(inside) + beyond))

    def slopes(self, values: Floats) -> Floats:
        """The slope of `forward` at `values`, which makes likelihoods on different scales comparable."""
        inside = np.clip((values - self.median) / self.unit, *self._ends)
        return self._curve(inside)[1] / (self._moments[1] * self.unit)

    @cached_property
    def _reduced(self) -> Floats:
        return (self.results - self.median) / self.unit

    @cached_property
    def _shape(self) -> tuple[float, float]:
        """If bounded, the two asymptotes. Otherwise the middle and the width."""
        first, second = np.exp(self.parameters[:2]) + _CLEARANCE * self.noise / self.unit
        if self.bounded:
            return self._reduced.min() - first, self._reduced.max() + second
        return self.parameters[0], second

    @cached_property
    def _ends(self) -> Floats:
        """Where the tangents begin: halfway to an asymptote, and at most the runs' range beyond them."""
        ends = np.array([self._reduced.min(), self._reduced.max()])
        reach = np.full(2, np.ptp(ends))
        if self.bounded:
            reach = np.minimum(reach, np.abs(self._shape - ends) / 2)
        return np.asarray(ends + reach * [-1, 1])

    @cached_property
    def _moments(self) -> tuple[float, float]:
        images = self._curve(self._reduced)[0]
        return float(images.mean()), float(images.std())

    def _curve(self, reduced: Floats) -> tuple[Floats, Floats]:
        """(G8) and its slope."""
        if self.bounded:
            floor, ceiling = self._shape
            score = np.log1p(-reduced / floor) - np.log1p(-reduced / ceiling)
            slope = 1 / (reduced - floor) + 1 / (ceiling - reduced)
        else:
            middle, width = self._shape
            score = np.arcsinh((reduced - middle) / width) + np.arcsinh(middle / width)
            slope = 1 / np.hypot(reduced - middle, width)
        power, shift = self.parameters[2], np.arctanh(self.parameters[3])
        return np.sinh(power * score + shift), slope * power * np.cosh(power * score + shift)

    def _inverse(self, images: Floats) -> Floats:
        score = (np.arcsinh(images) - np.arctanh(self.parameters[3])) / self.parameters[2]
        if self.bounded:
            floor, ceiling = self._shape
            return np.asarray(np.expm1(score) / (np.exp(score) / ceiling - 1 / floor))
        middle, width = self._shape
        return np.asarray(middle + width * np.sinh(score - np.arcsinh(middle / width)))
