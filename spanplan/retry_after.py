"""The `Retry-After` header, which is a number of seconds or a date (RFC 9110, section 10.2.3)."""

from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

LONGEST_SECONDS = 24 * 3600  # so that a mistaken header puts nothing off for ever


def asked_seconds(headers: Mapping[str, str]) -> float:
    """The pause that an answer asks for; 0 if it asks for none that can be read."""
    text = headers.get("retry-after", "").strip()
    if text.isdecimal():
        return min(float(text), LONGEST_SECONDS)
    if (until := _date(text)) is None:
        return 0
    now = _date(headers.get("date", "")) or datetime.now(UTC)  # the sender's clock may differ from ours
    return min(max(0, (until - now).total_seconds()), LONGEST_SECONDS)


def _date(text: str) -> datetime | None:
    try:
        date = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return date if date.tzinfo else date.replace(tzinfo=UTC)
