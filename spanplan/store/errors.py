"""Why the store did not do as asked. Each message is fit to show to the caller."""


class Unavailable(ConnectionError):
    """The database cannot be reached, or did not answer in time."""


class NotFound(LookupError):
    """There is no such thing, or it is another tenant's."""

    def __init__(self, what: str) -> None:
        super().__init__(f"There is no {what} with this id. Check the id and the API key; it may have been deleted.")


class Conflict(Exception):
    """It cannot be done in the present state."""


class Gone(Exception):
    """It is no longer kept."""


class QueueFull(Exception):
    """The tenant has as many jobs waiting as it may."""


class TooLarge(Exception):
    """It would take more room than is allowed."""
