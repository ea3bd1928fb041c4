"""Advice for a number that is written as in prose. It only advises: no such text is ever read as a number."""

import re
from decimal import Decimal

_LONGEST = 60
_MOST_ZEROS = 15
_POWERS = {"k": 3, "K": 3, "thousand": 3, "M": 6, "mio": 6, "million": 6, "B": 9, "bn": 9, "billion": 9}
_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_MONEY = r"(?:US|[ACR])?\$|[€£¥₹]|USD|EUR|GBP|CHF|CAD|AUD"
_WRITTEN = re.compile(
    rf"(?P<sign>[-+]?) ?(?:(?P<money>{_MONEY}) ?(?P<late_sign>-?))?"
    r"(?P<digits>[.,]?[0-9Oo]+(?:[.,_'\u2019 ][0-9][0-9Oo]*|[.,][Oo][0-9Oo]*)*\.?)(?<![Oo](?=[a-z]))"
    r"(?:(?:[eE]| ?[x*\u00d7] ?10\^)(?P<exponent>[-+]?[0-9]{1,3}))?"
    rf" ?(?:(?P<percent>%)|(?P<late_money>{_MONEY})|(?P<word>(?![eE]$)(?:°|[^\W\d_])[\w°/^]*))?"
)
_GROUPED = re.compile(
    r"(?P<whole>[1-9][0-9]{0,2}(?P<mark>[.,_'\u2019 ])(?:[0-9]{2,3}(?P=mark))*[0-9]{3})"
    r"(?:(?!(?P=mark))[.,](?P<fraction>[0-9]+))?"
)
_UNGROUPED = re.compile(r"[0-9]*[.,]?[0-9]*")


def number_cure(text: str) -> str | None:
    """A sentence on how to write a `text` such as `1,500`, `$6M` or `3%` as a number.

    Gives None if the text is not an attempt at one number. For a sound number, the advice is to drop its quotes.
    """
    plain = " ".join(text[: _LONGEST + 1].translate(_MINUS_SIGNS).split())
    found = _WRITTEN.fullmatch(plain) if len(text) <= _LONGEST else None
    if found is None or not re.search("[0-9]", found["digits"]):
        return None
    digits = re.sub("[Oo]", "0", found["digits"])
    word, is_money = found["word"] or "", bool(found["money"] or found["late_money"])
    meanings = _meanings(digits, is_prose=is_money or bool(word))
    if not meanings:
        return None
    sign = "-" if "-" in (found["sign"], found["late_sign"]) else ""
    power = _POWERS.get(word) or _POWERS.get(word.upper() if is_money and word == "m" else word.lower(), 0)
    shift = int(found["exponent"] or 0) + (-2 if found["percent"] else power)
    first, *others = (Decimal(f"{sign}{each}e{shift}") for each in meanings)
    cure = f"Write {_shown(first)}{_how(found, digits, bool(power), is_typeset=text != text.translate(_MINUS_SIGNS))}."
    if word == "m" and not power and " " not in plain:
        others.append(first.scaleb(6))
    return cure + "".join(f" If you mean {_shown(each)}, write that." for each in others)


def _meanings(digits: str, is_prose: bool) -> list[str]:
    """The numbers that the digits and their marks may stand for, the likeliest first."""
    plain = [digits.replace(",", ".")] if _UNGROUPED.fullmatch(digits) else []
    if not (grouped := _GROUPED.fullmatch(digits)):
        return plain
    whole = f"{grouped['whole'].replace(grouped['mark'], '')}.{grouped['fraction'] or 0}"
    if plain and grouped["mark"] == ".":
        return [*plain, whole] if is_prose else plain
    return [whole, *plain]


def _how(found: re.Match[str], digits: str, is_scaled: bool, is_typeset: bool) -> str:
    """What the cure changes, as words to follow the number."""
    grouped = _GROUPED.fullmatch(digits)
    mark = grouped["mark"] if grouped and not re.fullmatch(r"[0-9]+\.[0-9]+", digits) else ""
    changes = [
        (mark == ",", "without a comma" if digits.count(",") == 1 else "without commas"),
        (mark not in ("", ","), "with nothing between the thousands"),
        (mark != "," and "," in digits, "with a point as the decimal mark"),
        (digits != found["digits"], "with a zero for each letter O"),
        (found["money"] or found["late_money"], "without the currency"),
        (found["percent"], "as a fraction"),
        (is_scaled, "in full"),
        (found["word"] and not is_scaled, "without the unit, which is not converted"),
        (is_typeset, "with the keyboard's minus sign (-)"),
        (found["sign"] == "+", "without the plus sign"),
        (digits[0] in ".,", "with a zero before the point"),
        (digits[-1] == ".", "without the last point"),
        (re.match("0[0-9]", digits), "without leading zeros"),
    ]
    if words := [change for applies, change in changes if applies]:
        return f", {' and '.join(words)}"
    return "" if re.search(r"[ ^]", found[0]) else ", without quotes"


def _shown(number: Decimal) -> str:
    if number and abs(number.adjusted()) > _MOST_ZEROS:
        return f"{number.normalize():e}".replace("e+", "e")
    text = f"{number:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
