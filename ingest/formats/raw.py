"""Little-endian interleaved samples with no header."""

from pathlib import Path

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats.plausibility import NO_SIGNAL
from cabsig.ingest.formats.recognition import RAW_SUFFIXES
from cabsig.ingest.formats.samples import Interleaved
from cabsig.ingest.recording import Recording

_PROBE_BYTES = 1 << 14


def read(path: Path, layout: RawLayout) -> Recording:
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
