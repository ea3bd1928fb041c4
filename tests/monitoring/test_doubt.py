"""The posterior of the tail against sums over a grid, what it does to the figures, and the time limit."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.monitoring import Traffic, limit_of
from spanplan.core.structure.monitoring.censoring import Peaks, censor_below
from spanplan.core.structure.monitoring.posterior import posterior_of
from spanplan.reports.summary import headline
from tests.monitoring.test_analysis import PLAN, component, peaks, run
from tests.monitoring.test_tails import exact_quantiles, in_year_50

LEVELS = [0.025, 0.25, 0.6, 0.975]
PRIOR = stats.t(4, scale=0.125)


def chances_below(found, values, log_weights):
    weights = np.exp(log_weights - log_weights.max())
    return [weights[values <= each].sum() / weights.sum() for each in found]


@pytest.mark.parametrize(("shape", "count"), [(-0.2, 300), (0.05, 30), (0.2, 200)])
def test_the_pareto_posterior_is_that_on_a_grid(shape, count):
    drawn = np.sort(stats.genpareto(shape, 30, 5).rvs(count, random_state=np.random.default_rng(1)))
    xi, scale = np.meshgrid(np.linspace(-0.6, 0.9, 150), np.geomspace(2, 12, 60))
    log_weights = stats.genpareto.logpdf(drawn[:, None, None], xi, 30, scale).sum(axis=0) + PRIOR.logpdf(xi)
    posterior = posterior_of(censor_below(Peaks(drawn, threshold=30), 1), ("pareto",))
    loads = posterior.loads(np.log1p([-1e-5]), LEVELS)[:, 0]
    on_grid = stats.genpareto.isf(1e-5, xi, 30, scale)
    assert chances_below(loads, on_grid, log_weights) == pytest.approx(LEVELS, abs=0.015)


def test_the_posterior_of_a_normal_median_is_students():
    drawn = np.sort(np.random.default_rng(2).normal(50, 6, 40))
    found = posterior_of(censor_below(Peaks(drawn), 1), ("normal",)).loads(np.log([0.5]), LEVELS)[:, 0]
    # Flat in a = (u - mean) / sigma is a prior of 1 / sigma^2, which gives n degrees of freedom.
    student = stats.t(40, drawn.mean(), drawn.std() / np.sqrt(40))
    assert student.cdf(found) == pytest.approx(LEVELS, abs=0.015)


@pytest.mark.parametrize(
    ("law", "count"),
    [(stats.genpareto(0.05, 30, 5), 200), (stats.genpareto(0.05, 30, 5), 1000), (stats.genextreme(-0.05, 50, 5), 365)],
)
def test_a_slightly_heavy_tail_is_not_taken_for_an_exponential_one(law, count):
    traffic = Traffic(count, 100, [(1, law)])
    mean, values = traffic.limit_mean(), exact_quantiles(law, count)
    found = in_year_50(values, mean, days=100)["components"]["a"]
    fit = found["fit"]
    assert fit["made_heavier"]
    assert fit["tail"]["shape"]["lower"] < 0.05 < fit["tail"]["shape"]["upper"]
    assert 1 / 3 < found["pf_extreme"][0] / 1e-3 < 5
    assert found["pf_extreme_quartiles"]["lower"][0] < 1e-3 < found["pf_extreme_quartiles"]["upper"][0]

    # The figures are still those of the fit that is reported.
    dist, sign = (stats.genpareto, 1) if fit["distribution"] == "pareto" else (stats.genextreme, -1)
    fitted = Traffic(count, 100, [(1, dist(sign * fit["shape"], fit["location"], fit["scale"]))])
    load = fitted.parts[0][1].isf(1 / traffic.expected)
    assert found["zeta"] == pytest.approx([load / values.max()])
    assert found["pf"] == pytest.approx([limit_of(mean).cdf(load)])
    assert found["pf_extreme"] == pytest.approx([fitted.pf_extreme(mean)], rel=1e-3)


def test_the_caution_and_the_interval_shrink_as_the_record_grows():
    law, ratios, spans = stats.expon(30, 5), [], []
    for count in (200, 2000, 20_000):
        system = in_year_50(exact_quantiles(law, count), Traffic(count, 100, [(1, law)]).limit_mean(), days=100)[
            "system"
        ]
        ratios.append(system["pf_extreme"][0] / 1e-3)
        spans.append(system["pf_extreme_interval"]["upper"][0] / system["pf_extreme_interval"]["lower"][0])
    assert ratios[0] > ratios[1] > ratios[2] > 1
    assert ratios[2] < 2
    assert spans[0] > 100 * spans[1] > 100**2 * spans[2]


def test_a_named_family_is_not_made_heavier_but_is_in_doubt():
    values = exact_quantiles(stats.genextreme(-0.08, 50, 5), 365)
    result = in_year_50(values, 220, "gumbel")
    fit = result["components"]["a"]["fit"]
    assert (fit["location"], fit["scale"]) == pytest.approx(stats.gumbel_r.fit(values))
    assert any("in doubt. Use distribution: best" in text for text in result["warnings"])


def test_a_time_limit_keeps_every_figure_and_says_what_it_left_out():
    components, plan = {"a": component(), "b": component(peaks=peaks(2))}, PLAN | {"period_days": 1500}
    whole, cut = (run(components, distribution="best", plan=plan, time_limit=limit) for limit in (1000, 1e-6))
    assert not any("time_limit" in text for text in whole["warnings"])
    assert cut["warnings"][0].startswith("The time_limit of 1e-06 s")
    assert all(any(words in text for text in cut["warnings"]) for words in ("the intervals", "search of schedules"))
    assert cut["system"]["pf_extreme"] == whole["system"]["pf_extreme"]
    assert cut["system"]["pf_extreme_interval"] is None
    for name in components:
        best, found = (each["components"][name] for each in (whole, cut))
        assert found["schedule"]["cost"] <= found["budget"] == best["budget"]
        assert found["schedule"]["availability"] == pytest.approx(best["schedule"]["availability"], rel=0.05)
    assert "interval)" not in headline({"kind": "monitoring", "input": {"plan": plan}}, cut)
