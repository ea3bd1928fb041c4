"""Binomial and Poisson counts against scipy.stats, and jobs that use them against exact sums."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from benchmarks.column import measurement
from benchmarks.problems import normal
from spanplan.core.probability.model.counts import CountDistribution
from spanplan.core.probability.model.distributions import Discrete
from spanplan.core.probability.model.nataf import hermite_coefficients, score_correlation
from spanplan.core.probability.model.variables import DistributionSpec
from tests.jobs import refusal, replacement, run, structure, works

BROKEN = np.arange(41)
MARGIN, LOAD = "(40 - k) * 25 - S", normal(700, 50)
PF_GIVEN = ndtr((700 - 25 * (40 - BROKEN)) / 50)
SHARE = {"dist": "beta", "mean": 2 / 22, "std": stats.beta(2, 20).std(), "lower": 0, "upper": 1}


def binomial(n, p):
    return {"dist": "binomial", "n": n, "p": p}


def poisson(mean):
    return {"dist": "poisson", "mean": mean}


def assert_near(pf, error, exact):
    assert abs(pf - exact) < 4 * error < 0.25 * exact


@pytest.mark.parametrize(
    ("spec", "twin"),
    [
        (binomial(40, 0.05), stats.binom(40, 0.05)),
        ({"dist": "binomial", "trials": 300, "probability": 0.999}, stats.binom(300, 0.999)),
        (binomial(1e7, 1e-9), stats.binom(10**7, 1e-9)),
        ({"dist": "poisson", "rate": 1e-6}, stats.poisson(1e-6)),
        (poisson(1e6), stats.poisson(1e6)),
    ],
)
def test_a_fixed_count_lists_its_probabilities_far_into_the_tails(spec, twin):
    count = DistributionSpec(**spec).distribution()
    assert isinstance(count, Discrete)
    assert twin.sf(count.values[-1]) < 1e-290
    assert count.probabilities[1:-1] == pytest.approx(twin.pmf(count.values[1:-1]), rel=1e-6, abs=0)


@pytest.mark.parametrize("dist", ["binomial", "poisson"])
def test_parameters_broadcast(dist):
    rng = np.random.default_rng(0)
    n, p, mean = rng.integers(1, 200, 50), rng.random(50) ** 4, rng.lognormal(0, 3, 50)
    count = CountDistribution(dist, {"n": n, "p": p} if dist == "binomial" else {"mean": mean})
    twin = stats.binom(n, p) if dist == "binomial" else stats.poisson(mean)
    z = np.linspace(-6, 6, 25)[:, None]
    k = count.from_normal(z)
    assert np.array_equal(k, twin.ppf(ndtr(z)))
    assert count.cdf(k + 0.5) == pytest.approx(twin.cdf(k), rel=1e-9, abs=0)
    assert ndtr(-count.to_normal(k)) == pytest.approx(twin.sf(k), rel=1e-9, abs=0)
    far = count.from_normal(30.0)
    assert (count.to_normal(far - 1) < 30).all()
    assert (count.to_normal(far) >= 30).all()


def test_the_ends_of_the_domain_are_constants_and_beyond_them_is_nan():
    count = CountDistribution("binomial", {"n": [5, 5, 0, 5, 2.5], "p": [0, 1, 0.3, 1.1, 0.3]})
    assert np.array_equal(count.from_normal(1.0), [0, 5, 0, np.nan, np.nan], equal_nan=True)
    assert np.array_equal(count.to_normal(2), [np.inf, -np.inf, np.inf, np.nan, np.nan], equal_nan=True)
    assert not count.is_constant
    assert CountDistribution("poisson", {"mean": np.zeros(3)}).is_constant


def test_correlated_counts_have_the_correlation_asked_for():
    first, second = (DistributionSpec(**each).distribution() for each in (poisson(0.7), binomial(20, 0.2)))
    root = score_correlation(hermite_coefficients(first), hermite_coefficients(second), 0.6)
    a, b = np.random.default_rng(0).standard_normal((2, 200_000))
    values = first.from_normal(a), second.from_normal(root * a + np.sqrt(1 - root**2) * b)
    assert np.corrcoef(*values)[0, 1] == pytest.approx(0.6, abs=0.006)


@pytest.mark.parametrize(
    ("margin", "variables", "exact"),
    [
        ("11.5 - k", {"k": binomial(40, 0.01)}, stats.binom(40, 0.01).sf(11)),
        ("10480.5 - k", {"k": poisson(1e4)}, stats.poisson(1e4).sf(10480)),
        ("where(k == 10350, -1, 1)", {"k": poisson(1e4)}, stats.poisson(1e4).pmf(10350)),
        ("6 - x - 5 * k", {"k": poisson(1e-5), "x": normal()}, stats.poisson(1e-5).pmf(BROKEN) @ ndtr(5 * BROKEN - 6)),
        ("29.5 - k", {"k": binomial(40, "q"), "q": SHARE}, stats.betabinom(40, 2, 20).sf(29)),
        ("9.5 - k", {"k": binomial("m", 0.1), "m": poisson(15)}, stats.poisson(1.5).sf(9)),
    ],
)
def test_rare_counts_are_found(margin, variables, exact):
    result = run("reliability", structure=structure(margin, **variables), target_cov=0.02)
    assert_near(result.pf, result.std_error, exact)


@pytest.mark.parametrize(
    ("observations", "weights"),
    [
        ([{"quantity": "a", "value": 5}, {"quantity": "b", "value": 1}], stats.betabinom(40, 8, 54).pmf(BROKEN)),
        (
            [{"quantity": "k", "value": 7, "error": normal(0, 1.5)}],
            stats.betabinom(40, 2, 20).pmf(BROKEN) * stats.norm(7, 1.5).pdf(BROKEN),
        ),
    ],
)
def test_counts_that_are_read_teach_their_shared_probability(observations, weights):
    spec = structure(MARGIN, k=binomial(40, "q"), a=binomial(20, "q"), b=binomial(20, "q"), q=SHARE, S=LOAD)
    result = run("reliability", structure=spec, observations=observations, target_cov=0.04)
    assert_near(result.pf, result.std_error, weights @ PF_GIVEN / weights.sum())
    assert result.warnings == []


def test_a_decision_values_counting_and_works_that_mend_some():
    spec = structure("(40 - k + mended) * 25 - S", k=binomial(40, 0.15), S=LOAD) | {"constants": {"mended": 0}}
    mend = works("mend", 500, {"mended": "some"}, variables={"some": binomial("k", 0.5)})
    actions = [measurement("count", "k", normal(0, 0)) | {"cost": 0}, mend, replacement(100)]
    result = run("decision", structure=spec, consequence=3000, actions=actions, target_cov=0.01)
    mended, chances = result.actions["mend"], stats.binom(40, 0.15).pmf(BROKEN)
    assert_near(mended.pf, mended.pf * mended.cov, stats.binom(40, 0.075).pmf(BROKEN) @ PF_GIVEN)
    exact = 3000 * chances @ PF_GIVEN - chances @ np.minimum(100, 3000 * PF_GIVEN)
    count = result.measurements["count"]
    assert_near(count.information_value, count.information_value_std_error, exact)
    assert_near(count.perfect_information_value, count.perfect_information_value_std_error, exact)


def test_a_probability_may_grow_with_age():
    spec = structure(MARGIN, k=binomial(40, "0.02 * age"), S=LOAD)
    options = [{"id": "new", "cost": 100, "renews": ["g"]}]
    result = run("lifecycle", structure=spec, horizon=3, discount_rate=0, admissible_pf=0.05, options=options)
    exact = [stats.binom(40, 0.02 * age).pmf(BROKEN) @ PF_GIVEN for age in range(4)]
    assert result.unmaintained.pf == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("box", ["free", "parametric"])
@pytest.mark.parametrize("p", [[0.03, 0.08], "2 * half"])
def test_bounds_lie_at_the_ends_of_a_probability(box, p):
    spec = structure(MARGIN, k=binomial(40, p), S=LOAD) | {"constants": {"half": [0.015, 0.04]}}
    found = run("bounds", structure=spec, box=box, target_cov=0.01).modes["g"]
    exact = [stats.binom(40, end).pmf(BROKEN) @ PF_GIVEN for end in (0.03, 0.08)]
    assert [found.lower, found.upper] == pytest.approx(exact, rel=0.04)


@pytest.mark.parametrize(
    ("kind", "variable", "field", "words"),
    [
        ("reliability", binomial(2.5, 0.1), "n", "whole number"),
        ("reliability", {"dist": "binomial", "n": 3, "probability": 1.1}, "probability", "between 0 and 1"),
        ("reliability", {"dist": "binomial", "n": 3}, "p", "Add it"),
        ("reliability", binomial(3, 0.1) | {"trials": 3}, "trials", "not both"),
        ("reliability", {"dist": "poisson", "rate": -1}, "rate", "negative"),
        ("reliability", poisson(1e9), "mean", "Use a normal"),
        ("reliability", poisson(2) | {"std": 1}, "std", "Remove it"),
        ("reliability", poisson(2) | {"truncate": [0, 3]}, "truncate", "min(count"),
        ("bounds", binomial([30, 40], 0.1), "n", "cannot be an interval"),
        ("bounds", binomial("2 * c", 0.1), "n", "the interval of 'c'"),
    ],
)
def test_a_bad_count_is_refused_with_field_and_cure(kind, variable, field, words):
    constants = {"c": [15, 20]} if kind == "bounds" else {}
    found, message = refusal(kind, structure=structure("5 - k", k=variable) | {"constants": constants})
    assert (found, words in message) == (f"structure.variables.k.{field}", True)


def test_a_count_cannot_be_an_error():
    actions = [measurement("m", "k", poisson(1)), replacement()]
    found, _ = refusal("decision", structure=structure("5 - k", k=poisson(1)), consequence=1, actions=actions)
    assert found == "actions[0].error.dist"
