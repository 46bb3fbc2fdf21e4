"""The receiver `despreading` (Honcharov and Rybalka, figure 2).

samples → limiter → notches → correlation demodulator → despreader → confirmation → rows
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.cdma import HIGHEST_CARRIER_HZ, LOWEST_CARRIER_HZ, WORKING_RATE_HZ, CdmaConfig
from cabsig.configs.errors import InputError
from cabsig.stages.cdma.confirmation import Confirmation, Run
from cabsig.stages.cdma.demodulator import REACH
from cabsig.stages.cdma.frame_reader import FrameReader
from cabsig.stages.events import ASPECTS, RED, US_PER_S
from cabsig.stages.rows import ROW_TYPES as _COMMON_ROW_TYPES
from cabsig.stages.stage import Samples

Tables = dict[str, NDArray[np.void]]

LIMIT_COLUMNS = ("freight_km_h", "passenger_km_h", "high_speed_km_h")
# `aspect` is an index into ASPECTS, and `kind` into FRAME_ERROR_KINDS. No limit is NaN.
ROW_TYPES = {
    "messages": np.dtype(
        [
            *(("start_us", "i8"), ("end_us", "i8"), ("command", "i1"), ("aspect", "i1")),
            *((name, "f4") for name in LIMIT_COLUMNS),
        ]
    ),
    "aspects": _COMMON_ROW_TYPES["aspects"],
    "frame_errors": np.dtype([("time_us", "i8"), ("kind", "i1")]),
}


class Receiver:
    """Takes samples at WORKING_RATE_HZ, at any level, with NaN for those that were lost."""

    def __init__(self, config: CdmaConfig, carrier_hz: float | None = None) -> None:
        carrier_hz = config.carrier_hz if carrier_hz is None else carrier_hz
        if not LOWEST_CARRIER_HZ <= carrier_hz <= HIGHEST_CARRIER_HZ:
            raise InputError(
                f"--carrier must be from {LOWEST_CARRIER_HZ} to {HIGHEST_CARRIER_HZ} for CDMA-ACS,"
                f" not {carrier_hz:g}"
            )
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
    def shown(self) -> str:
        return f"command {self.current}" if self.current else ""

    def process(self, samples: Samples) -> Tables:
        """The rows that these samples complete."""
        self._sample_count += len(samples)
        self._listen(np.ascontiguousarray(samples, np.float32))
        return self._take_rows()

    def flush(self) -> Tables:
        """The rest of the rows."""
        end_us = self._sample_count * US_PER_S // WORKING_RATE_HZ
        self._listen(np.zeros(REACH, np.float32))
        self._confirmation.finish(end_us)
        return self._take_rows(end_us)

    def _listen(self, samples: Samples) -> None:
        for frame in self._reader.process(samples):
            self._confirmation.add(frame)

    def _take_rows(self, end_us: int | None = None) -> Tables:
        runs, self._confirmation.runs = self._confirmation.runs, []
        errors, self._confirmation.errors = self._confirmation.errors, []
        messages = [self._message(run) for run in runs]
        aspects: list[tuple[int, int, int]] = []
        for run, (_, _, _, aspect, *_) in zip(runs, messages, strict=True):
            aspects += self._light(RED, run.start_us) + self._light(int(aspect), run.end_us)
        if end_us:
            aspects += [*self._light(RED, end_us), self._lit]
        rows = {"messages": messages, "aspects": aspects, "frame_errors": errors}
        return {table: np.array(rows[table], dtype) for table, dtype in ROW_TYPES.items()}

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
