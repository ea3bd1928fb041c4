"""The items and codes of the US National Bridge Inventory (FHWA's Recording and Coding Guide, 1995)."""

import re
import zlib
from collections.abc import Callable
from math import nan

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints

ITEMS = {
    "state": "1",
    "district": "2",
    "county": "3",
    "record_type": "5A",
    "route": "5D",
    "crosses": "6A",
    "carries": "7",
    "id": "8",
    "latitude": "16",
    "longitude": "17",
    "detour_km": "19",
    "owner": "22",
    "off_system": "26",
    "built": "27",
    "traffic": "29",
    "approach_width": "32",
    "closed": "41",
    "posted": "41",
    "material": "43A",
    "length": "49",
    "width": "52",
    "deck": "58",
    "superstructure": "59",
    "substructure": "60",
    "culvert": "62",
    "inspected": "90",
    "nhs": "104",
    "reconstructed": "106",
    "truck_share": "109",
    "scour_critical": "113",
    "area": "CAT29",
}
NO_DETOUR_KM = 199
"""What item 19 holds for a very long detour, or none."""

RATING_WORDS = {
    "failed": 0,
    "imminent failure": 1,
    "critical": 2,
    "serious": 3,
    "poor": 4,
    "fair": 5,
    "satisfactory": 6,
    "good": 7,
    "very good": 8,
    "excellent": 9,
}
OWNERS = {
    1: "State highway agency",
    2: "County highway agency",
    3: "Town or township highway agency",
    4: "City or municipal highway agency",
    11: "State park, forest or reservation agency",
    12: "Local park, forest or reservation agency",
    21: "Other state agency",
    25: "Other local agency",
    26: "Private",
    27: "Railroad",
    31: "State toll authority",
    32: "Local toll authority",
    56: "Veterans Affairs",
    57: "General Services Administration",
    58: "Smithsonian National Zoo",
    59: "National Security Agency",
    60: "Other federal agency",
    61: "Tribal government",
    62: "Bureau of Indian Affairs",
    63: "Fish and Wildlife Service",
    64: "Forest Service",
    66: "National Park Service",
    67: "Tennessee Valley Authority",
    68: "Bureau of Land Management",
    69: "Bureau of Reclamation",
    70: "Corps of Engineers (civil)",
    71: "Corps of Engineers (military)",
    72: "Air Force",
    73: "Navy or Marines",
    74: "Army",
    75: "NASA",
    76: "Metropolitan Washington Airports",
    77: "Pentagon",
    78: "Agricultural Research Service",
    79: "Department of Energy",
    80: "Unknown",
}
# InfoBridge's words for an owner, where they do not begin with ours.
_OWNER_WORDS = {"other state": 21, "other local": 25, "other federal": 60, "tribal": 61, "fish and wildlife": 63}
_OWNER_WORDS |= {"forest service": 64, "civil": 70, "military": 71, "navy": 73, "state park": 11, "local park": 12}
MATERIALS = {
    1: "concrete",
    2: "concrete continuous",
    3: "steel",
    4: "steel continuous",
    5: "prestressed concrete",
    6: "prestressed concrete continuous",
    7: "timber",
    8: "masonry",
    9: "aluminium or iron",
    0: "other",
}
FIRST_OWN_MATERIAL = 1_000_000
"""Codes from here on stand for texts that item 43A has no code for."""
# The first word that matches decides. The code after each of 1, 3 and 5 is its continuous form.
_MATERIALS = (
    ("pre-?stress", 5),
    ("concrete", 1),
    ("steel", 3),
    ("wood|timber", 7),
    ("masonry|stone|brick", 8),
    ("alumin|iron", 9),
    ("other", 0),
)
# In the order of their FIPS codes from 1, with a gap where a code is not used.
_STATES = (
    "alabama,alaska,,arizona,arkansas,california,,colorado,connecticut,delaware,district of columbia,florida,georgia,,"
    "hawaii,idaho,illinois,indiana,iowa,kansas,kentucky,louisiana,maine,maryland,massachusetts,michigan,minnesota,"
    "mississippi,missouri,montana,nebraska,nevada,new hampshire,new jersey,new mexico,new york,north carolina,"
    "north dakota,ohio,oklahoma,oregon,pennsylvania,,rhode island,south carolina,south dakota,tennessee,texas,utah,"
    "vermont,virginia,,washington,west virginia,wisconsin,wyoming"
)
_STATE_CODES = {name: code for code, name in enumerate(_STATES.split(","), 1) if name}
_STATE_CODES |= {"american samoa": 60, "guam": 66, "puerto rico": 72, "virgin islands": 78}
_EASTERN, _SOUTHERN = ("66", "69"), ("60",)
_LEAST_STRAY_DEGREES = 1.5


def state_of(cell: str) -> str:
    """A state's two-digit FIPS code, from a cell with its code or name. A third digit is FHWA's region.

    Any other text is returned in capitals.
    """
    if code := re.fullmatch(r"([0-9]{1,2})[0-9]?(?:\.0+| ?- .*)?", cell):
        return code[1].zfill(2)
    return f"{_STATE_CODES[cell.lower()]:02}" if cell.lower() in _STATE_CODES else cell.upper()


def material_of(words: str) -> float:
    """Item 43A's code for a material in `words`. Other text gets a code of its own, which is the same in every file."""
    words = " ".join(words.casefold().split())
    code = next((code for pattern, code in _MATERIALS if re.search(rf"\b({pattern})", words)), None)
    if code is None:
        return float(FIRST_OWN_MATERIAL + zlib.crc32(words.encode(errors="replace")) % 900_000_000)
    return float(code + 1 if code in (1, 3, 5) and "continuous" in words else code)


def _owner(cell: str) -> float:
    if code := re.match(r"[0-9]{1,2}\b", cell):
        return float(code[0])
    words = cell.lower()
    named = (code for code, name in OWNERS.items() if words.startswith(name.lower()))
    return next(named, next((code for part, code in _OWNER_WORDS.items() if part in words), nan))


def _flag(codes: str, words: str) -> Callable[[str], float]:
    """Reads a code, or else the words that InfoBridge has for it. A blank is no."""

    def read(cell: str) -> float:
        if code := re.fullmatch(r"0?([0-9]{1,2}|[A-Z])(?:[.,]0+| ?- .*)?", cell.upper()):
            return float(bool(re.fullmatch(codes, code[1])))
        return float(bool(re.search(words, cell.lower())))

    return read


CODES: dict[str, Callable[[str], float]] = {
    "owner": _owner,
    "nhs": _flag("1|Y", r"^(?!.*\bno[nt]\b).*\b(nhs|national highway)|^(yes|true)$"),
    "closed": _flag("K", r"^(bridge )?closed"),
    "posted": _flag("P|R", r"^posted"),
    "scour_critical": _flag("[0-3]", r"^(?!.*\bnot\b).*\bcritical"),
    # Federal-aid highways are all but local roads and rural minor collectors (23 U.S.C. 101).
    "off_system": _flag("8|9|19", r"\blocal\b|rural.*minor collector"),
}
"""Each reads its item's cell as a number."""


def is_route_under(record_type: str) -> bool:
    """Whether item 5A says that a record is of a route under a bridge: 2 or a letter, where 1 is the route on it."""
    return bool(re.fullmatch(r"2(\.0+)?|[a-z]|.*\bunder\b.*", record_type.strip("' ").lower()))


def in_tenths_of_minutes(longitude: Floats, latitude: Floats, state: Ints) -> Bools:
    """Which rows have tenths of a minute and three zeros in the last four digits, where seconds should be.

    The arguments are those of `position`. This shows in a state's rows that end in 000: if they are written so, about
    half have 70, 80 or 90 "seconds" in a coordinate.
    """
    given = np.abs([longitude, latitude])
    round_rows = ((given % 1000 == 0) & (given > 1e6) & (given // 1e4 % 100 < 60)).all(axis=0)
    impossible = round_rows & (given % 1e4 > 6000).any(axis=0)
    rounds, impossibles = np.bincount(state, round_rows), np.bincount(state, impossible)
    return np.asarray(round_rows & ((impossibles >= 5) & (4 * impossibles >= rounds))[state])


def position(longitude: Floats, latitude: Floats, states: list[str], state: Ints) -> tuple[Floats, Floats]:
    """Each row's longitude and latitude in signed degrees. NaN if impossible, or far from the rest of its state.

    `longitude` and `latitude` are items 17 and 16 as numbers, with the digits DDDMMSSss: degrees, minutes, seconds and
    hundredths. `state` is each row's index into `states`, which are FIPS codes.
    """
    given = np.abs([longitude, latitude])
    minutes, seconds = given // 1e4 % 100, given % 1e4 / 100
    seconds = np.where(in_tenths_of_minutes(longitude, latitude, state), seconds * 0.6, seconds)
    degrees = np.where(seconds <= 60, given // 1e6 + minutes / 60 + seconds / 3600, np.nan)
    # Some states pack decimal degrees, which shows only where the minutes would pass 60.
    degrees = np.where((minutes * 60 + seconds > 3600).any(axis=0) & (minutes >= 60).any(axis=0), given / 1e6, degrees)
    degrees = np.where((given <= 180) & (given % 1 > 0).any(axis=0), given, degrees)
    degrees[:, ~((degrees[0] >= 60) & (degrees[0] <= 180) & (degrees[1] >= 10) & (degrees[1] <= 72))] = np.nan
    for index, code in enumerate(states):
        rows = np.flatnonzero((state == index) & ~np.isnan(degrees[0]))
        if len(rows) and code:
            low, high = np.quantile(degrees[:, rows], [0.05, 0.95], axis=1)[:, :, None]
            reach = np.maximum(_LEAST_STRAY_DEGREES, 2 * (high - low))
            stray = ((degrees[:, rows] < low - reach) | (degrees[:, rows] > high + reach)).any(axis=0)
            degrees[:, rows[stray]] = np.nan
        degrees[:, rows] *= [[1 if code in _EASTERN else -1], [-1 if code in _SOUTHERN else 1]]
    return degrees[0], degrees[1]
