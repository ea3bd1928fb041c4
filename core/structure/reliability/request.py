"""The request of a `reliability` job."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import limited
from spanplan.core.common.schema import Count, Number, OptionalThreshold, Priced, TimeLimit
from spanplan.core.probability.model.assessed import Assessed, check_rated_load
from spanplan.core.probability.model.observations import check_observations

Method = Literal["auto", "form", "sorm", "monte_carlo", "importance_sampling", "subset_simulation"]


class ReliabilityInput(Priced, Assessed, OptionalThreshold):
    """How likely a structure is to fail. `admissible_pf` serves only to rate a load."""

    rated_load: str | None = None
    """The name of a load to rate against `admissible_pf` or `target_beta`. It needs the method `auto`.

    `rating_factor` is then the largest factor on it, from now on, at which `pf` is admissible.
    """
    method: Method = "auto"
    """`auto` needs no tuning. A named method is checked against it, and cannot take observations."""
    target_cov: Annotated[Number, Field(ge=1e-4, le=0.5)] = 0.02
    """Sampling goes on until the standard error is at most this share of `pf`. Not for `form` or `sorm`."""
    max_samples: Annotated[Count, Field(ge=10_000), limited("samples")] | None = None
    """The most samples for one figure. Not for `form` or `sorm`.

    The default is 8 million, or 2 million given observations.
    """
    time_limit: TimeLimit | None = None
    """Seconds after which to give the best answer so far. A result that it cut short says so."""

    @model_validator(mode="after")
    def _no_idle_options(self) -> Self:
        check_observations(self.observations, self.structure)
        if self.structure.supplied or self.years > 1:
            from spanplan.core.probability.ageing.checks import check_times  # loads SciPy

            check_times(self)
        self._check_rating()
        if self.observations and self.method != "auto":
            raise InvalidRequest(f"{self.method} cannot take observations into account. Use the method auto.", "method")
        for name in ("target_cov", "max_samples"):
            if self.method in ("form", "sorm") and name in self.model_fields_set and getattr(self, name) is not None:
                raise InvalidRequest(f"{self.method} does not sample. Remove {name}, or use the method auto.", name)
        return self

    def _check_rating(self) -> None:
        check_rated_load(self.rated_load, self.structure)
        if self.rated_load is None and self.optional_threshold is not None:
            field = "admissible_pf" if self.target_beta is None else "target_beta"
            raise InvalidRequest("It serves only to rate a load. Add rated_load, or remove it.", field)
        if self.rated_load is not None and self.optional_threshold is None:
            raise InvalidRequest("A rating needs a threshold. Add admissible_pf or target_beta.", "rated_load")
        if self.rated_load is not None and self.method != "auto":
            raise InvalidRequest(f"{self.method} cannot rate a load. Use the method auto.", "rated_load")
