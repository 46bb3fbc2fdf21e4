"""The end of a trial's chain: the receivers' step, and a tally of its rows."""

import numpy as np
from msgspec.structs import replace

from cabsig.configs.receivers import REFERENCE
from cabsig.configs.runtime.settings import Settings
from cabsig.stages.rows import PackedRows
from cabsig.stages.systems.catalogue import tables_of
from cabsig.tools.pipeline.buffers import unpack_rows
from cabsig.tools.pipeline.messages import End, Packet, Rows
from cabsig.tools.pipeline.receivers_step import ReceiversStep
from cabsig.tools.pipeline.trials.counts import MEASURES, Tally


class CountStep:
    """For one recording, which is mixed already if it is to be."""

    name = "count"

    def __init__(self, settings: Settings) -> None:
        self._receivers = ReceiversStep(replace(settings, steps_db=()), is_live=False)
        self._names, self._tables = settings.receiver_names, tables_of(settings)
        (kind,) = (column for column in self._tables["errors"].columns if column.name == "kind")
        self._measure_of_kind = np.array(list(map(MEASURES.index, kind.words)))
        self.tally = Tally(len(self._names))
        self.sent_pulses = 0

    def warm_up(self) -> None:
        self._receivers.warm_up()

    def process(self, packet: Packet) -> list[Packet]:
        """Passes on what it is given, but for the end, which the receivers complete."""
        for found in self._receivers.process(packet):
            if isinstance(found.message, Rows):
                for rows in unpack_rows(found.buffers):
                    self._count(rows)
            elif isinstance(found.message, End):
                packet = found
        return [packet]

    def _count(self, packed: PackedRows) -> None:
        table, receiver, _ = packed
        rows = np.frombuffer(packed.rows, self._tables[table].row_type)
        if (table, receiver) == ("pulses", REFERENCE):
            self.sent_pulses += len(rows)
        if table not in ("errors", "failures"):
            return
        variant = self._names.index(receiver)
        if table == "errors":
            self.tally.count(variant, rows["time_us"], self._measure_of_kind[rows["kind"]])
            return
        for measure, chosen in (
            ("failures", rows),
            ("dangerous_failures", rows[rows["dangerous"]]),
        ):
            index = np.full(len(chosen), MEASURES.index(measure))
            self.tally.count(variant, chosen["start_us"], index)
