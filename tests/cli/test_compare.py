import json
import random
from functools import cache
from pathlib import Path

import pytest
from click.testing import CliRunner

import spanplan
from spanplan.cli import main
from spanplan.core.jobs import result_data
from spanplan.core.stock.portfolio.result import PortfolioResult
from spanplan.reports.comparison.compare import compare
from spanplan.reports.comparison.programmes import Programme
from tests.cli.programmes import PLAN, programme, stock

FUNDS = [{"id": "state", "yearly": 100, "carry_forward": True}, {"id": "federal", "yearly": 100}]
TARGETS = [{"id": "poor", "poor_area_at_most": 0.3, "from_year": 1}]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@cache
def _result(request):
    return spanplan.run(json.loads(request))


def planned(seed=0, **changes):
    request = programme(**changes) | {"seed": seed}
    return Programme(_result(json.dumps(request)), request)


def relisted(*lines, **changes):
    """A real result with this list of (bridge, work, year) in place of its own."""
    real = planned(**changes)
    line = real.result.programme[0]
    listed = [line.model_copy(update={"bridge": bridge, "work": work, "year": year}) for bridge, work, year in lines]
    return Programme(real.result.model_copy(update={"programme": listed}), real.request)


def changed(comparison):
    """Each bridge with its year in A and in B, under what became of it."""
    lists = {name: own for name, own in comparison.works if own and name != "unchanged"}
    return {
        name: [(each.bridge, each.a and each.a.year, each.b and each.b.year) for each in own]
        for name, own in lists.items()
    }


def command(*arguments):
    return CliRunner().invoke(main, ["compare", *arguments], catch_exceptions=False)


def test_a_programme_does_not_differ_from_itself_with_a_default_spelt_out():
    comparison = compare(planned(), planned(discount_rate=0.03, inventory=stock(A=2.0, B=3, C=4, D=8)[::-1]))
    assert (comparison.inputs, changed(comparison), comparison.works.unchanged) == ([], {}, 3)
    assert {year.available.change for year in comparison.money.years} == {0}


def test_two_scenarios_differ_in_inputs_works_money_and_condition():
    a, b = planned(targets=TARGETS), planned(targets=TARGETS, yearly_budget=None, funds=FUNDS)
    comparison = compare(a, b)
    assert {each.field for each in comparison.inputs} == {"yearly_budget", "funds[state]", "funds[federal]"}
    assert changed(comparison) == {"moved": [("B", 1, 0), ("C", 2, 1)]}
    assert [year.programmed.a for year in comparison.money.years] == pytest.approx([100, 100, 100])
    assert [year.programmed.b for year in comparison.money.years] == pytest.approx([200, 100, 0])
    first_years = {fund.id: fund.years[0].available for fund in comparison.money.funds}
    assert {name: (each.a, each.b) for name, each in first_years.items()} == {
        "budget": (100, None),
        "state": (None, 100),
        "federal": (None, 100),
    }
    poor = [year.poor_area_share.change for year in comparison.condition.years]
    assert poor == pytest.approx([0, -0.25, -0.25, 0], abs=1e-3)
    (target,) = comparison.condition.targets
    assert (target.a.met, target.b.met) == (False, True)
    assert (target.a.worst_share, target.b.worst_share) == pytest.approx((0.5, 0.25), abs=1e-3)
    assert "B meets the target 'poor' and A does not." in comparison.summary
    assert comparison.money.expected_cost.change == b.result.expected_cost - a.result.expected_cost < 0


def test_what_one_direction_drops_the_other_adds_and_the_reason_is_given():
    barred = planned(excluded=[{"bridge": "C"}])
    dropping = compare(planned(), barred)
    assert changed(dropping) == {"dropped": [("C", 2, None)]}
    assert dropping.works.dropped[0].reason == barred.result.bridges["C"].why.reason
    assert [(each.field, each.a, each.b) for each in dropping.inputs] == [("excluded", [], [{"bridge": "C"}])]
    assert changed(compare(barred, planned())) == {"added": [("C", None, 2)]}


def test_a_new_price_is_told_from_a_move():
    cheaper = planned(works=[programme()["input"]["works"][0] | {"cost": 90}])
    comparison = compare(planned(), cheaper)
    assert changed(comparison) == {"repriced": [("A", 0, 0), ("B", 1, 1), ("C", 2, 2)]}
    assert [(each.field, each.a, each.b) for each in comparison.inputs] == [("works[repair].cost", 100, 90)]


def test_last_years_work_is_not_dropped_and_padded_ids_are_one_bridge():
    last = planned(first_year=2026, inventory=stock(**{"1": 2, "2": 3, "3": 4, "4": 8}))
    this = planned(first_year=2027, inventory=stock(**{"001": 8, "002": 2, "003": 3, "004": 4}))
    comparison = compare(last, this)
    assert changed(comparison) == {"passed": [("001", 0, None)], "beyond": [("004", None, 2)]}
    assert (comparison.works.unchanged, comparison.stock.in_both, comparison.stock.rerated) == (2, 4, 4)
    money = [(year.calendar_year, year.available.a, year.available.b) for year in comparison.money.years]
    assert money == [(2026, 100, None), (2027, 100, 100), (2028, 100, 100), (2029, None, 100)]
    assert comparison.condition.years[1].poor_area_share.change == pytest.approx(0.25, abs=1e-3)
    assert comparison.money.expected_cost is None
    assert changed(compare(this, last)) == {"passed": [("1", None, 0)], "beyond": [("4", 2, None)]}


def test_a_past_work_that_is_listed_again_has_moved_unless_it_may_have_been_done():
    last = relisted(("A", "repair", 0), ("B", "inspection", 0), ("B", "inspection", 2), first_year=2026)
    again = ("A", "repair", 0), ("B", "inspection", 1), ("B", "inspection", 2)
    assert changed(compare(last, relisted(*again, first_year=2027))) == {
        "moved": [("A", 0, 0)],
        "passed": [("B", 0, None)],
        "beyond": [("B", None, 2)],
    }
    assert "include 1 work planned before 2027" in compare(last, relisted(*again, first_year=2027)).summary[2]
    rerated = relisted(again[0], first_year=2027, inventory=stock(A=4, B=3, C=4, D=8))
    assert changed(compare(last, rerated))["added"] == [("A", None, 0)]


def test_ids_that_only_padding_tells_apart_are_kept_apart():
    a, b = planned(inventory=stock(**{"7": 2, "07": 3})), planned(inventory=stock(**{"07": 3, "9": 2}))
    comparison = compare(a, b)
    assert changed(comparison) == {"added": [("9", None, 0)], "dropped": [("7", 0, None)]}
    assert any("different bridges" in each for each in comparison.warnings)


def test_without_both_first_years_it_says_that_years_count_from_now():
    comparison = compare(planned(first_year=2026), planned())
    assert (changed(comparison), comparison.money.years[0].calendar_year) == ({}, None)
    assert any("give both requests a first_year" in each for each in comparison.warnings)


def as_released(result):
    """Only the fields that had no default, as in a result stored before there were funds."""
    old = result.model_dump(mode="json", exclude={"objective", "programme", "programme_years", "funds", "targets"})
    for line in old["works"]:
        del line["year"]
    for bridge in old["bridges"].values():
        del bridge["why"]
    for year in old["years"]:
        del year["calendar_year"]
    return PortfolioResult.model_validate(old)


def test_a_result_of_an_earlier_release_is_compared_by_its_works():
    old = Programme(as_released(planned(yearly_budget=200).result))
    comparison = compare(old, planned())
    assert changed(comparison) == {"moved": [("B", 0, 1)], "beyond": [("C", None, 2)]}
    assert [year.programmed.a for year in comparison.money.years] == [200, None, None]
    assert {each.field: (each.a, each.b) for each in comparison.inputs}["yearly_budget"] == (200, 100)
    assert any("A is from an earlier release" in each for each in comparison.warnings)


def history():
    chance, rows = random.Random(1), []
    for number in range(60):
        deck = chance.randint(6, 9)
        for year in range(2010, 2024, 2):
            rows.append({"id": f"b{number}", "year": year, "deck": deck, "area": 100, "owner": number % 2})
            deck = max(deck - (chance.random() < 0.3), 2)
    return rows


def test_scenarios_on_one_history_share_their_fit_and_another_history_is_named():
    fitted = {"inventory": history(), "deterioration": None}
    whole, part = planned(**fitted), planned(**fitted, yearly_budget=300, where="owner == 1", horizon=4)
    assert whole.result.deterioration["deck"].source == "fitted"
    assert whole.result.deterioration == planned(**fitted, seed=1, yearly_budget=300).result.deterioration
    alike = compare(whole, part)
    assert alike.same_deterioration
    assert not any("deterioration" in each for each in alike.warnings)
    shorter = compare(whole, planned(seed=1, inventory=history()[70:], deterioration=None))
    assert not shorter.same_deterioration
    assert any("deterioration differs for deck" in each and "the same history" in each for each in shorter.warnings)


def test_the_command_takes_requests_and_saved_results():
    Path("a.json").write_text(
        json.dumps(programme(inventory=[each | {"name": "\x1b[31m"} for each in stock(A=2, B=3)]))
    )
    Path("b.json").write_text(json.dumps(result_data(planned(yearly_budget=200).result)))
    done = command("a.json", "b.json")
    assert "B adds 1 work, drops 0, moves 1 and keeps 1.\nBoth lists cover years 0 to 2." in done.stdout
    assert all(words in done.stdout for words in ("Added in B", "Moved", "Poor, A", "does not hold its request"))
    assert "\x1b" not in command("b.json", "a.json").stdout
    assert [each["bridge"] for each in json.loads(command("a.json", "b.json", "--json").stdout)["works"]["added"]] == [
        "C"
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "b.json: There is no such file"),
        (PLAN, "b.json: Its kind is action-plan"),
        (programme(horizon=0), "b.json: input.horizon: "),
        ({"method": "FORM", "warnings": [], "pf": 0.1}, "b.json: This is not a portfolio's result"),
        ([1], "b.json: Give an object"),
    ],
)
def test_a_fault_names_its_file_before_anything_runs(content, words, monkeypatch):
    monkeypatch.setattr("spanplan.local.run_data", lambda *_: pytest.fail("A job was run."))
    Path("a.json").write_text(json.dumps(programme()))
    if content is not None:
        Path("b.json").write_text(json.dumps(content))
    done = command("a.json", "b.json")
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr
