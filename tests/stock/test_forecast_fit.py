"""Fits to synthetic histories whose rates are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.stock.deterioration import holdout, selection
from spanplan.core.stock.deterioration.covariates import Covariates
from spanplan.core.stock.deterioration.fitting import maximum_likelihood, shrunk
from spanplan.core.stock.deterioration.pairs import Pairs
from tests.stock.histories import YEARS, fit, simulate, simulate_upkeep, stock_of


@pytest.fixture(autouse=True, scope="module")
def _one_thread_as_in_a_job():
    with threadpool_limits(1):
        yield


def two_readings(*pairs, years=2):
    """From (rating, rating later, how many bridges)."""
    levels = 9 - np.repeat([pair[:2] for pair in pairs], [pair[2] for pair in pairs], axis=0)
    return stock_of(np.tile([2000.0, 2000 + years], (len(levels), 1)), levels)


def test_one_stay_has_its_closed_form_and_rises_are_left_out():
    deck = fit(two_readings((7, 7, 80), (7, 6, 20), (7, 8, 30)), "markov").figures["deck"]
    rate, error = -np.log(0.8) / 2, np.sqrt(0.2 / 0.8 / 100) / 2
    assert deck.mean_years["7"] == pytest.approx(1 / rate, rel=1e-5)
    assert deck.std_error["7"] == pytest.approx(error / rate**2, rel=1e-4)
    assert (deck.pairs["7"], deck.falls["7"], deck.rises) == (100, 20, 30)


def test_the_fit_maximises_a_likelihood_written_with_expm():
    pairs = [(9, 9, 5), (9, 8, 9), (9, 7, 4), (9, 6, 1), (8, 8, 20), (8, 7, 6), (8, 6, 2), (7, 7, 30), (7, 6, 4)]

    def deviance(logs):
        chances = expm(5 * (np.diag(np.exp(logs), 1) - np.diag([*np.exp(logs), 0])))
        return -sum(count * np.log(chances[9 - start, 9 - end]) for start, end, count in pairs)

    expected = np.exp(-minimize(deviance, [-2, -2, -2]).x)
    years = fit(two_readings(*pairs, years=5), "markov").figures["deck"].mean_years
    assert [years[rating] for rating in "987"] == pytest.approx(expected, rel=1e-4)


def test_standard_errors_cover_the_true_stays():
    rng, misses = np.random.default_rng(4), []
    for _ in range(150):
        found = maximum_likelihood(Pairs.successive(stock_of(*simulate(rng, 200, 5)).history, 0), Scale(), errors=True)
        misses.append(((1 / found.rates[:5] - YEARS[:5]) * found.rates[:5]) / found.errors[:5])
    assert np.mean(np.abs(misses) < 1.96) == pytest.approx(0.95, abs=0.025)  # three standard errors of 750 trials
    assert np.std(misses) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("model", ["auto", "markov"])
def test_ratings_never_seen_never_left_or_always_left_are_neither_absurd_nor_confident(model):
    found = fit(two_readings((7, 7, 200), (7, 6, 25), (6, 6, 4), (4, 3, 2), (3, 3, 1)), model)
    deck = found.figures["deck"]
    for rating in "86543":
        assert 2 < deck.mean_years[rating] < 60
        assert deck.std_error[rating] > 0.4 * deck.mean_years[rating]
        assert rating in deck.shrunk
    assert any("in doubt" in each and "deck at 9, 8, 6, 5, 4, 3, 2 and 1." in each for each in found.warnings)


def test_auto_shrinks_a_handful_of_pairs_and_markov_does_not():
    stock = two_readings((7, 7, 1), (7, 6, 2))
    plain, drawn = (fit(stock, model) for model in ("markov", "auto"))
    assert plain.figures["deck"].mean_years["7"] == pytest.approx(2 / np.log(3), rel=1e-4)
    assert 4 < drawn.figures["deck"].mean_years["7"] < 16
    assert drawn.validation is None


def test_auto_recovers_the_effects_that_are_there_and_beats_markov():
    rng = np.random.default_rng(5)
    traffic, material = np.exp(rng.normal(7, 1.5, 1500)), rng.choice([1.0, 3.0], 1500)
    pace = (traffic / 1000) ** 0.3 * np.where(material == 3, 1.4, 0.7)
    found = fit(stock_of(*simulate(rng, 1500, 5, pace=pace), traffic=traffic, material=material))
    deck, validation = found.figures["deck"], found.validation
    assert list(deck.factors) == ["traffic"]
    assert deck.factors["traffic"].exponent == pytest.approx(0.3, abs=0.06)
    assert deck.material_factors["3"] / deck.material_factors["1"] == pytest.approx(2, rel=0.15)
    assert np.median(np.abs(np.log(found.rates[:, 0, 2:5] * YEARS[2:5] / pace[:, None]))) < 0.1
    assert validation.gain > 4 * validation.gain_std_error
    assert validation.auto.log_score < validation.markov.log_score
    assert validation.markov.ranked_probability_score < validation.no_change.ranked_probability_score


def test_regular_stays_make_the_years_in_a_rating_count_for_the_present_rating_alone():
    times, levels = simulate(np.random.default_rng(6), 1500, 4, shape=6)
    found = fit(stock_of(times, levels))
    assert found.figures["deck"].factors["years_in_rating"].exponent > 0.5
    fresh, stale = ((levels[:, -1] == 4) & (levels[:, -back] == was) for back, was in ((2, 3), (4, 4)))
    assert found.rates[fresh, 0, 4].max() < found.rates[stale, 0, 4].min()
    assert np.ptp(found.rates[fresh | stale, 0, 5]) == 0
    rates = found.rates[np.arange(1500), 0, levels[:, -1]]
    stays = np.array([*found.figures["deck"].mean_years.values()])
    assert np.log(rates * stays[levels[:, -1]]).mean() == pytest.approx(0, abs=1e-9)  # the stock is no faster


def test_a_factor_that_helps_only_until_the_next_inspection_is_not_taken():
    stock = stock_of(*simulate(np.random.default_rng(6), 600, 8, shape=6))
    readings = selection.RatingHistory.of(stock, 0)
    assert shrunk(readings.pairs, stock.scale, Covariates(tuple(readings.candidates))).effects[0] > 1
    assert not selection.choose(readings, np.arange(600)).chosen


def test_useless_covariates_show_no_gain_and_a_losing_auto_gives_way():
    gains, used = [], set()
    for seed in range(8):
        rng = np.random.default_rng(seed)
        columns = {"traffic": rng.uniform(10, 1e4, 400), "built": rng.uniform(1900, 1999, 400)}
        stock = stock_of(*simulate(rng, 400, 3, years=YEARS[::-1] / 2), **columns)
        found = fit(stock)
        gains.append(found.validation.gain / found.validation.markov.ranked_probability_score)
        used.add(found.validation.used)
        if found.validation.gain < 0:
            assert found.rates[..., :5] == pytest.approx(fit(stock, "markov").rates[..., :5])
            assert any("did not beat" in each for each in found.warnings)
    assert abs(np.mean(gains)) < 0.005
    assert "markov" in used


@pytest.mark.parametrize("inspections", [2, 6])
def test_every_held_out_reading_is_scored_and_none_helps_to_choose_or_fit_its_model(monkeypatch, inspections):
    seen, scored = set(), []

    def ends(pairs):
        return set(zip(pairs.bridge.tolist(), pairs.end_time.tolist(), strict=True))

    def watched(fitter):
        return lambda pairs, *more, **named: seen.update(ends(pairs)) or fitter(pairs, *more, **named)

    def forecast(fitted, held, plain=holdout.forecast_readings):
        assert seen.isdisjoint(ends(held))
        if fitted.hidden:
            scored.extend(ends(held))
            seen.clear()
        return plain(fitted, held)

    monkeypatch.setattr(selection, "shrunk", watched(selection.shrunk))
    monkeypatch.setattr(selection, "fit_hidden", watched(selection.fit_hidden))
    monkeypatch.setattr(holdout, "maximum_likelihood", watched(holdout.maximum_likelihood))
    monkeypatch.setattr(holdout, "forecast_readings", forecast)
    rng = np.random.default_rng(7)
    times, levels, _ = simulate_upkeep(rng, 100, inspections, misrating=0.2)
    validation = fit(stock_of(times, levels, traffic=rng.uniform(10, 1e4, 100))).validation
    assert (validation.held_out_from is None) == (inspections == 2)
    held = np.nonzero(times >= (validation.held_out_from or 2001))
    assert sorted(scored) == sorted(zip(held[0].tolist(), times[held].tolist(), strict=True))
    assert validation.forecasts == len(scored)


def test_no_change_is_scored_on_the_later_years_with_their_rises():
    levels = np.tile([2, 2, 2, 3, 3, 1, 2], (12, 1))
    validation = fit(stock_of(np.tile(2000.0 + np.arange(7), (12, 1)), levels), "markov").validation
    assert (validation.held_out_from, validation.forecasts, validation.mean_years_ahead) == (2005, 24, 1.5)
    assert validation.no_change.mean_absolute_error == 1.5
    assert validation.markov.log_score is None


def test_covariates_are_chosen_only_where_no_rise_lies_between():
    stock = stock_of(np.tile(2000.0 + np.arange(5), (2, 1)), np.array([[2, 4, 1, 1, 3], [0, -1, 1, 2, -1]]))
    targets = Pairs.successive(stock.history, 0).to_latest()
    assert np.column_stack([targets.start, targets.end, targets.years]).tolist() == [
        [1, 3, 2],
        [1, 3, 1],
        [0, 2, 3],
        [1, 2, 1],
    ]


def test_a_chosen_part_of_the_stock_keeps_the_rates_that_it_has_in_the_whole():
    stock = stock_of(*simulate(np.random.default_rng(6), 1500, 4, shape=6))
    part = replace(stock, ids=stock.ids[:9], levels=stock.levels[:9], columns={"area": np.ones(9)})
    whole = fit(stock)
    assert whole.figures["deck"].factors
    assert fit(part).rates == pytest.approx(whole.rates[:9])


def test_a_material_with_no_code_goes_by_its_text_in_results_and_requests():
    rng = np.random.default_rng(5)
    material = rng.choice([-1.0, 3.0], 600)
    stock = stock_of(*simulate(rng, 600, 4, pace=np.where(material == 3, 0.6, 1.8)), material=material)
    stock = replace(stock, materials={-1.0: "Mauerwerk"})
    found = fit(stock)
    factors = found.figures["deck"].material_factors
    assert factors["Mauerwerk"] / factors["3"] == pytest.approx(3, rel=0.2)
    pasted = {"deck": found.figures["deck"].model_dump()}
    assert (fit(stock, deterioration=pasted).rates == found.rates).all()
    pasted["deck"]["material_factors"] = {"Mauerwek": 2}
    with pytest.raises(InvalidRequest, match="Did you mean 'Mauerwerk'"):
        fit(stock, deterioration=pasted)


@pytest.mark.parametrize("seed", range(12))
def test_any_history_gives_finite_rates(seed):
    rng = np.random.default_rng(seed)
    shape = (rng.choice([2, 12, 40]), 3)
    levels = rng.integers(0, 10, shape) if seed % 2 else np.sort(rng.integers(2, 4, shape))
    found = fit(
        stock_of(2000 + np.cumsum(10 ** rng.uniform(-2, 1.5, shape), axis=1), levels), ["auto", "markov"][seed % 3 > 0]
    )
    assert np.isfinite(found.rates).all()
    assert (found.rates[..., :6] > 0).all()
    assert not found.rates[..., -1].any()
