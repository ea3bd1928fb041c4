"""The compiled kernels against plain NumPy on the same points, and an outcome's own sample against closed forms."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from benchmarks.column import measurement
from benchmarks.problems import lognormal, normal, uniform
from spanplan.core.common.threads import ONE_THREAD
from spanplan.core.common.validation import validate
from spanplan.core.probability.model.actions import LoadTest, Measurement
from spanplan.core.probability.model.spec import StructureSpec
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.interpolation import interpolated
from spanplan.core.probability.updating.laplace import SamplingTarget
from spanplan.core.probability.updating.laplace_sampling import OutcomeEvidence, laplace_pf, laplace_proof_load
from spanplan.core.probability.updating.measurements import MeasurementModel, Readings
from spanplan.core.probability.updating.posterior import Posterior
from spanplan.core.probability.updating.proof_load import ProofLoadTest, Survival, largest_load
from spanplan.core.probability.updating.reweighting import OutcomeRows, Reweighting
from tests.jobs import load_test, structure

COUNT = 12


def scene(error, margin="R + Q - S", **more):
    built = Structure.of(validate(StructureSpec, structure(margin, R=normal(10, 1.5), Q=normal(), S=normal(6, 0.5))))
    rng = np.random.default_rng(3)
    gauge, truth = (
        MeasurementModel(built, validate(Measurement, measurement("m", "R", error, **more))),
        rng.normal(size=(3, COUNT)),
    )
    values = gauge.read(built.at(truth)[gauge.node], rng.normal(size=(gauge.action.repeats, COUNT)))
    return built, Readings(gauge, values), ProofLoadTest(built, validate(LoadTest, load_test())), truth.T, rng


@pytest.mark.parametrize("repeats", [1, 3])
@pytest.mark.parametrize(
    ("error", "mode"),
    [
        (normal(0.2, 1), "additive"),
        (uniform(-1, 2), "additive"),
        ({"dist": "gumbel", "mean": 0, "std": 1}, "additive"),
        (normal(1, 0.1), "multiplicative"),
        (uniform(0.8, 1.3), "multiplicative"),
        (lognormal(1, 0.1), "multiplicative"),
    ],
)
def test_kernels_agree_with_their_plain_twin(error, mode, repeats):
    built, readings, trial, _, rng = scene(error, error_mode=mode, repeats=repeats)
    sample = Posterior(built, [], rng).sampler([(1, SamplingTarget(built))]).sample(rng, 1, 512)
    evidence = [readings, Survival(trial, np.linspace(-1, 5, COUNT))]
    points = built.at(np.repeat(sample.u, COUNT, axis=1))
    weights = np.exp(sample.log_weights + sum(each.log_likelihood(points) for each in evidence))
    shared, asked = Reweighting(sample, ONE_THREAD), OutcomeRows(evidence, np.arange(COUNT))

    plain = (weights * (built.margin(points) <= 0)).sum(axis=1) / weights.sum(axis=1)
    assert shared.pf(built, asked, 0.01, 0.0, 0.0)[:, 0] == pytest.approx(plain, rel=0.02, abs=1e-6)
    # A quantile steps from point to point, so it is the chance that must agree.
    least, most = (largest_load(trial.capacity(points), weights, chance)[0] for chance in (0.0495, 0.0505))
    loads = shared.proof_load(trial, asked, 0.05)[:, 0]
    assert ((least <= loads) & (loads <= most)).all()


def test_undecided_outcomes_read_every_pooled_replicate():
    built, readings, trial, _, rng = scene(normal(0, 1))
    sample = Posterior(built, [], rng).sampler([(1, SamplingTarget(built))]).sample(rng, 4, 1024)
    points = built.at(np.repeat(sample.flat_u[:, None], COUNT, axis=1))
    weights = np.exp(sample.log_weights.ravel() + readings.log_likelihood(points))
    plain = (weights * (built.margin(points) <= 0)).sum(axis=1) / weights.sum(axis=1)
    shared = Reweighting(sample, ONE_THREAD, pooled=True)
    for outcome in np.flatnonzero(plain > 0.01):  # at its own pf as the threshold, it is never plainly on one side
        alone = OutcomeRows([readings], np.array([outcome]))
        assert shared.pf(built, alone, plain[outcome], 0.0, 0.0)[0, 0] == pytest.approx(plain[outcome], rel=0.005)
    assert (plain > 0.01).sum() >= 3
    least, most = (largest_load(trial.capacity(points), weights, chance)[0] for chance in (0.0495, 0.0505))
    loads = shared.proof_load(trial, OutcomeRows([readings], np.arange(COUNT)), 0.05, 4096)[:, 0]
    assert ((least <= loads) & (loads <= most)).all()


def test_collapsed_weights_are_reported():
    built, readings, _, _, rng = scene(normal(0, 1e-4))
    sample = Posterior(built, [], rng).sampler([(1, SamplingTarget(built))]).sample(rng, 1, 4096)
    assert (
        Reweighting(sample, ONE_THREAD).pf(built, OutcomeRows([readings], np.arange(COUNT)), 1e-3, 0.1, 0.3)[:, 1] > 0.9
    ).all()


def test_an_own_sample_gives_the_closed_forms():
    built, readings, trial, truth, rng = scene(normal(0, 1e-4))
    question, exact = OutcomeEvidence([readings], truth), ndtr((6 - readings.values[:, 0]) / np.sqrt(1.25))
    for outcome in range(COUNT):
        pf, _, _ = laplace_pf(built, exact[outcome], 0.03, question[np.array([outcome])], [], rng)
        assert pf[0] == pytest.approx(exact[outcome], rel=0.25)
    loads, _, _ = laplace_proof_load(trial, 1e-6, 0.05, question, [], rng)
    assert loads == pytest.approx(np.maximum(readings.values[:, 0] + ndtri(1e-6), 0), abs=0.05)


@pytest.mark.parametrize(
    ("margin", "capacity"),
    [
        ("R - S", lambda r: np.maximum(r, 0)),
        ("R / S - 1", lambda r: np.maximum(r, 0)),
        ("1 - (S / max(R, 1e-30))^8", lambda r: np.maximum(r, 0)),
        ("R - S^3 / 100", lambda r: np.cbrt(100 * np.maximum(r, 0))),
        ("min(R - S, 20 - 2 * S)", lambda r: np.clip(r, 0, 10)),
        ("where(S < R, 1, -1)", lambda r: np.maximum(r, 0)),
    ],
)
def test_capacity_is_the_largest_load_that_is_carried(margin, capacity):
    built, _, trial, _, rng = scene(normal(), margin)
    u = 4 * rng.normal(size=(3, 500))
    assert trial.capacity(built.at(u)) == pytest.approx(capacity(10 + 1.5 * u[0]), rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_interpolation_keeps_jumps_and_groups_apart(seed):
    rng, asked = np.random.default_rng(seed), []
    x, group = rng.normal(size=3000), rng.integers(3, size=3000)
    exact = np.maximum(np.sin(x) + 5 * (x > 1), 0) * (1 + group)

    def answer(rows):
        asked.extend(rows)
        return np.c_[exact[rows], np.full(len(rows), 0.1)]

    found = interpolated(answer, x, group, close=0.05)
    assert found[:, 0] == pytest.approx(exact, abs=0.01)
    assert np.array_equal(found[:, 0] == 0, exact == 0)
    assert (found[:, 1] == 0.1).all()
    assert len(asked) < 1500
