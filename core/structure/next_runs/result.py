"""The result of a `next-runs` job."""

from spanplan.core.common.schema import Result
from spanplan.core.probability.model.surrogates import SurrogateUse


class NextRunsResult(SurrogateUse, Result):
    runs: list[dict[str, float]]
    """The inputs of the runs to make, the most useful first."""
    responses: list[str]
    """The columns that the solver is to fill in."""
    settled: bool
    """Whether more runs are unlikely to move `pf` by 10%."""
    runs_made: int
    pf: float | None = None
    """From the runs so far; with `ranges`, its mean over them. Null while the runs are too few to fit."""
    std_error: float | None = None
    """Of sampling alone."""
    pf_interval: tuple[float, float] | None = None
    """A 95% range for what the runs leave unknown."""
