"""Where every bridge stands: the counts by status, the poor bridges that wait, and a line for each."""

from spanplan.core.stock.portfolio.result import BridgeOutlook, PortfolioResult, ProgrammeWork, Status
from spanplan.reports.blocks import Block, Data, Register, Table
from spanplan.reports.common.scales import rating_label
from spanplan.reports.portfolio.terms import bridge_name, first_works, year_name, year_number
from spanplan.reports.rounding import MoneyScale, chance, number, percent

_MOST_WAITING = 10
_MOST_LINES = 10_000  # about 3 MB of the page
_IDS_IN_A_LINE = 20
_WHOLE = MoneyScale()
_LIKELY = (
    "The likeliest next work comes from simulated futures that choose each year's works afresh. Its chance is the "
    "share of them in which it is the bridge's next work, in any year. It is no part of the fixed list, even if its "
    "year is."
)
_MEANINGS: dict[Status, str] = {
    "funded": "Its work starts this year",
    "planned": "Its work is in a later year of the list",
    "outranked": "Other works make better use of the money",
    "too_large": "Its work costs more than the funds can pay at once",
    "no_fund": "No fund may pay for its work",
    "excluded": "Its work is barred, or cannot start yet",
    "does_not_pay": "Its best work costs more than it avoids",
    "not_needed": "No work is called for yet",
}


def waiting(given: Data, result: PortfolioResult) -> list[Block]:
    """The bridges counted by status, and the largest poor ones that have no work in the programme."""
    return [_statuses(result), _poor_and_unlisted(given, result)]


def registers(result: PortfolioResult) -> list[Block]:
    """A line for each bridge. Past a limit, those that matter least go by id alone, so that each can still be found."""
    works = first_works(result)

    def importance(name: str) -> tuple[bool, bool, float]:
        bridge = result.bridges[name]
        return name not in works, bridge.condition != "poor", -bridge.area

    in_full = set(sorted(result.bridges, key=importance)[:_MOST_LINES])
    lines = _lines(result, [name for name in result.bridges if name in in_full], works)
    return [lines, _ids(result, [name for name in result.bridges if name not in in_full])]


def _status(bridge: BridgeOutlook) -> str:
    return bridge.why.status.replace("_", " ") if bridge.why else ""


def _statuses(result: PortfolioResult) -> Table:
    area = sum(bridge.area for bridge in result.bridges.values())
    rows = []
    for status, meaning in _MEANINGS.items():
        if own := [bridge for bridge in result.bridges.values() if bridge.why and bridge.why.status == status]:
            poor = sum(bridge.condition == "poor" for bridge in own)
            share = percent(sum(bridge.area for bridge in own) / area)
            rows.append([_status(own[0]), meaning, f"{len(own):,}", f"{poor:,}", share])
    return Table("The bridges by status", ["Status", "Means", "Bridges", "Poor today", "Share of deck area"], rows)


def _poor_and_unlisted(given: Data, result: PortfolioResult) -> Table:
    works = first_works(result)
    poor = [name for name, bridge in result.bridges.items() if bridge.condition == "poor" and name not in works]
    labels = {rating for name in poor for rating in result.bridges[name].ratings.values()}
    label_of = {rating: rating_label(given, rating) for rating in labels}
    rows = []
    for name in sorted(poor, key=lambda name: -result.bridges[name].area):
        bridge = result.bridges[name]
        ratings = ", ".join(f"{component} {label_of[rating]}" for component, rating in bridge.ratings.items())
        reason = bridge.why.reason if bridge.why else f"The bridge is poor ({ratings})."
        later = _likely_work(result, bridge) or "none"
        rows.append([bridge_name(result, name), number(bridge.area, 3), later, reason])
    columns = ["Bridge", "Deck, m²", "Likeliest next work", "Reason"]
    note = f"{_LIKELY} The programme does not decide whether a bridge may stay open."
    title = "Poor bridges with no work in the programme, the largest first"
    return Table(title, columns, rows, note, csv="bridges", most=_MOST_WAITING, prose=True)


def _likely_work(result: PortfolioResult, bridge: BridgeOutlook) -> str:
    if bridge.work is None or bridge.year is None:
        return ""
    return f"{bridge.work} ({chance(bridge.work_chance)} chance), about {year_name(result, bridge.year)}"


def _lines(result: PortfolioResult, names: list[str], works: dict[str, ProgrammeWork]) -> Register:
    cost = _WHOLE.heading("Cost")
    columns: dict[str, int | None] = {
        "Bridge": min(max(*map(len, names), 5) + 1, 17),
        "Name": 20 if any(result.bridges[name].name for name in names) else 5,
        "Today": 5,
        "Status": 9,
        "Work": 11,
        "Year": 5,
        cost: 10,
        "Rank": 6,
    }
    note = (
        "Search this page for an id or a name. A line with a year is in the programme. Any other gives the best work "
        "for the bridge as it stands, which is not funded. The rank is that of the work's benefit for its cost, among "
        f"all bridges, whichever fund may pay. {_LIKELY}"
    )
    if result.assumptions.inspection:
        columns["Next seen"] = 5
    columns["Reason"] = None
    title = "The bridges, in the order of the inventory"
    if len(names) < len(result.bridges):
        title = f"{len(names):,} of the {len(result.bridges):,} bridges: those with works, then the poor and the large"
        note += " The others follow by id alone."
    rows = [_line(result, name, works.get(name)) for name in names]
    return Register(title, columns, rows, ("Year", cost, "Rank", "Next seen"), note, csv="bridges")


def _line(result: PortfolioResult, name: str, listed: ProgrammeWork | None) -> list[str]:
    bridge = result.bridges[name]
    why = bridge.why
    line = [name, bridge.name or "", bridge.condition, _status(bridge)]
    if listed:
        line += [listed.work, str(year_number(result, listed.year)), _WHOLE.cell(listed.cost)]
        reason = listed.reason
    else:
        line += [why.work, "", _WHOLE.cell(why.cost)] if why and why.work else ["", "", ""]
        reason = why.reason if why else ""
        if likely := _likely_work(result, bridge):
            reason = f"{reason} Likeliest next: {likely}.".strip()
    line.append(f"{why.rank:,}" if why and why.rank else "")
    if inspection := bridge.next_inspection:
        line.append("" if inspection.year is None else str(year_number(result, inspection.year)))
    return [*line, reason]


def _ids(result: PortfolioResult, names: list[str]) -> Register:
    alike: dict[tuple[str, str], list[str]] = {}
    for name in names:
        alike.setdefault((result.bridges[name].condition, _status(result.bridges[name])), []).append(name)
    rows = [
        [condition, status, ", ".join(own[at : at + _IDS_IN_A_LINE])]
        for (condition, status), own in alike.items()
        for at in range(0, len(own), _IDS_IN_A_LINE)
    ]
    note = "The CSV table 'bridges' has their names, works and reasons."
    columns = {"Today": 5, "Status": 12, "Bridges": None}
    return Register(f"The other {len(names):,} bridges", columns, rows, note=note, csv="bridges")
