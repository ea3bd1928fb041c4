"""Whether each target is met, how surely, and if not, why."""

from spanplan.core.stock.portfolio.result import PortfolioResult, TargetFigures
from spanplan.reports.blocks import Block, Table, spread_over
from spanplan.reports.portfolio import plots
from spanplan.reports.portfolio.terms import MOST_YEARS, year_name, year_number
from spanplan.reports.rounding import chance, number, percent, quoted

_SIDE_BY_SIDE = 3  # targets in a table by year


def verdicts(result: PortfolioResult) -> list[str]:
    """A sentence on each target. Those that are missed come first."""
    return [_verdict(result, target) for target in sorted(result.targets, key=lambda target: target.met)]


def blocks(result: PortfolioResult) -> list[Block]:
    """A summary of the targets, and their shares and chances by year. Nothing if there are no targets."""
    targets = result.targets
    if not targets:
        return []
    groups = [targets[at : at + _SIDE_BY_SIDE] for at in range(0, len(targets), _SIDE_BY_SIDE)]
    return [_summary(result), plots.targets(result), *(_by_year(result, group) for group in groups)]


def _limit(target: TargetFigures) -> str:
    return f"{'at most' if target.condition == 'poor' else 'at least'} {number(100 * target.limit)}% {target.condition}"


def _least_sure_year(target: TargetFigures) -> int:
    return min(range(target.from_year, len(target.chances)), key=target.chances.__getitem__)


def _verdict(result: PortfolioResult, target: TargetFigures) -> str:
    subject = f"The target {quoted(target.id)}, {_limit(target)} from {year_name(result, target.from_year)},"
    if not target.met:
        return f"{subject} is not met. {target.reason}"
    year = _least_sure_year(target)
    if target.chances[year] == 1:
        return f"{subject} is met in all {result.futures:,} simulated futures."
    return (
        f"{subject} is met on average. The chance that the real share complies is lowest in "
        f"{year_name(result, year)}, at {chance(target.chances[year])}."
    )


def _summary(result: PortfolioResult) -> Table:
    rows = []
    for target in result.targets:
        held = target.shares[target.from_year :]
        rows.append(
            [
                target.id,
                f"{target.bridges:,}",
                _limit(target),
                str(year_number(result, target.from_year)),
                percent(target.shares[0]),
                percent(max(held) if target.condition == "poor" else min(held)),
                chance(target.chances[_least_sure_year(target)]),
                "met" if target.met else "not met",
            ]
        )
    columns = ["Target", "Bridges", "Deck area", "From year", "Now", "Worst from then", "Lowest chance", "Verdict"]
    note = (
        "A target is met if the expected share complies in each of its years. The real share scatters about that, so "
        "a target that is only just met holds in about half of the futures. For a safer margin, ask for a stricter one."
        " The lowest chance is the share of futures that comply, in the year when fewest do."
    )
    missed = [at for at, target in enumerate(result.targets) if not target.met]
    return Table("The targets", columns, rows, note, missed)


def _by_year(result: PortfolioResult, targets: list[TargetFigures]) -> Table:
    columns, rows = ["Year"], []
    for target in targets:
        columns += [f"{target.id}: {target.condition} share", "Chance of complying"]
    for year in spread_over(range(len(result.years)), MOST_YEARS):
        row = [str(year_number(result, year))]
        for target in targets:
            row.append(percent(target.shares[year], target.std_errors[year]))
            row.append(chance(target.chances[year]) if year >= target.from_year else "")
        rows.append(row)
    note = (
        "The chance of complying is the share of the simulated futures in which that year's share is within the limit."
    )
    return Table("The targets by year", columns, rows, note, csv="targets")
