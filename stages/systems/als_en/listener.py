"""The two ALS-EN receivers on one channel (Batraev, section 3 and conclusion).

They differ only in how they measure a symbol. The paper gives no clock or confirmation for the
receiver in service, so it shares the other's: no weaker part of our own making counts against it.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cabsig.configs.systems.als_en import WORDS, WORKING_RATE_HZ, AlsEnConfig
from cabsig.stages.events import US_PER_S
from cabsig.stages.rows import RowBatch
from cabsig.stages.stage import Samples
from cabsig.stages.systems.als_en.baseband import BASEBAND_RATE_HZ, Baseband
from cabsig.stages.systems.als_en.channel_filter import ChannelFilter
from cabsig.stages.systems.als_en.frames import Codebook
from cabsig.stages.systems.als_en.judge import KEPT_SYMBOLS, Judge, SentFrames
from cabsig.stages.systems.als_en.loss_traces import LossTraces
from cabsig.stages.systems.als_en.runs import RunTracker
from cabsig.stages.systems.als_en.symbols import SymbolReader
from cabsig.stages.systems.als_en.tables import ROW_TYPES
from cabsig.stages.systems.repeated_messages import SYNC_LOSS

# The share of a symbol that each receiver sums. The one in service takes one sample in the middle;
# Batraev's takes all but the edges, which the jumps disturb.
SYMBOL_SHARES = {"single-sample": 0.0, "accumulating": 0.85}
BEST = "accumulating"

# After the channel filter, this has only the carrier's mirror image to remove.
_LOW_PASS = np.hanning(2 * WORKING_RATE_HZ // BASEBAND_RATE_HZ + 1)


class Listener:
    """Takes samples from `first_sample` of the recording on."""

    def __init__(
        self,
        config: AlsEnConfig,
        carrier_hz: float | None,
        names: Sequence[str],
        first_sample: int = 0,
    ) -> None:
        self.channel, self._tuned_hz = config.tune(carrier_hz)
        self._symbol_rate_bd = config.symbol_rate_bd
        self._filter = ChannelFilter(self.channel, config.filter)
        self._delay_s = self._filter.delay_s(self._tuned_hz, config.symbol_rate_bd)
        self._baseband = Baseband(WORKING_RATE_HZ, self._tuned_hz, _LOW_PASS)
        shares = {name: SYMBOL_SHARES[name] for name in (*names, BEST)}
        self._reader = SymbolReader(config.symbol_rate_bd, shares)
        codebook = Codebook(config)
        self._trackers = {name: RunTracker(codebook, self._reader.period) for name in shares}
        self._sent = SentFrames()
        self._judges = {name: Judge() for name in names}
        # In noise the clock may stretch a symbol by half.
        longest = round(1.5 * KEPT_SYMBOLS * self._reader.period)
        self._traces = LossTraces(longest + self._reader.look_ahead)
        self._first_sample = self._end_sample = first_sample
        self._symbol_count = 0

    @property
    def carrier_hz(self) -> float:
        """What an offset adds to every phase step gives the offset."""
        run = self._trackers[BEST].latest
        turns = cmath.phase(run.turn) / math.tau if run else 0
        return self._tuned_hz + turns * self._symbol_rate_bd

    @property
    def level(self) -> float:
        return self._sent.level

    def words(self, name: str = BEST) -> tuple[int, int] | None:
        """What that receiver has confirmed now."""
        message = self._trackers[name].message
        return None if message is None else divmod(message, WORDS)

    @property
    def heard_until(self) -> int:
        """The sample at which the last message has ended so far."""
        ends = [run.end for tracker in self._trackers.values() if (run := tracker.latest)]
        return math.ceil(self._time_us(max(ends, default=0)) * WORKING_RATE_HZ / US_PER_S)

    def process(self, samples: Samples) -> list[RowBatch]:
        self._end_sample += len(samples)
        self._listen(samples)
        return self._take_rows()

    def flush(self) -> list[RowBatch]:
        held_s = self._delay_s + self._reader.look_ahead / BASEBAND_RATE_HZ
        self._listen(np.zeros(round(held_s * WORKING_RATE_HZ), np.float32))
        for name, judge in self._judges.items():
            self._trackers[name].close()
            judge.process([], [], math.inf)
        return self._take_rows()

    def _listen(self, samples: Samples) -> None:
        envelope = self._baseband.process(self._filter.process(samples))
        if not len(envelope):
            return
        self._traces.remember(envelope)
        symbols = self._reader.process(envelope)
        if not len(symbols[BEST]):
            return
        self._symbol_count += len(symbols[BEST])
        readings = {name: each.process(symbols[name]) for name, each in self._trackers.items()}
        sent = self._sent.process(symbols[BEST], readings[BEST])
        for name, judge in self._judges.items():
            judge.process(sent, readings[name], self._symbol_count)

    def _take_rows(self) -> list[RowBatch]:
        found: dict[tuple[str, str], list[tuple[object, ...]]] = defaultdict(list)
        for name, judge in self._judges.items():
            for start, end, message in self._trackers[name].runs:
                row = (self._time_us(start), self._time_us(end), *divmod(message, WORDS))
                found["messages", name].append(row)
            for position, kind in judge.errors:
                time_us = self._time_us(position)
                found["frame_errors", name].append((time_us, kind))
                if kind == SYNC_LOSS and (trace := self._traces.take(name, position)):
                    first, curves = trace
                    found["loss_traces", name].append((time_us, self._unbounded_us(first), *curves))
            judge.errors.clear()
        for tracker in self._trackers.values():
            tracker.runs.clear()
        return [RowBatch(*key, np.array(rows, ROW_TYPES[key[0]])) for key, rows in found.items()]

    def _unbounded_us(self, position: float) -> int:
        time_s = self._first_sample / WORKING_RATE_HZ + position / BASEBAND_RATE_HZ
        return round((time_s - self._delay_s) * US_PER_S)

    def _time_us(self, position: float) -> int:
        first_us, end_us = (
            sample * US_PER_S // WORKING_RATE_HZ
            for sample in (self._first_sample, self._end_sample)
        )
        return min(max(self._unbounded_us(position), first_us), end_us)
