"""API keys. Only a digest is kept; a key is random enough that a fast hash protects it."""

import secrets
from collections.abc import Sequence
from hashlib import sha256
from typing import Literal, NamedTuple

from sqlalchemy import bindparam, exists, func, insert, literal, select, update

from spanplan.store.database import Database, Now, Record
from spanplan.store.tables import api_keys

DEFAULT_TENANT = "default"
"""Owns what is submitted while the service has no keys."""

Scope = Literal["read", "submit", "all"]


class Holder(NamedTuple):
    tenant: str
    scope: Scope
    name: str | None
    """The key's name, or else its id. None while the service has no keys."""


TENANT_OF_KEY = select(api_keys.c.tenant).where(
    api_keys.c.digest == bindparam("digest"), api_keys.c.revoked_at.is_(None)
)
# A revoked key counts, so that revoking the last one does not open the service to all.
TENANT_WITHOUT_KEY = select(literal(DEFAULT_TENANT)).where(~exists().select_from(api_keys))
_HOLDER = TENANT_OF_KEY.add_columns(api_keys.c.scope, func.coalesce(func.nullif(api_keys.c.name, ""), api_keys.c.id))


def digest(key: str) -> str:
    """The SHA-256 of a key, which is all that is stored of it."""
    return sha256(key.encode()).hexdigest()


def create(database: Database, tenant: str, name: str = "", scope: Scope = "all") -> str:
    """A new key, which cannot be read back later."""
    key_id = secrets.token_hex(6)
    key = f"sp_{key_id}_{secrets.token_hex(32)}"
    with database.transaction("keys") as connection:
        row = {"id": key_id, "digest": digest(key), "tenant": tenant, "name": name, "scope": scope}
        connection.execute(insert(api_keys).values(**row, created_at=Now()))
    return key


def id_of(key_or_id: str) -> str:
    """The part of a key that is no secret, by which it is listed and revoked."""
    return key_or_id.removeprefix("sp_").partition("_")[0]


def revoke(database: Database, key_id: str) -> bool:
    """False if there is no such key."""
    revoked = update(api_keys).values(revoked_at=func.coalesce(api_keys.c.revoked_at, Now()))
    return bool(database.write(revoked.where(api_keys.c.id == key_id).returning(api_keys.c.id)))


def listed(database: Database) -> Sequence[Record]:
    """Every key's row, oldest first, revoked ones included."""
    return database.read(select(api_keys).order_by(api_keys.c.created_at))


def holder_of(database: Database, key: str | None) -> Holder | None:
    """Whose key it is, or None if it lets nobody in. No key will do only while none has ever been made."""
    if key is None:
        return None if any_made(database) else Holder(DEFAULT_TENANT, "all", None)
    rows = database.read(_HOLDER, {"digest": digest(key)})
    return Holder(*rows[0]) if rows else None


def any_made(database: Database) -> bool:
    """Whether a key has ever been made, after which every call needs one."""
    return not database.read(TENANT_WITHOUT_KEY)
