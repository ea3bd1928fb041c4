"""Costs and failure curves from ratings, against sums over every joint rating with SciPy's matrix exponential."""

from collections import namedtuple
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import expm

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory.reading import read_stock
from spanplan.core.stock.deterioration.request import StockInput
from spanplan.core.stock.network.bridges import BridgeIntervention
from spanplan.core.stock.network.failure_curves import failure_curves

Curve = namedtuple("Curve", "id cost pf")
PARTS = ("deck", "superstructure", "substructure", "culvert")
YEARS = {name: {str(rating): 2.0 + rating + 3 * at for rating in range(3, 10)} for at, name in enumerate(PARTS)}
ROWS = [
    {"id": "a", "deck": 5, "superstructure": 7, "substructure": 6, "area": 100},
    {"id": "b", "deck": 8, "superstructure": 4, "substructure": 9, "area": 250},
    {"id": "c", "culvert": 5, "area": 40},
]


def intervention(name="none", cost=0, pf=0.1, when=1, sets=None):
    return BridgeIntervention(id=name, cost=cost, pf=pf, when=when, sets=sets)


def curves(default, horizon=None, bridges="abc", listed=None, **fields):
    deterioration = {name: {"mean_years": years} for name, years in YEARS.items()}
    request = StockInput.model_validate({"inventory": ROWS, "deterioration": deterioration} | fields)
    stock = read_stock(request, Context())
    found, warnings = failure_curves(bridges, listed or {}, default, stock, request, horizon, Context())
    rows = {name: [Curve(each.id, each.cost, each.pf) for each in own] for name, own in found.items()}
    return SimpleNamespace(interventions=rows, warnings=warnings)


def brute_force(pf, row, year):
    chances = []
    for name in PARTS:
        generator = np.zeros((10, 10))
        for rating, years in YEARS[name].items() if name in row else ():
            generator[int(rating), [int(rating), int(rating) - 1]] = -1 / years, 1 / years
        chances.append([each for each in enumerate(expm(generator * year)[row.get(name, 9)]) if each[1] > 0])
    total = 0
    for state in product(*chances):
        ratings, weights = zip(*state, strict=True)
        total += np.prod(weights) * pf(
            SimpleNamespace(**dict(zip(PARTS, ratings, strict=True)), lowest=min(ratings), area=row["area"])
        )
    return total


@pytest.mark.parametrize(
    ("text", "pf"),
    [
        ("10 ^ (-lowest)", lambda r: 10.0**-r.lowest),
        ("(deck - lowest + 1) / area", lambda r: (r.deck - r.lowest + 1) / r.area),
        ("1 / (deck * substructure + culvert)", lambda r: 1 / (r.deck * r.substructure + r.culvert)),
        ("1 / area", lambda r: 1 / r.area),
    ],
)
def test_each_years_pf_is_the_mean_over_the_joint_ratings(text, pf):
    work = intervention("work", "area * (10 - lowest)", text, sets={"deck": 9, "culvert": "culvert + 2"})
    found = curves([intervention(pf=text), work], 12).interventions
    for row, after, cost in zip(ROWS, ({"deck": 9}, {"deck": 9}, {"culvert": 7}), (500, 1500, 200), strict=True):
        nothing, repaired = found[row["id"]]
        assert (nothing.cost, repaired.cost, len(nothing.pf)) == (0, cost, 13)
        for year in (0, 1, 12):
            assert nothing.pf[year] == pytest.approx(brute_force(pf, row, year), rel=1e-9)
            assert repaired.pf[year] == pytest.approx(brute_force(pf, row | after, year), rel=1e-9)


def test_without_a_horizon_pf_is_todays_and_numbers_pass_unchanged():
    found = curves(
        [intervention(pf="lowest / 100")], listed={"b": [intervention(pf=[0.1, 0.2]), intervention("x", 3, 0.3)]}
    ).interventions
    assert found == {"a": [("none", 0, 0.05)], "b": [("none", 0, [0.1, 0.2]), ("x", 3, 0.3)], "c": [("none", 0, 0.05)]}


def test_the_defaults_are_the_portfolios_and_are_called_assumptions():
    found = curves(None)
    assert {each.id: each.cost for each in found.interventions["a"]} == {
        "none": 0,
        "preserve": 30_000,
        "deck": 70_000,
        "rehabilitate": 206_000,
        "replace": 330_000,
    }
    assert [(each.id, each.pf) for each in found.interventions["c"]] == [
        ("none", 1e-4),
        ("rehabilitate", 1e-5),
        ("replace", 1e-5),
    ]
    assert "assumptions" in found.warnings[0]
    assert "within one year" in found.warnings[1]


def test_a_bridge_with_no_row_has_the_mean_pf_and_only_works_that_can_be_priced():
    pf = "lowest / 100"
    interventions = [
        intervention(pf=pf),
        intervention("by area", "area", 0),
        intervention("flat", 7, pf, sets={"superstructure": 9}),
    ]
    found = curves(interventions, bridges=["a", "b", "way/1"])
    assert found.interventions["way/1"] == [("none", 0, pytest.approx(0.045)), ("flat", 7, pytest.approx(0.065))]
    assert "'way/1'" in found.warnings[0]
    assert curves([intervention("x", "area", pf)], bridges=["a", "b", "z"]).interventions["z"][0].cost == 175
    assert curves([intervention()], bridges=["z"]).warnings == []


def test_a_pf_that_cannot_see_a_culvert_or_a_work_is_warned_of():
    warnings = curves([intervention(pf="1 / deck"), intervention("paint", 1, 0.1, sets={"deck": 9})]).warnings
    assert "'paint' changes nothing" in warnings[0]
    assert "'c'" in warnings[1]


@pytest.mark.parametrize(
    ("given", "field", "words"),
    [
        (intervention(pf="3 / lowest"), "[0].pf", "1.5 for bridge 'a' at lowest 2"),
        (intervention(cost="area - 50"), "[0].cost", "-10 for bridge 'c'"),
        (intervention(cost="aera"), "[0].cost", "'area'"),
        (intervention(pf="1 / deck", sets={"deck": "deck + 2"}), "[0].sets.deck", "10 for bridge 'b'"),
        (intervention(sets={"dek": 9}), "[0].sets.dek", "'deck'"),
        (intervention(when="deck < 6"), "", "bridge 'b'"),
    ],
)
def test_a_fault_names_its_field_and_bridge(given, field, words):
    with pytest.raises(InvalidRequest, match=words) as caught:
        curves([given], 5)
    assert caught.value.problems[0].field == f"default_bridge.interventions{field}"


def test_a_rating_that_cannot_be_reached_needs_no_valid_pf():
    assert curves([intervention(pf="2 / lowest")], 5).interventions["a"][0].pf[0] == 0.4


def test_ratings_are_aged_to_as_of_unless_the_work_renews_them():
    rows = [row | {"inspected": 2020} for row in ROWS]
    interventions = [
        intervention(pf="(10 - lowest) / 100"),
        intervention("deck", 1, "(10 - deck) / 100", sets={"deck": 8}),
    ]
    aged = curves(interventions, horizon=2, inventory=rows, as_of=2026).interventions["b"]
    recorded = curves(interventions, horizon=8, inventory=rows).interventions["b"]
    assert aged[0].pf == pytest.approx(recorded[0].pf[6:])
    assert aged[1].pf == pytest.approx(recorded[1].pf[:3])


def test_an_intervention_keeps_its_payments():
    paid_later = BridgeIntervention(id="work", cost=5, pf="lowest / 100", payments=[{"year": 3, "amount": 5}])
    request = StockInput.model_validate({"inventory": ROWS})
    found, _ = failure_curves(["a", "z"], {}, [paid_later], read_stock(request, Context()), request, None, Context())
    assert [(each.year, each.amount) for own in found.values() for each in own[0].payments] == [(3, 5), (3, 5)]
