"""The part of a result that says what the observations changed."""

from spanplan.core.common.schema import Figures


class VariableSummary(Figures):
    """A variable's mean, its standard deviation, and its 5% and 95% quantiles, in its own unit."""

    mean: float
    std: float
    p05: float
    p95: float


class VariableUpdate(Figures):
    """A variable before the observations and after them."""

    before: VariableSummary
    after: VariableSummary


class EvidenceStep(Figures):
    """The failure probability once these observations, and all the earlier ones, are taken into account."""

    observations: list[int]
    """Their places in the request, from 0."""
    description: str
    pf: float
    std_error: float


class Learning(Figures):
    """What was believed before the observations and after them, of the structure as it stands now."""

    prior_pf: float
    """The failure probability without any observation."""
    prior_std_error: float
    steps: list[EvidenceStep]
    """The failure probability after each step of the evidence, in order. The last is the result's own `pf`."""
    variables: dict[str, VariableUpdate]
    """The variables that the evidence bears on, the most changed first."""
