"""Reads the broker's URL once for both of its clients, since kombu and redis-py each read it in their own way."""

import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

_FORM = (
    "Give redis://user:password@host:6379/0, or rediss:// for TLS. "
    "In a password, write / as %2F, ? as %3F, # as %23, [ as %5B, ] as %5D and % as %25."
)


@dataclass(frozen=True)
class BrokerAddress:
    """The fields and the keys of `tls` and `options` are redis-py's arguments. `tls` is empty without TLS."""

    host: str
    port: int
    db: int
    username: str | None
    password: str | None = field(repr=False)
    tls: dict[str, Any] = field(repr=False)
    options: dict[str, Any]

    def kombu_url(self) -> str:
        """Without options, and escaped in full: kombu takes a semicolon for the start of another URL."""
        user, password = (quote(each or "", safe="") for each in (self.username, self.password))
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'rediss' if self.tls else 'redis'}://{user}:{password}@{host}:{self.port}/{self.db}"


def _verify_mode(text: str) -> ssl.VerifyMode:
    """kombu writes CERT_REQUIRED where redis-py writes required."""
    return ssl.VerifyMode["CERT_" + text.upper().removeprefix("CERT_")]


def _flag(text: str) -> bool:
    return {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}[text.lower()]


def _whole(text: str) -> int:
    if int(text) < 0:
        raise ValueError
    return int(text)


def _seconds(text: str) -> float:
    if not 0 < float(text) < 1e6:
        raise ValueError
    return float(text)


def _existing(text: str) -> str:
    Path(text).stat()
    return text


_OPTIONS: dict[str, tuple[Callable[[str], Any], str]] = {
    "ssl_cert_reqs": (_verify_mode, "required or none"),
    "ssl_check_hostname": (_flag, "true or false"),
    "ssl_ca_certs": (_existing, "a file that exists"),
    "ssl_ca_path": (_existing, "a folder that exists"),
    "ssl_certfile": (_existing, "a file that exists"),
    "ssl_keyfile": (_existing, "a file that exists"),
    "ssl_ca_data": (str, "text"),
    "ssl_password": (str, "text"),
    "ssl_ciphers": (str, "text"),
    "db": (_whole, "a whole number"),
    "username": (str, "text"),
    "password": (str, "text"),
    "socket_timeout": (_seconds, "a positive number of seconds"),
    "socket_connect_timeout": (_seconds, "a positive number of seconds"),
    "socket_keepalive": (_flag, "true or false"),
    "health_check_interval": (_whole, "a whole number of seconds"),
}


def broker_address(url: str) -> BrokerAddress:
    """A ValueError gives the cure and quotes nothing, since any part of a malformed URL may be the password."""
    try:
        parts = urlsplit(url.strip())
        port, db = parts.port or 6379, _whole(parts.path.strip("/") or "0")
    except ValueError:
        raise ValueError(_FORM) from None
    if parts.scheme not in ("redis", "rediss") or "://" not in url or parts.fragment or ";" in (parts.hostname or ""):
        raise ValueError(_FORM)
    options = dict(_option(name, text) for name, text in parse_qsl(parts.query, keep_blank_values=True))
    tls = {name: options.pop(name) for name in list(options) if name.startswith("ssl_")}
    if parts.scheme == "rediss":
        tls = {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True} | tls
        tls["ssl_check_hostname"] &= tls["ssl_cert_reqs"] != ssl.CERT_NONE
    elif tls:
        raise ValueError("The ssl_ options need TLS. Begin the URL with rediss://.")
    db = options.pop("db", db)
    username = options.pop("username", None)
    password = options.pop("password", None)
    username = unquote(parts.username or "") or username
    password = unquote(parts.password or "") or password
    return BrokerAddress(parts.hostname or "localhost", port, db, username, password, tls, options)


def _option(name: str, text: str) -> tuple[str, Any]:
    if name not in _OPTIONS:
        raise ValueError(f"The options after ? are {', '.join(_OPTIONS)}. In a password, write ? as %3F.")
    read, expected = _OPTIONS[name]
    try:
        return name, read(text)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name} must be {expected}.") from None
