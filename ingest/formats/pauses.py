"""Lays the pieces of a recording on one time line. A pause between them is lost time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cabsig.ingest.formats import limits
from cabsig.ingest.formats.samples import lost_frames, split, with_gaps
from cabsig.ingest.recording import Block, Recording

# (Stored frames before it, frames lost), in order.
Gaps = list[tuple[int, int]]

# A computer's stamp may be this late with no sample lost; a longer step back is no jitter.
_LEAST_PAUSE_S, _MOST_JITTER_S = 0.01, 2.0
CLOCK_GOES_BACK = "its clock goes back between pieces; they were joined, and later times are off"
PAUSES_CUT = (
    f"its pauses pass the limit of {limits.MAX_LOST_FRAMES:,} lost frames;"
    " each was cut to 1 s, and no clock times are given"
)


def find_pauses(stamps: Sequence[tuple[int, float]], rate_hz: float, notes: list[str]) -> Gaps:
    """`stamps` are the first stored frame of each piece, and its time in seconds on any clock."""
    frames, times_s = np.array(stamps, float).reshape(-1, 2).T
    is_known = np.isfinite(times_s)
    frames, times_s = frames[is_known], times_s[is_known]
    # Some writers repeat the first time with every piece.
    is_new = np.diff(times_s, prepend=np.nan) != 0
    frames, times_s = frames[is_new], times_s[is_new]
    if len(frames) < 2:
        return []
    behind_s = times_s - times_s[0] - (frames - frames[0]) / rate_hz
    steps_s = np.diff(behind_s)
    jitter_s = -steps_s[steps_s > -_MOST_JITTER_S].min(initial=0)
    is_rounded = not (times_s % 1).any() and (frames / rate_hz % 1).any()
    least_s = max(_LEAST_PAUSE_S, 1.5 / rate_hz, 1.5 * jitter_s, float(is_rounded))
    gaps: Gaps = []
    lost_s = 0.0
    for piece in 1 + np.flatnonzero((steps_s > least_s) | (steps_s <= -_MOST_JITTER_S)):
        if steps_s[piece - 1] < 0 and CLOCK_GOES_BACK not in notes:
            notes.append(CLOCK_GOES_BACK)
        lost = max(1, round(min(float(behind_s[piece]) - lost_s, 1e12) * rate_hz))
        gaps.append((int(frames[piece]), lost))
        lost_s = lost_s + lost / rate_hz if steps_s[piece - 1] > 0 else float(behind_s[piece])
    limits.check_gaps(len(gaps))
    return gaps


def with_pauses(recording: Recording, pauses: Gaps, rate_hz: float) -> Recording:
    """The recording with the pauses in it, and a note on them."""
    pauses = [gap for gap in pauses if 0 < gap[0] < (recording.frames or np.inf)]
    if not pauses:
        return recording
    if (lost := sum(size for _, size in pauses)) > limits.MAX_LOST_FRAMES:
        pauses = [(at, min(size, round(rate_hz))) for at, size in pauses]
        recording = replace(recording, start_time=None)
        recording.note(PAUSES_CUT)
    elif lost > len(pauses):
        recording.note(f"{lost / rate_hz:.6g} s are lost in {len(pauses)} pause(s)")
    return with_lost_frames(recording, pauses)


def with_lost_frames(recording: Recording, gaps: Gaps) -> Recording:
    if not gaps:
        return recording
    lost = sum(size for _, size in gaps)
    limits.check_gaps(len(gaps), lost)

    def blocks(max_frames: int, first_frame: int = 0) -> Iterator[Block]:
        ahead = 0
        while ahead < len(gaps) and gaps[ahead][0] <= first_frame:
            at, size = gaps[ahead]
            left = max(0, at + size - first_frame)
            yield from split(lost_frames(left, len(recording.channel_names)), max_frames)
            first_frame, ahead = max(at, first_frame - size), ahead + 1
        source = recording.blocks_from
        stored = source(max_frames, first_frame) if source else recording.blocks(max_frames)
        later = [(at - first_frame, size) for at, size in gaps[ahead:]]
        yield from split(with_gaps(stored, later), max_frames)

    frames = recording.frames and recording.frames + lost
    blocks_from = blocks if recording.blocks_from else None
    return replace(recording, frames=frames, blocks=blocks, blocks_from=blocks_from)
