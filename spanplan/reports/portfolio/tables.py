"""The rows of a `portfolio` job's CSV tables. New columns go last, so that released ones keep their place."""

from spanplan.core.stock.portfolio.result import Alternative, BridgeOutlook, PortfolioResult, ProgrammeWork
from spanplan.reports.common.rows import Records, Row
from spanplan.reports.portfolio.terms import (
    calendar_year,
    first_works,
    listed_inspections,
    listed_works,
    works_now,
    year_name,
)


def records(result: PortfolioResult) -> Records:
    """The rows of every table. `works` and `programme` leave out the inspections, which have a table of their own."""
    others = _other_policies(result)
    tests = result.information.tests if result.information else []
    return {
        "works": [_of_a_bridge(result, work.bridge, work.model_dump(exclude={"year"})) for work in works_now(result)],
        "programme": [
            _of_a_bridge(result, work.bridge, work.model_dump() | {"funds": _payments(result, work)})
            for work in listed_works(result)
        ],
        "funds": _funds(result),
        "targets": _targets(result),
        "inspections": _inspections(result),
        "tests": [
            _of_a_bridge(result, test.bridge, test.model_dump() | {"calendar_year": calendar_year(result, test.year)})
            | {"chance_of": "The test's best outcome"}
            for test in tests
        ],
        "bridges": [row | {"chance_of": _chance_of(result, name)} for name, row in bridge_records(result).items()],
        "years": [year.model_dump() for year in result.years],
        "policies": _policies(result, others),
        "policy_years": [{"policy": name} | year.model_dump() for name in others for year in others[name].years],
        "budget_curve": [point.model_dump() for point in result.budget_curve],
        "deterioration": [
            {"component": component, "rating": int(rating), "mean_years": years}
            | {"std_error": (figures.std_error or {}).get(rating), "source": figures.source}
            for component, figures in result.deterioration.items()
            for rating, years in figures.mean_years.items()
        ],
        "problems": [problem.model_dump() for problem in result.inventory.problems],
    }


def bridge_records(result: PortfolioResult) -> dict[str, Row]:
    """By id, each bridge's row for the CSV table and the GeoJSON file. It is flat, but for `ratings`."""
    works = first_works(result)
    rows = {}
    for name, bridge in result.bridges.items():
        why, listed, inspection = bridge.why, works.get(name), bridge.next_inspection
        row: Row = {
            "bridge": name,
            "name": bridge.name,
            "longitude": bridge.longitude,
            "latitude": bridge.latitude,
            "area": bridge.area,
            "condition": bridge.condition,
            "ratings": bridge.ratings,
            "work": bridge.work,
            "year": bridge.year,
            "chance": bridge.chance,
            "work_chance": bridge.work_chance,
            **_particulars(bridge),
            "why_status": why and why.status,
            "why_work": why and why.work,
            "why_cost": why and why.cost,
            "why_rank": why and why.rank,
            "why_reason": why and why.reason,
            "programme_year": listed and listed.year,
            "programme_calendar_year": listed and listed.calendar_year,
        }
        if inspection:
            row |= {"next_inspection_year": inspection.year, "next_inspection_due": inspection.due}
        rows[name] = row
    return rows


def _chance_of(result: PortfolioResult, name: str) -> str:
    """What the columns `chance` and `work_chance` of a bridge are the chances of."""
    bridge = result.bridges[name]
    if bridge.work is None or bridge.year is None:
        return "No work up to the horizon"
    return f"Its next work being '{bridge.work}' in {year_name(result, bridge.year)}; work_chance is for any year"


def _particulars(bridge: BridgeOutlook) -> Row:
    return {
        "owner": bridge.owner,
        "district": bridge.district,
        "route": bridge.route,
        "traffic": bridge.traffic,
        "posting": bridge.posting,
    }


def _of_a_bridge(result: PortfolioResult, name: str, fields: Row) -> Row:
    bridge = result.bridges[name]
    return {"bridge": name, "name": bridge.name} | fields | _particulars(bridge)


def _payments(result: PortfolioResult, work: ProgrammeWork | None) -> dict[str, float | None]:
    return {fund.id: work.funds.get(fund.id, 0.0) if work else None for fund in result.funds}


def _funds(result: PortfolioResult) -> list[Row]:
    return [
        {
            "fund": fund.id,
            "year": year,
            "calendar_year": calendar_year(result, year),
            "available": available,
            "spent": fund.spent[year],
            "carried": fund.carried[year],
            "unspent": fund.unspent[year],
            "programmed": fund.programmed[year],
            "reason": fund.reason,
        }
        for fund in result.funds
        for year, available in enumerate(fund.available)
    ]


def _targets(result: PortfolioResult) -> list[Row]:
    return [
        {
            "target": target.id,
            "condition": target.condition,
            "limit": target.limit,
            "year": year,
            "calendar_year": calendar_year(result, year),
            "applies": year >= target.from_year,
            "share": share,
            "std_error": target.std_errors[year],
            "chance": target.chances[year],
            "met": target.met,
            "reason": target.reason,
            "chance_of": "The real share being within the limit in this year",
        }
        for target in result.targets
        for year, share in enumerate(target.shares)
    ]


def _inspections(result: PortfolioResult) -> list[Row]:
    """Each bridge's next visit, and any other inspection of the fixed list. Only those of the list have a cost."""
    listed: dict[str, dict[int | None, ProgrammeWork]] = {}
    for each in listed_inspections(result):
        listed.setdefault(each.bridge, {})[each.year] = each
    by_year: dict[int, list[Row]] = {}
    for name, bridge in result.bridges.items():
        if (visit := bridge.next_inspection) is None:
            continue
        own = listed.get(name, {})
        for year in dict.fromkeys([visit.year, *own]):
            paid = own.get(year)
            fields: Row = {
                "year": year,
                "calendar_year": calendar_year(result, year),
                "due": visit.due if year == visit.year else None,
                "in_programme": paid is not None,
                "cost": paid and paid.cost,
                "funds": _payments(result, paid),
                "reason": paid.reason if paid else visit.reason,
            }
            place = len(result.years) if year is None else year
            by_year.setdefault(place, []).append(_of_a_bridge(result, name, fields))
    return [row for year in sorted(by_year) for row in by_year[year]]


def _other_policies(result: PortfolioResult) -> dict[str, Alternative]:
    others = {"worst_first": result.worst_first, "benefit_cost": result.benefit_cost, "do_nothing": result.do_nothing}
    if information := result.information:
        if information.fixed_interval:
            others["fixed_interval"] = information.fixed_interval
        others["no_information"] = information.no_information
    return others


def _policies(result: PortfolioResult, others: dict[str, Alternative]) -> list[Row]:
    objective = result.objective
    ours: Row = {
        "policy": "programme",
        "expected_cost": result.expected_cost,
        "std_error": result.std_error,
        "lower_bound": result.lower_bound,
        "gap": result.gap,
        "saving": None,
        "saving_std_error": None,
        "objective": objective and objective.value,
        "objective_bound": objective and objective.bound,
        "objective_gap": objective and objective.gap,
        "objective_do_nothing": objective and objective.do_nothing,
    }
    return [ours, *({"policy": name} | other.model_dump(exclude={"years"}) for name, other in others.items())]
