"""Puts uploads in place of the files that a request names by `path`."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import fields
from pathlib import Path
from typing import Any

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, Location


def with_file_ids(request: dict[str, Any], folder: Path, upload: Callable[[Path], str]) -> dict[str, Any]:
    """A copy with a `file_id` for each `path`. A file that is named many times is sent once."""
    sent, uploads = deepcopy(request), dict[Path, str]()
    for location, ref in _named_files(request):
        try:
            path = Context(folder=folder).locate(ref).resolve()
            if path not in uploads:
                uploads[path] = upload(path)
        except InvalidRequest as error:
            raise error.under(*location) from None
        except OSError as error:
            raise InvalidRequest(f"Cannot read '{ref.path}': {error.strerror}.", *location, "path") from None
        holder: Any = sent
        for part in location:
            holder = holder[part]
        del holder["path"]
        holder["file_id"] = uploads[path]
    return sent


def _named_files(request: dict[str, Any]) -> Iterator[tuple[Location, Any]]:
    """Found by parsing, since a bridge or a constant may also be called `path`. Sizes are for the service to judge."""
    from spanplan.core.common.limits import Limits
    from spanplan.core.common.schema import file_refs
    from spanplan.core.jobs import parse_job

    if _has_key(request, "path"):
        sizes = {each.name: 2**62 for each in fields(Limits) if each.name != "expression_depth"}
        refs = file_refs(parse_job(request, Limits(**sizes)).input, "input")
        yield from ((location, ref) for location, ref in refs if ref.path is not None)


def _has_key(value: Any, key: str) -> bool:
    if isinstance(value, dict):
        return key in value or any(_has_key(item, key) for item in value.values())
    return isinstance(value, list) and any(_has_key(item, key) for item in value)
