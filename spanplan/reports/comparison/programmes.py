"""A programme as it is compared, and how two are laid side by side: year against year, and bridge against bridge."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from math import isclose
from typing import Self

from spanplan.core.inputs.tables.ids import key_of, other_keys, restored
from spanplan.core.stock.deterioration.rates import DeteriorationFigures
from spanplan.core.stock.portfolio.result import PortfolioResult
from spanplan.reports.blocks import Data
from spanplan.resources import UsedFile

_FIT_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Programme:
    """A `portfolio` job's result, with what is known of its request."""

    result: PortfolioResult
    request: Data | None = None
    """The whole job. A saved result comes without one."""
    files: Sequence[UsedFile] = ()
    """The uploads that the request names."""

    @property
    def first_year(self) -> int | None:
        """The calendar year of year 0, if the request gave one."""
        return self.result.years[0].calendar_year

    @property
    def objective(self) -> str:
        """The name of the objective. An earlier release had only the least cost."""
        return self.result.objective.name if self.result.objective else "least_cost"


@dataclass(frozen=True)
class Pair:
    """Its years count from the earlier programme's year 0."""

    a: Programme
    b: Programme
    starts: tuple[int, int]
    """Where A's and B's year 0 fall."""
    first_year: int | None
    """Only if both have one."""
    bridges: dict[str, str]
    """B's id for each bridge of A that B has too."""

    @classmethod
    def of(cls, a: Programme, b: Programme) -> Self:
        """Lays two programmes side by side: by calendar year if both have one, and otherwise year 0 against year 0."""
        bridges = _same_bridges(a.result.bridges, b.result.bridges)
        if a.first_year is None or b.first_year is None:
            return cls(a, b, (0, 0), None, bridges)
        first = min(a.first_year, b.first_year)
        return cls(a, b, (a.first_year - first, b.first_year - first), first, bridges)

    @property
    def sides(self) -> list[tuple[Programme, int]]:
        """A and B, each with its start."""
        return list(zip((self.a, self.b), self.starts, strict=True))

    @property
    def listed_by_both(self) -> range:
        """The years that both fixed lists cover."""
        return range(max(self.starts), min(start + each.result.programme_years for each, start in self.sides))

    @property
    def unlike_components(self) -> list[str]:
        """Those whose deterioration differs by more than a fit's rounding."""
        a, b = self.a.result.deterioration, self.b.result.deterioration
        return [name for name in a if name in b and not _is_close(_rates(a[name]), _rates(b[name]))]

    def calendar_year(self, year: int) -> int | None:
        """The calendar year of one of the pair's years, if both programmes have a first year."""
        return None if self.first_year is None else self.first_year + year

    def year_name(self, year: int) -> str:
        """For a sentence: `2029`, or `year 2`."""
        return str(self.calendar_year(year) or f"year {year}")


def _rates(figures: DeteriorationFigures) -> dict[tuple[str, ...], float]:
    """Every number that sets how fast a component falls."""
    rates: dict[tuple[str, ...], float] = {("stay", rating): years for rating, years in figures.mean_years.items()}
    rates |= {("material", code): factor for code, factor in figures.material_factors.items()}
    return rates | {("factor", name, term): value for name, law in figures.factors.items() for term, value in law}


def _is_close(a: dict[tuple[str, ...], float], b: dict[tuple[str, ...], float]) -> bool:
    return a.keys() == b.keys() and all(isclose(a[key], b[key], rel_tol=_FIT_TOLERANCE) for key in a)


def _same_bridges(in_a: Collection[str], in_b: Collection[str]) -> dict[str, str]:
    """Equal ids first. Among the rest, those that differ in padding, where only one bridge on each side fits."""
    same = {name: name for name in in_a if name in in_b}
    for keys in (_unpadded, _padded_any_way):
        taken = set(same.values())
        left_in_a = _by_key((name for name in in_a if name not in same), keys)
        left_in_b = _by_key((name for name in in_b if name not in taken), keys)
        for key, names in left_in_a.items():
            others = left_in_b.get(key, [])
            if len(names) == len(others) == 1 and names[0] not in same and others[0] not in taken:
                same[names[0]] = others[0]
                taken.add(others[0])
    return same


def _unpadded(name: str) -> list[str]:
    return [key_of(restored(name))]


def _padded_any_way(name: str) -> list[str]:
    return sorted({*_unpadded(name), *other_keys(name)})


def _by_key(names: Iterable[str], keys: Callable[[str], list[str]]) -> dict[str, list[str]]:
    found = defaultdict(list)
    for name in names:
        for key in keys(name):
            found[key].append(name)
    return found
