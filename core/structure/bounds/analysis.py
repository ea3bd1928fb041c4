"""Bounds on the failure probability of a structure with imprecise inputs. See docs/theory/bounds.md."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.schema import beta_of
from spanplan.core.probability.estimators.sobol import standard_error
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.systems import CutSets, minimal_cut_sets, system_pf
from spanplan.core.structure.bounds.branch_and_bound import GREATEST, LEAST
from spanplan.core.structure.bounds.events import FreeEvents, ParametricEvents, are_independent
from spanplan.core.structure.bounds.extremes import BoundSearch, exceeds
from spanplan.core.structure.bounds.members import Interval, Members
from spanplan.core.structure.bounds.pinching import REPLICATES, Mode, ModeSample
from spanplan.core.structure.bounds.request import BoundsInput
from spanplan.core.structure.bounds.result import (
    BoundsResult,
    IntervalEffect,
    JudgedBounds,
    ModeBounds,
    PfBounds,
    SystemBounds,
)
from spanplan.core.structure.bounds.system_bounds import (
    Rule,
    frechet_lower,
    frechet_upper,
    simple_lower,
    simple_upper,
    with_std_error,
)

_VERDICT_ERRORS = 3  # standard errors: sampling alone then gives a wrong verdict about once in 700 borderline jobs
_BOUNDING = 0.7  # of the progress
_METHODS = {
    "free": "Free probability boxes: interval branch and bound at each point of a quasi-random importance sample",
    "parametric": "Parametric probability boxes: the extreme members, by quasi-random importance sampling",
}


def analyse(request: BoundsInput, context: Context) -> BoundsResult:
    """The least and the greatest pf of each limit state and of the system, and what narrowing each interval would do.

    With a threshold, it also says whether the structure is safe or unsafe whatever the intervals hold.
    """
    deadline = Deadline(request.time_limit)
    members = request.structure.members
    names = list(members.central.limit_states)
    cut_sets = minimal_cut_sets([[names.index(name) for name in each] for each in members.central.cut_sets])
    streams = np.random.default_rng(context.seed).spawn(len(names) + 1)
    # Every bound comes before the effects of the intervals, which a time limit can better spare.
    modes = {}
    for at, name in enumerate(names):
        context.progress(_BOUNDING * at / (len(names) + 1), f"Bounding '{name}'")
        modes[name] = _mode_bounds(request, members.only([[name]]), streams[at], deadline)
    context.progress(_BOUNDING * len(names) / (len(names) + 1), "Bounding the system")
    whole = members.only([[names[at] for at in each] for each in cut_sets])
    independent = are_independent([modes[name].events.members for name in whole.central.limit_states], whole)
    joint = None if independent else _mode_bounds(request, whole, streams[-1], deadline)

    figures, pinches, disagreements, unweighed = {}, [], [], set[str]()
    for at, (name, mode) in enumerate(modes.items()):
        stage = context.within(_BOUNDING, 1).within(at / len(names), (at + 1) / len(names))
        sample = ModeSample(mode, streams[at], deadline)
        figures[name] = ModeBounds(**_flagged(mode).model_dump(), box=sample.margin_box())
        pinches.append(sample.pinched_bounds(stage.progress))
        unweighed |= {each.field for each in mode.events.members.intervals} - pinches[-1].keys()
        if sample.disagreements:
            disagreements.append(
                f"The bounds of '{name}' are in doubt, and with them its box and the effects of its intervals: "
                f"{'; '.join(sample.disagreements)}. That is beyond sampling error. Compare another seed."
            )

    each_mode = list(figures.values())
    system = _system(cut_sets, each_mode, joint)
    weighed = [each for each in members.intervals if each.field not in unweighed]
    effects = [_effect(interval, cut_sets, each_mode, pinches, system) for interval in weighed]
    effects.sort(key=lambda each: -each.narrowing)

    targets = {f"'{name}'": mode for name, mode in modes.items()} | ({"the system": joint} if joint else {})
    threshold = request.optional_threshold
    warnings = [*deadline.warnings, *Structure.of(members.central).warnings, *_warnings(targets), *disagreements]
    if unweighed:
        warnings.append(
            f"The time_limit left {len(unweighed)} of the {len(members.intervals)} intervals unweighed, so the result "
            "does not say which to narrow first."
        )
    return BoundsResult(
        method=_METHODS[request.box],
        warnings=[*warnings, *_system_warnings(system, threshold)],
        box=request.box,
        modes=figures,
        system=system,
        widest=effects[0].interval if effects and effects[0].narrowing and not unweighed else None,
        intervals=effects,
        admissible_pf=threshold,
        target_beta=None if threshold is None else beta_of(threshold),
        verdict=None if threshold is None else _verdict(system, threshold, _VERDICT_ERRORS),
    )


def _mode_bounds(request: BoundsInput, members: Members, rng: np.random.Generator, deadline: Deadline) -> Mode:
    """Searches for both bounds on the pf of `members`. The upper bound comes from the least margin."""
    events = FreeEvents(members) if request.box == "free" and members.intervals else ParametricEvents(members)
    upper = BoundSearch(events, LEAST, rng, request.target_cov, deadline).bound()
    lower = BoundSearch(events, GREATEST, rng, request.target_cov, deadline).bound() if members.intervals else upper
    if lower.estimate.pf > upper.estimate.pf:
        # Sampling error does this where the intervals hardly matter. Beyond that, the upper bound missed failures.
        greater = lower.estimate
        if exceeds(greater.pf, upper.estimate.pf, greater.std_error, upper.estimate.std_error):
            doubt = "It is in doubt, and may be too low: the search for the lower bound found more failures."
            greater = replace(greater, warnings=(*greater.warnings, doubt))
        lower, upper = replace(lower, estimate=upper.estimate), replace(upper, estimate=greater)
    return Mode(events, lower, upper)


def _system(cut_sets: CutSets, modes: list[ModeBounds], joint: Mode | None) -> SystemBounds:
    """Eqs. (B9) and (B10). `joint` bounds the system's own margin, where the modes are not independent."""
    if joint:
        modelled = _flagged(joint)
    else:
        modelled = JudgedBounds(
            **_combined(system_pf, system_pf, cut_sets, modes),
            may_be_wider=any(modes[at].may_be_wider for each in cut_sets for at in each),
            searched=any(modes[at].searched for each in cut_sets for at in each),
        )
    frechet = PfBounds(**_combined(frechet_lower, frechet_upper, cut_sets, modes))
    simple = _combined(simple_lower, simple_upper, cut_sets, modes)
    return SystemBounds(**simple, any_dependence=frechet, modelled=modelled)


def _range(lower: tuple[float, float], upper: tuple[float, float]) -> dict[str, Any]:
    """The fields of PfBounds, from each end and its standard error."""
    return {
        "lower": lower[0],
        "upper": upper[0],
        "lower_std_error": lower[1],
        "upper_std_error": upper[1],
        "beta_of_lower": beta_of(lower[0]),
        "beta_of_upper": beta_of(upper[0]),
    }


def _flagged(mode: Mode) -> JudgedBounds:
    """A mode's bounds, with whether they may be wider than the truth or rest on a global search."""
    tightness = {mode.lower.tightness, mode.upper.tightness}
    return JudgedBounds(
        **_range(*((bound.estimate.pf, bound.estimate.std_error) for _, bound in mode.sides)),
        may_be_wider="may_be_wider" in tightness or mode.is_outer,
        searched="searched" in tightness,
    )


def _combined(least: Rule, greatest: Rule, cut_sets: CutSets, modes: list[ModeBounds]) -> dict[str, Any]:
    """The system's range: the rule `least` on the modes' lower bounds, and `greatest` on their upper ones."""
    lower, lower_error, upper, upper_error = np.array(
        [(each.lower, each.lower_std_error, each.upper, each.upper_std_error) for each in modes]
    ).T
    return _range(
        with_std_error(least, cut_sets, lower, lower_error),
        with_std_error(greatest, cut_sets, upper, upper_error),
    )


def _effect(
    interval: Interval, cut_sets: CutSets, modes: list[ModeBounds], pinches: list[dict[str, Floats]], system: PfBounds
) -> IntervalEffect:
    """narrowing = 1 - pinched width / width, eq. (B14) (Ferson and Tucker 2006)."""
    unchanged = (np.repeat([[each.lower], [each.upper]], REPLICATES, axis=1) for each in modes)
    pf = np.array([pinch.get(interval.field, same) for pinch, same in zip(pinches, unchanged, strict=True)])
    lower, upper = simple_lower(cut_sets, pf[:, 0]), simple_upper(cut_sets, pf[:, 1])
    width = system.upper - system.lower
    # Crossed ends are sampling error here: `pinched_bounds` has reported any that are more than that.
    narrowing = np.clip(1 - (upper - lower) / width, 0, 1).round(12) if width else np.zeros(REPLICATES)
    return IntervalEffect(
        interval=interval.field,
        low=interval.low,
        high=interval.high,
        lower=min(lower.mean(), upper.mean()),
        upper=upper.mean(),
        narrowing=narrowing.mean(),
        std_error=float(standard_error(narrowing)),
    )


def _verdict(system: SystemBounds, threshold: float, errors: float) -> Literal["safe", "unsafe", "undecided"]:
    """Safe or unsafe only if both ranges clear the threshold by so many standard `errors`, eq. (B16)."""
    ranges = (system, system.modelled)
    if all(each.upper + errors * each.upper_std_error <= threshold for each in ranges):
        return "safe"
    if all(each.lower - errors * each.lower_std_error > threshold for each in ranges):
        return "unsafe"
    return "undecided"


def _warnings(targets: dict[str, Mode]) -> Iterator[str]:
    for name, mode in targets.items():
        # A lower bound of 0 or an upper bound of 1 cannot be too narrow, however it was found.
        for end, bound, widest in [("Lower", mode.lower, 0), ("Upper", mode.upper, 1)]:
            if bound.estimate.pf != widest:
                yield from (f"{end} bound of {name}: {each}" for each in bound.estimate.warnings)
    if wide := [name for name, mode in targets.items() if _flagged(mode).may_be_wider and not mode.is_outer]:
        yield (
            f"The bounds of {', '.join(wide)} hold, but may be wider than the truth: the margin is not monotone in "
            "every imprecise input, and a free box lets each take its extreme value sample by sample. "
            "With box 'parametric', each parameter and constant keeps one value."
        )
    if outer := [name for name, mode in targets.items() if mode.is_outer]:
        yield (
            f"The bounds of {', '.join(outer)} hold, but may be wider than the truth: where the time_limit stopped the "
            "search for the extreme member, the bound is the free box's."
        )
    if searched := [name for name, mode in targets.items() if _flagged(mode).searched]:
        yield (
            f"The extreme members for {', '.join(searched)} were found by a global search, which could miss a very "
            "narrow peak inside the intervals."
        )


def _system_warnings(system: SystemBounds, threshold: float | None) -> Iterator[str]:
    modelled = system.modelled
    below = exceeds(system.lower, modelled.lower, system.lower_std_error, modelled.lower_std_error)
    above = exceeds(modelled.upper, system.upper, system.upper_std_error, modelled.upper_std_error)
    if below or above:
        yield (
            f"Under the structure's own model the system's pf is {modelled.lower:.3g} to {modelled.upper:.3g}, which "
            "reaches outside the range from perfectly correlated to independent modes. Rely on system.modelled."
        )
    if threshold is not None and _verdict(system, threshold, _VERDICT_ERRORS) != _verdict(system, threshold, 0):
        yield "A bound is within sampling error of the threshold, which leaves the verdict open. Lower target_cov."
