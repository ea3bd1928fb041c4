"""The report of a `reliability` job."""

from spanplan.core.common.schema import beta_of, pf_of
from spanplan.core.structure.reliability.result import DesignPoint, FailureFigures, ReliabilityResult
from spanplan.reports.blocks import Block, Data, Section, Table, by_column
from spanplan.reports.common.assessment import RATING_NOTE, period_of, rating_of
from spanplan.reports.common.charts import MOST_BARS, largest, share_chart
from spanplan.reports.common.rows import KeyFigures, Records, named, row_of
from spanplan.reports.common.units import unit_of, with_unit
from spanplan.reports.rounding import ABSENT, UP, chance, index, number, percent, pf_and_beta, probability, quoted

KEY_FIGURES: KeyFigures[ReliabilityResult] = {
    "pf": lambda result: result.pf,
    "beta": lambda result: result.beta,
    "pf_std_error": lambda result: result.std_error,
    "rating_factor": lambda result: result.rating_factor,
}
_APPROXIMATIONS = ("form", "sorm")


def answer(given: Data, result: ReliabilityResult) -> list[str]:
    """The failure probability, any rating factor, and the limit state and the variable that matter most."""
    pf = result.pf
    if pf in (0, 1):
        found = "No failure" if pf == 0 else "No survival"
        return [f"{found} was found, so the failure probability is given as {pf:.0f}.", *_rating(given, result)]
    odds = f", or about 1 in {number(float(f'{1 / pf:.2g}'), 2)}" if 1e-12 < pf < 0.1 else ""
    period = period_of(given, result.reference_period)
    sentences = [f"The failure probability is {pf_and_beta(pf, result.beta, result.std_error)}{odds}, {period}."]
    sentences += _rating(given, result)
    if given.get("method") in _APPROXIMATIONS:
        sentences.append(f"This is the {given['method'].upper()} approximation, which has no error bar.")
    if not result.converged:
        sentences.append("The method did not meet its own criterion.")
    if len(result.limit_states) > 1:
        name, worst = max(result.limit_states.items(), key=lambda item: item[1].pf)
        alone = probability(worst.pf, worst.std_error)
        sentences.append(f"The likeliest limit state to fail is {quoted(name)}, at {alone}.")
    for name, share in largest(result.importance_factors, 1).items():
        sentences.append(f"The leading variable is {quoted(name)}, with {chance(share)} of the importance.")
    return sentences


def sections(given: Data, result: ReliabilityResult) -> list[Section]:
    """The importance factors, each limit state's probability, and the design points."""
    states = sorted(result.limit_states.items(), key=lambda item: -item[1].pf)
    probabilities = Table(
        "Failure probabilities",
        ["Limit state", "pf", "beta", "Samples", "Converged"],
        [_probability_row("The system", result), *(_probability_row(name, each) for name, each in states)],
        RATING_NOTE if result.rating_factor is not None else "",
        marked=[0],
        csv="limit_states",
        brief=True,
    )
    return [
        Section("What drives failure", _importance(given, result)),
        Section("The system and its limit states", [probabilities, _missed(result), _design_points(given, result)]),
    ]


def records(result: ReliabilityResult) -> Records:
    """The CSV tables. In `importance` an empty name stands for the system, since no limit state can have it."""
    nested = ("design_points", "importance_factors")
    elsewhere = ("limit_states", "learning", "warnings", "pf_interval", "surrogates", "surrogate_checks")
    return {
        "system": [row_of(result, *nested, *elsewhere)],
        "limit_states": named("limit_state", result.limit_states, *nested),
        "importance": [
            {"limit_state": name, "variable": variable, "importance_factor": share}
            for name, part in {"": result, **result.limit_states}.items()
            for variable, share in part.importance_factors.items()
        ],
        "design_points": [
            {"point": place, "cut_set": point.cut_set, "beta": point.beta, "variable": name, "value": value}
            | {"importance_factor": point.importance_factors.get(name)}
            for place, point in enumerate(result.design_points, 1)
            for name, value in point.values.items()
        ],
    }


def _rating(given: Data, result: ReliabilityResult) -> list[str]:
    if result.rating_factor is None:
        return []
    limit = given.get("admissible_pf") or pf_of(given["target_beta"])
    side = "above" if result.pf > limit else "within"
    factor = rating_of(result.rating_factor, result.rating_factor_std_error)
    return [
        f"That is {side} the admissible {pf_and_beta(limit, beta_of(limit))}.",
        f"The rating factor on {quoted(given['rated_load'])} is {factor}.",
    ]


def _probability_row(name: str, figures: FailureFigures) -> list[str]:
    pf, error = figures.pf, figures.std_error
    samples = f"{figures.samples:,}" if figures.samples else ABSENT
    return [name, probability(pf, error), index(figures.beta, pf, error), samples, "yes" if figures.converged else "NO"]


def _missed(result: ReliabilityResult) -> str:
    if result.missed_pf_bound is None:
        return ""
    most = number(result.missed_pf_bound, 1, UP, least=-2)
    return (
        "No search can prove that it has found every way to fail. With 95% confidence, any that this one missed would "
        f"add less than {most} to pf. That is a limit of the check, not an estimate."
    )


def _importance(given: Data, result: ReliabilityResult) -> list[Block]:
    factors = result.importance_factors
    if not any(factors.values()):
        return ["There are no importance factors, since no boundary between failure and survival was found."]
    ranked, shares = largest(factors, len(factors)), largest(factors)
    rest = list(ranked.values())[MOST_BARS:]
    others = f"The other {len(rest)} variables share {percent(sum(rest))}." if rest else ""
    note = f"Learning more about a variable with a large share changes pf most. {others}"
    cells = {"Variable": list(ranked), "Importance": [chance(share) for share in ranked.values()]}
    if result.design_points and result.design_points[0].values:
        cells["Value at the nearest design point"] = [_value(given, result.design_points[0], name) for name in ranked]
    table = Table("Variables", *by_column(cells), csv="importance", brief=True)
    return [share_chart("Importance factors", shares, "Share in the failure", note), table]


def _design_points(given: Data, result: ReliabilityResult) -> Table:
    rows = []
    for point in result.design_points:
        leading = [f"{name} = {_value(given, point, name)}" for name in largest(point.importance_factors, 4)]
        rows.append([" and ".join(point.cut_set), index(point.beta), ", ".join(leading)])
    note = "A design point is the likeliest point of one failure region."
    if rows and result.reference_period > 1:
        year = result.design_points[0].year
        note += f" These are for t = {year}, the year that is likeliest to fail, and beta is that one year's."
    return Table("Design points", ["Fails", "beta", "Leading variables"], rows, note, csv="design_points", most=12)


def _value(given: Data, point: DesignPoint, name: str) -> str:
    if name not in point.values:
        return ABSENT
    return with_unit(number(point.values[name]), unit_of(given.get("structure"), name))
