"""Brings a database to the schema that this version needs."""

from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from spanplan.store.database import Database
from spanplan.store.errors import Conflict


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(files("spanplan.migrations")).replace("%", "%%"))
    return config


def revisions() -> list[str]:
    """Oldest first."""
    return [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()][::-1]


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
