"""Times the job on standard input. It is run as a script, so that any commit of spanplan can be the one timed."""

import json
import sys
from pathlib import Path
from time import perf_counter, process_time

from spanplan.core.common.context import Context
from spanplan.core.jobs import parse_job, result_data, run_job

order = json.load(sys.stdin)
for each in order["warm_up"]:
    run_job(parse_job(each))
runs = []
for seed in range(order["seeds"]):
    start, moves = process_time(), {(-1.0, ""): perf_counter()}

    def note(fraction: float, stage: str, moves: dict[tuple[float, str], float] = moves) -> None:
        moves.setdefault((fraction, stage), perf_counter())

    context = Context(progress=note, folder=Path("/"))
    found = result_data(run_job(parse_job(order["job"] | {"seed": seed}), context))
    times = [*moves.values(), perf_counter()]
    runs.append(
        {
            "seconds": process_time() - start * bool(order["warm_up"]),
            "silence": max(map(float.__sub__, times[1:], times)),
            "optimal": found.get("optimal"),
            "warnings": found["warnings"],
            **{name: found.get(name) for name in order.get("kept", [])},
        }
    )
peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
print(json.dumps({"runs": runs, "megabytes": peak}))
