"""`spanplan prepare`: compiles the numerical kernels ahead of the first job."""

import click

from spanplan.core.kinds import KINDS
from spanplan.examples import example

_CURVED_READING = {
    "kind": "reliability",
    "input": {
        "structure": {
            "variables": {name: {"dist": "lognormal", "mean": 1, "cov": 0.2} for name in ("a", "b", "load")},
            "limit_states": {"g": "a + b - load"},
        },
        "observations": [{"quantity": "a + b", "value": 1.8}],
    },
}
"""An exact reading of a curved quantity needs kernels that no example does."""
_ROADS = ("sa", "sb", "ab", "ad", "bd")
_CHOICE = [{"id": f"grade {cost}", "cost": cost, "pf": 0.1 ** (1 + cost)} for cost in range(5)]
_CROSS_ROAD = {
    "kind": "network",
    "input": {
        "network": {
            "source": "s",
            "destination": "d",
            "links": [{"from": road[0], "to": road[1], "bridge": road} for road in _ROADS],
        },
        "bridges": {road: {"interventions": _CHOICE} for road in _ROADS},
        "budget": 2,
    },
}
"""So does a network that is not made of series and parallel parts, and has too many allocations to try them all."""


@click.command()
def prepare() -> None:
    """Compile the numerical kernels now, so that no job has to wait for them.

    It runs the example of each kind. That takes a few minutes once for each installation, and seconds after that.
    """
    from spanplan.core.network.optimisers.cut_set_bound import load_kernels
    from spanplan.local import run

    for kind in KINDS:
        click.echo(f"Preparing {kind}")
        run(example(kind))
    click.echo("Preparing harder jobs")
    run(_CURVED_READING)
    run(_CROSS_ROAD)
    load_kernels()  # of the bounds that only a long search of a large network turns to
    run(example("river-town"))
