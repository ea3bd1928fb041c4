from pathlib import Path

import click

from spanplan.cli._service import data_dir_option, load_settings, migrated_database


@click.command()
@data_dir_option
def migrate(data_dir: Path | None) -> None:
    """Upgrade the database's schema. The service also does so when it starts."""
    from spanplan.store.schema import revisions

    with migrated_database(load_settings(data_dir=data_dir)) as database:
        click.echo(f"{database} has the newest schema ({revisions()[-1]}).")
