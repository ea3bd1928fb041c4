"""`spanplan prepare`: compiles the numerical kernels ahead of the first job."""

from typing import Any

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


def cross_road(choices: int) -> dict[str, Any]:
    """A `network` job of five bridges that is not series-parallel, with so many `choices` for each bridge."""
    roads = ("sa", "sb", "ab", "ad", "bd")
    links = [{"from": road[0], "to": road[1], "bridge": road} for road in roads]
    interventions = [{"id": f"grade {cost}", "cost": cost, "pf": 0.1 ** (1 + cost)} for cost in range(choices)]
    given = {
        "network": {"source": "s", "destination": "d", "links": links},
        "bridges": {road: {"interventions": interventions} for road in roads},
        "budget": 2,
    }
    return {"kind": "network", "input": given}


@click.command()
def prepare() -> None:
    """Compile the numerical kernels now, so that no job has to wait for them.

    It runs the example of each kind. That takes a few minutes once for each installation, and seconds after that.
    """
    from spanplan.core.stock.network.optimisers.cut_set_bound import load_kernels
    from spanplan.local import run

    for kind in KINDS:
        click.echo(f"Preparing {kind}")
        run(example(kind))
    click.echo("Preparing harder jobs")
    run(_CURVED_READING)
    run(cross_road(choices=5))  # too many allocations to try them all
    load_kernels()  # of the bounds that only a long search of a large network turns to
    run(example("river-town"))
    run(example("posted-bridges"))
