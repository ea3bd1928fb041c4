"""Tells the encoding of a file from its first bytes."""

import codecs
import re

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Without a mark, the zero bytes of the first two ASCII characters give the width and the order (RFC 4627).
_ZEROS = (
    (rb"[^\0]\0\0\0[^\0]\0\0\0", "utf-32-le"),
    (rb"\0\0\0[^\0]\0\0\0[^\0]", "utf-32-be"),
    (rb"[^\0]\0[^\0]\0", "utf-16-le"),
    (rb"\0[^\0]\0[^\0]", "utf-16-be"),
)
CODE_PAGES = (*(f"cp{page}" for page in range(1250, 1259)), "cp874", "cp932", "cp936", "cp949", "cp950", "cp850")

STRAY_BYTES = "spanplan-stray-bytes"
"""The error handler for a table: a byte that its encoding forbids is read as Windows-1252."""


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_western)


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that the bytes themselves declare, if any."""
    marked = (name for mark, name in _MARKS if head.startswith(mark))
    unmarked = (name for pattern, name in _ZEROS if re.match(pattern, head))
    return next(marked, None) or next(unmarked, None)


def guess_code_page(head: bytes) -> str | None:
    """None for UTF-8. Otherwise Cyrillic if whole words lie outside ASCII, and else Western."""
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head)
    if not re.search("[\udc80-\udcff]", text):
        return None
    foreign_words = re.findall("(?<![A-Za-z])[\udcc0-\udcff]{3,}", text)
    accents = re.findall("[A-Za-z][\udcc0-\udcff]", text)
    return "cp1251" if len(foreign_words) > len(accents) else "cp1252"
