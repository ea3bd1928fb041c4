"""The columns of an inventory that have a meaning of their own: their usual headers, and their units."""

from spanplan.core.inputs.tables.units import FRACTION, KILOMETRE, METRE, SQUARE_METRE, VEHICLES, Dimension, Unit

FLAGS = ("nhs", "closed", "posted", "scour_critical", "off_system")
SIZES = ("area", "length", "width")
_TRAFFIC = ("traffic", "truck_traffic", "truck_share", "detour_km")
NUMBERS = (*SIZES, *_TRAFFIC, "built", "reconstructed", "material", "longitude", "latitude", *FLAGS)
LABELS = ("name", "owner", "district", "county", "carries", "crosses", "route")
CODED_LABELS = ("owner", "district", "county")
"""These are numbers too, where their cells are codes."""
OWN_NAMES = ("id", "previous_id", "state", "record_type", "inspected", "year", "approach_width", *NUMBERS, *LABELS)
"""The columns, other than ratings, that have a meaning of their own."""

MEASURES: dict[str, tuple[Dimension, Unit]] = {
    "area": ("area", SQUARE_METRE),
    "length": ("length", METRE),
    "width": ("length", METRE),
    "approach_width": ("length", METRE),
    "detour_km": ("length", KILOMETRE),
    "traffic": ("count", VEHICLES),
    "truck_traffic": ("count", VEHICLES),
    "truck_share": ("share", FRACTION),
}
"""What each measures, and our unit for it."""

_HEADERS = {
    "id": "bridge id, structure number, structure id, bridge number, bridge no, bridge num, structure no, "
    "structure num, struct no, struct num, str no, nbi number, nbi no, nbi id, bin, sfn, bridge key, brkey, asset id",
    "previous_id": "previous bridge number, old id, former id",
    "deck": "item 58, dk",
    "superstructure": "super, superstr, superstruc, superstruct, sup, supr, item 59",
    "substructure": "sub, substr, substruc, substruct, item 60",
    "culvert": "culv, culverts, item 62",
    "area": "deck area, bridge area, total deck area, total area, area of deck",
    "length": "structure length, bridge length, total length, total bridge length, deck length, overall length, len",
    "width": "deck width, bridge width, structure width, total width, overall width, out to out width, "
    "width out to out",
    "traffic": "adt, aadt, average daily traffic, annual average daily traffic, daily traffic, traffic volume",
    "truck_traffic": "adtt, aadtt, truck adt, truck aadt",
    "truck_share": "truck percent, trucks percent, percent trucks, percent truck, truck pct, pct trucks, "
    "truck percentage",
    "detour_km": "detour, detour length, bypass length, bypass detour length, detour distance",
    "built": "year built, yr built, built year, construction year, year constructed, year of construction",
    "reconstructed": "year reconstructed, reconstruction year, year rebuilt, rebuilt",
    "inspected": "inspection date, date inspected, date of inspection, insp date, last inspection, "
    "last inspection date, last inspected, inspected on",
    "year": "inspection year",
    "material": "main material, main span material, span material",
    "longitude": "lon, lng, long",
    "latitude": "lat",
    "nhs": "on nhs, national highway system",
    "name": "bridge name, structure name",
    "owner": "owner agency, owned by",
    "county": "county name, county code",
    "carries": "facility carried, road carried, road name, street name, road, street",
    "crosses": "features intersected, feature intersected, feature crossed",
}
_OF_A_RATING = ("rating", "condition", "cond", "conditionrating", "condrating", "rtg", "nbi", "nbirating")


def usual_headers(name: str, is_rating: bool) -> list[str]:
    """The headers that mean our column `name`, likeliest first, in lower case and with only letters and digits.

    If it `is_rating`, they include forms such as `deckcondition`.
    """
    stems = ["".join(filter(str.isalnum, each.lower())) for each in (name, *_HEADERS.get(name, "").split(", ")) if each]
    if not is_rating:
        return stems
    return stems + [each for stem in stems for word in _OF_A_RATING for each in (stem + word, word + stem)]
