"""A random variable as a request describes it."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.expressions import Expression, parse
from spanplan.core.common.limits import limited
from spanplan.core.common.parameters import Constant, Parameter, no_interval
from spanplan.core.common.schema import Flag, Model, Probability

# The distributions are imported where they are used, so that a job with no structure never loads SciPy.
if TYPE_CHECKING:
    from spanplan.core.probability.model.distributions import Distribution, Truncation

SCALARS = (
    "mean", "std", "cov", "lower", "mode", "upper", "location", "scale", "shape", "df", "log_mean", "log_std",
    "n", "trials", "p", "probability", "rate",
)  # fmt: skip
_LISTS = ("values", "probabilities")


def _takes(dist: str) -> str:
    """The sets of parameters by which a family can be given, in words."""
    from spanplan.core.probability.model.counts import COUNTS
    from spanplan.core.probability.model.families import FAMILIES

    if dist in COUNTS:
        return f"{dist} takes {', '.join(f'{name} (or {other})' for name, other in COUNTS[dist].spellings.items())}"
    sets = [(*each.required, *(f"optionally {name}" for name in each.optional)) for each in FAMILIES.get(dist, ())]
    words = (", ".join("std (or cov)" if name == "std" else name for name in each) for each in sets or [_LISTS])
    return f"{dist} takes {'; or '.join(words)}"


FamilyName = Literal[
    "normal", "lognormal", "gumbel", "gumbel_min", "frechet", "weibull", "gamma",
    "exponential", "uniform", "triangular", "beta", "student_t", "gev", "pareto", "discrete", "binomial", "poisson",
]  # fmt: skip


class DistributionSpec(Model):
    """A random variable. A parameter may be an expression of the structure's other names."""

    dist: FamilyName
    """The family. `gumbel` is for largest values, `gumbel_min` for smallest. `pareto` is the generalised one."""
    mean: Parameter | None = None
    """The mean of the variable itself, also for a `lognormal`."""
    std: Parameter | None = None
    """The standard deviation of the variable itself. Zero makes a constant, and its `mean` may then be 0."""
    cov: Parameter | None = None
    """The coefficient of variation, in place of `std`."""
    lower: Parameter | None = None
    """The least value of a `uniform`, `triangular` or `beta` variable."""
    mode: Parameter | None = None
    """The likeliest value of a `triangular` variable."""
    upper: Parameter | None = None
    """The greatest value of a `uniform`, `triangular` or `beta` variable."""
    location: Parameter | None = None
    """With `scale`, in place of the moments: the variable is location + scale * a standard one.

    It is 0 if left out, except that `normal`, `gumbel`, `gumbel_min` and `gev` need it. A `lognormal`, `frechet`,
    `weibull`, `gamma` or `exponential` variable starts there, or at zero if it is given by its moments.
    """
    scale: Parameter | None = None
    """The factor on the family's standard variable, and never a rate. Zero makes a constant."""
    shape: Parameter | None = None
    """The shape parameter, which for `student_t` is the same as `df`.

    For `gev` and `pareto`, positive is a heavy upper tail, negative ends at location - scale / shape, and it must be
    below 0.5 if moments are given. A `gamma` with a shape of 0 is a constant.
    """
    df: Parameter | None = None
    """The degrees of freedom of a `student_t` variable. They must be above 2 if moments are given."""
    log_mean: Parameter | None = None
    """The mean of the natural logarithm of a `lognormal` variable."""
    log_std: Parameter | None = None
    """The standard deviation of that logarithm. Zero makes a constant."""
    n: Parameter | None = None
    """The whole number of trials of a `binomial` count, such as the tendons that could be broken.

    A fixed `n`, or a fixed `mean` of a `poisson` count, may be at most 10,000,000.
    """
    trials: Parameter | None = None
    """The same as `n`."""
    p: Parameter | None = None
    """The probability that each trial of a `binomial` adds to the count."""
    probability: Parameter | None = None
    """The same as `p`."""
    rate: Parameter | None = None
    """The same as `mean`, for a `poisson` count."""
    values: Annotated[list[Constant], Field(min_length=1), limited("expressions")] | None = None
    """The values of a `discrete` variable."""
    probabilities: (
        Annotated[list[Annotated[Probability, BeforeValidator(no_interval)]], limited("expressions")] | None
    ) = None
    """One for each of `values`; they sum to 1."""
    truncate: tuple[Constant | None, Constant | None] | None = None
    """Cuts the distribution to [lower, upper]; null leaves a side open. The moments given are those before the cut."""
    yearly: Flag = False
    """It is drawn afresh each year, as a year's heaviest truck is. In a kind without time it is the coming year's."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_fields()
        if self.dist == "discrete":
            self._check_probabilities()
        elif self.is_count and self.truncate is not None:
            cure = "Limit the count where it is used, as in min(count, 10)."
            raise InvalidRequest(f"Only a continuous distribution can be cut. {cure}", "truncate")
        elif self.truncate is not None:
            low, high = self.truncate
            if (low is None and high is None) or (low is not None and high is not None and low >= high):
                raise InvalidRequest("Give [lower, upper] with lower below upper; one may be null.", "truncate")
        if not self.names:
            self.checked({})
        return self

    def _check_fields(self) -> None:
        from spanplan.core.probability.model.counts import COUNTS
        from spanplan.core.probability.model.families import family_of

        if self.std is not None and self.cov is not None:
            raise InvalidRequest("Give std or cov, not both.", "cov")
        fields = (name for name in (*SCALARS, *_LISTS) if getattr(self, name) is not None)
        given = {"std" if name == "cov" else name: name for name in fields}
        allowed: tuple[str, ...] = _LISTS
        required = allowed
        if self.is_count:
            spellings = COUNTS[self.dist].spellings
            for name, other in spellings.items():
                if name in given and other in given:
                    raise InvalidRequest(f"Give {name} or {other}, not both.", other)
            allowed = required = tuple(other if other in given else name for name, other in spellings.items())
        elif not self.is_discrete:
            family = family_of(self.dist, frozenset(given))
            allowed, required = family.parameters, family.required
        for name, field in given.items():
            if name not in allowed:
                cuts = name in ("lower", "upper") and not self.is_discrete
                cut = " To cut a distribution, use truncate." if cuts else ""
                raise InvalidRequest(f"Remove it: {_takes(self.dist)}.{cut}", field)
        for name in required:
            if name not in given:
                raise InvalidRequest(f"Add it: {_takes(self.dist)}.", name)
        if isinstance(self.cov, float) and self.cov < 0:
            raise InvalidRequest("cov must not be negative.", "cov")
        if self.cov and self.mean == 0:
            raise InvalidRequest("With a mean of 0, cov gives no spread. Give std.", "cov")

    def _check_probabilities(self) -> None:
        assert self.values is not None
        assert self.probabilities is not None
        if self.truncate is not None:
            raise InvalidRequest("Only a continuous distribution can be cut. Remove the values instead.", "truncate")
        if len(self.values) != len(self.probabilities):
            raise InvalidRequest(f"Give one probability for each of the {len(self.values)} values.", "probabilities")
        if abs(sum(self.probabilities) - 1) > 1e-6:
            raise InvalidRequest(
                f"The probabilities must sum to 1; they sum to {sum(self.probabilities):.7g}.", "probabilities"
            )

    @property
    def is_discrete(self) -> bool:
        """Whether it takes only separate values."""
        return self.dist == "discrete" or self.is_count

    @property
    def is_count(self) -> bool:
        """Whether it is a `binomial` or a `poisson` variable."""
        return self.dist in ("binomial", "poisson")

    @property
    def formulas(self) -> dict[str, Expression]:
        """Each single-valued parameter that is given, parsed as an expression, by its name."""
        return {name: parse(value) for name in SCALARS if (value := getattr(self, name)) is not None}

    @property
    def names(self) -> tuple[str, ...]:
        """The other names that the parameters use."""
        texts = (value for name in SCALARS if isinstance(value := getattr(self, name), str))
        return tuple(dict.fromkeys(name for text in texts for name in parse(text).names))

    def distribution(self, values: Mapping[str, Any] | None = None) -> "Distribution":
        """The distribution, given the values (numbers or arrays) of `names`."""
        from spanplan.core.probability.model.distributions import Continuous, Discrete, count_distribution

        if self.values is not None and self.probabilities is not None:
            return Discrete(self.values, self.probabilities)
        if self.is_count:
            return count_distribution(self.dist, self.parameters(values or {}))
        return Continuous(self.dist, self.parameters(values or {}), self.truncate)

    def parameters(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The single-valued parameters that are given, evaluated at the `values` (numbers or arrays) of `names`."""
        given = ((name, value) for name in SCALARS if (value := getattr(self, name)) is not None)
        return {name: parse(value).evaluate(values) if isinstance(value, str) else value for name, value in given}

    def checked(self, values: Mapping[str, float]) -> "Distribution":
        """The distribution for fixed values of `names`, or InvalidRequest if they define none."""
        from spanplan.core.probability.model.counts import CountDistribution

        if self.is_discrete:
            if isinstance(distribution := self.distribution(values), CountDistribution):
                distribution.check()
            return distribution
        parameters = tuple((name, float(value)) for name, value in self.parameters(values).items())
        return _checked(self.dist, parameters, self.truncate)


@lru_cache(maxsize=1024)
def _checked(dist: str, parameters: tuple[tuple[str, float], ...], truncate: "Truncation | None") -> "Distribution":
    """A job asks three times: to check the variable, to check its structure, and to run."""
    from spanplan.core.probability.model.distributions import Continuous

    distribution = Continuous(dist, dict(parameters), truncate)
    distribution.check()
    return distribution
