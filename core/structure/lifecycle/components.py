"""How a component that is described on its own fails with age: its request models and their curves."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import limited
from spanplan.core.common.schema import Flag, Model, NonNegative, Positive, Probability, TargetBeta, Whole, pf_of

_SUM_TOLERANCE = 1e-3  # published matrices are rounded to three or four decimals
_CANNOT_SURVIVE = "By this model it has certainly failed by now, so it cannot have survived. Check its age and model."

Shares = Annotated[list[Probability], Field(min_length=2), limited("variables")]


class WeibullLifetime(Model):
    """The pf at an age is 1 - exp(-(age / scale) ** shape)."""

    model: Literal["weibull"]
    """A Weibull lifetime."""
    shape: Positive
    """Above 1 for a component that wears out."""
    scale: Positive
    """The age, in years, by which 63% have failed."""
    age: NonNegative = 0
    """The present age in years."""
    survived: Flag = False
    """It is known to be sound now, and its curve is conditioned on that."""

    def check_survival(self) -> None:
        """Raises InvalidRequest if the component has certainly failed by its present age."""
        if self.pf_at(np.array([self.age]))[0] == 1:
            raise InvalidRequest(_CANNOT_SURVIVE, "age")

    def pf_given_survival(self, years: Floats) -> Floats:
        """The pf so many `years` from now, starting at 0, if it is sound now.

        It is 1 - exp(-(H(age + years) - H(age))) for the cumulative hazard H, a form that keeps its digits.
        """
        with np.errstate(over="ignore"):
            hazard = ((self.age + years) / self.scale) ** self.shape
        return np.asarray(-np.expm1(-(hazard - hazard[0])))

    def pf_at(self, ages: Floats) -> Floats:
        """The probability of having failed by each of the `ages`, in years."""
        with np.errstate(over="ignore"):
            return -np.expm1(-((ages / self.scale) ** self.shape))


class MarkovChain(Model):
    """The pf at an age is the probability of being in a failed condition state."""

    model: Literal["markov"]
    """A chain of condition states."""
    transition: Annotated[list[Shares], Field(min_length=2), limited("variables")]
    """Row i gives the probabilities of each state next year for a component now in state i. A row must sum to 1 within
    0.001, and is scaled to do so exactly.
    """
    initial: Shares
    """The probability of each state at age 0, and so after every renewal."""
    failed_states: Annotated[list[Whole], Field(min_length=1), limited("variables")]
    """The states that count as failure, numbered from 0."""
    age: Annotated[Whole, Field(le=10_000)] = 0
    """The present age in whole years."""
    present: Shares | None = None
    """The probability of each state now, as an inspection found it, in place of `age`."""
    survived: Flag = False
    """It is known to be sound now, and its curve is conditioned on that."""

    @model_validator(mode="after")
    def _is_a_chain(self) -> Self:
        states = len(self.transition)
        for index, row in enumerate(self.transition):
            _check_shares(row, states, "transition", index)
        _check_shares(self.initial, states, "initial")
        if self.present is not None:
            _check_shares(self.present, states, "present")
            if self.age:
                raise InvalidRequest("Give age or present, not both: the present condition makes age idle.", "age")
        for index, state in enumerate(self.failed_states):
            if state >= states:
                message = f"There is no state {state}. The states are numbered from 0 to {states - 1}."
                raise InvalidRequest(message, "failed_states", index)
        return self

    def check_survival(self) -> None:
        """Raises InvalidRequest if the component has certainly been in a failed state by now."""
        self._sound_condition()

    def pf_given_survival(self, years: Floats) -> Floats:
        """The pf in each of the `years`, which must be 0, 1, 2 and so on, if it has been in no failed state so far."""
        return self.pf_from(self._sound_condition().tolist(), 0, len(years))

    def _matrix(self) -> Floats:
        """The transition matrix, with each row scaled to sum to exactly 1."""
        return np.asarray(self.transition / np.sum(self.transition, axis=1, keepdims=True))

    def _sound_condition(self) -> Floats:
        """The probability of each state now, given that it has been in no failed one.

        It is proportional to pi D (P D)^age, for the starting condition pi, the transition matrix P, and the diagonal
        matrix D that has 0 for the failed states and 1 for the others.
        """
        transition = self._matrix()
        condition = np.array(self.present or self.initial)
        for year in range(self.age + 1):
            condition = condition @ transition if year else condition
            condition[self.failed_states] = 0
            if not condition.any():
                raise InvalidRequest(_CANNOT_SURVIVE, "present" if self.present else "age")
            condition /= condition.sum()
        return condition

    def pf_from(self, start: list[float], skipped: int, years: int) -> Floats:
        """The pf for `years` years in a row, the first being `skipped` years after the condition `start`.

        After a years it is the sum over the failed states of start P^a, for the transition matrix P.
        """
        transition = self._matrix()
        condition = [np.array(start) / sum(start) @ np.linalg.matrix_power(transition, skipped)]
        for _ in range(years - 1):
            condition.append(condition[-1] @ transition)
        pf: Floats = np.array(condition)[:, sorted(set(self.failed_states))].sum(axis=1)
        return np.minimum(pf, 1)


class AgeTable(Model):
    """The pf or the reliability index at some ages, joined by straight lines and level beyond the ends."""

    model: Literal["table"]
    """A table by age."""
    ages: Annotated[list[NonNegative], Field(min_length=2), limited("expressions")]
    """In years, ascending."""
    pf: Annotated[list[Probability], limited("expressions")] | None = None
    """The failure probability at each age."""
    beta: Annotated[list[TargetBeta], limited("expressions")] | None = None
    """The reliability index at each age, in place of `pf`."""
    age: NonNegative = 0
    """The present age in years."""
    survived: Flag = False
    """It is known to be sound now, and its curve is conditioned on that. The table's pf must then not fall beyond the
    present age.
    """

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if (self.pf is None) == (self.beta is None):
            raise InvalidRequest("Give either pf or beta, with one value for each age.", "pf")
        field, values = ("beta", self.beta or []) if self.pf is None else ("pf", self.pf)
        if len(values) != len(self.ages):
            raise InvalidRequest(f"Give one value for each of the {len(self.ages)} ages, not {len(values)}.", field)
        for index, (earlier, later) in enumerate(pairwise(self.ages), 1):
            if later <= earlier:
                raise InvalidRequest(f"Put the ages in rising order: {later:g} follows {earlier:g}.", "ages", index)
        return self

    def check_survival(self) -> None:
        """Raises InvalidRequest if the pf is 1 at the present age, or falls after it."""
        pf = self.pf_at(np.array([self.age, *(age for age in self.ages if age > self.age)]))
        if pf[0] == 1:
            raise InvalidRequest(_CANNOT_SURVIVE, "age")
        if (np.diff(pf) < 0).any():
            raise InvalidRequest(
                "To be conditioned on survival, a table must give the probability of having failed by each age, "
                "which cannot fall. Correct the table, or do not condition it.",
                "beta" if self.pf is None else "pf",
            )

    def pf_given_survival(self, years: Floats) -> Floats:
        """The pf so many `years` from now, starting at 0, if it is sound now: (p(age + years) - p(age))
        / (1 - p(age)).
        """
        pf = self.pf_at(self.age + years)
        return np.asarray((pf - pf[0]) / (1 - pf[0]))

    def pf_at(self, ages: Floats) -> Floats:
        """The pf at each of the `ages`, in years, interpolated in whichever of `pf` and `beta` is given."""
        if self.beta is not None:
            return np.array([pf_of(beta) for beta in np.interp(ages, self.ages, self.beta)])
        assert self.pf is not None
        return np.interp(ages, self.ages, self.pf)


Component = Annotated[WeibullLifetime | MarkovChain | AgeTable, Field(discriminator="model")]


def curves(
    component: WeibullLifetime | MarkovChain | AgeTable, horizon: int, survived: bool = False
) -> tuple[Floats, Floats]:
    """The pf of the present component by year, and of a renewed one by age.

    Both run from 0 to `horizon`. With `survived`, the first is conditioned on its being sound now.
    """
    years = np.arange(horizon + 1.0)
    if isinstance(component, MarkovChain):
        present = component.pf_from(component.present or component.initial, component.age, horizon + 1)
        renewed = component.pf_from(component.initial, 0, horizon + 1)
    else:
        present = component.pf_at(component.age + years)
        renewed = component.pf_at(years)
    return component.pf_given_survival(years) if survived else present, renewed


def _check_shares(shares: list[float], states: int, *location: str | int) -> None:
    if len(shares) != states:
        raise InvalidRequest(f"Give one probability for each of the {states} states, not {len(shares)}.", *location)
    if abs(sum(shares) - 1) > _SUM_TOLERANCE * (1 + 1e-9):
        raise InvalidRequest(f"These probabilities sum to {sum(shares):.6g}. Make them sum to 1.", *location)
