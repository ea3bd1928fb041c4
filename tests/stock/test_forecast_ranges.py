"""The ranges of a forecast, against closed forms and against futures that are simulated apart."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom, norm, poisson
from threadpoolctl import threadpool_limits

from spanplan.core.jobs import result_data
from spanplan.core.stock.deterioration.covariates import Covariates, candidates
from spanplan.core.stock.deterioration.default_rates import POOLED
from spanplan.core.stock.deterioration.fitting import shrunk
from spanplan.core.stock.deterioration.pairs import Pairs
from spanplan.core.stock.deterioration.rate_errors import RateErrors
from spanplan.core.stock.forecast.ranges import share_ranges
from spanplan.examples import example
from spanplan.reports.html import render_report
from spanplan.reports.rounding import percent
from tests.jobs import run
from tests.reports.views import forecast_records as records
from tests.stock.histories import fit, simulate, stock_of

EVERY_TEN = {"mean_years": dict.fromkeys("987654321", 10)}
SAMPLING = 0.2  # three standard errors of the 5% quantile of 1,000 normal draws, in standard deviations


@pytest.fixture(autouse=True, scope="module")
def _one_thread_as_in_a_job():
    with threadpool_limits(1):
        yield


def alike(count, **ratings):
    return [{"id": f"b{at}", **ratings} for at in range(count)]


def assert_ends_are_normal_quantiles(deviates):
    assert deviates == pytest.approx(norm.ppf([0.05, 0.95]), abs=SAMPLING)


def test_known_stays_give_the_quantiles_of_a_binomial():
    given = {"deck": EVERY_TEN, "substructure": EVERY_TEN}
    rows = [*alike(999, deck=8, substructure=7), {"id": "poor", "deck": 3}]
    years = run("forecast", inventory=rows, deterioration=given, horizon=12).years
    good, poor = poisson.cdf(1, 1.2) * poisson.cdf(0, 1.2), 1 - poisson.cdf(3, 1.2) * poisson.cdf(2, 1.2)
    for ends, chance, already in [
        (years[12].good_area_share_range, good, 0),
        (years[12].poor_area_share_range, poor, 1),
    ]:
        exact = binom(999, chance, loc=already)
        assert 1000 * np.array(ends) == pytest.approx(exact.ppf([0.05, 0.95]), abs=SAMPLING * exact.std())
    assert years[0].poor_area_share_range == [years[0].poor_area_share] * 2


def test_one_large_bridge_makes_the_range_as_lumpy_as_its_area():
    rows = [{"id": "large", "deck": 5, "area": 900}, {"id": "small", "deck": 8, "area": 100}]
    years = run("forecast", inventory=rows, deterioration={"deck": {"mean_years": {"5": 50}}}, horizon=10).years
    assert [years[1].poor_area_share_range, years[10].poor_area_share_range] == [[0, 0], pytest.approx([0, 0.9])]


def test_a_rating_is_aged_from_its_inspection():
    stock = replace(stock_of(np.zeros((1000, 1)), np.full((1000, 1), 4)), elapsed=np.full((1000, 1), 2.5))
    found = fit(stock, deterioration={"deck": EVERY_TEN})
    _, poor = share_ranges(stock, found.rates, found.errors, 1, np.random.default_rng(0))
    exact = binom(1000, 1 - np.exp(-0.25))
    assert 1000 * poor[0] == pytest.approx(exact.ppf([0.05, 0.95]), abs=SAMPLING * exact.std())


def test_a_given_standard_error_sets_the_range_of_a_large_stock():
    given = {"deck": {"mean_years": {"5": 20}, "std_error": {"5": 8}}}
    ends = (
        run("forecast", inventory=alike(3000, deck=5), deterioration=given, horizon=10).years[10].poor_area_share_range
    )
    assert_ends_are_normal_quantiles(np.log(-np.log1p(-np.array(ends)) / 0.5) / 0.4)


def test_default_components_share_their_region():
    names = list(POOLED.years)
    result = run("forecast", inventory=alike(3000, **dict.fromkeys(names, 5)), horizon=10)
    rng, spread = np.random.default_rng(0), POOLED.spread
    logs = rng.normal(0, np.hypot(spread.region, spread.rating), (100_000, 1))
    logs = logs + rng.normal(0, np.hypot(spread.component, spread.own), (100_000, 4))
    hazards = np.log(np.exp(logs) @ [10 / POOLED.years[name][4] for name in names])
    ends = np.log(-np.log1p(-np.array(result.years[10].poor_area_share_range)))
    assert ends == pytest.approx(np.quantile(hazards, [0.05, 0.95]), abs=SAMPLING * hazards.std())


def test_the_error_of_an_effect_acts_on_the_bridges_that_it_concerns():
    material = np.repeat([1.0, 3.0], 2000)
    stock = stock_of(np.tile([2000.0, 2002], (4000, 1)), np.full((4000, 2), 4), material=material)
    offered = candidates(stock, 0, Pairs.successive(stock.history, 0))
    errors = RateErrors(np.diag([0] * 10 + [0.5**2]), Covariates(tuple(offered)))
    _, poor = share_ranges(stock, np.full((4000, 1, 10), 0.05), [errors], 10, np.random.default_rng(0))
    of_second_material = 2 * poor[10] - (1 - np.exp(-0.5))
    assert_ends_are_normal_quantiles(np.log(-np.log1p(-of_second_material) / 0.5) / 0.5)


def test_the_range_of_a_fit_covers_nine_true_futures_in_ten():
    """Each agency's true rates are drawn from the fit's prior, so that 90% is what a right range must give."""
    rng, covered = np.random.default_rng(1), []
    for _ in range(500):
        years = np.array([2.8, 5.6, 16, 18, 26, 24, 24, 24, 24]) * np.exp(rng.normal(0, 0.6) + rng.normal(0, 0.6, 9))
        stock = stock_of(*simulate(rng, 200, 2, years))
        found = shrunk(Pairs.successive(stock.history, 0), stock.scale, errors=True)
        stays = rng.exponential(years, (200, 9)) * (np.arange(9) >= stock.levels)
        later = (stays.cumsum(axis=1) <= 15).sum(axis=1)
        seen = np.array([np.mean(later <= 2), np.mean(later >= 5)])
        rates = np.broadcast_to(found.rates, (200, 1, 10))
        low, high = np.array(share_ranges(stock, rates, [RateErrors(found.covariance)], 15, rng))[:, 15].T
        # Shares of few bridges are discrete, so one that falls on an end counts as half inside.
        covered.append((np.sign((seen - low).round(9)) + np.sign((high - seen).round(9))) / 2)
    assert np.mean(covered, axis=0) == pytest.approx([0.9, 0.9], abs=0.04)  # three standard errors of 500 trials


def test_the_report_shows_the_range_and_still_renders_a_result_with_none():
    job = example("forecast")
    result = result_data(run("forecast", **job["input"]))
    low, high = result["years"][-1]["poor_area_share_range"]
    page, row = render_report(job, result), records(result)["years"][-1]
    assert f"between {percent(low)} and {percent(high)}" in page
    assert "the errors of the fit" in page
    assert (row["poor_area_share_low"], row["poor_area_share_high"]) == (low, high)
    for each in result["years"]:
        del each["good_area_share_range"], each["poor_area_share_range"]
    assert "do not show the uncertainty" in render_report(job, result)
    assert records(result)["years"] == result["years"]
