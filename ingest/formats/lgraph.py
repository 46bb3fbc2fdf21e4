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
from cabsig.ingest.formats.recognition import sibling
from cabsig.ingest.formats.samples import Interleaved
from cabsig.ingest.recording import Recording

# Signature, time of the capture's end, channels, frames, kHz per channel.
_PARAMETERS = struct.Struct("<20s17x26s2xHi20xf")
_VERSIONS = {b"2571090,1618190": "LGraph1", b"3571090,7859525": "LGraph2"}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def read(path: Path, layout: RawLayout) -> Recording:
    is_data = path.suffix.lower() == ".dat"
    other = sibling(path, ".par" if is_data else ".dat")
    if other is None:
        raise InputError("LGraph needs a .par and a .dat file of one name, and one is missing")
    parameters, data = (other, path) if is_data else (path, other)
    with parameters.open("rb") as file:
        header = file.read(_PARAMETERS.size)
    if len(header) < _PARAMETERS.size:
        raise InputError("the LGraph .par file is cut short")
    signature, ended, channels, frames, rate_khz = _PARAMETERS.unpack(header)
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
    with suppress(ValueError, ArithmeticError):
        duration = timedelta(seconds=(recording.frames or 0) / (layout.rate_hz or rate_hz))
        return replace(recording, start_time=_parse_time(ended.decode("latin-1")) - duration)
    return recording


def _parse_time(text: str) -> datetime:
    """`Thu Jun 15 16:17:08 2006` or `02-03-2016 11:11:19`, whatever the system's language."""
    if match := re.search(r"(\w{3}) +(\d+) ([\d:]+) (\d{4})", text):
        text = f"{match[2]}-{_MONTHS.index(match[1]) + 1}-{match[4]} {match[3]}"
    return datetime.strptime(text.partition("\0")[0].strip(), "%d-%m-%Y %H:%M:%S")
