"""Scores the whole procedure of fitting on readings that it has not seen: later years, or else other bridges.

It holds out the readings from the new year that comes nearest to leaving 65% of the pairs to fit. That needs three
readings of most bridges, and a year that leaves 40 to 85%. Otherwise the bridges are split into five folds. The
held-out readings choose nothing and fit nothing; only the scaling of the covariates sees them.
"""

from collections import defaultdict

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.stock.deterioration.fitting import maximum_likelihood
from spanplan.core.stock.deterioration.hidden_markov import later_levels, misreadings
from spanplan.core.stock.deterioration.pairs import Pairs
from spanplan.core.stock.deterioration.rates import Validation
from spanplan.core.stock.deterioration.scoring import mean_gain, mean_scores, scores
from spanplan.core.stock.deterioration.selection import LEAST_BRIDGES, OUTER_FOLDS, Fitted, RatingHistory, fit_auto

_TO_VALIDATE = 0.6  # the share of a time limit after which no fold is begun; the fit itself comes afterwards
_CLEAR_LOSS = 2.0  # in standard errors. Scatter shortens `markov`'s stays, so it must win by more than chance
_TO_FIT, _LEAST_TO_FIT, _MOST_TO_FIT = 0.65, 0.4, 0.85  # shares of the pairs that end before the years held out


def validate(
    components: list[RatingHistory], rank: Ints, auto: bool, context: Context, deadline: Deadline
) -> Validation | None:
    """(S4) Scores `markov`, no change and, if asked, `auto` on held-out readings of the `components`.

    Each is forecast from its bridge's last reading that is not held out, or from its first. `rank` (bridges,) is a
    random order of the bridges. It is None if too few bridges have a history, or the `deadline` left no time.
    """
    samples = [each.sample(rank) for each in components if len(np.unique(each.pairs.bridge)) >= LEAST_BRIDGES]
    if not samples:
        return None
    year = _first_year_held_out([each.pairs for each in samples])
    folds = [fold for each in samples for fold in _folds(each, rank, year)]
    rows, targets = defaultdict[str, list[Floats]](list), []
    for index, (known, successive) in enumerate(folds):
        if deadline.passed(_TO_VALIDATE):
            break
        context.progress(index / len(folds), "scoring on held-out readings")
        held = successive.from_earliest()
        targets.append(held)
        markov = Fitted(maximum_likelihood(known.pairs.without_rises(), known.scale))
        forecasts = {"no_change": np.eye(known.scale.levels)[held.start], "markov": forecast_readings(markov, held)}
        if auto:
            fitted = fit_auto(known, rank, deadline.passed)
            forecasts["auto"] = forecast_readings(fitted, held)
            forecasts["without_works"] = forecast_readings(Fitted(fitted.fit, fitted.covariates), held)
        for name, chances in forecasts.items():
            rows[name].append(scores(chances, held.end))
    if not targets:
        return None
    each = {name: np.concatenate(parts) for name, parts in rows.items()}
    bridge = np.concatenate([held.bridge for held in targets])

    def gain_of(name: str) -> tuple[float | None, float | None]:
        return mean_gain(each["markov"][:, 0] - each[name][:, 0], bridge) if auto else (None, None)

    gain, error = gain_of("auto")
    gain_without_works, error_without_works = gain_of("without_works")
    margin = _CLEAR_LOSS * error if error and any(own.shows_scatter for own in components) else 0
    return Validation(
        bridges=len(np.unique(bridge)),
        forecasts=len(bridge),
        mean_years_ahead=np.concatenate([held.years for held in targets]).mean(),
        auto=mean_scores(each["auto"]) if auto else None,
        markov=mean_scores(each["markov"]),
        no_change=mean_scores(each["no_change"]),
        gain=gain,
        gain_std_error=error,
        used="auto" if gain is not None and gain >= -margin else "markov",
        held_out_from=year,
        auto_without_works=mean_scores(each["without_works"]) if auto else None,
        gain_without_works=gain_without_works,
        gain_without_works_std_error=error_without_works,
    )


def forecast_readings(fitted: Fitted, pairs: Pairs) -> Floats:
    """The chance of each reading at the pairs' ends, (pairs, levels), with any works and scatter that were fitted."""
    fit, hidden, levels = fitted.fit, fitted.hidden, len(fitted.fit.rates)
    paces = fitted.covariates.paces(pairs, fit.effects)
    if hidden is None:
        return later_levels(pairs, paces, fit.rates, np.zeros((levels, levels)))
    return later_levels(pairs, paces, fit.rates, hidden.works) @ misreadings(levels, hidden.misrating or 0)


def _first_year_held_out(components: list[Pairs]) -> int | None:
    """None unless most bridges were read three times, and a new year parts the pairs about two to one."""
    counts = np.concatenate([np.unique(pairs.bridge, return_counts=True)[1] for pairs in components])
    if np.median(counts) < 2:
        return None
    ends = np.floor(np.concatenate([pairs.end_time for pairs in components]))
    years, ending = np.unique(ends, return_counts=True)
    earlier = (np.cumsum(ending) - ending) / len(ends)
    best = np.abs(earlier - _TO_FIT).argmin()
    held = np.concatenate([pairs.bridge[pairs.end_time >= years[best]] for pairs in components])
    if _LEAST_TO_FIT <= earlier[best] <= _MOST_TO_FIT and len(np.unique(held)) >= LEAST_BRIDGES:
        return int(years[best])
    return None


def _folds(readings: RatingHistory, rank: Ints, year: int | None) -> list[tuple[RatingHistory, Pairs]]:
    """What to fit, and the successive pairs that are held out."""
    if year is None:
        folds = list(readings.folds(rank, OUTER_FOLDS))
    else:
        later = readings.pairs.end_time >= year
        folds = [(readings.only(~later), readings.pairs[later])]
    return [(known, held) for known, held in folds if len(known.pairs) and len(held)]
