"""Faults in a JSON or YAML document, placed by line and column."""

from spanplan.core.common.errors import InvalidRequest

TOO_DEEP = "This is nested more than {} levels deep. Flatten it."
DUPLICATE_KEY = "The key {!r} is given twice in one object. Keep one."
NOT_FINITE = "{} is not a finite number. Give one, or null where a side is open."
LONE_SURROGATE = "This text holds half of a surrogate pair (\\ud800 to \\udfff). Remove it."


def with_line_feeds(text: str) -> str:
    """The text with each line end, whether CR LF or CR, as one line feed."""
    return text.replace("\r\n", "\n").replace("\r", "\n")


def fault_at(text: str, offset: int, message: str) -> InvalidRequest:
    """The refusal with this `message`, placed at the line and column of the character `offset` in `text`."""
    before = with_line_feeds(text[:offset])
    return fault_on(before.count("\n") + 1, len(before) - before.rfind("\n"), message)


def fault_on(line: int, column: int, message: str) -> InvalidRequest:
    """The refusal with this `message`, placed at a `line` and `column` that count from 1."""
    return InvalidRequest(f"Line {line}, column {column}: {message}")
