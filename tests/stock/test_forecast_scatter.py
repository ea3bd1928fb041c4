"""Works and inspectors' scatter: the recursion against a plain twin, and fits to histories whose truth is known."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.linalg import expm
from threadpoolctl import threadpool_limits

from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.stock.deterioration import hidden_markov
from spanplan.core.stock.deterioration.fitting import shrunk
from spanplan.core.stock.deterioration.forward import forward_backward
from spanplan.core.stock.deterioration.hidden_markov import _Posterior, fit_hidden, later_levels, misreadings
from spanplan.core.stock.deterioration.pairs import Pairs
from tests.stock.histories import YEARS, fit, simulate, simulate_upkeep, stock_of

STAYS = 2 * YEARS[:5]
SCATTER, WORKS = {"misrating": 0.2}, {"repairs": 0.01, "renewals": 0.08}


@pytest.fixture(autouse=True, scope="module")
def _one_thread_as_in_a_job():
    with threadpool_limits(1):
        yield


def chances_after(falls, works):
    moves = np.diag(falls[:-1], 1) + works
    return expm(moves - np.diag(moves.sum(axis=1)))


def plain_forward(first, count, copies, read, years, paces, rates, works, initial, emission, known=None):
    """ln L. `known` is a reading and a true level to which it is held."""
    total, levels = 0.0, np.arange(len(rates))
    for start, readings, weight in zip(first, count, copies, strict=True):
        chances = initial
        for at in range(start, start + readings):
            chances = chances * emission[:, read[at]]
            if known and known[0] == at:
                chances = chances * (levels == known[1])
            falls = rates * np.where(levels == read[at], paces[0, at], paces[1, at])
            chances = chances @ chances_after(falls, works * years[at])
        total += weight * np.log(chances.sum())
    return total


@pytest.mark.parametrize(("levels", "bridges", "longest"), [(2, 135, 3), (5, 6, 40), (12, 4, 3)])
def test_the_recursion_and_its_slopes_agree_with_a_plain_one(levels, bridges, longest):
    rng = np.random.default_rng(levels)
    count = rng.integers(2, 5, bridges)
    first, size = np.cumsum(count) - count, count.sum()
    years = rng.uniform(0.5, longest, size)
    given = {
        "copies": np.append(1, rng.uniform(0.5, 1, bridges - 1)),
        "read": rng.integers(0, levels, size),
        "years": years,
        "paces": years * rng.uniform(0.5, 2, (2, size)),
        "rates": np.append(rng.uniform(0.1, 0.8, levels - 1), 0),
        "works": np.tril(rng.uniform(0, 0.05, (levels, levels)), -1),
        "initial": rng.dirichlet(np.ones(levels)),
        "emission": misreadings(levels, 0.2),
    }
    total, truth, moves, slopes, pace_slopes = forward_backward(first, count, *given.values())
    assert total == pytest.approx(plain_forward(first, count, **given), abs=1e-7)

    def slope(name, at):
        step = np.ones_like(given[name])
        step[at] = np.exp(1e-4)
        up, down = (plain_forward(first, count, **given | {name: given[name] * each}) for each in (step, 1 / step))
        return pytest.approx((up - down) / 2e-4, abs=1e-5)

    for level in range(1, levels):
        assert slopes[level - 1].sum() == slope("rates", level - 1)
        assert slopes[levels + level * (level - 1) // 2].sum() == slope("works", (level, 0))
    for at in [(0, 0), (1, 0), (0, size - 2), (1, size - 2)]:
        assert pace_slopes[at] == slope("paces", at)
    level = given["read"][1]
    assert truth[1, level] == pytest.approx(np.exp(plain_forward(first, count, **given, known=(1, level)) - total))
    # The expected moves into each level, less those out of it, are its change from first reading to last.
    change = (truth[first + count - 1] - truth[first]).sum(axis=0)
    assert moves.sum(axis=0) - moves.sum(axis=1) == pytest.approx(change, abs=1e-7)
    last_alone = forward_backward(first[-1:], count[-1:], *(given | {"copies": given["copies"][-1:]}).values())
    assert slopes[:, -1] == pytest.approx(last_alone[3][:, 0], abs=1e-7)


def test_a_forecast_with_works_is_the_matrix_exponential_even_in_its_small_chances():
    pairs = Pairs.successive(
        stock_of(np.tile([2000.0, 2003], (10, 1)), np.arange(10).repeat(2).reshape(10, 2)).history, 0
    )
    rates, works = np.append(1 / YEARS, 0), np.tril(np.full((10, 10), 0.01), -1)
    chances = later_levels(pairs, np.full((2, 10), 3.0), rates, works)
    assert chances == pytest.approx(chances_after(3 * rates, 3 * works), rel=1e-6, abs=0)


@pytest.mark.parametrize("faster", [0, 6])
def test_the_posterior_has_the_slopes_of_its_values(faster):
    rng = np.random.default_rng(1)
    pairs = Pairs.successive(stock_of(*simulate_upkeep(rng, 12, 4, **SCATTER, **WORKS)[:2]).history, 0)
    posterior = _Posterior(pairs, Scale(), True, rng.normal(size=(2, len(pairs), 2)))
    point = posterior.centre + rng.normal(0, 0.3, len(posterior.centre))
    point[0] += faster
    evaluate = partial(posterior.evaluate, posterior.history)
    values = [[evaluate(point + side * step).value for side in (1, -1)] for step in 1e-4 * np.eye(len(point))]
    assert evaluate(point).slopes == pytest.approx(np.array(values) @ [1, -1] / 2e-4, abs=1e-4)


@pytest.mark.parametrize("truth", [{}, SCATTER, WORKS, SCATTER | WORKS], ids=["neither", "scatter", "works", "both"])
def test_auto_recovers_the_stays_the_misrating_and_the_works(truth):
    times, levels, works = simulate_upkeep(np.random.default_rng(2), 2000, 8, **truth)
    found = fit(stock_of(times, levels))
    deck = found.figures["deck"]
    stays, errors = (np.array([each[rating] for rating in "98765"]) for each in (deck.mean_years, deck.std_error))
    assert (np.abs(stays - STAYS) < 3 * errors).all()
    assert (errors < 0.12 * STAYS).all()
    assert (deck.misrating or 0) == pytest.approx(truth.get("misrating", 0), abs=0.012)
    assert (deck.works or 0) == pytest.approx(works, rel=0.1, abs=15)
    if "renewals" in truth:
        assert deck.works_per_year["5"] == pytest.approx(0.09, rel=0.2)
    if truth:
        assert found.validation.gain > 2 * found.validation.gain_std_error
    if "misrating" in truth:
        assert fit(stock_of(times, levels), "markov").figures["deck"].mean_years["7"] < STAYS[2] / 2


def test_standard_errors_cover_the_true_stays_and_misrating():
    rng, stays, misrating = np.random.default_rng(3), [], []
    for _ in range(40):
        pairs = Pairs.successive(stock_of(*simulate_upkeep(rng, 250, 7, **SCATTER, **WORKS)[:2]).history, 0)
        found = fit_hidden(pairs, Scale(), scatter=True, errors=True)
        stays.append(np.log(found.fit.rates[:5] * STAYS) / found.fit.errors[:5])
        misrating.append((found.misrating - 0.2) / found.misrating_error)
    assert np.mean(np.abs(stays) < 1.96) == pytest.approx(0.95, abs=0.046)  # three standard errors of 200 trials
    assert np.std(stays) == pytest.approx(1, abs=0.15)
    assert np.sqrt(np.mean(np.square(misrating))) == pytest.approx(1, abs=0.34)  # and of 40


def test_a_long_history_gives_the_fit_and_errors_that_it_would_with_no_sample_and_with_differences(monkeypatch):
    times, levels, _ = simulate_upkeep(np.random.default_rng(7), 2500, 8, **SCATTER, **WORKS)
    pairs = Pairs.successive(stock_of(times, levels).history, 0)
    quick = fit_hidden(pairs, Scale(), scatter=True, errors=True).fit
    monkeypatch.setattr(hidden_markov, "_LEAST_SAMPLE", len(pairs))
    monkeypatch.setattr(hidden_markov, "_MOST_DIFFERENCED", len(pairs))
    plain = fit_hidden(pairs, Scale(), scatter=True, errors=True).fit
    assert (np.abs(np.log(quick.rates[:-1] / plain.rates[:-1])) < 0.05 * plain.errors[:-1]).all()
    assert quick.errors[:5] == pytest.approx(plain.errors[:5], rel=0.1)


@pytest.mark.parametrize(("model", "source"), [("auto", "default"), ("markov", "fitted")])
@pytest.mark.parametrize(("ratings", "inspections"), [(10, 8), (10, 2), (3, 4)])
def test_a_history_of_noise_gets_a_warning_and_auto_does_not_fit_it(model, source, ratings, inspections):
    levels = np.random.default_rng(8).integers(0, ratings, (300, inspections))
    found = fit(stock_of(np.tile(2000.0 + 2 * np.arange(inspections), (300, 1)), levels), model)
    assert found.figures["deck"].source == source
    assert "looks random" in found.warnings[0]


def test_a_history_with_no_rise_gives_the_fit_of_its_pairs():
    stock = stock_of(*simulate(np.random.default_rng(4), 9, 6))
    found, pairs = fit(stock), Pairs.successive(stock.history, 0)
    assert (found.figures["deck"].misrating, found.figures["deck"].works) == (None, None)
    assert found.rates[0, 0] == pytest.approx(shrunk(pairs, stock.scale, errors=True).rates)
    assert fit_hidden(pairs, stock.scale, scatter=False).fit.rates == pytest.approx(found.rates[0, 0], rel=0.03)


@pytest.mark.parametrize("repeated", [False, True], ids=["two readings", "each inspection given twice"])
def test_scatter_that_cannot_be_told_from_works_puts_the_stays_in_doubt(repeated):
    times, levels, _ = simulate_upkeep(np.random.default_rng(5), 300, 5 if repeated else 2, **SCATTER)
    if repeated:
        times, levels = np.tile(2000.0 + np.arange(10), (300, 1)), levels.repeat(2, axis=1)
    found = fit(stock_of(times, levels))
    assert (found.figures["deck"].misrating is not None) == repeated
    assert any("in doubt" in each and "scatter" in each for each in found.warnings)


def test_scatter_neither_hides_a_factor_nor_passes_for_time_in_the_rating():
    rng = np.random.default_rng(6)
    traffic = np.exp(rng.normal(7, 1.5, 800))
    times, levels, _ = simulate_upkeep(rng, 800, 7, **SCATTER, pace=(traffic / 1000) ** 0.3)
    factors = fit(stock_of(times, levels, traffic=traffic)).figures["deck"].factors
    assert list(factors) == ["traffic"]
    assert factors["traffic"].exponent == pytest.approx(0.3, abs=0.1)


@pytest.mark.parametrize("ratings", [2, 3, 12])
def test_scatter_is_fitted_on_any_scale(ratings):
    rng = np.random.default_rng(ratings)
    times = np.tile(2000.0 + 2 * np.arange(8), (600, 1))
    true = rng.integers(0, ratings - 1, (600, 1)) + rng.poisson(0.1, times.shape).cumsum(axis=1)
    read = true.clip(0, ratings - 1) + rng.choice([-1, 0, 1], times.shape, p=[0.1, 0.8, 0.1])
    scale = Scale(best=1, worst=ratings, good=1, poor=ratings)
    deck = fit(replace(stock_of(times, read.clip(0, ratings - 1)), scale=scale)).figures["deck"]
    assert abs(deck.misrating - 0.2) < 3 * deck.misrating_std_error < 0.05
    assert np.median(list(deck.mean_years.values())) == pytest.approx(20, rel=0.2)
