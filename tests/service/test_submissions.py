"""Generated requests seldom get past the first checks, so these are the examples with one thing wrong deep inside."""

import json
import random

import pytest

from spanplan.api import submissions
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.kinds import KINDS
from spanplan.examples import example
from spanplan.resources import Failure
from spanplan.settings import Settings

ODD = [
    None,
    True,
    0,
    -1,
    0.5,
    1e-320,
    1e308,
    -1e308,
    10**30,
    "",
    " ",
    "\0",
    "(",
    "1/0",
    "é" * 300,
    [],
    [[]],
    [None],
    {},
    {"": {}},
]


def places(node):
    """Each container in a request with one of its keys, and only the first few of a long list."""
    for key in node if isinstance(node, dict) else range(min(len(node), 3)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_example_is_accepted_or_refused_but_never_a_server_error(kind):
    chance, request, settings, refused = random.Random(0), example(kind), Settings.model_construct(), 0
    everywhere = list(places(request))
    for _ in range(400):
        node, key = chance.choice(everywhere)
        sound, node[key] = node[key], chance.choice(ODD)
        try:
            submissions.new_job(request, settings)
        except InvalidRequest as error:
            refused += bool(json.loads(Failure.of_invalid(error).model_dump_json())["errors"])
        node[key] = sound
    assert refused > 200
