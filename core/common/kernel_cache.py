"""Keeps compiled kernels on disk, in place of Numba's `cache=True`.

The folders are Numba's: `NUMBA_CACHE_DIR`, beside the source, then the user's own cache. Numba's own cache falls short
in four ways:

- It uses only a folder that it can write, so it compiles again what a read-only image already holds.
- It fails on import if no folder can be written.
- It fails at every start once a cached file is cut short.
- It loads from a folder that other users can write, although loading a kernel runs its code.

`NUMBA_CACHE_LOCATOR_CLASSES` does not serve: it picks one folder for both loading and saving. So this module builds on
Numba's private cache classes, and tests/test_containers.py shows whether a new Numba still fits them.
"""

import os
import stat
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from pickle import UnpicklingError
from typing import Any
from uuid import uuid4

from numba.core import caching, config

_SOURCE = Path(__file__).resolve()
_NOT_KEPT = (
    "Compiled kernels cannot be kept, so each new process compiles them again. "
    "Set NUMBA_CACHE_DIR to a folder that this user can write and no other can."
)


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Loads from the read-only folders and the first writable one, and saves to the latter."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _stores(self) -> tuple[list[Any], list[Any]]:
        """The writable one, if any, and the read-only ones."""
        own: list[Any] = []
        prepared: list[Any] = []
        for kind in _KINDS_OF_STORE[0 if config.CACHE_DIR else 1 :]:
            with suppress(OSError):
                store = kind(self._function)
                folder = Path(store.cache_path).absolute()
                if not own:
                    _make(folder)
                if _is_guarded(folder):
                    (own if _is_writable(folder) else prepared).append(store)
        return own[:1], prepared

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The kernel compiled for `signature`, from the first folder that holds a safe copy, or else None."""
        own, prepared = self._stores
        context.refresh()
        for store in own + prepared:
            with suppress(OSError):
                if all(_is_safe(file) for file in _files(store)) and (found := _load(store, signature, context)):
                    return found
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Saves the kernel `compiled` for `signature` in the writable folder, or warns once that it cannot."""
        own, _ = self._stores
        for store in own:
            with suppress(OSError):  # a full disk must not fail the job
                for file in _files(store):
                    if not _is_safe(file):
                        file.unlink()
                store.save_overload(signature, compiled)
                for file in _files(store):
                    file.chmod(file.stat().st_mode & ~(stat.S_IWGRP | stat.S_IWOTH))
                return
        _warn_once()


@cache
def _warn_once() -> None:
    """Python's own record of warnings given is cleared by each compilation."""
    warnings.warn(_NOT_KEPT, stacklevel=1)


def _store_at(locator: Any) -> Any:
    """Numba's cache, held to one folder, which need not be writable."""
    placed = {"from_function": classmethod(lambda cls, *given: cls(*given)), "ensure_cache_path": lambda self: None}
    held = type("Held", (caching.CompileResultCacheImpl,), {"_locator_classes": [type("Placed", (locator,), placed)]})
    return type("Store", (caching.FunctionCache,), {"_impl_class": held})


_KINDS_OF_STORE = [_store_at(locator) for locator in caching.CompileResultCacheImpl._locator_classes[:3]]


def _load(store: Any, signature: Any, context: Any) -> Any:
    try:
        return store.load_overload(signature, context)
    except (UnpicklingError, EOFError):  # cut short, as by a flat battery
        store.flush()
        return None


def _files(store: Any) -> list[Path]:
    """A kernel's index, and its data files, which Numba numbers from 1."""
    base = os.path.join(store.cache_path, store._impl.filename_base)
    files = [Path(f"{base}.nbi")]
    while files[-1].exists():
        files.append(Path(f"{base}.{len(files)}.nbc"))
    return files[:-1]


def _make(folder: Path) -> None:
    with suppress(OSError):
        for each in (*reversed(folder.parents), folder):
            if not each.is_dir():
                each.mkdir(0o755, exist_ok=True)


@cache
def _is_writable(folder: Path) -> bool:
    """By trial, since on Windows `os.access` ignores permissions and `tempfile` retries a refusal without end."""
    trial = folder / uuid4().hex
    try:
        trial.touch()
        trial.unlink()
    except OSError:
        return False
    return True


def _is_guarded(folder: Path) -> bool:
    """Whether no other user can write the folder or swap it for another. What holds the source is trusted already."""
    above = {*folder.parents, *folder.resolve().parents}
    return _is_safe(folder) and all(
        _is_safe(each, sticky_will_do=True) for each in above if each.resolve() not in _SOURCE.parents
    )


def _is_safe(path: Path, sticky_will_do: bool = False) -> bool:
    """Whether only this user, root and the owner of the source can write it. Windows has no such modes to read."""
    status = path.stat()
    if sys.platform == "win32":
        return True
    if not {status.st_uid, path.lstat().st_uid} <= {0, os.geteuid(), _SOURCE.stat().st_uid}:
        return False
    if sticky_will_do and status.st_mode & stat.S_ISVTX:
        return True
    shared = status.st_mode & stat.S_IWGRP and not _is_own_group(status.st_uid, status.st_gid)
    return not (shared or status.st_mode & stat.S_IWOTH)


def _is_own_group(user: int, group: int) -> bool:
    """Many systems give each user a group alone, and let it write. Containers put strangers in root's."""
    if sys.platform == "win32":
        return False
    import grp
    import pwd

    try:
        name, found = pwd.getpwuid(user).pw_name, grp.getgrgid(group)
    except KeyError:
        return False
    return group != 0 and found.gr_name == name and set(found.gr_mem) <= {name}
