"""Tells a file with a header of an unknown kind from bare samples."""

import re
from pathlib import Path

import numpy as np

_PROBE_BYTES = 1 << 14
_FIELD_BYTES = 64
_WORDS = re.compile(rb"[ -~\t\r\n]{24,}|[ -~]{10,}\0{4}|\A[ -~]{8,}\r?\n")
_MAGIC = re.compile(rb"[A-Z][A-Za-z\d_]{3}|[A-Z]{3}")


def why_not_bare(path: Path) -> str | None:
    """None if the file may be nothing but samples."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(_PROBE_BYTES)
        file.seek(size // 16 * 8)
        middle = file.read(_PROBE_BYTES)
    if path.suffix.lower() == ".dat" and _has_numbered_records(head):
        return "is the data of a COMTRADE record: put its .cfg file beside it"
    if _has_header(head, middle, size):
        return (
            "begins with a header of an unknown kind, so it is not bare samples:"
            " export it from its own program as CSV or WAV, or cut the header off"
        )
    return None


def _has_numbered_records(head: bytes) -> bool:
    """Each begins with its number and its time, in 32 bits."""
    for size in range(10, len(head) // 12, 2):
        numbers, times = np.ndarray((2, 12), "<u4", head, strides=(4, size)).astype(np.int64)
        if numbers[0] <= 1 and (np.diff(numbers) == 1).all() and np.ptp(np.diff(times)) <= 1:
            return True
    return False


def _has_header(head: bytes, middle: bytes, size: int) -> bool:
    """Whether it begins with words, a name and small fields, or its size, unlike its middle."""
    for words in _WORDS.finditer(head[: 4 * _FIELD_BYTES]):
        # Slow 16-bit samples can pass for letters, but every second one is the same.
        is_varied = min(len(set(words[0][first::2])) for first in (0, 1)) >= 4
        if is_varied and re.search(rb"[A-Z]{4}|[A-Za-z][a-z]{3}", words[0]):
            return len(re.findall(rb"[ -~]", middle)) < 0.7 * len(middle)
    fields = head[:_FIELD_BYTES]
    if _MAGIC.match(fields) and fields.count(0) / len(fields) > middle.count(0) / len(middle) + 0.2:
        return True
    return size > _PROBE_BYTES and size in np.frombuffer(fields[:16], "<u4")
