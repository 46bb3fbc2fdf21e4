"""Compares the receivers on a recording, and again on each of its mixes.

Every mix is judged against what was sent in the untouched recording, and at that one's level.
"""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from cabsig.configs.runtime.settings import Settings
from cabsig.stages.mixing import SPLIT, TILE_SAMPLES, mix
from cabsig.stages.rows import RowBatch
from cabsig.stages.stage import Samples
from cabsig.stages.systems.alsn.comparison import Comparison
from cabsig.stages.systems.alsn.margin.splitter import CodeSplitter
from cabsig.stages.systems.alsn.sent import Sent
from cabsig.stages.systems.alsn.tables import MIX_EVENT_KINDS, MIX_EVENTS
from cabsig.stages.systems.interfaces import Conclusion


class MarginComparison:
    """Gives the recording's own rows, and for the mixes only when each error or failure was."""

    def __init__(self, settings: Settings) -> None:
        self._untouched = Comparison(settings)
        # A hardware receiver heard only the recording itself.
        software = replace(settings, external={})
        self._mixes = {db: Comparison(software) for db in settings.steps_db if db}
        self._steps_db, self._splitter = settings.steps_db, CodeSplitter(settings)
        self._held: deque[tuple[Samples, Sent]] = deque()
        self._untiled = np.empty((2, 0), np.float32) if settings.keeps_mixes else None

    @property
    def shown(self) -> dict[str, str]:
        return self._untouched.shown

    def process(
        self, samples: Samples, sent: Sent, logic: Sequence[Samples] = ()
    ) -> list[RowBatch]:
        self._held.append((samples, sent))
        rows = self._untouched.process(samples, sent, logic)
        return [*rows, *self._compare(self._splitter.process(samples, sent))]

    def flush(self) -> list[RowBatch]:
        rows = [*self._untouched.flush(), *self._compare(self._splitter.flush())]
        for db, comparison in self._mixes.items():
            rows += self._events(db, comparison.flush())
        return [*rows, *self._tiles(is_last=True)]

    def conclusion(self) -> Conclusion:
        found = self._untouched.conclusion()
        return found._replace(notes=(*found.notes, *self._splitter.notes(max(self._steps_db))))

    def _compare(self, rests: list[Samples]) -> Iterator[RowBatch]:
        for rest in rests:
            samples, sent = self._held.popleft()
            for db, comparison in self._mixes.items():
                yield from self._events(db, comparison.process(mix(samples, rest, db), sent))
            if self._untiled is not None:
                self._untiled = np.hstack((self._untiled, [samples, rest]))
        yield from self._tiles(is_last=False)

    def _events(self, step_db: float, rows: list[RowBatch]) -> Iterator[RowBatch]:
        for table, receiver, found in rows:
            if table not in ("errors", "failures"):
                continue
            events = np.zeros(len(found), MIX_EVENTS.row_type)
            events["step"] = self._steps_db.index(step_db)
            if table == "errors":
                events["kind"], events["time_us"] = found["kind"], found["time_us"]
            else:
                events["kind"] = MIX_EVENT_KINDS.index("failure") + found["dangerous"]
                events["time_us"] = found["start_us"]
            yield RowBatch(MIX_EVENTS.name, receiver, events)

    def _tiles(self, is_last: bool) -> Iterator[RowBatch]:
        if self._untiled is None:
            return
        length = self._untiled.shape[1]
        length -= 0 if is_last else length % TILE_SAMPLES
        if length:
            whole = np.pad(self._untiled[:, :length], ((0, 0), (0, -length % TILE_SAMPLES)))
            self._untiled = self._untiled[:, length:]
            tiles = np.zeros(whole.shape[1] // TILE_SAMPLES, SPLIT.row_type)
            tiles["samples"], tiles["rest"] = whole.reshape(2, -1, TILE_SAMPLES)
            tiles["length"] = np.minimum(TILE_SAMPLES, np.arange(length, 0, -TILE_SAMPLES))
            yield RowBatch(SPLIT.name, "", tiles)
