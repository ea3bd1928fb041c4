"""The chain's probabilities and slopes, against closed forms and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import poisson

from spanplan.core.stock.deterioration.likelihood import log_likelihoods
from spanplan.core.stock.deterioration.markov import area_shares, level_chances, transitions
from spanplan.core.stock.deterioration.scoring import mean_scores, scores
from tests.stock.histories import stock_of


def generator(rates):
    return np.diag(rates[:-1], 1) - np.diag([*rates[:-1], 0])


@pytest.mark.parametrize("years", [0, 0.01, 1, 7.5, 300])
def test_transitions_are_the_matrix_exponential(years):
    rng = np.random.default_rng(1)
    rates = np.exp(rng.normal(-2, 1.5, (3, 4, 10))) * (rng.random((3, 4, 10)) > 0.1)
    expected = [[expm(generator(each) * years) for each in row] for row in rates]
    assert transitions(rates, years) == pytest.approx(np.array(expected), abs=1e-12)


@pytest.mark.parametrize("mean_falls", [1e-3, 0.45, 3, 40, 900])
def test_equal_stays_give_erlang_chances_to_the_last_digits(mean_falls):
    rates, ends = np.array([1.0] * 11 + [0]), np.arange(11)
    logs = log_likelihoods(rates, 0 * ends, ends, np.full((2, 11), float(mean_falls)))[0]
    assert logs == pytest.approx(poisson.logpmf(ends, mean_falls), abs=1e-11)
    assert transitions(rates, mean_falls)[0, :-1] == pytest.approx(poisson.pmf(ends, mean_falls), rel=1e-11, abs=1e-300)


@pytest.mark.parametrize("fast", [0.5, 50])
def test_two_stays_are_hypoexponential(fast):
    slow, years = 0.1, 30
    expected = fast / (fast - slow) * (np.exp(-slow * years) - np.exp(-fast * years))
    logs = log_likelihoods(np.array([fast, slow, 0]), np.array([0]), np.array([1]), np.full((2, 1), 30.0))[0]
    assert np.exp(logs[0]) == pytest.approx(expected, rel=1e-11)


def test_likelihoods_and_slopes_agree_with_expm():
    rng = np.random.default_rng(2)
    rates = np.append(rng.uniform(0.1, 0.8, 5), 0)
    start, end = map(np.ascontiguousarray, np.triu_indices(6))
    paces = rng.uniform(2, 9, (2, len(start)))

    def plain(rates, paces):
        own = rates * np.where(np.arange(6) == start[:, None], paces[0][:, None], paces[1][:, None])
        return np.log([expm(generator(each))[i, j] for each, i, j in zip(own, start, end, strict=True)])

    logs, pace_slopes, slopes = log_likelihoods(rates, start, end, paces)
    assert logs == pytest.approx(plain(rates, paces), abs=1e-11)
    for slope, step in zip(slopes, np.exp(1e-5 * np.eye(6)), strict=True):
        assert slope == pytest.approx((plain(rates * step, paces) - plain(rates / step, paces)).sum() / 2e-5, abs=1e-6)
    for slope, step in zip(pace_slopes, np.exp(1e-5 * np.eye(2))[..., None], strict=True):
        assert slope == pytest.approx((plain(rates, paces * step) - plain(rates, paces / step)) / 2e-5, abs=1e-6)


def test_each_bridge_of_a_large_stock_keeps_its_own_rates():
    rng = np.random.default_rng(3)
    levels, area, rate = rng.integers(0, 5, (5000, 1)), rng.uniform(1, 9, 5000), rng.integers(1, 30, 5000) / 100
    stock, rates = stock_of(levels * 0.0, levels, area=area), rate[:, None, None] * np.ones(10)
    assert level_chances(stock, rates, 6)[np.arange(5000), 0, levels[:, 0]] == pytest.approx(np.exp(-6 * rate))
    good, poor = poisson.cdf(2 - levels[:, 0], 6 * rate), poisson.sf(4 - levels[:, 0], 6 * rate)
    assert area_shares(stock, rates, 6)[6] == pytest.approx(np.array([good, 1 - good - poor, poor]) @ area / area.sum())


def test_old_ratings_are_aged_to_year_0_each_by_its_own_time():
    levels, elapsed = np.array([[1, 3], [2, -1], [4, 0]]), np.array([[6, 2.5], [0, np.nan], [1, 1]])
    stock = stock_of(np.zeros((3, 1)), levels[:, :1], area=np.array([1.0, 2, 5]))
    stock, rates = replace(stock, components=("deck", "culvert"), levels=levels), np.full((3, 2, 10), 0.1)
    assert level_chances(stock, rates, 0)[:, 0] == pytest.approx(np.eye(10)[levels[:, 0]])
    stock = replace(stock, elapsed=elapsed)
    for years, chances in {0: level_chances(stock, rates, 0), 7: level_chances(stock, rates, 7)}.items():
        falls = 0.1 * (elapsed + years)
        expected = poisson.pmf(np.arange(9) - levels[..., None], falls[..., None])
        assert chances[..., :9] == pytest.approx(np.nan_to_num(expected))
        good, not_poor = (np.nanprod(poisson.cdf(last - levels, falls), axis=1) @ [1, 2, 5] / 8 for last in (2, 4))
        assert area_shares(stock, rates, 7)[years] == pytest.approx([good, not_poor - good, 1 - not_poor])


def test_scores_by_hand():
    each = scores(np.array([[0.2, 0.5, 0.3], [1, 0, 0]]), np.array([2, 2]))
    assert each == pytest.approx(np.array([[0.04 + 0.49, 0.04 + 0.25 + 0.49, -np.log(0.3), 1], [2, 2, np.inf, 2]]))
    assert mean_scores(each).log_score is None
