"""Acceptance limits (P9): the readings of a first measurement that make the structure admissible.

The log odds of failure are scanned over a widened distribution of the readings. Each crossing of the threshold is
narrowed until they are nearly straight. A fitted line then gives the limit, and the scatter about it gives its error.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.updating.measurements import MeasurementModel, Readings
from spanplan.core.probability.updating.proof_load import Survival
from spanplan.core.probability.updating.reweighting import OutcomeRows
from spanplan.core.structure.action_plan.preposterior_sample import PreposteriorSample
from spanplan.core.structure.action_plan.result import ReadingRange
from spanplan.core.structure.action_plan.states import State

_SCAN = 64  # quantiles of the possible readings; a range that falls between two is missed
_POINTS = 32  # readings in each narrowing of a bracket
_NARROWINGS = 5  # after which the limit is taken as a jump, in the middle of the bracket
_NOISE = 0.15  # in log odds; a reading nearer the threshold than this opens no range
_NEAR = 1.0  # in log odds; over such a range they are close to a straight line

Excess = Callable[[Floats], Floats]
"""For each reading, the log odds of failure less the admissible log odds."""


def passing_readings(simulated: PreposteriorSample, state: State) -> list[ReadingRange]:
    """The ranges of readings, in the measurement's unit, that end the plan in `state`, the state just after it.

    Readings are scanned to about six standard deviations. Repeats are taken to have the same value.
    """
    space = simulated.space
    measurement, threshold = space.measurements[state.sole_reading], space.threshold(state)
    assert isinstance(measurement, MeasurementModel)
    repeats = measurement.action.repeats
    values = space.structures[0].at(measurement.candidates)[measurement.node]
    starts, values = measurement.candidates.T[np.isfinite(values)], values[np.isfinite(values)]
    scores = np.random.default_rng(0).normal(0, 2, len(values))
    possible = measurement.read(values, np.tile(scores / np.sqrt(repeats), (repeats, 1)))[:, 0]

    def excess(readings: Floats) -> Floats:
        read = Readings(measurement, np.repeat(readings[:, None], repeats, 1))
        evidence: list[Readings | Survival] = [read]
        evidence += [each[np.zeros(len(readings), dtype=np.int64)] for each in simulated.unmeasured.survivals(state)]
        conditioner = simulated.conditioner.exacting(starts[np.abs(possible - readings[:, None]).argmin(axis=1)])
        pf = conditioner.pf(space.structure(state), OutcomeRows(evidence, np.arange(len(readings))), threshold)
        pf = np.clip(pf, 1e-300, 1 - 1e-16)
        levels = np.log(pf / (1 - pf) * (1 - threshold) / threshold)
        # A case is on the side that the plan puts it on. No line runs through it, so its limit is found as a jump.
        shown = space.atoms(measurement).shown_by(read)
        for (atom,) in simulated.cases_in(state)[0]:
            levels[shown == atom] = -_NEAR if simulated.unmeasured.admissible(state, (atom,)) else _NEAR
        return np.asarray(levels)

    scan = np.unique(np.quantile(possible, np.linspace(0, 1, _SCAN)))
    levels = excess(scan)
    decided = np.flatnonzero(np.abs(levels) > _NOISE)
    turns = [(scan[a], scan[b]) for a, b in pairwise(decided) if (levels[a] > 0) != (levels[b] > 0)]
    ends = [(None, 0.0), *(_crossing(excess, low, high) for low, high in turns), (None, 0.0)]
    first_passes = (levels[decided[0]] if len(decided) else levels.mean()) <= 0
    return [
        ReadingRange(lower=low, upper=high, std_error=max(low_error, high_error))
        for (low, low_error), (high, high_error) in list(pairwise(ends))[0 if first_passes else 1 :: 2]
    ]


def _crossing(excess: Excess, low: float, high: float) -> tuple[float, float]:
    """The reading at the threshold and its standard error, by narrowing the range until a line can be fitted."""
    for _ in range(_NARROWINGS):
        readings = np.linspace(low, high, _POINTS)
        levels = excess(readings)
        near = np.abs(levels) < _NEAR
        if near.sum() >= _POINTS // 2:
            offsets = (readings[near] - low) / (high - low)
            slope, level = np.polyfit(offsets, levels[near], 1)
            root = float(np.clip(-level / slope, 0, 1))
            scatter = np.std(levels[near] - level - slope * offsets, ddof=2) / abs(slope)
            leverage = 1 / near.sum() + (root - offsets.mean()) ** 2 / (near.sum() * offsets.var())
            # Readings on the same replicate share their error, so only half of them count.
            return low + root * (high - low), float((high - low) * scatter * np.sqrt(2 * leverage))
        turn = int(np.argmax((levels > 0) != (levels[0] > 0))) or _POINTS - 1
        inside = np.r_[np.flatnonzero(near), turn - 1, turn]
        spare = 1 if near.any() else 0
        low, high = readings[np.clip([inside.min() - spare, inside.max() + spare], 0, _POINTS - 1)]
    return float(low + high) / 2, float(high - low) / 2
