"""LabVIEW's `.lvm`: a text in segments, each of which may have a header with its own clock."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.pauses import find_pauses, with_pauses
from cabsig.ingest.formats.text import sources
from cabsig.ingest.formats.text.cells import NUMBER, as_datetime, as_number
from cabsig.ingest.formats.text.header import Header
from cabsig.ingest.formats.text.layout import Layout
from cabsig.ingest.formats.text.reader import read_table
from cabsig.ingest.formats.text.rows import in_one_dialect
from cabsig.ingest.formats.text.table import FIRST_LOOK_BYTES, Table, lines_of
from cabsig.ingest.formats.time_column import UnevenError
from cabsig.ingest.recording import NoSamplesError, Recording

_ROW = re.compile(rb"[\t, ]*[-+]?(\.?\d|NaN|Inf)")
_HEADER_LINE = re.compile(
    rb"\n(?:LabVIEW M|\*\*\*|(?:Channels|Samples|Date|Time|Notes|Test_\w+|UUT_\S+|Waveform_\w+"
    rb"|[XY]_\w+|X0|Delta_X)\b)"
)
# Delta_X has six decimals.
_STEP_ROUNDING_S = 5.1e-7
_MOST_KEYS = 200
# A header's cells, by the first in each line.
_Settings = dict[str, list[str]]


@dataclass
class _Segments:
    first: _Settings = field(default_factory=dict)
    # Each one's first frame and time: by Date and Time, and by X0.
    clock: list[tuple[int, float]] = field(default_factory=list)
    offsets: list[tuple[int, float]] = field(default_factory=list)
    frames: int = 0


def read(path: Path, layout: RawLayout) -> Recording:
    notes: list[str] = []
    source = sources.checked(path, notes)
    encoding, lines = lines_of(sources.head_of(source, FIRST_LOOK_BYTES))
    separator = "," if any(line.startswith("Separator,") for line in lines[:20]) else "\t"
    walk = partial(_walk, partial(sources.whole_lines, source, encoding, 0), separator)
    segments = _survey(walk(sources.PIECE_BYTES), Table("utf-8", separator, "nn", [], [], {}))
    header = _header(segments, notes)
    table = Table("utf-8", separator, NUMBER * (max(header.channels) + 1), [], [], {})

    def rows(size_bytes: int) -> Iterator[bytes]:
        held = bytearray()
        for _, stretch in walk(size_bytes):
            held += stretch
            if len(held) >= size_bytes // 2:
                yield bytes(held)
                held.clear()
        yield bytes(held)

    # A comment may begin with a digit, and is no channel that was left out.
    text = Layout(rows, replace(table, shape=table.shape + "."))
    try:
        recording = read_table(text, header, layout, notes=notes)
    except UnevenError:
        if len(segments.offsets) < 2:
            raise
        # The column of times starts again in every segment.
        unstamped = replace(header, stamps=None, stamps_are_time=False)
        recording = read_table(text, unstamped, layout, notes=notes)
    if recording.frames not in (None, segments.frames):
        return recording  # The column of times has shown the pauses.
    rate_hz = layout.rate_hz or recording.rate_hz
    limits.check_rate(rate_hz)
    pauses = find_pauses(segments.clock, rate_hz, notes)
    if not pauses and not recording.frames:
        pauses = [gap for gap in find_pauses(segments.offsets, rate_hz, []) if gap[1] > 1]
    return with_pauses(recording, pauses, rate_hz)


def _walk(
    lines: sources.Source, separator: str, size_bytes: int
) -> Iterator[tuple[_Settings, bytes]]:
    """Stretches of rows. The first after a header comes with it."""
    settings: _Settings = {}
    is_in_header, is_special, has_ended = True, False, False
    for piece in lines(size_bytes):
        piece, at = b"\n" + piece, 1
        while at < len(piece):
            if not is_in_header:
                found = _HEADER_LINE.search(piece, at - 1)
                end = found.start() + 1 if found else len(piece)
                if end > at:
                    yield settings, piece[at:end]
                    settings = {}
                at, is_in_header = end, bool(found)
                continue
            line = piece[at : piece.find(b"\n", at) + 1 or len(piece)]
            if has_ended and not is_special and _ROW.match(line):
                is_in_header = False
                continue
            key, *cells = (cell.strip() for cell in line.decode(errors="replace").split(separator))
            if key.startswith("***"):
                is_special, has_ended = "Start_Special" in key, has_ended or "End_of" in key
            elif not is_special and (key in settings or len(settings) < _MOST_KEYS):
                settings[key] = cells
            at += len(line)


def _survey(stretches: Iterator[tuple[_Settings, bytes]], table: Table) -> _Segments:
    segments = _Segments()
    for settings, rows in stretches:
        segments.first = segments.first or settings
        for key in ("Channels", "Delta_X"):
            if key in settings and _numbers(settings, key) != _numbers(segments.first, key):
                raise InputError(f"its {key} changes between segments: split the file there")
        if start := _start_time(settings):
            segments.clock.append((segments.frames, start.replace(tzinfo=UTC).timestamp()))
        segments.offsets += [(segments.frames, x0) for x0 in _numbers(settings, "X0")[:1]]
        segments.frames += in_one_dialect(rows.removesuffix(b"\n") + b"\n", table).count(b"\n") - 1
    if not segments.frames:
        raise NoSamplesError("holds no samples below its LabVIEW header")
    return segments


def _header(segments: _Segments, notes: list[str]) -> Header:
    settings = segments.first
    titles = ["X_Value", *settings.get("X_Value", [])]
    titled = [n for n, title in enumerate(titles) if title not in ("X_Value", "Comment", "")]
    count = next(iter(_numbers(settings, "Channels")), len(titled))
    limits.check_channels(int(count))
    if settings.get("X_Dimension", ["Time"])[:1] == ["Frequency"]:
        raise InputError("holds a spectrum, not a signal in time")
    times = "".join(settings.get("X_Columns", ["One"])[:1])
    columns = [2 * n + 1 if times == "Multi" else n + 1 for n in range(int(count))]
    steps_s = _numbers(settings, "Delta_X")
    step_s = min(steps_s, default=0)
    if len(steps_s) == len(columns) and max(steps_s) > step_s:
        columns = [column for column, own in zip(columns, steps_s, strict=True) if own == step_s]
        notes.append(f"{len(steps_s) - len(columns)} channels at other rates were left out")
    if len(segments.offsets) > 1:
        (first, first_s), (second, second_s) = segments.offsets[:2]
        finer_s = (second_s - first_s) / max(1, second - first)
        step_s = finer_s if finer_s > 0 and abs(finer_s - step_s) < _STEP_ROUNDING_S else step_s
    stamps = None if times == "No" else columns[0] - 1 if times == "Multi" else 0
    return Header(
        "LabVIEW text",
        float(f"{1 / step_s:.12g}") if step_s > 0 else None,
        _start_time(settings),
        columns,
        [titles[column] if column < len(titles) else "" for column in columns],
        stamps,
        stamps is not None,
        1.0,
    )


def _numbers(settings: _Settings, key: str) -> list[float]:
    values = map(as_number, settings.get(key, []))
    return [value for value in values if value is not None and abs(value) < 1e15]


def _start_time(settings: _Settings) -> datetime | None:
    with suppress(KeyError, IndexError):
        start = as_datetime(f"{settings['Date'][0]} {settings['Time'][0]}")
        # LabVIEW writes its epoch, 1904, for a waveform with no clock time.
        return start if start and start.year > 1904 else None
    return None
