"""Short ways to write and run jobs in tests."""

import pytest

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.jobs import parse_job, run_job


def run(kind, seed=0, threads=1, **fields):
    return run_job(parse_job({"kind": kind, "seed": seed, "input": fields}), Context(threads=threads))


def structure(margin, **variables):
    return {"variables": variables, "limit_states": margin if isinstance(margin, dict) else {"g": margin}}


def refusal(kind, **fields):
    """The field and message with which a request is refused before any computing."""
    with pytest.raises(InvalidRequest) as caught:
        parse_job({"kind": kind, "input": fields})
    return caught.value.problems[0].field.removeprefix("input."), caught.value.problems[0].message


def discrete(values, probabilities):
    return {"dist": "discrete", "values": values, "probabilities": probabilities}


def works(name, cost, changes, **more):
    return {"id": name, "type": "repair", "cost": cost, "changes": changes, **more}


def load_test(name="test", load="S", cost=5, **more):
    return {"id": name, "type": "load_test", "cost": cost, "load": load, **more}


def replacement(cost=1000, **more):
    return {"id": "replace", "type": "replacement", "cost": cost, **more}
