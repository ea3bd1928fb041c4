"""The end of a trip: a node's id or, on a map, a longitude and a latitude."""

from typing import Annotated, Any

from pydantic import AfterValidator, Discriminator, Tag

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.schema import Id, Number


def _in_degrees(place: list[float]) -> list[float]:
    if len(place) != 2:
        raise InvalidRequest("Give two numbers, [longitude, latitude].")
    longitude, latitude = place
    if abs(longitude) <= 90 < abs(latitude) <= 180:
        raise InvalidRequest(
            "Longitude and latitude are swapped, since no latitude is beyond 90. "
            f"Give [{latitude:.10g}, {longitude:.10g}]."
        )
    if abs(longitude) > 180 or abs(latitude) > 90:
        raise InvalidRequest(
            "These look like projected coordinates, in metres or feet. Give [longitude, latitude] in degrees "
            "(WGS 84), for the map too."
        )
    return place


def _form(value: Any) -> str:
    return "(position)" if isinstance(value, list | tuple | dict) else "(id)"


Place = Annotated[
    Annotated[Id, Tag("(id)")] | Annotated[list[Number], AfterValidator(_in_degrees), Tag("(position)")],
    Discriminator(_form),
]


def name_of(place: str | list[float]) -> str:
    return place if isinstance(place, str) else f"{place[0]:.10g}, {place[1]:.10g}"
