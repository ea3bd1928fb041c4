"""Which ratings stand today, on any scale, and which bridges a request picks."""

from datetime import date

import numpy as np
import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import Limits
from spanplan.core.jobs import parse_job
from spanplan.reports.html import render_report
from spanplan.reports.summary import headline
from tests.stock.inventories import answer, ratings, read, read_rows, warned

FOUR = {"best": 1, "worst": 4, "good": 1, "poor": 3, "components": ["z"]}
GERMAN = FOUR | {
    "classes": [
        {"label": "gut", "range": [1, 1.9]},
        {"label": "befriedigend", "range": [2, 2.9]},
        {"label": "nicht ausreichend", "range": [3, 3.4], "values": ["3U"]},
        {"label": "ungenügend", "range": [3.5, 4]},
    ]
}
LONG = "id,inspected,deck,substructure,culvert,built\n"


def graded(*cells, scale=FOUR):
    return read_rows([{"id": f"b{at}", "z": cell} for at, cell in enumerate(cells)], scale=scale)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("a,2021-05-01,4,7,,\na,2021-09-01,,6,,", {"deck": 4, "substructure": 6}),
        ("a,2021-05-01,4,7,,\na,2021-09-01,N,6,,", {"substructure": 6}),
        ("a,2021-05-01,4,,,\na,2021-05-01,,6,,", {"deck": 4, "substructure": 6}),
        ("a,2021-05-01,?,7,,\na,2023-05-01,5,,,", {"deck": 5, "substructure": 7}),
        ("a,2019-05-01,3,3,,1950\na,2023-05-01,,9,,2022", {"substructure": 9}),
        ("a,2019-05-01,3,3,,\na,2023-05-01,,,9,", {"culvert": 9}),
        ("a,2019-05-01,,,3,\na,2023-05-01,9,9,,", {"deck": 9, "substructure": 9}),
    ],
)
def test_a_blank_keeps_the_last_rating_of_the_same_structure(tmp_path, rows, expected):
    stock = read(tmp_path, LONG + rows)
    assert dict(zip(stock.components, ratings(stock)["a"], strict=True)) == expected


@pytest.mark.parametrize(
    "latest", ["a,2023-05-01,3.5,7,,", "a,2023-05-01,?,7,,\na,2023-09-01,,7,,", "a,2023-05-01,3,7,,,and,more"]
)
def test_an_older_rating_never_stands_in_for_one_that_cannot_be_read(tmp_path, latest):
    stock = read(tmp_path, f"{LONG}b,2019-05-01,6,6,,\nb,2023-05-01,6,6,,\na,2019-05-01,8,8,,\n{latest}\n")
    assert stock.ids == ["b"]
    assert [(each.id, each.line) for each in stock.summary.problems] == [("a", 5)]


def test_a_bridge_that_is_blank_in_the_last_year_still_stands(tmp_path):
    text = "id,2023,2022,2021\na,7,,8\nb,,4,\nc,?,,9\nd,,,\n"
    stock = read(tmp_path, *((text, {"year": year, "columns": {"deck": str(year)}}) for year in (2021, 2022, 2023)))
    assert ratings(stock) == {"a": [7], "b": [4]}
    assert {each.id for each in stock.summary.problems} == {"c", "d"}
    assert stock.rated_at.ravel().tolist() == [2023, 2022]


def history_of(*decks, built=(1950,) * 4, **fields):
    rows = [{"id": "a", "year": 2010 + 2 * at, "deck": deck, "built": built[at]} for at, deck in enumerate(decks)]
    stock = read_rows([*rows, {"id": "b", "year": 2016, "deck": 5}], **fields)
    return (
        (9 - stock.history.levels[stock.history.bridge == stock.ids.index("a"), 0]).tolist()
        if "a" in stock.ids
        else None
    )


def test_a_zero_between_sound_ratings_is_no_rating():
    assert history_of(7, 0, 7) == [7, 7]
    assert history_of(7, 0, 0, 6) == [7, 6]
    assert history_of(7, 0, 7, scale={"not_rated": []}) == [7, 0, 7]
    assert history_of(5, 0, 9) == [5, 0, 9]
    assert history_of(7, 0, 7, built=(1950, 1950, 2013)) == [7, 0, 7]
    assert history_of(7, 7, 0) == [7, 7, 0]
    assert history_of(7, 0, 7, 0) is None
    assert history_of(7, 0, 7, 0, scale={"not_rated": [0]}) == [7, 7]


@pytest.mark.parametrize("unknown", ["1900-01-01", "1970-01-01", "0", "1975-06-01", "12/31/1969", "-2208988800000"])
def test_a_date_that_stands_for_none_tells_nothing(tmp_path, unknown):
    stock = read(tmp_path, f"{LONG}a,{unknown},9,,,1980\na,1291420800000,7,,,1980\na,2014-03-04,6,,,1980\n")
    assert stock.history.time == pytest.approx([2010 + 337.5 / 365, 2014 + 62.5 / 365])


def test_roman_numerals_and_lettered_classes_are_read_with_a_warning():
    stock = graded("Ⅲ", "IV", "ii", "2E", "3U", 1)
    assert [own[0] for own in ratings(stock).values()] == [3, 4, 2, 2, 3, 1]
    assert warned(stock, "'3U' as 3")
    stray = read_rows([{"id": name, "deck": deck} for name, deck in zip("abc", (7, 6, "V"), strict=True)])
    assert stray.ids == ["a", "b"]


def test_classes_say_what_each_cell_means():
    stock = graded(1.9, "2,4", "3u", 4, "Gut", 1.95, scale=GERMAN)
    assert [own[0] for own in ratings(stock).values()] == [1, 2, 3, 4, 1]
    assert "No class in scale.classes" in stock.summary.problems[0].reason
    index = {"good": 1, "poor": 2, "components": ["z"]}
    index["classes"] = [{"label": "sound", "range": [100, 60]}, {"label": "weak", "range": [60, 0]}]
    assert graded(85, 0, 59.9, scale=index).summary.poor == 2
    with pytest.raises(InvalidRequest, match="'60' is in two classes"):
        graded(60, scale=index)


@pytest.mark.parametrize(
    ("classes", "field"),
    [
        (GERMAN["classes"][:3], "scale.classes"),
        ([*GERMAN["classes"][:3], {"label": "x", "range": [3.2, 4]}], "scale.classes[3]"),
        ([*GERMAN["classes"][:3], {"label": "x", "values": ["3u"]}], "scale.classes[3]"),
    ],
)
def test_classes_that_do_not_fit_are_refused(classes, field):
    with pytest.raises(InvalidRequest) as refusal:
        graded(1, scale=FOUR | {"classes": classes})
    assert refusal.value.problems[0].field == field


def forecast(**fields):
    request = {"kind": "forecast", "input": {"horizon": 5, **fields}}
    return request, answer(request)


def test_a_result_on_few_of_its_rows_is_in_doubt_in_its_headline():
    rows = [{"id": f"b{at}", "z": 1 + at / 10} for at in range(30)]
    stays = {"z": {"mean_years": {"1": 10, "2": 10, "3": 10}}}
    request, result = forecast(inventory=rows, scale=FOUR, deterioration=stays)
    assert headline(request, result).startswith("This result is in doubt: 27 of the inventory's 30 rows")
    request, result = forecast(inventory=rows, scale=GERMAN, deterioration=stays)
    assert "doubt" not in headline(request, result)
    page = render_report(request, result)
    assert all(words in page for words in ("nicht ausreichend", "What was read"))


def test_a_sheet_rated_one_to_five_is_in_doubt_and_its_hint_can_be_followed():
    rows = [{"id": f"b{at}", "deck": 1 + at % 5} for at in range(20)]
    request, result = forecast(inventory=rows)
    assert "none is above 5" in result["warnings"][0]
    assert "none is above 5" in render_report(request, result)
    _, result = forecast(inventory=rows, scale={"best": 1, "worst": 5, "good": 2, "poor": 4})
    assert (result["inventory"]["poor"], result["inventory"]["doubt"]) == (8, None)
    assert result["deterioration"]["deck"]["source"] == "default"


OWN = [
    {"id": "012", "year": 2020, "deck": 7, "district": "North", "traffic": 100, "closed": "", "material": "Stahl"},
    {"id": "012", "year": 2024, "deck": 6, "district": "North", "traffic": 100, "closed": "", "material": "Stahl"},
    {"id": "b", "year": 2024, "deck": 4, "district": "north ", "traffic": None, "closed": "X", "material": "Holz"},
    {"id": "c", "year": 2018, "deck": 8, "district": "Süd", "traffic": 900, "closed": "", "material": "steel"},
]


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ('district == "North"', ["012", "b"]),
        ("'NORTH' != district", ["c"]),
        ("district == “North” and not closed", ["012"]),
        ("traffic < 500", ["012"]),
        ("traffic < 500 or lowest <= 4", ["012", "b"]),
        ('material == "holz" or material == 3', ["b", "c"]),
        ('id != "12"', ["b", "c"]),
    ],
)
def test_where_picks_bridges_and_the_history_keeps_all(where, ids):
    stock = read_rows(OWN, where=where)
    assert stock.ids == ids
    assert (stock.summary.bridges, stock.summary.bridges_read, len(stock.history.time)) == (len(ids), 3, 4)
    for number, name in enumerate(ids):
        own = stock.history.bridge == number
        assert (9 - stock.history.levels[own, 0]).tolist() == [row["deck"] for row in OWN if row["id"] == name]


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ('district == "Nort"', "true for none of the 3 bridges. No bridge has 'Nort' .* Did you mean '.orth'"),
        ("district == North", "holds text, so compare it"),
        ('deck == "7"', "Compare it with a number"),
        ('district < "N"', "can only be compared with a column"),
        ("area > 5", "goes by area, and the inventory gives none"),
    ],
)
def test_a_condition_that_cannot_be_meant_is_refused(where, words):
    with pytest.raises(InvalidRequest, match=f"where.*{words}"):
        read_rows(OWN, where=where)


def test_ratings_are_aged_to_as_of_or_else_old_ones_are_named():
    assert warned(read_rows(OWN), "over 4 years older than the latest")
    for as_of in (2025, "2025-01-01", date(2025, 1, 1)):
        stock = read_rows(OWN, as_of=as_of)
        assert stock.elapsed.ravel() == pytest.approx([1, 1, 7], abs=0.002)
        assert not warned(stock, "over 4 years older")
    with pytest.raises(InvalidRequest, match="as_of: Bridge '012' was inspected after this date"):
        read_rows(OWN, as_of="2023-01-01")
    with pytest.raises(InvalidRequest, match="as_of: Give a date such as"):
        read_rows(OWN, as_of="01/02/2025")


def test_any_text_is_a_material():
    stock = read_rows(OWN)
    assert [stock.materials.get(code, code) for code in stock.columns["material"]] == ["Stahl", "Holz", 3]
    stays = {"mean_years": {"8": 10, "6": 10, "4": 10}, "material_factors": {"holz": 2, "Steel": 3}}
    _, result = forecast(inventory=OWN, deterioration={"deck": stays})
    kept = [result["bridges"][name]["deck"][rating] for name, rating in (("012", 6), ("b", 4), ("c", 8))]
    assert kept == pytest.approx(np.exp([-0.5, -1, -1.5]))


def test_age_counts_from_a_reconstruction():
    rows = [
        {"id": name, "year": 2020, "deck": 7, "built": 1960, "reconstructed": year}
        for name, year in (("a", 0), ("b", 2010))
    ]
    stays = {"mean_years": {"7": 10}, "factors": {"age": {"exponent": 1, "reference": 10}}}
    _, result = forecast(inventory=rows, deterioration={"deck": stays})
    assert [result["bridges"][name]["deck"][7] for name in "ab"] == pytest.approx(np.exp([-0.5 * 61 / 11, -0.5]))


def test_too_many_rows_are_refused_before_the_job_is_accepted():
    def job(ids):
        return {"kind": "forecast", "input": {"inventory": [{"id": name, "deck": 7} for name in ids]}}

    assert parse_job(job("abab"), Limits(inventory_bridges=2)).kind.name == "forecast"
    with pytest.raises(InvalidRequest, match="'inventory_bridges' limit of 2"):
        parse_job(job("abc"), Limits(inventory_bridges=2))


def test_a_programme_needs_areas_and_an_id_that_names_one_bridge():
    rows = [{"id": name, "deck": 4} for name in ("012", "0012")]
    with pytest.raises(InvalidRequest, match=r"input\.works: The default goes by area"):
        answer({"kind": "portfolio", "input": {"inventory": rows, "yearly_budget": 1e6}})
    fields = {"inventory": [row | {"area": 100} for row in rows], "committed": [{"bridge": "12", "work": "replace"}]}
    with pytest.raises(InvalidRequest, match=r"committed\[0\]\.bridge: '12' could be several bridges"):
        answer({"kind": "portfolio", "input": fields | {"yearly_budget": 1e6}})
