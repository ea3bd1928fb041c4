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
# The narrowest set comes first: Hangul, then the common Chinese characters, Cyrillic and Japanese.
_COMMON_LETTERS = (
    ("cp949", rb"[\xa1-\xa7\xb0-\xc8][\xa1-\xfe]"),
    ("cp936", rb"[\xa1-\xa6\xb0-\xd7][\xa1-\xfe]"),
    ("cp1251", rb"(?<![A-Za-z])[\xc0-\xff]++|[\x96\x97\xa0\xa5\xa8\xaa\xab\xaf-\xb5\xb8-\xbb\xbf]"),
    ("cp932", rb"[\x81-\x9f\xe0-\xea][\x40-\xfc]|[\xa1-\xdf]"),
)
CODE_PAGES = (*(f"cp{page}" for page in range(1250, 1259)), "cp874", "cp932", "cp936", "cp949", "cp950", "cp850")

STRAY_BYTES = "spanplan-stray-bytes"
"""The error handler for a table: a byte that its encoding forbids is read as Windows-1252."""


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_western)


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes show by a byte-order mark or by their zeros, or None."""
    marked = (name for mark, name in _MARKS if head.startswith(mark))
    unmarked = (name for pattern, name in _ZEROS if re.match(pattern, head))
    return next(marked, None) or next(unmarked, None)


def guess_code_page(head: bytes) -> str | None:
    """The Windows code page of a file that starts with the bytes `head`, or None if they are valid UTF-8.

    The guess is Western, unless whole words lie outside ASCII and are all common letters of another script.
    charset-normalizer misreads more files of numbers under a short heading: see docs/theory/benchmarks.md.
    """
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head)
    if not re.search("[\udc80-\udcff]", text):
        return None
    if re.search(rb"(?<![A-Za-z\x80-\xff])([\x80-\xff]{3}|([\x81-\x9f][\x40-\xfc]){2})", head):
        whole_lines = head[: head.rfind(b"\n") + 1] or head
        for page, letter in _COMMON_LETTERS:
            if re.fullmatch(rb"(?:[\0-\x7f]++|%b)*+" % letter, whole_lines):
                return page
    return "cp1252"
