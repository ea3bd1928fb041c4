import numpy as np
import pytest
from scipy.special import ndtr

from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.jobs import parse_job, run_job
from spanplan.core.structure.lifecycle import sampled
from spanplan.core.structure.lifecycle.analysis import NoStrategy
from tests.lifecycle.enumeration import all_strategies, works_of
from tests.reports.views import lifecycle as report


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def run(request, seed=0):
    return run_job(parse_job({"kind": "lifecycle", "input": request, "seed": seed}))


def corroding(limit_state="R * (1 - 0.011 * age) - S", load=4, **fields):
    return {
        "horizon": 60,
        "discount_rate": 0.02,
        "admissible_pf": 0.00114,
        "options": [{"id": "new_girder", "cost": 100, "renews": ["bending"]}],
        "structure": {
            "variables": {"R": normal(10, 1), "S": normal(load, 0.8)},
            "limit_states": {"bending": limit_state},
        },
    } | fields


def corroded_pf(age, load=4):
    left = 1 - 0.011 * np.asarray(age)
    return ndtr((load - 10 * left) / np.hypot(left, 0.8))


def years_of(strategy):
    return [work.year for work in strategy.works]


def test_a_corroding_girder_follows_its_closed_form():
    result = run(corroding())
    assert result.unmaintained.pf == pytest.approx(corroded_pf(np.arange(61)), rel=0.03)
    misses = (result.unmaintained.pf - corroded_pf(np.arange(61))) / result.unmaintained.std_error
    assert 0.3 < np.sqrt(np.mean(misses**2)) < 2
    assert years_of(result.best) == [24, 48]
    assert result.best.pf[24:27] == pytest.approx(corroded_pf([24, 1, 2]), rel=0.03)
    assert result.best.std_error[:25] == result.unmaintained.std_error[:25]
    assert result.warnings == []
    assert run(corroding()) == result


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("factor", "years"), [(1.002, [24, 48]), (0.998, [23, 46])])
def test_works_years_do_not_flip_with_the_seed_near_the_threshold(seed, factor, years):
    result = run(corroding(admissible_pf=float(corroded_pf(24)) * factor), seed)
    assert (years_of(result.best), result.warnings) == (years, [])


def test_the_best_strategy_is_settled_even_with_no_samples_to_spare(monkeypatch):
    monkeypatch.setattr(sampled, "_SPARE_SAMPLES", 0)
    for seed in range(3):
        request = corroding(admissible_pf=float(corroded_pf(5)) * 0.998, ages={"bending": 10.5}, horizon=10)
        assert years_of(run(request, seed).best) == [0, 4, 8]


def test_a_year_that_cannot_be_told_from_the_threshold_gets_a_warning():
    assert "within sampling error of the threshold" in run(corroding(admissible_pf=float(corroded_pf(24)))).warnings[0]


def test_renewal_resets_age_but_not_the_growth_of_the_load():
    request = corroding(load="4 + 0.02 * t", ages={"bending": 6}, horizon=45)
    [(cost, works, pf)] = all_strategies(
        request, lambda year, renewed: corroded_pf(year - renewed.get("bending", -6), 4 + 0.02 * year)
    )
    best = run(request).best
    assert (works_of(best), best.cost) == (works, pytest.approx(cost))
    assert best.pf == pytest.approx(pf, rel=0.04)


@pytest.mark.parametrize("cut_sets", [[["a"], ["b"], ["c"]], [["a", "b"], ["c"]]])
def test_limit_states_that_share_a_load_agree_with_quadrature(cut_sets):
    strength, rates = {"a": 9.0, "b": 9.3, "c": 10.5}, {"a": 0.11, "b": 0.09, "c": 0.1}
    request = {
        "horizon": 30,
        "discount_rate": 0.03,
        "admissible_pf": 0.004,
        "options": [
            {"id": "a", "cost": 50, "renews": ["a"]},
            {"id": "bc", "cost": 90, "renews": ["b", "c"]},
            {"id": "all", "cost": 130, "renews": ["a", "b", "c"]},
        ],
        "structure": {
            "variables": {name.upper(): normal(mean, 0.5) for name, mean in strength.items()} | {"S": normal(4, 1.2)},
            "definitions": {"loss": "age / 100"},
            "limit_states": {name: f"{name.upper()} - {100 * rate} * loss - S" for name, rate in rates.items()},
            "system": {"cut_sets": cut_sets},
        },
    }
    z = np.linspace(-9, 9, 721)

    def pf_of(year, renewed):
        given_load = {
            name: ndtr((4 + 1.2 * z - mean + rates[name] * (year - renewed.get(name, 0))) / 0.5)
            for name, mean in strength.items()
        }
        stands = np.prod([1 - np.prod([given_load[name] for name in each], axis=0) for each in cut_sets], axis=0)
        return np.average(1 - stands, weights=np.exp(-z * z / 2))

    expected = {tuple(works): (cost, pf) for cost, works, pf in all_strategies(request, pf_of)}
    result = run(request)
    assert tuple(works_of(result.best)) == next(iter(expected))
    assert result.search.admissible == len(expected)
    for strategy in result.interventions:
        assert strategy.pf == pytest.approx(expected[tuple(works_of(strategy))][1], rel=0.05)


def test_a_margin_without_randomness_is_renewed_before_it_runs_out():
    assert years_of(run(corroding("20.5 - age")).best) == [20, 40]


def test_renewal_cannot_help_a_limit_state_that_only_uses_the_year():
    with pytest.raises(NoStrategy, match="in year 25: even with everything renewed") as caught:
        run(corroding("R * (1 - 0.011 * t) - S"))
    assert caught.value.unmaintained.first_year_above == 25
    assert "must use 'age'" in caught.value.warnings[0]


def test_a_margin_that_becomes_undefined_names_the_age():
    with pytest.raises(AnalysisFailed, match=r"At age = 51: The limit state 'bending' is not a number"):
        run(corroding("R * sqrt(1 - age / 50) - S"))


def test_a_parameter_that_leaves_its_range_names_the_year():
    request = corroding()
    request["structure"]["variables"]["S"]["std"] = "0.8 - 0.02 * t"
    with pytest.raises(InvalidRequest, match=r"At t = 4\d, .* std must not be negative"):
        run(request)


@pytest.mark.parametrize(
    ("fields", "field", "cure"),
    [
        ({"components": {"deck": {"model": "weibull", "shape": 2, "scale": 9}}}, "components", "either"),
        ({"structure": None}, "components", "either"),
        ({"system": {"cut_sets": [["bending"]]}}, "system", "structure.system"),
        ({"ages": {"bendng": 3}}, "ages.bendng", "Did you mean 'bending'"),
        ({"limit_state": "R - S * year"}, "structure.limit_states.bending", "Unknown name 'year'"),
    ],
)
def test_a_bad_request_names_the_field_and_the_cure(fields, field, cure):
    with pytest.raises(InvalidRequest) as caught:
        parse_job({"kind": "lifecycle", "input": corroding(**fields)})
    assert caught.value.problems[0].field == f"input.{field}"
    assert cure in caught.value.problems[0].message


def test_a_result_stored_before_there_were_criteria_is_still_reported():
    result = run(corroding()).model_dump(exclude={"criterion", "learning"})
    for curve in (result["unmaintained"], result["best"], *result["interventions"]):
        for name in ("annual_pf", "annual_std_error", "cumulative_pf", "cumulative_std_error"):
            del curve[name]
    assert "the admissible pf" in report.answer({}, result)[1]
    assert not report.sections({}, result)[1].blocks
    assert list(report.records(result)["years"][0]["best"]) == ["pf", "beta", "std_error"]
