from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks.problems import HARD, PUBLIC, lognormal, normal, tail, uniform
from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.probability.estimators.importance_sampling import estimate_pf
from spanplan.core.structure.reliability import analysis
from tests.jobs import refusal, run, structure

PROBLEMS = PUBLIC | HARD
SAMPLING = ["auto", "monte_carlo", "importance_sampling", "subset_simulation"]
LINEAR = structure("R - S", R=normal(10, 2), S=normal(4, 1))


def solve(problem, **options):
    return run("reliability", **PROBLEMS[problem].job(**options)["input"])


@pytest.mark.parametrize("name", PROBLEMS)
def test_auto_is_right_without_tuning(name):
    result = solve(name)
    assert result.converged
    assert result.cov <= 0.02
    assert result.pf == pytest.approx(PROBLEMS[name].pf, rel=0.08, abs=0)
    assert result.warnings == []


@settings(max_examples=25, derandomize=True, deadline=None)
@given(slopes=st.lists(st.floats(0.1, 10), min_size=1, max_size=8), beta=st.floats(-3, 8), unit=st.integers(-9, 9))
def test_any_plane_in_any_unit(slopes, beta, unit):
    terms = " - ".join(f"{slope} * x{at}" for at, slope in enumerate(slopes))
    variables = {f"x{at}": normal() for at in range(len(slopes))}
    margin = f"1e{unit} * ({beta * np.linalg.norm(slopes)} - {terms})"
    assert run("reliability", structure=structure(margin, **variables)).beta == pytest.approx(beta, abs=0.06)


@pytest.mark.parametrize("method", SAMPLING)
def test_sampling_methods_meet_the_precision_asked(method):
    result = run("reliability", structure=LINEAR, method=method, target_cov=0.03)
    assert result.cov <= 0.03
    assert abs(result.pf - tail(6 / 5**0.5)) < 4 * result.std_error


@pytest.mark.parametrize("method", ["form", "sorm"])
def test_a_plane_is_exact_to_first_order(method):
    result = run("reliability", structure=LINEAR, method=method)
    assert (result.beta, result.cov) == (pytest.approx(6 / 5**0.5), None)
    assert result.design_points[0].values == pytest.approx({"R": 5.2, "S": 5.2})
    assert result.importance_factors == pytest.approx({"R": 0.8, "S": 0.2})


def test_sorm_corrects_for_curvature_and_form_is_flagged():
    form, sorm = solve("RP22", method="form"), solve("RP22", method="sorm")
    assert form.beta == pytest.approx(2.5)
    assert "Do not rely" in form.warnings[0]
    assert sorm.pf == pytest.approx(PUBLIC["RP22"].pf, rel=0.02)
    assert sorm.warnings == []


def test_form_does_not_cycle_on_a_cubic():
    assert solve("cycling search", method="form").beta == pytest.approx(2.2260, abs=1e-3)


@pytest.mark.parametrize("method", ["form", "sorm", "importance_sampling", "subset_simulation"])
def test_a_named_method_says_when_it_did_not_converge(method):
    with pytest.raises(AnalysisFailed, match="did not converge"):
        solve("jump with no slope", method=method)


def test_monte_carlo_that_sees_no_failure_says_so():
    result = solve("RP107", method="monte_carlo", max_samples=10_000)
    assert not result.converged
    assert "too small for this method" in result.warnings[0]


@pytest.mark.parametrize("method", ["auto", "form"])
def test_cut_sets_and_each_limit_state(method):
    spec = structure({"a": "2 - x", "b": "1.5 - y", "c": "3.2 - z"}, x=normal(), y=normal(), z=normal())
    result = run("reliability", structure=spec | {"system": {"cut_sets": [["a", "b"], ["c"]]}}, method=method)
    assert result.pf == pytest.approx(1 - (1 - tail(2) * tail(1.5)) * (1 - tail(3.2)), rel=0.06)
    assert [each.beta for each in result.limit_states.values()] == pytest.approx([2, 1.5, 3.2], abs=0.03)
    assert [(point.cut_set, round(point.beta, 3)) for point in result.design_points] == [
        (["a", "b"], 2.5),
        (["c"], 3.2),
    ]


def test_all_four_design_points_are_listed():
    assert [point.beta for point in solve("RP111").design_points] == pytest.approx([5] * 4)


def test_importance_does_not_depend_on_the_order_of_correlated_variables():
    pair = {"correlations": [{"between": ["R", "S"], "rho": 0.6}]}
    for variables in ({"R": normal(10, 2), "S": normal(4, 1)}, {"S": normal(4, 1), "R": normal(10, 2)}):
        result = run("reliability", structure=structure("R - S", **variables) | pair)
        assert result.importance_factors == pytest.approx({"R": 0.8, "S": 0.2}, abs=1e-4)
        assert result.pf == pytest.approx(tail(6 / 2.6**0.5), rel=0.06)


def test_a_variable_with_no_spread_has_no_importance():
    result = run("reliability", structure=structure("k - S", k=normal(3, 0), S=normal()))
    assert result.importance_factors == {"k": 0, "S": 1}


def test_smallest_values_have_their_tail_below():
    spec = structure("R - 15", R={"dist": "gumbel_min", "mean": 30, "std": 3})
    scale = 3 * 6**0.5 / np.pi
    assert run("reliability", structure=spec).pf == pytest.approx(
        stats.gumbel_l.cdf(15, 30 + np.euler_gamma * scale, scale), rel=0.03
    )


@pytest.mark.parametrize(
    ("spec", "pf", "words"),
    [
        (structure("r - s", r=uniform(2, 3), s=uniform(0, 1)), 0, "No failure was found"),
        (structure("x - 5000", x=normal()), 1, "No survival was found"),
        (structure("x - 1", x=normal(1, 0)), 1, "No random variable"),
    ],
)
def test_events_that_never_or_always_happen(spec, pf, words):
    result = run("reliability", structure=spec)
    assert (result.pf, result.beta) == (pf, None)
    assert words in result.warnings[0]


def test_nan_that_occurs_names_the_limit_state_and_the_values():
    with pytest.raises(AnalysisFailed, match=r"'overtopping' is not a number .* depth = -"):
        run("reliability", structure=structure({"overtopping": "20 - sqrt(depth)"}, depth=normal(5, 3)))


def test_nan_from_a_dependent_parameter_names_the_variable():
    with pytest.raises(AnalysisFailed, match="parameters of 'R'"):
        run("reliability", structure=structure("R - 0.1", m=normal(1, 1), R=lognormal("m", 0.1)))


def test_nan_too_rare_to_matter_is_no_error():
    result = run("reliability", structure=structure("sqrt(R) - sqrt(7)", R=normal(10, 1)))
    assert result.pf == pytest.approx(tail(3), rel=0.03)


def test_failure_beyond_the_end_of_a_table_is_flagged():
    spec = structure("R - interp(S, [0, 1], [0, 1])", R=normal(2, 0.3), S=normal(0.8, 0.3))
    assert "interp table from 0 to 1" in run("reliability", structure=spec).warnings[0]


def test_a_missed_precision_is_reported():
    result = solve("RP8", target_cov=1e-4, max_samples=20_000)
    assert not result.converged
    assert "did not converge" in result.warnings[0]


def test_an_option_that_would_be_ignored_is_refused():
    assert refusal("reliability", structure=LINEAR, method="form", target_cov=0.1)[0] == "target_cov"


def test_the_seed_fixes_the_result():
    first, again, other = (run("reliability", seed, structure=LINEAR) for seed in (1, 1, 2))
    assert first == again
    assert first.pf != other.pf


@pytest.mark.parametrize("seed", range(6))
def test_no_limit_state_in_series_is_likelier_than_the_system(seed):
    spec = structure({"main": "3 - x - 0.05 * y^2", "minor": "5 - y"}, x=normal(), y=normal())
    result = run("reliability", seed, structure=spec)
    main = result.limit_states["main"]
    assert main.pf - result.pf < 4 * np.hypot(main.std_error, result.std_error)
    assert result.warnings == []


def test_a_limit_state_likelier_than_its_system_puts_the_system_in_doubt(monkeypatch):
    def halving_the_system(event, *arguments, **options):
        found = estimate_pf(event, *arguments, **options)
        return replace(found, pf=found.pf / len(event.cut_sets))

    monkeypatch.setattr(analysis, "estimate_pf", halving_the_system)
    result = run("reliability", structure=structure({"main": "3 - x", "minor": "5 - y"}, x=normal(), y=normal()))
    assert result.limit_states["main"].pf == pytest.approx(2 * result.pf, rel=0.1)
    assert "in doubt" in result.warnings[0]
