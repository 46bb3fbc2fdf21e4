"""How a table is declared, and the rows that stages produce for it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cabsig.stages.events import ASPECTS


class Column(NamedTuple):
    """Its name ends in its unit. Sinks turn `_us` into `_s`. A float with no value is NaN."""

    name: str
    dtype: str | tuple[str, int]
    words: tuple[str, ...] = ()
    # How a value names its words: one index or −1, a bit for each, or a byte for each from 1.
    holds: Literal["index", "bits", "sequence"] = "index"


SPAN = (Column("start_us", "i8"), Column("end_us", "i8"))


@dataclass(frozen=True)
class Table:
    """All that the store, the writers, run.json and the live events know of a table."""

    name: str
    # In order. `recording` goes first, and then `receiver` if it is `by_receiver`.
    columns: tuple[Column, ...]
    by_receiver: bool = True
    # A private table only feeds the report, and may change in any release.
    is_public: bool = True
    # It has a row for every pulse or cycle: it gets no `clock_time`, and is never held whole.
    is_large: bool = False
    # What a live run calls one of its rows; None if it announces none.
    topic: str | None = None

    @cached_property
    def row_type(self) -> np.dtype[np.void]:
        return np.dtype([(column.name, column.dtype) for column in self.columns])


# Every system that lights a cab signal fills the same table.
ASPECTS_TABLE = Table("aspects", (*SPAN, Column("aspect", "i1", ASPECTS)))


class RowBatch(NamedTuple):
    """More rows of a table, later than those before. `receiver` is empty if it has none."""

    table: str
    receiver: str
    values: NDArray[np.void]


class PackedRows(NamedTuple):
    """The same as bytes, which is how they travel and are stored."""

    table: str
    receiver: str
    rows: bytes
