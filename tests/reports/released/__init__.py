"""Requests with the results that released versions gave for them, and their CSV tables. All data are synthetic."""

import gzip
import json
from pathlib import Path

FOLDER = Path(__file__).parent
STORED = sorted(path.name.removesuffix(".json.gz") for path in FOLDER.glob("*.json.gz"))
"""Names such as `f80a101-network`: the commit, and the example that it ran."""


def stored(name):
    """The `request`, its `result`, and by name the heading and the first rows of each of its `tables`."""
    return json.loads(gzip.decompress((FOLDER / f"{name}.json.gz").read_bytes()))
