"""The rows that stages produce for each table. Sinks add the names, and turn times into seconds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_SPAN = [("start_us", "i8"), ("end_us", "i8")]
# The longest group is three pulses, each with its gap.
TIMING_COLUMNS = ("pulse1_s", "gap1_s", "pulse2_s", "gap2_s", "pulse3_s", "gap3_s")

# A field named `code`, `kind` and so on holds an index into that list of words. Where there is
# no value, a float is NaN and an index is −1.
ROW_TYPES = {
    "sections": np.dtype(
        [
            *_SPAN,
            ("code", "i1"),
            ("transmitter", "i1"),
            *((name, "f8") for name in ("carrier_hz", "carrier_offset_hz")),
            *((name, "f8") for name in ("entry_level", "exit_level", "cycle_s", *TIMING_COLUMNS)),
        ]
    ),
    "pulses": np.dtype(_SPAN),
    "errors": np.dtype([("kind", "i1"), ("time_us", "i8"), ("code", "i1"), ("cause", "i1")]),
}


class Rows(NamedTuple):
    """More rows of a table, later than those before. `receiver` is empty if it has none."""

    table: str
    receiver: str
    values: NDArray[np.void]
