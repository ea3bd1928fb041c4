"""The result of a `next-runs` job."""

from spanplan.core.common.schema import Result
from spanplan.core.probability.model.surrogates import SurrogateUse


class NextRunsResult(SurrogateUse, Result):
    runs: list[dict[str, float]]
    """The inputs of the runs to make, the most useful first. They are fewer than `count` if the inputs cannot take so
    many values.
    """
    responses: list[str]
    """The columns that the solver is to fill in."""
    settled: bool
    """Whether more runs are unlikely to move `pf` by 10%."""
    runs_made: int
    """The distinct runs so far, failed ones included, in the longest table."""
    pf: float | None = None
    """From the runs so far; with `ranges`, its mean over them. Null until the runs outnumber the inputs by three."""
    std_error: float | None = None
    """Of sampling alone."""
    pf_interval: tuple[float, float] | None = None
    """A 95% range for what the runs leave unknown."""
