"""Streams the reference: reads a sliding window, and keeps the middle of each reading.

Windows lie at fixed places in the recording, so chunking cannot change a result, and nothing is
decided on samples more than 16.2 s ahead.
"""

import msgspec
import numpy as np

from cabsig.configs.systems.alsn import AlsnConfig
from cabsig.stages.events import NO_PULSES, US_PER_SAMPLE
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.reference.constants import Constants, packed
from cabsig.stages.systems.alsn.reference.cycles import slide_cycles
from cabsig.stages.systems.alsn.reference.envelope import (
    CONTEXT_SAMPLES,
    SAMPLES_PER_FRAME,
    EnvelopeDetector,
    frames,
)
from cabsig.stages.systems.alsn.reference.reading import Reader
from cabsig.stages.systems.alsn.reference.records import CYCLE, KEYING
from cabsig.stages.systems.alsn.reference.stretches import US_PER_FRAME
from cabsig.stages.systems.alsn.reference.templates import build_templates
from cabsig.stages.systems.alsn.sent import Sent

_HOP, _BEHIND, _AHEAD = frames(8), frames(9.6), frames(8)
_WINDOW = _BEHIND + _HOP + _AHEAD
_HOP_SAMPLES = _HOP * SAMPLES_PER_FRAME
# The first hop is a short one, so that a live feed is tuned soon.
_HEAD_START = frames(4)
_BUILT_IN = Constants()
# `--carrier` this near a nominal carrier means that one, off its frequency.
_NEAR_NOMINAL_HZ = 2.0


class Reference:
    """Samples at the working rate in, what was sent out. NaN marks samples that were lost."""

    def __init__(
        self, config: AlsnConfig, carrier_hz: float | None = None, constants: Constants = _BUILT_IN
    ) -> None:
        self._carriers_hz = config.carriers_hz
        if carrier_hz is not None:
            nominal_hz = min(config.carriers_hz, key=lambda hz: abs(hz - carrier_hz))
            is_near = abs(nominal_hz - carrier_hz) <= _NEAR_NOMINAL_HZ
            self._carriers_hz = (nominal_hz if is_near else carrier_hz,)
        self._templates, self._tuned = build_templates(config), packed(constants)
        self._reader = Reader(self._carriers_hz, self._templates, self._tuned)
        self._detector = EnvelopeDetector(self._carriers_hz, _WINDOW, _HOP, self._tuned)
        self._held = np.zeros(_HEAD_START * SAMPLES_PER_FRAME + CONTEXT_SAMPLES, np.float32)
        self._sample_count = 0
        self._cycles = np.empty(0, CYCLE)
        # The frame of the recording at which the window starts.
        self._origin = -_WINDOW - _HEAD_START
        self._decided_frames = 0

    def process(self, samples: Samples) -> Sent:
        """What these samples let it decide."""
        self._sample_count += len(samples)
        self._held = np.concatenate((self._held, samples))
        return _join(self._read_held(None))

    def flush(self) -> Sent:
        """The rest, at the end of the recording."""
        end_frame = -(-self._sample_count // SAMPLES_PER_FRAME)
        padding = np.zeros((_AHEAD + 2 * _HOP) * SAMPLES_PER_FRAME + CONTEXT_SAMPLES, np.float32)
        self._held = np.concatenate((self._held, padding))
        sent = _join(self._read_held(end_frame))
        end_us = self._sample_count * US_PER_SAMPLE
        stretches = [
            msgspec.structs.replace(stretch, end_us=min(stretch.end_us, end_us))
            for stretch in sent.stretches
        ]
        pulses = sent.pulses.clip(max=end_us)
        return Sent(stretches, pulses[pulses[:, 0] < pulses[:, 1]], sent.faults)

    def warm_up_later_steps(self) -> None:
        """Compiles them without the earlier ones, which another process is compiling."""
        nothing = np.empty(0, CYCLE), np.empty(0, KEYING), np.empty((0, 2)), np.empty(0, np.bool_)
        self._reader.test(self._detector.window, nothing, (0, _WINDOW), (_BEHIND, _BEHIND + 1), 0)

    def _read_held(self, end_frame: int | None) -> list[Sent]:
        parts, clean = [], self._detector.window.clean
        pieces, groups, _, twins, _ = self._templates
        while len(self._held) >= _HOP_SAMPLES + 2 * CONTEXT_SAMPLES:
            self._detector.slide(self._held[: _HOP_SAMPLES + 2 * CONTEXT_SAMPLES])
            self._cycles = slide_cycles(
                self._cycles, clean, pieces, groups, twins, _HOP, self._tuned
            )
            self._reader.memory.slide(_HOP)
            self._held, self._origin = self._held[_HOP_SAMPLES:], self._origin + _HOP
            end = _WINDOW if end_frame is None else min(_WINDOW, end_frame - self._origin)
            if self._decided_frames - self._origin < min(_BEHIND + _HOP, end):
                parts.append(self._decide(end))
        return parts

    def _decide(self, end: int) -> Sent:
        window, origin = self._detector.window, self._origin
        recorded, wanted = (max(0, -origin), end), (self._decided_frames - origin, _BEHIND + _HOP)
        sent = self._reader.read(window, self._cycles, recorded, wanted, origin)
        self._decided_frames = sent.stretches[-1].end_us // US_PER_FRAME
        return sent


def _join(parts: list[Sent]) -> Sent:
    return Sent(
        [stretch for part in parts for stretch in part.stretches],
        np.concatenate([NO_PULSES, *(part.pulses for part in parts)]),
        [fault for part in parts for fault in part.faults],
    )
