"""What a reading could plausibly have been, to show beside one that the model cannot explain."""

from collections.abc import Sequence
from math import floor, log10
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.expressions import parse
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.model.distributions import Continuous
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.evidence import Evidence, Observed, Reading
from spanplan.core.probability.updating.posterior import Posterior
from spanplan.core.probability.updating.sampler import NoLikelihood

_COVERED = 0.99
_SAMPLE = 4, 8192  # replicates and points
_LONGEST_QUANTITY = 80


class _Range(NamedTuple):
    reading: Reading
    low: float
    high: float

    def beyond(self, value: float) -> float:
        return max(self.low - value, value - self.high)

    @property
    def miss(self) -> float:
        """How far the reading lies outside, in widths of the range. It is negative inside."""
        reading = self.reading
        gaps = [self.beyond(each) for each in reading.values]
        gaps += [] if reading.above is None else [reading.above - self.high]
        gaps += [] if reading.below is None else [self.low - reading.below]
        return max(gaps) / ((self.high - self.low) or 1.0)


def plausible_reading(structure: Structure, earlier: Evidence, suspects: Sequence[Observed]) -> str:
    """A sentence on the least plausible reading among the `suspects`, with its range given the `earlier` evidence.

    It starts with a space, and is empty if no reading is to blame. It draws from a generator of its own and adds
    nothing to the structure, so it changes no figure.
    """
    readings = [reading for each in suspects for reading in each.readings]
    if not readings:
        return ""
    rng = np.random.default_rng(0)
    try:
        sample = Posterior(structure, earlier, rng).sampler([]).sample(rng, *_SAMPLE)
    except NoLikelihood:
        return ""
    scores = rng.standard_normal(_SAMPLE)
    ranges = [found for each in readings if (found := _range(each, sample, scores))]
    if not ranges:
        return ""
    worst = max(ranges, key=lambda each: each.miss)
    places = [place for each in suspects for place in each.places]
    is_alone = len(suspects) == 1 and len(readings) == len(places)
    if worst.miss < 0 and not is_alone:
        return ""
    return _in_words(worst, "It" if len(places) == 1 else f"observations[{worst.reading.place}]")


def _range(reading: Reading, sample: WeightedSample, scores: Floats) -> _Range | None:
    """The middle of the distribution of one reading, given the normal `scores` of its errors."""
    quantity, error = parse(reading.quantity), reading.error
    names = {*quantity.names, *(error.names if error else ())}
    known = {name: sample.points[reading.structure.names[name]] for name in names}
    values = np.broadcast_to(quantity.evaluate(known), scores.shape)
    if error is not None:
        distribution = error.distribution(known)
        assert isinstance(distribution, Continuous)
        with np.errstate(all="ignore"):
            errors = distribution.from_normal(scores)
            values = values * errors if reading.error_is_factor else values + errors
    usable = np.isfinite(values) & (sample.weights > 0)
    if not usable.any():
        return None
    ends = [(1 - _COVERED) / 2, (1 + _COVERED) / 2]
    low, high = np.quantile(values[usable], ends, weights=sample.weights[usable], method="inverted_cdf").tolist()
    return _Range(reading, low, high)


def _in_words(found: _Range, subject: str) -> str:
    reading, low, high = found
    quantity = " ".join(str(reading.quantity).split())
    if len(quantity) > _LONGEST_QUANTITY:
        quantity = f"{quantity[:_LONGEST_QUANTITY]}..."
    if len(reading.values) > 1 and found.miss < 0:
        seen = f"from {min(reading.values):g} to {max(reading.values):g}"
    elif reading.values:
        seen = f"as {max(reading.values, key=found.beyond):g}"
    else:
        limits = (("above", reading.above), ("below", reading.below))
        seen = "as " + " and ".join(f"{side} {at:g}" for side, at in limits if at is not None)
    # To two or three digits of the width, which is all that the sample gives.
    decimals = min(1 - floor(log10((high - low) / 3)), 300) if high > low else 300
    ends = " to ".join(dict.fromkeys(f"{round(each, decimals) + 0.0:.8g}" for each in (low, high)))
    covered = f"{_COVERED:.0%} of readings{'' if reading.error is None else ', error included'}"
    return f" {subject} reads `{quantity}` {seen}, where about {ends} is plausible ({covered})."
