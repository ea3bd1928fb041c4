"""The versions of a structure that options with `changes` lead to. A version is a series of such options, in order."""

from collections.abc import Sequence

from spanplan.core.structure.lifecycle.request import RenewalOption

ORIGINAL = 0
"""The version that nothing has changed."""


class Versions:
    """Numbers the versions as they are met. The years of the works are no part of one, so that states still merge."""

    def __init__(self, options: Sequence[RenewalOption]) -> None:
        self._options = options
        self.series: list[tuple[int, ...]] = [()]
        """The options of each version, by their place in the request."""
        self._numbers: dict[tuple[int, ...], int] = {(): ORIGINAL}

    def allows(self, version: int, option: int) -> bool:
        """Whether the option with this index has a use left in `version`."""
        return self.series[version].count(option) < self._options[option].uses

    def after(self, version: int, option: int) -> int:
        """The version that the option with this index makes of `version`.

        An option that only renews, or is used up, leaves the version as it is.
        """
        if not (self._options[option].changes and self.allows(version, option)):
            return version
        series = (*self.series[version], option)
        if series not in self._numbers:
            self._numbers[series] = len(self.series)
            self.series.append(series)
        return self._numbers[series]
