"""The result of an `action-plan` job."""

from pydantic import Field

from spanplan.core.common.schema import Figures, Result
from spanplan.core.probability.model.learning import Learning
from spanplan.core.probability.model.surrogates import SurrogateUse

NOTABLE_BREAK = 0.01  # a chance of breaking under test above this is warned of, and stands in the answer


class Prior(Figures):
    """The structure as it stands, given the observations."""

    pf: float
    beta: float | None
    cov: float | None
    """The standard error of `pf`, as a share of it."""
    reference_period: int | None = None
    """The years from now within which every `pf` of the plan is the chance of failing."""
    age: float | None = None
    ages: dict[str, float] | None = None
    """As the request gave them."""
    governing_limit_state: str | None = None
    """The likeliest to fail. Limit states that must fail together are joined by "and". Null if no failure is found."""
    design_point: dict[str, float] | None = None
    """Each variable's value where that failure is likeliest, given the observations."""
    design_point_year: int | None = None
    """The `t` of the design point: the year of the period in which failure is likeliest."""
    rated_load: str | None = None
    rating_factor: float | None = None
    """The largest factor on `rated_load`, from now on, at which `pf` is admissible."""
    rating_factor_std_error: float | None = None


class ReadingRange(Figures):
    """Readings from `lower` to `upper`; null is an open end. With repeats, of their mean."""

    lower: float | None
    upper: float | None
    std_error: float
    """Of the ends."""


class ProofLoads(Figures):
    """The proof load depends on what earlier steps showed. These are over the outcomes that reach the test."""

    p05: float
    median: float
    p95: float
    std_error: float
    """Of the median."""
    p_positive: float
    """The chance that there is a positive load to apply."""
    p_break: float
    """The chance that the structure breaks under the test."""


class Finding(Figures):
    """One possible finding of an inspection, and what it would mean."""

    name: str
    probability: float
    """Of this finding, given that the step is reached."""
    std_error: float
    pf: float
    """Of the structure, given this finding."""
    pf_std_error: float


class Break(Figures):
    """The structure breaks under a load test. That ends the plan with a replacement, and is no success."""

    probability: float
    """Given that the test is reached."""
    std_error: float
    replacement: str
    cost: float
    """Of the replacement."""


class Step(Figures):
    """One action of the cheapest fixed order."""

    action: str
    type: str
    cost: float
    p_reach: float
    """The chance that the step is needed."""
    p_reach_std_error: float | None = None
    p_success: float
    """The chance that the structure is unbroken and admissible after it, given that it is reached."""
    std_error: float
    """Of `p_success`."""
    p_cumulative: float
    """The chance that the plan has succeeded by the end of this step. A break under test does not count."""
    p_cumulative_std_error: float
    p_broken: float | None = None
    """The chance that the structure has broken under test by the end of this step."""
    cumulative_cost: float
    """What has been paid if the plan gets to the end of this step."""
    passing_readings: list[ReadingRange] | None = None
    """For the first measurement: the readings that make the structure admissible. With repeats, these are for readings
    that all have that value, which for a normal error is the same as their mean.
    """
    passing_findings: list[str] | None = None
    """For an inspection with nothing measured before it: the findings that make the structure admissible."""
    findings: list[Finding] | None = None
    """For the same inspection: every finding, with what it would mean."""
    proof_loads: ProofLoads | None = None
    """For a load test that some outcome reaches."""
    on_break: Break | None = None
    """For a load test that some outcome reaches."""
    pf_after: float | None = None
    """For works, or a load test that is survived, with nothing measured or inspected before them in the plan. Null for
    a replacement without `changes`.
    """
    beta_after: float | None = None
    pf_after_std_error: float | None = None


class Order(Figures):
    sequence: list[str]
    """Action ids. Stop as soon as the structure is admissible. It is empty if nothing is needed."""
    expected_cost: float
    std_error: float


class BreakRisk(Figures):
    p_break: float | None = None
    """The chance that following the plan breaks the structure under test. Its replacement is in `expected_cost`."""
    p_break_std_error: float | None = None


class RunnerUp(Order):
    extra_cost: float
    """Over the optimal order, on the same outcomes."""
    extra_cost_std_error: float


class Optimal(BreakRisk, Order):
    """The cheapest fixed order, scored on outcomes other than those that chose it."""

    proven: bool
    """Every order was compared on simulated outcomes, and at two standard errors none saves more than `tolerance`."""
    tolerance: float | None = None
    """A share of `expected_cost`: 2%, or twice `target_cov` if that is more. Null if there was nothing to choose."""
    lower_bound: float
    """No order costs less. It allows for what a rival might save, and for the error of `expected_cost`."""
    steps: list[Step]
    saving: float
    """Against `without_information`. Its standard error is `std_error`."""
    without_information: Order
    """The cheapest plan that measures and tests nothing."""
    runners_up: list[RunnerUp]
    """Up to three of the next cheapest orders."""


class Candidate(Figures):
    expected_cost: float
    """Of the actions chosen in earlier loops, then this one, then the fallback if still needed."""
    std_error: float
    p_success: float
    """Given that the loop is reached."""
    p_success_std_error: float


class Greedy(BreakRisk, Order):
    """The algorithm of Goulet, Der Kiureghian and Li (2015)."""

    loops: list[dict[str, Candidate]]
    """For each step, the figures of every action that was tried there. One that beats the fallback by less than 2.5
    standard errors is not taken.
    """


class Branch(Figures):
    """If `pf`, given all that is known by then, is above `pf_from` and at most `pf_to`, take `action`."""

    pf_from: float
    pf_to: float
    beta_from: float | None
    beta_to: float | None
    action: str
    p_reach: float
    """The chance that the policy ever takes this branch."""
    std_error: float
    next_rule: int | None
    """The rule to follow if the structure is still not admissible. Null if the plan always ends here."""
    findings: list[str] | None = None
    """If the last action was an inspection: those of its findings that can lead to this branch."""
    on_break: Break | None = None
    """If the action is a load test that some outcome reaches."""


class Rule(Figures):
    """What to do next in one state of the policy, by the failure probability at that moment."""

    id: int
    done: list[str]
    """The actions taken so far."""
    branches: list[Branch]


class LeftUndone(Figures):
    """A measurement, inspection or load test that the fixed order carries out in some cases and the policy does not."""

    action: str
    probability: float
    """Of those cases."""
    std_error: float
    saving: float
    """The part of the policy's expected saving that is made in those cases. Cases of different actions may overlap."""
    saving_std_error: float


class Adaptive(BreakRisk):
    """A policy that picks each next action from the results so far, scored on outcomes it was not fitted on."""

    expected_cost: float
    std_error: float
    first_action: str | None
    """Null if nothing is needed."""
    rules: list[Rule]
    """Start at the first."""
    left_undone: list[LeftUndone] = Field(default_factory=list)
    """The largest saving first."""


class BestProofLoad(Figures):
    """The load that was chosen for a test whose `proof_load` is "best". Every plan of the result applies it."""

    action: str
    load: float
    """It has three significant digits, or four where the capacity is known closely."""
    pays: bool
    """The cheapest fixed order has the test. If not, no load was found that makes it pay, and `load` is the best for
    the test alone, or else one that breaks about 2% of the structures.
    """


class PlanResult(SurrogateUse, Result):
    admissible_pf: float
    """The threshold in force, after any risk acceptance that was observed."""
    target_beta: float | None
    """The reliability index of `admissible_pf`."""
    prior: Prior
    optimal: Optimal
    greedy: Greedy
    adaptive: Adaptive
    outcomes: int
    """The number of simulated outcomes that the plans were scored on."""
    best_proof_loads: list[BestProofLoad] = Field(default_factory=list)
    """One for each load test whose `proof_load` is "best"."""
    cut_short: bool = False
    """The `time_limit` stopped some of the work."""
    learning: Learning | None = None
    """What the observations changed. Null if there are none."""
