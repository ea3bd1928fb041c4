"""A report hides nothing that its reader needs: no part of a name, a figure, a file or a chart."""

import json
import re

import pytest
from matplotlib.figure import Figure

import spanplan
from spanplan.core.jobs import result_data
from spanplan.reports import contents
from spanplan.reports.blocks import Chart, Register, Table
from spanplan.reports.common import charts
from spanplan.reports.common.typesetting import css_string, whole_figures
from spanplan.reports.geojson import bridges_geojson
from spanplan.reports.html import render_report
from spanplan.reports.portfolio.bridge_map import bridge_map
from spanplan.reports.rounding import tidy
from spanplan.reports.summary import headline
from tests.reports.cases import SMALL_PROGRAMME, Page, job, job_with_names, report
from tests.reports.test_plain_words import blocks
from tests.reports.test_portfolio import bridges_at, drawn
from tests.reports.test_programme import RELEASED, table
from tests.reports.test_tables import records_of

LONG = "Northbound carriageway of the old coast road over the tidal river and the railway, span "


def chart_of(request, result, title):
    return next(each for each in blocks(request, result) if isinstance(each, Chart) and title in each.title)


def labels(chart):
    return [text.get_text() for text in drawn(chart).texts]


def with_long_names(name):
    if name not in ("agency", "river-town"):
        return job_with_names(name, LONG)
    text = re.sub('"name": "(?!best_condition)', f'"name": "{LONG}', json.dumps(job(name)))
    for word in ("federal", "local", "highways"):
        text = text.replace(f'"{word}"', f'"{LONG}{word}"')
    return json.loads(text)


@pytest.mark.parametrize("name", ["agency", "river-town", "forecast", "action-plan", "decision", "lifecycle"])
def test_no_table_cuts_a_name(name):
    tables = [each for each in blocks(*with_long_names(name)) if isinstance(each, Table | Register)]
    cells = [cell for each in tables for row in (each.columns, *each.rows) for cell in row if "Northbound" in cell]
    assert cells
    assert all(cell.count(LONG) == cell.count("Northbound") for cell in cells)


@pytest.mark.parametrize("kind", ["reliability", "action-plan"])
def test_a_name_that_a_chart_cuts_is_given_whole_beneath_it(kind):
    first = Page(render_report(*with_long_names(kind)).partition("<figure>")[2].partition("</figure>")[0])
    numbers = {number for words in first.chart_words for number in re.findall(r"Northbound[^…]*… (\[\d+\])", words)}
    key = dict(words.split(" ", 1) for words in first.words if words.startswith("["))
    assert len(numbers) > 2
    assert numbers == key.keys()
    assert len(set(key.values())) == len(key)
    assert all(re.fullmatch(rf"{LONG}\d+", name) for name in key.values())


def test_a_forecast_names_its_bridges_and_one_stored_without_names_is_still_reported():
    inventory = [{"id": "a", "name": "Synthetic Mill", "deck": 6, "area": 1}, {"id": "b", "deck": 7, "area": 1}]
    request = {"kind": "forecast", "input": {"inventory": inventory, "deterioration": SMALL_PROGRAMME["deterioration"]}}
    result = result_data(spanplan.run(request))
    assert result["names"] == {"a": "Synthetic Mill"}
    assert [row["Bridge"] for row in table(request, result, "The bridges likeliest")] == ["a: Synthetic Mill", "b"]
    for name in ("bridges", "ratings"):
        assert [row["name"] for row in records_of("forecast", result, name)] == ["Synthetic Mill", ""]
    del result["names"]
    assert [row["Bridge"] for row in table(request, result, "The bridges likeliest")] == ["a", "b"]
    assert list(records_of("forecast", result, "bridges")[0]) == ["bridge", "poor_chance"]


@pytest.mark.parametrize("inventory", [{"file_id": "f1"}, [{"file_id": "f1", "year": 2024}]])
def test_the_inputs_give_an_uploads_name_and_hash(inventory):
    request, result = job("no money")
    request = request | {"input": request["input"] | {"inventory": inventory}}
    upload = {"id": "f1", "name": "<county>.csv", "sha256": "ab" * 32}
    record = dict.fromkeys(("parent_id", "submitted_by", "version", "finished_at"))
    record |= {"id": "j1", "created_at": "2030-01-01T00:00:00", "files": [upload]}
    inputs = Page(render_report(request, result, record)).text.partition(" Inputs ")[2].partition("Method and")[0]
    assert all(text in inputs for text in upload.values())


@pytest.mark.parametrize(
    "figure", ["85.7 ± 0.4", "(8.83 ± 0.06)e-3", "1e-3", "3.6 ± 0.1 million", "-2 billion", "5 ± 1%"]
)
def test_a_figure_in_a_sentence_stays_on_one_line(figure):
    assert whole_figures(f"<B1e-3> is {figure}.") == f'&lt;B1e-3&gt; is <span class="whole">{figure}</span>.'


def test_the_answers_figures_stay_on_one_line():
    answer = report("action-plan").partition("<main>")[2].partition("</section>")[0]
    assert answer.count("±") == len(re.findall('<span class="whole">[^<]*±', answer)) > 0


def test_a_heading_cannot_end_the_style_that_holds_it():
    assert css_string("m²';}") == r"'m²\000027\00003b\00007d'"


def test_a_stored_programme_with_no_money_is_no_worse_than_doing_nothing():
    stored = json.loads(RELEASED.read_text(encoding="utf-8"))
    request, result = stored["request"], stored["result"] | {"works": []}
    result["years"] = [year | {"budget": 0, "spending": 0} for year in result["years"]]
    result["do_nothing"] |= {"saving": -3.665, "saving_std_error": 0}
    assert "the same as doing nothing" in headline(request, result)
    assert "more than" not in headline(request, result)
    rows = {row["Policy"]: row for row in table(request, result, "Against the usual rankings")}
    assert rows["Doing nothing"]["The programme saves, millions"] == "0"


def test_costs_in_tables_and_geojson_have_no_noise_and_other_figures_keep_every_digit():
    _, result = job("agency")
    result["works"][0]["cost"] = result["programme"][0]["cost"] = 1467416.0000000002
    for name in ("works", "programme"):
        assert records_of("portfolio", result, name)[0]["cost"] == "1467416.0"
    assert '"cost":1467416.0,' in bridges_geojson(result)
    assert tidy(322.25999999999993) == 322.26
    assert all(tidy(value) == value for value in (1 / 3, 1 - 1e-16, 5e-324, 1467416.000001))


def test_each_chance_in_a_programmes_tables_says_what_it_is_the_chance_of():
    request, result = job("agency")
    first, second, *_ = result["bridges"].values()
    first |= {"work": None, "year": None}
    second |= {"work": "deck", "year": 4}
    assert [row["chance_of"] for row in records_of("portfolio", result, "bridges")[:2]] == [
        "No work up to the horizon",
        "Its next work being 'deck' in 2034; work_chance is for any year",
    ]
    for each in (result, job("inspected")[1]):
        for rows in contents.records("portfolio", each).values():
            assert all(row["chance_of"] for row in rows if "chance" in row)
    tables = [each for each in blocks(request, result) if isinstance(each, Table)]
    assert {"chance" in each.note for each in tables if "chance" in " ".join(each.columns).lower()} == {True}


def test_a_stocks_map_names_bridges_however_many_there_are_and_with_no_works_too():
    bridges = bridges_at(*((10 + at % 50 / 50, 50 + at // 50 / 50) for at in range(2500)))
    bridges["b1275"] = bridges["b1275"].model_copy(update={"name": "Mill", "condition": "poor"})
    assert labels(bridge_map(bridges, ["b510"])) == ["b510"]
    assert labels(bridge_map(bridges, []))[0] == "Mill (b1275)"


def test_a_networks_map_names_its_most_critical_bridge():
    request, result = job("river-town")
    assert next(iter(result["importance"])) in labels(chart_of(request, result, "The whole map"))


def test_a_band_that_goes_on_below_the_axis_is_marked_where_it_does():
    request, result = job("monitoring")
    for lower, marked in ((1e-30, [[result["years"][1]]]), (1e-3, [])):
        result["system"]["pf_extreme_interval"]["lower"] = [1e-3, lower, *[1e-3] * (len(result["years"]) - 2)]
        axes = drawn(chart_of(request, result, "The system's failure probability"))
        assert [list(line.get_xdata()) for line in axes.lines if line.get_marker() == "v"] == marked
        assert axes.get_yticklabels()[-1].get_text().startswith("≤") == bool(marked)


def test_any_probability_axis_says_when_values_lie_below_it():
    axes = Figure().add_subplot()
    assert charts.probability_scale(axes, [0.5, 1e-40]) == 1e-14
    assert [text.get_text() for text in axes.get_yticklabels()][-2:] == ["1e-12", "≤1e-14"]


@pytest.mark.parametrize(("share", "are_seen"), [(1e-4, False), (0.2, True)])
@pytest.mark.parametrize(
    ("name", "title"),
    [("decision", "Value against"), ("concrete-girder", "as the evidence"), ("network", "Risk against budget")],
)
def test_whiskers_are_promised_only_where_they_can_be_seen(name, title, share, are_seen):
    def with_errors(part):
        fields = {"pf": "std_error", "value": "value_std_error", "management_value": "management_value_std_error"}
        return part | {
            error: share * abs(part[value]) for value, error in fields.items() if {value, error} <= part.keys()
        }

    request, result = job(name)
    chart = chart_of(request, json.loads(json.dumps(result), object_hook=with_errors), title)
    assert ("Whiskers reach" in chart.note) == are_seen
    assert ("too small to draw" in chart.note) != are_seen
    assert bool(drawn(chart).collections) == are_seen


@pytest.mark.parametrize(
    ("plain", "extreme", "sentence"),
    [
        (None, None, "Both stay within the admissible 1e-3 in the years asked for."),
        (None, 2, "pf stays within the admissible 1e-3 in the years asked for, but with that scatter it is above by"),
        (5, None, "pf is above the admissible 1e-3 by year 5, and with that scatter stays within it."),
        (5, 2, "pf is above the admissible 1e-3 by year 5, and with that scatter by year 2."),
        (5, 5, "Both are above the admissible 1e-3 by year 5."),
    ],
)
def test_monitorings_verdict_is_a_sentence_whichever_pf_is_above_the_admissible(plain, extreme, sentence):
    request, result = job("monitoring")
    result["system"] |= {"first_year_above": plain, "first_year_above_extreme": extreme}
    assert sentence in headline(request, result)


def test_a_programme_gives_its_inventorys_year():
    inventory = [row | {"year": 2024} for row in SMALL_PROGRAMME["inventory"]]
    request = {"kind": "portfolio", "input": SMALL_PROGRAMME | {"inventory": inventory, "yearly_budget": 0}}
    result = result_data(spanplan.run(request))
    assert "starts from the inventory of 2024." in headline(request, result)
    assert "The inventory is of 2024." in blocks(request, result)
    del result["inventory"]["year"]
    assert "The inventory's year is not recorded." in blocks(request, result)
