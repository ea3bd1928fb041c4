"""Brings a database to the schema that this version needs."""

from functools import cache
from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import text

from spanplan.store.database import Database, Reader, Within
from spanplan.store.errors import Conflict

MAKE_UTF8 = "Use one made with: CREATE DATABASE spanplan ENCODING 'UTF8' TEMPLATE template0."


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(files("spanplan.migrations")).replace("%", "%%"))
    return config


@cache
def revisions() -> list[str]:
    """Oldest first."""
    return [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()][::-1]


def require_current(database: Database) -> None:
    """Another version may have migrated the database, or a backup been restored, since this process began."""
    found = [row[0] for row in database.read(text("SELECT version_num FROM alembic_version"))]
    if found != revisions()[-1:]:
        raise Conflict(f"Its schema is no longer {revisions()[-1]}. Restart with the newest spanplan that has used it.")


def narrow_encoding(database: Reader, is_postgresql: bool) -> str | None:
    """The database's encoding, if some characters do not fit it. SQL_ASCII stores whatever bytes it is given."""
    encoding = database.read(text("SHOW server_encoding"))[0][0] if is_postgresql else "UTF8"
    return None if encoding in ("UTF8", "SQL_ASCII") else str(encoding)


def migrate(database: Database, revision: str = "head") -> str | None:
    """Upgrades in one transaction, safely if several processes do so at once. Gives the revision that it found."""
    config = _config()
    with database.transaction("migrations") as connection:
        found = MigrationContext.configure(connection).get_current_revision()
        if found is not None and found not in revisions():
            raise Conflict(f"Its schema ({found}) is from a newer spanplan. Install that version, or restore a backup.")
        if found is None and (encoding := narrow_encoding(Within(connection), database.is_postgresql)):
            raise Conflict(f"Its encoding is {encoding}, which cannot hold every bridge's name. {MAKE_UTF8}")
        config.attributes["connection"] = connection
        command.upgrade(config, revision)
    return found
