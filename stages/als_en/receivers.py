"""The two ALS-EN receivers (Batraev, section 3 and conclusion).

They differ only in how they measure a symbol. The paper gives no clock or confirmation for the
receiver in service, so it shares the other's: no weaker part of our own making counts against it.
"""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.als_en import WORDS, WORKING_RATE_HZ, AlsEnConfig
from cabsig.stages.als_en.baseband import BASEBAND_RATE_HZ, Baseband
from cabsig.stages.als_en.channel_filter import ChannelFilter
from cabsig.stages.als_en.loss_traces import LossTraces
from cabsig.stages.als_en.rows import ROW_TYPES, SYNC_LOSS
from cabsig.stages.als_en.runs import KEPT_SYMBOLS, RunTracker
from cabsig.stages.als_en.symbols import SymbolReader
from cabsig.stages.events import US_PER_S
from cabsig.stages.stage import Samples

Tables = dict[str, NDArray[np.void]]

# After the channel filter, this has only the carrier's mirror image to remove.
_LOW_PASS = np.hanning(2 * WORKING_RATE_HZ // BASEBAND_RATE_HZ + 1)
# Longer chunks are cut to this, so that the work stays in the processor's cache.
_PIECE_SAMPLES = 1 << 17


class Receiver:
    """Takes samples at WORKING_RATE_HZ, of any level, with NaN for those that were lost."""

    symbol_share: ClassVar[float]

    def __init__(self, config: AlsEnConfig, carrier_hz: float | None = None) -> None:
        channel, carrier_hz = config.tune(carrier_hz)
        self.carrier_hz = carrier_hz
        self._filter = ChannelFilter(channel, config.filter)
        self._delay_s = self._filter.delay_s(carrier_hz, config.symbol_rate_bd)
        self._baseband = Baseband(WORKING_RATE_HZ, carrier_hz, _LOW_PASS)
        self._reader = SymbolReader(config.symbol_rate_bd, self.symbol_share)
        self._tracker = RunTracker(config, self._reader.period)
        # In noise the clock may stretch a symbol by half.
        longest = round(1.5 * KEPT_SYMBOLS * self._reader.period)
        self._traces = LossTraces(longest + self._reader.look_ahead)
        self._samples = 0
        self._rows: dict[str, list[tuple[object, ...]]] = {name: [] for name in ROW_TYPES}

    @property
    def current(self) -> tuple[int, int] | None:
        """The two words that are confirmed now."""
        message = self._tracker.message
        return None if message is None else divmod(message, WORDS)

    @property
    def shown(self) -> str:
        return "words {} and {}".format(*self.current) if self.current else ""

    def process(self, samples: Samples) -> Tables:
        """The rows that these samples complete, for each table of ROW_TYPES."""
        self._samples += len(samples)
        for first in range(0, len(samples), _PIECE_SAMPLES):
            self._listen(samples[first : first + _PIECE_SAMPLES])
        return self._tables()

    def flush(self) -> Tables:
        """The rest, at the end of the recording."""
        held_s = self._delay_s + self._reader.look_ahead / BASEBAND_RATE_HZ
        self._listen(np.zeros(round(held_s * WORKING_RATE_HZ), np.float32))
        self._tracker.close()
        self._collect()
        return self._tables()

    def _listen(self, samples: Samples) -> None:
        envelope = self._baseband.process(self._filter.process(samples))
        if len(envelope):
            self._traces.remember(envelope)
            if len(symbols := self._reader.process(envelope)):
                self._tracker.process(symbols)
                self._collect()

    def _collect(self) -> None:
        for start, end, message in self._tracker.runs:
            row = (self._time_us(start), self._time_us(end), *divmod(message, WORDS))
            self._rows["messages"].append(row)
        for position, kind in self._tracker.errors:
            time_us = self._time_us(position)
            self._rows["frame_errors"].append((time_us, kind))
            if kind == SYNC_LOSS and (trace := self._traces.take(position)):
                first, curves = trace
                self._rows["loss_traces"].append((time_us, self._unbounded_us(first), *curves))
        self._tracker.runs.clear()
        self._tracker.errors.clear()

    def _tables(self) -> Tables:
        tables = {name: np.array(rows, ROW_TYPES[name]) for name, rows in self._rows.items()}
        self._rows = {name: [] for name in ROW_TYPES}
        return tables

    def _unbounded_us(self, position: float) -> int:
        return round((position / BASEBAND_RATE_HZ - self._delay_s) * US_PER_S)

    def _time_us(self, position: float) -> int:
        end_us = self._samples * US_PER_S // WORKING_RATE_HZ
        return min(max(self._unbounded_us(position), 0), end_us)


class SingleSample(Receiver):
    """The receiver in service: one sample of the phase, in the middle of each symbol."""

    symbol_share = 0.0


class Accumulating(Receiver):
    """Batraev's: the sum over each symbol, less the edges that the jumps disturb."""

    symbol_share = 0.85


RECEIVERS: dict[str, type[Receiver]] = {"single-sample": SingleSample, "accumulating": Accumulating}
