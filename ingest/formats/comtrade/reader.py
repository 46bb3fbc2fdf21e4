"""A record's analogue channels, from a `.cfg` and a `.dat` file, or from a `.cff` with both."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import MIN_RATE_HZ, RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.companions import principal_of, sibling
from cabsig.ingest.formats.comtrade.config import parse_config
from cabsig.ingest.formats.comtrade.records import FIRST_VALUE, NUMBER, STAMP, Records
from cabsig.ingest.formats.parts import Part
from cabsig.ingest.formats.pauses import with_lost_frames
from cabsig.ingest.formats.samples import as_block, lost_frames, name_channels, split
from cabsig.ingest.formats.time_column import Stamps
from cabsig.ingest.formats.timing import Stamped, Timing, follow_stamps
from cabsig.ingest.recording import Block, NoSamplesError, Recording

_SECTION = re.compile(rb"--- *file type: *(\w+)[^\r\n:]*(?:: *(\d+))?[^\r\n]*\r?\n", re.I)
_PIECE_SAMPLES = 1 << 18


def read(path: Path, layout: RawLayout) -> Recording:
    records = _records(principal_of(path) or path)
    config, notes = records.config, list[str]()
    count, span = _survey(records, notes)
    if config.rates and config.rates[-1][1] not in (0, count):
        notes.append(f"its .cfg counts {config.rates[-1][1]} samples; all {count} were read")
    if config.status_channels:
        notes.append(f"its {config.status_channels} status channels were left out")
    rates_hz = {rate_hz for rate_hz, _ in config.rates}
    timing = Timing(max(rates_hz, default=0))
    if not rates_hz:
        stamps = Stamped(partial(_column, records, STAMP), unit_s=config.stamp_s)
        timing = follow_stamps(stamps, layout)
    elif len(rates_hz) == 1 and span > count:
        numbers = Stamped(partial(_column, records, NUMBER), False, None, timing.rate_hz)
        timing = follow_stamps(numbers, layout)
    limits.check_rate(layout.rate_hz or timing.rate_hz)
    stretches = _stretches(config.rates, count) if len(rates_hz) > 1 else []
    frames = sum(round(rows * timing.rate_hz / rate_hz) for rate_hz, rows in stretches) or count
    limits.check_gaps(0, frames - count)
    if stretches:
        notes.append(f"its {len(rates_hz)} rates were brought to the highest")
        if min(rates_hz) < MIN_RATE_HZ:
            notes.append(f"what was taken below {MIN_RATE_HZ:g} Hz counts as lost samples")

    def blocks(max_frames: int, first_frame: int = 0) -> Iterator[Block]:
        pieces = _values(records, first_frame)
        return split(
            _at_one_rate(pieces, stretches, timing.rate_hz) if stretches else pieces, max_frames
        )

    names = name_channels(len(config.names), config.names)
    blocks_from = None if records.is_text or stretches else blocks
    notes += timing.notes
    recording = Recording(
        "COMTRADE", timing.rate_hz, names, frames, blocks, 1, config.start_time, notes, blocks_from
    )
    return with_lost_frames(recording, timing.gaps)


def _records(path: Path) -> Records:
    whole = Part(path, 0, path.stat().st_size)
    head = whole.read(0, limits.MAX_HEADER_BYTES)
    sections = list(_SECTION.finditer(head))
    if not sections:
        if not (data := sibling(path, ".dat")) or data == path:
            raise InputError(
                "COMTRADE needs a .cfg and a .dat file of one name, and one is missing"
            )
        return Records(Part(data, 0, data.stat().st_size), parse_config(head))
    found = next((each for each in sections if each[1].upper() == b"DAT"), None)
    if found is None or found is sections[0]:
        raise InputError("is a damaged or cut .cff file: it has no DAT section below a CFG one")
    end = min(whole.end, found.end() + int(found[2])) if found[2] else whole.end
    config = parse_config(head[sections[0].end() : sections[1].start()])
    # A count of bytes that leaves out more than a line end is stale.
    return Records(Part(path, found.end(), end if whole.end - end <= 4 else whole.end), config)


def _survey(records: Records, notes: list[str]) -> tuple[int, float]:
    """The rows that are there, and how many there should be by their numbers."""
    pieces = records.rows()
    if (first := next(pieces, None)) is None:
        raise NoSamplesError("its .dat file holds no samples")
    steps = np.diff(first[:256, NUMBER])
    if len(steps) and np.mean((steps == 1) | (steps == 0) | np.isnan(steps)) < 0.5:
        raise InputError("its .dat file does not have the channels or the coding of its .cfg file")
    if records.is_text:
        count, last = len(first), first[-1]
        for rows in pieces:
            count, last = count + len(rows), rows[-1]
    else:
        count, is_cut = records.count()
        last = next(records.rows(count - 1))[-1]
        if is_cut:
            notes.append("its last frame is cut short and was left out")
    return count, last[NUMBER] - first[0, NUMBER] + 1


def _column(records: Records, column: int) -> Iterator[Stamps]:
    """32 bits of microseconds come round every 72 minutes."""
    latest = np.empty(0)
    for rows in records.rows():
        stamps = np.append(latest, np.nan_to_num(rows[:, column], posinf=0, neginf=0))
        stamps = (stamps if records.is_text else np.unwrap(stamps, period=2.0**32))[len(latest) :]
        latest = stamps[-1:]
        yield stamps


def _values(records: Records, first: int) -> Iterator[Block]:
    gains, offsets = np.array(records.config.gains), np.array(records.config.offsets)
    for rows in records.rows(first):
        with np.errstate(all="ignore"):
            values = rows[:, FIRST_VALUE:] * gains + offsets
        yield as_block(values)


def _stretches(rates: list[tuple[float, int]], count: int) -> list[tuple[float, int]]:
    """Each rate and its rows. The last takes all that are left."""
    ends = np.maximum.accumulate([0, *(min(last, count) for _, last in rates[:-1]), count])
    return [(hz, int(rows)) for (hz, _), rows in zip(rates, np.diff(ends), strict=True) if rows]


def _at_one_rate(
    pieces: Iterator[Block], stretches: list[tuple[float, int]], highest_hz: float
) -> Iterator[Block]:
    """Straight lines between the samples of the slower stretches."""
    # The rows from `held_from` on, and the first row of the stretch.
    held: NDArray[np.float32] = np.asarray(next(pieces), np.float32)
    held_from = first = 0
    channels = held.shape[1]
    for rate_hz, rows in stretches:
        frames = round(rows * highest_hz / rate_hz)
        for start in range(0, frames, _PIECE_SAMPLES // channels):
            steps = np.arange(start, min(frames, start + _PIECE_SAMPLES // channels))
            places = first + steps * rate_hz / highest_hz
            held, held_from = held[int(places[0]) - held_from :], int(places[0])
            while (
                held_from + len(held) < places[-1] + 2 and (more := next(pieces, None)) is not None
            ):
                held = np.concatenate([held, more], dtype=np.float32)
            known = held_from + np.arange(len(held))
            if rate_hz < MIN_RATE_HZ or not len(held):
                yield from lost_frames(len(places), channels)
            else:
                yield as_block(np.column_stack([np.interp(places, known, each) for each in held.T]))
        first += rows
