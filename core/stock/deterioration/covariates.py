"""What may make one bridge fall faster than another: its age, traffic, material and time in its rating.

These are the x of (S3). A material has an indicator. A number z enters as ln(1 + z), held within its 1% and 99%
quantiles, centred, and divided by its standard deviation or by 0.5, whichever is larger. An unknown value is 0. The
years in a rating act on the present level alone.
"""

from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.inputs.inventory.nbi import FIRST_OWN_MATERIAL, material_of
from spanplan.core.inputs.inventory.stock import ABSENT, History, Stock
from spanplan.core.stock.deterioration.pairs import Pairs
from spanplan.core.stock.deterioration.rates import DeteriorationFigures, PowerLawFigures

IN_RATING, MATERIAL = "years_in_rating", "material"
POWER_LAWS = ("age", "traffic", IN_RATING)

_LEAST_BRIDGES = 20  # with a value, or of one material
_MOST_MATERIALS = 10
_TAIL = 0.01  # a power law is flat beyond these quantiles, so that a mistyped value does no harm
_LEAST_UNIT = 0.5  # of ln(1 + x): a covariate that hardly varies is not magnified


@dataclass(frozen=True)
class Covariate:
    """One property of the bridges, with its value at each inspection of the history."""

    name: str
    columns: Floats
    """(inspections, effects), centred, and 0 where the value is unknown."""
    law: PowerLawFigures | None = None
    """For a number, the power law that an effect of 1 stands for."""
    materials: tuple[float, ...] = ()


@dataclass(frozen=True)
class Covariates:
    """The covariates of one fit. Each has one effect, or one for each material."""

    chosen: tuple[Covariate, ...] = ()

    def design(self, pairs: Pairs) -> Floats:
        """The covariates' values at the start of the `pairs`: (2, pairs, effects).

        The first table acts on the rate of a pair's first level, and the second on those of later levels.
        """
        blocks = [np.zeros((2, len(pairs), 0))]
        for each in self.chosen:
            columns = each.columns[pairs.inspection]
            blocks.append(np.stack([columns, np.zeros_like(columns) if each.name == IN_RATING else columns]))
        return np.concatenate(blocks, axis=2)

    def present_design(self, stock: Stock, component: int) -> Floats:
        """As `design`, for the `stock`'s bridges today and the `component` of that index: (2, bridges, effects)."""
        blocks = [np.zeros((2, len(stock.ids), 0))]
        for each in self.chosen:
            values = _present_values(stock, component)[each.name][:, None]
            columns = _log_factors(each.law, values) if each.law else values == each.materials
            blocks.append(np.stack([columns, np.zeros_like(columns) if each.name == IN_RATING else columns]))
        return np.concatenate(blocks, axis=2)

    def paces(self, pairs: Pairs, effects: Floats) -> Floats:
        """Each pair's years, times its factor under these `effects` on the first level's rate and on later ones: (2,
        pairs).
        """
        return np.asarray(pairs.years * np.exp(self.design(pairs) @ effects))

    def factors(self, effects: Floats, names: dict[float, str]) -> tuple[dict[str, PowerLawFigures], dict[str, float]]:
        """The fitted effects as a request gives them: the power laws, and the factor of each material.

        `names` holds the text of the materials that have no code of their own.
        """
        laws, materials, remaining = {}, dict[str, float](), iter(effects.tolist())
        for each in self.chosen:
            if each.law:
                laws[each.name] = each.law.model_copy(update={"exponent": each.law.exponent * next(remaining)})
            materials |= {names.get(code, f"{code:.15g}"): float(np.exp(next(remaining))) for code in each.materials}
        return laws, materials


NO_COVARIATES = Covariates()


def candidates(stock: Stock, component: int, pairs: Pairs) -> list[Covariate]:
    """The covariates that are known, and vary, at the starts of the `pairs` of the `component` of that index.

    No later reading enters a pair's values.
    """
    history, found = stock.history, []
    for name, values in _values(stock, history.columns, history.time, _years_in_rating(history, component)).items():
        known = pairs[~np.isnan(values[pairs.inspection])]
        seen = values[known.inspection]
        if len(np.unique(known.bridge)) < _LEAST_BRIDGES or seen.min() == seen.max():
            continue
        if name == MATERIAL:
            codes, bridges = np.unique(seen[np.unique(known.bridge, return_index=True)[1]], return_counts=True)
            commonest = np.argsort(-bridges, kind="stable")[:_MOST_MATERIALS]
            codes = np.sort(codes[commonest[bridges[commonest] >= _LEAST_BRIDGES]])
            if len(codes):
                found.append(Covariate(name, (values[:, None] == codes).astype(float), materials=tuple(codes.tolist())))
        else:
            least, most = np.quantile(seen, [_TAIL, 1 - _TAIL])
            logs = np.log1p(seen.clip(least, most))
            exponent = 1 / max(logs.std(), _LEAST_UNIT)
            law = PowerLawFigures(exponent=exponent, reference=np.expm1(logs.mean()), least=least, most=most)
            if name == IN_RATING:
                found.append(_among_peers(law, values, history.time, _latest_years_in_rating(history, component)[1]))
            else:
                found.append(Covariate(name, _log_factors(law, values)[:, None], law))
    return found


def _among_peers(law: PowerLawFigures, years: Floats, time: Floats, present: Floats) -> Covariate:
    """The years in a rating, measured from those of the bridges read in the same year.

    A stay is seen only since the history began, so every bridge's grows with the record. Measured from one fixed
    reference, that alone would speed up the whole stock's forecast.
    """
    known, logs = ~np.isnan(years), _log_factors(law, years)
    _, year = np.unique(np.floor(time[known]), return_inverse=True)
    logs[known] -= (np.bincount(year, logs[known]) / np.bincount(year))[year]
    if len(present := present[~np.isnan(present)]):
        law = law.model_copy(update={"reference": float(np.expm1(np.log1p(present.clip(law.least, law.most)).mean()))})
    return Covariate(IN_RATING, logs[:, None], law)


def present_factors(stock: Stock, component: int, figures: DeteriorationFigures) -> tuple[Floats, list[str]]:
    """(S3) What the `figures`' factors multiply each rate of the `component` of that index by: (bridges, levels).

    It also returns the names of the factors for which no bridge has a value.
    """
    values = _present_values(stock, component)
    logs = np.zeros((len(stock.ids), stock.scale.levels))
    for name, law in figures.factors.items():
        acts = np.arange(stock.scale.levels) == stock.levels[:, [component]] if name == IN_RATING else 1
        logs += _log_factors(law, values[name])[:, None] * acts
    for material, factor in figures.material_factors.items():
        logs[values[MATERIAL] == material_code(material, stock)] += np.log(factor)
    used = [*figures.factors, MATERIAL] if figures.material_factors else list(figures.factors)
    return np.exp(logs), [name for name in used if np.isnan(values[name]).all()]


def material_code(material: str, stock: Stock) -> float:
    """The number in the `material` column for a key of `material_factors`. NaN for a text that the stock lacks."""
    for code, name in stock.materials.items():
        if name.casefold() == material.strip().casefold():
            return code
    code = float(material) if material.replace(".", "", 1).isdecimal() else material_of(material)
    return code if code < FIRST_OWN_MATERIAL or material.isdecimal() else np.nan


def _log_factors(law: PowerLawFigures, values: Floats) -> Floats:
    logs = law.exponent * (np.log1p(values.clip(law.least, law.most)) - np.log1p(law.reference))
    return np.where(np.isnan(values), 0.0, logs)


def _values(stock: Stock, columns: dict[str, Floats], time: Floats, in_rating: Floats) -> dict[str, Floats]:
    """NaN where unknown or impossible."""
    built, traffic, material = (columns.get(name, time * np.nan) for name in ("built", "traffic", MATERIAL))
    rebuilt = columns.get("reconstructed", time * np.nan)
    is_rebuilt = (rebuilt > np.nan_to_num(built)) & (rebuilt <= time)
    age = np.select([is_rebuilt, built > 0], [time - rebuilt, time - built], default=np.nan)
    values = {"age": age, "traffic": traffic, IN_RATING: in_rating, MATERIAL: material}
    possible = {name: np.where((each >= 0) & (each < 1e9), each, np.nan) for name, each in values.items()}
    return possible | {MATERIAL: np.where(np.isin(material, list(stock.materials)), material, possible[MATERIAL])}


def _present_values(stock: Stock, component: int) -> dict[str, Floats]:
    time = np.full(len(stock.ids), stock.year or np.nan)
    return _values(stock, stock.columns, time, _present_years_in_rating(stock, component))


def _present_years_in_rating(stock: Stock, component: int) -> Floats:
    bridge, latest = _latest_years_in_rating(stock.history, component)
    years, present = np.full(len(stock.ids), np.nan), bridge < len(stock.ids)
    years[bridge[present]] = latest[present]
    return years


def _latest_years_in_rating(history: History, component: int) -> tuple[Ints, Floats]:
    """Every bridge of the history, whether in the stock or not, and its years in the rating at its latest reading."""
    rated = np.flatnonzero(history.levels[:, component] != ABSENT)
    latest = rated[np.diff(history.bridge[rated], append=-1) != 0]
    return history.bridge[latest], _years_in_rating(history, component)[latest]


def _years_in_rating(history: History, component: int) -> Floats:
    """At each inspection, the years since the rating was first read. NaN at a bridge's first reading."""
    rated = np.flatnonzero(history.levels[:, component] != ABSENT)
    first = np.diff(history.bridge[rated], prepend=-1) != 0
    changed = first | (np.diff(history.levels[rated, component], prepend=0) != 0)
    time, years = history.time[rated], np.full(len(history.time), np.nan)
    years[rated] = np.where(first, np.nan, time - time[changed][np.cumsum(changed) - 1])
    return years
