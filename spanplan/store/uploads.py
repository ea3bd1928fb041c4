"""Uploaded files. They live in the database, so any worker can read them and one backup holds everything."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from sqlalchemy import ColumnElement, delete, exists, func, insert, select, update

from spanplan.resources import UNFINISHED, StoredFile
from spanplan.settings import MB
from spanplan.store.database import Database, Now, Record, new_id
from spanplan.store.errors import Conflict, NotFound, TooLarge, Unavailable
from spanplan.store.intake import tenant_lock
from spanplan.store.queries import page
from spanplan.store.tables import file_chunks, files, job_files, jobs

_CHUNK = 2 * MB
_CHUNKS_AT_ONCE = 4  # of a file that is being deleted
_COMPLETE = select(files).where(files.c.sha256.is_not(None))
_DISCARD = update(files).values(sha256=None, size=0, created_at=0)
"""At once unlists a file and frees its quota. Its chunks go afterwards, a few at a time."""
_is_discarded = files.c.sha256.is_(None) & (files.c.created_at == 0)


def safe_name(name: str) -> str:
    """The caller's name for a file, changed only as far as needed to be one file's name on any disk."""
    last = re.sub(r'[\x00-\x1f\x7f<>:"|?*]', "_", re.split(r"[/\\]", name)[-1]).strip(" .")
    return last.encode(errors="replace")[-200:].decode(errors="ignore") or "upload"


def store(database: Database, tenant: str, path: Path, description: dict[str, Any], most_bytes: float) -> StoredFile:
    """Copies a file in, a chunk to a transaction so that heartbeats get their turn."""
    file_id, size = new_id(), path.stat().st_size
    with database.transaction(tenant_lock(tenant)) as connection:
        used = connection.scalar(select(func.sum(files.c.size)).where(files.c.tenant == tenant)) or 0
        if used + size > most_bytes:
            raise TooLarge(
                f"Your files would pass the limit of {most_bytes / MB:g} MB (SPANPLAN_MAX_STORED_FILES_MB). "
                "Delete some with DELETE /v1/files/{id}."
            )
        row = {"id": file_id, "tenant": tenant, "name": path.name, "size": size, "description": json.dumps(description)}
        connection.execute(insert(files).values(**row, created_at=Now()))
    try:
        _copy_in(database, file_id, path)
    except Exception:
        with suppress(Unavailable):  # `clear_away` then does it later
            database.write(_DISCARD.filter_by(id=file_id))
            _delete_in_pieces(database, file_id)
        raise
    return find(database, tenant, file_id)


def _copy_in(database: Database, file_id: str, path: Path) -> None:
    """Each chunk moves `created_at` on, which shows that the upload is alive."""
    alive = update(files).where(files.c.id == file_id, ~_is_discarded).values(created_at=Now()).returning(files.c.id)
    digest = sha256()
    with path.open("rb") as source:
        for position, content in enumerate(iter(lambda: source.read(_CHUNK), b"")):
            digest.update(content)
            with database.transaction(f"file {file_id}") as connection:
                if not connection.execute(alive).first():
                    break
                connection.execute(insert(file_chunks), {"file_id": file_id, "position": position, "content": content})
            database.give_way()
    if not database.write(alive.values(sha256=digest.hexdigest())):
        raise Unavailable("the upload stalled, and was cleared away")


def find(database: Database, tenant: str, file_id: str) -> StoredFile:
    """One of a tenant's complete uploads, or NotFound."""
    if rows := database.read(_COMPLETE.filter_by(id=file_id, tenant=tenant)):
        return _stored(rows[0])
    raise NotFound("file")


def listed(database: Database, tenant: str, before: str | None, size: int) -> tuple[list[StoredFile], str | None]:
    """Up to `size` uploads older than the cursor `before`, newest first, and the cursor for the next page."""
    rows, cursor = page(database, _COMPLETE.filter_by(tenant=tenant), before, size)
    return [_stored(row) for row in rows], cursor


def remove(database: Database, tenant: str, file_id: str) -> None:
    """Deletes a tenant's upload. Conflict while an unfinished job reads it."""
    find(database, tenant, file_id)
    needed = exists().where(job_files.c.file_id == file_id, job_files.c.job_id == jobs.c.id)
    with database.transaction(tenant_lock(tenant)) as connection:
        if connection.scalar(select(needed.where(jobs.c.status.in_(UNFINISHED)))):
            raise Conflict("An unfinished job reads this file. Wait for it, or cancel it.")
        connection.execute(_DISCARD.filter_by(id=file_id))
    _delete_in_pieces(database, file_id)


def discard_unused(database: Database, cutoff: ColumnElement[float]) -> None:
    """Gives up the files from before the cutoff that no job names. The tenant's lock keeps a new job from doing so."""
    unused = (files.c.created_at < cutoff) & ~exists().where(job_files.c.file_id == files.c.id)
    for (tenant,) in database.read(select(files.c.tenant).where(unused).distinct()):
        with database.transaction(tenant_lock(tenant)) as connection:
            connection.execute(_DISCARD.where(files.c.tenant == tenant, unused))


def clear_away(database: Database, silent_seconds: float) -> None:
    """Deletes what was discarded, and the parts of uploads that have made no progress for so long."""
    stalled = _DISCARD.where(files.c.sha256.is_(None), files.c.created_at < Now() - silent_seconds)
    for (file_id,) in database.write(stalled.returning(files.c.id)):
        _delete_in_pieces(database, file_id)


def _delete_in_pieces(database: Database, file_id: str) -> None:
    """In one statement a large file would hold SQLite's writer for seconds, and leave a log of its own size."""
    some = select(file_chunks.c.position).filter_by(file_id=file_id).limit(_CHUNKS_AT_ONCE)
    piece = delete(file_chunks).where(file_chunks.c.file_id == file_id, file_chunks.c.position.in_(some))
    while database.write(piece.returning(file_chunks.c.position)):
        database.give_way()
    database.write(delete(files).filter_by(id=file_id))


def used_by(database: Database, job_id: str) -> Sequence[Record]:
    """The `id`, `name` and `size` in bytes of each upload that a job reads."""
    uses = job_files.c.file_id == files.c.id
    return database.read(select(files.c.id, files.c.name, files.c.size).where(uses, job_files.c.job_id == job_id))


def copy_out(database: Database, file: Record | StoredFile, folder: Path) -> Path:
    """Writes a file to disk under its own name, which messages about it will quote."""
    path: Path = folder / file.id / file.name
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as target:
        position = 0
        while target.tell() < file.size:
            rows = database.read(select(file_chunks.c.content).filter_by(file_id=file.id, position=position))
            if not rows:
                raise NotFound("file")
            target.write(rows[0].content)
            position += 1
    return path


def _stored(row: Record) -> StoredFile:
    own = {name: row._mapping[name] for name in ("id", "name", "size", "sha256", "created_at")}
    return StoredFile.model_validate(json.loads(row.description) | own)
