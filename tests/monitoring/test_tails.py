"""Fits to the upper tail, against SciPy's censored fits and against the laws that made the peaks."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.critical_values import simulate
from benchmarks.monitoring import LAWS, Traffic, limit_of, trials
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.structure.monitoring.censoring import Peaks, censor_below, rank_peaks
from spanplan.core.structure.monitoring.critical_values import CRITICAL_VALUES
from spanplan.core.structure.monitoring.likelihood import fit_censored
from spanplan.core.structure.monitoring.result import MonitoringResult
from tests.monitoring.test_analysis import component, peaks, run, with_record
from tests.monitoring.test_fits import PARENTS, in_scipy, sample


def exact_quantiles(law, count):
    return np.random.default_rng(0).permutation(law.ppf((np.arange(count) + 0.5) / count))


def in_year_50(values, mean, distribution="best", days=None, **fields):
    limit = {"dist": "lognormal", "mean": mean, "cov": 0.1}
    given = component(peaks=list(map(float, values)), monitored_days=days or len(values), limit=limit)
    return run({"a": given}, distribution=distribution, **{"years": [50], **fields})


def pf_extreme(*args, **fields):
    return in_year_50(*args, **fields)["system"]["pf_extreme"][0]


@pytest.mark.parametrize("family", PARENTS)
def test_a_censored_fit_is_scipys(family):
    drawn = sample(family, 200)
    censored = censor_below(Peaks(drawn[:-10], 10, drawn[-11]), 0.6)
    data = stats.CensoredData(
        drawn[censored.below : -10], left=[censored.threshold] * censored.below, right=[drawn[-11]] * 10
    )
    dist = PARENTS[family].dist
    fixed = {"floc": 0, "scale": 50} if family in ("lognormal", "weibull") else {"loc": 50, "scale": 4}
    theirs = dist(*dist.fit(data, *PARENTS[family].args[: dist.numargs], **fixed))
    assert in_scipy(fit_censored(family, censored)).ppf([0.5, 0.999]) == pytest.approx(theirs.ppf([0.5, 0.999]), 1e-3)


@pytest.mark.parametrize("shape", [-0.2, 0.0, 0.3])
def test_the_pareto_fit_is_scipys(shape):
    drawn = np.sort(stats.genpareto(shape, 30, 5).rvs(400, random_state=np.random.default_rng(3)))
    fit = fit_censored("pareto", censor_below(Peaks(drawn, threshold=30), 1))
    theirs = stats.genpareto.fit(drawn, floc=30)
    assert (fit.shape, fit.location, fit.scale) == pytest.approx(theirs, abs=1e-3)
    tails = np.array([0.5, 1e-3, 1e-12])
    loads = stats.genpareto(fit.shape, 30, fit.scale).isf(tails)
    assert fit.quantile(np.log1p(-tails)) == pytest.approx(loads, rel=1e-9)
    assert fit.log_cdf(loads) == pytest.approx(np.log1p(-tails), rel=1e-6, abs=0)


@pytest.mark.parametrize("low", [[22], [0], [-3, 5, 11], [20, 25, 28, 30, 31, 33, 35, 36]])
@pytest.mark.parametrize("seed", range(3))
def test_quiet_days_do_not_make_a_bridge_safer(seed, low):
    clean = np.sort(np.random.default_rng(seed).gumbel(50, 5, 90))
    assert pf_extreme(np.r_[low, clean[len(low) :]], 130) > pf_extreme(clean, 130) / 3


@pytest.mark.parametrize("family", ["gev", "weibull", "normal"])
def test_a_named_family_that_a_quiet_day_steers_is_in_doubt(family):
    result = in_year_50(np.r_[22, exact_quantiles(stats.gumbel_r(50, 5), 89)], 130, family)
    assert any("in doubt. Use distribution: best" in text for text in result["warnings"])


def test_weekends_do_not_make_a_bridge_safer():
    traffic = LAWS["Weekdays and weekends"]
    values = np.concatenate([exact_quantiles(law, round(180 * share)) for share, law in traffic.parts])
    assert 1 < pf_extreme(values, 150) / traffic.pf_extreme(150) < 10


@pytest.mark.parametrize(("shape", "distribution"), [(0.05, "best"), (0, "pareto"), (0.2, "best"), (-0.1, "pareto")])
def test_peaks_over_a_threshold(shape, distribution):
    law = stats.genpareto(shape, 30, 5)
    traffic = Traffic(2000, 100, [(1, law)])
    found = pf_extreme(exact_quantiles(law, 2000), traffic.limit_mean(), distribution, days=100)
    assert 1 / 2 < found / 1e-3 < 2


def test_a_year_holds_one_annual_maximum():
    values = exact_quantiles(stats.gumbel_r(100, 10), 60)
    fitted = stats.gumbel_r(*stats.gumbel_r.fit(values))
    found = in_year_50(values, 190, "gumbel", days=60 * 365.25, years=[1, 50])["system"]["pf_extreme"]
    assert found == pytest.approx([limit_of(190).expect(lambda x, n=n: 1 - fitted.cdf(x) ** n) for n in (1, 50)], 1e-5)


@pytest.mark.parametrize("law", ["Gumbel, 3% quiet days", "Weekdays and weekends", "Exponential excesses"])
def test_the_intervals_hold_the_truth(law):
    # A true 95% misses more than 3 of 15 once in 200 tries.
    assert trials(LAWS[law], range(1000, 1015))[:, 1:3].sum(axis=0).min() >= 12


def test_only_a_doubt_that_could_change_the_decision_is_a_warning():
    values = exact_quantiles(stats.gumbel_r(50, 5), 90)
    assert in_year_50(values, 1e7)["warnings"] == []
    assert any("admissible is in doubt" in text for text in in_year_50(values, 150, admissible_pf=1e-3)["warnings"])


@pytest.mark.parametrize(("mark", "fields"), [("INF", {}), ("OVER", {}), ("NAN", {"over_range": ["NAN"]}), (7999, {})])
def test_loads_over_the_range_are_censored(tmp_path, mark, fields):
    drawn = np.array(peaks())
    measured = drawn[drawn < 57]
    result = with_record(tmp_path, [each if each < 57 else mark for each in drawn], block_rows=1, **fields)
    found, over = result["components"]["a"], len(drawn) - len(measured)
    theirs = stats.gumbel_r.fit(stats.CensoredData(measured, right=[measured.max()] * over), loc=50, scale=4)
    assert (found["fit"]["location"], found["fit"]["scale"]) == pytest.approx(theirs, rel=1e-3)
    assert (found["peaks"], found["fit"]["censored_above"], found["record"]["over_range"]) == (120, over, over)
    assert any("range" in text and "in doubt" in text for text in result["warnings"])


def test_a_bound_sets_the_ceiling_in_compression(tmp_path):
    values = [-each / 2 if each < 60 else "<-35" for each in peaks()]
    result = with_record(tmp_path, values, scale=-2, block_rows=2)
    assert result["components"]["a"]["largest_peak"] == 70


def test_a_record_with_no_measured_peak_is_refused(tmp_path):
    with pytest.raises(InvalidRequest, match="only 0 of 40 peaks measured"):
        with_record(tmp_path, [value if at % 3 else "INF" for at, value in enumerate(peaks())], block_rows=3)


def test_peaks_at_a_rail_are_censored_and_rounded_peaks_are_not():
    assert rank_peaks(np.minimum(peaks(), 56)).over_range == np.sum(np.array(peaks()) >= 56)
    assert rank_peaks(np.round(peaks())).over_range == 0


def test_the_critical_values_are_the_scripts_and_scipys():
    assert simulate("normal", 0, 30, 20_000) == pytest.approx(CRITICAL_VALUES["normal"][0][30], abs=1e-4)
    rng = np.random.default_rng(0)
    null = stats.goodness_of_fit(stats.gumbel_r, rng.gumbel(size=30), n_mc_samples=2000, rng=rng).null_distribution
    assert np.mean(null > CRITICAL_VALUES["gumbel"][0][30][0]) == pytest.approx(0.05, abs=0.015)


def test_a_result_stored_without_intervals_still_opens():
    result = run()
    for figures in (result["system"], result["components"]["a"]):
        del figures["pf_interval"], figures["pf_extreme_interval"], figures["pf_extreme_quartiles"]
    for name in ("tail", "made_heavier", "censored_below", "censored_above"):
        del result["components"]["a"]["fit"][name]
    assert MonitoringResult.model_validate(result).system.pf_interval is None
