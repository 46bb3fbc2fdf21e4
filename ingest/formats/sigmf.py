"""SigMF: a `.sigmf-meta` JSON file that describes the samples of a `.sigmf-data` file."""

import re
from bisect import bisect
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.companions import sibling
from cabsig.ingest.formats.pauses import find_pauses, with_lost_frames, with_pauses
from cabsig.ingest.formats.samples import Interleaved, given_rate
from cabsig.ingest.recording import Recording


class _Core(msgspec.Struct, rename="core:{}".format):
    pass


class _Global(_Core):
    datatype: str
    sample_rate: float | None = None
    num_channels: int = 1
    dataset: str | None = None
    trailing_bytes: int = 0


class _Capture(_Core):
    sample_start: int = 0
    global_index: int | None = None
    header_bytes: int = 0
    datetime: str = ""


class _Metadata(msgspec.Struct):
    about: _Global = msgspec.field(name="global")
    captures: list[_Capture] = []


def read(path: Path, layout: RawLayout) -> Recording:
    metadata = _read_metadata(path)
    about, captures = metadata.about, metadata.captures or [_Capture()]
    if about.dataset or about.trailing_bytes or any(each.header_bytes for each in captures):
        raise InputError("describes a non-conforming SigMF dataset: open the data file itself")
    data = _half(path, ".sigmf-data")
    stored = Interleaved(data, _dtype(about.datatype), about.num_channels, data.stat().st_size)
    recording = stored.recording("SigMF", about.sample_rate or given_rate(layout))
    rate_hz = layout.rate_hz or recording.rate_hz
    limits.check_rate(rate_hz)
    frames = recording.frames or 0
    dropped = [gap for gap in _gaps(captures) if 0 < gap[0] < frames]
    if dropped:
        recording.note(f"{sum(size for _, size in dropped)} frames were lost between its captures")
    recording = with_lost_frames(recording, dropped)
    places, lost = [at for at, _ in dropped], [0, *accumulate(size for _, size in dropped)]
    clock = [
        (each.sample_start + lost[bisect(places, each.sample_start)], time)
        for each in sorted(captures, key=lambda each: each.sample_start)
        if 0 <= each.sample_start < frames and (time := _time(each))
    ]
    if not clock:
        return recording
    with suppress(ArithmeticError):
        lead = timedelta(seconds=clock[0][0] / rate_hz)
        recording = replace(recording, start_time=clock[0][1] - lead)
    stamps = [(at, time.replace(tzinfo=time.tzinfo or UTC).timestamp()) for at, time in clock]
    return with_pauses(recording, find_pauses(stamps, rate_hz, recording.notes), rate_hz)


def _time(capture: _Capture) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(capture.datetime)
    return None


def _half(path: Path, suffix: str) -> Path:
    found = path if path.suffix.lower() == suffix else sibling(path, suffix)
    if found is None:
        raise InputError(f"its {suffix} file is missing")
    return found


def _read_metadata(path: Path) -> _Metadata:
    path = _half(path, ".sigmf-meta")
    limits.check_header(path.stat().st_size)
    try:
        return msgspec.json.decode(path.read_text("utf-8-sig", "replace"), type=_Metadata)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"its SigMF metadata is damaged: {error}") from None


def _dtype(datatype: str) -> np.dtype[Any]:
    match = re.fullmatch(r"r(f32|f64|[iu]8|[iu]16|[iu]32)(_le|_be)?", datatype)
    if not match:
        raise InputError(f"holds {datatype[:20]} samples, and only real (r...) ones can be read")
    order = ">" if match[2] == "_be" else "<"
    return np.dtype(f"{order}{match[1][0]}{int(match[1][1:]) // 8}")


def _gaps(captures: list[_Capture]) -> list[tuple[int, int]]:
    """Where the index in the original stream runs ahead of the index in the file."""
    leads = sorted(
        (each.sample_start, (each.global_index or each.sample_start) - each.sample_start)
        for each in captures
    )
    return [
        (start, lead - before) for (_, before), (start, lead) in pairwise(leads) if lead > before
    ]
