from pathlib import Path

import click

from spanplan.examples import EXAMPLES, WITH_FILES, example_files, example_text

_TITLES = EXAMPLES | WITH_FILES
# Click rewraps a paragraph unless it starts with \b.
_LISTING = "\b\n" + "\n".join(f"{name:<18}{title}" for name, title in _TITLES.items())


@click.command(epilog=_LISTING)
@click.argument("name", type=click.Choice(list(_TITLES)), metavar="NAME")
def example(name: str) -> None:
    """Print a request to start from. NAME is a kind of job or a worked example.

    Data files that it names are put in the working directory. No file is overwritten.
    """
    for source in example_files(name):
        _put_here(source)
    click.echo(example_text(name), nl=False)


def _put_here(source: Path) -> None:
    try:
        with Path(source.name).open("xb") as target:
            target.write(source.read_bytes())
        click.echo(f"Wrote {source.name}", err=True)
    except FileExistsError:
        click.echo(f"{source.name} is already here, and is kept.", err=True)
    except OSError as error:
        raise click.ClickException(f"Cannot write '{source.name}': {error.strerror}.") from None
