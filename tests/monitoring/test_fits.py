import numpy as np
import pytest
from scipy import stats

from spanplan.core.structure.monitoring.fits import NoFit, fit_family
from spanplan.core.structure.monitoring.goodness import goodness_of_fit

PARENTS = {
    "gumbel": stats.gumbel_r(50, 4),
    "gev": stats.genextreme(-0.15, 50, 4),
    "lognormal": stats.lognorm(0.3, scale=50),
    "weibull": stats.weibull_min(3.5, scale=50),
    "normal": stats.norm(50, 4),
}


def in_scipy(fit):
    match fit.family:
        case "gev":
            return stats.genextreme(-fit.shape, fit.location, fit.scale)
        case "lognormal":
            return stats.lognorm(fit.scale, scale=np.exp(fit.location))
        case "weibull":
            return stats.weibull_min(fit.shape, scale=fit.scale)
    return PARENTS[fit.family].dist(fit.location, fit.scale)


def sample(family, count, seed=0):
    return np.sort(PARENTS[family].rvs(count, random_state=np.random.default_rng(seed)))


@pytest.mark.parametrize("family", PARENTS)
def test_the_fit_is_scipys_maximum(family):
    peaks = sample(family, 150)
    fit, dist = fit_family(family, peaks), PARENTS[family].dist
    fixed = {"floc": 0} if family in ("lognormal", "weibull") else {"loc": 50, "scale": 4}
    theirs = dist(*dist.fit(peaks, *PARENTS[family].args[: dist.numargs], **fixed))
    assert fit.log_likelihood == pytest.approx(in_scipy(fit).logpdf(peaks).sum(), abs=1e-8)
    assert fit.log_likelihood >= theirs.logpdf(peaks).sum() - 1e-7
    assert in_scipy(fit).ppf([0.1, 0.999]) == pytest.approx(theirs.ppf([0.1, 0.999]), rel=1e-4)


@pytest.mark.parametrize("family", PARENTS)
def test_tails_and_statistics_agree_with_scipy(family):
    peaks = sample(family, 80)
    fit = fit_family(family, peaks)
    twin, tails = in_scipy(fit), np.array([0.99, 0.5, 1e-3, 1e-14])
    assert fit.quantile(np.log1p(-tails)) == pytest.approx(twin.isf(tails), rel=1e-9)
    assert fit.log_cdf(twin.isf(tails)) == pytest.approx(np.log1p(-tails), rel=1e-7, abs=0)
    ranks = np.arange(1, 81)
    anderson = -80 - np.mean((2 * ranks - 1) * (twin.logcdf(peaks) + twin.logsf(peaks[::-1])))
    expected = [anderson, stats.cramervonmises(peaks, twin.cdf).statistic, stats.kstest(peaks, twin.cdf).statistic]
    assert [test.statistic for test in goodness_of_fit(fit, peaks)] == pytest.approx(expected)


@pytest.mark.parametrize("family", PARENTS)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_does_not_matter(family, unit):
    peaks, log_cdf = sample(family, 60), np.array([-1e-4])
    scaled = fit_family(family, peaks * unit).quantile(log_cdf) / unit
    assert scaled == pytest.approx(fit_family(family, peaks).quantile(log_cdf), rel=1e-5)


@pytest.mark.parametrize("shape", [-0.4, 0.0, 0.5])
def test_gev_recovers_its_shape(shape):
    peaks = stats.genextreme(-shape, 50, 4).rvs(5000, random_state=np.random.default_rng(1))
    assert fit_family("gev", peaks).shape == pytest.approx(shape, abs=0.04)


@pytest.mark.parametrize(
    ("family", "count", "samples"),
    [("gumbel", 8, 2000), ("weibull", 100, 2000), ("normal", 8, 2000), ("lognormal", 100, 2000), ("gev", 60, 400)],
)
def test_a_true_family_is_rejected_one_time_in_twenty(family, count, samples):
    draws = np.sort(PARENTS[family].rvs((samples, count), random_state=np.random.default_rng(2)))
    rates = np.mean(
        [[test.rejected for test in goodness_of_fit(fit_family(family, row), row)] for row in draws], axis=0
    )
    assert rates == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / samples))


def test_a_family_that_cannot_hold_the_peaks_says_why():
    with pytest.raises(NoFit, match="above zero"):
        fit_family("lognormal", np.array([-1.0, 2, 3, 4, 5]))
    with pytest.raises(NoFit, match="no maximum"):
        fit_family("gev", np.array([1.0, 2, 3, *[10] * 12]))
