"""A text file's encoding."""

import codecs
from contextlib import suppress

from groupr2.errors import BODY, invalid
from groupr2.tables.files.formats import ACCEPTED

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def as_utf8(content: bytes, given: str | None) -> tuple[bytes, str]:
    """The text, and the encoding that it was in. Most files are given back as they are."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if known := marked or given:
        candidates = [known]
    elif 8 * abs(even - odd) > len(content[:4096]):
        candidates = ["utf-16-be" if even > odd else "utf-16-le"]
    else:
        candidates = ["utf-8", "cp1252"]
    for encoding in candidates:
        if encoding == "cp1252" and not known and b"\0" not in content:
            _refuse_damaged_utf8(content)
        with suppress(UnicodeError, LookupError):
            # Some of Python's codecs can yield lone surrogates, which encoding refuses.
            text = _checked(content) if encoding == "utf-8" else content.decode(encoding).encode()
            if b"\0" not in text:
                return text.rstrip(b"\x1a"), encoding
            if encoding == "utf-8" and 20 * text.count(0) < len(text):
                line = text.count(b"\n", 0, text.index(0)) + 1
                raise invalid(BODY, f"The file is text but for a NUL in line {line}. Remove it.")
    raise invalid(
        "/query/encoding" if given else BODY,
        f"The file is not text in {' or '.join(candidates)}, nor of a known format. {ACCEPTED} For "
        "text in another code page, pass encoding.",
    )


def _checked(content: bytes) -> bytes:
    """In pieces, since the whole as a string could take four times its size."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    for start in range(0, 0 if content.isascii() else len(content), 2**20):
        decoder.decode(content[start : start + 2**20])
    decoder.decode(b"", final=True)
    return content


def _refuse_damaged_utf8(content: bytes) -> None:
    """Windows-1252 hardly ever forms UTF-8's sequences, and would garble every one of them."""
    text = content.decode(errors="replace")
    damaged = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * damaged:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        detail = f"The file is UTF-8 but for a byte in line {line}. Correct it, or pass encoding."
        raise invalid(BODY, detail)
