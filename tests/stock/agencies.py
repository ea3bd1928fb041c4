"""Small stocks and works for the tests of `portfolio`."""

import numpy as np
import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.stock.portfolio.optimiser import sizing
from tests.jobs import run

UPKEEP = "interp(deck, [3, 4, 5, 6, 7], [400, 150, 25, 8, 0]) * area"
DECK = {"id": "deck", "cost": "20000 + 500 * area", "when": "deck <= 6", "sets": {"deck": 8}}
PATCH = {"id": "patch", "cost": "(9 - deck) * 40 * area", "when": "deck < 8 and deck > 3", "sets": {"deck": "deck + 1"}}
STRENGTHEN = {"id": "strengthen", "cost": "700 * area", "when": "posted", "sets": {"posted": 0}}
LOAD_TEST = {
    "id": "load_test",
    "cost": 15_000,
    "when": "posted and not tested",
    "sets": {"tested": 1},
    "outcomes": [{"chance": 0.4, "sets": {"posted": 0}}, {"chance": 0.6}],
}
POSTINGS = {
    "works": [DECK, STRENGTHEN, LOAD_TEST],
    "flags": {"posted": {"start": "weak"}, "tested": {}},
    "yearly_loss": f"{UPKEEP} + 250 * area * posted",
}


def stock(kinds, copies=1, seed=0):
    """Every other kind is on a main road, and every third is weak."""
    rng = np.random.default_rng(seed)
    rows = [
        {"deck": 3 + (at + seed) % 5, "area": int(rng.integers(200, 600)), "main": at % 2, "weak": int(at % 3 == 0)}
        for at in range(kinds)
    ]
    return [{"id": f"b{at}"} | row for at, row in enumerate(rows * copies)]


def request(bridges, **more):
    """A field that is given as None is left out."""
    given = {
        "inventory": bridges,
        "deterioration": {"deck": {"mean_years": {"8": 3, "7": 4, "6": 3, "5": 4, "4": 3}}},
        "works": [DECK, PATCH],
        "yearly_loss": UPKEEP,
        "end_loss": 0,
        "yearly_budget": None if "funds" in more else 600_000,
        "horizon": 6,
        "discount_rate": 0.03,
        "budget_curve": False,
    } | more
    return {name: value for name, value in given.items() if value is not None}


def solve(given, futures=400, **more):
    """On fewer futures than a user gets, which only widens the errors that the result states."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sizing, "_FUTURES", (64, futures))
        return run("portfolio", **given | more)


def fault(given):
    """The field and message with which a request is refused, at once or when it is run."""
    with pytest.raises(InvalidRequest) as caught:
        solve(given)
    return caught.value.problems[0].field.removeprefix("input."), caught.value.problems[0].message


def listed(result):
    return sorted((each.bridge, each.work, each.year) for each in result.programme)
