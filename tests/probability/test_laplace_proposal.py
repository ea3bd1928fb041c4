"""The compiled proposal against SciPy's densities, and against quadrature where it moves points onto a sheet."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.column import measurement
from benchmarks.problems import lognormal, normal
from spanplan.core.common.validation import validate
from spanplan.core.probability.model.actions import Measurement
from spanplan.core.probability.model.spec import StructureSpec
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.laplace_sampling import OutcomeEvidence, modes, proposal_of
from spanplan.core.probability.updating.measurements import MeasurementModel, Readings
from tests.jobs import run, structure

VARIABLES = {name: {"dist": "lognormal", "log_mean": 0, "log_std": 0.3} for name in "abcd"}
MARGINAL = stats.lognorm(0.3)


def model(quantity, error, **more):
    built = Structure.of(validate(StructureSpec, structure("a + b + c + d", **VARIABLES)))
    return built, MeasurementModel(built, validate(Measurement, measurement("m", quantity, error, **more)))


def sampled(quantities, values, error, size=20_000):
    built = model("a", normal())[0]
    gauges = [MeasurementModel(built, validate(Measurement, measurement("m", q, normal(0, error)))) for q in quantities]
    question = OutcomeEvidence(
        [Readings(g, np.array([[y]])) for g, y in zip(gauges, values, strict=True)], np.zeros((1, 4))
    )
    peak = modes(built, question)[0]
    proposal, source = proposal_of(built, question, [peak]), np.zeros(size, dtype=np.int64)
    u, missed = proposal.place(source, np.random.default_rng(0).standard_normal((1, size, proposal.width)))
    points = built.at(u)
    log_likelihood = sum(each.log_likelihood(points) for each in question.evidence)
    return peak, u[:, 0].T, missed[0], proposal.log_terms(points, source)[0, 0], log_likelihood[0]


def test_without_a_sheet_points_and_density_are_the_normals():
    peak, u, _, log_terms, _ = sampled(["log(a * b)", "log(b / c)"], [0.2, -0.1], 0.1)
    covariance = np.linalg.inv(np.eye(4) + peak.rows[0].T @ peak.rows[0])
    expected = stats.multivariate_normal(peak.mean[0], covariance).logpdf(u) - stats.norm.logpdf(u).sum(axis=1)
    assert log_terms == pytest.approx(expected, abs=1e-9)
    assert np.cov(u.T) == pytest.approx(covariance, abs=0.03)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_weights_on_curved_sheets_integrate_to_the_density_of_the_readings(count):
    values = [2.3, 1.9, 2.1][:count]
    _, _, missed, log_terms, log_likelihood = sampled(["a + b", "a + c", "a + d"][:count], values, 1e-3)
    weights = np.where(missed, 0, np.nan_to_num(np.exp(log_likelihood - log_terms)))
    a = np.linspace(0, 3, 3001)
    exact = np.trapezoid(MARGINAL.pdf(a) * np.prod([MARGINAL.pdf(y - a) for y in values], axis=0), a)
    assert weights.mean() == pytest.approx(exact, rel=0.02)


def as_factor(log_std, location, median):
    """SciPy's log density of a reading y that is q times a lognormal error. A negative q gives no positive y."""
    return lambda y, q: np.where(q > 0, stats.lognorm(log_std, location * abs(q), median * abs(q)).logpdf(y), -np.inf)


@pytest.mark.parametrize(
    ("error", "mode", "density"),
    [
        (normal(0.1, 0.2), "additive", lambda y, q: stats.norm(q + 0.1, 0.2).logpdf(y)),
        (lognormal(1.1, 0.2), "multiplicative", as_factor(np.sqrt(np.log(1.25 / 1.21)), 0, 1.21 / np.sqrt(1.25))),
        (
            {"dist": "lognormal", "log_mean": -1, "log_std": 0.4, "location": 0.2},
            "multiplicative",
            as_factor(0.4, 0.2, np.exp(-1)),
        ),
    ],
)
def test_repeated_readings_have_the_sum_of_their_log_densities(error, mode, density):
    gauge = model("a", error, error_mode=mode, repeats=3)[1]
    readings, quantity = np.array([[0.9, 1.2, 1.4], [2.0, 1.7, 2.2]]), np.array([[0.8, 1.3, 2.0], [1.1, 2.5, -1.0]])
    expected = sum(density(each[:, None], quantity) for each in readings.T)
    assert gauge.log_likelihood(readings, quantity) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("quantity", "function", "reading", "error"),
    [
        ("min(1 / max(2.2 - s, 0.001), 50)", lambda s: np.minimum(1 / np.maximum(2.2 - s, 0.001), 50), 5.0, 1.5),
        ("s + sin(6 * s)", lambda s: s + np.sin(6 * s), 2.1, 0.05),
    ],
    ids=["runs away to a cap", "folds"],
)
def test_points_that_a_move_cannot_reach_keep_their_weight(quantity, function, reading, error):
    spec = structure("2.03 - s", a=VARIABLES["a"], b=VARIABLES["b"]) | {"definitions": {"s": "a + b"}}
    observation = {"quantity": quantity, "value": reading, "error": normal(0, error)}
    result = run("reliability", structure=spec, observations=[observation], target_cov=0.004)
    step = 5e-4
    s = step * (np.arange(12_000) + 1)
    density = np.convolve(*[MARGINAL.pdf(s - step / 2)] * 2)[: len(s)]
    weights = density * stats.norm(reading, error).pdf(function(s))
    exact = weights @ np.clip((s - 2.03) / step + 0.5, 0, 1) / weights.sum()
    assert abs(result.pf - exact) < 4 * result.std_error < 0.02 * exact
