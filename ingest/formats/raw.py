"""Little-endian interleaved samples with no header."""

import re
from pathlib import Path

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats.plausibility import NO_SIGNAL
from cabsig.ingest.formats.recognition import RAW_SUFFIXES
from cabsig.ingest.formats.samples import Interleaved
from cabsig.ingest.recording import Recording

_PROBE_BYTES = 1 << 14
_FIELD_BYTES = 64
_WORDS = re.compile(rb"[ -~\t\r\n]{24,}|[ -~]{10,}\0{4}|\A[ -~]{8,}\r?\n")
_MAGIC = re.compile(rb"[A-Z][A-Za-z\d_]{3}|[A-Z]{3}")


def read(path: Path, layout: RawLayout) -> Recording:
    _check_headerless(path)
    if layout.rate_hz is None:
        raise InputError("has no header: give --rate, with --dtype and --channels")
    dtype = layout.dtype or RAW_SUFFIXES.get(path.suffix.lower())
    if dtype is None and _looks_like_floats(path):
        raise InputError("seems to hold floating-point samples: give --dtype")
    channels = 1 if layout.channels is None else layout.channels
    stored = Interleaved(path, np.dtype(dtype or "int16"), channels, path.stat().st_size)
    recording = stored.recording("raw", layout.rate_hz)
    if dtype is None:
        recording.note("read as int16, since --dtype was not given")
    elif dtype == "int16" and _looks_like_floats(path) and _is_jagged(recording):
        recording.note(NO_SIGNAL)
    return recording


def _check_headerless(path: Path) -> None:
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(_PROBE_BYTES)
        file.seek(size // 16 * 8)
        middle = file.read(_PROBE_BYTES)
    if path.suffix.lower() == ".dat" and _has_numbered_records(head):
        raise InputError("is the data of a COMTRADE record: put its .cfg file beside it")
    if _has_header(head, middle, size):
        raise InputError(
            "begins with a header of an unknown kind, so it is not bare samples:"
            " export it from its own program as CSV or WAV, or cut the header off"
        )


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


def _is_jagged(recording: Recording) -> bool:
    """The low half of a float is as good as random, and leaps over half of the scale."""
    assert recording.blocks_from and recording.frames is not None
    probe = next(recording.blocks_from(_PROBE_BYTES, recording.frames // 2), np.zeros((0, 1)))
    leaps = np.abs(np.diff(probe.ravel().astype(float)))
    return len(leaps) > 0 and bool(np.mean(leaps > 1 << 14) > 0.3)


def _looks_like_floats(path: Path) -> bool:
    """Integers read as floats scatter over all magnitudes; true floats keep to ordinary ones."""
    with path.open("rb") as file:
        file.seek(path.stat().st_size // 16 * 8)
        probe = file.read(_PROBE_BYTES)
    for size in (4, 8):
        values = np.frombuffer(probe, f"<f{size}", len(probe) // size)
        with np.errstate(invalid="ignore"):
            magnitudes = np.abs(values[values != 0])
            if len(magnitudes) and np.mean((magnitudes > 1e-12) & (magnitudes < 1e9)) > 0.95:
                return True
    return False
