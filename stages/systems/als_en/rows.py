"""The rows that an ALS-EN receiver produces for each table."""

import numpy as np

from cabsig.stages.systems.repeated_messages import FRAME_ERROR

# A trace's sample n lies at `start_us` + n · TRACE_STEP_US, and the loss at its middle.
TRACE_SAMPLES = 512
TRACE_STEP_US = 8000

ROW_TYPES = {
    "messages": np.dtype([("start_us", "i8"), ("end_us", "i8"), ("word1", "i1"), ("word2", "i1")]),
    "frame_errors": FRAME_ERROR,
    "loss_traces": np.dtype(
        [
            *(("time_us", "i8"), ("start_us", "i8")),
            *((name, "f4", TRACE_SAMPLES) for name in ("envelope", "phase_deg", "excursion_hz")),
        ]
    ),
}
