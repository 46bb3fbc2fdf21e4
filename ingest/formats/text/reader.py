"""Makes a recording of a text table."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np
import polars as pl

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.samples import (
    as_block,
    given_rate,
    lost_frames,
    name_channels,
    side_by_side,
    split,
    with_gaps,
)
from cabsig.ingest.formats.text import sources
from cabsig.ingest.formats.text.cells import CLOCK, TEXT, as_quantity, shape_of, split_cells
from cabsig.ingest.formats.text.channel_blocks import find_channel_blocks
from cabsig.ingest.formats.text.header import Header, read_header
from cabsig.ingest.formats.text.layout import Layout, find_layout
from cabsig.ingest.formats.text.rows import date_of, read_rows
from cabsig.ingest.formats.text.table import Table
from cabsig.ingest.formats.time_column import Stamps
from cabsig.ingest.formats.time_units import DAY_S
from cabsig.ingest.formats.timing import Stamped, Timing, check_beginning, follow_stamps
from cabsig.ingest.recording import Block, Recording

_LONG_FILE_BYTES = 1 << 26
# A clock that shows no hours, or no half of the day, comes round. A step back this close does too.
_SHORT_PERIODS_S, _NEAR_S = (3600, DAY_S / 2), 60


def read(path: Path, layout: RawLayout) -> Recording:
    notes: list[str] = []
    is_long = path.stat().st_size > _LONG_FILE_BYTES
    recording = read_text(sources.checked(path, notes), layout, is_long)
    recording.notes.extend(notes)
    return recording


def read_text(source: sources.Source, layout: RawLayout, is_long: bool = False) -> Recording:
    text = _find(source)
    channels = find_channel_blocks(text)
    if not channels:
        return read_table(text, read_header(text.table), layout, is_long)
    notes: list[str] = []
    texts = [_find(block) for block in channels.values()]
    headers = [read_header(each.table) for each in texts]
    # A rate may be stated once, above the first.
    headers = [replace(each, rate_hz=each.rate_hz or headers[0].rate_hz) for each in headers]
    parts = [read_table(*each, layout, is_long, notes) for each in zip(texts, headers, strict=True)]
    if len({part.rate_hz for part in parts}) > 1 or any(len(p.channel_names) > 1 for p in parts):
        raise InputError("holds unlike channels one after another: export each to its own file")

    def blocks(max_frames: int) -> Iterator[Block]:
        return side_by_side(part.blocks(max_frames) for part in parts)

    names = name_channels(len(parts), list(channels))
    frames = max(part.frames or 0 for part in parts) or None
    return replace(parts[0], channel_names=names, frames=frames, blocks=blocks)


def _find(source: sources.Source) -> Layout:
    if text := find_layout(source):
        return text
    if len(sources.head_of(source, limits.MAX_HEADER_BYTES + 1)) > limits.MAX_HEADER_BYTES:
        raise InputError(
            f"is not a recording: no table of numbers in its first {limits.MAX_HEADER_BYTES >> 20}"
            " MiB, the limit for a header"
        )
    raise InputError("is not a recording: it holds no table of numbers")


def read_table(
    text: Layout,
    header: Header,
    layout: RawLayout,
    is_long: bool = False,
    notes: list[str] | None = None,
) -> Recording:
    """`notes` is the list that takes its notes, if that is to be shared."""
    names = name_channels(len(header.channels), header.titles)
    timing = _timing(text, header, layout, is_long)
    # A gap shows only between stamps, so first rows that have none are counted here.
    lead = _rows_before_stamps(text.table, header.stamps) if timing.timeline else 0
    gaps = [(0, lead), *timing.gaps]

    def blocks(max_frames: int) -> Iterator[Block]:
        pieces = _samples(text, header, timing.timeline is not None, recording.note)
        return split(with_gaps(pieces, gaps), max_frames)

    frames = lead + timing.timeline.frames if timing.timeline else None
    is_clock = header.stamps is not None and text.table.shape[header.stamps] == CLOCK
    start_time = header.start_time or (None if is_clock else timing.start_time)
    recording = Recording(
        header.format,
        timing.rate_hz,
        names,
        frames,
        blocks,
        1,
        start_time,
        [] if notes is None else notes,
    )
    for note in timing.notes:
        recording.note(note)
    if TEXT in text.table.shape[text.table.columns[0] :]:
        recording.note("columns that do not hold plain numbers were left out")
    return recording


def _rows_before_stamps(table: Table, column: int | None) -> int:
    def has_no_stamp(row: str) -> bool:
        cell = [*split_cells(row, table.separator), *[""] * len(table.shape)][column or 0]
        value = as_quantity(cell)
        return shape_of(cell, ";") != CLOCK if value is None else not math.isfinite(value)

    return len(list(takewhile(has_no_stamp, table.rows)))


def _timing(text: Layout, header: Header, layout: RawLayout, is_long: bool) -> Timing:
    if not header.stamps_are_time:
        limits.check_rate(layout.rate_hz or header.rate_hz or given_rate(layout))
    if header.stamps is None:
        return Timing(header.rate_hz or given_rate(layout))
    pieces = partial(_stamps, text, header.stamps)
    stamps = Stamped(pieces, header.stamps_are_time, header.time_unit_s, header.rate_hz)
    if stamps.is_time and is_long and not layout.rate_hz:
        check_beginning(stamps)
    return follow_stamps(stamps, layout)


def _stamps(text: Layout, column: int) -> Iterator[Stamps]:
    is_clock = text.table.shape[column] == CLOCK
    is_dated = is_clock and date_of(text.table, column)
    latest, added_s = np.empty(0), 0.0
    for rows in read_rows(*text, [column]):
        stamps = rows.to_series().to_numpy()
        stamps = stamps[np.isfinite(stamps)]
        if is_clock and len(stamps):
            steps_s = np.diff(stamps, prepend=latest if len(latest) else stamps[0])
            is_round = [abs(steps_s + period_s) < _NEAR_S for period_s in _SHORT_PERIODS_S]
            is_midnight = (steps_s < -DAY_S / 2) & (not is_dated)
            turns_s = np.select([*is_round, is_midnight], [*_SHORT_PERIODS_S, DAY_S]).cumsum()
            latest, stamps = stamps[-1:], stamps + (added_s + turns_s)
            added_s += turns_s[-1]
        yield stamps


def _samples(
    text: Layout, header: Header, is_stamped: bool, note: Callable[[str], None]
) -> Iterator[Block]:
    channels, spare = [str(column) for column in header.channels], len(text.table.shape)
    stamps = [] if header.stamps is None else [header.stamps]
    held = 0
    for rows in read_rows(*text, [*stamps, *header.channels, spare], note):
        if is_stamped:  # A row with no stamp is a remark, or else the gap that it leaves is seen.
            stamped = rows.to_series().is_finite().fill_null(False)
            if not stamped.all() and rows.filter(~stamped)[channels[0]].count():
                note("some rows have no time stamp; they were left out")
            rows = rows.filter(stamped)
        else:
            # Rows with no number are lost samples if more samples follow, and a footer if not.
            numbered = rows.select(pl.any_horizontal(pl.all().is_not_null())).to_series().arg_true()
            end = numbered[-1] + 1 if len(numbered) else 0
            if held and end:
                yield from lost_frames(held, len(channels))
            held, rows = len(rows) - end + (0 if end else held), rows[:end]
        if rows[str(spare)].count():
            note("some rows have more numbers than the table has columns; those were left out")
        if any(rows[channel].has_nulls() for channel in channels):
            note("some cells hold no number; they count as lost samples")
        yield as_block(rows.select(channels).to_numpy())
