"""The scale on which an input or a response is modelled."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats

_MOST_LOG = 200.0  # so that a product of a few responses stays finite


@dataclass(frozen=True)
class Scaling:
    """Standardises a quantity, its logarithm, or its reciprocal, which suits a deflection that runs away.

    Nearer to zero than `knee`, and beyond `top`, the curve goes on as its tangent, so that every value has an image.
    """

    knee: float = 0.0
    """0 for a plain scale. It has the sign of the values."""
    top: float = 0.0
    """As a multiple of `knee`, for a reciprocal scale. Otherwise 0."""
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, values: Floats, logarithmic: bool, reciprocal: bool = False) -> "Scaling":
        """The scale that gives `values` (runs,) a mean of 0 and a standard deviation of 1.

        It is `logarithmic` only if asked and the values have one sign. `reciprocal` then takes the place of the
        logarithm.
        """
        knee = float(values[np.abs(values).argmin()]) / 2 if logarithmic and has_one_sign(values) else 0.0
        raw = cls(knee, 2 * float((values / knee).max()) if knee and reciprocal else 0.0)
        images = raw.forward(values)
        return replace(raw, centre=float(images.mean()), spread=float(images.std()))

    def forward(self, values: Any) -> Floats:
        """The standardised images of `values`, which are in the quantity's own unit and of any shape."""
        if self.top:
            ratio = values / self.knee
            inside = np.clip(ratio, 1, self.top)
            values = 2 - 1 / inside + (ratio - inside) / inside**2
        elif self.knee:
            ratio = values / self.knee
            values = np.log(np.maximum(ratio, 1)) + np.minimum(ratio, 1)
        return np.asarray((values - self.centre) / self.spread)

    def back(self, images: Floats) -> Floats:
        """The inverse of `forward`: from standardised `images` to the quantity's own unit."""
        values = images * self.spread + self.centre
        if self.top:
            inside = np.clip(values, 1, 2 - 1 / self.top)
            ratio = 1 / (2 - inside)
            return np.asarray(self.knee * (ratio + (values - inside) * ratio**2))
        if self.knee:
            return np.asarray(self.knee * np.where(values > 1, np.exp(np.minimum(values, _MOST_LOG) - 1), values))
        return values

    def slopes(self, values: Floats) -> Floats:
        """The size of `forward`'s slope at the runs, which makes likelihoods on different scales comparable."""
        stretch = np.abs(values * (values / self.knee if self.top else 1)) if self.knee else np.ones(len(values))
        return 1 / (stretch * self.spread)


def has_one_sign(values: Floats) -> bool:
    """Whether the values are all positive or all negative, so that they have a logarithmic scale."""
    return bool((values > 0).all() or (values < 0).all())


def input_scalings(inputs: Floats) -> list[tuple[Scaling, ...]]:
    """The scales worth trying for `inputs` (inputs, runs): all plain, and logarithmic for those that allow it."""
    choices = [False, True] if any(map(has_one_sign, inputs)) else [False]
    return [tuple(Scaling.of(row, logarithmic) for row in inputs) for logarithmic in choices]
