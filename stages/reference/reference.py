"""Streams the reference: reads a sliding window, and keeps the middle of each reading.

Windows lie at fixed places in the recording, so chunking cannot change a result, and nothing is
decided on samples more than about 15 s ahead.
"""

import msgspec
import numpy as np

from cabsig.configs.alsn import AlsnConfig
from cabsig.stages.events import NO_PULSES, US_PER_SAMPLE, Sent
from cabsig.stages.reference.cycles import CYCLE, FRAMES_BEFORE, build_templates, find_cycles
from cabsig.stages.reference.envelope import (
    CONTEXT_SAMPLES,
    SAMPLES_PER_FRAME,
    EnvelopeDetector,
    Envelopes,
    frames,
)
from cabsig.stages.reference.reading import Window, read_window
from cabsig.stages.reference.stretches import clear_of_pulses, write_down
from cabsig.stages.stage import Samples

_HOP, _BEHIND, _AHEAD = frames(5), frames(10), frames(10)
_WINDOW = _BEHIND + _HOP + _AHEAD
_HOP_SAMPLES = _HOP * SAMPLES_PER_FRAME
# Receivers need time to recover from lost samples, and a pulse that touches them is damaged.
_BEFORE_LOSS, _AFTER_LOSS = frames(0.8), frames(2.2)
# `--carrier` this near a nominal carrier means that one, off its frequency.
_NEAR_NOMINAL_HZ = 2.0


class Reference:
    """Samples at the working rate in, what was sent out. NaN marks samples that were lost."""

    def __init__(self, config: AlsnConfig, carrier_hz: float | None = None) -> None:
        self._carriers_hz = config.carriers_hz
        if carrier_hz is not None:
            nominal_hz = min(config.carriers_hz, key=lambda hz: abs(hz - carrier_hz))
            is_near = abs(nominal_hz - carrier_hz) <= _NEAR_NOMINAL_HZ
            self._carriers_hz = (nominal_hz if is_near else carrier_hz,)
        self._templates = build_templates(config)
        self._detector = EnvelopeDetector(self._carriers_hz)
        self._held = np.zeros(CONTEXT_SAMPLES, np.float32)
        self._sample_count = 0
        # The window, and the frame of the recording at which it starts.
        blank = np.zeros((len(self._carriers_hz), _WINDOW), np.complex64)
        self._envelopes = Envelopes(blank, blank, np.zeros(_WINDOW, np.float32))
        self._lost = np.zeros(_WINDOW, np.bool_)
        self._cycles = np.empty(0, CYCLE)
        self._origin = -_WINDOW
        self._decided_frames = 0
        self._last_entry: tuple[int, float] | None = None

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
        return Sent(stretches, pulses[pulses[:, 0] < pulses[:, 1]])

    def _read_held(self, end_frame: int | None) -> list[Sent]:
        parts = []
        while len(self._held) >= _HOP_SAMPLES + 2 * CONTEXT_SAMPLES:
            self._slide(self._held[: _HOP_SAMPLES + 2 * CONTEXT_SAMPLES])
            self._held = self._held[_HOP_SAMPLES:]
            end = _WINDOW if end_frame is None else min(_WINDOW, end_frame - self._origin)
            if self._decided_frames - self._origin < min(_BEHIND + _HOP, end):
                parts.append(self._decide(end))
        return parts

    def _slide(self, block: Samples) -> None:
        lost = ~np.isfinite(block)
        if lost.any():
            block = np.where(lost, np.float32(0), block)
        by_frame = lost[CONTEXT_SAMPLES:-CONTEXT_SAMPLES].reshape(_HOP, -1).any(axis=1)
        self._lost = np.concatenate((self._lost[_HOP:], by_frame))
        old, new = self._envelopes, self._detector.process(block)
        self._envelopes = Envelopes(
            np.concatenate((old.clean[:, _HOP:], new.clean), axis=1),
            np.concatenate((old.raw[:, _HOP:], new.raw), axis=1),
            np.concatenate((old.leakage[_HOP:], new.leakage)),
        )
        self._origin += _HOP

        first = _WINDOW - _HOP - FRAMES_BEFORE - self._templates.frames_after
        found = find_cycles(self._envelopes.clean[:, first:], self._templates)
        found["start"] += first
        self._cycles["start"] -= _HOP
        kept = self._cycles[np.searchsorted(self._cycles["start"], FRAMES_BEFORE) :]
        self._cycles = np.concatenate((kept, found), dtype=CYCLE)

    def _decide(self, end: int) -> Sent:
        spoilt = self._lost
        if spoilt.any():
            spread = np.convolve(spoilt, np.ones(_BEFORE_LOSS + _AFTER_LOSS + 1))
            spoilt = spread[_BEFORE_LOSS:-_AFTER_LOSS] > 0
        window = Window(self._envelopes, self._cycles, spoilt, max(0, -self._origin), end)
        first = self._decided_frames - self._origin
        reading = read_window(
            window, self._templates, slice(first, _BEHIND + _HOP), self._last_entry
        )
        part = slice(first, min(clear_of_pulses(reading, _BEHIND + _HOP), end))
        sent = write_down(reading, window, part, self._origin, self._carriers_hz)
        self._decided_frames = self._origin + part.stop
        for stretch in sent.stretches:
            if stretch.entry_level and stretch.carrier_hz:
                self._last_entry = self._carriers_hz.index(stretch.carrier_hz), stretch.entry_level
        return sent


def _join(parts: list[Sent]) -> Sent:
    return Sent(
        [stretch for part in parts for stretch in part.stretches],
        np.concatenate([NO_PULSES, *(part.pulses for part in parts)]),
    )
