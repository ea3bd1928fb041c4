"""The inspections and tests that the funds buy, and what their information is worth."""

from collections import Counter

from spanplan.core.stock.portfolio.result import Alternative, NextInspection, PortfolioResult, WorthwhileTest
from spanplan.reports.blocks import Block, Table
from spanplan.reports.portfolio.gains import comparison, is_clear, saving_over
from spanplan.reports.portfolio.terms import (
    bridge_name,
    horizon,
    is_for_condition,
    listed_inspections,
    works_now,
    year_number,
)
from spanplan.reports.rounding import ABSENT, MoneyScale, amount, chance, count, estimate

_MOST_INSPECTIONS = 25
_MOST_TESTS = 25
_WHOLE = MoneyScale()


def worth(result: PortfolioResult) -> list[str]:
    """A sentence on what the inspections and tests gain over the policy with least information, if there are any."""
    if result.information is None:
        return []
    name, other = list(_with_less(result).items())[-1]
    saving, error = saving_over(result, other)
    if not is_clear(saving, error):
        effect = "makes no clear difference"
    elif is_for_condition(result):
        size = estimate(100 * abs(saving), 100 * error)
        effect = f"{'lowers' if saving > 0 else 'raises'} the weighted share of poor and fair area by {size} points"
    else:
        effect = f"{'saves' if saving > 0 else 'loses'} {amount(abs(saving), error)}"
    text = f"Against the same funds with {name}, the programme {effect}."
    if tests := result.information.tests:
        text = f"Its works include {count(len(tests), 'test')} for {amount(sum(test.cost for test in tests))}. {text}"
    return [text]


def blocks(result: PortfolioResult) -> list[Block]:
    """What the information is worth, the tests that are bought, and the schedule of inspections."""
    found: list[Block] = []
    if result.information:
        columns, rows = comparison(result, {name.capitalize(): other for name, other in _with_less(result).items()})
        note = (
            "Each has the same funds and futures, and spends as well as it can with what it knows. The others are "
            "solved more roughly, so a small difference may come from that."
        )
        found += [*worth(result), Table("What the information is worth", columns, rows, note, marked=[0])]
        found.append(_tests(result, result.information.tests))
    inspections = {name: each.next_inspection for name, each in result.bridges.items() if each.next_inspection}
    if inspections:
        found += [_by_year(result, inspections), _schedule(result, inspections)]
    return found


def _with_less(result: PortfolioResult) -> dict[str, Alternative]:
    """The policies with less information, and last the one with least."""
    if result.information is None:
        return {}
    fixed, least = result.information.fixed_interval, result.information.no_information
    if fixed is None:
        return {"no tests": least}
    policies = {"inspections every two years": fixed}
    if least != fixed:
        policies["no tests, and inspections every two years"] = least
    return policies


def _tests(result: PortfolioResult, tests: list[WorthwhileTest]) -> Table:
    rows = [
        [
            bridge_name(result, test.bridge),
            test.work,
            str(year_number(result, test.year)),
            _WHOLE.cell(test.cost),
            chance(test.chance),
            test.spares or ABSENT,
            _WHOLE.cell(test.spared_cost),
        ]
        for test in tests
    ]
    columns = ["Bridge", "Test", "Year", _WHOLE.heading("Cost"), "Chance", "May spare", _WHOLE.heading("Which costs")]
    note = "The chance is that of the test's best outcome. It then spares the cheapest certain work that does as much."
    return Table("The tests worth making", columns, rows, note, csv="tests", most=_MOST_TESTS)


def _by_year(result: PortfolioResult, inspections: dict[str, NextInspection]) -> Table:
    due = Counter(each.due for each in inspections.values())
    seen = Counter(each.year for each in inspections.values())
    listed = Counter(each.year for each in listed_inspections(result))
    years = result.years[: min(max(due) + 1, horizon(result))]
    scale = MoneyScale.suiting(max(year.inspection_spending for year in years))
    rows = [
        [
            str(year_number(result, year.year)),
            f"{due[year.year]:,}",
            f"{seen[year.year]:,}",
            f"{listed[year.year]:,}" if listed[year.year] else "",
            scale.cell(year.inspection_spending),
        ]
        for year in years
    ]
    columns = ["Year", "Next due", "Next seen", "Inspections in the list", scale.heading("Expected spending")]
    note = (
        "The counts are of each bridge's next visit alone, by an inspection or by a work, which shows the ratings too. "
        "The spending is on all of that year's inspections. The fixed list has this year's, and room for the rest."
    )
    return Table("Inspections by year", columns, rows, note)


def _schedule(result: PortfolioResult, inspections: dict[str, NextInspection]) -> Table:
    worked_on = {work.bridge for work in works_now(result)}

    def order(name: str) -> tuple[int, bool, bool, float]:
        inspection, bridge = inspections[name], result.bridges[name]
        year = horizon(result) if inspection.year is None else inspection.year
        return year, name in worked_on, bridge.condition != "poor", -bridge.area

    rows = []
    for name in sorted(inspections, key=order):
        inspection = inspections[name]
        year = ABSENT if inspection.year is None else str(year_number(result, inspection.year))
        due = str(year_number(result, inspection.due))
        rows.append([bridge_name(result, name), result.bridges[name].condition, year, due, inspection.reason])
    title = "The inspection schedule: the soonest first"
    note = "A later year is the median over the futures. The appendix gives every bridge's year."
    columns = ["Bridge", "Last rated", "Year", "Due by", "Reason"]
    return Table(title, columns, rows, note, csv="inspections", most=_MOST_INSPECTIONS, prose=True)
