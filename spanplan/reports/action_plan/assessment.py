"""The structure that an action plan starts from: its pf and the period of that, what governs, and its rating."""

from spanplan.reports.blocks import Block, Data, Table
from spanplan.reports.common.assessment import RATING_NOTE, period_of, rating_of
from spanplan.reports.common.units import unit_of, with_unit
from spanplan.reports.rounding import index, listing, number, probability, quoted

_IN_A_SENTENCE = 4  # values of a design point; with more, they are left to the table


def standing(given: Data, result: Data) -> list[str]:
    """Sentences for the headline."""
    prior, threshold = result["prior"], result["admissible_pf"]
    pf, error = _pf(prior)
    sentences = [
        f"The failure probability is now {probability(pf, error)} (beta {index(prior['beta'], pf, error)}) "
        f"{period_of(given, prior)}, {'above' if pf > threshold else 'within'} the admissible {probability(threshold)} "
        f"(beta {index(result['target_beta'])})."
    ]
    if (governing := prior.get("governing_limit_state")) is not None:
        values = [f"{name} = {value}" for name, value in _design_point(given, prior)]
        point = f", with its design point at {listing(values)}" if 0 < len(values) <= _IN_A_SENTENCE else ""
        names = listing([quoted(name) for name in _limit_states(given, governing)])
        subject = f"limit state {names} governs" if names == quoted(governing) else f"joint failure of {names} governs"
        sentences.append(f"The {subject}{point}.")
    if prior.get("rating_factor") is not None:
        sentences.append(f"The rating factor on {prior['rated_load']} is {rating_of(prior)}.")
    return sentences


def assessment_blocks(given: Data, result: Data) -> list[Block]:
    prior = result["prior"]
    pf, error = _pf(prior)
    rows = [
        ["Failure probability", f"{probability(pf, error)} (beta {index(prior['beta'], pf, error)})"],
        ["Admissible", f"{probability(result['admissible_pf'])} (beta {index(result['target_beta'])})"],
        ["Period of every pf", period_of(given, prior).removeprefix("for ")],
    ]
    if prior.get("age") is not None:
        rows.append(["Age in years", number(prior["age"])])
    rows += [[f"Age of {quoted(name)} in years", number(age)] for name, age in (prior.get("ages") or {}).items()]
    if prior.get("governing_limit_state") is not None:
        rows.append(["Governing limit state", prior["governing_limit_state"]])
    note = ""
    if prior.get("rating_factor") is not None:
        rows.append([f"Rating factor on {prior['rated_load']}", rating_of(prior)])
        note = RATING_NOTE
    meaning = "The likeliest values at which the governing limit state fails, given any observations."
    if (prior.get("reference_period") or 1) > 1 and prior.get("design_point_year") is not None:
        meaning += f" They are for year {prior['design_point_year'] + 1} of the period, when failure is likeliest."
    return [
        Table("Assessment", ["Figure", "Value"], rows, note),
        Table("Design point", ["Variable", "Value"], _design_point(given, prior), meaning, csv="design_point"),
    ]


def _limit_states(given: Data, governing: str) -> list[str]:
    """Those that must fail together are joined by "and"."""
    return [governing] if governing in given["structure"]["limit_states"] else governing.split(" and ")


def _pf(prior: Data) -> tuple[float, float]:
    return prior["pf"], prior["pf"] * (prior["cov"] or 0)


def _design_point(given: Data, prior: Data) -> list[list[str]]:
    point = prior.get("design_point") or {}
    return [[name, with_unit(number(value), unit_of(given["structure"], name))] for name, value in point.items()]
