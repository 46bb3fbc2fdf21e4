"""NI TDMS, through npTDMS: the numeric channels that share the longest one's rate.

A group that begins when the one before it has ended is a further run of the same channels. Every
channel, run and piece is put at its own time, and what lies between is lost time.
"""

import io
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.extras import require
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.pauses import with_pauses
from cabsig.ingest.formats.samples import as_block, given_rate, name_channels, split
from cabsig.ingest.formats.tdms.runs import Channel, Piece, arrange
from cabsig.ingest.formats.time_column import Stamps
from cabsig.ingest.formats.time_units import unit_in
from cabsig.ingest.formats.timing import Stamped, Timing, follow_stamps
from cabsig.ingest.recording import Block, Recording

# LabVIEW's epoch. It stands for the start of a waveform that has no clock time.
_EPOCH, _YEAR_S = datetime(1904, 1, 1, tzinfo=UTC), 365 * 86_400
_TIME_NAME = re.compile(r"(time|время|t)(?![^\W_])", re.I)
_PIECE_SAMPLES = 1 << 19


class _BoundedFile(io.BufferedReader):
    """Never asks for more than the file holds, whatever size a damaged header names."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._size = path.stat().st_size

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size and min(size, self._size))


def read(path: Path, layout: RawLayout) -> Recording:
    with _opened(path) as (file, history):
        every = [channel for group in file.groups() for channel in group.channels()]
        numeric = [channel for channel in every if len(channel) and channel.dtype.kind in "iuf"]
        if not numeric:
            raise InputError("holds no samples")
        longest = max(numeric, key=lambda channel: (bool(_step_s(channel)), len(channel)))
        if len(longest) > path.stat().st_size:
            raise InputError("is a damaged TDMS file: it counts more samples than it has bytes")
        chosen = [channel for channel in numeric if _step_s(channel) == _step_s(longest)]
        others = [channel.path for channel in numeric if _step_s(channel) != _step_s(longest)]
        timing, chosen = _timing(chosen, layout)
        channels = [history[channel.path] for channel in chosen]
        for own, channel in zip(channels, chosen, strict=True):
            own.group, own.name, own.frames = channel.group_name, channel.name, len(channel)
        is_cut = file.file_status.incomplete_final_segment
    notes = list(timing.notes)
    if others:
        notes.append(f"{len(others)} channels at other rates were left out, such as {others[0]}")
    if is_cut:
        notes.append("it is cut short; all that is there was read")
    if any(len(channel.steps_s) > 1 for channel in channels):
        raise InputError("its rate changes within a channel: split the file there")
    limits.check_rate(rate_hz := layout.rate_hz or timing.rate_hz)
    plan = arrange(channels, rate_hz, notes)
    names = name_channels(len(plan.names), plan.names)

    def blocks(max_frames: int, first_frame: int = 0) -> Iterator[Block]:
        return split(_samples(path, plan.pieces, len(names), first_frame, plan.frames), max_frames)

    recording = Recording(
        "TDMS", timing.rate_hz, names, plan.frames, blocks, 1, None, notes, blocks
    )
    if plan.start_s is not None and _YEAR_S < plan.start_s < 1000 * _YEAR_S:
        recording = replace(recording, start_time=_EPOCH + timedelta(seconds=plan.start_s))
    return with_pauses(recording, timing.gaps or plan.pauses, rate_hz)


def _timing(chosen: list[Any], layout: RawLayout) -> tuple[Timing, list[Any]]:
    """By the waveforms' step, or else by a channel of times. With it, the channels of samples."""
    if step_s := _step_s(chosen[0]):
        return Timing(float(f"{1 / step_s:.12g}")), chosen
    times = [channel for channel in chosen if _TIME_NAME.match(channel.name)]
    if len(times) != 1 or len(chosen) == 1:
        return Timing(given_rate(layout)), chosen

    def pieces() -> Iterator[Stamps]:
        for start in range(0, len(times[0]), _PIECE_SAMPLES):
            yield np.nan_to_num(times[0].read_data(start, _PIECE_SAMPLES).astype(float))

    unit_s = unit_in(f"{times[0].properties.get('unit_string', '')} {times[0].name}")
    timing = follow_stamps(Stamped(pieces, unit_s=unit_s), layout)
    return timing, [channel for channel in chosen if channel is not times[0]]


def _samples(
    path: Path, pieces: list[Piece], columns: int, first: int, end: int
) -> Iterator[Block]:
    starts, ends = np.array([(piece.at, piece.at + piece.frames) for piece in pieces]).T
    with _opened(path) as (file, _):
        for start in range(first, end, _PIECE_SAMPLES // columns):
            stop = min(end, start + _PIECE_SAMPLES // columns)
            block = np.full((stop - start, columns), np.nan)
            for place in np.flatnonzero((starts < stop) & (ends > start)):
                piece = pieces[place]
                at, count = max(start, piece.at), min(stop, ends[place]) - max(start, piece.at)
                channel = file[piece.channel.group][piece.channel.name]
                values = channel.read_data(piece.first + at - piece.at, int(count))
                block[at - start : at - start + len(values), piece.column] = values
            yield as_block(block)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, dict[str, Channel]]]:
    nptdms = require("nptdms", "tdms", "reading TDMS")
    require("nptdms.log", "tdms", "reading TDMS").log_manager.set_level(logging.CRITICAL)
    history: dict[str, Channel] = {}

    class WithHistory(nptdms.TdmsFile):  # type: ignore[misc,name-defined]
        def _read_file(self, reader: Any, *arguments: Any) -> None:
            _record_history(reader, history)
            super()._read_file(reader, *arguments)

    with _BoundedFile(path) as file, np.errstate(all="ignore"):
        try:
            yield WithHistory(file, read_metadata_only=True, keep_open=True), history
        except (InputError, PermissionError):
            raise
        except Exception as error:  # npTDMS has no error type of its own.
            cause = re.sub(r"[^ -~]+", " ", str(error)[:100])
            raise InputError(f"is a damaged TDMS file ({cause})") from None


def _record_history(reader: Any, history: dict[str, Channel]) -> None:
    """npTDMS keeps only the last value of a property, so each is noted as it goes by."""
    update, segment = reader._update_object_properties, 0

    def noting(properties: Any, *arguments: Any) -> None:
        nonlocal segment
        segment += 1
        for path, stated in reader.object_metadata.items():
            channel = history.get(path) or history.setdefault(path, Channel())
            if stated.num_values > channel.frames:
                channel.segments = (channel.segments[0] or segment, segment)
            changed = dict(properties.get(path, ())) if properties else {}
            if "wf_start_time" in changed or "wf_start_offset" in changed:
                known = {**stated.properties, **changed}
                channel.stamp(
                    _seconds(known.get("wf_start_time")) + known.get("wf_start_offset", 0)
                )
            if "wf_increment" in changed and stated.num_values > channel.frames:
                channel.steps_s.add(f"{changed['wf_increment']:.6g}")
            channel.frames = stated.num_values
        update(properties, *arguments)

    reader._update_object_properties = noting


def _seconds(stamp: Any) -> float:
    """Since the epoch."""
    return float(stamp.seconds + stamp.second_fractions / 2**64) if hasattr(stamp, "seconds") else 0


def _step_s(channel: Any) -> float:
    return float(f"{float(channel.properties.get('wf_increment', 0)):.12g}")
