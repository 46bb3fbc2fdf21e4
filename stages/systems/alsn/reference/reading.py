"""Reads one window of envelopes: the steps of the reference, in their order."""

import numpy as np

from cabsig.configs.systems.alsn import NONE
from cabsig.stages.systems.alsn.reference.came import find_what_came
from cabsig.stages.systems.alsn.reference.chains import find_chains
from cabsig.stages.systems.alsn.reference.constants import FRAME_RATE_HZ, Packed
from cabsig.stages.systems.alsn.reference.distances import measure_distances
from cabsig.stages.systems.alsn.reference.doubts import add_doubts
from cabsig.stages.systems.alsn.reference.due import find_due
from cabsig.stages.systems.alsn.reference.ends import find_ends
from cabsig.stages.systems.alsn.reference.envelope import Frames, Mask, Window, frames
from cabsig.stages.systems.alsn.reference.foreign import mark_foreign
from cabsig.stages.systems.alsn.reference.memory import Memory
from cabsig.stages.systems.alsn.reference.records import FOREIGN, OURS, UNREADABLE, Records, Span
from cabsig.stages.systems.alsn.reference.stretches import US_PER_FRAME, as_stretch, write_down
from cabsig.stages.systems.alsn.reference.templates import Templates
from cabsig.stages.systems.alsn.sent import FAULT_EVIDENCE, Fault, Sent, Stretch

_WORTH_A_SECOND_TRY = frames(6)
# A contrary run that reaches into the part to be decided begins less than this before it.
_TESTED_BEYOND = frames(5)
_FAULT_KINDS = tuple(FAULT_EVIDENCE)
# A dead stretch is shorter, and another track's code in it is no fault.
_LEAST_FOREIGN = frames(4)

# The chained cycles, the keyings, their due pulses, and which of those are framed.
Due = tuple[Records, Records, Frames, Mask]


class Reader:
    """Decides a part of each window, and remembers what the next needs."""

    def __init__(self, carriers_hz: tuple[float, ...], templates: Templates, tuned: Packed) -> None:
        self._carriers_hz, self._templates, self._tuned = carriers_hz, templates, tuned
        self.memory = Memory(carriers_hz)

    def read(
        self, window: Window, cycles: Records, recorded: Span, wanted: Span, origin: int
    ) -> Sent:
        """The frames of `wanted` or a few more. The window starts at frame `origin`."""
        due = self._what_is_due(window, cycles, recorded)
        return self.test(window, due, recorded, wanted, origin)

    def test(self, window: Window, its_due: Due, recorded: Span, wanted: Span, origin: int) -> Sent:
        """The later steps, which test the window against what is due."""
        (clean, raw, bursts, leakage, lost), tuned, memory = window, self._tuned, self.memory
        chained, keyings, due, framed = its_due
        mark_foreign(clean, chained, keyings, due, memory.packed, tuned)
        whose = keyings["whose"]
        ours, others = (
            (keyings[whose == OURS], keyings[whose != OURS])
            if whose.any()
            else (keyings, keyings[:0])
        )
        rows, anchors = measure_distances(
            clean, raw, bursts, chained, ours, due, framed, recorded, memory.weakest, tuned
        )
        doubted = np.zeros(len(lost), np.bool_)
        find_ends(ours, rows, due, doubted, tuned)
        tested = wanted[0] - _TESTED_BEYOND, wanted[1] + _TESTED_BEYOND
        pulses, faults = find_what_came(ours, rows, due, anchors, tested, doubted, tuned)
        add_doubts(
            clean,
            leakage,
            others,
            ours,
            anchors,
            pulses,
            recorded,
            wanted,
            memory.packed,
            doubted,
            tuned,
        )
        table, pulses_us = write_down(
            ours,
            rows,
            anchors,
            pulses,
            doubted,
            lost,
            recorded,
            wanted,
            origin,
            memory.packed,
            tuned,
        )
        stretches = [as_stretch(row, self._carriers_hz) for row in table.tolist()]
        found = _own_faults(faults, stretches, origin) if len(faults) else []
        for keying in others:
            if keying["whose"] == FOREIGN:
                found += self._foreign_faults(keying, stretches, origin)
        memory.add(stretches, origin)
        return Sent(stretches, pulses_us, sorted(found, key=lambda fault: fault.start_us))

    def _what_is_due(self, window: Window, cycles: Records, recorded: Span) -> Due:
        """A wrong template can chain best, with gaps for pulses. The others get a second try."""
        first = self._due_from(window, cycles, recorded)
        chained, keyings, _, _ = first
        if not keyings["whose"].any():
            return first
        lengths = _lengths(keyings, UNREADABLE)
        if lengths.sum() < _WORTH_A_SECOND_TRY:
            return first
        suspect = chained[keyings[lengths.argmax()]["first_cycle"]]["template"]
        second = self._due_from(window, cycles[cycles["template"] != suspect], recorded)
        won = _lengths(second[1], OURS).sum() - _lengths(keyings, OURS).sum()
        cleared = lengths.sum() - _lengths(second[1], UNREADABLE).sum()
        return second if _WORTH_A_SECOND_TRY < cleared < won + _WORTH_A_SECOND_TRY else first

    def _due_from(self, window: Window, cycles: Records, recorded: Span) -> Due:
        _, groups, periods, _, counts = self._templates
        chained, weakest = find_chains(cycles, groups, periods, self._tuned), self.memory.weakest
        clean, raw, _, leakage, _ = window
        return chained, *find_due(
            clean, raw, leakage, chained, groups, periods, counts, recorded, weakest, self._tuned
        )

    def _foreign_faults(
        self, keying: np.void, stretches: list[Stretch], origin: int
    ) -> list[Fault]:
        first, end = int(keying["chain_start"]), int(keying["chain_end"])
        if end - first < _LEAST_FOREIGN:
            return []
        self.memory.add_foreign(keying)
        first_us, end_us = (origin + first) * US_PER_FRAME, (origin + end) * US_PER_FRAME
        level = float(keying["level"])
        share = level / self.memory.weakest if self.memory.weakest else float("nan")
        spans = [
            (max(s.start_us, first_us), min(s.end_us, end_us)) for s in stretches if s.code == NONE
        ]
        return [Fault(*span, "foreign-code", share) for span in spans if span[0] < span[1]]


def _lengths(keyings: Records, whose: int) -> Frames:
    return np.where(keyings["whose"] == whose, keyings["chain_end"] - keyings["chain_start"], 0.0)


def _own_faults(faults: Records, stretches: list[Stretch], origin: int) -> list[Fault]:
    """Those that start in a stretch of code."""
    found = []
    for start, end, value, kind in faults.tolist():
        start_us, end_us = (1000 * round((origin + n) * US_PER_FRAME / 1000) for n in (start, end))
        if any(s.has_code and s.start_us <= start_us < s.end_us for s in stretches):
            found.append(Fault(start_us, end_us, _FAULT_KINDS[kind], value / FRAME_RATE_HZ))
    return found
