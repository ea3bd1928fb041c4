"""A request of each kind to start from."""

import json
from importlib.resources import files
from typing import Any


def example_text(kind: str) -> str:
    return files(__name__).joinpath(f"{kind}.json").read_text(encoding="utf-8")


def example(kind: str) -> dict[str, Any]:
    request: dict[str, Any] = json.loads(example_text(kind))
    return request
