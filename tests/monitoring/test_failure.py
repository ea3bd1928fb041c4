import numpy as np
import pytest
from scipy import integrate, special, stats

from spanplan.core.probability.model.variables import DistributionSpec
from spanplan.core.structure.monitoring.failure import pf_at, pf_extreme
from spanplan.core.structure.monitoring.fits import FittedLaw

GUMBEL = FittedLaw("gumbel", 50, 4, None, 0)
COUNTS = np.array([2, 365, 1e4, 1e8])


def limit(**fields):
    return DistributionSpec(**fields).distribution()


@pytest.mark.parametrize("std", [0, 1e-3, 1, 10])
@pytest.mark.parametrize("cov", [0.001, 0.05, 0.5])
def test_a_normal_limit_has_a_closed_form(std, cov):
    loads = np.array([-20, 30, 60, 99.5, 100, 140])
    exact = special.ndtr((loads - 100) / np.hypot(std, loads * cov))
    assert pf_at(loads, limit(dist="normal", mean=100, std=std), cov) == pytest.approx(exact, rel=1e-3, abs=1e-70)


def test_bounded_and_stepped_limits():
    def ramp(x):  # E[max(load - x, 0)] for a load of 80 +- 4
        return 4 * stats.norm.pdf((x - 80) / 4) - (x - 80) * stats.norm.sf((x - 80) / 4)

    load = np.array([80.0])
    uniform = pf_at(load, limit(dist="uniform", lower=100, upper=120), 0.05)
    assert uniform == pytest.approx((ramp(100) - ramp(120)) / 20, rel=1e-6, abs=0)
    stepped = pf_at(load, limit(dist="discrete", values=[91, 103], probabilities=[1e-6, 1 - 1e-6]), 0.05)
    assert stepped == pytest.approx(1e-6 * stats.norm.sf(2.75) + (1 - 1e-6) * stats.norm.sf(5.75), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("fit", "parent"),
    [
        (GUMBEL, stats.gumbel_r(50, 4)),
        (FittedLaw("gev", 50, 4, 0.2, 0), stats.genextreme(-0.2, 50, 4)),
        (FittedLaw("gev", 50, 4, -0.2, 0), stats.genextreme(0.2, 50, 4)),
        (FittedLaw("lognormal", 4, 0.1, None, 0), stats.lognorm(0.1, scale=np.exp(4))),
        (FittedLaw("weibull", 0, 50, 3, 0), stats.weibull_min(3, scale=50)),
        (FittedLaw("normal", 50, 7, None, 0), stats.norm(50, 7)),
    ],
)
def test_a_fixed_limit_is_exceeded_by_any_of_n_peaks(fit, parent):
    exact = -np.expm1(COUNTS * np.log1p(-parent.sf(130)))
    assert pf_extreme(fit, COUNTS, limit(dist="normal", mean=130, std=0), 0) == pytest.approx(exact, rel=1e-5, abs=0)


@pytest.mark.parametrize(("std", "cov"), [(12, 0), (12, 0.05), (0, 0.002), (0.1, 0.2)])
def test_the_largest_of_n_against_adaptive_quadrature(std, cov):
    def exact(count):
        def density(z):
            load = 50 + 4 * (np.log(count) + z)
            return np.exp(-z - np.exp(-z)) * special.ndtr((load - 150) / np.hypot(std, load * cov))

        return integrate.quad(density, -4, 80, points=[25 - np.log(count)], epsabs=0, limit=200)[0]

    found = pf_extreme(GUMBEL, COUNTS, limit(dist="normal", mean=150, std=std), cov)
    assert found == pytest.approx([exact(count) for count in COUNTS], rel=1e-5, abs=0)


def test_a_lognormal_limit_against_sampling():
    rng = np.random.default_rng(0)
    capacity = rng.lognormal(np.log(90) - np.log(1.01) / 2, np.sqrt(np.log(1.01)), 100_000)
    load = rng.gumbel(50, 4, (100_000, 30)).max(axis=1) * rng.normal(1, 0.08, 100_000)
    sampled = np.mean(capacity <= load)
    found = pf_extreme(GUMBEL, np.array([30.0]), limit(dist="lognormal", mean=90, cov=0.1), 0.08)
    assert found == pytest.approx(sampled, abs=4 * np.sqrt(sampled / 100_000))
