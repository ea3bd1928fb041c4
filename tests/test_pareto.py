"""The Pareto filter against its definition, on each of its paths."""

import numpy as np
import pytest

from spanplan.core.common.pareto import non_dominated


@pytest.mark.parametrize("tolerance", [0, 0.015])
@pytest.mark.parametrize("shape", [(0, 1), (0, 3), (50, 1), (5, 0), (100, 4), (1000, 4), (1500, 3)])
def test_a_row_stays_unless_an_earlier_one_is_as_low(shape, tolerance):
    table = np.random.default_rng(0).integers(50, 100, shape).astype(float)
    plain = [not (table[:at] <= row * (1 + tolerance)).all(axis=1).any() for at, row in enumerate(table)]
    assert non_dominated(table, tolerance).tolist() == plain
