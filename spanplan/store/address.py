"""Which database the settings name, and how to ask PostgreSQL for a connection to it."""

import os
import re
from math import ceil
from typing import Any
from urllib.parse import unquote

from sqlalchemy import URL, make_url

from spanplan.settings import Settings

_LIBPQ_HOSTS = re.compile(r"(postgres[^/]*//(?:[^@]*@)?+)([^/?]*[,%][^/?]*)(.*)")
_SERVER = re.compile(r"\[?(.*?)\]?(?::([0-9]+))?")


def database_url(settings: Settings) -> URL:
    """The SQLAlchemy URL of the settings' database. By default it is a SQLite file in the data folder."""
    if settings.database_url is None:
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        return URL.create("sqlite", database=str(settings.data_dir.resolve() / "spanplan.sqlite3"))
    url = _parsed(settings.database_url)
    if url.get_backend_name() != "sqlite":
        return url.set(drivername="postgresql+psycopg")
    if url.database in (None, "", ":memory:"):
        raise ValueError("A database in memory would lose its jobs. Name a file: sqlite:///path/to/file.")
    return url


def postgresql_arguments(url: URL, timeout_seconds: float) -> dict[str, Any]:
    """For psycopg, where the URL does not say otherwise."""
    seconds = ceil(timeout_seconds)
    defaults: dict[str, Any] = {
        "application_name": "spanplan",
        "client_encoding": "utf8",
        "connect_timeout": seconds,
        "keepalives_idle": seconds,
        "keepalives_interval": seconds,
        "tcp_user_timeout": 1000 * seconds,
        # A prepared statement belongs to a session, and behind a pooler each transaction may get another.
        "prepare_threshold": None,
    }
    if "," in ",".join(url.normalized_query.get("host", ())) and "PGTARGETSESSIONATTRS" not in os.environ:
        defaults["target_session_attrs"] = "read-write"  # or the first host that answers is taken, even a standby
    return {name: value for name, value in defaults.items() if name not in url.query}


def _parsed(text: str) -> URL:
    """SQLAlchemy does not read libpq's forms for several hosts, `//one:5432,two/name`, or a socket, `//%2Ftmp/name`."""
    if not (parts := _LIBPQ_HOSTS.fullmatch(text)):
        return make_url(text)
    servers = [found for server in parts[2].split(",") if (found := _SERVER.fullmatch(server))]
    hosts = ",".join(unquote(server[1]) for server in servers)
    ports = ",".join(server[2] or "5432" for server in servers)
    return make_url(parts[1] + parts[3]).update_query_dict({"host": hosts, "port": ports})
