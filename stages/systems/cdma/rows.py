"""The rows that the CDMA-ACS receiver produces for each table."""

import numpy as np

from cabsig.stages.systems.alsn import tables
from cabsig.stages.systems.repeated_messages import FRAME_ERROR

LIMIT_COLUMNS = ("freight_km_h", "passenger_km_h", "high_speed_km_h")
# `aspect` is an index into ASPECTS. No limit is NaN.
ROW_TYPES = {
    "messages": np.dtype(
        [
            *(("start_us", "i8"), ("end_us", "i8"), ("command", "i1"), ("aspect", "i1")),
            *((name, "f4") for name in LIMIT_COLUMNS),
        ]
    ),
    "aspects": tables.ROW_TYPES["aspects"],
    "frame_errors": FRAME_ERROR,
}
