"""The two ways a job can go wrong that are not bugs: a bad request, and an analysis that cannot be completed."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache

Location = tuple[str | int, ...]

MOST_PROBLEMS = 20  # that one refusal lists
_MOST_NAMES_LISTED = 20


@dataclass(frozen=True)
class Problem:
    """One fault in a request: where it is, and a message that says how to mend it."""

    location: Location
    """The keys and list indices that lead to the faulty field, such as `("actions", 1, "cost")`."""
    message: str

    @property
    def field(self) -> str:
        """The place as an engineer reads it: `input.actions[1].cost`."""
        return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.location).removeprefix(".")

    @property
    def pointer(self) -> str:
        """The place as an RFC 6901 JSON pointer."""
        return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in self.location)

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.location else self.message


class InvalidRequest(ValueError):
    """The request has faults, and cannot be run until it is changed.

    `problems` lists them. Each has the `field` at fault and a `message` that says how to mend it, and `str(error)`
    prints one to a line.

    To raise it, give the message and then the location: `InvalidRequest("Add it.", "actions", 1, "cost")`. A validator
    locates a fault relative to its own model, and an analysis relative to `input`.
    """

    def __init__(self, message: str, *location: str | int) -> None:
        super().__init__(message, *location)
        self.problems: tuple[Problem, ...] = (Problem(location, message),)

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> "InvalidRequest":
        """One error that reports all the `problems`, of which there must be at least one."""
        error = cls(problems[0].message, *problems[0].location)
        error.problems = tuple(problems)
        return error

    def under(self, *prefix: str | int) -> "InvalidRequest":
        """The same faults, seen from a model that holds the faulty one at `prefix`."""
        return type(self).of([Problem((*prefix, *each.location), each.message) for each in self.problems])

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


@contextmanager
def located(*location: str | int) -> Iterator[None]:
    """Puts `location` in front of the location of any InvalidRequest that is raised inside."""
    try:
        yield
    except InvalidRequest as error:
        raise error.under(*location) from None


class AnalysisFailed(Exception):
    """The request was well formed, but computing showed that it has no answer to be trusted.

    For example, a limit state is NaN for values that occur, or FORM finds no design point. The message gives the cause.
    An answer that is only less precise than was asked for is returned instead, with `warnings`.
    """


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence to follow "Unknown name": the one of `known` that is nearest to `name`, or else a list of them."""
    names = list(known)
    if nearest := _nearest(name[:200].lower(), tuple(names)):
        return f"Did you mean '{nearest}'?"
    if not names:
        return "None are defined."
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else "."
    return f"Use one of: {', '.join(names[:_MOST_NAMES_LISTED])}{more}"


@lru_cache(maxsize=16)  # one slip is often copied down a whole list
def _nearest(name: str, known: tuple[str, ...]) -> str | None:
    by_lower = {each.lower(): each for each in known}
    return next((by_lower[each] for each in get_close_matches(name, by_lower, n=1, cutoff=0.6)), None)
