"""How far a component's true rates may be from those that a forecast uses, and random draws of that error."""

from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.stock.deterioration.covariates import NO_COVARIATES, Covariates
from spanplan.core.stock.deterioration.default_rates import Spread


@dataclass(frozen=True)
class RateErrors:
    """Normal errors in the ln rates of the levels that can fall, followed by those in the `covariates`' effects."""

    covariance: Floats
    """Of the part that is this component's own. NaN if a fit could not give it."""
    covariates: Covariates = NO_COVARIATES
    regional: Floats | None = None
    """The covariance of a further part, which is the same for all components that take the default."""

    @classmethod
    def of_default(cls, spread: Spread, scale: Scale) -> "RateErrors":
        """The errors of a component that takes the default rates, from the `spread` between regions (S4a)."""
        each = np.eye(scale.levels - 1)
        return cls(spread.component**2 + spread.own**2 * each, regional=spread.region**2 + spread.rating**2 * each)

    @classmethod
    def of_given(cls, mean_years: dict[str, float], std_error: dict[str, float], scale: Scale) -> "RateErrors":
        """The errors of stays that a request gives. `mean_years` and `std_error` are both in years, by rating.

        The errors are taken as independent, and a stay with none as known.
        """
        deviations = np.zeros(scale.levels - 1)
        for rating, years in mean_years.items():
            deviations[scale.level(int(rating))] = std_error.get(rating, 0) / years
        return cls(np.diag(deviations**2))


def draw_errors(components: list[RateErrors], scale: Scale, count: int, rng: np.random.Generator) -> list[Floats]:
    """(S4b) Draws `count` errors for each of the `components`: (levels - 1 + effects, count)."""
    of_region, draws = rng.standard_normal((scale.levels - 1, count)), []
    for each in components:
        own = _root(each.covariance) @ rng.standard_normal((len(each.covariance), count))
        draws.append(own if each.regional is None else own + _root(each.regional) @ of_region)
    return draws


def _root(covariance: Floats) -> Floats:
    """The symmetric square root. Unlike Cholesky's, it allows a variance of 0, which rounding may make negative."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(np.abs(variances)) @ axes.T)
