"""The works that one programme's fixed list adds to another's, drops from it, or moves."""

from collections import defaultdict
from collections.abc import Iterator
from math import isclose

from spanplan.comparison_resources import ListedWork, WorkChange, WorkChanges
from spanplan.core.stock.portfolio.items import INSPECTION
from spanplan.core.stock.portfolio.result import ProgrammeWork
from spanplan.reports.comparison.programmes import Pair
from spanplan.reports.portfolio.terms import fixed_list

_ByYear = dict[int, ProgrammeWork]
_Match = tuple[str, ProgrammeWork | None, ProgrammeWork | None]
"""A field of `WorkChanges`, with A's line and B's."""


def work_changes(pair: Pair) -> WorkChanges:
    """The works that were added, dropped, moved or repriced. Each list is by year, and then the dearest first."""
    lines = defaultdict[tuple[str, str], tuple[_ByYear, _ByYear]](lambda: ({}, {}))
    for each in fixed_list(pair.a.result):
        lines[pair.bridges.get(each.bridge, each.bridge), each.work][0][each.year + pair.starts[0]] = each
    for each in fixed_list(pair.b.result):
        lines[each.bridge, each.work][1][each.year + pair.starts[1]] = each
    found: dict[str, list[WorkChange]] = {name: [] for name in WorkChanges.model_fields}
    for (bridge, work), (in_a, in_b) in lines.items():
        for outcome, a, b in _matches(pair, in_a, in_b):
            found[outcome].append(_change(pair, bridge, work, a, b))
    unchanged = len(found.pop("unchanged"))
    return WorkChanges(**{name: sorted(own, key=_order) for name, own in found.items()}, unchanged=unchanged)


def _matches(pair: Pair, in_a: _ByYear, in_b: _ByYear) -> Iterator[_Match]:
    """Of one work on one bridge, which may come several times. Equal years pair first, then the rest in turn."""
    for year in sorted(in_a.keys() & in_b.keys()):
        yield "unchanged" if isclose(in_a[year].cost, in_b[year].cost) else "repriced", in_a[year], in_b[year]
    shared, still_due = pair.listed_by_both, _is_still_due(pair, in_a)
    only_a, only_b = sorted(in_a.keys() - in_b.keys()), sorted(in_b.keys() - in_a.keys())
    movable = ([year for year in own if year >= shared.start or still_due] for own in (only_a, only_b))
    for from_year, to_year in list(zip(*movable, strict=False)):
        only_a.remove(from_year)
        only_b.remove(to_year)
        yield "moved", in_a[from_year], in_b[to_year]
    yield from ((_unmatched(year, shared, "dropped"), in_a[year], None) for year in only_a)
    yield from ((_unmatched(year, shared, "added"), None, in_b[year]) for year in only_b)


def _is_still_due(pair: Pair, in_a: _ByYear) -> bool:
    """Whether a past year's work that is listed again has slipped. New ratings may mean that it was done."""
    line = next(iter(in_a.values()), None)
    if line is None or line.work == INSPECTION or line.bridge not in pair.bridges:
        return False
    return pair.a.result.bridges[line.bridge].ratings == pair.b.result.bridges[pair.bridges[line.bridge]].ratings


def _unmatched(year: int, shared: range, otherwise: str) -> str:
    if year < shared.start:
        return "passed"
    return "beyond" if year >= shared.stop else otherwise


def _change(pair: Pair, bridge: str, work: str, a: ProgrammeWork | None, b: ProgrammeWork | None) -> WorkChange:
    in_b = pair.b.result.bridges.get(bridge)
    if b is not None:
        reason = b.reason
    elif in_b is None:
        reason = "The bridge is not among B's."
    else:
        reason = in_b.why.reason if in_b.why else ""
    name = (in_b or pair.a.result.bridges[bridge]).name
    return WorkChange(bridge=bridge, name=name, work=work, a=_listed(a), b=_listed(b), reason=reason)


def _listed(line: ProgrammeWork | None) -> ListedWork | None:
    if line is None:
        return None
    return ListedWork(year=line.year, calendar_year=line.calendar_year, cost=line.cost, funds=line.funds)


def _order(change: WorkChange) -> tuple[int, float]:
    line = change.b or change.a
    assert line is not None
    return line.year, -line.cost
