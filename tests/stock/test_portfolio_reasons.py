"""Every bridge is told why it is in the programme, or why not."""

from typing import get_args

import pytest

from spanplan.core.stock.portfolio.result import Status
from tests.stock.agencies import DECK, request, solve

# The money buys one deck a year, and a bridge's `harm` is its yearly loss while it is poor or fair.
BRIDGES = {
    "funded": {"harm": 900_000},
    "planned": {"harm": 600_000},
    "outranked": {"harm": 300_000},
    "does_not_pay": {"harm": 1000},
    "not_needed": {"deck": 9},
    "too_large": {"area": 4000, "harm": 5e6},
    "no_fund": {"ours": 0},
    "excluded": {},
}


@pytest.fixture(scope="module")
def found():
    usual = {"deck": 3, "area": 400, "harm": 800_000, "ours": 1}
    given = request(
        [{"id": name} | usual | own for name, own in BRIDGES.items()],
        works=[DECK],
        yearly_loss="harm * (deck <= 6)",
        funds=[{"id": "state", "yearly": 250_000, "when": "ours"}],
        excluded=[{"bridge": "excluded"}],
        programme_years=2,
    )
    return solve(given)


@pytest.mark.parametrize("status", get_args(Status))
def test_each_status_is_given_to_the_bridge_that_is_built_for_it(found, status):
    why = found.bridges[status].why
    assert why.status == status
    price = 2_020_000 if status == "too_large" else 220_000
    assert (why.work, why.cost) == ((None, None) if status == "not_needed" else ("deck", price))


@pytest.mark.parametrize(
    ("status", "words"),
    [
        ("funded", "poor (deck 3)"),
        ("outranked", "better use of the fund that may pay for it, 'state'"),
        ("does_not_pay", "0.0 times its cost"),
        ("not_needed", "No work is called for"),
        ("too_large", "costs 2,020,000, and the funds can pay at most 250,000"),
        ("no_fund", "no fund may pay"),
        ("excluded", "'deck' is excluded"),
    ],
)
def test_the_sentence_gives_the_cause(found, status, words):
    assert words in found.bridges[status].why.reason


def test_ranks_follow_the_benefit_for_the_money(found):
    ranks = [found.bridges[name].why.rank for name in ("funded", "planned", "too_large", "outranked", "does_not_pay")]
    assert ranks == [1, 4, 5, 6, 7]


def test_a_need_that_no_years_money_meets_is_warned_of(found):
    assert any("The largest is 'too_large'" in each for each in found.warnings)


def test_money_that_is_left_has_a_reason_and_a_warning():
    found = solve(request([{"id": "a", "deck": 3, "area": 400}], yearly_budget=1e7))
    assert found.funds[0].unspent[0] == pytest.approx(1e7 - 220_000)
    assert any(found.funds[0].reason in each for each in found.warnings)
