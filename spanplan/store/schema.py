"""Brings a database to the schema that this version needs."""

from functools import cache
from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import text

from spanplan.store.database import Database
from spanplan.store.errors import Conflict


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


def migrate(database: Database, revision: str = "head") -> str | None:
    """Upgrades in one transaction, safely if several processes do so at once. Gives the revision that it found."""
    config = _config()
    with database.transaction("migrations") as connection:
        found = MigrationContext.configure(connection).get_current_revision()
        if found is not None and found not in revisions():
            raise Conflict(f"Its schema ({found}) is from a newer spanplan. Install that version, or restore a backup.")
        config.attributes["connection"] = connection
        command.upgrade(config, revision)
    return found
