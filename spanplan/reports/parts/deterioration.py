"""The part of a report that shows the mean stays, and how their fit was tested."""

from spanplan.reports.blocks import Block, Data, Section, Table, named
from spanplan.reports.common.scales import rating_label
from spanplan.reports.rounding import ABSENT, count, estimate, listing, number, percent

_MODELS = {"auto": "auto", "auto_without_works": "auto, mean stays alone", "markov": "markov", "no_change": "no change"}
_SOURCES = {"given": "given in the request", "fitted": "fitted to the history", "default": "the default"}
_SCORES = {
    "ranked_probability_score": "Ranked probability",
    "brier_score": "Brier",
    "log_score": "Log",
    "mean_absolute_error": "Mean absolute error",
}
_SCATTER = ("rises", "reversals", "misrating", "misrating_std_error", "works")


def answer(result: Data) -> list[str]:
    validation = result["validation"]
    if not validation:
        return []
    own, unchanged = (validation[name]["ranked_probability_score"] for name in (validation["used"], "no_change"))
    unseen = f"the readings from {year} on, which" if (year := validation.get("held_out_from")) else "bridges that"
    return [
        f"On {unseen} it had not seen, {number(validation['mean_years_ahead'], 2)} years ahead on average, the "
        f"fit scored {own:.3f} against {unchanged:.3f} for assuming no change. Lower is better."
    ]


def sections(given: Data, result: Data) -> list[Section]:
    validation = result["validation"]
    held_out = "years" if validation and validation.get("held_out_from") else "bridges"
    return [
        Section("Deterioration", _deterioration(given, result)),
        Section(f"The test on held-out {held_out}", _validation(validation)),
    ]


def records(result: Data) -> dict[str, list[Data]]:
    components, validation = result["deterioration"], result["validation"] or {}
    return {
        "deterioration": [
            {"component": name, "rating": int(rating), "source": figures["source"]}
            | {field: (figures[field] or {}).get(rating) for field in ("mean_years", "std_error", "pairs", "falls")}
            for name, figures in components.items()
            for rating in figures["mean_years"]
        ],
        "factors": [
            {"component": name, **law} for name, each in components.items() for law in named("factor", each["factors"])
        ],
        "material_factors": [
            {"component": name, "material": code, "factor": factor}
            for name, figures in components.items()
            for code, factor in figures["material_factors"].items()
        ],
        "scatter": [
            {"component": name} | {field: figures.get(field) for field in _SCATTER}
            for name, figures in components.items()
            if figures.get("works") is not None
        ],
        "validation": named("model", {name: validation[name] for name in _MODELS if validation.get(name)}),
    }


def _deterioration(given: Data, result: Data) -> list[Block]:
    components = result["deterioration"]

    def stay(figures: Data, rating: str) -> str:
        years = estimate(figures["mean_years"].get(rating), (figures["std_error"] or {}).get(rating), 3)
        return f"{years} ({figures['falls'][rating]:,})" if rating in (figures["falls"] or {}) else years

    ratings = dict.fromkeys(rating for figures in components.values() for rating in figures["mean_years"])
    sources = [
        f"{words} for {listing(names, 8)}"
        for source, words in _SOURCES.items()
        if (names := [name for name, figures in components.items() if figures["source"] == source])
    ]
    note = f"A rating that is not listed, or is marked {ABSENT}, never falls."
    if any(figures["falls"] for figures in components.values()):
        note = f"± is one standard error, and the falls recorded from that rating are in brackets. {note}"
    rows = [
        [rating_label(given, rating), *(stay(figures, rating) for figures in components.values())] for rating in ratings
    ]
    return [
        f"Each component falls one rating at a time. Its mean stays are {'; '.join(sources)}.",
        Table("Mean years spent in each rating", ["Rating", *components], rows, note, brief=True),
        _factors(components),
        _scatter(components),
    ]


def _scatter(components: Data) -> Table:
    def misrating(figures: Data) -> str:
        chance, error = figures["misrating"], figures["misrating_std_error"]
        if chance is None:
            return "not fitted"
        return percent(chance) if error is None else f"{estimate(100 * chance, 100 * error, 2)}%"

    rows = [
        [name, f"{figures['rises']:,}", f"{figures['reversals']:,}", misrating(figures), f"{figures['works']:,.0f}"]
        for name, figures in components.items()
        if figures.get("works") is not None
    ]
    note = (
        "A misrated reading is one step too high or too low. Its chance is fitted only where enough changes of one "
        "step were later reversed; elsewhere every rise counts as works. The mean stays are those of the true "
        "rating with no works, and the forecast starts from the ratings as recorded."
    )
    headers = ["Component", "Rises", "Reversed changes", "Chance of misrating", "Works found"]
    return Table("Works and inspectors' scatter in the history", headers, rows, note)


def _factors(components: Data) -> Table:
    rows = []
    for name, figures in components.items():
        for factor, law in figures["factors"].items():
            low, high = (
                f"{number(((1 + law[end]) / (1 + law['reference'])) ** law['exponent'], 2)} at {number(law[end], 2)}"
                for end in ("least", "most")
            )
            rows.append([name, factor.replace("_", " "), f"from {low} to {high}"])
        if materials := [
            f"{number(factor, 2)} for {_material(code)}" for code, factor in figures["material_factors"].items()
        ]:
            rows.append([name, "material", listing(materials, 10)])
    note = "A factor of 2 halves a bridge's mean stays. The years in a rating act on the present rating alone."
    return Table("What makes a bridge fall faster or slower", ["Component", "Depends on", "Factor"], rows, note)


def _material(key: str) -> str:
    return f"code {key}" if key.replace(".", "", 1).isdecimal() else key


def _validation(validation: Data | None) -> list[Block]:
    if not validation:
        return []
    models = [name for name in _MODELS if validation.get(name)]
    rows = [
        [_MODELS[name], *("infinite" if (s := validation[name][field]) is None else f"{s:.4f}" for field in _SCORES)]
        for name in models
    ]
    note = "Lower is better. The marked model is the one used."
    if validation["gain"] is not None:
        gain = estimate(validation["gain"], validation["gain_std_error"], 2)
        note += f" In ranked probability, auto gains {gain} on markov."
    if validation.get("auto_without_works"):
        gain = estimate(validation["gain_without_works"], validation["gain_without_works_std_error"], 2)
        note += (
            " That counts its allowance for works and scatter. "
            f"Its mean stays alone, which the forecast uses, gain {gain}."
        )
    return [
        _design(validation),
        Table("Scores", ["Model", *_SCORES.values()], rows, note, marked=[models.index(validation["used"])]),
    ]


def _design(validation: Data) -> str:
    size = f"{count(validation['forecasts'], 'forecast')} on {count(validation['bridges'], 'bridge')}"
    if "held_out_from" not in validation:  # a result of an earlier release
        return (
            f"Each reading was used to forecast its bridge's latest one, with a model fitted to other bridges: {size}. "
            "Ratings that rose in between are left out."
        )
    if year := validation["held_out_from"]:
        how = f"Every reading from {year} on was forecast with a model fitted to the earlier years"
    else:
        how = "Every later reading was forecast from its bridge's first, with a model fitted to other bridges"
    return f"{how}: {size}. Ratings that rose are scored too."
