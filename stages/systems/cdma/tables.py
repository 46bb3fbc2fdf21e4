"""The tables of a CDMA-ACS run."""

from cabsig.stages.events import ASPECTS
from cabsig.stages.rows import ASPECTS_TABLE, SPAN, Column, Table
from cabsig.stages.systems.repeated_messages import FRAME_ERRORS

LIMIT_COLUMNS = ("freight_km_h", "passenger_km_h", "high_speed_km_h")
_COMMAND = (Column("command", "i1"), Column("aspect", "i1", ASPECTS))

TABLES = (
    Table(
        "messages",
        (*SPAN, *_COMMAND, *(Column(name, "f4") for name in LIMIT_COLUMNS)),
        topic="message",
    ),
    ASPECTS_TABLE,
    FRAME_ERRORS,
)
ROW_TYPES = {table.name: table.row_type for table in TABLES}
