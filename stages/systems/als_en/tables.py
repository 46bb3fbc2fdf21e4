"""The tables of an ALS-EN run."""

from cabsig.stages.rows import SPAN, Column, Table
from cabsig.stages.systems.repeated_messages import FRAME_ERRORS

# A trace's sample n lies at `start_us` + n · TRACE_STEP_US, and the loss at its middle.
TRACE_SAMPLES = 512
TRACE_STEP_US = 8000
_CURVES = (Column(n, ("f4", TRACE_SAMPLES)) for n in ("envelope", "phase_deg", "excursion_hz"))

TABLES = (
    Table("messages", (*SPAN, Column("word1", "i1"), Column("word2", "i1")), topic="message"),
    FRAME_ERRORS,
    Table(
        "loss_traces",
        (Column("time_us", "i8"), Column("start_us", "i8"), *_CURVES),
        is_public=False,
    ),
)
ROW_TYPES = {table.name: table.row_type for table in TABLES}
