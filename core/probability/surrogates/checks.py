"""Checks the surrogates in each state that an answer rests on, and words the warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from spanplan.core.probability.model.surrogates import SurrogateCheck, SurrogateFigures
from spanplan.core.probability.surrogates.fitting import Fit
from spanplan.core.probability.surrogates.states import CheckedState
from spanplan.core.probability.surrogates.uncertainty import Uncertainty

_WIDE = 2.0  # an end of the interval this many times from pf puts it in doubt
_UNCOVERED = 0.25  # the share that gets a warning
_PRECISE_READING = 0.3  # a surrogate's error of this share of the posterior spread widens that by 5%
_HARMLESS = 0.1  # a later state needs no more runs if surely below this share of the threshold, or its square of pf now


@dataclass
class Checks:
    """The checks of one structure's `fits`. `threshold` is its admissible pf, and `cure` ends each warning."""

    fits: Mapping[str, Fit]
    threshold: float | None = None
    cure: str = "A job of the kind next-runs says which runs to add."
    found: list[SurrogateCheck] = field(default_factory=list)
    _doubts: list[str] = field(default_factory=list)
    _uncovered: dict[str, tuple[float, str]] = field(default_factory=dict)

    def add(self, state: CheckedState, uncertainty: Uncertainty) -> None:
        """Records the range of pf in `state` from its `uncertainty`, and any doubts. Add the present state first."""
        used = {call.response.name for call in uncertainty.sample.calls}
        pf = uncertainty.estimate.pf
        known = all(self.fits[name].is_determined for name in used)
        low, high = uncertainty.interval() if known else (0.0, 1.0)
        self.found.append(SurrogateCheck(state=state.label, pf=pf, pf_interval=(low, high)))
        matters = len(self.found) == 1 or high > _HARMLESS * (self.threshold or _HARMLESS * self.found[0].pf)
        if matters and (high > _WIDE * pf or low < pf / _WIDE):
            self._doubts.append(
                f"There are too few runs to tell the pf of the structure {state.label}: it may lie anywhere from "
                f"{low:.2g} to {high:.2g}, so figures that rest on it are in doubt. {self.cure}"
            )
        for name, share in uncertainty.uncovered(state.others, of_failures=matters).items():
            self._uncovered[name] = max((share, state.label), self._uncovered.get(name, (0.0, "")))
        if len(self.found) == 1 and uncertainty.reading_error() > _PRECISE_READING:
            self._doubts.append(
                "A reading is about as precise as the surrogate that predicts it, or more so. The surrogate's error "
                "there is not in the figures, so they are in doubt. Add runs, or widen the reading's error by cv_error."
            )

    def leave_out(self, states: Sequence[CheckedState]) -> None:
        """Records a warning that the time limit left no time to check `states`."""
        labels = "; ".join(each.label for each in states)
        self._doubts.append(
            f"The time_limit left the surrogates unchecked for the structure {labels}. Figures that rest on that are "
            "in doubt."
        )

    @property
    def figures(self) -> dict[str, SurrogateFigures]:
        """By surrogate: its cross-validation, and its largest uncovered share over the states checked."""
        return {name: fit.figures(self._uncovered.get(name, (0.0,))[0]) for name, fit in self.fits.items()}

    @property
    def warnings(self) -> list[str]:
        """The doubts about each state, then about extrapolation, then about each table and its fit."""
        uncovered = [
            f"Surrogate '{name}': for the structure {label}, {share:.0%} of the cases that matter lie where no run "
            f"covers them. The answer rests on extrapolation there, so it is in doubt, and its range may be too "
            f"narrow. {self.cure}"
            for name, (share, label) in self._uncovered.items()
            if share > _UNCOVERED
        ]
        own = [f"Surrogate '{name}': {each}" for name, fit in self.fits.items() for each in fit.warnings]
        return [*self._doubts, *uncovered, *own]
