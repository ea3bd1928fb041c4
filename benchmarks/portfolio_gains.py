"""What a programme gains over the usual rankings, and what buying information from the same funds adds."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import Options, Row
from benchmarks.portfolio import SKIPPED, maine, solved, state

_FACTORS = (1, 1.1, 1.25, 1.5, 2, 3)
_RANKINGS = {"worst_first": "Worst first", "benefit_cost": "Benefit-cost ranking"}
_BUDGETS = {"DE": 15e6, "RI": 40e6, "ME": 55e6}
# Every price here is assumed, as are the test's chance and the loss from a posting.
_JOINED = {
    "where": "owner == 1 and not closed",
    "horizon": 10,
    "budget_curve": False,
    "as_of": "2022-06-30",
    "inspection": {"cost": "1500 + 2 * area", "rules": "us_risk_based"},
    "flags": {"posted": {}, "untested": {"start": "posted"}},
    "yearly_loss": "interp(lowest, [2, 3, 4, 5, 6, 7], [600, 400, 150, 25, 8, 0]) * area + 10 * posted * traffic",
    "works": [
        {
            "id": "load_test",
            "cost": 15_000,
            "when": "posted and untested",
            "sets": {"untested": 0},
            "outcomes": [{"chance": 0.5, "sets": {"posted": 0}}, {"chance": 0.5}],
        },
        {"id": "strengthen", "cost": "60000 + 700 * area", "when": "posted", "sets": {"posted": 0}},
        {
            "id": "rehabilitate",
            "cost": "50000 + 1560 * area",
            "when": "lowest <= 5",
            "sets": {name: f"max({name}, 7)" for name in ("deck", "superstructure", "substructure", "culvert")},
        },
    ],
}


def _poor(policy: Any) -> float:
    """The poor share of deck area, as a mean over the years from 1 on."""
    return float(np.mean([year["poor_area_share"] for year in policy["years"][1:]]))


def _ranking_rows(folder: Path) -> list[Row]:
    """All runs have one seed, and so the same futures."""
    found = [solved(maine(folder, factor)) for factor in _FACTORS]
    ours, rows = found[0], []
    for name, label in _RANKINGS.items():
        scores = np.minimum.accumulate([each[name]["objective"] for each in found])
        factor = np.interp(-ours["objective"]["value"], -scores, _FACTORS, right=np.inf)
        needs = f"{factor - 1:.0%} more money" if factor < np.inf else f"over {_FACTORS[-1]} times the money"
        shares = f"{_poor(ours):.2%} poor for {_poor(ours[name]):.2%}"
        rows.append(Row("Maine's condition", label, f"{shares}; the ranking needs {needs} for the same score"))
    return rows


def _joined_row(folder: Path, name: str) -> Row:
    found = solved(state(folder, name) | _JOINED | {"yearly_budget": _BUDGETS[name]})
    other, objective = found["information"]["no_information"], found["objective"]
    saving = f"saves {other['saving'] / 1e6:.2f} ± {other['saving_std_error'] / 1e6:.2f} million"
    looks = sum(year["inspection_spending"] for year in found["years"])
    return Row(
        f"{name}: {len(found['bridges']):,} bridges, {_BUDGETS[name] / 1e6:.0f} million a year",
        "No tests, and two years between inspections",
        f"{saving}; {len(found['information']['tests'])} tests; inspections cost {looks / 1e6:.1f} million; "
        f"gap {objective['gap']:.1%}",
    )


def measure(options: Options) -> list[Row]:
    """The gains over the rankings, and from information, on the states' inventories."""
    if not options.inventories:
        return SKIPPED
    return [*_ranking_rows(options.inventories), *(_joined_row(options.inventories, name) for name in _BUDGETS)]
