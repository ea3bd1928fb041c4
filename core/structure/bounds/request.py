"""What a `bounds` job asks."""

from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, ValidationInfo, model_validator

from spanplan.core.common.errors import InvalidRequest, Location, Problem
from spanplan.core.common.expressions import parse
from spanplan.core.common.limits import Limits, limited, limits_of
from spanplan.core.common.parameters import Formula, Name
from spanplan.core.common.schema import Flag, Id, Model, Number, OptionalThreshold, Priced, Probability, TimeLimit
from spanplan.core.common.validation import validate
from spanplan.core.probability.model.fields import SystemSpec, Units
from spanplan.core.probability.model.spec import StructureSpec
from spanplan.core.probability.model.surrogates import SurrogateSpec
from spanplan.core.probability.model.variables import DistributionSpec, FamilyName
from spanplan.core.structure.bounds.members import (
    Members,
    central_values,
    find_intervals,
    probability_sums,
    values_at,
    with_values,
)


def _is_interval(ends: list[float]) -> list[float]:
    if len(ends) != 2:
        raise ValueError(f"An interval is [low, high]: two numbers, not {len(ends)}.")
    if ends[0] > ends[1]:
        raise ValueError(f"The interval is reversed. Give the low end first: [{ends[1]:g}, {ends[0]:g}].")
    return ends


def _no_interval_of_trials(value: Any) -> Any:
    if isinstance(value, list):
        raise ValueError("The number of trials is whole, so it cannot be an interval. Run a job for each end.")
    return value


Rho = Annotated[Number, Field(ge=-1, le=1)]
ImpreciseNumber = Number | Annotated[list[Number], AfterValidator(_is_interval)]
ImpreciseProbability = Probability | Annotated[list[Probability], AfterValidator(_is_interval)]
ImpreciseParameter = ImpreciseNumber | Formula
Trials = Annotated[Number | Formula, BeforeValidator(_no_interval_of_trials)]


class ImpreciseDistribution(Model):
    """A random variable in which any number may be an interval [low, high]."""

    dist: FamilyName
    """The family."""
    mean: ImpreciseParameter | None = None
    """The mean."""
    std: ImpreciseParameter | None = None
    """The standard deviation."""
    cov: ImpreciseParameter | None = None
    """The coefficient of variation, in place of `std`."""
    lower: ImpreciseParameter | None = None
    """The least value of a `uniform`, `triangular` or `beta` variable."""
    mode: ImpreciseParameter | None = None
    """The peak of a `triangular` variable."""
    upper: ImpreciseParameter | None = None
    """The greatest value of a `uniform`, `triangular` or `beta` variable."""
    location: ImpreciseParameter | None = None
    """With `scale`, in place of the moments: the variable is location + scale * a standard one."""
    scale: ImpreciseParameter | None = None
    """The spread about `location`, in the variable's own unit."""
    shape: ImpreciseParameter | None = None
    """For `gev` and `pareto`, positive is a heavy upper tail. For `student_t` it is the same as `df`."""
    df: ImpreciseParameter | None = None
    """The degrees of freedom of a `student_t` variable."""
    log_mean: ImpreciseParameter | None = None
    """The mean of the natural logarithm of a `lognormal` variable."""
    log_std: ImpreciseParameter | None = None
    """The standard deviation of that logarithm."""
    n: Trials | None = None
    """The number of trials of a `binomial` count. It cannot be an interval."""
    trials: Trials | None = None
    """The same as `n`."""
    p: ImpreciseParameter | None = None
    """The probability that each trial of a `binomial` adds to the count."""
    probability: ImpreciseParameter | None = None
    """The same as `p`."""
    rate: ImpreciseParameter | None = None
    """The same as `mean`, for a `poisson` count."""
    values: Annotated[list[ImpreciseNumber], limited("expressions")] | None = None
    """The values of a `discrete` variable."""
    probabilities: Annotated[list[ImpreciseProbability], limited("expressions")] | None = None
    """One for each of `values`. Of intervals, every choice that sums to 1 counts."""
    truncate: tuple[ImpreciseNumber | None, ImpreciseNumber | None] | None = None
    """Cuts the distribution to [lower, upper]; each may be an interval, or null for an open side."""
    yearly: Flag = False
    """It is drawn afresh each year. Here it is the coming year's."""

    @model_validator(mode="after")
    def _can_sum_to_one(self) -> Self:
        least, most = probability_sums(self.probabilities or [])
        if least < most and not least - 1e-6 <= 1 <= most + 1e-6:
            message = f"The probabilities must be able to sum to 1; they sum to between {least:.7g} and {most:.7g}."
            raise InvalidRequest(message, "probabilities")
        return self


class ImpreciseCorrelation(Model):
    """The correlation of two variables, which may be an interval [low, high]."""

    between: tuple[str, str]
    """Two variables."""
    rho: Rho | Annotated[list[Rho], AfterValidator(_is_interval)]
    """The Pearson correlation of the physical variables, or an interval."""


class ImpreciseStructure(Model):
    """A structure in which any parameter, constant or correlation may be an interval [low, high]."""

    variables: Annotated[dict[Name, ImpreciseDistribution], limited("variables")]
    """The random variables."""
    constants: Annotated[dict[Name, ImpreciseNumber], limited("expressions")] = Field(default_factory=dict)
    """Named numbers or intervals."""
    correlations: Annotated[list[ImpreciseCorrelation], limited("expressions")] = Field(default_factory=list)
    """Pairs that are not listed are uncorrelated."""
    definitions: Annotated[dict[Name, ImpreciseParameter], limited("expressions")] = Field(default_factory=dict)
    """Named expressions, in any order."""
    surrogates: Annotated[dict[Name, SurrogateSpec], limited("surrogates")] = Field(default_factory=dict)
    """Responses of a solver, each from a table of its runs."""
    limit_states: Annotated[dict[Id, Formula], Field(min_length=1), limited("expressions")]
    """The failure modes. Each fails at or below zero."""
    system: SystemSpec | None = None
    """Without it, the limit states are in series."""
    units: Units = Field(default_factory=dict)
    """The unit of any name or limit state, as text for reports. Nothing is converted."""

    _members: Members = PrivateAttr()

    @model_validator(mode="after")
    def _has_valid_members(self, info: ValidationInfo) -> Self:
        limits, data = limits_of(info), self.model_dump(exclude_none=True, exclude={"surrogates"})
        data["surrogates"] = self.surrogates  # shared, so that one fit serves every member
        every = find_intervals(data)
        intervals = [each for each in every if each.low < each.high]
        if len(intervals) > limits.variables:
            raise InvalidRequest(f"{len(intervals)} intervals are over the 'variables' limit of {limits.variables}.")
        middle = central_values(data, every)
        data = with_values(data, middle)
        self._members = Members(validate(StructureSpec, data, limits), middle, intervals)
        _check_trials(self._members.central, {each.location[1] for each in intervals})
        for name, variable in data["variables"].items():
            own = [each for each in intervals if each.location[:2] == ("variables", name)]
            if variable["dist"] != "discrete" and own:
                for corner in product((0, 1), repeat=len(own)):
                    values = {each.location[2:]: each.at(end) for each, end in zip(own, corner, strict=True)}
                    _check_extreme(DistributionSpec, variable, values, limits, "variables", name)
        for end in (0, 1):
            ends = zip(intervals, values_at(intervals, [end] * len(intervals), middle), strict=True)
            _check_extreme(StructureSpec, data, {each.location: value for each, value in ends}, limits)
        return self

    @property
    def members(self) -> Members:
        """The precise structures that the intervals allow."""
        return self._members


def _check_trials(spec: StructureSpec, imprecise: set[str | int]) -> None:
    """Refuses a number of trials that is computed from an interval, since it would not be whole for every member."""
    uses = {name: each.names for name, each in spec.variables.items()}
    uses |= {name: parse(formula).names for name, formula in spec.definitions.items()}
    for name, variable in spec.variables.items():
        for field in variable.formulas.keys() & {"n", "trials"}:
            pending = list(variable.formulas[field].names)
            while pending:
                used = pending.pop()
                if used in spec.variables and spec.variables[used].is_count:
                    continue
                if used in imprecise:
                    message = f"The number of trials is whole, so it cannot depend on the interval of '{used}'."
                    raise InvalidRequest(f"{message} Run a job for each end.", "variables", name, field)
                pending += uses.pop(used, ())


def _check_extreme(
    model: type[Model], data: Any, values: dict[Location, float], limits: Limits, *location: str | int
) -> None:
    try:
        validate(model, with_values(data, values), limits)
    except InvalidRequest as error:
        raise for_some_member(error).under(*location) from None


def for_some_member(error: InvalidRequest) -> InvalidRequest:
    """`error` with the advice added that it holds for only some values in the intervals, which should be narrowed."""
    advice = "This happens for some values in the intervals, and all of them must be valid: narrow the intervals."
    return InvalidRequest.of([Problem(each.location, f"{each.message} {advice}") for each in error.problems])


class BoundsInput(Priced, OptionalThreshold):
    """A structure whose inputs are known only roughly."""

    structure: ImpreciseStructure
    """Any parameter, constant or correlation in it may be an interval [low, high]. Every combination of values in the
    intervals must be valid, so those of `lower` and `upper`, for example, must not overlap."""
    box: Literal["free", "parametric"] = "free"
    """`free` allows any distribution between a variable's bounding curves; `parametric` only those of its family."""
    target_cov: Annotated[Number, Field(ge=0.0002, le=0.2)] = 0.002
    """The sampling error to aim for in each bound, as a coefficient of variation."""
    time_limit: TimeLimit | None = None
    """Seconds after which to give the best answer so far, with a warning."""
