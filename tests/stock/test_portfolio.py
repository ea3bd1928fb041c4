"""`portfolio` on synthetic stocks, against exact joint dynamic programming and closed forms."""

from itertools import product

import numpy as np
import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.stock.portfolio.optimiser import sizing, value_function
from tests.jobs import refusal, run
from tests.stock import joint
from tests.stock.agencies import solve

YEARS = {"9": 2, "8": 3, "7": 4, "6": 3, "5": 4, "4": 3}
RATINGS, UPKEEP = [3, 4, 5, 6, 7], [400, 150, 25, 8, 0]
DECK = {"id": "deck", "cost": "20000 + 500 * area", "when": "deck <= 6", "sets": {"deck": 8}}
PATCH = {"id": "patch", "cost": "(9 - deck) * 30 * area", "when": "deck < 9 and deck > 3", "sets": {"deck": "deck + 1"}}


def new_deck(bridge, deck, promised=False):
    return (20000 + 500 * bridge["area"], 8) if deck <= 6 or promised else None


def patch(bridge, deck):
    return ((9 - deck) * 30 * bridge["area"], deck + 1) if 3 < deck < 9 else None


def upkeep(bridge, deck):
    return np.interp(deck, RATINGS, UPKEEP) * bridge["area"]


def decks(count, seed):
    rng = np.random.default_rng(seed)
    return [
        {"id": f"b{at}", "deck": int(rng.integers(3, 8)), "area": int(rng.integers(200, 900))} for at in range(count)
    ]


def fields(bridges, **more):
    return {
        "inventory": bridges,
        "deterioration": {"deck": {"mean_years": YEARS}},
        "works": [DECK, PATCH],
        "yearly_loss": f"interp(deck, {RATINGS}, {UPKEEP}) * area",
        "end_loss": 0,
        "yearly_budget": 450_000,
        "horizon": 7,
        "discount_rate": 0.03,
        "budget_curve": False,
    } | more


def portfolio(bridges, **more):
    return run("portfolio", **fields(bridges, **more))


@pytest.mark.parametrize("seed", range(6))
def test_the_best_policy_lies_between_the_bound_and_ours(seed):
    bridges, budgets = decks(3, seed), np.random.default_rng(seed).uniform(1e5, 6e5, 7).round(-3).tolist()
    best = joint.least_cost(bridges, YEARS, [new_deck, patch], upkeep, budgets, 0.03)
    found = portfolio(bridges, yearly_budget=budgets)
    assert found.lower_bound <= best * (1 + 1e-6)
    assert best * (1 - 1e-6) - 4 * found.std_error <= found.expected_cost <= 1.03 * best
    assert all(year.most_spending <= year.budget for year in found.years)


def test_with_money_enough_the_policy_is_exact():
    bridges = decks(2, 1)
    best = joint.least_cost(bridges, YEARS, [new_deck, patch], upkeep, [1e9] * 7, 0.03, end=upkeep)
    found = portfolio(bridges, yearly_budget=1e9, end_loss=f"interp(deck, {RATINGS}, {UPKEEP}) * area")
    assert [found.expected_cost, found.lower_bound] == pytest.approx([best, best], rel=1e-6)
    assert {year.shadow_price for year in found.years} == {0}


@pytest.mark.parametrize(("rate", "years"), [(0.06, 200), (0.01, 603), (0, 103)])
def test_by_default_the_horizon_does_not_matter_when_money_is_enough(rate, years):
    """At a low rate the default looks 600 years past the horizon, and with no discounting 100."""
    bridges = decks(1, 2)
    best = joint.least_cost(bridges, YEARS, [new_deck, patch], upkeep, [1e9] * years, rate)
    untouched = joint.least_cost(bridges, YEARS, [], upkeep, [0] * years, rate)
    found = portfolio(bridges, yearly_budget=1e9, end_loss=None, horizon=3, discount_rate=rate)
    assert [found.expected_cost, found.do_nothing.expected_cost] == pytest.approx([best, untouched], rel=2e-4)


def test_promised_works_are_done_and_priced():
    bridges = [*decks(2, 3), {"id": "sound", "deck": 9, "area": 300}]
    forced = dict.fromkeys([(2, 0), (0, 3)], lambda bridge, deck: new_deck(bridge, deck, promised=True))
    best = joint.least_cost(bridges, YEARS, [new_deck, patch], upkeep, [500_000] * 7, 0.03, forced)
    promises = [{"bridge": "sound", "work": "deck"}, {"bridge": "b0", "work": "deck", "year": 3}]
    found = portfolio(bridges, yearly_budget=500_000, committed=promises)
    assert found.lower_bound <= best * (1 + 1e-6)
    assert found.expected_cost == pytest.approx(best, rel=0.03)
    (promised,) = (work for work in found.works if work.committed)
    assert (promised.bridge, promised.cost) == ("sound", 170_000)
    assert promised.cost_of_delay < 0
    assert found.years[3].spending >= 20000 + 500 * bridges[0]["area"]


def test_a_work_gives_its_benefit_and_what_a_delay_would_lose():
    bridge = {"id": "a", "deck": 3, "area": 500}

    def cost(deck, budgets):
        return joint.least_cost([bridge | {"deck": deck}], YEARS, [new_deck], upkeep, budgets, 0.03)

    found = portfolio([bridge], works=[DECK])
    (work,) = found.works
    assert work.benefit == pytest.approx(cost(3, [0] * 7) - cost(8, [0] * 7), rel=1e-5)
    assert work.cost_of_delay == pytest.approx(cost(3, [0] + [1e9] * 6) - cost(3, [1e9] * 7), rel=1e-5)
    assert "poor (deck 3)" in work.reason
    outlook = found.bridges["a"]
    assert (outlook.work, outlook.year, outlook.chance) == ("deck", 0, 1)


def test_doing_nothing_to_several_components_has_a_closed_form():
    slow = {rating: 2 * years for rating, years in YEARS.items()}
    bridges = [{"id": "a", "deck": 7, "substructure": 5, "area": 100}, {"id": "b", "culvert": 2, "area": 50}]
    deterioration = {name: {"mean_years": slow} for name in ("substructure", "culvert")} | {
        "deck": {"mean_years": YEARS}
    }
    found = portfolio(bridges, deterioration=deterioration, yearly_loss="(9 - lowest) * area", yearly_budget=0)
    steps = [[np.linalg.matrix_power(joint.falls(each), year) for each in (YEARS, slow)] for year in range(8)]
    cost = sum(
        (350 + sum(100 * (9 - low) * joint.chance_of_lowest([7, 5], steps[year], low) for low in range(10)))
        / 1.03**year
        for year in range(7)
    )
    poor = (50 + 100 * sum(joint.chance_of_lowest([7, 5], steps[7], low) for low in range(5))) / 150
    assert [found.do_nothing.expected_cost, found.expected_cost] == pytest.approx([cost, cost], rel=1e-6)
    assert found.do_nothing.years[7].poor_area_share == pytest.approx(poor)
    assert found.years[7].poor_area_share == pytest.approx(poor, abs=4 * found.years[7].poor_area_share_std_error)


def test_doing_nothing_buys_no_later_works_but_the_objective_keeps_its_end_charge():
    bridges = decks(1, 2)
    never, later = (
        joint.least_cost(bridges, YEARS, [new_deck, patch], upkeep, [0] * 3 + [budget] * 250, 0.06)
        for budget in (0, 1e9)
    )
    found = portfolio(bridges, yearly_budget=1e9, end_loss=None, horizon=3, discount_rate=0.06)
    assert [found.do_nothing.expected_cost, found.objective.do_nothing] == pytest.approx([never, later], rel=2e-4)


def test_the_policy_beats_both_rankings_on_the_same_futures():
    found = portfolio(decks(30, 4), yearly_budget=700_000, horizon=12)
    for other in (found.worst_first, found.benefit_cost):
        assert other.expected_cost - found.expected_cost > 4 * other.saving_std_error > 0


def test_worst_first_follows_a_plain_simulation():
    bridges, rng, step = decks(5, 5), np.random.default_rng(0), joint.falls(YEARS).cumsum(axis=1)
    alone = {
        (deck, left): joint.least_cost([{"deck": deck, "area": 1}], YEARS, [], upkeep, [0] * left, 0.03)
        for deck, left in product(range(3, 10), range(1, 8))
    }
    costs = np.zeros(1500)
    for future in range(len(costs)):
        now = [bridge["deck"] for bridge in bridges]
        for year in range(7):
            prices, left = [20000 + 500 * bridge["area"] for bridge in bridges], 450_000
            ratios = [
                (alone[now[at], 7 - year] - alone[8, 7 - year]) * bridges[at]["area"] / prices[at] for at in range(5)
            ]
            for at in sorted(range(5), key=lambda at: (now[at], -ratios[at])):
                if now[at] <= 6 and ratios[at] > 1 and prices[at] <= left:
                    now[at], left = 8, left - prices[at]
            costs[future] += (450_000 - left + sum(map(upkeep, bridges, now))) / 1.03**year
            now = [int(np.searchsorted(step[deck], rng.random())) for deck in now]
    found = portfolio(bridges, works=[DECK]).worst_first
    assert found.expected_cost == pytest.approx(
        costs.mean(), abs=4 * np.hypot(found.std_error, costs.std() / 1500**0.5)
    )


@pytest.mark.parametrize("seed", range(8))
def test_one_year_is_spent_as_well_as_by_trying_every_choice(seed):
    rng = np.random.default_rng(seed)
    cost = np.hstack([np.zeros((6, 1)), rng.uniform(1, 6, (6, 2))])
    gain = cost * rng.uniform(0.5, 3, cost.shape)
    bridges = [
        {"id": f"b{at}", "deck": 4, "c1": c1, "c2": c2, "g1": g1, "g2": g2}
        for at, (_, c1, c2, _, g1, g2) in enumerate(np.hstack([cost, gain]).tolist())
    ]
    works = [{"id": f"w{k}", "cost": f"c{k}", "sets": {"deck": 4 + k}} for k in (1, 2)]
    loss = "20 - g1 * (deck == 5) - g2 * (deck == 6)"
    found = portfolio(bridges, works=works, yearly_loss=loss, yearly_budget=9, horizon=1)
    every = np.array(list(product(range(3), repeat=6)))
    prices, totals = (each[np.arange(6), every].sum(axis=1) for each in (cost, gain - cost))
    chosen = [(int(work.bridge[1]), int(work.work[1])) for work in found.works]
    assert sum(cost[each] for each in chosen) <= 9
    assert sum(gain[each] - cost[each] for each in chosen) == pytest.approx(totals[prices <= 9].max(), rel=1e-6)
    assert found.expected_cost == pytest.approx(120 - totals[prices <= 9].max(), rel=1e-6)


def test_threads_and_checkpoints_change_nothing(monkeypatch):
    given = fields(decks(120, 6), yearly_budget=2e6)
    one = solve(given)
    assert one.gap < 0.01
    assert solve(given, threads=2) == one
    monkeypatch.setattr(value_function, "KEPT_BYTES", 1)
    assert solve(given) == one


@pytest.mark.slow
def test_prices_set_on_a_sample_give_a_true_bound_that_is_nearly_as_high(monkeypatch):
    given, drawn = fields(decks(400, 7), yearly_budget=6e6), []
    whole = solve(given, futures=64).objective
    monkeypatch.setattr(sizing, "_SAMPLE_WORK", 1)
    monkeypatch.setattr(sizing, "_SAMPLE", (100, 100))
    monkeypatch.setattr(
        "spanplan.core.stock.portfolio.analysis.sample_weights",
        lambda *given: drawn.append(sizing.sample_weights(*given)) or drawn[0],
    )
    sampled = solve(given, futures=64).objective
    assert np.count_nonzero(drawn[0]) == 100
    assert sampled.bound <= whole.value + 4 * whole.std_error
    assert sampled.bound == pytest.approx(whole.bound, rel=1e-3)


@pytest.mark.slow
def test_the_budget_found_for_a_target_holds_it():
    given = fields(decks(60, 8), end_loss=None, horizon=10, poor_area_target=0.3)
    found = run("portfolio", **given | {"budget_curve": True, "yearly_budget": 300_000})
    costs = [point.expected_cost for point in found.budget_curve]
    assert costs == sorted(costs, reverse=True)
    assert costs[0] == pytest.approx(found.objective.do_nothing, rel=1e-6)
    given["targets"] = [{"id": "poor", "poor_area_at_most": 0.3, "from_year": 5}]
    for factor, holds in ((1.05, True), (0.8, False)):
        again = run("portfolio", seed=1, **given | {"yearly_budget": factor * found.budget_for_target})
        assert again.targets[0].met == holds
        assert (
            all(year.poor_area_share <= 0.3 + 3 * year.poor_area_share_std_error for year in again.years[5:]) == holds
        )


def test_a_work_may_depend_on_a_column_and_may_lower_a_rating():
    bridges = [{"id": "a", "deck": 5, "area": 900}, {"id": "b", "deck": 5, "area": 100}]
    work = {"id": "w", "cost": 10, "sets": {"deck": "where(area > 500, 9, 1)"}}
    works = [lambda bridge, deck: (10, 9 if bridge["area"] > 500 else 1)]
    best = joint.least_cost(bridges, YEARS, works, upkeep, [100] * 7, 0.03)
    assert portfolio(bridges, works=[work], yearly_budget=100).expected_cost == pytest.approx(best, rel=1e-5)


def test_another_scale_gives_the_same_answer():
    bridges = decks(4, 9)
    own = portfolio(
        [{"id": each["id"], "girders": 10 - each["deck"], "area": each["area"]} for each in bridges],
        scale={"best": 1, "worst": 7, "good": 3, "poor": 6, "components": ["girders"]},
        deterioration={"girders": {"mean_years": {str(10 - int(rating)): years for rating, years in YEARS.items()}}},
        works=[DECK | {"when": "lowest >= 4", "sets": {"girders": 2}}],
        yearly_loss=f"interp(10 - girders, {RATINGS}, {UPKEEP}) * area",
    )
    usual = portfolio(bridges, works=[DECK])
    assert own.expected_cost == pytest.approx(usual.expected_cost)
    assert own.years[-1].poor_area_share == pytest.approx(usual.years[-1].poor_area_share)


def test_the_defaults_are_printed_and_can_be_pasted_back():
    given = {"inventory": decks(5, 10), "yearly_budget": 1e6, "budget_curve": False}
    found = solve(given)
    assert any("assumptions" in each for each in found.warnings)
    assert {"works", "yearly_loss"} <= set(found.assumptions.defaults)
    again = solve(given, **found.assumptions.model_dump(exclude={"defaults"}))
    assert again.expected_cost == found.expected_cost


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"yearly_loss": "aera"}, "yearly_loss", "'area'"),
        ({"yearly_loss": "1 / (deck - 3)"}, "yearly_loss", "at deck 3"),
        ({"works": [DECK | {"cost": "area - 1000"}]}, "works[0].cost", "0 or more"),
        ({"works": [DECK | {"sets": {"deck": "deck + 4"}}]}, "works[0].sets.deck", "whole rating"),
        ({"committed": [{"bridge": "b9", "work": "deck"}]}, "committed[0].bridge", "no bridge"),
        ({"committed": [{"bridge": "b0", "work": "dek"}]}, "committed[0].work", "'deck'"),
        ({"committed": [{"bridge": "b0", "work": "deck"}] * 2}, "committed[1].year", "already"),
        ({"committed": [{"bridge": "b0", "work": "deck"}], "yearly_budget": 10}, "committed", "Raise that budget"),
    ],
)
def test_a_fault_found_with_the_inventory_names_its_field(change, field, words):
    with pytest.raises(InvalidRequest) as caught:
        portfolio(decks(2, 0), **change)
    assert caught.value.problems[0].field == f"input.{field}"
    assert words in caught.value.problems[0].message


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"yearly_budget": [1, 2]}, "yearly_budget"),
        ({"discount_rate": 3}, "discount_rate"),
        ({"works": [DECK | {"sets": {"dek": 8}}]}, "works[0].sets.dek"),
        ({"committed": [{"bridge": "b0", "work": "deck", "year": 2027}]}, "committed[0].year"),
    ],
)
def test_a_bad_request_is_refused_at_once(change, field):
    assert refusal("portfolio", **fields(decks(2, 0), **change))[0] == field
