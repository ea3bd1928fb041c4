"""The part of a result that says what the observations changed."""

from spanplan.core.common.schema import Figures


class VariableSummary(Figures):
    mean: float
    std: float
    p05: float
    p95: float


class VariableUpdate(Figures):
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
    """Without any observation."""
    prior_std_error: float
    steps: list[EvidenceStep]
    """In the order given. The last holds the result's own `pf`."""
    variables: dict[str, VariableUpdate]
    """Those that the evidence bears on, the most changed first."""
