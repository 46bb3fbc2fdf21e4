"""The rows that stages produce for each table. Sinks add the names, and turn times into seconds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.stages.events import KINDS

_SPAN = [("start_us", "i8"), ("end_us", "i8")]
# The longest group is three pulses, each with its gap.
TIMING_COLUMNS = ("pulse1_s", "gap1_s", "pulse2_s", "gap2_s", "pulse3_s", "gap3_s")

TILE_SAMPLES = 1000
_CAUSE = [("cause", "i1"), ("evidence", "i1"), ("evidence_value", "f4")]
MOST_IN_PATTERN = 12
_PATTERN = ("pattern", f"S{MOST_IN_PATTERN}")

# A field named `code`, `kind` and so on holds an index into that list of words, and `flags` a bit
# for each. Where there is no value, a float is NaN and an index is −1.
ROW_TYPES = {
    "sections": np.dtype(
        [
            *_SPAN,
            ("code", "i1"),
            ("transmitter", "i1"),
            *((name, "f8") for name in ("carrier_hz", "carrier_offset_hz")),
            *((name, "f8") for name in ("entry_level", "exit_level", "cycle_s", *TIMING_COLUMNS)),
            ("flags", "u1"),
        ]
    ),
    "pulses": np.dtype(_SPAN),
    "errors": np.dtype([("kind", "i1"), ("time_us", "i8"), ("code", "i1"), *_CAUSE]),
    "cycles": np.dtype(
        [*_SPAN, ("pulses", "i4"), *((n, "f4") for n in TIMING_COLUMNS[:-1]), ("rejected", "i1")]
    ),
    "aspects": np.dtype([*_SPAN, ("aspect", "i1")]),
    "failures": np.dtype(
        [
            *(*_SPAN, _PATTERN, ("dangerous", "?"), *_CAUSE, ("code", "i1")),
            *((kind, "i4") for kind in KINDS),
        ]
    ),
    "outages": np.dtype([*_SPAN, _PATTERN, ("cause", "i1")]),
    "levels": np.dtype([*_SPAN, ("level", "f4")]),
    "traces": np.dtype([("start_us", "i8"), ("scale", "f8"), ("samples", "i1", TILE_SAMPLES)]),
}


class Rows(NamedTuple):
    """More rows of a table, later than those before. `receiver` is empty if it has none."""

    table: str
    receiver: str
    values: NDArray[np.void]


def pattern_of(aspects: list[int]) -> bytes:
    """The value of a `pattern` field: a byte for each aspect, counted from 1."""
    return bytes(aspect + 1 for aspect in aspects)
