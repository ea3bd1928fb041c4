"""Bounds on a system from bounds on its modes. Each rule rises with every mode's pf, so ends map to ends."""

from collections.abc import Callable

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.systems import CutSets, system_pf

Rule = Callable[[CutSets, Floats], Floats]
"""Takes each mode's pf, shape (modes, ...)."""


def perfectly_correlated(cut_sets: CutSets, pf: Floats) -> Floats:
    """The system's pf if modes with these `pf` (modes, ...) are perfectly correlated: max over cut sets of min p."""
    return np.asarray(np.max([pf[list(members)].min(axis=0) for members in cut_sets], axis=0))


def simple_lower(cut_sets: CutSets, pf: Floats) -> Floats:
    """The lesser of the figures for perfectly correlated and independent modes, eq. (B9) (Cornell 1967)."""
    return np.minimum(perfectly_correlated(cut_sets, pf), system_pf(cut_sets, pf))


def simple_upper(cut_sets: CutSets, pf: Floats) -> Floats:
    """The greater of the same two. Correlation helps a series system and harms a parallel one."""
    return np.maximum(perfectly_correlated(cut_sets, pf), system_pf(cut_sets, pf))


def frechet_lower(cut_sets: CutSets, pf: Floats) -> Floats:
    """max over the cut sets of (1 - sum of (1 - p)), and at least 0, eq. (B10) (Fréchet 1935)."""
    # Written from the smallest member, whose digits 1 - pf would lose.
    ordered = (np.sort(pf[list(members)], axis=0) for members in cut_sets)
    return np.asarray(np.max([each[0] - (1 - each[1:]).sum(axis=0) for each in ordered], axis=0, initial=0))


def frechet_upper(cut_sets: CutSets, pf: Floats) -> Floats:
    """The sum over the cut sets of min p, and at most 1, eq. (B10)."""
    return np.asarray(np.sum([pf[list(members)].min(axis=0) for members in cut_sets], axis=0).clip(max=1))


def with_std_error(rule: Rule, cut_sets: CutSets, pf: Floats, std_error: Floats) -> tuple[float, float]:
    """The system's figure by a `rule`, and its standard error, from the modes' `pf` and `std_error` (modes,).

    The modes are sampled independently, so the error is the root sum of squares of what each mode's error, added or
    taken away, moves the figure by at most.
    """
    nudged = np.clip(pf[:, None] + np.hstack([np.zeros((len(pf), 1)), np.diag(std_error), -np.diag(std_error)]), 0, 1)
    values = rule(cut_sets, nudged)
    shifts = np.abs(values[1:] - values[0]).reshape(2, -1).max(axis=0)
    return float(values[0]), float(np.hypot.reduce(shifts))
