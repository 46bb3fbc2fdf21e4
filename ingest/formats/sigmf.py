"""SigMF: a `.sigmf-meta` JSON file that describes the samples of a `.sigmf-data` file."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.recognition import sibling
from cabsig.ingest.formats.samples import Interleaved, given_rate, split, with_gaps
from cabsig.ingest.recording import Block, Recording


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
    with suppress(ValueError, ArithmeticError):
        lead = timedelta(seconds=captures[0].sample_start / recording.rate_hz)
        start_time = datetime.fromisoformat(captures[0].datetime) - lead
        recording = replace(recording, start_time=start_time)
    frames = recording.frames or 0
    gaps = [gap for gap in _gaps(captures) if 0 < gap[0] < frames]
    if not gaps:
        return recording
    lost = sum(size for _, size in gaps)
    limits.check_gaps(len(gaps), lost)
    recording.note(f"{lost} frames were lost between its captures")

    def blocks(max_frames: int) -> Iterator[Block]:
        return split(with_gaps(stored.blocks(max_frames), gaps), max_frames)

    return replace(recording, frames=frames + lost, blocks=blocks, blocks_from=None)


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
