"""Where a structure fails when its readings only just pass: the failures that decide a plan.

They lie well away from the prior's design point, with the measured variables better and the others worse. A shared
sample drawn only around that point would hardly reach them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spanplan.core.probability.estimators.mode_search import Normals
from spanplan.core.probability.estimators.sobol import random_shifts, uniforms
from spanplan.core.probability.updating.evidence import Evidence
from spanplan.core.probability.updating.inspections import InspectionModel
from spanplan.core.probability.updating.laplace import SamplingTarget, readings_of
from spanplan.core.probability.updating.laplace_sampling import OutcomeEvidence, failure_parts, first_order_pf, modes
from spanplan.core.probability.updating.measurements import MeasurementModel
from spanplan.core.probability.updating.posterior import Posterior

_PILOT = 32  # outcomes
_WIDER = 2.2  # half of them are spread further, for a threshold that only rare readings come near
_KEPT = 3  # of them, for each set of gauges
_NEAR = 3.0  # the log of the factor within which a first-order pf counts as near the threshold
_WITHIN = 3.0  # the log of the factor by which a region may be smaller than the outcome's largest
_APART = 0.9  # unit normals closer than this draw much the same points
_MOST_CENTRES = 24


def borderline_failures(
    posterior: Posterior,
    questions: Sequence[tuple[SamplingTarget, Sequence[MeasurementModel | InspectionModel]]],
    threshold: float,
) -> list[Normals]:
    """The failure regions of a few simulated outcomes whose first-order pf lies near the admissible `threshold`.

    Each of the `questions` is a target with the measurements and inspections that come before it. A region is returned
    as wide as it was before those readings, so that it serves all the outcomes near it.
    """
    shifts = random_shifts(posterior.rng, posterior.structure.dimension, 1)
    truth = posterior.true_states(uniforms(shifts, _PILOT))[0][:, 0]
    if not posterior.observed:
        truth[:, _PILOT // 2 :] *= _WIDER
    at = posterior.structure.at(truth)
    first = np.zeros(_PILOT, dtype=np.int64)  # the real evidence's one outcome, for each of the pilot's
    found = []
    past = len(readings_of(posterior.observed))
    seen: dict[tuple[object, ...], tuple[Evidence, OutcomeEvidence, list[Normals]]] = {}
    for target, measurements in questions:
        if (key := tuple(measurements)) not in seen:
            read = [each.simulate(at, posterior.rng.standard_normal((each.repeats, _PILOT))) for each in measurements]
            question = OutcomeEvidence([*(each[first] for each in posterior.observed), *read], truth.T)
            seen[key] = read, question, modes(target.structure, question)
        future, question, peaks = seen[key]
        parts = failure_parts(target[first], question, peaks, posterior.regions(target)[1], threshold)
        distance = np.abs(np.log(first_order_pf(peaks, parts) + 1e-300) - np.log(threshold))
        for outcome in np.argsort(distance, kind="stable")[:_KEPT]:
            least = parts[0].energy[outcome]
            found += [
                _before(part[np.array([outcome])], past, len(readings_of(future)))
                for part in parts
                if distance[outcome] < _NEAR and part.energy[outcome] < least + _WITHIN
            ]
    kept: list[Normals] = []
    for part in found:
        if not any(_covers(each, part) for each in kept):
            kept.append(part)
    return kept[:_MOST_CENTRES]


def _before(part: Normals, past: int, future: int) -> Normals:
    """A normal without the `future` rows of J that follow its `past` ones, which widens it again."""
    rows = np.delete(part.rows, np.s_[past : past + future], axis=1)
    return replace(part, rows=rows, values=part.values[:, :past], spreads=part.spreads[:, :past])


def _covers(part: Normals, other: Normals) -> bool:
    alike = np.array_equal(part.rows[0].any(axis=0), other.rows[0].any(axis=0))
    return bool(alike and np.linalg.norm(part.mean - other.mean) < _APART)
