"""The tables of an ALSN run."""

from dataclasses import replace

from cabsig.configs.systems.alsn import CODES, AlsnConfig
from cabsig.stages.events import ASPECTS
from cabsig.stages.rows import ASPECTS_TABLE, SPAN, Column, Table
from cabsig.stages.systems.alsn.events import (
    CAUSES,
    EVIDENCE,
    FAULT_EVIDENCE,
    FAULTS,
    FLAGS,
    KINDS,
    OUTAGE_CAUSES,
    REJECTIONS,
)

# The longest group is three pulses, each with its gap.
TIMING_COLUMNS = ("pulse1_s", "gap1_s", "pulse2_s", "gap2_s", "pulse3_s", "gap3_s")
TILE_SAMPLES = 1000
MOST_IN_PATTERN = 12

_CODE, _CAUSE = Column("code", "i1", CODES), Column("cause", "i1", CAUSES)
_WHY = (_CAUSE, Column("evidence", "i1", EVIDENCE), Column("evidence_value", "f4"))
_PATTERN = Column("pattern", f"S{MOST_IN_PATTERN}", ASPECTS, "sequence")
_TRANSMITTER = Column("transmitter", "i1", ("unknown",))
_MEASURED = ("carrier_hz", "carrier_offset_hz", "entry_level", "exit_level", "cycle_s")
_LEVELS = ("level", "start_level", "end_level")

_TABLES = (
    Table(
        "sections",
        (
            *(*SPAN, _CODE, _TRANSMITTER),
            *(Column(name, "f8") for name in (*_MEASURED, *TIMING_COLUMNS)),
            Column("flags", "u1", FLAGS, "bits"),
        ),
        by_receiver=False,
        topic="section",
    ),
    Table("pulses", SPAN, is_large=True, topic="pulse"),
    Table(
        "errors",
        (Column("kind", "i1", KINDS), Column("time_us", "i8"), _CODE, *_WHY),
        topic="error",
    ),
    Table(
        "cycles",
        (
            *(*SPAN, Column("pulses", "i4")),
            *(Column(name, "f4") for name in TIMING_COLUMNS[:-1]),
            Column("rejected", "i1", REJECTIONS),
        ),
        is_large=True,
    ),
    ASPECTS_TABLE,
    Table(
        "failures",
        (
            *(*SPAN, _PATTERN, Column("dangerous", "?"), *_WHY, _CODE),
            *(Column(kind, "i4") for kind in KINDS),
        ),
        topic="failure",
    ),
    Table(
        "outages",
        (*SPAN, _PATTERN, Column("cause", "i1", OUTAGE_CAUSES), Column("receivers_only", "?")),
        by_receiver=False,
        topic="outage",
    ),
    Table(
        "track_faults",
        (
            *(*SPAN, Column("kind", "i1", FAULTS)),
            *(Column("evidence", "i1", FAULT_EVIDENCE), Column("evidence_value", "f4")),
        ),
        by_receiver=False,
        topic="track_fault",
    ),
    Table(
        "levels",
        (*SPAN, *(Column(name, "f4") for name in _LEVELS), Column("joint_s", "f8")),
        by_receiver=False,
        is_public=False,
    ),
    Table(
        "traces",
        (Column("start_us", "i8"), Column("scale", "f8"), Column("samples", ("i1", TILE_SAMPLES))),
        by_receiver=False,
        is_public=False,
    ),
)
TABLES = {table.name: table for table in _TABLES}
# Scripts find these after a run of any system, if only with their headers.
IN_EVERY_RUN = [
    TABLES[name] for name in ("sections", "pulses", "errors", "aspects", "failures", "track_faults")
]
# For a margin: the errors and failures in the mixes. `step` is an index into the run's steps.
MIX_EVENT_KINDS = (*KINDS, "failure", "dangerous-failure")
MIX_EVENTS = Table(
    "mix_events",
    (Column("step", "i1"), Column("kind", "i1", MIX_EVENT_KINDS), Column("time_us", "i8")),
    is_public=False,
)
ROW_TYPES = {table.name: table.row_type for table in _TABLES}


def tables_for(config: AlsnConfig) -> list[Table]:
    """With the names of the user's transmitters."""
    named = _TRANSMITTER._replace(words=(*config.transmitters, *_TRANSMITTER.words))
    return [
        replace(table, columns=tuple(named if c == _TRANSMITTER else c for c in table.columns))
        for table in _TABLES
    ]


def pattern_of(aspects: list[int]) -> bytes:
    """The value of a `pattern` column."""
    return bytes(aspect + 1 for aspect in aspects)
