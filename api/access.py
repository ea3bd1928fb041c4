"""Who may call: the holder of a key or, while there are no keys, a program on this machine."""

import re
from dataclasses import dataclass
from ipaddress import IPv6Address, ip_address
from typing import Annotated

from fastapi import Depends, Request

from spanplan.api.backend import Backend, backend_of
from spanplan.api.problems import Forbidden, Unauthorized
from spanplan.store import keys
from spanplan.store.database import Database

_METHODS = {"read": ("GET",), "submit": ("GET", "POST"), "all": ("GET", "POST", "DELETE")}
_HOST = re.compile(r"(?:\[(?P<v6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9.]+))(?::[0-9]{1,5})?")


@dataclass(frozen=True)
class Tenant:
    name: str
    backend: Backend
    database: Database
    key_name: str | None


def key_of(request: Request) -> str | None:
    """The API key in the request's `Authorization: Bearer` or `X-API-Key` header, or None."""
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    return (credentials if scheme.lower() == "bearer" else request.headers.get("x-api-key", "")).strip() or None


async def authenticate(request: Request) -> Tenant:
    """The tenant that the request's key belongs to. It refuses an unknown key, or a method beyond its scope."""
    backend, key = backend_of(request), key_of(request)
    holder = await backend.read(keys.holder_of, backend.database, key)
    if holder is None:
        cure = "Send it as 'Authorization: Bearer KEY'. The operator makes one with 'spanplan keys create'."
        raise Unauthorized(f"{'An API key is needed' if key is None else 'The API key is unknown or revoked'}. {cure}")
    request.state.tenant = holder.tenant
    if request.method not in (scopes := _METHODS[holder.scope]):
        needed = next(scope for scope, methods in _METHODS.items() if request.method in methods)
        raise Forbidden(
            f"This key has the scope '{holder.scope}', which allows only {' and '.join(scopes)}. "
            f"The operator can make another with 'spanplan keys create --scope {needed}'."
        )
    return Tenant(holder.tenant, backend, backend.database, holder.name)


Caller = Annotated[Tenant, Depends(authenticate)]


def is_loopback(host: str) -> bool:
    """Whether a host name or an IP address means this machine."""
    try:
        address = ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return ((isinstance(address, IPv6Address) and address.ipv4_mapped) or address).is_loopback


def from_this_machine(request: Request) -> bool:
    """A proxy on this machine calls from loopback too, and may say that it does so for another."""
    relayed = "x-forwarded-for" in request.headers or "forwarded" in request.headers
    return request.client is not None and is_loopback(request.client.host) and not relayed


def why_foreign(request: Request) -> str | None:
    """What keeps a request from being trusted without a key, if anything.

    A browser on this machine calls from loopback for any page that it shows. It names that page's origin, and a page
    that has pointed its own host name at loopback shows in the Host header.
    """
    headers = request.headers
    host = headers.get("host", "localhost").lower()
    parts = _HOST.fullmatch(host)
    if not from_this_machine(request):
        return "comes from another machine"
    if parts is None or not is_loopback(parts["v6"] or parts["name"]):
        return "names a host other than localhost"
    own = f"http://{host}"
    follows_link = request.method == "GET" and headers.get("sec-fetch-dest") == "document"
    from_other_site = headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and not follows_link
    if from_other_site or headers.get("origin", own).lower() != own:
        return "comes from a web page of another origin"
    return None
