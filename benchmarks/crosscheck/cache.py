"""Keeps references on disk, under a hash of the model and of the code that computed them."""

import ast
import hashlib
import json
import os
from functools import cache
from pathlib import Path

from benchmarks.crosscheck.model import Estimate, Estimates, Json, Model
from benchmarks.crosscheck.reference import reference, replayed

_HERE = Path(__file__).resolve().parent
_FOLDER = _HERE.parents[1] / ".crosscheck_cache"


@cache
def _code() -> bytes:
    """Parsed, so that a new comment or layout keeps the cache."""
    paths = [_HERE / "model.py", *sorted((_HERE / "reference").glob("*.py"))]
    return "".join(ast.dump(ast.parse(path.read_bytes())) for path in paths).encode()


def cached_reference(model: Model, advice: list[Json] | None = None) -> Estimates:
    """The model's reference or, given the works or steps that spanplan advises, what comes of them."""
    question = [model.request, model.bands, model.family, model.truth, advice]
    key = hashlib.sha256(_code() + json.dumps(question).encode()).hexdigest()
    path = _FOLDER / f"{key[:32]}.json"
    if path.exists():
        return {name: Estimate(*fields) for name, fields in json.loads(path.read_text()).items()}
    estimates = reference(model) if advice is None else replayed(model, advice)
    _FOLDER.mkdir(exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}")
    partial.write_text(json.dumps(estimates))
    partial.replace(path)
    return estimates
