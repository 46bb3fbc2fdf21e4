"""The end of a trial's chain: the receivers' step on each mix, and a tally of its rows."""

from collections.abc import Sequence

import numpy as np

from cabsig.configs.receivers import REFERENCE
from cabsig.configs.runtime.settings import Settings
from cabsig.stages.rows import PackedRows
from cabsig.stages.systems.catalogue import tables_of
from cabsig.tools.pipeline.buffers import unpack_rows
from cabsig.tools.pipeline.messages import End, Packet, Rows
from cabsig.tools.pipeline.receivers_step import ReceiversStep
from cabsig.tools.pipeline.trials.counts import MEASURES, Tally
from cabsig.tools.pipeline.trials.split_step import mixed


class CountStep:
    """For one recording. The variants are all the receivers at the first step, then the next."""

    name = "count"

    def __init__(self, settings: Settings, steps_db: Sequence[float]) -> None:
        self._steps = {db: ReceiversStep(settings, is_live=False) for db in steps_db}
        self._names, self._tables = settings.receiver_names, tables_of(settings)
        (kind,) = (column for column in self._tables["errors"].columns if column.name == "kind")
        self._measure_of_kind = np.array(list(map(MEASURES.index, kind.words)))
        self.tally = Tally(len(steps_db) * len(self._names))
        self.sent_pulses = 0

    def warm_up(self) -> None:
        next(iter(self._steps.values())).warm_up()

    def process(self, packet: Packet) -> list[Packet]:
        """Passes on what it is given, but for the end, which is that of the first step."""
        passed_on = packet
        for number, (db, step) in enumerate(self._steps.items()):
            for found in step.process(mixed(packet, db)):
                if isinstance(found.message, Rows):
                    for rows in unpack_rows(found.buffers):
                        self._count(number, rows)
                elif isinstance(found.message, End) and not number:
                    passed_on = found
        return [passed_on]

    def _count(self, step_number: int, packed: PackedRows) -> None:
        table, receiver, _ = packed
        rows = np.frombuffer(packed.rows, self._tables[table].row_type)
        if (table, receiver, step_number) == ("pulses", REFERENCE, 0):
            self.sent_pulses += len(rows)
        if table not in ("errors", "failures"):
            return
        variant = step_number * len(self._names) + self._names.index(receiver)
        if table == "errors":
            self.tally.count(variant, rows["time_us"], self._measure_of_kind[rows["kind"]])
            return
        for measure, chosen in (
            ("failures", rows),
            ("dangerous_failures", rows[rows["dangerous"]]),
        ):
            index = np.full(len(chosen), MEASURES.index(measure))
            self.tally.count(variant, chosen["start_us"], index)
