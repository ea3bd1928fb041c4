"""A fitted response: the likeliest Gaussian process, and its rivals, which tell how wrong it may be."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.common.errors import InvalidRequest, Location
from spanplan.core.probability.surrogates.gaussian_process import GaussianProcess

_SAME = 1e-4  # the share by which an input may differ from the one value that it has in the runs
_OUTSIDE = 0.1  # of an input's range in the runs: a point further beyond it is not covered
_FAR = 2.0  # nor is one whose stated error is this many times that of nine in ten runs, when each is left out


@dataclass(frozen=True, eq=False)
class ResponseSurface:
    """A function of the surrogate's inputs. It is the `surrogate` operation's first operand."""

    name: str
    location: Location
    processes: tuple[GaussianProcess, ...]
    """The best, then the same with a rough kernel, then any rivals on other scales."""
    held: dict[int, tuple[str, float]] = field(default_factory=dict)
    """By place, the inputs that have one value in every run."""

    def __call__(self, *inputs: Any) -> Floats:
        return self.processes[0].predicted(self.varied(inputs))

    def varied(self, inputs: tuple[Any, ...]) -> list[Any]:
        """Those of `inputs` that the runs vary. Raises InvalidRequest if another has left its one value."""
        for place, (name, value) in self.held.items():
            if (other := np.abs(inputs[place] - value) > _SAME * abs(value)).any():
                raise InvalidRequest(
                    f"Every run has {name} = {value:g}, so the runs cannot tell '{self.name}' at {name} = "
                    f"{np.extract(other, inputs[place])[0]:g}. Add runs in which it varies, or remove it from inputs "
                    "if it has no effect.",
                    *(*self.location, "inputs", place),
                )
        return [each for place, each in enumerate(inputs) if place not in self.held]

    def uncovered(self, x: Floats, variance: Floats) -> Bools:
        """Which points lie beyond the runs, or in a hole among them.

        `x` (inputs, n) is on the best process's scales, and `variance` (n,) is that process's at each point.
        """
        low, high = (end[:, None] for end in self.processes[0].input_range)
        beyond = np.maximum(low - x, x - high) > _OUTSIDE * (high - low)
        return np.asarray(beyond.any(axis=0) | (variance > (_FAR * self._usual_error) ** 2))

    @cached_property
    def _usual_error(self) -> float:
        return float(np.quantile(self.processes[0].left_out[1], 0.9))
