"""The report of a `next-runs` job."""

from spanplan.core.structure.next_runs.result import NextRunsResult
from spanplan.reports.blocks import Data, Section, Table
from spanplan.reports.common.rows import KeyFigures, Records
from spanplan.reports.common.units import in_unit, unit_of
from spanplan.reports.rounding import count, number, probability

KEY_FIGURES: KeyFigures[NextRunsResult] = {
    "settled": lambda result: result.settled,
    "runs_made": lambda result: result.runs_made,
    "pf": lambda result: result.pf,
    "pf_std_error": lambda result: result.std_error,
}


def answer(given: Data, result: NextRunsResult) -> list[str]:
    """The failure probability from the runs so far, and whether more runs are needed."""
    batch = count(len(result.runs), "run")
    if result.pf is None:
        return [f"There are too few runs to fit yet. Make the {batch} listed, which cover the inputs evenly."]
    so_far = f"After {count(result.runs_made, 'run')} the failure probability is {probability(result.pf)}"
    if given.get("ranges"):
        so_far += ", as a mean over the ranges"
    if result.settled:
        return [f"{so_far}. It has settled: more runs are unlikely to move it by 10%."]
    return [f"{so_far}. It has not settled: make the {batch} listed."]


def sections(given: Data, result: NextRunsResult) -> list[Section]:
    """The inputs of the runs to make next."""
    table = Table(
        "Inputs for the solver",
        ["Run", *(in_unit(name, unit_of(given["structure"], name)) for name in result.runs[0])],
        [[str(at), *(number(value, 6) for value in run.values())] for at, run in enumerate(result.runs, 1)],
        "The CSV table 'runs' has an empty column for each response. Fill it in, and add the rows to your runs.",
        csv="runs",
        brief=True,
    )
    return [Section("The runs to make next", [table])]


def records(result: NextRunsResult) -> Records:
    """A row for each run, with an empty cell for each response that the solver is to give."""
    return {"runs": [{**run, **dict.fromkeys(result.responses)} for run in result.runs]}
