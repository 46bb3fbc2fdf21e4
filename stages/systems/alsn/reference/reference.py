"""Streams the reference: reads a sliding window, and keeps the middle of each reading.

Windows lie at fixed places in the recording, so chunking cannot change a result, and nothing is
decided on samples more than 16 s ahead.
"""

import msgspec
import numpy as np

from cabsig.configs.systems.alsn import AlsnConfig
from cabsig.stages.events import NO_PULSES, US_PER_SAMPLE
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.reference.chains import find_chains
from cabsig.stages.systems.alsn.reference.cycles import CYCLE, Cycles, build_templates, slide_cycles
from cabsig.stages.systems.alsn.reference.envelope import (
    CONTEXT_SAMPLES,
    SAMPLES_PER_FRAME,
    EnvelopeDetector,
    frames,
)
from cabsig.stages.systems.alsn.reference.keying import Keyings
from cabsig.stages.systems.alsn.reference.reading import (
    Entry,
    Reading,
    Span,
    add_doubts,
    fit_keyings,
)
from cabsig.stages.systems.alsn.reference.stretches import US_PER_FRAME, as_stretch, write_down
from cabsig.stages.systems.alsn.sent import Sent

_HOP, _BEHIND, _AHEAD = frames(6), frames(9.6), frames(9.6)
_WINDOW = _BEHIND + _HOP + _AHEAD
_HOP_SAMPLES = _HOP * SAMPLES_PER_FRAME
_WORTH_A_SECOND_TRY = frames(6)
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
        self._detector = EnvelopeDetector(self._carriers_hz, _WINDOW, _HOP)
        self._held = np.zeros(CONTEXT_SAMPLES, np.float32)
        self._sample_count = 0
        self._cycles = np.empty(0, CYCLE)
        # The frame of the recording at which the window starts.
        self._origin = -_WINDOW
        self._decided_frames = 0
        self._entry: Entry = -1, 0.0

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
        parts, clean = [], self._detector.window.clean
        while len(self._held) >= _HOP_SAMPLES + 2 * CONTEXT_SAMPLES:
            self._detector.slide(self._held[: _HOP_SAMPLES + 2 * CONTEXT_SAMPLES])
            self._cycles = slide_cycles(self._cycles, clean, self._templates, _HOP)
            self._held, self._origin = self._held[_HOP_SAMPLES:], self._origin + _HOP
            end = _WINDOW if end_frame is None else min(_WINDOW, end_frame - self._origin)
            if self._decided_frames - self._origin < min(_BEHIND + _HOP, end):
                parts.append(self._decide(end))
        return parts

    def _decide(self, end: int) -> Sent:
        window, origin = self._detector.window, self._origin
        recorded, wanted = (max(0, -origin), end), (self._decided_frames - origin, _BEHIND + _HOP)
        reading = self._read(recorded)
        add_doubts(window, *reading, recorded, wanted, self._entry)
        rows, pulses = write_down(*reading, window.lost, recorded, wanted, origin)
        stretches = [as_stretch(row, self._carriers_hz) for row in rows.tolist()]
        self._decided_frames = stretches[-1].end_us // US_PER_FRAME
        for stretch in stretches:
            if stretch.start_level and stretch.carrier_hz:
                # The entry itself may have been in doubt.
                weakest = min(stretch.start_level, self._entry[1] or np.inf)
                carrier = self._carriers_hz.index(stretch.carrier_hz)
                self._entry = carrier, stretch.entry_level or weakest
        return Sent(stretches, pulses)

    def _read(self, recorded: Span) -> Reading:
        """A wrong template can chain best, with gaps for pulses. The others get a second try."""
        chained, reading = self._read_from(self._cycles, recorded)
        doubted = reading[2]
        if np.count_nonzero(doubted) < _WORTH_A_SECOND_TRY:
            return reading
        suspect = np.bincount(chained["template"], doubted[chained["start"]]).argmax()
        _, second = self._read_from(self._cycles[self._cycles["template"] != suspect], recorded)
        won = _keyed_frames(second[0]) - _keyed_frames(reading[0])
        cleared = np.count_nonzero(doubted) - np.count_nonzero(second[2])
        return second if _WORTH_A_SECOND_TRY < cleared < won + _WORTH_A_SECOND_TRY else reading

    def _read_from(self, cycles: Cycles, recorded: Span) -> tuple[Cycles, Reading]:
        chained, numbers = find_chains(cycles, self._templates)
        window, groups = self._detector.window, self._templates.group_frames
        return chained, fit_keyings(window, chained, numbers, groups, recorded, self._entry)


def _keyed_frames(keyings: Keyings) -> float:
    return float((keyings["end"] - keyings["start"]).sum())


def _join(parts: list[Sent]) -> Sent:
    return Sent(
        [stretch for part in parts for stretch in part.stretches],
        np.concatenate([NO_PULSES, *(part.pulses for part in parts)]),
    )
