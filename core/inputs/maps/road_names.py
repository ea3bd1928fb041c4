"""Reads the names and route numbers of roads, as inventories abbreviate them, and compares them."""

import re
import unicodedata
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import lru_cache

SAME, ALIKE = 1.0, 0.6
INTERSTATE = "I"

_SPELLINGS = (
    "STREET ST STR STRE STREE,ROAD RD ROA,AVENUE AVE AV AVEN AVENU,BOULEVARD BLVD BLV,DRIVE DR DRV,LANE LN LA,"
    "PARKWAY PKWY PKY PWY,HIGHWAY HWY,PLACE PL,COURT CT,CIRCLE CIR,TERRACE TER,TURNPIKE TPKE TPK PIKE,WAY,"
    "EXPRESSWAY EXPY EXPWY,FREEWAY FWY FRWY,THRUWAY"
)
_KINDS = {spelling: spellings.split()[0] for spellings in _SPELLINGS.split(",") for spelling in spellings.split()}
_SHORT = {"MT": "MOUNT", "FT": "FORT", "PT": "POINT", "CR": "CREEK", "CRK": "CREEK", "CK": "CREEK", "RIV": "RIVER"}
_SHORT |= {"N": "NORTH", "S": "SOUTH", "E": "EAST", "W": "WEST", "MTN": "MOUNTAIN", "CH": "CHURCH", "SAINT": "ST"}
_ORDINALS = "FIRST SECOND THIRD FOURTH FIFTH SIXTH SEVENTH EIGHTH NINTH TENTH ELEVENTH TWELFTH"
_SHORT |= {word: str(number) for number, word in enumerate(_ORDINALS.split(), 1)}
_QUARTERS = {"NORTH", "SOUTH", "EAST", "WEST", "NE", "NW", "SE", "SW"}
_FILLER = re.compile(
    r"\b(?:THE|OF|CULVERT|VIA(?:DU?C?T?)?|OVERPASS|UNDERPASS|RAMPS?|RMP|ON|OFF|TO|FROM"
    rf"|(?:BRIDGE|BRG)(?! (?:{'|'.join(_KINDS)})\b))\b"
)
_STATES = (
    "AL AK AZ AR CA CO CT DE DC FL GA HI ID IL IN IA KS KY LA ME MD MA MI MN MS MO MT NE NV NH NJ NM NY NC ND OH OK OR "
    "PA PR RI SC SD TN TX UT VT VA WA WV WI WY"
)
_ANY_ROUTE = "ROUTE|RTE|RT|HIGHWAY|HWY"
_ROUTE = re.compile(
    rf"\b(?:(?P<I>INTERSTATE|IS|IH|IR|I)|(?P<US>USH?)|(?P<any>{_ANY_ROUTE})"
    rf"|(?:STATE|COUNTY|CO|ST)(?: ROAD| RD)?|SR|SH|STH|CR|CTH|FM|TH|{_STATES.replace(' ', '|')}"
    r"|[ABDKLMR]|[NE](?=[0-9]))"
    rf" ?(?:(?:{_ANY_ROUTE}) ?)?0*(?P<number>[0-9]{{1,4}})(?:(?P<bound>[NSEW])|[A-Z])?\b"
    r"(?: (?P<towards>NORTH|SOUTH|EAST|WEST|[NSEW])$)?"
)
_BOUND = re.compile(r"(?:\b|(?<=[0-9]))(?:([NSEW]) ?B[LRD]?|(NORTH|SOUTH|EAST|WEST) ?(?:BOUND|BND))\b")
_HEADINGS = {"N": 1j, "S": -1j, "E": 1 + 0j, "W": -1 + 0j}
_RAMP = re.compile(r"\b(?:(?:ON|OFF)?RAMPS?|RMP|SLIP ROAD)\b")
_NO_ROAD = re.compile(
    r"\b(?:RAIL(?:ROAD|WAY)?S?|R ?R|RY|AMTRAK|CSXT?|CONRAIL|BNSF|UPRR|METRO|TRAM(?:WAY)?|PED(?:ESTRIANS?)?|"
    r"FOOT ?(?:BRIDGE|PATH|WAY)|WALKWAY|BIKE(?:WAY)?|BICYCLE|CYCLE(?:WAY)?|PATH|TRAIL|TRACKS?|PIPELINE|DRIVEWAY)\b"
)
_WATER = re.compile(r"\b(?:CREEK|RIVER|RUN|STREAM|BROOK|BRANCH|CANAL|DITCH|DRAIN|FALLS|WASH|BAYOU|LAKE|TRIB\w*)$")
_LEAST_SIMILAR = 0.84  # one wrong letter in seven


@dataclass(frozen=True)
class RoadName:
    streets: tuple[tuple[tuple[str, ...], str], ...] = ()
    """Each name's own words, and its kind, such as STREET, or empty."""
    routes: frozenset[tuple[str, str]] = frozenset()
    """The system and the number. The system is I, US, `other`, or `any` where the text does not say."""
    heading: complex = 0
    """East is 1 and north is 1j, for a text such as `I-95 NB`."""
    is_ramp: bool = False
    is_no_road: bool = False
    """A railway, a footway or the like."""
    is_water: bool = False


@lru_cache(maxsize=2**16)
def road_name(text: str, is_crossed: bool = False) -> RoadName:
    """Parses a `text` that may give several names and route numbers, such as `I-95 NB / Main St`.

    If it names what a bridge crosses (`is_crossed`), `Mill Creek` is not taken for Mill Creek Road.
    """
    plain = "".join(each for each in unicodedata.normalize("NFKD", text[:300]) if not unicodedata.combining(each))
    plain = re.sub(r"\b([NSEW])/B\b", r"\1B", re.sub(r"[.'\u2019]", "", plain.upper()))
    streets, routes, bounds, no_road, water = [], set(), set(), False, False
    for piece in re.split(r"[/;,&()+]|\bAND\b", plain):
        part = " ".join(re.findall(r"[^\W_]+", piece))
        bounds |= {(found[1] or found[2])[0] for found in _BOUND.finditer(part)}
        part = _BOUND.sub("", part).strip()
        for found in _ROUTE.finditer(part):
            routes.add((next((each for each in ("I", "US", "any") if found[each]), "other"), found["number"]))
            bounds |= {each[0] for each in (found["bound"], found["towards"]) if each}
        words = _FILLER.sub("", _ROUTE.sub("", part)).split()
        words = [_SHORT.get(word) or re.sub(r"^([0-9]+)(?:ST|ND|RD|TH)$", r"\1", word) for word in words]
        kind = next((_KINDS[word] for word in reversed(words[1:]) if word in _KINDS), "")
        is_water = bool(_WATER.search(" ".join(words)))
        is_no_road = bool(_NO_ROAD.search(part)) and not kind
        water, no_road = water or is_water, no_road or is_no_road
        own = [word for word in words if word not in _KINDS]
        own = [word for word in own if word not in _QUARTERS] or (own if kind else [])
        if own and not (is_crossed and is_water) and (kind or max(map(len, own)) > 2):
            streets.append((tuple(own), kind))
    heading = _HEADINGS[bounds.pop()] if len(bounds) == 1 else 0
    no_road = no_road and not routes and not any(kind for _, kind in streets)
    return RoadName(tuple(streets), frozenset(routes), heading, bool(_RAMP.search(plain)), no_road, water)


@lru_cache(maxsize=2**16)
def likeness(one: RoadName, other: RoadName) -> float:
    """How well two names agree: SAME, ALIKE (as Mill Road and Old Mill Lane) or 0."""
    for system, number in one.routes:
        if any(number == theirs and (system == kind or "any" in (system, kind)) for kind, theirs in other.routes):
            return SAME
    best = 0.0
    for words, kind in one.streets:
        for their_words, their_kind in other.streets:
            few, many = sorted((words, their_words), key=len)
            is_joined = "".join(few) == "".join(many)
            if is_joined or all(any(_same_word(word, each) for each in many) for word in few):
                is_whole = (is_joined or len(few) == len(many)) and (kind == their_kind or not (kind and their_kind))
                best = max(best, SAME if is_whole else ALIKE)
    return best


def can_be_compared(one: RoadName, other: RoadName) -> bool:
    """Whether both have a street name or both a route number, so that a difference means another road.

    A route number says nothing against a street's name, since many roads have both.
    """
    return bool((one.streets and other.streets) or (one.routes and other.routes))


def _same_word(one: str, other: str) -> bool:
    short, long = sorted((one, other), key=len)
    if len(short) > 3 and re.fullmatch("[AEIOU]*".join(map(re.escape, short)), long):
        return True  # with vowels left out, as in QNCY
    if short == long or len(short) < 5 or not short.isalpha() or short[0] != long[0]:
        return short == long
    is_cut_off = len(short) > 5 and long.startswith(short)
    return is_cut_off or SequenceMatcher(None, short, long).ratio() >= _LEAST_SIMILAR
