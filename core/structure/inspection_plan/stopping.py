"""How the stages of the search share the job's time limit and its progress bar."""

from collections.abc import Callable, Sequence

Tick = Callable[[float], None]
"""Reports the fraction of a stage that is done. It raises `OutOfTime` once the stage has used its share of the time."""


class Share:
    """Shares of the time limit. The final scoring is never left out."""

    PILOT = 0.25  # past it, the sample that corrects the policy is small
    SWEEPS = 0.5  # ends the value iteration
    RULES = 0.6  # ends the search of heuristic rules
    FULL_SAMPLE = 0.65  # past it, the sample that scores the policy is small
    CORRECTION = 0.75  # ends the corrections


def sweep_part(tick: Tick, sweep: int, sweeps: int, methods: Sequence[int]) -> Tick:
    """The tick of number `sweep` among a stage's `sweeps`, which may use the inspections `methods`.

    The first sweep with works alone is never stopped, since there would be no answer without it.
    """
    if not methods and sweep == 0:
        return lambda done: None
    return part_of(tick, sweep / sweeps, (sweep + 1) / sweeps)


def part_of(tick: Tick, start: float, end: float) -> Tick:
    """The tick of a piece of work that spans the fractions `start` to `end` of the stage that `tick` reports."""
    return lambda done: tick(start + (end - start) * done)
