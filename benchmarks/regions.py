"""The public inspection histories of four regions, from a folder of inventories."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Ints
from spanplan.core.common.context import Context
from spanplan.core.inputs.inventory.reading import read_stock
from spanplan.core.inputs.inventory.stock import ABSENT, History, Stock
from spanplan.core.stock.deterioration.pairs import Pairs
from spanplan.core.stock.forecast.request import ForecastInput

STATE_FILES = {
    "Delaware": {2022: "DE22.txt", 2025: "DE25.txt"},
    "District of Columbia": {2019: "DC19.txt", 2022: "DC22.txt"},
    "Alabama": {year: f"AL_first300_{year}.txt" for year in (2010, 2016, 2017, 2025)},  # 1992 has other ids
}


@dataclass(frozen=True)
class Region:
    pairs: dict[str, Pairs]
    """The successive readings of each component."""
    first: Stock
    """As its first file has it."""
    later: Ints
    """The levels of those bridges in its last file, or ABSENT: (bridges, components)."""
    years: int
    """Between the two files."""


def read_regions(folder: Path) -> dict[str, Region]:
    """The histories of Boston and of the states in `STATE_FILES`, by name, from the `folder` of inventories."""
    return {"Boston": _boston(folder)} | {name: _state(folder, files) for name, files in STATE_FILES.items()}


def boston_files(folder: Path, last_year: int) -> list[dict[str, Any]]:
    """As a request's `inventory`, from 2007."""
    files = []
    for year in range(2007, last_year + 1):
        path = f"boston/bridge_condition_{year}.csv"
        header = (folder / path).read_text(encoding="latin1").partition("\n")[0].split(",")
        endings = {"id": "BIN", "deck": "Item_+58", "traffic": "Item_+29"}
        columns = {name: next(h for h in header if re.search(f"{end}$", h)) for name, end in endings.items()}
        files.append({"path": path, "year": year, "columns": columns})
    return files


def boston_decks_in_2022(folder: Path, stock: Stock) -> Ints:
    """The level of each bridge's deck, or ABSENT. The state's ids begin with Boston's BDEPT and BIN."""
    state = _read(folder, [{"path": "MA22.txt"}])
    decks = state.levels[:, state.components.index("deck")]
    by_number = dict(zip((each[:9] for each in state.ids), decks, strict=True))
    with (folder / "boston/bridge_condition_2015.csv").open(encoding="latin1", newline="") as file:
        by_id = {
            row["BIN"].lstrip("0"): by_number.get(row["BDEPT"] + row["BIN"], ABSENT) for row in csv.DictReader(file)
        }
    return np.array([by_id.get(each.lstrip("0"), ABSENT) for each in stock.ids])


def _boston(folder: Path) -> Region:
    """The file of 2016 holds only some of the bridges, so the ids that lead on to 2022 are those of 2015."""
    files = boston_files(folder, 2016)
    first, whole, part = (_read(folder, each) for each in (files[:1], files[:-1], files[-1:]))
    past, bridges = whole.history, np.arange(len(whole.ids))
    added = {2016: _levels_of(whole, part), 2022: boston_decks_in_2022(folder, whole)[:, None]}
    bridge = np.concatenate([past.bridge, bridges, bridges])
    time = np.concatenate([past.time, *(np.full(len(bridges), past.time.max() + year - 2015) for year in added)])
    levels, order = np.concatenate([past.levels, *added.values()]), np.lexsort((time, bridge))
    history = History(bridge[order], time[order], levels[order], {})
    return Region({"deck": Pairs.successive(history, 0)}, first, boston_decks_in_2022(folder, first)[:, None], 15)


def _state(folder: Path, paths: dict[int, str]) -> Region:
    files = [{"path": path} for path in paths.values()]
    first, last, whole = (_read(folder, each) for each in (files[:1], files[-1:], files))
    pairs = {name: Pairs.successive(whole.history, index) for index, name in enumerate(whole.components)}
    return Region(pairs, first, _levels_of(first, last), max(paths) - min(paths))


def _levels_of(stock: Stock, later: Stock) -> Ints:
    """What `later` has for the bridges and components of `stock`."""
    rows = {name.lstrip("0"): row for row, name in enumerate(later.ids)}
    padded = np.pad(later.levels, (0, 1), constant_values=ABSENT)
    columns = [later.components.index(name) if name in later.components else -1 for name in stock.components]
    return padded[np.ix_([rows.get(name.lstrip("0"), -1) for name in stock.ids], columns)]


def _read(folder: Path, files: list[dict[str, Any]]) -> Stock:
    return read_stock(ForecastInput.model_validate({"inventory": files}), Context(folder=folder))
