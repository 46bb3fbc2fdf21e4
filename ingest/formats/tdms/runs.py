"""Puts the channels, runs and pieces of a TDMS file on one time line."""

import re
from bisect import bisect
from dataclasses import dataclass, field, replace
from itertools import accumulate, groupby

from cabsig.ingest.formats import limits
from cabsig.ingest.formats.pauses import Gaps, find_pauses

# A run may seem to begin this long before the last one ends, by the error of its stamp.
_OVERLAP_S = 1.0
# An earlier time is an offset from the epoch, and no clock.
_CLOCK_FROM_S = 1e8
_JOINED = "its {} runs were read one after another"


@dataclass
class Channel:
    group: str = ""
    name: str = ""
    frames: int = 0
    # The first and the last of the file's segments that hold its samples, counted from 1.
    segments: tuple[int, int] = (0, 0)
    # A frame and its time in seconds, for each time that the file states.
    stamps: list[tuple[int, float]] = field(default_factory=list)
    steps_s: set[str] = field(default_factory=set)

    def stamp(self, time_s: float) -> None:
        """Of the samples that come next."""
        if self.stamps and self.stamps[-1][0] == self.frames:
            self.stamps.pop()
        if not self.stamps or self.stamps[-1][1] != time_s:
            self.stamps.append((self.frames, time_s))


@dataclass(frozen=True)
class Piece:
    """`frames` of a channel from its `first` on, which lie from frame `at` of the recording."""

    channel: Channel
    first: int
    frames: int
    at: int
    column: int = 0


@dataclass(frozen=True)
class Plan:
    """Frames are counted without the pauses, in which no channel has samples."""

    names: list[str]
    pieces: list[Piece]
    frames: int
    pauses: Gaps
    start_s: float | None


def arrange(channels: list[Channel], rate_hz: float, notes: list[str]) -> Plan:
    starts_s = [_start_s(channel, rate_hz) for channel in channels]
    origin_s = min([each for each in starts_s if each >= _CLOCK_FROM_S] or starts_s)
    groups = [
        [piece for channel in members for piece in _pieces(channel, origin_s, rate_hz, notes)]
        for _, members in groupby(channels, key=lambda channel: channel.group)
    ]
    runs: list[list[Piece]] = []
    limits.check_parts(len(groups))
    for group in sorted(groups, key=lambda group: min(piece.at for piece in group)):
        shift = _shift(group, runs[-1], rate_hz) if runs else 0
        if shift is None:
            runs[-1] += group
        else:
            runs.append([replace(piece, at=piece.at + shift) for piece in group])
    if len(runs) > 1:
        notes.append(_JOINED.format(len(runs)))
    names, pieces = _in_columns(runs)
    pauses, end = Gaps(), 0
    for piece in sorted(pieces, key=lambda piece: piece.at):
        if piece.at > end:
            pauses.append((end, piece.at - end))
        end = max(end, piece.at + piece.frames)
    limits.check_gaps(len(pauses))
    places, lost = [at for at, _ in pauses], [0, *accumulate(size for _, size in pauses)]
    pieces = [replace(piece, at=piece.at - lost[bisect(places, piece.at)]) for piece in pieces]
    pauses = [(at - before, size) for (at, size), before in zip(pauses, lost, strict=False)]
    return Plan(names, pieces, end - lost[-1], pauses, origin_s or None)


def _start_s(channel: Channel, rate_hz: float) -> float:
    """0 if it states none."""
    first, time_s = next(iter(channel.stamps), (0, 0.0))
    # A time that comes only after the last sample is still that of the first.
    start_s = time_s - (
        first / rate_hz if first < channel.frames and len(channel.stamps) > 1 else 0
    )
    return start_s if abs(start_s) < 1e11 else 0


def _pieces(channel: Channel, origin_s: float, rate_hz: float, notes: list[str]) -> list[Piece]:
    start_s = _start_s(channel, rate_hz)
    is_offset = start_s < _CLOCK_FROM_S <= origin_s
    at = round((max(0, start_s) if is_offset else start_s - origin_s) * rate_hz)
    stamps = [stamp for stamp in channel.stamps if stamp[0] < channel.frames]
    pieces, first = [], 0
    for end, lost in [*find_pauses(stamps, rate_hz, notes), (channel.frames, 0)]:
        pieces.append(Piece(channel, first, end - first, at))
        first, at = end, at + end - first + lost
    return pieces


def _shift(group: list[Piece], run: list[Piece], rate_hz: float) -> int | None:
    """How far to move a group so that it follows the run, or None if they were taken together."""
    begin, end = min(piece.at for piece in group), max(piece.at + piece.frames for piece in run)
    run_begin = min(piece.at for piece in run)
    if begin > run_begin and begin >= end - min(_OVERLAP_S * rate_hz, (end - run_begin) / 2):
        return max(0, end - begin)
    # With no clock to tell by, a run has the same channels and is written after the last.
    first = group[0].channel
    has_no_clock = _start_s(first, rate_hz) < _CLOCK_FROM_S or re.search(r"#\d+$", first.group)
    is_later = first.segments[0] > max(piece.channel.segments[1] for piece in run)
    is_alike = {piece.channel.name for piece in group} == {piece.channel.name for piece in run}
    return end - begin if has_no_clock and is_later and is_alike else None


def _in_columns(runs: list[list[Piece]]) -> tuple[list[str], list[Piece]]:
    """A later run's channels go by their names, or by their order if they are as many."""
    names: list[str] = []
    placed = []
    for run in runs:
        keys = list(dict.fromkeys((piece.channel.group, piece.channel.name) for piece in run))
        several_groups = len({group for group, _ in keys}) > 1
        own = ["/".join(key) if several_groups else key[1] for key in keys]
        if len(own) != len(names) or set(own) & set(names):
            names += [name for name in own if name not in names]
        else:
            own = names
        limits.check_channels(len(names))
        columns = dict(zip(keys, map(names.index, own), strict=True))
        placed += [replace(p, column=columns[p.channel.group, p.channel.name]) for p in run]
    return names, placed
