"""What the steps of the reference hand to each other. Positions are frames of one window."""

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]
# The first frame and the end: of the recording within a window, or of a part of it.
Span = tuple[int, int]
# The columns of a table of pulses.
START, END = 0, 1
# Whose a keying is. Hum that dips in a rhythm is nobody's.
OURS, FOREIGN, NOBODYS, UNREADABLE = range(4)


def _record(**names_by_type: str) -> np.dtype[np.void]:
    fields = [(name, type_) for type_, names in names_by_type.items() for name in names.split()]
    return np.dtype(fields, align=True)


# A place where a group of pulses may start. `number` counts the periods from its chain's first.
CYCLE = _record(i8="start carrier template number", f8="fit amplitude")

# One transmitter's code.
KEYING = np.dtype(
    [
        *((name, "i8") for name in ("whose", "carrier", "code")),
        # Its rows among the cycles, the due pulses and the anchors.
        *((name, "i8") for name in ("first_cycle", "end_cycle", "first_due", "end_due")),
        *((name, "i8") for name in ("first_anchor", "end_anchor")),
        # The frames that its cycles cover, those in which it is looked for, and one where it is.
        *((name, "i8") for name in ("chain_start", "chain_end", "first", "end", "seed")),
        # Where it comes and stops, and where the pulse after that would have started.
        *((name, "f8") for name in ("start", "stop", "due_after")),
        # The usual amplitude; the period in frames; the carrier's offset in radians a frame.
        *((name, "f8") for name in ("level", "period", "turn")),
        # Pulse, gap, and so on through one group.
        ("timing", "f8", 6),
    ]
)

# The code's phasor at one place, with the carrier's offset taken out, and its relative error.
# Where noise leaves only the amplitude, it is not phased. The first after a joint opens a circuit.
ANCHOR = _record(c16="phasor", f8="at size error", b1="is_phased is_kept opens")

# One frame x against one keying, whose phasor there is c. `due` is the share of it that lies in a
# due pulse, `off` is |x / c|², `on` is |x / c − 1|² and `along` is Re(x / c). `drift` is the power
# that moving hum may add, `step` that of the change across the frame, and `raw` and `raw_along` are
# `off` and `along` with an impulse left in. Between two anchors c is the one that fits:
# `is_later` says which.
FRAME = _record(
    f4="due off on along drift step raw raw_along score",
    b1="is_phased is_later is_struck is_steady is_framed",
)

# A keying from one joint to the next.
CIRCUIT = _record(i8="keying first_anchor end_anchor", f8="start joint")

# `kind` is an index into `sent.FAULT_EVIDENCE`.
FAULT = _record(f8="start end value", i8="kind")

# What earlier windows showed. Levels are 0 until they are known.
MEMORY = _record(
    i8="carrier entries foreign_code",
    f8="weakest own_level own_until entered_at foreign_level foreign_period",
)
