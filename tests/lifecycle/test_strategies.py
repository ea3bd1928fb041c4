from dataclasses import replace
from functools import cache
from itertools import product
from math import expm1, prod

import numpy as np
import pytest

from benchmarks.kinds import century_bridge
from spanplan.core.common.context import Context
from spanplan.core.common.limits import Limits
from spanplan.core.common.pareto import non_dominated
from spanplan.core.common.validation import validate
from spanplan.core.structure.lifecycle import analysis, strategies
from spanplan.core.structure.lifecycle.analysis import NoStrategy, analyse
from spanplan.core.structure.lifecycle.request import LifecycleInput
from spanplan.core.structure.lifecycle.state_risk import independent_risk
from spanplan.core.structure.lifecycle.states import distinct
from tests.lifecycle.enumeration import all_strategies, undominated, works_of


def run(request, **changes):
    return analyse(validate(LifecycleInput, request | changes, Limits(interventions=2000)), Context())


def random_bridge(seed):
    rng = np.random.default_rng(seed)
    systems = [[["a"], ["b"], ["c"], ["d"]], [["a"], ["b", "c"], ["c", "d"]], [["a", "b"], ["c"], ["d"]]]
    renews = [["a"], ["b", "c"], ["c", "d"], ["a", "b", "c", "d"]][: 3 + seed % 2]
    return {
        "horizon": 26,
        "discount_rate": rng.uniform(0.01, 0.06),
        "admissible_pf": rng.uniform(0.03, 0.08),
        "components": {
            name: {"model": "weibull", "shape": rng.uniform(2, 4), "scale": rng.uniform(35, 60), "age": age}
            for name, age in zip("abcd", rng.uniform(0, 14, 4).tolist(), strict=True)
        },
        "system": {"cut_sets": systems[seed % 3]},
        "options": [
            {"id": "".join(names), "cost": rng.uniform(50, 100) * len(names) ** 0.7, "renews": names}
            for names in renews
        ],
    }


@cache
def enumerated(seed):
    request = random_bridge(seed)
    failing = [
        failed
        for failed in product([False, True], repeat=4)
        if any(all(failed["abcd".index(name)] for name in each) for each in request["system"]["cut_sets"])
    ]

    def pf_of(year, renewed):
        pf = [
            -expm1(-(((year - renewed.get(name, -each["age"])) / each["scale"]) ** each["shape"]))
            for name, each in request["components"].items()
        ]
        return sum(prod(p if down else 1 - p for p, down in zip(pf, failed, strict=True)) for failed in failing)

    return all_strategies(request, pf_of)


@pytest.mark.parametrize("seed", range(24))
def test_the_list_is_every_undominated_strategy(seed):
    expected = undominated(enumerated(seed))
    result = run(random_bridge(seed), max_strategies=2000)
    assert [works_of(each) for each in result.interventions] == [works for _, works, _ in expected]
    for strategy, (cost, _, pf) in zip(result.interventions, expected, strict=True):
        assert strategy.cost == pytest.approx(cost, rel=1e-12)
        assert strategy.pf == pytest.approx(pf, rel=1e-10)
    assert result.best == result.interventions[0]
    assert (result.search.admissible, result.search.dropped) == (len(enumerated(seed)), 0)
    assert result.search.complete
    assert result.search.proven


@cache
def crowded_seeds():
    return [seed for seed in range(24) if len(undominated(enumerated(seed))) > 12]


@pytest.mark.parametrize("most", [1, 5])
def test_the_cap_keeps_the_cheapest_and_counts_what_it_drops(most):
    assert len(crowded_seeds()) >= 5
    for seed in crowded_seeds():
        expected = undominated(enumerated(seed))
        result = run(random_bridge(seed), max_strategies=most)
        listed = [works_of(each) for each in result.interventions]
        assert (len(listed), listed[0]) == (most, expected[0][1])
        assert result.search.dropped == len(expected) - most
        missing = [cost for cost, works, _ in expected if works not in listed]
        assert result.search.complete_below == pytest.approx(min(missing))
        assert f"{len(missing):,} undominated strategies were dropped" in result.warnings[-1]


def test_when_histories_are_too_many_to_follow_the_listed_are_still_undominated(monkeypatch):
    monkeypatch.setattr(strategies, "_FEWEST_FOLLOWED", 1)
    for seed in crowded_seeds():
        expected = undominated(enumerated(seed))
        result = run(random_bridge(seed), max_strategies=3)
        listed = [works_of(each) for each in result.interventions]
        assert listed[0] == expected[0][1]
        assert all(works in [each[1] for each in expected] for works in listed)
        assert all(works in listed for cost, works, _ in expected if cost < result.search.complete_below - 1e-9)
        assert not result.search.complete


def test_when_states_are_too_many_the_floor_holds_and_proves_the_cheapest(monkeypatch):
    monkeypatch.setattr(analysis, "independent_risk", lambda each: replace(independent_risk(each), most_states=19))
    proofs = 0
    for seed in range(24):
        cheapest = enumerated(seed)[0][0]
        result = run(random_bridge(seed))
        assert works_of(result.best) in [works for _, works, _ in enumerated(seed)]
        assert (result.search.lower_bound or 0) <= cheapest * (1 + 1e-12)
        assert result.search.proven != any("not proven" in each for each in result.warnings)
        if result.search.proven and result.search.admissible is None:
            assert result.best.cost == pytest.approx(cheapest, rel=1e-12)
            proofs += 1
    assert proofs >= 3


def test_a_century_with_six_options_and_fifteen_components_is_proven():
    result = run(century_bridge()["input"])
    assert result.search.proven
    assert max(result.best.pf) <= result.admissible_pf
    assert len({each.id for each in result.interventions}) == len(result.interventions)


def test_colorado_bridge_of_okasha_and_frangopol():
    girders = [f"girder_{number}" for number in range(1, 10)]
    outer = [girders[0], girders[-1]]
    result = run(
        {
            "horizon": 50,
            "discount_rate": 0.02,
            "admissible_pf": 0.01,
            "components": {"deck": {"model": "weibull", "shape": 2.37, "scale": 129.87}}
            | {name: {"model": "weibull", "shape": 2.86, "scale": 94.34} for name in girders},
            "system": {"cut_sets": [["deck"]] + [girders[first : first + 3] for first in range(7)]},
            "options": [
                {"id": "deck", "cost": 225_600, "renews": ["deck"]},
                {"id": "outer", "cost": 229_200, "renews": outer},
                {"id": "deck_and_outer", "cost": 341_800, "renews": ["deck", *outer]},
                {"id": "superstructure", "cost": 487_100, "renews": ["deck", *girders]},
            ],
        }
    )
    assert result.unmaintained.pf[50] == pytest.approx(0.1174462, rel=1e-6)
    assert result.unmaintained.first_year_above == 19
    assert result.best.id == "deck@18+superstructure@35"
    assert result.best.cost == pytest.approx(401_519.4, rel=1e-6)
    assert [each.amount for each in result.best.payments] == pytest.approx([225_600 / 1.02**18, 487_100 / 1.02**35])


def two_members(age_a=0, age_b=0, options=("a", "b"), **fields):
    return {
        "horizon": 10,
        "admissible_pf": 0.1,
        "components": {
            name: {"model": "weibull", "shape": 2, "scale": 50, "age": age}
            for name, age in [("a", age_a), ("b", age_b)]
        },
        "options": [{"id": names, "cost": 10, "renews": list(names)} for names in options],
    } | fields


def test_a_bridge_that_needs_nothing_gets_nothing():
    result = run(two_members())
    assert [(each.id, each.cost, each.works) for each in result.interventions] == [("do_nothing", 0, [])]
    assert result.best.pf == result.unmaintained.pf
    assert result.unmaintained.first_year_above is None


def test_a_bridge_already_above_the_threshold_gets_works_in_year_0():
    result = run(two_members(age_a=30))
    assert works_of(result.best) == [(0, "a")]
    assert result.best.pf[:2] == pytest.approx([-expm1(-0.36), -expm1(-2 / 2500)])
    assert "already above" in result.warnings[0]


def test_works_in_year_0_must_cure_a_bridge_that_would_recover_by_itself():
    request = two_members()
    request["components"]["b"] = {"model": "table", "ages": [0, 5, 6, 20], "pf": [0, 0.2, 0.01, 0.01], "age": 5}
    assert works_of(run(request, horizon=2).best) == [(0, "b")]


def test_equal_strategies_are_listed_once():
    assert [each.id for each in run(two_members(10, 10, horizon=3)).interventions] == ["a@1"]


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (two_members(age_a=10, age_b=10, options=["a"]), "in year 7, .* No option renews 'b'"),
        (two_members(age_a=12, options=[]), "in year 4, .* No option renews 'a', 'b'"),
        (two_members(age_a=30, age_b=30), "in year 1. .* Add an option that renews more at once"),
        (two_members(admissible_pf=1e-4), "even with everything renewed in year 0, its pf would be 0.0008"),
    ],
)
def test_a_bridge_that_no_option_saves_is_explained_and_keeps_its_curve(request_, message):
    with pytest.raises(NoStrategy, match=message) as caught:
        run(request_)
    a, b = (each["age"] + 10 for each in request_["components"].values())
    assert caught.value.unmaintained.pf[10] == pytest.approx(-expm1(-(a * a + b * b) / 2500))


@pytest.mark.parametrize("rows", [1, 70, 2500])
def test_unbeaten_agrees_with_comparing_every_pair(rows):
    table = np.random.default_rng(rows).integers(12, size=(rows, 6))
    assert non_dominated(table).tolist() == [not (table[:at] <= row).all(axis=1).any() for at, row in enumerate(table)]


def test_distinct_tells_apart_states_too_wide_for_one_number():
    states = np.full((4, 40), 255)
    states[[1, 3], 0] = -1
    different, place = distinct(states)
    assert len(different) == 2
    assert np.array_equal(different[place], states)
