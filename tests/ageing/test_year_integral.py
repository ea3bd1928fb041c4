"""A year's chance of failing, and the likelihood of what it showed, against closed forms and dense grids."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from spanplan.core.probability.ageing.annual import AnnualFailure, Service, year_of
from spanplan.core.probability.ageing.timeline import Timeline
from spanplan.core.probability.model.observations import Observation
from spanplan.core.probability.model.spec import AgeingStructure
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.history import history_of
from tests.jobs import discrete, structure

X = np.linspace(-2, 2, 9)  # the one lasting variable, which is standard normal
TODAY = {"t": np.zeros(1), "age": np.zeros(1)}


def normal(mean=0, std=1, **more):
    return {"dist": "normal", "mean": mean, "std": std, **more}


def yearly(mean=0, std=1):
    return normal(mean, std, yearly=True)


def built(margins, extra=None, **variables):
    return Structure.of(AgeingStructure(**structure(margins, x=normal(), **variables), **(extra or {})))


def at_x(model):
    u = np.zeros((model.dimension, 1, len(X)))
    u[0] = X
    return model.at(u)


def annual_pf(model):
    found = AnnualFailure(model, TODAY)
    assert not found.warnings
    return found.pf(at_x(model).subset(slice(None)), {"t": 0, "age": 0})[0]


def between(low, high):
    return ndtr(-low) - ndtr(-high)


BETA = 4 + X
ONE_VARIABLE = {
    "4 + x - w": ndtr(-BETA),
    "4 + x + w": ndtr(-BETA),
    "(4 + x) * 3 - (w + 2 * w)": ndtr(-BETA),
    "x - w * (x - 0.25)": ndtr(-X / np.abs(X - 0.25)),
    "4 + x - max(w, 0)^1.5": ndtr(-(BETA ** (2 / 3))),
    "exp(4 + x) - exp(w)": ndtr(-BETA),
    "1 / (10 + w) - 1 / (14 + x)": ndtr(-BETA),
    "log(14 + x) - log(10 + w)": ndtr(-BETA),
    "sqrt(14 + x) - sqrt(10 + w)": ndtr(-BETA),
    "4.1 + x - min(w, 4)": np.where(BETA < 4, ndtr(-BETA - 0.1), 0),
    "4 + x - interp(w, [0, 2, 10], [0, 2, 18])": ndtr(-(1 + BETA / 2)),
    "4 + x - where(x > 0, 2 * w, w)": ndtr(-np.where(X > 0, BETA / 2, BETA)),
    "(4 + x)^2 - w^2": 2 * ndtr(-BETA),
    "(4 + x)^3 + 4 + x - w^3 - w": ndtr(-BETA),
    "abs(w - 4 - x) - 0.2": between(BETA - 0.2, BETA + 0.2),
    "1 - 2 * exp(-((w - 4 - x) / 0.001)^2)": between(*(BETA + each * np.log(2) ** 0.5 for each in (-1e-3, 1e-3))),
    "where(w > 4 + x and w < 4.01 + x, -1, 1)": between(BETA, BETA + 0.01),
    "(4 + x)^3 + (4 + x) * (5 + x) - w^3 - w * (5 + x)": ndtr(-BETA),
    "(w - 4 - x) * (w - 4.01 - x)": between(BETA, BETA + 0.01),
    "4 + x - floor(w)": ndtr(-np.ceil(BETA)),
}


@pytest.mark.parametrize("margin", ONE_VARIABLE)
def test_one_yearly_variable_is_integrated_exactly(margin):
    assert annual_pf(built(margin, w=yearly())) == pytest.approx(ONE_VARIABLE[margin], rel=1e-6)


@pytest.mark.parametrize(
    ("cut_sets", "expected"),
    [
        ([["up"], ["down"]], ndtr(-BETA) + ndtr(-3)),
        ([["up", "further"]], ndtr(-np.maximum(BETA, 4.25))),
        ([["up", "below"]], np.maximum(between(BETA, 5), 0)),
        ([["up", "lasting"], ["down"]], ndtr(-BETA) * (X <= -1) + ndtr(-3)),
    ],
)
def test_systems_under_one_load(cut_sets, expected):
    margins = {"up": "4 + x - w", "down": "3 + w", "further": "4.25 - w", "below": "w - 5", "lasting": "x + 1"}
    model = built(margins, {"system": {"cut_sets": cut_sets}}, w=yearly())
    assert annual_pf(model) == pytest.approx(expected, rel=1e-6, abs=1e-15)


@pytest.mark.parametrize(
    ("count", "error"),
    [
        (2, 0.01),
        (3, 0.01),
        pytest.param(4, 0.01, marks=pytest.mark.slow),
        pytest.param(6, 0.03, marks=pytest.mark.slow),
    ],
)
def test_a_sum_of_yearly_loads(count, error):
    """From five loads on, the fine rule is quasi-random and not a grid."""
    stds = 0.8 ** np.arange(count)
    loads = {f"w{at}": yearly(0, std) for at, std in enumerate(stds / np.linalg.norm(stds))}
    assert annual_pf(built("4 + x - " + " - ".join(loads), **loads)) == pytest.approx(ndtr(-BETA), rel=error)


@pytest.mark.parametrize("rho", [-0.5, 0.9])
def test_correlated_yearly_loads(rho):
    model = built("4 + x - a - b", {"correlations": [{"between": ["a", "b"], "rho": rho}]}, a=yearly(), b=yearly())
    assert annual_pf(model) == pytest.approx(ndtr(-BETA / np.sqrt(2 + 2 * rho)), rel=0.01)


def test_correlated_loads_on_limit_states_of_their_own():
    correlated = {"correlations": [{"between": ["a", "b"], "rho": 0.6}]}
    model = built({"one": "4 + x - a", "two": "3.5 - b"}, correlated, a=yearly(), b=yearly())
    b = np.linspace(-8, 3.5, 4001)[:, None]
    expected = ndtr(-3.5) + np.trapezoid(stats.norm.pdf(b) * ndtr((0.6 * b - BETA) / 0.8), b, axis=0)
    assert annual_pf(model) == pytest.approx(expected, rel=0.005)


def test_a_rare_impact_of_uncertain_size_on_top_of_the_traffic():
    hit = discrete([0, 1], [1 - 1e-4, 1e-4]) | {"yearly": True}
    model = built("5 + x - q - hit * size", q=yearly(), hit=hit, size=yearly(4, 3))
    expected = (1 - 1e-4) * ndtr(-5 - X) + 1e-4 * ndtr(-(1 + X) / np.sqrt(10))
    assert annual_pf(model) == pytest.approx(expected, rel=0.01)


def test_a_yearly_count_whose_mean_is_uncertain():
    model = built("3 - n", n={"dist": "poisson", "mean": "0.1 * exp(x)", "yearly": True})
    assert annual_pf(model) == pytest.approx(stats.poisson.sf(2, 0.1 * np.exp(X)), rel=1e-8)


def test_a_yearly_variable_whose_mean_is_yearly():
    model = built("4 + x - q", season=yearly(0, 0.6), q=yearly("season", 0.8))
    assert annual_pf(model) == pytest.approx(ndtr(-BETA), rel=0.01)


def test_limit_states_with_loads_of_their_own_and_one_in_common():
    model = built({"a": "4 + x - p - s", "b": "4.5 - q - s"}, p=yearly(), q=yearly(), s=yearly(0, 0.5))
    s = np.linspace(-5, 5, 2001)[:, None]
    safe = ndtr(4 + X - s) * ndtr(4.5 - s)
    assert annual_pf(model) == pytest.approx(np.trapezoid(stats.norm.pdf(s, 0, 0.5) * (1 - safe), s, axis=0), rel=0.01)


@pytest.mark.parametrize("loss", ["0.03 * age", "0.1 * max(age - 30 - 5 * x, 0)", "where(t == -17, 1, 0)"])
def test_a_few_years_stand_for_sixty(loss):
    model, years = built(f"5 + x - {loss} - w", w=yearly()), np.arange(-60.0, 0)
    service = Service(year_of(*Timeline.of(model, 60).through(years)))
    t, age = years[:, None], years[:, None] + 60
    lost = {"0.0": 0.03 * age, "0.1": 0.1 * np.maximum(age - 30 - 5 * X, 0), "whe": t == -17}[loss[:3]]
    found = service.log_survival(*(at_x(model)[node] for node in service.inputs))[0][0]
    assert found == pytest.approx(stats.norm.logcdf(5 + X - lost).sum(axis=0), rel=0.005)


Q = np.linspace(-8, 14, 44001)[:, None] + 0.00025  # no limit falls on a node
DENSITY = stats.gumbel_r.pdf(Q, 0.3 * X, 1.0)
SEEN = {
    "a close reading": ({"quantity": "q", "value": 2, "error": normal(0, 0.1)}, stats.norm.pdf(2 - Q, 0, 0.1)),
    "a vague reading": ({"quantity": "q", "value": 2, "error": normal(0, 3)}, stats.norm.pdf(2 - Q, 0, 3)),
    "a bounded error": (
        {"quantity": "q", "value": 2, "error": {"dist": "uniform", "lower": -0.4, "upper": 0.2}},
        stats.uniform.pdf(2 - Q, -0.4, 0.6),
    ),
    "repeats": (
        {"quantity": "q", "values": [2, 2.3, 1.9], "error": normal(0, 0.3)},
        stats.norm.pdf(np.array([2, 2.3, 1.9]) - Q, 0, 0.3).prod(axis=1, keepdims=True),
    ),
    "a factor": (
        {"quantity": "q + 9", "value": 11, "error": normal(1, 0.02), "error_mode": "multiplicative"},
        stats.norm.pdf(11 / (Q + 9), 1, 0.02) / (Q + 9),
    ),
    "an error that grows": (
        {"quantity": "q", "value": 2, "error": normal(0, "0.02 * (q + 9)")},
        stats.norm.pdf(2 - Q, 0, 0.02 * (Q + 9)),
    ),
    "a falling curve": (
        {"quantity": "(5 + x) / (q + 9)^0.5", "value": 1.5, "error": normal(0, 0.03)},
        stats.norm.pdf(1.5 - (5 + X) / np.sqrt(Q + 9), 0, 0.03),
    ),
    "next to a floor": (
        {"quantity": "max(q, 0)", "value": 0.2, "error": normal(0, 0.5)},
        stats.norm.pdf(0.2 - np.maximum(Q, 0), 0, 0.5),
    ),
    "off the scale": ({"quantity": "q", "above": 1.5}, Q > 1.5),
    "between two marks": (
        {"quantity": "q", "above": 1, "below": 2, "error": normal(0, 0.5)},
        ndtr((2 - Q) / 0.5) - ndtr((1 - Q) / 0.5),
    ),
    "a record, roughly": ({"quantity": "q", "above": 2.2, "error": normal(0, 0.05)}, ndtr((Q - 2.2) / 0.05)),
    "a finding": ({"probability": "Phi(q - 2)"}, ndtr(Q - 2)),
}


def log_likelihood(model, observations):
    """Less its mean, since a constant factor says nothing. Any coordinates that were added are averaged over."""
    before = model.dimension
    history = history_of(Timeline.of(model, 100), [Observation(**each) for each in observations])
    u = np.random.default_rng(0).standard_normal((model.dimension, len(X), 1 if model.dimension == before else 100_000))
    u[0] = X[:, None]
    logs = sum(each.log_likelihood(model.at(u.reshape(len(u), 1, -1))) for each in history.evidence)
    found = np.log(np.exp(logs.reshape(len(X), -1)).mean(axis=1))
    return found - found.mean(), model.dimension - before


@pytest.mark.parametrize("survived", [False, True])
@pytest.mark.parametrize("name", SEEN)
def test_what_a_year_showed_is_one_integral_with_its_survival(name, survived):
    model = built("2.5 + 0.15 * x - q", q={"dist": "gumbel", "location": "0.3 * x", "scale": 1, "yearly": True})
    observation, likelihood = SEEN[name]
    found, added = log_likelihood(model, [observation | {"year": -1}, *[{"survived_years": 1}] * survived])
    expected = np.log((DENSITY * likelihood * ((Q < 2.5 + 0.15 * X) | (not survived))).sum(axis=0))
    found, expected = found - found.max(), expected - expected.max()
    likely = expected > -9  # the rules are held to their tolerance only where the year is not all but impossible
    assert found[likely] == pytest.approx(expected[likely], abs=0.03 if added else 0.01)
    assert (found[~likely] < -8).all()
    assert not added or name == "next to a floor"


def test_a_load_that_was_read_exactly_while_another_was_not():
    model = built("4 + x - q - s", q=yearly("0.5 * x"), s=yearly(0, 0.7))
    records = {-1: 2.0, -2: 0.5, -3: 3.0}
    seen = [{"quantity": "q", "value": value, "year": year} for year, value in records.items()]
    found, added = log_likelihood(model, [{"survived_years": 4}, *seen])
    read = np.array(list(records.values()))[:, None]
    expected = (stats.norm.logpdf(read, 0.5 * X) + stats.norm.logcdf((4 + X - read) / 0.7)).sum(axis=0)
    expected += stats.norm.logcdf((4 + 0.5 * X) / np.hypot(1, 0.7))
    assert found == pytest.approx(expected - expected.mean(), abs=0.01)
    assert not added


def test_a_reading_of_two_yearly_loads_together():
    model = built("9 - q - s", q=yearly("x"), s=yearly(0, 0.7))
    found, added = log_likelihood(model, [{"quantity": "q + s", "value": 1.5, "error": normal(0, 0.1)}])
    expected = stats.norm.logpdf(1.5, X, np.sqrt(1.5))
    assert found == pytest.approx(expected - expected.mean(), abs=0.01)
    assert not added


def test_two_gauges_in_one_year_see_one_draw_and_in_two_years_do_not():
    def after(second_year):
        model, gauge = built("9 - q", q=yearly("x")), {"quantity": "q", "error": normal(0, 0.5)}
        return log_likelihood(model, [gauge | {"value": 1, "year": -1}, gauge | {"value": 2, "year": second_year}])[0]

    together, apart = -((1.5 - X) ** 2) / (2 * 1.125), -((1.5 - X) ** 2) / 1.25
    assert after(-0.5) == pytest.approx(together - together.mean(), abs=0.01)
    assert after(-2) == pytest.approx(apart - apart.mean(), abs=0.01)


def test_the_nodes_are_counted_on_the_extreme_years_too():
    """One node happens to be right for the lowest reading."""
    site = {"definitions": {"site": "where(x > 0, 1.5, 0)"}}
    read = np.array([1.0, 1.4, 1.8, 2.0])
    seen = [{"quantity": "q", "value": each, "error": normal(0, 0.2)} for each in read]
    found, _ = log_likelihood(built("9 - q", site, q=yearly("site")), seen)
    expected = stats.norm.logpdf(read[:, None], 1.5 * (X > 0), np.hypot(1, 0.2)).sum(axis=0)
    assert found == pytest.approx(expected - expected.mean(), abs=0.005)


def test_exact_values_of_a_yearly_response_are_of_as_many_years():
    found, added = log_likelihood(built("9 - q", q=yearly()), [{"quantity": "q * exp(0.2 * x)", "values": [0.5, -1.2]}])
    expected = stats.norm.logpdf(np.array([[0.5], [-1.2]]), 0, np.exp(0.2 * X)).sum(axis=0)
    assert found == pytest.approx(expected - expected.mean(), abs=1e-6)
    assert not added


def test_a_year_seen_and_survived_is_right_for_the_weak_structures_too():
    """What was seen depends on `site` alone, so it never leads the pilot to a low `x`."""
    model = built("7 + x - q - abs(s)", site=normal(), q=yearly("site"), s=yearly(0.3))
    seen = {"quantity": "q + s", "below": 1, "error": normal(0, 1), "year": -1}
    [piece] = history_of(Timeline.of(model), [Observation(**seen), Observation(survived_years=1)]).evidence
    x, u = np.array([0, -3, -3.5, -4, -4.5]), np.zeros((model.dimension, 1, 5))
    u[0], u[1] = x, 1
    s, error = (np.arange(-300, 300)[:, None, None] + 0.5) / 50, np.linspace(-6, 6, 241)[:, None]
    weights = stats.norm.pdf(s, 0.3) * stats.norm.pdf(error)
    expected = (weights * ndtr(np.minimum(7 + x - np.abs(s), 1 - s - error) - 1)).sum(axis=(0, 1)) / weights.sum()
    assert np.exp(piece.log_likelihood(model.at(u)))[0] == pytest.approx(expected, rel=0.01)


def test_yearly_counts_teach_their_mean():
    model = built("9 - n", n={"dist": "poisson", "mean": "exp(0.5 * x)", "yearly": True})
    found, added = log_likelihood(model, [{"quantity": "n", "values": [0, 2, 1, 2]}])
    expected = stats.poisson.logpmf(np.array([0, 2, 1, 2])[:, None], np.exp(0.5 * X)).sum(axis=0)
    assert found == pytest.approx(expected - expected.mean(), abs=1e-6)
    assert not added


def test_a_year_that_no_rule_integrates_is_sampled():
    model = built("9 - q", q=yearly("x"))
    found, added = log_likelihood(model, [{"quantity": "abs(q)", "value": 1, "error": normal(0, 0.04)}])
    expected = np.log(stats.norm.pdf(1, X, np.hypot(1, 0.04)) + stats.norm.pdf(-1, X, np.hypot(1, 0.04)))
    assert found == pytest.approx(expected - expected.mean(), abs=0.03)
    assert added == 1


LOADS = [
    ({"dist": "gumbel", "location": "5 + 0.4 * x", "scale": 0.7}, stats.gumbel_r(5 + 0.4 * X, 0.7)),
    (
        {"dist": "lognormal", "log_mean": 1.6, "log_std": "0.2 + 0.02 * x"},
        stats.lognorm(0.2 + 0.02 * X, 0, np.exp(1.6)),
    ),
    ({"dist": "gev", "location": 5, "scale": "exp(0.1 * x)", "shape": 0.1}, stats.genextreme(-0.1, 5, np.exp(0.1 * X))),
    ({"dist": "exponential", "mean": "2 + 0.2 * x"}, stats.expon(0, 2 + 0.2 * X)),
    ({"dist": "weibull", "scale": "5 + 0.3 * x", "shape": 4}, stats.weibull_min(4, 0, 5 + 0.3 * X)),
]


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(each, marks=pytest.mark.slow) for each in range(6, 30))])
def test_random_records_against_a_dense_grid(seed):
    rng = np.random.default_rng(seed)
    spec, load = LOADS[seed % len(LOADS)]
    count, size, gain = rng.choice([2, 8, 25]), 10 ** rng.uniform(-1.5, 0.2), rng.choice([0, 0.05])
    error, density = [
        (normal(0, size), stats.norm(0, size)),
        ({"dist": "gumbel", "location": 0, "scale": size}, stats.gumbel_r(0, size)),
        ({"dist": "student_t", "scale": size, "df": 5}, stats.t(5, 0, size)),
    ][rng.integers(3)]
    true = load.rvs((count, len(X)), random_state=rng)[:, len(X) // 2]
    read, top, survived = true + density.rvs(count, random_state=rng), true.max() + 0.5, bool(rng.integers(2))
    model = built(f"{top} + 0.2 * x - 0.01 * t - q", q=spec | {"yearly": True})
    gauge = {"quantity": f"q * (1 + {gain} * x)", "error": error}
    seen = [gauge | {"value": float(each), "year": -1 - ago} for ago, each in enumerate(read)]
    found, added = log_likelihood(model, [*seen, *[{"survived_years": int(count)}] * survived])
    expected = np.zeros(len(X))
    for ago, each in enumerate(read, 1):
        q = np.linspace(1e-9, top + 0.2 * X + 0.01 * ago if survived else np.full(len(X), 45), 15001)
        expected += np.log(np.trapezoid(load.pdf(q) * density.pdf(each - q * (1 + gain * X)), q, axis=0) + 1e-300)
    found, expected = found - found.max(), expected - expected.max()
    assert found[expected > -9] == pytest.approx(expected[expected > -9], abs=0.1 if added else 0.02, rel=0.01)
