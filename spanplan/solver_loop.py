"""Runs the caller's own solver, on the caller's machine, where `next-runs` says."""

from collections.abc import Callable, Mapping, MutableMapping
from math import isfinite
from pathlib import Path
from typing import Any

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, located
from spanplan.core.jobs import parse_job
from spanplan.core.probability.surrogates.runs import read_rows
from spanplan.core.structure.next_runs.request import NextRunsInput
from spanplan.core.structure.next_runs.result import NextRunsResult
from spanplan.local import plain_data, run_data

Solver = Callable[..., float | Mapping[str, float | None] | None]


def run_until_settled(
    structure: MutableMapping[str, Any], solver: Solver, *, most_runs: int = 200, seed: int = 0, **options: Any
) -> NextRunsResult:
    """Makes runs in batches until `pf` is settled, or there are `most_runs`. It gives the last `next-runs` result.

    `solver` takes the inputs as keywords. It returns the response, or a dict of them by name, with None or NaN if it
    did not converge. Each run is added at once to the `runs` in `structure`, which is then ready for any kind of job:
    if the solver raises, nothing is lost, and a second call goes on from there. `options` are the other fields of a
    `next-runs` input: `count`, `ranges` and `observations`.
    """

    def job() -> dict[str, Any]:
        return {"kind": "next-runs", "seed": seed, "input": plain_data({"structure": structure, **options})}

    request = parse_job(job()).input
    assert isinstance(request, NextRunsInput)
    tables, notes = {}, []
    for name, spec in request.structure.surrogates.items():
        with located("input", "structure", "surrogates", name):
            rows, _, own = read_rows(name, spec, Context(folder=Path()))
        given = structure["surrogates"][name]
        tables[name] = given["runs"] = given["runs"] if isinstance(given.get("runs"), list) else list(rows)
        notes += own
    while True:
        result = run_data(job(), Path())
        assert isinstance(result, NextRunsResult)
        left = most_runs - max(map(len, tables.values()))
        if result.settled or left <= 0:
            notes += [f"pf has not settled in {most_runs} runs. Raise most_runs."] * (not result.settled)
            return result.model_copy(update={"warnings": [*notes, *result.warnings]})
        for inputs in result.runs[:left]:
            row: dict[str, Any] = {**inputs, **_responses(solver(**inputs), list(tables))}
            for rows in {id(each): each for each in tables.values()}.values():  # surrogates may share one list
                rows.append(row)


def _responses(answer: Any, names: list[str]) -> dict[str, float | None]:
    if not isinstance(answer, Mapping):
        answer = dict.fromkeys(names if answer is None else names[:1], answer)
    if missing := [name for name in names if name not in answer]:
        raise InvalidRequest(f"The solver gave no '{missing[0]}'. Let it return a dict with {', '.join(names)}.")
    return {name: None if answer[name] is None or not isfinite(answer[name]) else float(answer[name]) for name in names}
