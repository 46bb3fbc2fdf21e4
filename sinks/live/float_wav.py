"""The header of a WAV of 32-bit floats, the one ordinary format in which NaN can mark a loss."""

import struct

from cabsig.ingest.recording import Recording

_UNKNOWN = 0xFFFFFFFF
_FLOAT, _SAMPLE_BYTES = 3, 4


def header(recording: Recording, frames: int | None) -> bytes:
    """Its length does not depend on `frames`, so it can be written over as the file grows."""
    channels, rate_hz = len(recording.channel_names), round(recording.rate_hz)
    frame_bytes = channels * _SAMPLE_BYTES
    bytes_per_s = min(rate_hz * frame_bytes, _UNKNOWN)
    form = (_FLOAT, channels, rate_hz, bytes_per_s, frame_bytes, 8 * _SAMPLE_BYTES, 0)
    chunks = _chunk(b"fmt ", struct.pack("<HHIIHHH", *form))
    if recording.start_time:
        stamp = recording.start_time.strftime("%Y-%m-%d%H:%M:%S").encode()
        chunks += _chunk(b"bext", (bytes(320) + stamp).ljust(602, b"\0"))
    data_bytes = (frames or 0) * frame_bytes
    riff_bytes = 48 + len(chunks) + data_bytes
    # Past 4 GiB it turns into RF64, for which the first chunk has kept room.
    is_long = riff_bytes >= _UNKNOWN
    sizes = struct.pack("<QQQI", riff_bytes, data_bytes, frames or 0, 0)
    magic, first = (
        (b"RF64", _chunk(b"ds64", sizes)) if is_long else (b"RIFF", _chunk(b"JUNK", sizes))
    )
    if is_long or frames is None:
        riff_bytes = data_bytes = _UNKNOWN
    start = struct.pack("<4sI4s", magic, riff_bytes, b"WAVE")
    return start + first + chunks + struct.pack("<4sI", b"data", data_bytes)


def rate_note(recording: Recording) -> str:
    """Empty if WAV can state the rate, which must be a whole number."""
    if recording.rate_hz.is_integer():
        return ""
    return f"WAV rounds the rate, so read it with --rate {recording.rate_hz:.10g}"


def _chunk(name: bytes, content: bytes) -> bytes:
    return struct.pack("<4sI", name, len(content)) + content
