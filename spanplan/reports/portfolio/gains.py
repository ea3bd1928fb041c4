"""What the programme gains over the usual rankings and over doing nothing, and how near it is to the best."""

from spanplan.core.stock.portfolio.result import Alternative, ObjectiveFigures, PortfolioResult
from spanplan.reports.blocks import Block, Data, Table
from spanplan.reports.portfolio.terms import (
    OURS,
    horizon,
    is_for_condition,
    mean_poor_share,
    poor_share,
    rankings,
    year_name,
    years_name,
)
from spanplan.reports.rounding import DOWN, UP, MoneyScale, amount, estimate, listing, number, percent

_SMALLEST_GAP = 1e-4  # that is quoted
_LARGEST_GAP_ERROR = 0.25
_ROUNDING = 1e-9  # of the objective, by which equal policies may differ
_FAIR_WEIGHT = 0.1  # where the request gives none


def gains(result: PortfolioResult) -> str:
    """Sentences on how the programme compares with the usual rankings, and how near it is to the best policy."""
    if _has_no_money(result):
        text = "With no money to spend, the programme is the same as doing nothing up to the horizon."
        if is_for_condition(result):
            return text
        return f"{text} The expected cost is {amount(*_our_value(result))}."
    comparison = _in_condition(result) if is_for_condition(result) else _in_money(result)
    return f"{comparison} {_gap(result)}"


def blocks(given: Data, result: PortfolioResult) -> list[Block]:
    """The same as a table, with doing nothing and the bound."""
    note = f"The rankings have the same funds and meet the same {result.futures:,} simulated futures."
    if result.targets:
        note += " They aim at no target, so they may do better on this measure."
    if is_for_condition(result):
        weight = number(given.get("fair_weight", _FAIR_WEIGHT))
        later = "" if result.assumptions.end_loss else ", and with fading weight over the years after it"
        note += (
            f" A lower score is better. It is the poor percentage of deck area plus {weight} times the "
            f"fair, as a mean up to the horizon{later}."
        )
    else:
        note += (
            " Costs are present values of works and losses. The programme aims at the least cost, so a ranking may "
            "leave less poor area."
        )
    others = {name.capitalize(): other for name, other in rankings(result).items()}
    columns, rows = comparison(result, others)
    rows += _without_works(result)
    rows.append([f"Bound for any policy{_rivals(result)}", _bound(result), *[""] * (len(columns) - 2)])
    return [Table("Against the usual rankings", columns, rows, note, marked=[0], brief=True), _gap(result)]


def comparison(result: PortfolioResult, others: dict[str, Alternative]) -> tuple[list[str], list[list[str]]]:
    """The headings and rows that set other policies beside ours, by the request's objective."""
    if is_for_condition(result):
        measures = ["Score", "The programme gains"]
    else:
        measures = [_scale(result).heading(name) for name in ("Expected cost", "The programme saves")]
    columns = ["Policy", *measures, "Mean poor area", f"Poor area in {year_name(result, horizon(result))}"]
    rows = [[OURS, _figure(result, *_our_value(result)), "", *_shares(result)]]
    for name, other in others.items():
        if other.objective is not None and is_for_condition(result):
            value = number(100 * other.objective)
        else:
            value = _figure(result, other.expected_cost, other.std_error)
        rows.append([name, value, _figure(result, *saving_over(result, other)), *_shares(other)])
    return columns, rows


def saving_over(result: PortfolioResult, other: Alternative) -> tuple[float, float]:
    """What the programme gains on `other` in the objective, and the standard error of that.

    Earlier releases had only the least cost, and stored no `objective_saving`.
    """
    if other.objective_saving is None:
        return _without_noise(result, other.saving, other.saving_std_error)
    return _without_noise(result, other.objective_saving, other.objective_saving_std_error or 0)


def _saving_over_nothing(result: PortfolioResult, objective: ObjectiveFigures) -> tuple[float, float]:
    return _without_noise(result, objective.do_nothing - objective.value, objective.std_error)


def _has_no_money(result: PortfolioResult) -> bool:
    return not any(year.budget or year.spending for year in result.years)


def _without_noise(result: PortfolioResult, saving: float, error: float) -> tuple[float, float]:
    """With no money all policies are one, though an earlier release's sums for them may differ a little."""
    if _has_no_money(result):
        return 0, 0
    noise = _ROUNDING * abs(_our_value(result)[0])
    return saving if abs(saving) > noise else 0, error if error > noise else 0


def is_clear(saving: float, error: float) -> bool:
    """Whether a saving, or a loss, is more than two of its standard errors."""
    return abs(saving) > 2 * error


def _our_value(result: PortfolioResult) -> tuple[float, float]:
    objective = result.objective
    value, error = (objective.value, objective.std_error) if objective else (result.expected_cost, result.std_error)
    return value, error if error > _ROUNDING * abs(value) else 0


def _scale(result: PortfolioResult) -> MoneyScale:
    return MoneyScale.suiting(result.expected_cost)


def _figure(result: PortfolioResult, value: float, error: float) -> str:
    return estimate(100 * value, 100 * error) if is_for_condition(result) else _scale(result).estimate(value, error)


def _shares(policy: PortfolioResult | Alternative) -> list[str]:
    return [percent(mean_poor_share(policy)), poor_share(policy.years[-1])]


def _without_works(result: PortfolioResult) -> list[list[str]]:
    """The objective's own figure counts the years after the horizon as the programme does, and so is the fair one."""
    never, objective = result.do_nothing, result.objective
    if objective is None:
        cost = _figure(result, never.expected_cost, never.std_error)
        return [["Doing nothing", cost, _figure(result, *saving_over(result, never)), *_shares(never)]]
    name = "No works or inspections" if result.assumptions.inspection else "No works"
    saving = _figure(result, *_saving_over_nothing(result, objective))
    rows = [[f"{name} up to the horizon", _figure(result, objective.do_nothing, 0), saving, *_shares(never)]]
    if not is_for_condition(result) and result.assumptions.end_loss is None:
        rows.append([f"{name}, even after it", _figure(result, never.expected_cost, 0), "", "", ""])
    return rows


def _bound(result: PortfolioResult) -> str:
    if result.objective and is_for_condition(result):
        return number(100 * result.objective.bound, 4, DOWN)
    return number(result.lower_bound and result.lower_bound / _scale(result).size, 5, DOWN)


def _in_money(result: PortfolioResult) -> str:
    savings = {name: saving_over(result, other) for name, other in rankings(result).items()}
    if objective := result.objective:
        savings["doing nothing up to the horizon"] = _saving_over_nothing(result, objective)
    else:
        savings["doing nothing"] = saving_over(result, result.do_nothing)
    parts = [
        f"{amount(abs(saving), error)} {'less' if saving > 0 else 'more'} than {name}"
        for name, (saving, error) in savings.items()
        if is_clear(saving, error)
    ]
    if ties := [name for name, saving in savings.items() if not is_clear(*saving)]:
        parts.append(f"no clear difference from {' or '.join(ties)}")
    text = f"The expected cost of works and losses is {amount(*_our_value(result))}: {listing(parts)}."
    if result.targets and any(saving < 0 and is_clear(saving, error) for saving, error in savings.values()):
        text += " Those policies aim at no target."
    return text


def _in_condition(result: PortfolioResult) -> str:
    others = [f"{percent(mean_poor_share(other))} by {name}" for name, other in rankings(result).items()]
    text = (
        f"Over {years_name(result, 1, horizon(result))} the poor share averages {percent(mean_poor_share(result))}, "
        f"against {listing(others)} with the same funds."
    )
    savings = {name: saving_over(result, other) for name, other in rankings(result).items()}
    if better := [name for name, (saving, error) in savings.items() if saving < 0 and is_clear(saving, error)]:
        cause = ", since the programme also aims at the targets" if result.targets else ""
        text += f" On poor and fair area together, it does worse than {listing(better)}{cause}."
    elif any(mean_poor_share(other) < mean_poor_share(result) for other in rankings(result).values()):
        verdict = "beats both" if all(is_clear(*each) for each in savings.values()) else "is no worse than either"
        text += f" On its own score, which counts fair area too, it {verdict}."
    return text


def _gap(result: PortfolioResult) -> str:
    objective = result.objective
    if objective is None:
        return f"No policy can cost less than {amount(result.lower_bound or 0, direction=DOWN)}."
    rivals = _rivals(result)
    if objective.gap <= 0:
        return f"No policy{rivals} can do better, to within the error of sampling."
    if objective.do_nothing <= objective.bound:  # what must be done costs more than it saves: no saving has a share
        return f"No policy{rivals} can {_bound_in_words(result, objective)}."
    error = objective.std_error / (objective.do_nothing - objective.bound)
    if error > _LARGEST_GAP_ERROR:
        return "The error of sampling is too large to tell how near this policy is to the best."
    share = number(100 * max(objective.gap, _SMALLEST_GAP), 2, UP)
    text = f"The best policy{rivals} would gain at most about another {share}% of what works can save"
    return f"{text}, give or take {number(100 * error, 1, UP)}%." if error > objective.gap / 2 else f"{text}."


def _rivals(result: PortfolioResult) -> str:
    """The policies for which the bound holds."""
    if not result.targets:
        return ""
    return " that meets the targets" if all(target.met for target in result.targets) else " that ignores the targets"


def _bound_in_words(result: PortfolioResult, objective: ObjectiveFigures) -> str:
    if is_for_condition(result):
        return f"score less than {_bound(result)}, where this one scores {number(100 * objective.value)}"
    return f"cost less than {amount(objective.bound, direction=DOWN)}"
