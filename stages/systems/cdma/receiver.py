"""The receiver `despreading` (Honcharov and Rybalka, figure 2).

samples → limiter → notches → correlation demodulator → despreader → confirmation → rows
"""

from collections.abc import Sequence

import numpy as np

from cabsig.configs.systems.cdma import WORKING_RATE_HZ, CdmaConfig
from cabsig.stages.events import ASPECTS, RED, US_PER_S
from cabsig.stages.rows import RowBatch
from cabsig.stages.stage import Samples
from cabsig.stages.systems.cdma.confirmation import Confirmation, Run
from cabsig.stages.systems.cdma.demodulator import REACH
from cabsig.stages.systems.cdma.frame_reader import FrameReader
from cabsig.stages.systems.cdma.tables import LIMIT_COLUMNS, ROW_TYPES

_NAME = "despreading"


class Receiver:
    """Takes samples at WORKING_RATE_HZ, at any level, with NaN for those that were lost."""

    def __init__(self, config: CdmaConfig, carrier_hz: float | None = None) -> None:
        carrier_hz = config.carrier_hz if carrier_hz is None else carrier_hz
        self._config, self.carrier_hz = config, carrier_hz
        self._reader = FrameReader(config, carrier_hz)
        self._confirmation = Confirmation()
        self._sample_count = 0
        # The last row of `aspects`, which the next command may prolong.
        self._lit = (0, 0, RED)

    @property
    def current(self) -> int | None:
        """The command that is confirmed now, if any."""
        return self._confirmation.current

    @property
    def level(self) -> float:
        return self._confirmation.level

    @property
    def shown(self) -> dict[str, str]:
        if not self.current:
            return {_NAME: ""}
        command = self._config.command(self.current)
        limits = "/".join(f"{limit:g}" for limit in command.limits_km_h or ())
        return {_NAME: f"command {self.current}: {command.aspect}{limits and f', {limits} km/h'}"}

    def process(self, samples: Samples) -> list[RowBatch]:
        """The rows that these samples complete."""
        self._sample_count += len(samples)
        self._listen(np.ascontiguousarray(samples, np.float32))
        return self._take_rows()

    def flush(self) -> list[RowBatch]:
        """The rest of the rows."""
        end_us = self._sample_count * US_PER_S // WORKING_RATE_HZ
        self._listen(np.zeros(REACH, np.float32))
        self._confirmation.finish(end_us)
        return self._take_rows(end_us)

    def _listen(self, samples: Samples) -> None:
        for frame in self._reader.process(samples):
            self._confirmation.add(frame)

    def _take_rows(self, end_us: int | None = None) -> list[RowBatch]:
        runs, self._confirmation.runs = self._confirmation.runs, []
        errors, self._confirmation.errors = self._confirmation.errors, []
        messages = [self._message(run) for run in runs]
        aspects: list[tuple[int, int, int]] = []
        for run, (_, _, _, aspect, *_) in zip(runs, messages, strict=True):
            aspects += self._light(RED, run.start_us) + self._light(int(aspect), run.end_us)
        if end_us:
            aspects += [*self._light(RED, end_us), self._lit]
        rows: dict[str, Sequence[object]] = {
            "messages": messages,
            "aspects": aspects,
            "frame_errors": errors,
        }
        return [RowBatch(t, _NAME, np.array(rows[t], ROW_TYPES[t])) for t in rows if rows[t]]

    def _message(self, run: Run) -> tuple[float, ...]:
        command = self._config.command(run.command)
        limits_km_h = command.limits_km_h or (np.nan,) * len(LIMIT_COLUMNS)
        return (*run, ASPECTS.index(command.aspect), *limits_km_h)

    def _light(self, aspect: int, until_us: int) -> list[tuple[int, int, int]]:
        """Shows an aspect up to that time. Returns the row before it, if that is now complete."""
        start_us, end_us, lit = before = self._lit
        if until_us <= end_us:
            return []
        self._lit = (start_us if aspect == lit else end_us, until_us, aspect)
        return [before] if aspect != lit and start_us < end_us else []
