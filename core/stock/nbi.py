"""The items and codes of the US National Bridge Inventory (FHWA's Recording and Coding Guide, 1995)."""

import re

import numpy as np

from spanplan.core.arrays import Floats, Ints

ITEMS = {
    "1": "state",
    "5A": "record_type",
    "5D": "route",
    "6A": "crosses",
    "7": "carries",
    "8": "id",
    "16": "latitude",
    "17": "longitude",
    "19": "detour_km",
    "22": "owner",
    "27": "built",
    "29": "traffic",
    "32": "approach_width",
    "43A": "material",
    "49": "length",
    "52": "width",
    "58": "deck",
    "59": "superstructure",
    "60": "substructure",
    "62": "culvert",
    "90": "inspected",
    "109": "truck_share",
    "CAT29": "area",
}
ID_WIDTH = 15

RATING_WORDS = {
    word: rating
    for rating, word in enumerate(
        (
            "failed",
            "imminent failure",
            "critical",
            "serious",
            "poor",
            "fair",
            "satisfactory",
            "good",
            "very good",
            "excellent",
        )
    )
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
    80: "Unknown",
}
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
    """The two-digit FIPS code, from a code or a name. A third digit is FHWA's region."""
    if code := re.fullmatch(r"([0-9]{1,2})[0-9]?(?:\.0+| ?- .*)?", cell):
        return code[1].zfill(2)
    return f"{_STATE_CODES[cell.lower()]:02}" if cell.lower() in _STATE_CODES else cell.upper()


def material_of(words: str) -> float:
    """Item 43A's code."""
    words = words.lower()
    code = next((code for pattern, code in _MATERIALS if re.search(pattern, words)), np.nan)
    return code + (code in (1, 3, 5) and "continuous" in words)


def is_route_under(record_type: str) -> bool:
    """Item 5A is 1 for the route on a bridge, and 2 or a letter for one that passes under it."""
    return bool(re.fullmatch(r"2(\.0+)?|[a-z]|.*\bunder\b.*", record_type.strip("' ").lower()))


def position(longitude: Floats, latitude: Floats, states: list[str], state: Ints) -> tuple[Floats, Floats]:
    """Signed degrees from items 17 and 16, or NaN. `state` is each row's index into `states`."""
    given = np.abs([longitude, latitude])
    minutes, seconds = given // 1e4 % 100, given % 1e4 / 100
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
