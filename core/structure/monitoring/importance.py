"""How much each component matters to the system. Arrays have shape (components, years)."""

from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.probability.systems import CutSets, birnbaum, system_pf

# At exactly 0 or 1 the derivatives can all vanish, and their ratios with them.
_LEAST_PF, _GREATEST_PF = 1e-100, 1 - 1e-15


@dataclass(frozen=True)
class Importance:
    nrif: Floats
    criticality: Floats
    criticality_share: Floats
    unresolved: Bools
    """For each year, whether the system is too nearly certain to stand or fall for the shares to mean anything."""


def importance_of(cut_sets: CutSets, pf: Floats) -> Importance:
    """The importance of components whose failure probabilities are `pf`, in the system with these `cut_sets`.

    With Birnbaum's (1969) importance I = d pf_system / d pf, `nrif` is I / sum I, eq. (M14), and `criticality` is I pf
    / pf_system, eq. (M15).
    """
    inside = np.clip(pf, _LEAST_PF, _GREATEST_PF)
    slopes = birnbaum(cut_sets, inside)
    system = system_pf(cut_sets, inside)
    criticality = np.minimum(np.divide(slopes * inside, system, out=np.zeros_like(pf), where=system > 0), 1)
    members = np.zeros((len(pf), 1))
    members[[index for cut_set in cut_sets for index in cut_set]] = 1
    unresolved = (system < 1e6 * _LEAST_PF) | (slopes.sum(axis=0) < 1e-12 * system)
    return Importance(_normalised(slopes, members), criticality, _normalised(criticality, members), unresolved)


def _normalised(weights: Floats, fallback: Floats) -> Floats:
    weights = np.where(weights.sum(axis=0) > 0, weights, fallback)
    return np.asarray(weights / weights.sum(axis=0))
