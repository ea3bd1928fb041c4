"""What the commands that run or manage the service share."""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from spanplan.core.common.errors import suggest

# `spanplan --help` imports every command, so what is slow to import waits until it is used.
if TYPE_CHECKING:
    from spanplan.settings import Settings
    from spanplan.store.database import Database

data_dir_option = click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where the SQLite database is kept, unless SPANPLAN_DATABASE_URL is set.  [default: spanplan-data]",
)


class BadSetting(click.ClickException):
    exit_code = 2


def load_settings(**options: Any) -> "Settings":
    """The environment's settings, with the options that were given on top."""
    from pydantic import ValidationError

    from spanplan.settings import PREFIX, Settings, unknown_variables, variable_names

    for name in unknown_variables():
        click.echo(f"Warning: {name} is not a setting. {suggest(name, variable_names())}", err=True)
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        faults = [
            ("_".join(map(str, each["loc"])), each["msg"].removeprefix("Value error, ")) for each in error.errors()
        ]
        raise BadSetting("\n".join(f"{PREFIX}{name.upper()}: {why}" if name else why for name, why in faults)) from None


@contextmanager
def migrated_database(settings: "Settings") -> Iterator["Database"]:
    """The database of the settings, with its schema brought up to date. A fault names the setting to mend."""
    from sqlalchemy.exc import ArgumentError, DBAPIError

    from spanplan.store.database import Database
    from spanplan.store.errors import Conflict, Unavailable
    from spanplan.store.schema import MAKE_UTF8, migrate, narrow_encoding

    try:
        database = Database(settings)
    except OSError as error:
        raise BadSetting(f"Cannot use the folder '{settings.data_dir}': {error.strerror}. Change --data-dir.") from None
    except (ArgumentError, ValueError) as error:
        raise BadSetting(f"SPANPLAN_DATABASE_URL: {error}") from None
    with closing(database):
        try:
            migrate(database)
            if encoding := narrow_encoding(database, database.is_postgresql):
                fault = f"the database's encoding is {encoding}, so an id or a name with other characters is refused"
                click.echo(f"Warning: {fault}. Move its data with pg_dump. {MAKE_UTF8}", err=True)
            yield database
        except (Unavailable, Conflict, DBAPIError) as error:
            raise click.ClickException(f"Cannot use the database {database}: {getattr(error, 'orig', error)}") from None


def stop_on_signals() -> None:
    """Makes SIGTERM and Windows's Ctrl-Break unwind the stack as Ctrl-C does, so that no running job is lost."""

    def stop(*_: object) -> NoReturn:
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    if hasattr(signal, "SIGHUP"):
        # From a terminal it means that the window has closed. From a supervisor, "reload", and there is nothing to.
        is_hang_up = sys.stderr.isatty() and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
        signal.signal(signal.SIGHUP, (lambda *_: signal.raise_signal(signal.SIGTERM)) if is_hang_up else signal.SIG_IGN)
    if hasattr(signal, "SIGBREAK"):
        # Passed on, since Celery takes over the other two and does not know this one.
        signal.signal(signal.SIGBREAK, lambda *_: signal.raise_signal(signal.SIGTERM))


def leave(code: int = 0) -> NoReturn:
    """Exits without waiting for threads, one of which may be stuck on a frozen server."""
    logging.shutdown()
    sys.stdout.flush()
    os._exit(code)
