from itertools import combinations, product

import numpy as np
import pytest
from scipy.stats import binom

from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.probability import systems
from spanplan.core.probability.systems import birnbaum, minimal_cut_sets, system_pf


def enumerated(cut_sets, pf):
    total = np.zeros(pf.shape[1:])
    for failed in product([False, True], repeat=len(pf)):
        if any(all(failed[each] for each in cut_set) for cut_set in cut_sets):
            total += np.prod([p if down else 1 - p for p, down in zip(pf, failed, strict=True)], axis=0)
    return total


@pytest.mark.parametrize("seed", range(25))
def test_random_systems_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 8)
    cut_sets = [rng.integers(count, size=rng.integers(1, 5)).tolist() for _ in range(rng.integers(1, 8))]
    pf = rng.random((count, 2, 3))
    assert system_pf(cut_sets, pf) == pytest.approx(enumerated(cut_sets, pf), rel=1e-12)
    for component, slope in enumerate(birnbaum(cut_sets, pf)):
        failed, sound = pf.copy(), pf.copy()
        failed[component], sound[component] = 1, 0
        assert slope == pytest.approx(enumerated(cut_sets, failed) - enumerated(cut_sets, sound), abs=1e-13)


def test_tiny_probabilities_keep_their_digits():
    assert system_pf([[0], [1], [2]], [1e-30, 2e-30, 3e-30]) == pytest.approx(6e-30, rel=1e-14, abs=0)


@pytest.mark.parametrize("cut_sets", [[[0], [1, 2, 3]], [[1, 2, 3], [0]]])
def test_a_tiny_derivative_survives_beside_a_large_probability(cut_sets):
    assert birnbaum(cut_sets, [0.5, 1e-12, 1e-12, 1e-12])[1] == pytest.approx(0.5e-24, rel=1e-14, abs=0)


def test_any_three_of_twenty_is_binomial():
    cut_sets = list(combinations(range(20), 3))
    assert system_pf(cut_sets, np.full(20, 1e-4)) == pytest.approx(binom.sf(2, 20, 1e-4), rel=1e-11, abs=0)
    assert birnbaum(cut_sets, np.full(20, 1e-4)) == pytest.approx(binom.pmf(2, 19, 1e-4), rel=1e-11, abs=0)


def test_a_long_row_of_girders_in_any_numbering():
    place = np.random.default_rng(0).permutation(200)
    cut_sets = [place[start : start + 3].tolist() for start in range(198)]
    failed_in_a_row = np.array([1.0, 0, 0])
    for _ in range(200):
        failed_in_a_row = np.array([0.9 * failed_in_a_row.sum(), *(0.1 * failed_in_a_row[:2])])
    assert system_pf(cut_sets, np.full(200, 0.1)) == pytest.approx(1 - failed_in_a_row.sum(), rel=1e-11)


def test_columns_are_evaluated_in_blocks(monkeypatch):
    cut_sets, pf = [[0, 1], [1, 2]], np.random.default_rng(0).random((3, 50))
    whole = system_pf(cut_sets, pf), birnbaum(cut_sets, pf)
    monkeypatch.setattr(systems, "_BLOCK", 40)
    assert np.array_equal(system_pf(cut_sets, pf), whole[0])
    assert np.array_equal(birnbaum(cut_sets, pf), whole[1])


def test_minimal_cut_sets_drop_repeats_and_supersets():
    assert minimal_cut_sets([[2, 1], [0, 3], [1, 2, 2], [0], [1, 2, 3]]) == [[0], [1, 2]]


def test_a_system_that_explodes_fails_clearly(monkeypatch):
    monkeypatch.setattr(systems, "_MOST_NODES", 2_000)
    rng = np.random.default_rng(0)
    with pytest.raises(AnalysisFailed, match="overlap"):
        system_pf([rng.choice(80, 4, replace=False).tolist() for _ in range(150)], np.full(80, 0.1))
