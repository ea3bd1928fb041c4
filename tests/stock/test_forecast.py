"""The `forecast` job, on synthetic inventories."""

import re

import numpy as np
import pytest
from scipy.stats import poisson

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.jobs import result_data
from spanplan.core.stock.deterioration.default_rates import POOLED
from spanplan.examples import example
from spanplan.reports.html import render_report
from spanplan.reports.rounding import estimate
from tests.jobs import run
from tests.reports.views import forecast_records as records
from tests.stock.histories import rows_of, simulate, simulate_upkeep

EVERY_TEN = {"mean_years": dict.fromkeys("987654321", 10)}
OWN_SCALE = {"best": 1, "worst": 5, "good": 2, "poor": 4, "components": ["pier"]}


def history(bridges, seed=0):
    rng = np.random.default_rng(seed)
    built = rng.integers(1920, 1999, bridges)
    times, levels = simulate(rng, bridges, 4, pace=(2003 - built) / 40)
    return rows_of(np.broadcast_to([2000, 2002, 2004, 2006], times.shape), levels, built=built)


def expected(result):
    """The forecast without its ranges, which take pasted errors as independent."""
    shares = [[each[f"{name}_area_share"] for name in ("good", "fair", "poor")] for each in result["years"]]
    return result["bridges"], shares


def test_given_stays_give_poisson_chances_and_shares():
    rows = [{"id": "a", "deck": 8, "substructure": 6, "area": 300}, {"id": "b", "deck": 4, "area": 100}]
    result = run("forecast", inventory=rows, deterioration={"deck": EVERY_TEN, "substructure": EVERY_TEN}, horizon=15)
    assert result.bridges["a"]["deck"] == pytest.approx([poisson.sf(7, 1.5), *poisson.pmf(range(7, -1, -1), 1.5), 0])
    assert list(result.bridges["b"]) == ["deck"]
    poor = 1 - poisson.cdf(3, 1.5) * poisson.cdf(1, 1.5)
    assert result.poor_chances == {"a": pytest.approx(poor), "b": 1}
    assert [result.years[at].poor_area_share for at in (0, 15)] == pytest.approx([0.25, 0.25 + 0.75 * poor])
    assert result.validation is None


def test_on_a_rising_scale_chances_are_in_rising_order_and_an_unlisted_rating_never_falls():
    given = {"pier": {"mean_years": {"2": 5}}}
    result = run("forecast", inventory=[{"id": "a", "pier": 2}], scale=OWN_SCALE, deterioration=given, horizon=5)
    assert result.ratings == [1, 2, 3, 4, 5]
    assert result.bridges["a"]["pier"] == pytest.approx([0, np.exp(-1), 1 - np.exp(-1), 0, 0])


def test_given_factors_multiply_the_rates():
    laws = {"traffic": {"exponent": 0.5, "reference": 99, "most": 399}, "age": {"exponent": 1, "reference": 9}}
    rows = [{"id": "a", "deck": 7, "traffic": 5000, "material": 3}, {"id": "b", "deck": 7}]
    given = {"deck": EVERY_TEN | {"factors": laws, "material_factors": {"3": 1.5}}}
    result = run("forecast", inventory=rows, deterioration=given, horizon=10)
    assert [result.bridges[name]["deck"][7] for name in "ab"] == pytest.approx(np.exp([-3, -1]))
    assert any("no bridge's age" in each for each in result.warnings)


def test_a_fit_pasted_back_whole_gives_the_same_forecast():
    rows = history(500)
    fitted = result_data(run("forecast", inventory=rows))
    assert "age" in fitted["deterioration"]["deck"]["factors"]
    pasted = result_data(run("forecast", inventory=rows, deterioration=fitted["deterioration"]))
    assert expected(pasted) == expected(fitted)


def test_a_component_left_out_is_fitted_or_takes_the_default_with_a_warning():
    rows = [row | {"substructure": 7} | {"culvert": 7 if row["year"] == 2006 else None} for row in history(30)]
    result = run("forecast", inventory=rows, deterioration={"substructure": EVERY_TEN})
    assert [each.source for each in result.deterioration.values()] == ["fitted", "given", "default"]
    assert result.deterioration["culvert"].mean_years == dict(zip("987654", POOLED.years["culvert"], strict=True))
    assert any("leaves out deck" in each for each in result.warnings)
    assert any("culvert is in doubt" in each for each in result.warnings)


def test_another_name_or_scale_has_a_default_that_turns_poor_as_late_as_the_pooled_one():
    on_us_scale = run("forecast", inventory=[{"id": "a", "pier": 9}], scale={"components": ["pier"]})
    us = on_us_scale.deterioration["pier"].mean_years
    own = run("forecast", inventory=[{"id": "a", "pier": 2}], scale=OWN_SCALE).deterioration["pier"].mean_years
    assert list(us) == list("987654")
    assert own["1"] + own["2"] == pytest.approx(us["9"] + us["8"] + us["7"], abs=0.11)
    assert [own["3"], own["4"]] == [us["6"] + us["5"], us["4"]]


def test_another_scale_can_be_fitted():
    rows = [
        {"id": f"b{at}", "year": year, "pier": 2 + (at < 10 and year > 2000)}
        for at in range(40)
        for year in (2000, 2003)
    ]
    result = run("forecast", inventory=rows, scale=OWN_SCALE, model="markov")
    assert result.deterioration["pier"].mean_years["2"] == pytest.approx(-3 / np.log(0.75), rel=1e-4)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"dek": EVERY_TEN}, "deterioration.dek: .*Did you mean 'deck'"),
        ({"deck": {"mean_years": {"10": 3}}}, "mean_years.10: Give a whole rating from 9 to 1"),
        ({"deck": {"mean_years": {"0": 3}}}, "worst rating cannot fall"),
        ({"deck": EVERY_TEN | {"std_error": {"7": -1}}}, "std_error.7: Give a standard error of 0 or more"),
        ({"deck": {"mean_years": {"7": 0}}}, "mean_years.7"),
        ({"deck": EVERY_TEN | {"factors": {"ages": {"exponent": 1, "reference": 1}}}}, "Did you mean 'age'"),
        ({"deck": EVERY_TEN | {"factors": {"age": {"exponent": 1, "reference": 1, "least": 2, "most": 1}}}}, "least"),
        ({"deck": EVERY_TEN | {"material_factors": {"Mauerwerk": 2}}}, "code as a number"),
    ],
)
def test_a_faulty_deterioration_is_refused(given, message):
    with pytest.raises(InvalidRequest, match=message):
        run("forecast", inventory=[{"id": "a", "deck": 7}], deterioration=given)


def test_the_example_has_a_report_and_tables():
    job = example("forecast")
    result = result_data(run("forecast", **job["input"]))
    page, tables = render_report(job, result), records(result)
    assert f"{result['validation']['markov']['ranked_probability_score']:.4f}" in page
    first = tables["ratings"][0]
    assert first["rating_5"] == result["bridges"][first["bridge"]][first["component"]][5]
    assert [row["model"] for row in tables["validation"]] == ["auto", "auto_without_works", "markov", "no_change"]


def scattered():
    times, levels, _ = simulate_upkeep(np.random.default_rng(0), 150, 6, misrating=0.2, renewals=0.05)
    return rows_of(np.broadcast_to(2000 + 2 * np.arange(6), times.shape), levels)


def test_a_fit_with_scatter_starts_from_the_ratings_as_recorded_and_pastes_back():
    rows = scattered()
    fitted = result_data(run("forecast", inventory=rows))
    assert fitted["deterioration"]["deck"]["misrating"] > 0.1
    assert fitted["years"][0]["poor_area_share"] == pytest.approx(np.mean([row["deck"] <= 4 for row in rows[5::6]]))
    pasted = result_data(run("forecast", inventory=rows, deterioration=fitted["deterioration"]))
    assert expected(pasted) == expected(fitted)


def test_the_report_shows_scatter_and_still_renders_a_result_from_before_it_was_fitted():
    job = {"kind": "forecast", "input": {"inventory": scattered()}}
    result = result_data(run("forecast", **job["input"]))
    deck, validation, page = result["deterioration"]["deck"], result["validation"], render_report(job, result)
    assert f"{estimate(100 * deck['misrating'], 100 * deck['misrating_std_error'], 2)}%" in re.sub("</?span>", "", page)
    assert f"Every reading from {validation['held_out_from']} on" in page
    assert records(result)["scatter"][0]["works"] == deck["works"]
    for field in ("reversals", "misrating", "misrating_std_error", "works", "works_per_year"):
        del deck[field]
    for field in ("held_out_from", "auto_without_works", "gain_without_works", "gain_without_works_std_error"):
        del validation[field]
    page = render_report(job, result)
    assert "rose in between are left out" in page
    assert "misrating" not in page
