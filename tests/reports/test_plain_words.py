"""A report's words and charts do not mislead: about ties, about a 0, or by hiding a line."""

from matplotlib.figure import Figure

from spanplan.reports import contents
from spanplan.reports.blocks import Chart
from spanplan.reports.summary import headline
from tests.reports.cases import job


def blocks(request, result):
    return [block for section in contents.sections(request, result) for block in section.shown]


def test_components_that_tie_are_named_together():
    request, result = job("monitoring")
    assert "'inner-north' and 'inner-south', which tie" in headline(request, result)
    result["components"]["inner-south"]["criticality_share"][-1] += 0.02
    assert "The most critical component is 'inner-south'," in headline(request, result)


def test_actions_and_measurements_that_tie_are_named():
    request, result = job("decision")
    assert "ties" not in headline(request, result)
    result["measurements"]["twin"] = result["measurements"]["measure_load"]
    assert "it ties with 'twin'" in headline(request, result)
    request, result = job("no measurements")
    result["actions"]["twin"] = result["actions"]["new"]
    assert "it ties with 'twin'" in headline(request, result)


def test_intervals_that_tie_are_named():
    request, result = job("bounds")
    assert "ties" not in headline(request, result)
    first, second, *_ = result["intervals"]
    second["narrowing"] = first["narrowing"]
    assert f"It ties with '{second['interval']}'." in headline(request, result)


def test_every_cost_curve_is_drawn_whole():
    charts = [each for each in blocks(*job("decision")) if isinstance(each, Chart) and "the reading" in each.title]
    assert len(charts) == 3
    for chart in charts:
        chart.draw(figure := Figure())
        whole = figure.axes[0]
        low, high = whole.get_ylim()
        curves = [line.get_ydata() for line in whole.lines if len(line.get_ydata()) > 2]
        assert len(curves) == 6
        assert all(low <= min(curve) and max(curve) <= high for curve in curves)


def test_an_annual_pf_of_0_beside_a_pf_is_explained():
    explained = [each for each in blocks(*job("chloride-ingress")) if isinstance(each, str) and "first failure" in each]
    assert len(explained) == 1
    assert explained[0].startswith("The annual pf with the works is 0 in")


def test_a_monitoring_result_without_the_newer_fields_is_still_reported():
    request, result = job("monitoring")
    for figures in (result["system"], *result["components"].values()):
        del figures["pf_extreme_quartiles"]
    for component in result["components"].values():
        del component["fit"]["made_heavier"], component["fit"]["tail"]["shape"]
    assert "As likely as not" not in headline(request, result)
    for chart in (each for each in blocks(request, result) if isinstance(each, Chart)):
        chart.draw(Figure())
    assert [row["tail_shape"] for row in contents.records("monitoring", result)["components"]] == [None] * 4
