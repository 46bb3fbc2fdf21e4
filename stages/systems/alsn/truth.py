"""Puts a truth file's pulses in the place of the reference's.

The codes and their timing are read off the truth. The carrier, the level, the joints and the
track's faults still come from the recording, as a truth file does not hold them.
"""

from bisect import bisect_right

import numpy as np
from msgspec.structs import replace

from cabsig.stages.events import FOREVER_US, US_PER_SAMPLE, Pulses
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.sent import Fault, Sent, Stretch
from cabsig.stages.systems.alsn.truth_codes import read_codes
from cabsig.stages.systems.interfaces import Reference

# A file may list a pulse that runs across a joint as two. No receiver could hear so short a gap.
_SHORTEST_GAP_US = 5000
# Whether the truth must have a pulse in the middle of a fault, to bear it out.
_HAS_PULSE = {
    **dict.fromkeys(("dropped-pulse", "broken-pulse"), False),
    **dict.fromkeys(("extra-pulse", "joined-pulses"), True),
}


class TrueReference:
    """A reference whose every answer the truth rewrites."""

    def __init__(self, reference: Reference, pulses: Pulses) -> None:
        self._reference, self._truth, self._sample_count = reference, Truth(pulses), 0

    def process(self, samples: Samples) -> Sent:
        self._sample_count += len(samples)
        return self._truth.process(self._reference.process(samples))

    def flush(self) -> Sent:
        return self._truth.process(self._reference.flush(), self._sample_count * US_PER_SAMPLE)


class Truth:
    """Rewrites what the reference found, part by part. Lost samples stay uncertain."""

    def __init__(self, pulses: Pulses) -> None:
        pulses = pulses.clip(min=0)
        pulses = pulses[pulses[:, 0] < pulses[:, 1]]
        abutting = np.flatnonzero(pulses[1:, 0] - pulses[:-1, 1] < _SHORTEST_GAP_US)
        edges_us = np.delete(pulses, np.append(2 * abutting + 1, 2 * abutting + 2))
        self._pulses = edges_us.reshape(-1, 2)
        self._given = 0
        self._sections = read_codes(self._pulses)
        self._bounds_us = [*(section.start_us for section in self._sections), FOREVER_US]

    def process(self, found: Sent, end_us: int = FOREVER_US) -> Sent:
        """`end_us` is the end of the recording, once that is known."""
        stretches = [piece for stretch in found.stretches for piece in self._rewrite(stretch)]
        first = self._given
        if stretches:
            self._given += int(np.searchsorted(self._pulses[first:, 0], stretches[-1].end_us))
        pulses = self._pulses[first : self._given].clip(max=end_us)
        return Sent(stretches, pulses, list(filter(self._bears_out, found.faults)))

    def _bears_out(self, fault: Fault) -> bool:
        passed = self._pulses.reshape(-1).searchsorted((fault.start_us + fault.end_us) // 2)
        has_pulse = bool(passed % 2)
        return _HAS_PULSE.get(fault.kind, has_pulse) == has_pulse

    def _rewrite(self, stretch: Stretch) -> list[Stretch]:
        if stretch.lost:
            return [stretch]
        pieces: list[Stretch] = []
        index = bisect_right(self._bounds_us, stretch.start_us) - 1
        while self._bounds_us[index] < stretch.end_us:
            start_us, code, timing_s = self._sections[index]
            # A section can reach a little way into what the next sender measured.
            is_its_own = code == stretch.code
            pieces.append(
                replace(
                    stretch,
                    start_us=max(start_us, stretch.start_us),
                    end_us=min(self._bounds_us[index + 1], stretch.end_us),
                    code=code,
                    continues=start_us < stretch.start_us,
                    carrier_offset_hz=stretch.carrier_offset_hz if is_its_own else None,
                    timing_s=timing_s or (stretch.timing_s if is_its_own else ()),
                    entry_level=None,
                    joint_us=None,
                )
            )
            index += 1
        if pieces:
            entered = next((k for k, piece in enumerate(pieces) if piece.code == stretch.code), 0)
            entry = {"entry_level": stretch.entry_level, "joint_us": stretch.joint_us}
            pieces[entered] = replace(pieces[entered], **entry)
        return pieces
