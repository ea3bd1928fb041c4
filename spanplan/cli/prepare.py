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


@click.command()
def prepare() -> None:
    """Compile the numerical kernels now, so that no job has to wait for them.

    It runs the example of each kind. That takes about a minute once for each installation, and seconds after that.
    """
    from spanplan.local import run

    for kind in KINDS:
        click.echo(f"Preparing {kind}")
        run(example(kind))
    run(_CURVED_READING)
