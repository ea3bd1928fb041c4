"""How fast each bridge's ratings fall: as the request gives it, fitted to the history, or by default."""

from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.inputs.inventory.stock import Stock
from spanplan.core.stock.deterioration.covariates import POWER_LAWS, material_code, present_factors
from spanplan.core.stock.deterioration.default_rates import POOLED
from spanplan.core.stock.deterioration.fitting import maximum_likelihood
from spanplan.core.stock.deterioration.holdout import validate
from spanplan.core.stock.deterioration.rate_errors import RateErrors
from spanplan.core.stock.deterioration.rates import ComponentDeterioration, DeteriorationFigures, Validation
from spanplan.core.stock.deterioration.request import StockInput
from spanplan.core.stock.deterioration.selection import LEAST_BRIDGES, Fitted, RatingHistory, fit_auto

_FEW_FALLS = 5  # with fewer, a mean stay is not known to within a factor of 2.5
_MANY_REPAIRS = 0.2  # for each fall. Were they misreadings, the mean stays would be a quarter longer or more
_NO_TIME = "The fit is in doubt: the time_limit left no time to test it on held-out readings."


@dataclass(frozen=True)
class Deterioration:
    """The rates of a whole stock, with the figures and warnings that a result shows for them."""

    rates: Floats
    """The yearly rate of leaving each level, 0 where it never falls: (bridges, components, levels)."""
    figures: dict[str, DeteriorationFigures]
    warnings: list[str]
    errors: list[RateErrors]
    """How far each component's true rates may be from `rates`."""
    validation: Validation | None = None
    """Of the components that were fitted."""


def deterioration_of(
    request: StockInput, stock: Stock, context: Context, deadline: Deadline | None = None
) -> Deterioration:
    """Finds each component's rates: as the `request` gives them, fitted to the `stock`'s history, or by default.

    Near the `deadline`, no more readings are held out and no more covariates tried. The caller adds its warning.
    """
    own = request.deterioration or {}
    given = {name: _given(name, each, stock) for name, each in own.items()}
    errors = {name: RateErrors.of_given(own[name].mean_years, own[name].std_error or {}, stock.scale) for name in own}
    rest = [name for name in stock.components if name not in given]
    fits, validation, warnings = _fit(stock, rest, request.model == "auto", context, deadline or Deadline())
    if given and fits:
        warnings.insert(0, f"`deterioration` leaves out {_listed(list(fits))}, so the history was fitted instead.")
    figures = dict(given)
    for name, (fitted, readings) in fits.items():
        figures[name] = _figures(fitted, readings, stock.materials)
        errors[name] = RateErrors(fitted.fit.covariance, fitted.covariates)
    if defaults := {name: _default(name, stock.scale) for name in rest if name not in fits}:
        figures |= defaults
        errors |= dict.fromkeys(defaults, RateErrors.of_default(POOLED.spread, stock.scale))
        warnings.append(_default_warning(defaults, stock.scale))
    figures = {name: figures[name] for name in stock.components}
    rates = np.zeros((1, len(figures), stock.scale.levels))
    for index, each in enumerate(figures.values()):
        for rating, years in each.mean_years.items():
            rates[0, index, stock.scale.level(int(rating))] = 1 / years
    if any(each.factors or each.material_factors for each in figures.values()):
        factors, lacking = zip(*(present_factors(stock, *each) for each in enumerate(figures.values())), strict=True)
        rates = rates * np.stack(factors, axis=1)
        if names := sorted(set().union(*lacking)):
            warnings.append(f"The inventory gives no bridge's {_listed(names)}, so each such factor is taken as 1.")
    rates = np.broadcast_to(rates, (len(stock.ids), *rates.shape[1:]))
    return Deterioration(rates, figures, warnings, [errors[name] for name in stock.components], validation)


def _given(name: str, given: ComponentDeterioration, stock: Stock) -> DeteriorationFigures:
    at, scale = ("deterioration", name), stock.scale
    if name not in scale.components:
        raise InvalidRequest(f"The scale has no such component. {suggest(name, scale.components)}", *at)
    ratings = _ratings(scale)
    for rating in given.mean_years:
        if rating == str(scale.worst):
            raise InvalidRequest("The worst rating cannot fall. Leave it out.", *at, "mean_years", rating)
        if rating not in ratings:
            raise InvalidRequest(f"Give a whole rating from {ratings[0]} to {ratings[-1]}.", *at, "mean_years", rating)
    for rating, error in (given.std_error or {}).items():
        if error < 0:
            raise InvalidRequest("Give a standard error of 0 or more, in years.", *at, "std_error", rating)
    for factor, law in given.factors.items():
        if factor not in POWER_LAWS:
            raise InvalidRequest(f"There is no such factor. {suggest(factor, POWER_LAWS)}", *at, "factors", factor)
        if law.least > law.most:
            raise InvalidRequest("Give a `least` that is not above `most`.", *at, "factors", factor, "least")
    for material in given.material_factors:
        if np.isnan(material_code(material, stock)):
            cure = "Give its code as a number, such as 3."
            if stock.materials:
                cure += f" Or give its text. {suggest(material, list(stock.materials.values()))}"
            message = f"No material of the inventory goes by this text. {cure}"
            raise InvalidRequest(message, *at, "material_factors", material)
    used = given.model_dump(include={"mean_years", "factors", "material_factors"})
    return DeteriorationFigures(source="given", **used)


def _default(name: str, scale: Scale) -> DeteriorationFigures:
    years = POOLED.mean_years(name, scale).tolist()
    return DeteriorationFigures(source="default", mean_years=dict(zip(_ratings(scale), years, strict=False)))


def _default_warning(defaults: dict[str, DeteriorationFigures], scale: Scale) -> str:
    """Warns that the `defaults` are used, and quotes their stays if all the components share them."""
    first, *others = (each.mean_years for each in defaults.values())
    stays = "mean stays"
    if all(each == first for each in others):
        ratings = [scale.label(scale.level(int(rating))) for rating in first]
        numbers = _listed([f"{years:g}" for years in first.values()])
        stays = f"of {numbers} years in ratings {ratings[0]} to {ratings[-1]}"
    spread = "" if scale.is_us else " and spread over this scale's good, fair and poor ratings"
    return (
        f"The forecast for {_listed(list(defaults))} is in doubt: there is no history to fit, so it uses the default "
        f"{stays}, pooled from four US regions{spread}. A region's own stays may be half or twice as long. Add earlier "
        "years to `inventory`, or give `deterioration`."
    )


def _fit(
    stock: Stock, names: list[str], auto: bool, context: Context, deadline: Deadline
) -> tuple[dict[str, tuple[Fitted, RatingHistory]], Validation | None, list[str]]:
    """Fits those of the named components that have a history. Also gives the fit's held-out score, and warnings."""
    scale = stock.scale
    readings = {name: RatingHistory.of(stock, stock.components.index(name)) for name in names}
    readings = {name: own for name, own in readings.items() if own.can_fall}
    random = [name for name, own in readings.items() if own.looks_random]
    if auto:
        readings = {name: own for name, own in readings.items() if name not in random}
    warnings = _random_warnings(random, auto)
    if not readings:
        return {}, None, warnings
    # The folds do not take the job's seed, so that one history always gives one fit.
    first = stock.history.first_number
    numbers = np.arange(stock.history.bridge.max() + 1) if first is None else first
    rank = np.random.default_rng(0).permutation(len(numbers))[numbers]
    validation = validate(list(readings.values()), rank, auto, context.within(0, 0.8), deadline)
    warnings += [_NO_TIME] if validation is None and deadline.cut_short else _validation_warnings(validation)
    fits, thin, repaired = {}, {}, {}
    for index, (name, each) in enumerate(readings.items()):
        context.progress(0.8 + 0.2 * index / len(readings), "fitting the deterioration")
        if auto and (validation is None or validation.used == "auto"):
            fitted = fit_auto(each, rank, deadline.passed, errors=True)
        else:
            fitted = Fitted(maximum_likelihood(each.pairs.without_rises(), scale, True, _FEW_FALLS if auto else 1))
        fits[name] = fitted, each
        thin[name] = _thin(fitted, each)
        if auto:
            repaired[name] = _repairs_and_falls(fitted, each)
    return fits, validation, warnings + _repair_warnings(repaired) + _thin_warnings(thin, scale)


def _figures(fitted: Fitted, readings: RatingHistory, materials: dict[float, str]) -> DeteriorationFigures:
    fit, scale, pairs = fitted.fit, readings.scale, readings.pairs.without_rises()
    ratings = _ratings(scale)
    laws, material_factors = fitted.covariates.factors(fit.effects, materials)
    years = 1 / fit.rates[:-1]
    errors = zip(ratings, years * fit.errors[:-1], strict=True)
    figures = DeteriorationFigures(
        source="fitted",
        mean_years=dict(zip(ratings, years, strict=True)),
        factors=laws,
        material_factors=material_factors,
        std_error={rating: error for rating, error in errors if np.isfinite(error)},
        pairs=dict(zip(ratings, np.bincount(pairs.start, minlength=scale.levels).tolist(), strict=False)),
        falls=dict(zip(ratings, pairs.falls(scale.levels).tolist(), strict=False)),
        rises=len(readings.pairs) - len(pairs),
        shrunk=[ratings[level] for level in np.flatnonzero(fit.shrunk)],
        reversals=readings.pairs.reversals(),
    )
    if (hidden := fitted.hidden) is None:
        return figures
    read = np.unique(readings.pairs.start).tolist()
    found = {
        "misrating": hidden.misrating,
        "misrating_std_error": float(hidden.misrating_error) if np.isfinite(hidden.misrating_error) else None,
        "works": float(np.tril(hidden.moves).sum()),
        "works_per_year": {str(scale.rating(level)): float(hidden.works[level].sum()) for level in read if level},
    }
    return figures.model_copy(update=found)


def _thin(fitted: Fitted, readings: RatingHistory) -> Bools:
    """The levels of which the history says little."""
    pairs, levels = readings.pairs.without_rises(), readings.scale.levels
    thin = (pairs.falls(levels) < _FEW_FALLS) | ~(fitted.fit.errors < _FEW_FALLS**-0.5) | (pairs.ends(levels) == 0)
    if fitted.hidden and fitted.hidden.misrating:
        thin[:-1] |= fitted.hidden.moves.diagonal(1).round() < _FEW_FALLS
    return np.asarray(thin)


def _random_warnings(names: list[str], left_out: bool) -> list[str]:
    if not names:
        return []
    outcome = "It was not fitted." if left_out else "Its fitted mean stays mean little."
    return [
        f"The history of {_listed(names)} is in doubt: it looks random, since ratings often rise and each says little "
        f"about the next. {outcome} Check that an id means the same bridge, and a column the same rating, in every "
        "year."
    ]


def _repairs_and_falls(fitted: Fitted, readings: RatingHistory) -> tuple[int, int]:
    """How many rises of one step, and how many falls, the fit takes as real."""
    steps = (fitted.hidden.likeliest if fitted.hidden else readings.pairs).steps
    return int((steps == -1).sum()), int((steps > 0).sum())


def _repair_warnings(counts: dict[str, tuple[int, int]]) -> list[str]:
    places = [
        f"{name} has {repairs:,} beside {falls:,} falls"
        for name, (repairs, falls) in counts.items()
        if repairs >= max(_FEW_FALLS, _MANY_REPAIRS * falls)
    ]
    if not places:
        return []
    return [
        f"The mean stays are in doubt, since many rises of one step were taken as works: {'; '.join(places)}. If "
        "these are inspectors' scatter instead, some falls are false too, and the true stays are longer. Scatter shows "
        "only in three or more inspections of a bridge, each made afresh and given once with its date."
    ]


def _thin_warnings(thin: dict[str, Bools], scale: Scale) -> list[str]:
    """`thin` marks each component's levels of which the history says little."""
    ratings = np.array([scale.label(level) for level in range(scale.levels - 1)])
    places = [f"{name} at {_listed(ratings[own[:-1]].tolist())}" for name, own in thin.items() if own[:-1].any()]
    if not places:
        return []
    warning = (
        f"Some mean stays are in doubt, since the history has under {_FEW_FALLS} falls from the rating or too few "
        f"readings of it: {'; '.join(places)}. Add more years to `inventory`, or give `deterioration`."
    )
    if not any(own[: scale.level(scale.poor)].any() for own in thin.values()):
        warning += " These ratings are poor already, so the shares with no works do not depend on them."
    return [warning]


def _validation_warnings(validation: Validation | None) -> list[str]:
    if validation is None:
        return [f"The fit is in doubt: too few bridges have a history to test it on. It takes {LEAST_BRIDGES}."]
    warnings = []
    if validation.auto and validation.used == "markov":
        warnings.append(
            "`auto` did not beat `markov` on held-out readings, so the `markov` fit is used for every rating with at "
            f"least {_FEW_FALLS} falls."
        )
    used = validation.auto if validation.auto and validation.used == "auto" else validation.markov
    if used.ranked_probability_score > validation.no_change.ranked_probability_score:
        warnings.append("The fit is in doubt: on held-out readings it forecasts worse than assuming no change.")
    return warnings


def _ratings(scale: Scale) -> list[str]:
    """Those that can fall, from the best."""
    return [str(scale.rating(level)) for level in range(scale.levels - 1)]


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
