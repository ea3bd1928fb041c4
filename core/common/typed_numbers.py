"""Sums of money and shares, as people type them on the command line and on the page."""

import re
from decimal import Decimal

_POWERS = {"": 0, "k": 3, "thousand": 3, "m": 6, "million": 6, "b": 9, "bn": 9, "billion": 9}
# No leading zeros: a shell turns $6000000 into 000000.
_SUM = re.compile(
    r"[$€£]? ?(?P<digits>(?:[1-9]\d{0,2}(?P<mark>[,_' ])\d{3}(?:(?P=mark)\d{3})*|[1-9]\d*|0)(?:\.\d+)?(?:e\+?\d{1,2})?)"
    r" ?(?P<word>[a-z]*)",
    re.ASCII,
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}\.\d{3}")  # six, or six thousand


def sum_of(text: str) -> float:
    """The sum that text such as `6M` or `6,000,000` stands for. ValueError unless it is clearly one."""
    found = _SUM.fullmatch(" ".join(text.lower().split()))
    if not found or found["word"] not in _POWERS or (not found["word"] and _EITHER_WAY.fullmatch(found["digits"])):
        raise ValueError(f"{text!r} is not a clear sum of 0 or more. Write it as 6000000, 6,000,000, 6e6 or 6M.")
    return float(Decimal(re.sub("[,_' ]", "", found["digits"])).scaleb(_POWERS[found["word"]]))


def share_of(text: str) -> float:
    """The fraction that `0.03` or `3%` stands for. ValueError unless it is from 0 to 1."""
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(%?)", text.strip(), re.ASCII)
    if not found or (share := float(Decimal(found[1]).scaleb(-2 if found[2] else 0))) > 1:
        raise ValueError(f"{text!r} is not a share from 0 to 1. Write three percent as 0.03 or 3%.")
    return share
