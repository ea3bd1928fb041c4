"""The value of a rule on synthetic costs, whose best rule is known."""

from functools import partial

import numpy as np

from spanplan.core.structure.decision.binned_costs import Split, coarser
from spanplan.core.structure.decision.information import ExperimentOutcomes, value_of


def test_a_gain_near_the_limit_of_significance_is_neither_lost_nor_misstated():
    """Works cost 1 in each of two ranges. Doing nothing costs 0 in the first and about 1.5 in the second."""
    rng, edges, found = np.random.default_rng(0), np.array([0.5]), []
    for _ in range(100):
        masses = np.tile([[0.5, 0.0, 1.0], [0.5, 1.5, 1.0]], (32, 1, 1))
        masses[:, 1, 1] += rng.normal(0, 0.7, 32)  # the gain of 0.5 is four standard errors
        split = Split(masses, edges)
        value = value_of(
            ExperimentOutcomes(split, partial(coarser, split), split, edges, np.zeros(32), "reading"), ["no", "yes"]
        )
        found.append((value.information_value, value.information_value_std_error))
    values, errors = np.array(found).T
    assert np.median(values) > 0.45
    assert np.mean(np.abs(values - 0.5) < 2 * errors) >= 0.9
