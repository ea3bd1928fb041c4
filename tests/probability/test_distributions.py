from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import brentq
from scipy.special import ndtr

from spanplan.core.probability.model.distributions import Continuous, Discrete, moments
from spanplan.core.probability.model.families import FAMILIES

FORMS = [(dist, form) for dist, forms in FAMILIES.items() for form in range(len(forms))]


def member(dist, mean, cov, truncate=None, form=0):
    """A distribution of any family with about this mean and spread."""
    given = {"mean": mean, "std": cov * mean, "lower": -mean, "mode": 0.8 * mean, "upper": 4 * mean}
    shape = 0.25 - cov if dist in ("gev", "pareto") else 3 + 1 / cov
    given |= {"location": mean, "scale": cov * mean, "shape": shape, "df": shape}
    given |= {"log_mean": np.log(mean), "log_std": cov}
    return Continuous(dist, {name: given[name] for name in FAMILIES[dist][form].parameters}, truncate)


def exceedance(variable, x):
    return ndtr(-variable.to_normal(x))


@pytest.mark.parametrize(("dist", "form"), FORMS)
@settings(max_examples=12, derandomize=True, deadline=None)
@given(mean=st.floats(1e-6, 1e9), cov=st.floats(0.002, 0.6), cut=st.booleans())
def test_every_family_is_consistent(dist, form, mean, cov, cut):
    parent = member(dist, mean, cov, form=form)
    if "std" in parent.parameters:
        assert moments(parent) == pytest.approx((mean, cov * mean), rel=1e-4)
    variable = member(dist, mean, cov, tuple(parent.from_normal(np.array([-0.5, 2.0]))), form) if cut else parent
    z = np.linspace(-4, 4, 33)
    x = variable.from_normal(z)
    assert (np.diff(x) > 0).all()
    assert variable.to_normal(x) == pytest.approx(z, abs=1e-5)
    slope = (variable.from_normal(z + 1e-3) - variable.from_normal(z - 1e-3)) / 2e-3
    assert np.exp(variable.log_density(x)) * slope == pytest.approx(stats.norm.pdf(z), rel=2e-3)


@pytest.mark.parametrize(
    ("dist", "twin"),
    [
        ("normal", stats.norm(3, 2)),
        ("lognormal", stats.lognorm(0.4, scale=7)),
        ("gumbel", stats.gumbel_r(5, 2)),
        ("gumbel_min", stats.gumbel_l(5, 2)),
        ("frechet", stats.invweibull(4.5, scale=3)),
        ("weibull", stats.weibull_min(42, scale=400)),
        ("weibull", stats.weibull_min(0.4, scale=2)),
        ("gamma", stats.gamma(2.5, scale=3)),
        ("exponential", stats.expon(scale=3)),
    ],
)
def test_both_tails_hold_to_1e_minus_30(dist, twin):
    given = {"mean": twin.mean(), "std": twin.std()}
    variable = Continuous(dist, {name: given[name] for name in FAMILIES[dist][0].parameters})
    for chance in (1e-3, 1e-15, 1e-30):
        z = stats.norm.isf(chance)
        assert twin.cdf(variable.from_normal(-z)) == pytest.approx(chance, rel=1e-6, abs=0)
        assert twin.sf(variable.from_normal(z)) == pytest.approx(chance, rel=1e-6, abs=0)
        assert exceedance(variable, twin.isf(chance)) == pytest.approx(chance, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("dist", "parameters", "twin"),
    [
        ("uniform", {"lower": 2, "upper": 5}, stats.uniform(2, 3)),
        ("triangular", {"lower": 2, "mode": 3, "upper": 6}, stats.triang(0.25, 2, 4)),
        ("triangular", {"lower": 2, "mode": 2, "upper": 6}, stats.triang(0, 2, 4)),
        ("triangular", {"lower": 2, "mode": 6, "upper": 6}, stats.triang(1, 2, 4)),
        ("beta", {"mean": 3, "std": 1, "lower": 1, "upper": 6}, stats.beta(2, 3, 1, 5)),
    ],
)
def test_bounded_families(dist, parameters, twin):
    variable, z = Continuous(dist, parameters), np.linspace(-5, 5, 21)
    assert variable.from_normal(z) == pytest.approx(twin.ppf(stats.norm.cdf(z)))
    assert variable.cdf(np.linspace(0, 7, 29)) == pytest.approx(twin.cdf(np.linspace(0, 7, 29)))


NATIVE = [
    ("normal", {"location": 3, "scale": 2}, stats.norm(3, 2)),
    ("lognormal", {"log_mean": 2, "log_std": 0.4}, stats.lognorm(0.4, scale=np.exp(2))),
    ("lognormal", {"log_mean": 0, "log_std": 0.4, "location": 5}, stats.lognorm(0.4, 5)),
    ("gumbel", {"location": 5, "scale": 2}, stats.gumbel_r(5, 2)),
    ("gumbel_min", {"location": 5, "scale": 2}, stats.gumbel_l(5, 2)),
    ("frechet", {"location": 1, "scale": 3, "shape": 1.5}, stats.invweibull(1.5, 1, 3)),
    ("weibull", {"scale": 3, "shape": 1.5}, stats.weibull_min(1.5, 0, 3)),
    ("weibull", {"location": -4, "scale": 3, "shape": 2}, stats.weibull_min(2, -4, 3)),
    ("gamma", {"location": 1, "scale": 3, "shape": 2.5}, stats.gamma(2.5, 1, 3)),
    ("exponential", {"location": 1, "scale": 3}, stats.expon(1, 3)),
    ("student_t", {"location": 1, "scale": 3, "shape": 4}, stats.t(4, 1, 3)),
    *[("student_t", {"scale": 2, "df": df}, stats.t(df, 0, 2)) for df in (2, 3, 5.5, 17, 30, 45, 1e3, 1e9)],
    # SciPy's shape of the GEV has the other sign.
    *[("gev", {"location": 5, "scale": 2, "shape": k}, stats.genextreme(-k, 5, 2)) for k in (-0.3, 0, 1e-12, 0.7)],
    *[("pareto", {"scale": 2, "shape": k}, stats.genpareto(k, 0, 2)) for k in (-0.3, 0, 1e-12, 0.7)],
]


@pytest.mark.parametrize(("dist", "parameters", "twin"), NATIVE)
def test_native_parameters_are_those_of_scipy(dist, parameters, twin):
    variable, z, x = Continuous(dist, parameters), np.linspace(-4, 4, 17), np.linspace(-20.1, 30, 41)
    assert variable.from_normal(z) == pytest.approx(twin.ppf(stats.norm.cdf(z)))
    assert variable.cdf(x) == pytest.approx(twin.cdf(x))
    assert np.exp(variable.log_density(x)) == pytest.approx(twin.pdf(x))
    for chance in (1e-15, 1e-30, 1e-100, 1e-200, 1e-299):
        for sign, end, ours, theirs in zip(
            (-1, 1), twin.support(), (variable.cdf, partial(exceedance, variable)), (twin.cdf, twin.sf), strict=True
        ):
            if end == 0 or np.isinf(end):  # next to any other end, a float cannot hold the distance from it
                value = variable.from_normal(sign * stats.norm.isf(chance))
                assert [ours(value), theirs(value)] == pytest.approx([chance] * 2, rel=1e-6, abs=0)


def test_a_cauchy_tail_holds_where_its_square_overflows():
    cauchy = Continuous("student_t", {"scale": 1, "df": 1})
    assert cauchy.from_normal(stats.norm.isf(1e-299)) == pytest.approx(1e299 / np.pi)
    assert cauchy.cdf(-1e300 / np.pi) == pytest.approx(1e-300, rel=1e-6, abs=0)
    assert cauchy.log_density(1e200) == pytest.approx(-np.log(np.pi) - 400 * np.log(10))


@pytest.mark.parametrize("shape", [0, 1e-9, -2.9e-4, 3.1e-4, 0.2])
def test_the_moments_of_a_gev_hold_near_the_gumbel(shape):
    assert moments(Continuous("gev", {"mean": 1, "std": 2, "shape": shape})) == pytest.approx((1, 2), rel=1e-8)


@pytest.mark.parametrize(
    ("dist", "parameters", "value"),
    [
        ("lognormal", {"log_mean": 1, "log_std": 0}, np.e),
        ("gev", {"location": 4, "scale": 0, "shape": 0.7}, 4),
        ("gamma", {"scale": 2, "shape": 0}, 0),
        ("student_t", {"mean": 3, "std": 0, "df": 5}, 3),
    ],
)
def test_no_spread_makes_a_constant(dist, parameters, value):
    variable = Continuous(dist, parameters)
    assert variable.is_constant
    assert variable.from_normal(np.array([-3.0, 3.0])) == pytest.approx(value)


def test_without_a_variance_the_moments_are_those_of_the_core():
    parameters = {"location": 1, "scale": 3, "df": 2}
    assert moments(Continuous("student_t", parameters)) == pytest.approx((1, 3 * stats.t.ppf(stats.norm.cdf(1), 2)))
    assert not Continuous("student_t", parameters, (0, None)).has_variance
    assert Continuous("student_t", parameters, (0, 9)).has_variance
    assert Continuous("pareto", {"scale": 1, "shape": 0.5}, (None, 9)).has_variance


@pytest.mark.parametrize(("low", "high"), [(10, 39), (-39, -10), (None, -20), (-1, None)])
def test_truncation_far_in_a_tail(low, high):
    variable, z = Continuous("normal", {"mean": 0, "std": 1}, (low, high)), np.linspace(-4, 4, 9)
    twin = stats.truncnorm(-np.inf if low is None else low, np.inf if high is None else high)
    assert variable.from_normal(z) == pytest.approx(twin.ppf(stats.norm.cdf(z)))


def weibull_with_moments(mean, std):
    shape = brentq(lambda k: stats.weibull_min.std(k) / stats.weibull_min.mean(k) - std / mean, 1, 100)
    return stats.weibull_min(shape, scale=mean / stats.weibull_min.mean(shape))


def test_parameters_may_differ_by_sample():
    variable = Continuous("weibull", {"mean": np.array([10.0, 20.0, -1.0]), "std": np.array([1.0, 0.0, 1.0])})
    first, constant, invalid = variable.from_normal(np.ones(3))
    assert first == pytest.approx(weibull_with_moments(10, 1).ppf(ndtr(1)))
    assert constant == 20
    assert np.isnan(invalid)


def test_discrete_values_are_sorted_and_merged():
    variable = Discrete([5, 1, 5, 9, 7], [0.25, 0.5, 0.25 - 1e-12, 1e-12, 0])
    assert variable.from_normal(np.array([-1, 1, 7.0, 7.1])).tolist() == [1, 5, 5, 9]
    assert exceedance(variable, 5) == pytest.approx(1e-12, rel=1e-9, abs=0)
