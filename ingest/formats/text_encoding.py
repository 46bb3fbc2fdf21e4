"""Tells text from binary data, and which encoding it is in."""

import codecs
import re

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")
_PLAIN = re.compile(r"[\t\n\r -~А-яЁё]+")


def detect_encoding(head: bytes) -> str | None:
    """The encoding of a file that begins so, or None if it is not text."""
    marked = [encoding for mark, encoding in _MARKS.items() if head.startswith(mark)]
    wide = ["utf-16-le", "utf-16-be"] if b"\0" in head else []
    for encoding in marked[:1] or [*wide, "utf-8", "cp1251"]:
        text = codecs.getincrementaldecoder(encoding)("replace").decode(head).rstrip("\0")
        if encoding == "utf-8" and not marked and "\ufffd" in text:
            continue
        # Quiet 16-bit samples are valid UTF-16 too, but full of control codes or rare letters.
        odd = len(_PLAIN.sub("", text)) + 20 * len(_CONTROL.findall(text))
        if odd < len(text) / 3:
            return encoding
    return None
