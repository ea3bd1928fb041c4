"""Options that take a sum of money or a share as people type them."""

from collections.abc import Callable
from functools import partial

import click

from spanplan.core.common.typed_numbers import share_of, sum_of


def _read(
    rule: Callable[[str], float], _context: click.Context, _option: click.Parameter, text: str | None
) -> float | None:
    try:
        return None if text is None else rule(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


typed_sum, typed_share = partial(_read, sum_of), partial(_read, share_of)
