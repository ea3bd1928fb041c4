"""Counts what a reader takes from a map and what it leaves, for the file's account and the warnings."""

from collections import Counter
from collections.abc import Mapping

from spanplan.core.common.accounts import MOST_IGNORED, FileAccount, LostRows, UsedColumn
from spanplan.core.inputs.maps.access import WayAccess
from spanplan.core.inputs.maps.road_map import Access

_MOST_NAMED = 8  # in one warning
_MOST_REASONS = 40


class FeatureCounts:
    """The ways and other features of one file, counted by what became of them."""

    def __init__(self) -> None:
        self.keys: set[str] = set()
        """The tags or properties of the roads, as the file spells them."""
        self.classes: Counter[str] = Counter()
        """Of the ways that are left out for their class."""
        self.not_roads: Counter[str] = Counter()
        self.repeats = 0
        self.passages: Counter[WayAccess] = Counter()

    def left_out(self) -> str:
        """What was not taken for a road, such as `3 with highway=service, 1 Point`."""
        return _listed(self._by_class() + self.not_roads)

    def warnings(self, barriers: Mapping[int, Access]) -> list[str]:
        """A warning for each kind of feature that was left out, closed or restricted. `barriers` are by node."""
        warnings = []
        if self.not_roads:
            warnings.append(f"These features of the map are not roads, and are left out: {_listed(self.not_roads)}.")
        if self.classes:
            warnings.append(
                f"Ways that are left out for their class: {self.classes.total():,} ({_listed(self._by_class())}). To "
                'drive on some, name them in network.road_classes, as in ["default", "service"].'
            )
        if closed := self._causes(Access.CLOSED):
            warnings.append(f"Ways that are closed to cars, and are no route: {closed.total():,} ({_listed(closed)}).")
        if private := self._causes(Access.PRIVATE):
            warnings.append(
                f"Ways that are private or for local access only: {private.total():,} ({_listed(private)}). They reach "
                "a place, but are no through route and no detour."
            )
        if stops := Counter(barriers.values()):
            warnings.append(
                f"Barriers on the roads that stop cars: {stops[Access.CLOSED]:,}. Private gates, which are passed only "
                f"to reach a place: {stops[Access.PRIVATE]:,}."
            )
        unknown: Counter[str] = Counter()
        for passage, count in self.passages.items():
            unknown.update({f"with {tag}": count for tag in passage.unknown})
        if unknown:
            warnings.append(
                f"Ways have values that are unclear, and are driven as if they had none: {_listed(unknown)}. Give "
                "oneway as yes, no or -1, and access as yes, private or no."
            )
        return warnings

    def account(self, form: str, meanings: Mapping[str, str]) -> FileAccount:
        """The result's account of the file, whose format is `form`. `meanings` says what each used key was read as."""
        closed = self._causes(Access.CLOSED)
        lost = Counter({f"a class that is not driven: highway={name}": count for name, count in self.classes.items()})
        lost.update({f"closed to cars {cause}": count for cause, count in closed.items()})
        lost.update({f"not a road: {what}": count for what, count in self.not_roads.items()})
        if self.repeats:
            lost["repeats another way, in either direction"] = self.repeats
        reasons = lost.most_common(_MOST_REASONS)
        if others := lost.total() - sum(count for _, count in reasons):
            reasons.append(("rarer reasons", others))
        return FileAccount(
            format=form,
            columns_used=[UsedColumn(header=key, read_as=meanings[key]) for key in sorted(self.keys & meanings.keys())],
            columns_ignored=sorted(self.keys - meanings.keys())[:MOST_IGNORED],
            rows_kept=self.passages.total() - closed.total(),
            rows_lost=[LostRows(reason=reason, rows=count) for reason, count in reasons],
        )

    def _by_class(self) -> Counter[str]:
        return Counter({f"with highway={name}": count for name, count in self.classes.items()})

    def _causes(self, access: Access) -> Counter[str]:
        causes: Counter[str] = Counter()
        for passage, count in self.passages.items():
            if passage.access == access:
                causes[f"with {passage.cause}"] += count
        return causes


def _listed(counts: Counter[str]) -> str:
    named = counts.most_common(_MOST_NAMED)
    parts = [f"{count:,} {what}" for what, count in named]
    if others := counts.total() - sum(count for _, count in named):
        parts.append(f"{others:,} more")
    return ", ".join(parts)
