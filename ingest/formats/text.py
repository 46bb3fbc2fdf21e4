"""Text tables: plain columns, and the exports of oscilloscopes, Audacity and LGraph."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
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
    split,
    with_gaps,
)
from cabsig.ingest.formats.text_header import Header, read_header
from cabsig.ingest.formats.text_rows import read_rows
from cabsig.ingest.formats.text_table import CLOCK, TEXT, Table, find_table
from cabsig.ingest.formats.time_column import Stamps, Timeline, UnevenError, fit_timeline
from cabsig.ingest.recording import Block, Recording

# How far stamps may stray from even sampling, beyond their rounding: unremarked, and at all.
_CLOSE_S, _FURTHEST_S = 0.003, 0.05
_DAY_S = 86_400
_LONG_FILE_BYTES = 1 << 26


def read(path: Path, layout: RawLayout) -> Recording:
    table = find_table(path)
    if table is None:
        raise InputError(
            f"is not a recording: no table of numbers in its first {limits.MAX_HEADER_BYTES >> 20}"
            " MiB, the limit for a header"
            if path.stat().st_size > limits.MAX_HEADER_BYTES
            else "is not a recording: it holds no table of numbers"
        )
    header = read_header(table)
    names = name_channels(len(header.channels), header.titles)
    notes: list[str] = []
    timeline = None
    if not header.stamps_are_time:
        rate_hz = header.rate_hz or given_rate(layout)
        limits.check_rate(layout.rate_hz or rate_hz)
    if header.stamps is not None:
        try:
            timeline, rate_hz, notes = _follow_stamps(path, table, header, layout)
        except UnevenError as error:
            if header.stamps_are_time and not layout.rate_hz:
                raise InputError(
                    f"{error}; give --rate to take its rows as evenly spaced"
                ) from None
            rate_hz = header.rate_hz or given_rate(layout)
            notes = [f"{error}; its rows were taken as evenly spaced"]

    if TEXT in table.shape[table.columns[0] :]:
        notes.append("columns that do not hold plain numbers were left out")

    def blocks(max_frames: int) -> Iterator[Block]:
        pieces = _samples(path, table, header, timeline is not None, recording.note)
        return split(with_gaps(pieces, timeline.gaps if timeline else []), max_frames)

    frames = timeline.frames if timeline else None
    recording = Recording(
        header.format, rate_hz, names, frames, blocks, 1, header.start_time, notes
    )
    return recording


def _follow_stamps(
    path: Path, table: Table, header: Header, layout: RawLayout
) -> tuple[Timeline, float, list[str]]:
    """The timeline, the rate and notes on them. Costs a pass over the column of stamps."""
    if header.stamps_are_time and not layout.rate_hz and path.stat().st_size > _LONG_FILE_BYTES:
        with suppress(UnevenError):  # A rate past the limits need not wait for the whole pass.
            beginning = fit_timeline(islice(_stamps(path, table, header), 1), is_exact=False)
            limits.check_rate(_rate(beginning, header))
    # Stamps such as 1, 2, 4, 5 may be rounded or may lack a row: only the fit can tell.
    fits: list[tuple[float, Timeline, float]] = []
    for is_exact in (False, True) if header.stamps_are_time else (True,):
        try:
            timeline = fit_timeline(_stamps(path, table, header), is_exact)
        except UnevenError:
            if fits:
                break
            raise
        rate_hz = _rate(timeline, header) if header.stamps_are_time else header.rate_hz
        rate_hz = rate_hz or given_rate(layout)
        true_rate_hz = layout.rate_hz or rate_hz
        astray_s = (timeline.misfit - timeline.rounding) / timeline.step / true_rate_hz
        fits.append((astray_s, timeline, rate_hz))
        if astray_s <= _CLOSE_S:
            break
    astray_s, timeline, rate_hz = min(fits, key=lambda fit: fit[0])
    if not astray_s <= _FURTHEST_S:
        raise UnevenError("its time column is uneven or runs backwards")
    notes = []
    if astray_s > _CLOSE_S:
        notes.append(f"its time stamps stray up to {1000 * astray_s:.0f} ms from even sampling")
    if timeline.gaps:
        lost_s = sum(lost for _, lost in timeline.gaps) / (layout.rate_hz or rate_hz)
        notes.append(f"{lost_s:.6g} s are lost in {len(timeline.gaps)} gap(s) of its time column")
    return timeline, rate_hz, notes


def _rate(timeline: Timeline, header: Header) -> float:
    """The stated rate if the stamps agree with it, or else the roundest one that they allow."""
    for unit_s in [header.time_unit_s] if header.time_unit_s else [1.0, 1e-3, 1e-6]:
        if header.rate_hz and timeline.agrees_with(header.rate_hz, unit_s):
            return header.rate_hz
    unit_s = header.time_unit_s or 1.0
    fitted_hz = 1 / timeline.step / unit_s
    rounded = (float(f"{fitted_hz:.{digits}g}") for digits in range(1, 13))
    agreeing = (hz for hz in rounded if hz and timeline.agrees_with(hz, unit_s))
    return next(agreeing, fitted_hz)


def _stamps(path: Path, table: Table, header: Header) -> Iterator[Stamps]:
    assert header.stamps is not None
    latest = np.empty(0)
    for rows in read_rows(path, table, [header.stamps]):
        stamps = rows.to_series().to_numpy()
        stamps = stamps[np.isfinite(stamps)]
        if not len(stamps):
            continue
        if table.shape[header.stamps] == CLOCK:  # Midnight may pass.
            stamps = np.unwrap(np.append(latest, stamps), period=_DAY_S)[len(latest) :]
            latest = stamps[-1:]
        yield stamps


def _samples(
    path: Path, table: Table, header: Header, is_stamped: bool, note: Callable[[str], None]
) -> Iterator[Block]:
    channels, spare = [str(column) for column in header.channels], len(table.shape)
    stamps = [] if header.stamps is None else [header.stamps]
    held = 0
    for rows in read_rows(path, table, [*stamps, *header.channels, spare]):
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
