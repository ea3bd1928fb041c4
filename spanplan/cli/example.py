import click

from spanplan.core.kinds import KINDS
from spanplan.examples import example_text


@click.command()
@click.argument("kind", type=click.Choice(list(KINDS)))
def example(kind: str) -> None:
    """Print a request of this kind to start from."""
    click.echo(example_text(kind), nl=False)
