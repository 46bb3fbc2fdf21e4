"""What the comparison of ALSN receivers finds, and its words for it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.stages.events import Pulses, Verdicts

KINDS = ("merged", "false", "split", "missing")
# These add a pulse, which can turn a code into a more permissive one.
DANGEROUS_KINDS = ("false", "split")
DANGEROUS_INDICES = [KINDS.index(kind) for kind in DANGEROUS_KINDS]
CAUSES = ("unknown", "impulse", "power-line", "magnetised-rail", "weak-signal", "joint", "noise")
# The measurement that supports a cause. Amplitudes are multiples of the weakest code.
EVIDENCE = (
    *("spike_peak", "hum_amplitude", "blip_period_s", "blip_frequency_hz"),
    *("code_amplitude", "after_joint_s", "snr_db"),
)
# The faults of the track. Of several before a wrong aspect, the earliest here is its cause.
FAULTS = (
    *("dropped-pulse", "broken-pulse", "joined-pulses", "extra-pulse", "short-section", "timing"),
    *("low-level", "high-level", "carrier-offset", "foreign-code"),
)
FAULT_EVIDENCE = (
    *("missing_s", "extra_s", "shift_s", "relative_level", "length_s"),
    *("first_gap_s", "gap_s", "pulse_s", "cycle_s", "carrier_offset_hz"),
)
OUTAGE_CAUSES = (*CAUSES, *FAULTS)
# Shape (n, 2): the time, and the kind's index in KINDS.
Errors = NDArray[np.int64]

REJECTIONS = ("too-many-pulses", "short-pulse", "long-pulse", "protective")
FLAGS = (
    "low-level",
    "high-level",
    "carrier-offset",
    "short-pulse",
    "short-gap",
    "long-gap",
    "cycle",
)


class Heard(NamedTuple):
    """The next pulses. None yet to come starts before `until_us` or ends before `now_us`."""

    pulses: Pulses
    until_us: int
    now_us: int
    # From a receiver that decides codes, in place of pulses.
    verdicts: Verdicts | None = None
