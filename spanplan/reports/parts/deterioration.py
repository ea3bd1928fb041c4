"""The part of a report that shows the mean stays, and how their fit was tested."""

from spanplan.core.stock.deterioration.rates import DeteriorationFigures, PowerLawFigures, Scores, Validation
from spanplan.reports.blocks import Block, Data, Section, Table
from spanplan.reports.common.rows import Records, named
from spanplan.reports.common.scales import rating_label
from spanplan.reports.rounding import ABSENT, count, estimate, listing, number, percent

Components = dict[str, DeteriorationFigures]

_MODELS = {"auto": "auto", "auto_without_works": "auto, mean stays alone", "markov": "markov", "no_change": "no change"}
_SOURCES = {"given": "given in the request", "fitted": "fitted to the history", "default": "the default"}


def answer(validation: Validation | None) -> list[str]:
    """How the fit scored on readings that it had not seen, beside assuming no change, if it was tested."""
    if not validation:
        return []
    own = _scores(validation)[validation.used].ranked_probability_score
    unchanged = validation.no_change.ranked_probability_score
    unseen = f"the readings from {validation.held_out_from} on, which" if validation.held_out_from else "bridges that"
    return [
        f"On {unseen} it had not seen, {number(validation.mean_years_ahead, 2)} years ahead on average, the "
        f"fit scored {own:.3f} against {unchanged:.3f} for assuming no change. Lower is better."
    ]


def sections(given: Data, components: Components, validation: Validation | None) -> list[Section]:
    """Each component's mean stays, factors and scatter, and then the scores of the test."""
    held_out = "years" if validation and validation.held_out_from else "bridges"
    return [
        Section("Deterioration", [*_stays(given, components), _factors(components), _scatter(components)]),
        Section(f"The test on held-out {held_out}", _validation(validation) if validation else []),
    ]


def records(components: Components, validation: Validation | None) -> Records:
    """The same as CSV tables."""
    return {
        "deterioration": [
            {
                "component": name,
                "rating": int(rating),
                "source": each.source,
                "mean_years": years,
                "std_error": (each.std_error or {}).get(rating),
                "pairs": (each.pairs or {}).get(rating),
                "falls": (each.falls or {}).get(rating),
            }
            for name, each in components.items()
            for rating, years in each.mean_years.items()
        ],
        "factors": [
            {"component": name, **law} for name, each in components.items() for law in named("factor", each.factors)
        ],
        "material_factors": [
            {"component": name, "material": code, "factor": factor}
            for name, each in components.items()
            for code, factor in each.material_factors.items()
        ],
        "scatter": [
            {
                "component": name,
                "rises": each.rises,
                "reversals": each.reversals,
                "misrating": each.misrating,
                "misrating_std_error": each.misrating_std_error,
                "works": each.works,
            }
            for name, each in components.items()
            if each.works is not None
        ],
        "validation": named("model", _scores(validation)) if validation else [],
    }


def _scores(validation: Validation) -> dict[str, Scores]:
    """By the name of each model that was scored."""
    scores = (validation.auto, validation.auto_without_works, validation.markov, validation.no_change)
    return {name: each for name, each in zip(_MODELS, scores, strict=True) if each}


def _stays(given: Data, components: Components) -> list[Block]:
    def stay(figures: DeteriorationFigures, rating: str) -> str:
        years = estimate(figures.mean_years.get(rating), (figures.std_error or {}).get(rating), 3)
        return f"{years} ({figures.falls[rating]:,})" if figures.falls and rating in figures.falls else years

    ratings = dict.fromkeys(rating for each in components.values() for rating in each.mean_years)
    sources = [
        f"{words} for {listing(names, 8)}"
        for source, words in _SOURCES.items()
        if (names := [name for name, each in components.items() if each.source == source])
    ]
    note = f"A rating that is not listed, or is marked {ABSENT}, never falls."
    if any(each.falls for each in components.values()):
        note = f"± is one standard error, and the falls recorded from that rating are in brackets. {note}"
    rows = [[rating_label(given, rating), *(stay(each, rating) for each in components.values())] for rating in ratings]
    return [
        f"Each component falls one rating at a time. Its mean stays are {'; '.join(sources)}.",
        Table("Mean years spent in each rating", ["Rating", *components], rows, note, brief=True),
    ]


def _scatter(components: Components) -> Table:
    def misrating(chance: float | None, error: float | None) -> str:
        if chance is None:
            return "not fitted"
        return percent(chance) if error is None else f"{estimate(100 * chance, 100 * error, 2)}%"

    rows = []
    for name, each in components.items():
        if each.works is not None:
            chance = misrating(each.misrating, each.misrating_std_error)
            rows.append([name, f"{each.rises:,}", f"{each.reversals:,}", chance, f"{each.works:,.0f}"])
    note = (
        "A misrated reading is one step too high or too low. Its chance is fitted only where enough changes of one "
        "step were later reversed; elsewhere every rise counts as works. The mean stays are those of the true "
        "rating with no works, and the forecast starts from the ratings as recorded."
    )
    headers = ["Component", "Rises", "Reversed changes", "Chance of misrating", "Works found"]
    return Table("Works and inspectors' scatter in the history", headers, rows, note)


def _factors(components: Components) -> Table:
    def factor_at(law: PowerLawFigures, value: float) -> str:
        return f"{number(((1 + value) / (1 + law.reference)) ** law.exponent, 2)} at {number(value, 2)}"

    rows = []
    for name, each in components.items():
        for factor, law in each.factors.items():
            span = f"from {factor_at(law, law.least)} to {factor_at(law, law.most)}"
            rows.append([name, factor.replace("_", " "), span])
        materials = [f"{number(factor, 2)} for {_material(code)}" for code, factor in each.material_factors.items()]
        if materials:
            rows.append([name, "material", listing(materials, 10)])
    note = "A factor of 2 halves a bridge's mean stays. The years in a rating act on the present rating alone."
    return Table("What makes a bridge fall faster or slower", ["Component", "Depends on", "Factor"], rows, note)


def _material(key: str) -> str:
    return f"code {key}" if key.replace(".", "", 1).isdecimal() else key


def _validation(validation: Validation) -> list[Block]:
    models, rows = _scores(validation), []
    for name, each in models.items():
        scores = (each.ranked_probability_score, each.brier_score, each.log_score, each.mean_absolute_error)
        rows.append([_MODELS[name], *("infinite" if score is None else f"{score:.4f}" for score in scores)])
    note = "Lower is better. The marked model is the one used."
    if validation.gain is not None:
        gain = estimate(validation.gain, validation.gain_std_error, 2)
        note += f" In ranked probability, auto gains {gain} on markov."
    if validation.auto_without_works:
        gain = estimate(validation.gain_without_works, validation.gain_without_works_std_error, 2)
        note += (
            " That counts its allowance for works and scatter. "
            f"Its mean stays alone, which the forecast uses, gain {gain}."
        )
    columns = ["Model", "Ranked probability", "Brier", "Log", "Mean absolute error"]
    return [_design(validation), Table("Scores", columns, rows, note, marked=[list(models).index(validation.used)])]


def _design(validation: Validation) -> str:
    size = f"{count(validation.forecasts, 'forecast')} on {count(validation.bridges, 'bridge')}"
    if "held_out_from" not in validation.model_fields_set:  # a result of an earlier release
        return (
            f"Each reading was used to forecast its bridge's latest one, with a model fitted to other bridges: {size}. "
            "Ratings that rose in between are left out."
        )
    if validation.held_out_from:
        how = f"Every reading from {validation.held_out_from} on was forecast with a model fitted to the earlier years"
    else:
        how = "Every later reading was forecast from its bridge's first, with a model fitted to other bridges"
    return f"{how}: {size}. Ratings that rose are scored too."
