"""Writes a part of a window's reading down as stretches and pulses."""

from itertools import pairwise

import numpy as np

from cabsig.configs.alsn import NONE, UNCERTAIN
from cabsig.stages.events import NO_PULSES, US_PER_S, Sent, Stretch
from cabsig.stages.reference.envelope import FRAME_RATE_HZ, Frames, frames
from cabsig.stages.reference.keying import Keying
from cabsig.stages.reference.reading import Reading, Window

US_PER_FRAME = US_PER_S // FRAME_RATE_HZ
# A frame's samples are centred half a sample before it.
_FRAME_CENTRE_US = -1000
_SILENT, _DOUBTED, _LOST = -1, -2, -3
# A silence shorter than this is not worth a section.
_SLIVER = frames(0.2)
_ENTRY_SPAN = frames(9)
# In nepers a frame: 24 times in 20 s.
_FASTEST_GROWTH = np.log(24) / frames(20)
_IN_STEP = frames(0.05)


def clear_of_pulses(reading: Reading, frame: int) -> int:
    """The first frame from `frame` on that is well inside a gap.

    Two windows place an edge a little differently, so the seam between them must not be near one.
    """
    for keying in reading.keyings:
        for start, end in keying.pulses[keying.pulses[:, 1] > frame - 2][:2].tolist():
            if start - 3 < frame < end + 2:
                return int(end) + 3
    return frame


def write_down(
    reading: Reading, window: Window, part: slice, origin: int, carriers_hz: tuple[float, ...]
) -> Sent:
    """The frames `part` of a window whose first frame is frame `origin` of the recording."""
    owners = _owners(reading, window)[part]
    cuts = [0, *(np.flatnonzero(owners[1:] != owners[:-1]) + 1).tolist(), len(owners)]
    stretches = []
    for first, end in pairwise(cuts):
        owner, first, end = int(owners[first]), part.start + first, part.start + end
        times_us = (origin + first) * US_PER_FRAME, (origin + end) * US_PER_FRAME
        if owner < 0:
            code = NONE if owner == _SILENT else UNCERTAIN
            stretches.append(Stretch(*times_us, code, lost=owner == _LOST))
            continue
        keying = reading.keyings[owner]
        begins = first <= max(int(keying.start), window.first)
        is_entry = keying.start > first - _ENTRY_SPAN / 4 and not _is_fade(reading, owner)
        stretches.append(
            Stretch(
                *times_us,
                keying.code,
                continues=not begins or _carries_on(reading, owner),
                carrier_hz=carriers_hz[keying.carrier],
                carrier_offset_hz=keying.offset_hz,
                timing_s=tuple((keying.timing / FRAME_RATE_HZ).tolist()),
                start_level=keying.level_at(first),
                end_level=keying.level_at(end),
                entry_level=_entry_level(keying) if is_entry else None,
            )
        )
    if not reading.keyings:
        return Sent(stretches, NO_PULSES)
    pulses = np.concatenate([keying.pulses for keying in reading.keyings])
    middles = pulses.sum(axis=1) / 2
    pulses = pulses[(middles >= part.start) & (middles < part.stop)]
    pulses_us = np.rint(pulses * (US_PER_FRAME / 1000)).astype(np.int64) * 1000
    pulses_us += origin * US_PER_FRAME + _FRAME_CENTRE_US
    # Where two transmitters both claim a moment, the earlier keeps it.
    edges_us = np.maximum.accumulate(pulses_us.ravel())
    pulses_us = edges_us.clip(stretches[0].start_us, stretches[-1].end_us).reshape(-1, 2)
    return Sent(stretches, pulses_us[pulses_us[:, 0] < pulses_us[:, 1]])


def _owners(reading: Reading, window: Window) -> np.ndarray:
    """For each frame, its keying's index. A code lasts until its next pulse fails to come."""
    owners = np.full(len(reading.doubted), _SILENT)
    starts = [int(keying.start) for keying in reading.keyings] + [window.end]
    for index, keying in enumerate(reading.keyings):
        due = keying.due_after
        end = int(due) + 1 if due + _SLIVER < starts[index + 1] else len(owners)
        start = starts[index]
        if index == 0 and start - window.first < keying.timing[-1] + _SLIVER:
            start = 0
        owners[max(start, 0) : end] = index
    owners[reading.doubted] = _DOUBTED
    owners[window.lost] = _LOST
    return owners


def _in_step(before: Keying, after: Keying) -> bool:
    """Whether one transmitter could have sent both."""
    if (before.carrier, before.code) != (after.carrier, after.code):
        return False
    return all(
        np.abs(before.expected - pulse).max(axis=1).min() < _IN_STEP for pulse in after.pulses[1:3]
    )


def _is_fade(reading: Reading, index: int) -> bool:
    return index > 0 and _in_step(reading.keyings[index - 1], reading.keyings[index])


def _carries_on(reading: Reading, index: int) -> bool:
    if not _is_fade(reading, index):
        return False
    before, after = reading.keyings[index - 1 : index + 1]
    return bool(after.amplitudes[0] > before.amplitudes[-1] / 2)


def _entry_level(keying: Keying) -> float:
    """The level at the first pulse, traced back from the first seconds.

    A fade only lowers such an estimate, so the later of those seconds get a say of their own.
    """
    elapsed, logs = keying.pulses[:, 0] - keying.start, np.log(keying.amplitudes)
    early = elapsed < _ENTRY_SPAN
    choices = [
        chosen for chosen in (early, early & (elapsed > _ENTRY_SPAN / 2)) if chosen.sum() > 2
    ]
    traced = [_traced_back(elapsed[chosen], logs[chosen]) for chosen in choices]
    return float(np.exp(max(traced, default=logs[0])))


def _traced_back(elapsed: Frames, logs: Frames) -> float:
    """Where a robust line through the points starts. Level grows along a block, but not fast."""
    half = (len(logs) + 1) // 2
    slope = np.median((logs[half:] - logs[:-half]) / (elapsed[half:] - elapsed[:-half]))
    return float(np.median(logs - np.clip(slope, 0, _FASTEST_GROWTH) * elapsed))
