"""What an action plan says of the structure as it stands: the part that an engineer signs."""

from spanplan.core.common.schema import Figures


class Prior(Figures):
    """The structure as it stands, given the observations."""

    pf: float
    beta: float | None
    cov: float | None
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
