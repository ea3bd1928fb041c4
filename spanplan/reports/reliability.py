"""The report of a `reliability` job."""

from functools import partial

from spanplan.core.common.schema import beta_of, pf_of
from spanplan.reports.blocks import Block, Chart, Data, Section, Table, named, without
from spanplan.reports.common.assessment import RATING_NOTE, period_of, rating_of
from spanplan.reports.common.charts import MOST_BARS, bars_height, draw_shares, largest
from spanplan.reports.common.units import unit_of, with_unit
from spanplan.reports.rounding import ABSENT, UP, chance, index, number, percent, probability, quoted

_APPROXIMATIONS = ("form", "sorm")
_OF_SURROGATES = ("pf_interval", "surrogates", "surrogate_checks")


def answer(given: Data, result: Data) -> list[str]:
    pf, error = result["pf"], result["std_error"]
    if pf in (0, 1):
        found = "No failure" if pf == 0 else "No survival"
        return [f"{found} was found, so the failure probability is given as {pf:.0f}.", *_rating(given, result)]
    odds = f", or about 1 in {number(float(f'{1 / pf:.2g}'), 2)}" if 1e-12 < pf < 0.1 else ""
    sentences = [
        f"The failure probability is {probability(pf, error)} (beta {index(result['beta'], pf, error)}){odds}, "
        f"{period_of(given, result)}.",
        *_rating(given, result),
    ]
    if given.get("method") in _APPROXIMATIONS:
        sentences.append(f"This is the {given['method'].upper()} approximation, which has no error bar.")
    if not result["converged"]:
        sentences.append("The method did not meet its own criterion.")
    if len(states := result["limit_states"]) > 1:
        name, worst = max(states.items(), key=lambda item: item[1]["pf"])
        alone = probability(worst["pf"], worst["std_error"])
        sentences.append(f"The likeliest limit state to fail is {quoted(name)}, at {alone}.")
    for name, share in largest(result["importance_factors"], 1).items():
        sentences.append(f"The leading variable is {quoted(name)}, with {chance(share)} of the importance.")
    return sentences


def _rating(given: Data, result: Data) -> list[str]:
    if result.get("rating_factor") is None:
        return []
    limit = given.get("admissible_pf") or pf_of(given["target_beta"])
    side = "above" if result["pf"] > limit else "within"
    return [
        f"That is {side} the admissible {probability(limit)} (beta {index(beta_of(limit))}).",
        f"The rating factor on {quoted(given['rated_load'])} is {rating_of(result)}.",
    ]


def sections(given: Data, result: Data) -> list[Section]:
    states = sorted(result["limit_states"].items(), key=lambda item: -item[1]["pf"])
    probabilities = Table(
        "Failure probabilities",
        ["Limit state", "pf", "beta", "Samples", "Converged"],
        [_probability_row(name, figures) for name, figures in [("The system", result), *states]],
        RATING_NOTE if result.get("rating_factor") is not None else "",
        marked=[0],
        csv="limit_states",
        brief=True,
    )
    return [
        Section("What drives failure", _importance(given, result)),
        Section("The system and its limit states", [probabilities, _missed(result), _design_points(given, result)]),
    ]


def records(result: Data) -> dict[str, list[Data]]:
    nested = ("design_points", "importance_factors")
    states = result["limit_states"]
    # An empty name stands for the system, since no limit state can have it.
    parts = {"": result, **states}
    return {
        "system": [without(result, *nested, "limit_states", "learning", "warnings", *_OF_SURROGATES)],
        "limit_states": [without(state, *nested) for state in named("limit_state", states)],
        "importance": [
            {"limit_state": name, "variable": variable, "importance_factor": share}
            for name, part in parts.items()
            for variable, share in part["importance_factors"].items()
        ],
        "design_points": [
            {"point": place, "cut_set": point["cut_set"], "beta": point["beta"], "variable": name, "value": value}
            | {"importance_factor": point["importance_factors"].get(name)}
            for place, point in enumerate(result["design_points"], 1)
            for name, value in point["values"].items()
        ],
    }


def _probability_row(name: str, figures: Data) -> list[str]:
    pf, error = figures["pf"], figures["std_error"]
    samples = f"{figures['samples']:,}" if figures["samples"] else ABSENT
    converged = "yes" if figures["converged"] else "NO"
    return [name, probability(pf, error), index(figures["beta"], pf, error), samples, converged]


def _missed(result: Data) -> str:
    if (most := result.get("missed_pf_bound")) is None:
        return ""
    return (
        "No search can prove that it has found every way to fail. With 95% confidence, any that this one missed would "
        f"add less than {number(most, 1, UP, least=-2)} to pf. That is a limit of the check, not an estimate."
    )


def _importance(given: Data, result: Data) -> list[Block]:
    factors = result["importance_factors"]
    if not any(factors.values()):
        return ["There are no importance factors, since no boundary between failure and survival was found."]
    ranked = largest(factors, len(factors))
    shares, rest = largest(factors), list(ranked.values())[MOST_BARS:]
    note = f"The other {len(rest)} variables share {percent(sum(rest))}." if rest else ""
    nearest = result["design_points"][0]["values"] if result["design_points"] else {}
    return [
        Chart(
            "Importance factors",
            partial(draw_shares, shares=shares, label="Share in the failure"),
            f"Learning more about a variable with a large share changes pf most. {note}",
            bars_height(len(shares)),
        ),
        Table(
            "Variables",
            ["Variable", "Importance", *(["Value at the nearest design point"] if nearest else [])],
            [
                [name, chance(share), *([_value(given, nearest, name)] if nearest else [])]
                for name, share in ranked.items()
            ],
            csv="importance",
            brief=True,
        ),
    ]


def _design_points(given: Data, result: Data) -> Table:
    rows = [
        [
            " and ".join(point["cut_set"]),
            index(point["beta"]),
            ", ".join(
                f"{name} = {_value(given, point['values'], name)}" for name in largest(point["importance_factors"], 4)
            ),
        ]
        for point in result["design_points"]
    ]
    note = "A design point is the likeliest point of one failure region."
    if rows and (result.get("reference_period") or 1) > 1:
        year = result["design_points"][0]["year"]
        note += f" These are for t = {year}, the year that is likeliest to fail, and beta is that one year's."
    return Table("Design points", ["Fails", "beta", "Leading variables"], rows, note, csv="design_points", most=12)


def _value(given: Data, values: Data, name: str) -> str:
    return with_unit(number(values.get(name)), unit_of(given.get("structure"), name) if name in values else "")
