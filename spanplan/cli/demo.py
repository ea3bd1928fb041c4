import textwrap
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread

import click

from spanplan.cli.serve import service
from spanplan.core.kinds import KINDS
from spanplan.examples import example


@click.command()
@click.argument("kinds", nargs=-1, type=click.Choice(list(KINDS)), metavar="[KIND]...")
@click.option("--url", help="Use this running service instead, with SPANPLAN_API_KEY.")
def demo(kinds: tuple[str, ...], url: str | None) -> None:
    """Start a service for a moment, submit the examples over HTTP and print the answers."""
    if url:
        _show_answers(url, None, kinds or tuple(KINDS))
        return
    from spanplan.api.server import url_of
    from spanplan.settings import Settings

    with TemporaryDirectory(prefix="spanplan-demo-", ignore_cleanup_errors=True) as folder:
        # Built without reading the environment, which may name a real database.
        settings = Settings.model_construct(data_dir=Path(folder), port=0, warm_up=False, shutdown_seconds=0)
        with service(settings) as (server, listener):
            thread = Thread(target=server.run, args=([listener],), daemon=True)
            thread.start()
            try:
                _show_answers(url_of(listener), "", kinds or tuple(KINDS))
            finally:
                server.should_exit = True
                thread.join()
    click.echo("\nThe service has stopped. 'spanplan serve' starts one that stays, with a page to try it on.")


def _show_answers(url: str, api_key: str | None, kinds: tuple[str, ...]) -> None:
    from spanplan.client import Client, ServiceError
    from spanplan.reports.summary import headline

    click.echo(f"Submitting the examples to {url}. The first run also compiles the numerical kernels.")
    with Client(url, api_key) as client:
        try:
            for kind, job in [(kind, client.submit(example(kind))) for kind in kinds]:
                click.secho(f"\n{kind}: {KINDS[kind].question}", bold=True)
                answer = headline(example(kind), client.result(client.wait(job)))
                click.echo(textwrap.indent(textwrap.fill(answer, 98), "  "))
        except ServiceError as error:
            raise click.ClickException(str(error)) from None
