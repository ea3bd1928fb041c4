import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from spanplan.core.common.context import Context
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.inputs.documents.loading import load_file
from spanplan.core.jobs import parse_job, result_data, run_job

EXAMPLES = Path(__file__).parents[2] / "examples"
LIMIT = {"dist": "normal", "mean": 110, "std": 10}
PLAN = {"budget": 30_000, "period_days": 365, "daily_cost": 100, "setup_cost": 500, "min_monitoring_days": 14}


def peaks(seed=1, count=120, location=50):
    return np.random.default_rng(seed).gumbel(location, 4, count).tolist()


def component(**fields):
    return {"limit": LIMIT, "monitored_days": 120, **({} if "record" in fields else {"peaks": peaks()}), **fields}


def job(components=None, **fields):
    given = {"years": [0, 1], "distribution": "gumbel", "components": components or {"a": component()}, **fields}
    return parse_job({"kind": "monitoring", "input": given})


def run(components=None, context=None, **fields):
    return result_data(run_job(job(components, **fields), context))


def with_record(tmp_path, values, **fields):
    (tmp_path / "log.csv").write_text(
        "t,strain\n" + "".join(f"{index},{value}\n" for index, value in enumerate(values))
    )
    record = {"path": "log.csv", "channel": "strain", **fields}
    return run({"a": component(record=record)}, Context(folder=tmp_path))


def test_one_component_by_closed_form():
    years = np.array([0, 0.1, 10, 50])
    result = run({"a": component(sensor_cov=0.03)}, years=years.tolist(), admissible_pf=1e-3)
    found, largest = result["components"]["a"], max(peaks())
    counts = np.maximum(2, 365.25 * years)
    zeta = np.maximum(1, stats.gumbel_r(*stats.gumbel_r.fit(peaks())).isf(1 / counts) / largest)
    beta = (110 - zeta * largest) / np.hypot(10, 0.03 * zeta * largest)
    assert found["expected_peaks"] == pytest.approx(counts)
    assert found["zeta"] == pytest.approx(zeta)
    assert found["beta"] == pytest.approx(beta)
    assert result["system"]["pf"] == pytest.approx(stats.norm.sf(beta))
    assert result["system"]["first_year_above"] == years[stats.norm.sf(beta) > 1e-3][0]
    assert (found["nrif"], found["budget"], found["schedule"], result["pareto"]) == ([1] * 4, None, None, [])


@pytest.mark.parametrize("share_by", ["nrif", "criticality"])
def test_importance_and_budgets_in_a_mixed_system(share_by):
    components = {name: component(peaks=peaks(seed, location=40 + 12 * seed)) for seed, name in enumerate("abc")}
    result = run(components, system={"cut_sets": [["a"], ["b", "c"]]}, plan={**PLAN, "share_by": share_by})
    found = list(result["components"].values())
    a, b, c = pf = np.array([each["pf"] for each in found])
    system = a + (1 - a) * b * c
    slopes = np.array([1 - b * c, (1 - a) * c, (1 - a) * b])
    weights = slopes if share_by == "nrif" else slopes * pf
    assert result["system"]["pf"] == pytest.approx(system)
    assert np.array([each["nrif"] for each in found]) == pytest.approx(slopes / slopes.sum(axis=0))
    assert np.array([each["criticality"] for each in found]) == pytest.approx(slopes * pf / system)
    assert [each["budget"] for each in found] == pytest.approx(30_000 * (weights / weights.sum(axis=0)).mean(axis=1))
    for name, each in result["components"].items():
        if each["schedule"] is None:
            assert any(f"'{name}'" in text and "buys no schedule" in text for text in result["warnings"])
        else:
            assert each["schedule"] in result["pareto"]
            assert each["schedule"]["cost"] <= each["budget"]


@pytest.mark.parametrize("mean", [1, 1e6])
@pytest.mark.parametrize("cut_sets", [[["a"], ["b"]], [["a", "b"]]])
def test_certain_outcomes_still_give_shares_with_a_warning(mean, cut_sets):
    fixed = component(limit={"dist": "normal", "mean": mean, "std": 0})
    result = run({"a": fixed, "b": fixed}, system={"cut_sets": cut_sets}, plan=PLAN)
    assert result["system"]["beta"] == [None, None]
    assert result["components"]["a"]["budget"] == pytest.approx(15_000)
    if mean > 1 or len(cut_sets) > 1:
        assert any("all but certain" in text for text in result["warnings"])


@pytest.mark.parametrize(
    ("family", "parent"),
    [("gev", stats.genextreme(-0.3, 50, 4)), ("weibull", stats.weibull_min(9, scale=50)),
     ("lognormal", stats.lognorm(0.8, scale=5)), ("normal", stats.norm(5, 4))],
)  # fmt: skip
def test_best_finds_the_family(family, parent):
    drawn = parent.rvs(3000, random_state=np.random.default_rng(0)).tolist()
    fit = run({"a": component(peaks=drawn)}, distribution="best")["components"]["a"]["fit"]
    assert fit["candidates"][0]["distribution"] == family
    assert fit["distribution"] in (family, "pareto")  # which may follow the upper tail as closely
    assert fit["plot"]["fitted"][-50] == pytest.approx(parent.ppf(fit["plot"]["probability"][-50]), rel=0.1)
    assert len(fit["candidates"]) + len(fit["not_fitted"]) == 6
    assert len(fit["plot"]["observed"]) <= 200
    assert fit["plot"]["observed"][-50:] == sorted(drawn)[-50:]


def test_sound_data_need_no_warning():
    assert run({"a": component(limit={**LIMIT, "std": 20})})["warnings"] == []


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({"peaks": peaks(count=12)}, "Only 12 peaks"),
        ({"peaks": [value - 30 * (index % 2) for index, value in enumerate(peaks())]}, "Every goodness-of-fit test"),
        ({"monitored_days": 1}, "extrapolates to 365 times"),
        ({"peaks": [*peaks(), 500]}, "spike"),
        ({"peaks": np.minimum(peaks(), 56).tolist()}, "end of its range"),
        ({"peaks": [1] * 30 + [2, 2, 2, 3]}, "30 of 34 peaks equal the lowest"),
        ({"peaks": (np.array(peaks()) + np.arange(120) / 4).tolist()}, "correlated"),
        ({"limit": {"dist": "normal", "mean": 110, "std": 2}}, "rely on pf_extreme"),
        ({"limit": {"dist": "normal", "mean": 0.11, "std": 0.01}}, "same unit"),
    ],
)
def test_doubtful_data_get_a_warning(fields, warning):
    assert any(warning in text for text in run({"a": component(**fields)})["warnings"])


@pytest.mark.parametrize(
    ("fields", "field", "message"),
    [
        ({"peaks": [1, 2, 3]}, "peaks", "Too few peaks: 3"),
        ({"peaks": []}, "peaks", "Too few peaks: 0"),
        ({"peaks": [7.5] * 40}, "peaks", "Constant data"),
        ({"peaks": [-value for value in peaks()]}, "peaks", "scale: -1"),
        ({"peaks": None}, "peaks", "either peaks or record"),
        ({"limit": {"dist": "normal", "mean": "fy", "std": 1}}, "limit.mean", "Give a number"),
        ({"record": {"path": "a", "channel": 1}}, "record.block_rows", "either block_rows"),
        ({"record": {"path": "a", "channel": 1, "threshold": 5}}, "record.separation_rows", "Add it"),
        ({"record": {"path": "a", "channel": 1, "block_rows": 5, "separation_rows": 2}},
         "record.separation_rows", "only with threshold"),
        ({"record": {"path": "a", "channel": 1, "block_rows": 5, "scale": 0}}, "record.scale", "erases"),
        ({"record": {"path": "a", "channel": 0, "block_rows": 5}}, "record.channel", "greater than or equal to 1"),
        ({"record": {"path": "a", "channel": 1, "block_rows": 5, "encoding": "zip"}}, "record.encoding", "not a known"),
    ],
)  # fmt: skip
def test_what_is_wrong_is_refused_before_computing(fields, field, message):
    with pytest.raises(InvalidRequest, match=message) as refusal:
        job({"a": component(**fields)})
    assert refusal.value.problems[0].field == f"input.components.a.{field}"


def test_a_family_that_has_no_fit_fails_the_job():
    with pytest.raises(AnalysisFailed, match="gev cannot be fitted"):
        run({"a": component(peaks=[1, 2, 3, *[10] * 12])}, distribution="gev")


def test_a_record_gives_the_same_answer_as_its_peaks(tmp_path):
    values = np.column_stack([np.zeros(120), -np.array(peaks()) / 2, np.full(120, np.nan), np.ones(120)]).ravel()
    inline = run()["components"]["a"]
    for rule in ({"block_rows": 3}, {"threshold": 10, "separation_rows": 2}):
        found = with_record(tmp_path, values, scale=-2, **rule)["components"]["a"]
        for each in (found, inline):  # only a record tells the Pareto distribution its threshold
            each["fit"]["candidates"] = [fit for fit in each["fit"]["candidates"] if fit["distribution"] != "pareto"]
            each["fit"]["not_fitted"].pop("pareto", None)
        assert {**found, "record": None} == inline
        summary = [found["record"][key] for key in ("rows", "skipped", "min", "max", "peaks")]
        assert summary == [360, 120, -max(peaks()) / 2, 1, 120]


@pytest.mark.parametrize(
    ("values", "fields", "warning"),
    [
        (peaks(), {"channel": "t"}, "like a clock"),
        ([*peaks(), *[np.nan] * 30], {}, "30 of 150 rows have no reading"),
        ([*peaks(), -500], {}, "change the sign of scale"),
        ([*peaks(), 99], {}, "after the last whole block"),
    ],
)
def test_a_doubtful_record_gets_a_warning(tmp_path, values, fields, warning):
    assert any(warning in text for text in with_record(tmp_path, values, block_rows=2, **fields)["warnings"])


@pytest.mark.parametrize(
    ("values", "rule", "field", "message"),
    [
        ([-1e6] * 50, {"block_rows": 2}, "channel", "'strain' is dead"),
        ([3.5] * 50, {"block_rows": 2}, "channel", "'strain' is constant"),
        (peaks(), {"block_rows": 50}, "block_rows", "Too few peaks: 2.*120 valid rows"),
        (peaks(), {"threshold": 500, "separation_rows": 1}, "threshold", "Too few peaks: 0"),
    ],
)
def test_an_unusable_record_is_refused(tmp_path, values, rule, field, message):
    with pytest.raises(InvalidRequest, match=message) as refusal:
        with_record(tmp_path, values, **rule)
    assert refusal.value.problems[0].field == f"input.components.a.record.{field}"


def test_the_service_reads_uploads_and_never_paths():
    record, path = {"channel": 2, "block_rows": 4}, EXAMPLES / "monitoring-record.csv"
    uploaded = run({"a": component(record={"file_id": "f", **record})}, Context(uploads={"f": path}))
    assert uploaded["components"]["a"]["record"]["channel"] == "Girder A"
    with pytest.raises(InvalidRequest, match="reads no paths"):
        run({"a": component(record={"path": str(path), **record})})


@pytest.mark.parametrize("name", ["monitoring.json", "monitoring-record.yaml"])
def test_the_examples_run_with_steady_progress(name):
    fractions = []
    context = Context(folder=EXAMPLES, progress=lambda fraction, stage: fractions.append(fraction))
    result = result_data(run_job(parse_job(load_file(EXAMPLES / name)), context))
    assert np.all(np.diff(result["system"]["pf"]) >= 0)
    assert np.all(np.diff(fractions) > -1e-12)
    assert fractions[-1] == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_wild_peaks_give_finite_figures(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([5, 10, 40]))
    shapes = [
        rng.standard_cauchy(count),
        rng.lognormal(0, 8, count),
        rng.integers(0, 2, count),
        1e7 + rng.random(count),
    ]
    drawn = np.r_[shapes[seed % 4], shapes[seed % 4].max() + 1] * 10.0 ** rng.integers(-12, 12)
    dist = str(rng.choice(["normal", "lognormal", "weibull", "frechet", "gumbel_min"]))
    wild = component(
        peaks=(drawn - min(0, drawn.max()) * 2).tolist(),
        limit={"dist": dist, "mean": 10.0 ** rng.integers(-6, 12), "cov": 0.2},
        monitored_days=float(rng.choice([1e-6, 1e6])),
        sensor_cov=float(rng.choice([0, 1e-9, 1])),
    )
    result = run({"a": wild}, distribution="best", years=[0, 300])
    json.dumps(result, allow_nan=False)
    for series in (result["system"]["pf"], result["system"]["pf_extreme"]):
        assert 0 <= series[0] <= series[1] + 1e-9 <= 1 + 1e-9
