"""What every form of evidence offers: its exact likelihood, and a rough shape of it to find the posterior by."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.model.graph import Points
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.model.variables import DistributionSpec

_RULED_OUT = 50.0  # the misfit of a point on the wrong side of a hard limit: enough to rank it last


class Inequality(NamedTuple):
    """The likelihood is about Phi(margin / slack), or 1[margin > 0] with no slack."""

    margin: Callable[[Points], Floats]
    slack: float = 0.0


class Piece(Protocol):
    """One piece of evidence, for each of some outcomes. Real evidence has one outcome."""

    @property
    def axes(self) -> set[int]:
        """The coordinates that it bears on, over which the posterior's modes are sought."""

    @property
    def read(self) -> Sequence[int]:
        """The nodes that it observes. Where they have branches, the posterior may have a mode on each."""

    @property
    def readings(self) -> Sequence[Any]:
        """The part of its rough shape that pins quantities down, as a list of `Readings`."""

    @property
    def inequalities(self) -> Sequence[Inequality]:
        """The part of its rough shape that only limits quantities."""

    def __getitem__(self, outcomes: Ints) -> Self: ...

    def log_likelihood(self, points: Points) -> Floats:
        """Each outcome's exact log likelihood at its own `points`: (outcomes, n)."""


Evidence = Sequence[Piece]


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Real evidence of any form, built from a function and a rough shape. Its fields are those of a `Piece`."""

    log_likelihood: Callable[[Points], Floats]
    axes: set[int]
    read: Sequence[int] = ()
    readings: Sequence[Any] = ()
    inequalities: Sequence[Inequality] = ()
    agreement: float = 1.0
    """The chance of repeats that scatter as much as these."""

    def __getitem__(self, outcomes: Ints) -> "Likelihood":
        return replace(self, readings=[each[outcomes] for each in self.readings])


@dataclass(frozen=True)
class Reading:
    """What an observation says was read, kept to explain one that does not fit."""

    place: int
    structure: Structure
    """As it was at the time."""
    quantity: str | float
    error: DistributionSpec | None
    error_is_factor: bool
    values: Sequence[float]
    above: float | None
    below: float | None


@dataclass(frozen=True)
class Observed:
    """The evidence of one observation, or of several that go together: like readings, or the same years."""

    evidence: Piece
    places: tuple[int, ...]
    """In the request's `observations`."""
    description: str
    action: str | None = None
    suspect: int | None = None
    """Of several places, the one that the model explains least well."""
    readings: tuple[Reading, ...] = ()
    """Those of its observations that read a quantity."""


def agreement_of(piece: Piece) -> float:
    """The chance of repeated readings that scatter as much as this piece's do. It is 1 if the piece has none."""
    return getattr(piece, "agreement", 1.0)


def hard_limit(margin: Callable[[Points], Floats], axes: set[int]) -> Likelihood:
    """The evidence that `margin`, which depends on the coordinates `axes`, is positive: L = 1[margin > 0]."""
    return Likelihood(lambda at: np.where(margin(at) > 0, 0.0, -np.inf), axes, inequalities=[Inequality(margin)])


def joined(pieces: Evidence) -> Likelihood:
    """Several pieces of real evidence as one, whose likelihood is the product of theirs."""
    if len(pieces) == 1 and isinstance(pieces[0], Likelihood):
        return pieces[0]
    return Likelihood(
        lambda points: sum((each.log_likelihood(points) for each in pieces), np.zeros(points.shape)),
        set[int]().union(*(each.axes for each in pieces)),
        [node for each in pieces for node in each.read],
        [readings for each in pieces for readings in each.readings],
        [limit for each in pieces for limit in each.inequalities],
        min(map(agreement_of, pieces), default=1.0),
    )


def misfit(evidence: Evidence, points: Points) -> Floats:
    """A finite stand-in for minus the log likelihood of real `evidence` at `points` (1, n), to rank starts by."""
    total = np.zeros(points.shape)
    for piece in evidence:
        total += sum(each.misfit(points) for each in piece.readings)
        for margin, slack in piece.inequalities:
            values = margin(points)
            total += 0.5 * np.minimum(values / slack, 0) ** 2 if slack else np.where(values > 0, 0, _RULED_OUT)
    return total
