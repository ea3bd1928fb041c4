"""Deterioration as a request gives it, and as a result reports it and its score."""

from typing import Annotated, Literal

from pydantic import Field

from spanplan.core.common.schema import Figures, Id, Model, Number


class PowerLaw(Model):
    """Multiplies a bridge's rates by ((1 + x) / (1 + reference)) ^ exponent, with x held between least and most."""

    exponent: Annotated[Number, Field(ge=-5, le=5)]
    reference: Annotated[Number, Field(ge=0, le=1e9)]
    least: Annotated[Number, Field(ge=0, le=1e9)] = 0
    most: Annotated[Number, Field(ge=0, le=1e9)] = 1e9


class ComponentDeterioration(Model):
    """A result's `deterioration` can be pasted whole. Only its mean stays, their errors and its factors are used."""

    mean_years: dict[Id, Annotated[Number, Field(ge=0.001)]]
    """The mean years spent in each rating. A rating that is not listed never falls."""
    factors: dict[str, PowerLaw] = Field(default_factory=dict)
    """Power laws for any of `age`, `traffic` and `years_in_rating`. The last acts on the present rating alone. A factor
    of 2 halves the mean stays, and a bridge whose value is unknown has the factor 1.
    """
    material_factors: dict[Id, Annotated[Number, Field(gt=0, le=1000)]] = Field(default_factory=dict)
    """What multiplies the rates of a bridge, by its `material`: the code, or the text of one that has no code."""
    source: str | None = None
    std_error: dict[Id, Number] | None = None
    """Of `mean_years`, in years. It widens a forecast's ranges. A stay that has none is taken as known."""
    pairs: dict[Id, Number] | None = None
    falls: dict[Id, Number] | None = None
    rises: Number | None = None
    shrunk: list[Id] | None = None
    reversals: Number | None = None
    misrating: Number | None = None
    misrating_std_error: Number | None = None
    works: Number | None = None
    works_per_year: dict[Id, Number] | None = None


class PowerLawFigures(Figures):
    """Multiplies a bridge's rates by ((1 + x) / (1 + reference)) ^ exponent, with x held between least and most."""

    exponent: float
    reference: float
    least: float
    most: float


class DeteriorationFigures(Figures):
    mean_years: dict[str, float]
    """The mean years spent in each rating, by a bridge whose factors are 1."""
    factors: dict[str, PowerLawFigures] = Field(default_factory=dict)
    """For any of `age`, `traffic` and `years_in_rating`. The last acts on the present rating alone."""
    material_factors: dict[str, float] = Field(default_factory=dict)
    source: Literal["given", "default", "fitted"]
    """Whether the request gave the stays, they are the default, or they were fitted to the history."""
    std_error: dict[str, float] | None = None
    """Of `mean_years`. This and the fields below are those of a fit."""
    pairs: dict[str, int] | None = None
    """The pairs of successive readings that start at each rating, and do not rise."""
    falls: dict[str, int] | None = None
    """The pairs that leave each rating, or pass through it, as recorded."""
    rises: int | None = None
    """The pairs that rise. `markov` leaves them out, and `auto` takes them as works or scatter."""
    shrunk: list[str] | None = None
    """The ratings whose figure draws on a prior as well as on the history."""
    reversals: int | None = None
    """The changes of one step that the bridge's next change undoes."""
    misrating: float | None = None
    """The chance that a reading is one step off the true rating, half each way. Null if it was not fitted."""
    misrating_std_error: float | None = None
    works: float | None = None
    """The expected number of works in the history that raised the true rating. Null if they were not fitted."""
    works_per_year: dict[str, float] | None = None
    """The yearly rate of such works on a bridge in each rating that was read. The forecast leaves them out."""


class Scores(Figures):
    """Means over the held-out forecasts. Lower is better."""

    ranked_probability_score: float
    """Judges the whole forecast, and counts a near miss as less wrong."""
    brier_score: float
    """The sum of the squared errors in the chances of the ratings."""
    log_score: float | None
    """Minus ln of the chance given to what was read. Null if that chance was ever 0."""
    mean_absolute_error: float
    """Of the median rating, in steps."""


class Validation(Figures):
    """Forecasts of every held-out reading, risen or not, by models that were chosen and fitted without it."""

    bridges: int
    forecasts: int
    mean_years_ahead: float
    auto: Scores | None
    """With works and scatter as fitted, since the readings hold both. Null if the request asks for `markov`."""
    markov: Scores
    """The scores of the plain maximum-likelihood fit."""
    no_change: Scores
    """The scores of assuming that no rating changes."""
    gain: float | None
    """The ranked probability score of `markov` less that of `auto`."""
    gain_std_error: float | None
    used: Literal["auto", "markov"]
    """The model behind the result: `markov` if it was asked for, or if it scored better (where the history
    shows scatter, by over two standard errors)."""
    held_out_from: int | None = None
    """The first of the years that were held out. Null if the history is too short, so that bridges were held out."""
    auto_without_works: Scores | None = None
    """Of `auto`'s mean stays and factors alone, as the forecast uses them."""
    gain_without_works: float | None = None
    """The ranked probability score of `markov` less that of `auto_without_works`."""
    gain_without_works_std_error: float | None = None
