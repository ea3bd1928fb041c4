"""The report of a `next-runs` job."""

from spanplan.reports.blocks import Data, Section, Table
from spanplan.reports.common.units import in_unit, unit_of
from spanplan.reports.rounding import count, number, probability


def answer(given: Data, result: Data) -> list[str]:
    batch = count(len(result["runs"]), "run")
    if result["pf"] is None:
        return [f"There are too few runs to fit yet. Make the {batch} listed, which cover the inputs evenly."]
    so_far = f"After {count(result['runs_made'], 'run')} the failure probability is {probability(result['pf'])}"
    so_far += ", as a mean over the ranges" * bool(given.get("ranges"))
    if result["settled"]:
        return [f"{so_far}. It has settled: more runs are unlikely to move it by 10%."]
    return [f"{so_far}. It has not settled: make the {batch} listed."]


def sections(given: Data, result: Data) -> list[Section]:
    runs = result["runs"]
    table = Table(
        "Inputs for the solver",
        ["Run", *(in_unit(name, unit_of(given["structure"], name)) for name in runs[0])],
        [[str(at), *(number(value, 6) for value in run.values())] for at, run in enumerate(runs, 1)],
        "The CSV table 'runs' has an empty column for each response. Fill it in, and add the rows to your runs.",
        csv="runs",
        brief=True,
    )
    return [Section("The runs to make next", [table])]


def records(result: Data) -> dict[str, list[Data]]:
    return {"runs": [run | dict.fromkeys(result["responses"]) for run in result["runs"]]}
