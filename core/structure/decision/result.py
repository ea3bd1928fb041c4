"""The result of a `decision` job."""

from pydantic import Field

from spanplan.core.common.schema import Figures, Result
from spanplan.core.probability.model.learning import Learning
from spanplan.core.probability.model.surrogates import SurrogateUse

DO_NOTHING = "do_nothing"


class Choice(Figures):
    """The expected figures of one alternative."""

    pf: float
    beta: float | None
    cov: float | None
    """Of `pf`."""
    risk: float
    """The expected consequence of failure."""
    expected_benefit: float
    cost: float
    """The expected cost of the action itself."""
    expected_cost: float
    """Cost plus risk minus expected benefit."""
    std_error: float
    """Of `expected_cost`."""


class ActionValue(Choice):
    value: float
    """The baseline's expected cost minus this one."""
    value_std_error: float
    relative_value: float | None
    """Over the size of the baseline's expected cost. Null if that is 0."""
    value_before_cost: float
    """The most that the action would be worth paying for."""


class ReadingRule(Figures):
    """What to do for a range of readings; null is an open end.

    A load test reads 0 if the structure breaks and 1 if it survives.
    """

    from_: float | None = Field(alias="from")
    to: float | None
    action: str
    probability: float
    """Of a reading in this range."""
    std_error: float
    finding: str | None = None
    """For an inspection, in place of a range."""


class InformationFigures(Figures):
    expected_cost: float
    """The measurement's cost included, with the best action taken after it."""
    std_error: float
    information_value: float
    """The best action's expected cost minus this one. Positive if the measurement is worth its price."""
    information_value_std_error: float
    information_value_before_cost: float
    """The most that the measurement would be worth paying for."""
    management_value: float
    """The baseline's expected cost minus this one."""
    management_value_std_error: float
    relative_management_value: float | None
    """Over the size of the baseline's expected cost. Null if that is 0."""
    rule: list[ReadingRule]
    """The action to take after each range of readings, or each finding."""


class PairFigures(InformationFigures):
    """When only one action and `do_nothing` are allowed."""

    threshold: float | None
    """The reading at which the choice changes, if it changes exactly once."""


class CostCurves(Figures):
    """For plotting: the expected cost of each choice given the reading, without the measurement's cost."""

    readings: list[float]
    expected_costs: dict[str, list[float]]
    std_errors: dict[str, list[float]]


class MeasurementValue(InformationFigures):
    cost: float
    """The expected cost of the measurement itself."""
    reading: str
    """What `rule` is in: `reading`, `survival`, `finding`, or a `mean`, `geometric mean` or `midrange`."""
    perfect_information_value: float
    """The value, before any cost, of learning the quantity (or the load that can be carried) without error."""
    perfect_information_value_std_error: float
    per_action: dict[str, PairFigures]
    """The same figures when only that action and `do_nothing` are allowed."""
    curves: CostCurves | None
    """Null for a load test or an inspection."""
    proof_load: float | None = None
    """For a load test: the load that was given, derived or found best."""


class DecisionResult(SurrogateUse, Result):
    baseline: Choice
    """Doing nothing."""
    actions: dict[str, ActionValue]
    """Each work and replacement, by id."""
    best_action: str
    """An id, or `do_nothing`. A rival within two standard errors gets a warning."""
    measurements: dict[str, MeasurementValue]
    """Each measurement, inspection and load test, by id. Each is valued alone."""
    perfect_information_value: float
    """The value of knowing every variable, the actions' own too, before choosing: a ceiling on any measurement."""
    perfect_information_value_std_error: float
    samples: int
    reference_period: int = 1
    """The years from now within which each `pf` is the chance of failing."""
    learning: Learning | None = None
    """What the observations changed. Null if there are none."""
