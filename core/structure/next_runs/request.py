"""The request of a `next-runs` job."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.core.common.limits import limited
from spanplan.core.common.parameters import Name
from spanplan.core.common.schema import Count, Number, Priced, TimeLimit
from spanplan.core.probability.model.observations import Observations, check_observations
from spanplan.core.probability.model.spec import StructureSpec
from spanplan.core.probability.model.variables import DistributionSpec


class NextRunsInput(Priced):
    """Which runs of a solver would tell most about the failure probability."""

    structure: StructureSpec
    """It has at least one surrogate, whose runs may be none yet."""
    count: Annotated[Count, Field(le=200)] = 10
    """How many runs to propose."""
    ranges: Annotated[dict[Name, tuple[Number, Number]], limited("variables")] = Field(default_factory=dict)
    """For constants that works or time will change: the least and the greatest value that the runs must cover. For a
    response that ages, make `age` such a constant.
    """
    observations: Observations = Field(default_factory=list)
    """What has been seen so far. The runs then serve the failure probability given it."""
    time_limit: TimeLimit | None = None
    """Seconds after which to give the runs chosen so far, with a warning. The rest are then drawn at random where `pf`
    is in doubt.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        structure = self.structure
        if not structure.surrogates:
            raise InvalidRequest("Name the solver's response and its inputs here.", "structure", "surrogates")
        for name, (low, high) in self.ranges.items():
            if name not in structure.constants:
                raise InvalidRequest(f"It is not a constant. {suggest(name, structure.constants)}", "ranges", name)
            if not 0 < high - low < 1e100:
                raise InvalidRequest("Give the least value and then a greater one.", "ranges", name)
        check_observations(self.observations, structure)
        return self

    def over_the_ranges(self) -> "NextRunsInput":
        """The same request, with a uniform variable in place of each constant that has a range."""
        uniform = {name: DistributionSpec(dist="uniform", lower=a, upper=b) for name, (a, b) in self.ranges.items()}
        constants = {name: value for name, value in self.structure.constants.items() if name not in uniform}
        fields = {"variables": self.structure.variables | uniform, "constants": constants}
        return self.model_copy(update={"structure": self.structure.model_copy(update=fields), "ranges": {}})
