"""Tells callers that a job or a batch has ended, signed as the Standard Webhooks specification lays down."""

import asyncio
import hmac
import json
import logging
import random
import ssl
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from threading import Event
from typing import Any

import httpx
from standardwebhooks import Webhook

from spanplan.background import Chore
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.version import VERSION
from spanplan.logs import log
from spanplan.retry_after import asked_seconds
from spanplan.settings import Settings
from spanplan.store import outbox
from spanplan.store.database import Database
from spanplan.tls import trusted_authorities

_SENDERS = 4  # so that one slow receiver does not hold up the rest
_TIMEOUT_SECONDS = 15  # for the whole exchange; the specification advises 15 to 30
_LONGEST_PAUSE_SECONDS = 6 * 3600
_JITTER = 0.2  # the most that a pause grows by, so that webhooks which failed together do not return together
_GONE = 410
_OVERLOADED = (429, 502, 504)
_LONGEST_URL = 2000
_HEADERS = {"User-Agent": f"spanplan/{VERSION}", "Content-Type": "application/json"}

Post = Callable[[httpx.Request], httpx.Response]


@dataclass(frozen=True)
class _Fault:
    reason: str
    status: int | None = None
    asked_seconds: float = 0


def tenant_secret(settings: Settings, tenant: str) -> str:
    """Each tenant has its own, derived from the operator's, so that none can sign as the service to another."""
    assert settings.webhook_secret is not None
    key = hmac.digest(settings.webhook_secret.get_secret_value().encode(), tenant.encode(), "sha256")
    return "whsec_" + b64encode(key).decode()


def checked_url(text: Any, settings: Settings) -> str:
    """The address as it will be called, if the operator lists its host. A host with no port has the scheme's own."""
    if not settings.webhook_hosts:
        raise InvalidRequest("Webhooks are off. The operator can list hosts in SPANPLAN_WEBHOOK_HOSTS.", "webhook_url")
    try:
        url = httpx.URL(text if isinstance(text, str) and len(text) <= _LONGEST_URL else "")
        host = url.raw_host.decode()
    except (httpx.InvalidURL, ValueError):
        url, host = httpx.URL(), ""
    if url.scheme not in ("http", "https") or not host or url.userinfo:
        raise InvalidRequest("Give an http or https address, with no user name or password.", "webhook_url")
    host = f"[{host}]" if ":" in host else host
    port = url.port if url.port is not None else 443 if url.scheme == "https" else 80
    if f"{host}:{port}" not in settings.webhook_hosts and not (url.port is None and host in settings.webhook_hosts):
        raise InvalidRequest(
            f"{host}:{port} is not a listed host. The operator can add it to SPANPLAN_WEBHOOK_HOSTS.", "webhook_url"
        )
    return str(url)


@contextmanager
def delivering(database: Database, settings: Settings) -> Iterator[None]:
    """Sends webhooks as they fall due, if any host is listed."""
    with ExitStack() as stack:
        if settings.webhook_hosts:
            stopping = Event()
            send = partial(_send_due, database, settings, partial(_post, trusted_authorities()), stopping)
            seconds = min(settings.sweep_seconds, settings.webhook_retry_seconds)
            senders = [stack.enter_context(Chore("webhooks", send, seconds)) for _ in range(_SENDERS)]
            # The others find their work on their rounds; waking all would cost four writes for every job.
            database.watchers.append(lambda _: senders[0].wake())
            stack.callback(stopping.set)
        yield


def retry_pause(settings: Settings, attempt: int, asked: float = 0) -> float:
    """The seconds from a failed attempt to the next: exponential backoff with jitter, and no less than was asked."""
    backoff = min(settings.webhook_retry_seconds * 3.0 ** min(attempt - 1, 30), _LONGEST_PAUSE_SECONDS)
    return max(backoff, asked) * random.uniform(1, 1 + _JITTER)


def _send_due(database: Database, settings: Settings, post: Post, stopping: Event) -> None:
    while not stopping.is_set() and (delivery := outbox.take(database, 6 * _TIMEOUT_SECONDS)):
        if fault := _send(delivery, settings, post):
            _record_fault(database, settings, delivery, fault)
        else:
            outbox.record(database, delivery, "delivered")
            log("webhook delivered", **_facts(delivery))


def _facts(delivery: outbox.Delivery) -> dict[str, Any]:
    return {f"{delivery.about}_id": delivery.subject.id, "attempt": delivery.attempt}


def _record_fault(database: Database, settings: Settings, delivery: outbox.Delivery, fault: _Fault) -> None:
    facts: dict[str, Any] = _facts(delivery) | {"reason": fault.reason}
    if fault.status == _GONE:
        outbox.give_up_address(database, delivery)
    elif fault.status in _OVERLOADED or fault.asked_seconds:
        outbox.hold_address(database, delivery, retry_pause(settings, 1, fault.asked_seconds))
    if fault.status == _GONE or delivery.attempt >= settings.webhook_attempts:
        outbox.record(database, delivery, "failed")
        log("webhook given up", logging.WARNING, **facts)
    else:
        outbox.record(database, delivery, "pending", retry_pause(settings, delivery.attempt, fault.asked_seconds))
        log("webhook postponed", logging.WARNING, **facts)


def _send(delivery: outbox.Delivery, settings: Settings, post: Post) -> _Fault | None:
    """What went wrong, if anything."""
    subject, ended_at = delivery.subject, delivery.ended_at.isoformat().replace("+00:00", "Z")
    event = {
        "type": f"{delivery.about}.{subject.status}",
        "timestamp": ended_at,
        "data": subject.model_dump(mode="json"),
    }
    body, message_id, now = json.dumps(event), f"msg_{subject.id}", datetime.now(UTC)
    headers = {
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(tenant_secret(settings, delivery.tenant)).sign(message_id, now, body),
    }
    try:
        url = checked_url(delivery.url, settings)  # the host may have left the list since the job was accepted
        answer = post(httpx.Request("POST", url, content=body, headers=_HEADERS | headers))
    except TimeoutError:
        return _Fault(f"no answer within {_TIMEOUT_SECONDS} s")
    except (httpx.HTTPError, InvalidRequest, OSError) as error:
        return _Fault(f"{type(error).__name__}: {error}")
    if answer.is_success:
        return None
    return _Fault(f"status {answer.status_code}", answer.status_code, asked_seconds(answer.headers))


def _post(authorities: ssl.SSLContext, request: httpx.Request) -> httpx.Response:
    """The answer without its body. httpx times each read by itself, so one deadline for all needs an event loop."""

    async def exchange() -> httpx.Response:
        # A client of its own, since tenants would share a common one's cookies.
        async with asyncio.timeout(_TIMEOUT_SECONDS), httpx.AsyncClient(verify=authorities, timeout=None) as http:
            answer = await http.send(request, stream=True)
            await answer.aclose()
            return answer

    with closing(asyncio.new_event_loop()) as loop:  # `asyncio.run` would wait for a look-up of the name that hangs
        return loop.run_until_complete(exchange())
