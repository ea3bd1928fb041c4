"""The structure that an action plan starts from: its pf and the period of that, what governs, and its rating."""

from spanplan.core.structure.action_plan.result import PlanResult
from spanplan.reports.blocks import Block, Data, Table
from spanplan.reports.common.assessment import RATING_NOTE, period_of, rating_of
from spanplan.reports.common.units import unit_of, with_unit
from spanplan.reports.rounding import listing, number, pf_and_beta, quoted

_IN_A_SENTENCE = 4  # values of a design point; with more, they are left to the table


def assessment_sentences(given: Data, result: PlanResult) -> list[str]:
    """The present pf against the admissible one, the governing limit state and any rating factor, for the answer."""
    prior = result.prior
    side = "above" if prior.pf > result.admissible_pf else "within"
    sentences = [
        f"The failure probability is now {_pf(result)} {period_of(given, prior.reference_period)}, {side} the "
        f"admissible {pf_and_beta(result.admissible_pf, result.target_beta)}."
    ]
    if (governing := prior.governing_limit_state) is not None:
        values = [f"{name} = {value}" for name, value in _design_point(given, result)]
        point = f", with its design point at {listing(values)}" if 0 < len(values) <= _IN_A_SENTENCE else ""
        names = listing([quoted(name) for name in _limit_states(given, governing)])
        subject = f"limit state {names} governs" if names == quoted(governing) else f"joint failure of {names} governs"
        sentences.append(f"The {subject}{point}.")
    if prior.rating_factor is not None:
        factor = rating_of(prior.rating_factor, prior.rating_factor_std_error)
        sentences.append(f"The rating factor on {prior.rated_load} is {factor}.")
    return sentences


def assessment_blocks(given: Data, result: PlanResult) -> list[Block]:
    """The same as a table, and the design point as another."""
    prior = result.prior
    rows = [
        ["Failure probability", _pf(result)],
        ["Admissible", pf_and_beta(result.admissible_pf, result.target_beta)],
        ["Period of every pf", period_of(given, prior.reference_period).removeprefix("for ")],
    ]
    if prior.age is not None:
        rows.append(["Age in years", number(prior.age)])
    rows += [[f"Age of {quoted(name)} in years", number(age)] for name, age in (prior.ages or {}).items()]
    if prior.governing_limit_state is not None:
        rows.append(["Governing limit state", prior.governing_limit_state])
    note = ""
    if prior.rating_factor is not None:
        factor = rating_of(prior.rating_factor, prior.rating_factor_std_error)
        rows.append([f"Rating factor on {prior.rated_load}", factor])
        note = RATING_NOTE
    meaning = "The likeliest values at which the governing limit state fails, given any observations."
    if (prior.reference_period or 1) > 1 and prior.design_point_year is not None:
        meaning += f" They are for year {prior.design_point_year + 1} of the period, when failure is likeliest."
    return [
        Table("Assessment", ["Figure", "Value"], rows, note),
        Table("Design point", ["Variable", "Value"], _design_point(given, result), meaning, csv="design_point"),
    ]


def _limit_states(given: Data, governing: str) -> list[str]:
    """Those that must fail together are joined by "and"."""
    return [governing] if governing in given["structure"]["limit_states"] else governing.split(" and ")


def _pf(result: PlanResult) -> str:
    prior = result.prior
    return pf_and_beta(prior.pf, prior.beta, prior.pf * (prior.cov or 0))


def _design_point(given: Data, result: PlanResult) -> list[list[str]]:
    point = result.prior.design_point or {}
    return [[name, with_unit(number(value), unit_of(given["structure"], name))] for name, value in point.items()]
