"""Programmes for synthetic stocks, from an ordinary size up to the limits."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks import Options, Row
from benchmarks.portfolio import gap_of, timed_programme, words

_BUDGET = 6000  # a year for each bridge
_COMPONENTS = ("deck", "superstructure", "substructure")
_TO_ZERO = {name: {"mean_years": {f"{rating}": 12 for rating in range(1, 10)}} for name in _COMPONENTS}
_TWENTY_WORKS = [
    {
        "id": f"work{at}",
        "cost": f"area * ({100 + 40 * at} + 30 * (27 - deck - superstructure - substructure))",
        "sets": {name: f"max({name}, {6 + at % 4})" for name in _COMPONENTS[at % 3 :]},
    }
    for at in range(20)
]


def _synthetic(folder: str, count: int, copies: int = 1) -> dict[str, Any]:
    """Three components, with sizes and traffic that vary as in a US state."""
    rng, path = np.random.default_rng(0), Path(folder, f"{count}x{copies}.csv")
    ratings = np.clip(rng.normal(6.5, 0.9, (count, 1)) + rng.normal(0, 0.6, (count, 3)), 3, 9).round()
    sizes = rng.lognormal([5.6, 7, 2], [1.2, 1.8, 1], (count, 3)).round()
    table = np.c_[np.arange(count * copies), np.tile(np.c_[ratings, sizes], (copies, 1))]
    np.savetxt(path, table, "%d", ",", header=f"id,{','.join(_COMPONENTS)},area,traffic,detour_km", comments="")
    return {"inventory": {"path": str(path)}, "yearly_budget": _BUDGET * count * copies, "budget_curve": False}


def _limit_row(name: str, request: dict[str, Any]) -> Row:
    found = timed_programme(request)
    measured = f"{words(found)}; progress stands still for at most {found.runs[0]['silence']:.0f} s"
    return Row(name, "", measured, "4 GB", found.megabytes < 4000)


def measure(options: Options) -> list[Row]:
    """The time, memory and gap of each stock, and whether ten copies of one take at most ten times as long."""
    with TemporaryDirectory() as folder:
        small, large = (timed_programme(_synthetic(folder, 6000, copies)) for copies in (1, 10))
        growth = large.seconds / small.seconds
        hard = {"works": _TWENTY_WORKS, "deterioration": _TO_ZERO}
        return [
            Row("6,000 synthetic bridges", "", words(small)),
            Row(
                "Ten copies of them",
                "One copy",
                f"{growth:.1f} times; {words(large)}",
                "10 times; no wider gap",
                growth <= 10 and gap_of(large) <= gap_of(small),
            ),
            _limit_row("100,000 bridges", _synthetic(folder, 100_000)),
            _limit_row("30,000 bridges, 1,000 states each, 20 works", _synthetic(folder, 30_000) | hard),
            _limit_row("900 such bridges over 100 years", _synthetic(folder, 900) | hard | {"horizon": 100}),
        ]
