"""The `lifecycle`, `bounds` and `decision` kinds, each beside the column plan."""

from typing import Any

from benchmarks import Options, Row, best_time
from spanplan.core.jobs import parse_job, run_job
from spanplan.examples import example

_ROUTINE = 5  # column plans


def century_bridge() -> dict[str, Any]:
    """A synthetic bridge of 15 components with 6 options, over 100 years."""
    girders = [f"girder_{number}" for number in range(1, 11)]
    supports = ["bearing_1", "bearing_2", "abutment", "pier"]
    scales = [130, *range(82, 112, 3), 150, 170, 220, 250]
    names = ["deck", *girders, *supports]
    options = [
        ("deck", 220, ["deck"]),
        ("outer_girders", 200, [girders[0], girders[-1]]),
        ("north_girders", 300, girders[:5]),
        ("south_girders", 300, girders[5:]),
        ("supports", 150, supports),
        ("new_bridge", 900, names),
    ]
    return {
        "kind": "lifecycle",
        "input": {
            "horizon": 100,
            "discount_rate": 0.02,
            "admissible_pf": 0.01,
            "components": {
                name: {"model": "weibull", "shape": 2.3 + 0.2 * (index % 4), "scale": scale}
                for index, (name, scale) in enumerate(zip(names, scales, strict=True))
            },
            "system": {
                "cut_sets": [["deck"], ["abutment"], ["pier"], supports[:2]] + [girders[at : at + 3] for at in range(8)]
            },
            "options": [{"id": name, "cost": cost, "renews": renews} for name, cost, renews in options],
        },
    }


def _seconds(request: dict[str, Any]) -> float:
    return best_time(lambda: run_job(parse_job(request)))


def measure(options: Options) -> list[Row]:
    plan = _seconds(example("action-plan"))
    rows = []
    for work, request, most in [
        ("Life cycle: 100 years, 6 options, 15 components", century_bridge(), _ROUTINE),
        ("Bounds: the timber footbridge", example("bounds"), 1),
        ("Decision: the deteriorated member", example("decision"), 1),
    ]:
        seconds = _seconds(request)
        measured = f"{seconds / plan:.2f}x the time ({seconds:.2f} s against {plan:.2f} s)"
        rows.append(Row(work, "The column plan", measured, f"at most {most}x", seconds <= most * plan))
    return rows
