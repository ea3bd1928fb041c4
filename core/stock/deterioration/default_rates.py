"""The mean stays of a component that has no history, and how far a region may be from them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.inputs.inventory.scale import FAIR, Scale


class Spread(NamedTuple):
    """Standard deviations of the independent terms by which a region's ln rates differ from the default."""

    region: float
    """One term for all its components and ratings."""
    rating: float
    """One for each rating, shared by the components."""
    component: float
    """One for each component, shared by its ratings."""
    own: float
    """One for each rating of each component."""


@dataclass(frozen=True)
class DefaultRates:
    """The mean stays of a middling region, and the spread of other regions about them."""

    years: dict[str, tuple[float, ...]]
    """By component, the mean stays in ratings 9 to 4 of the US scale. Rating 3 does not fall."""
    other_years: tuple[float, ...]
    """Those of a component of any other name."""
    spread: Spread

    def mean_years(self, component: str, scale: Scale) -> Floats:
        """The default mean stays of the named `component`, in years, from the `scale`'s best rating down.

        Another scale's ratings share equally the `other_years` that are spent good, fair and in the first poor rating.
        """
        if scale.is_us:
            return np.array(self.years.get(component, self.other_years))
        good, fair, poor = np.bincount(Scale().condition(np.arange(len(self.other_years))), self.other_years)
        conditions = scale.condition(np.arange(scale.levels - 1))
        in_condition = np.array([good if FAIR in conditions else good + fair, fair, poor])
        return np.asarray((in_condition[conditions] / np.bincount(conditions)[conditions]).round(1))


POOLED = DefaultRates(
    years={
        "deck": (1.7, 7.7, 26.0, 40.0, 99.0, 63.0),
        "superstructure": (1.4, 7.6, 18.0, 39.0, 88.0, 53.0),
        "substructure": (1.7, 7.9, 23.0, 46.0, 120.0, 72.0),
        "culvert": (1.6, 8.4, 20.0, 49.0, 100.0, 66.0),
    },
    other_years=(1.6, 7.9, 21.0, 43.0, 100.0, 63.0),
    spread=Spread(region=0.46, rating=0.49, component=0.22, own=0.43),
)
"""(S4a) From the Federal Highway Administration's National Bridge Inventory (public domain) for Alabama, Delaware, the
District of Columbia and Massachusetts, and from MassDOT's deck ratings as the Boston Region MPO publishes them
(Apache-2.0). `benchmarks/default_rates.py` reproduces these figures."""
