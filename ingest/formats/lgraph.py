"""L-Card LGraph: a `.par` file that describes the interleaved int16 of a `.dat` file."""

import re
import struct
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.companions import sibling
from cabsig.ingest.formats.pauses import PAUSES_CUT, find_pauses, with_pauses
from cabsig.ingest.formats.samples import Interleaved
from cabsig.ingest.recording import Recording

# Signature, time of the capture's end, channels, frames, kHz per channel.
_PARAMETERS = struct.Struct("<20s17x26s2xHi20xf")
_VERSIONS = {b"2571090,1618190": "LGraph1", b"3571090,7859525": "LGraph2"}
# LGraph2's count of segments. A record for each follows: its frames, and its time in seconds.
_SEGMENTS_AT = 17131
_SEGMENT = struct.Struct("<qI")
_LONGEST_RECORD_BYTES = 1024
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def read(path: Path, layout: RawLayout) -> Recording:
    is_data = path.suffix.lower() == ".dat"
    other = sibling(path, ".par" if is_data else ".dat")
    if other is None:
        raise InputError("LGraph needs a .par and a .dat file of one name, and one is missing")
    parameters, data = (other, path) if is_data else (path, other)
    with parameters.open("rb") as file:
        header = file.read(limits.MAX_HEADER_BYTES)
    if len(header) < _PARAMETERS.size:
        raise InputError("the LGraph .par file is cut short")
    signature, ended, channels, frames, rate_khz = _PARAMETERS.unpack_from(header)
    signature = signature.rstrip(b" \0")
    if signature.endswith(b" A"):
        raise InputError(
            "is in LGraph's 2008 layout, which is not supported: export it from LGraph as text"
        )
    if signature not in _VERSIONS:
        raise InputError("the .par file is not LGraph's, or is damaged")
    rate_hz = float(f"{1000 * rate_khz:.7g}")  # Further digits are float32's rounding.
    stored = Interleaved(data, np.dtype("<i2"), channels, data.stat().st_size)
    recording = stored.recording(_VERSIONS[signature], rate_hz)
    if recording.frames != frames:
        recording.note(f"the .par file counts {frames} frames; all that the .dat holds were read")
    true_rate_hz = layout.rate_hz or rate_hz
    limits.check_rate(true_rate_hz)
    count = int.from_bytes(header[_SEGMENTS_AT : _SEGMENTS_AT + 4], "little")
    if recording.format == "LGraph2" and count > 1:
        stamps = _segments(header[_SEGMENTS_AT + 4 :], count, (frames, recording.frames))
        if not stamps:
            recording.note(
                f"the times of its {count} segments cannot be read:"
                " they were joined without their pauses, and no clock times are given"
            )
            return recording
        pauses = find_pauses(stamps, true_rate_hz, recording.notes)
        recording = with_pauses(recording, pauses, true_rate_hz)
        if PAUSES_CUT in recording.notes:
            return recording
    with suppress(ValueError, ArithmeticError):
        duration = timedelta(seconds=(recording.frames or 0) / true_rate_hz)
        return replace(recording, start_time=_parse_time(ended.decode("latin-1")) - duration)
    return recording


def _segments(table: bytes, count: int, totals: tuple[int | None, ...]) -> list[tuple[int, float]]:
    """Each segment's first frame and time, or nothing if they cannot be found.

    We have no statement of a record's size, so it is the one at which the frames add up.
    """
    largest = min(_LONGEST_RECORD_BYTES, (len(table) - _SEGMENT.size) // (count - 1))
    for size in range(_SEGMENT.size, largest + 1):
        frames = np.ndarray(count, "<i8", table, 0, size)
        times_s = np.ndarray(count, "<u4", table, 8, size).astype(float)
        if frames.min() > 0 and frames.sum(dtype=float) in totals and times_s.min() > 0:
            return list(zip((frames.cumsum() - frames).tolist(), times_s.tolist(), strict=True))
    return []


def _parse_time(text: str) -> datetime:
    """`Thu Jun 15 16:17:08 2006` or `02-03-2016 11:11:19`, whatever the system's language."""
    if match := re.search(r"(\w{3}) +(\d+) ([\d:]+) (\d{4})", text):
        text = f"{match[2]}-{_MONTHS.index(match[1]) + 1}-{match[4]} {match[3]}"
    return datetime.strptime(text.partition("\0")[0].strip(), "%d-%m-%Y %H:%M:%S")
