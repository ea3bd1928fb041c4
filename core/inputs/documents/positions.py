"""Faults in a JSON or YAML document, placed by line and column."""

from spanplan.core.common.errors import InvalidRequest

TOO_DEEP = "This is nested more than {} levels deep. Flatten it."
DUPLICATE_KEY = "The key {!r} is given twice in one object. Keep one."
NOT_FINITE = "{} is not a finite number. Give one, or null where a side is open."
LONE_SURROGATE = "This text holds half of a surrogate pair (\\ud800 to \\udfff). Remove it."


def fault_at(text: str, offset: int, message: str) -> InvalidRequest:
    before = text[:offset].replace("\r\n", "\n").replace("\r", "\n")
    return fault_on(before.count("\n") + 1, len(before) - before.rfind("\n"), message)


def fault_on(line: int, column: int, message: str) -> InvalidRequest:
    return InvalidRequest(f"Line {line}, column {column}: {message}")
