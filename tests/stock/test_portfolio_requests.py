"""Requests that contradict themselves, are too large, or hold unusual numbers."""

import numpy as np
import pytest

from spanplan.core.stock.portfolio.optimiser.blocks import Tabulator
from tests.stock.agencies import DECK, PATCH, POSTINGS, UPKEEP, fault, listed, request, solve, stock
from tests.stock.twins import exact_cost

FUND = {"id": "all", "yearly": 600_000}
PROMISE = {"bridge": "b0", "work": "deck"}
LOOKS = {"cost": 5000, "max_interval": 3}
TARGET = {"id": "t", "poor_area_at_most": 0.1}


def chancy(*chances):
    return {"works": [DECK | {"outcomes": [{"chance": each} for each in chances]}]}


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"funds": [FUND], "yearly_budget": 1}, "funds", "not both"),
        ({"yearly_budget": None}, "yearly_budget", "required"),
        ({"funds": [FUND, FUND]}, "funds[1].id", "'all'"),
        ({"funds": [FUND | {"yearly": [1, 2]}]}, "funds[0].yearly", "2 budgets for 6 years"),
        ({"funds": [FUND | {"works": ["dek"]}]}, "funds[0].works[0]", "'deck'"),
        ({"funds": [FUND | {"when": "mian"}]}, "funds[0].when", "'main'"),
        ({"funds": [FUND | {"when": "main"}], "committed": [PROMISE]}, "committed", "No fund may pay"),
        ({"funds": [FUND | {"works": ["deck"]}], "inspection": LOOKS}, "funds", "inspections"),
        ({"inflation": 3}, "inflation", "fraction"),
        ({"objective": "best_condition", "end_loss": "area"}, "end_loss", "no losses"),
        ({"targets": [TARGET | {"good_area_at_least": 0.5}]}, "targets[0].poor_area_at_most", "either"),
        ({"targets": [TARGET | {"from_year": 7}]}, "targets[0].from_year", "horizon"),
        ({"targets": [TARGET | {"from_year": 2030}]}, "targets[0].from_year", "first_year"),
        ({"targets": [TARGET | {"when": "area < 0"}]}, "targets[0].when", "none of the 4"),
        ({"flags": {"deck": {}}}, "flags.deck", "Rename"),
        ({"flags": {"sealed": {"slows": {"dek": 2}}}}, "flags.sealed.slows.dek", "'deck'"),
        ({"flags": {"sealed": {"start": "area"}}}, "flags.sealed.start", "0 or 1"),
        ({"flags": {"sealed": {}}, "works": [DECK | {"sets": {"sealed": 2}}]}, "works[0].sets.sealed", "0 or 1"),
        ({"works": [DECK | {"paid_over": 7}]}, "works[0].paid_over", "inside the horizon"),
        (chancy(0.5, 0.4), "works[0].outcomes", "0.9"),
        (chancy("deck / 10", 0.5), "works[0].outcomes", "add up"),
        ({"works": [DECK | {"paid_over": 3}], "committed": [PROMISE | {"year": 4}]}, "committed[0].year", "year 3"),
        (
            {"works": [DECK | {"paid_over": 3}, PATCH], "committed": [PROMISE, PROMISE | {"work": "patch", "year": 2}]},
            "committed[1].year",
            "already",
        ),
        ({"committed": [PROMISE | {"cost": 700_000}]}, "committed", "700,000"),
        ({"committed": [PROMISE], "excluded": [{"bridge": "b0"}]}, "committed[0]", "excluded[0]"),
        ({"committed": [PROMISE], "where": "main"}, "committed[0].bridge", "`where`"),
        ({"excluded": [{"bridge": "b9"}]}, "excluded[0].bridge", "no bridge"),
        ({"excluded": [{"bridge": "b0", "work": "inspection"}], "inspection": LOOKS}, "excluded[0].work", "due"),
        ({"works": [DECK | {"id": "inspection"}], "inspection": LOOKS}, "works[0].id", "taken"),
        ({"inspection": LOOKS | {"rules": "us"}}, "inspection.rules", "not both"),
        ({"inspection": LOOKS | {"years_since": 1}, "as_of": "2030"}, "inspection.years_since", "as_of"),
        ({"inspection": LOOKS | {"years_since": "0 - area"}}, "inspection.years_since", "0 to 100"),
        ({"assessments": [{"bridge": "b0", "plan": "a-job", "sets": {"deck": 8}}]}, "assessments[0].plan", "service"),
    ],
)
def test_a_contradiction_is_refused_with_its_field(change, field, words):
    found, message = fault(request(stock(4), **change))
    assert found == field
    assert words in message


@pytest.mark.parametrize(("more", "year"), [({}, "year 2"), ({"first_year": 2030}, "2032")])
def test_inspections_that_the_funds_cannot_pay_are_refused_with_the_year(more, year):
    budgets = [0, 0, 12_000, 1e6, 1e6, 1e6]
    field, message = fault(request(stock(4), works=[DECK], inspection=LOOKS, yearly_budget=budgets, **more))
    assert field == "yearly_budget"
    assert f"due in {year}: they fall short by 8,000" in message


def crowded(count, flags):
    parts, stays = ("deck", "superstructure", "substructure"), {str(rating): 5 for rating in range(1, 10)}
    return request(
        [{"id": f"b{at}", "area": 100 + at} | dict.fromkeys(parts, 9) for at in range(count)],
        deterioration={name: {"mean_years": stays} for name in parts},
        flags={f"f{at}": {"mean_years": 3} for at in range(flags)},
        works=[DECK | {"paid_over": 5, "sets": {"deck": 9} | {f"f{at}": 1 for at in range(flags)}}],
    )


@pytest.mark.parametrize(
    ("count", "flags", "field", "words"),
    [
        (1, 6, "flags", ["64,000 states", "Use fewer components or flags"]),
        (2000, 5, "inventory", ["64,000,000 states in all", "fewer components, flags", "split the stock"]),
    ],
)
def test_too_many_states_are_refused_before_any_table_is_made(monkeypatch, count, flags, field, words):
    monkeypatch.setattr(Tabulator, "blocks", lambda *_: pytest.fail("The tables were begun."))
    found, message = fault(crowded(count, flags))
    assert found == field
    assert [each for each in words if each not in message] == []


@pytest.mark.parametrize("end_loss", [0, None])
def test_a_vast_loss_that_no_work_changes_keeps_the_saving(end_loss):
    bridges = [row | {"vast": int(row["id"] == "b1")} for row in stock(4)]
    plain, vast = (
        solve(request(bridges, yearly_loss=f"{UPKEEP} + {loss} * vast", yearly_budget=1e7, end_loss=end_loss))
        for loss in (0, 3e13)
    )
    saving = plain.objective.do_nothing - plain.objective.value
    assert vast.objective.do_nothing - vast.objective.value == pytest.approx(saving, rel=1e-3)
    assert vast.worst_first.saving == pytest.approx(plain.worst_first.saving, abs=1e-3 * saving)
    assert listed(vast) == listed(plain) != []


def test_numpy_floats_in_rows_are_numbers():
    given = request([{"id": "a", "deck": 4, "area": 400, "harm": np.float64(2.5)}], yearly_loss=f"harm * {UPKEEP}")
    assert solve(given).expected_cost == pytest.approx(exact_cost(given), rel=1e-6)


@pytest.mark.parametrize(
    "more",
    [
        POSTINGS | {"works": [DECK | {"paid_over": 2, "lead_years": 1}, *POSTINGS["works"][1:]]},
        {"works": None, "yearly_loss": None, "end_loss": None, "inspection": {}, "price_level": 1.5},
        {"works": None, "yearly_loss": None, "objective": "best_condition"},
    ],
    ids=["own", "defaults", "condition"],
)
def test_the_assumptions_pasted_back_give_the_same_result(more):
    given = request(stock(4), **more)
    found = solve(given)
    again = solve(given, price_level=1, **found.assumptions.model_dump(exclude={"defaults"}))
    assert (again.objective, again.programme, again.years) == (found.objective, found.programme, found.years)
    assert found.programme
