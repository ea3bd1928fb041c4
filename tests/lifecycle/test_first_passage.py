"""Annual and cumulative failure probabilities, and the searches under them, against quadrature and enumeration."""

from itertools import combinations

import numpy as np
import pytest
from scipy.special import ndtr

from spanplan.core.structure.lifecycle import histories
from spanplan.core.structure.lifecycle.analysis import NoStrategy
from tests.lifecycle.test_structure import corroded_pf, corroding, normal, run, years_of

Z = np.linspace(-9, 9, 901)
PRIOR = np.exp(-Z * Z / 2) / np.exp(-Z * Z / 2).sum()


def trafficked(**fields):
    request = corroding(horizon=30, admissible_pf=0.5) | fields
    request["structure"]["variables"]["S"]["yearly"] = True
    return request


def chance_given_strength(age):
    return ndtr((4 - (10 + Z) * (1 - 0.011 * age)) / 0.8)


def exact(works=(), horizon=30, age=0, weights=PRIOR):
    """Each figure by year, by quadrature over the strength."""
    alive, figures = weights / weights.sum(), []
    for year in range(horizon + 1):
        chance = chance_given_strength(year - max((at for at in works if at < year), default=-age))
        annual, alive = alive @ chance / alive.sum(), alive * (1 - chance)
        figures.append((weights @ chance / weights.sum(), annual, 1 - alive.sum()))
    return dict(zip(("pf", "annual_pf", "cumulative_pf"), np.array(figures).T, strict=True))


def assert_agrees(curve, expected):
    for name, figures in expected.items():
        misses = (getattr(curve, name) - figures) / getattr(curve, name.replace("pf", "std_error"))
        assert getattr(curve, name) == pytest.approx(figures, rel=0.06), name
        assert np.abs(misses).max() < 5, name


def test_a_yearly_load_agrees_with_quadrature_with_and_without_works():
    result = run(trafficked(admissible_pf=0.0003))
    assert years_of(result.best)
    assert_agrees(result.unmaintained, exact())
    assert_agrees(result.best, exact(years_of(result.best)))
    assert result.best.annual_pf[0] == result.best.cumulative_pf[0] == result.best.pf[0]


def test_without_yearly_variables_only_a_greater_age_than_ever_brings_new_failures():
    result = run(corroding())
    pf = corroded_pf(np.arange(61))
    assert result.unmaintained.cumulative_pf == pytest.approx(pf, rel=0.03)
    misses = (result.unmaintained.annual_pf[1:] - np.diff(pf) / (1 - pf[:-1])) / result.unmaintained.annual_std_error[
        1:
    ]
    assert 0.5 < np.sqrt(np.mean(misses**2)) < 1.5
    assert result.best.annual_pf[25:] == [0] * 36
    assert result.best.cumulative_pf[-1] == result.best.cumulative_pf[24]


def test_years_that_share_nothing_are_independent_trials():
    request = trafficked(limit_state="5 - S", admissible_pf=0.9, horizon=40)
    request["structure"]["limit_states"] = {"bending": request.pop("limit_state")}
    curve, chance = run(request).unmaintained, ndtr(-1 / 0.8)
    assert curve.annual_pf == pytest.approx([chance] * 41, rel=0.15)
    assert curve.cumulative_pf == pytest.approx(1 - (1 - chance) ** np.arange(1, 42), rel=0.02)


def test_a_certain_failure_gives_figures_of_1():
    curve = run(corroding("20.5 - age")).unmaintained
    assert curve.annual_pf == curve.cumulative_pf == [0] * 21 + [1] * 40


def test_survived_years_condition_all_three_figures():
    request = trafficked(ages={"bending": 30}, horizon=10, observations=[{"survived_years": 25}])
    weights = PRIOR * np.prod([1 - chance_given_strength(age) for age in range(5, 30)], axis=0)
    result = run(request)
    assert_agrees(result.unmaintained, exact(horizon=10, age=30, weights=weights))
    assert result.learning.steps[-1].pf == result.unmaintained.pf[0] < result.learning.prior_pf


def test_a_reading_in_the_past_holds_for_the_strategies_too():
    reading = {"quantity": "R * (1 - 0.011 * age)", "error": normal(0, 0.5), "value": 8.4, "year": -5}
    result = run(trafficked(ages={"bending": 10}, horizon=20, admissible_pf=0.001, observations=[reading]))
    weights = PRIOR * np.exp(-0.5 * (((10 + Z) * 0.945 - 8.4) / 0.5) ** 2)
    assert years_of(result.best)
    assert_agrees(result.best, exact(years_of(result.best), 20, 10, weights))


def test_an_annual_threshold_sets_the_works():
    threshold, works = 0.00026, []
    while (over := np.flatnonzero(exact(works, 45)["annual_pf"] > threshold)).size:
        works.append(int(over[0]) - 1)
    result = run(trafficked(criterion="annual", admissible_pf=threshold, horizon=45))
    assert (result.criterion, years_of(result.best), result.search.proven) == ("annual_pf", works, True)
    assert result.unmaintained.first_year_above == works[0] + 1
    assert max(result.best.annual_pf) <= threshold


@pytest.mark.parametrize("threshold", [0.00075, 0.0002])
def test_a_cumulative_threshold_gets_the_cheapest_of_all_calendars(threshold):
    calendars = [works for count in (1, 2) for works in combinations(range(24), count)]
    admissible = [works for works in calendars if exact(works, 24)["cumulative_pf"][-1] <= threshold]
    cheapest = min(admissible, key=lambda works: sum(1.02**-year for year in works))
    result = run(trafficked(criterion="cumulative_pf", admissible_pf=threshold, horizon=24))
    assert (years_of(result.best), result.search.proven) == (list(cheapest), True)
    assert result.unmaintained.first_year_above == np.argmax(exact()["cumulative_pf"] > threshold)
    for strategy in result.interventions:
        assert strategy.cumulative_pf[-1] <= threshold
        assert strategy.cumulative_pf == pytest.approx(exact(years_of(strategy), 24)["cumulative_pf"], rel=0.04)


def test_a_search_that_drops_cheaper_histories_claims_no_proof(monkeypatch):
    monkeypatch.setattr(histories, "_MOST_HISTORIES", 8)
    result = run(trafficked(criterion="cumulative_pf", admissible_pf=0.0002, horizon=24))
    assert not result.search.proven
    assert result.search.lower_bound < result.best.cost
    assert result.best.cumulative_pf[-1] <= 0.0002


def test_no_works_undo_a_cumulative_pf_that_is_over_already():
    with pytest.raises(NoStrategy, match="No works can lower a cumulative_pf") as caught:
        run(trafficked(criterion="cumulative", admissible_pf=0.0001, ages={"bending": 30}, horizon=5))
    assert caught.value.unmaintained.first_year_above == 0


def test_the_works_of_an_unproven_best_are_tried_in_other_years(monkeypatch):
    monkeypatch.setattr(histories, "_MOST_HISTORIES", 24)
    options = [{"id": f"at_{cost}", "cost": cost, "renews": ["bending"]} for cost in (100, 101, 102)]
    calendars = [works for works in combinations(range(24), 2) if exact(works, 24)["cumulative_pf"][-1] <= 0.0002]
    result = run(trafficked(criterion="cumulative", admissible_pf=0.0002, horizon=24, options=options))
    assert result.best.cost == pytest.approx(min(sum(100 / 1.02**year for year in works) for works in calendars))
    assert all(each.cumulative_pf[-1] <= 0.0002 for each in result.interventions)
