"""Each bridge's forecast in a programme, against SciPy and against the programme's own shares with no works."""

import numpy as np
import pytest
from scipy.linalg import expm

from spanplan.core.stock.portfolio.forecasts import round_years
from tests.stock.agencies import DECK, request, solve

STAYS = {"deck": {8: 3, 7: 4, 6: 3, 5: 4, 4: 3}, "substructure": {8: 9, 7: 6, 6: 11, 5: 5, 4: 8}}
BRIDGES = [
    {"id": "a", "deck": 8, "substructure": 7, "area": 500, "inspected": "2027-01-01", "ago": 3},
    {"id": "b", "deck": 5, "substructure": 8, "area": 200, "inspected": "2029-01-01", "ago": 1},
    {"id": "c", "deck": 8, "area": 900, "inspected": "2025-01-01", "ago": 5},
    {"id": "d", "deck": 7, "substructure": 4, "area": 100, "inspected": "2030-01-01", "ago": 0},
]
HALF_A_THOUSANDTH = 5.0001e-4


def programme(**more):
    rates = {
        name: {"mean_years": {str(rating): stay for rating, stay in stays.items()}} for name, stays in STAYS.items()
    }
    return solve(request(BRIDGES, works=[DECK], deterioration=rates, horizon=10, **more), futures=64)


def at_least(bridge, rating, years):
    chance = 1.0
    for name in STAYS.keys() & bridge.keys():
        generator = np.zeros((10, 10))
        for start, stay in STAYS[name].items():
            generator[start, [start, start - 1]] = -1 / stay, 1 / stay
        chance *= expm(generator * years)[bridge[name], rating:].sum()
    return chance


@pytest.mark.parametrize(
    "aged",
    [{}, {"as_of": "2030-01-01"}, {"inspection": {"cost": 3000, "max_interval": 6, "years_since": "ago"}}],
    ids=["as rated", "as_of", "years_since"],
)
def test_the_chances_are_the_matrix_exponential_and_add_up_to_doing_nothing(aged):
    result = programme(**aged)
    forecast = result.forecast
    assert forecast.years == [0, 2, 4, 6, 8, 10]
    for bridge in BRIDGES:
        years = np.add(forecast.years, bridge["ago"] if aged else 0)
        good, poor = forecast.good[bridge["id"]], forecast.poor[bridge["id"]]
        assert good == pytest.approx([at_least(bridge, 7, each) for each in years], abs=HALF_A_THOUSANDTH)
        assert poor == pytest.approx([1 - at_least(bridge, 5, each) for each in years], abs=HALF_A_THOUSANDTH)
        assert good + poor == [round(each, 3) for each in good + poor]
    for name, chances in {"good_area_share": forecast.good, "poor_area_share": forecast.poor}.items():
        shares = np.average([chances[each["id"]] for each in BRIDGES], 0, [each["area"] for each in BRIDGES])
        alone = [getattr(result.do_nothing.years[year], name) for year in forecast.years]
        assert shares == pytest.approx(alone, abs=HALF_A_THOUSANDTH)


def test_only_a_bridge_that_a_flag_slows_today_is_left_out():
    flags = {"sealed": {"start": "area == 200", "slows": {"deck": 3}}, "posted": {"start": 1}}
    forecast = programme(flags=flags).forecast
    assert list(forecast.good) == list(forecast.poor) == ["a", "c", "d"]
    assert forecast.good["c"][-1] == round(at_least(BRIDGES[2], 7, 10), 3)


def test_the_years_are_few_and_round():
    assert round_years(1) == [0, 1]
    assert round_years(20) == [0, 5, 10, 15, 20]
    assert round_years(21) == [0, 5, 10, 15, 21]
    assert round_years(30) == [0, 10, 20, 30]
    for horizon in range(1, 500):
        years = round_years(horizon)
        assert years == sorted({0, *years, horizon})
        assert len(years) <= 6
