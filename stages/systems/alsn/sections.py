"""Joins stretches into sections, averages their measurements, and names the transmitter."""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.systems.alsn import AlsnConfig
from cabsig.stages.events import US_PER_S
from cabsig.stages.systems.alsn.sent import Stretch
from cabsig.stages.systems.alsn.tables import ROW_TYPES, TIMING_COLUMNS
from cabsig.stages.systems.alsn.transmitters import Transmitters, cycle_of


class Sectioner:
    """A section ends where the code, the carrier or the transmitter changes."""

    def __init__(self, config: AlsnConfig) -> None:
        self._transmitters = Transmitters(config)
        self._open: _Section | None = None

    def process(self, stretches: list[Stretch]) -> NDArray[np.void]:
        """The sections that these stretches end."""
        ended = []
        for stretch in stretches:
            if self._open and not self._open.goes_on_with(stretch):
                ended.append(self._open)
                self._open = None
            self._open = self._open or _Section(stretch)
            self._open.add(stretch)
        return self._rows(ended)

    def flush(self) -> NDArray[np.void]:
        return self._rows([self._open] if self._open else [])

    def _rows(self, sections: list["_Section"]) -> NDArray[np.void]:
        return np.array([self._row(section) for section in sections], ROW_TYPES["sections"])

    def _row(self, section: "_Section") -> tuple[float | None, ...]:
        span = section.start_us, section.end_us, section.code
        if not section.measured_us:
            return (*span, -1, *[None] * (5 + len(TIMING_COLUMNS)), 0)
        means = tuple(total / section.measured_us for total in section.totals)
        offset_hz, timing_s = means[0], means[1:]
        return (
            *span,
            self._transmitters.index_of(timing_s),
            *(section.carrier_hz, offset_hz, section.entry_level, section.exit_level),
            cycle_of(timing_s),
            *timing_s,
            *[None] * (len(TIMING_COLUMNS) - len(timing_s)),
            0,
        )


def level_rows(stretches: list[Stretch]) -> NDArray[np.void]:
    """The rows of `levels`: one for each stretch of code that was measured."""
    rows = [
        (
            *(s.start_us, s.end_us, (s.start_level + s.end_level) / 2),
            *(s.entry_level or s.start_level, s.end_level),
            None if s.joint_us is None else s.joint_us / US_PER_S,
        )
        for s in stretches
        if s.start_level and s.end_level and s.has_code
    ]
    return np.array(rows, ROW_TYPES["levels"])


class _Section:
    def __init__(self, first: Stretch) -> None:
        self.start_us, self.end_us, self.code = first.start_us, first.end_us, first.code
        self.carrier_hz: float | None = None
        self.entry_level: float | None = None
        self.exit_level: float | None = None
        # The carrier's offset and the timing, each weighted by the time it was measured over.
        self.totals = [0.0] * (1 + 2 * self.code)
        self.measured_us = 0

    def goes_on_with(self, stretch: Stretch) -> bool:
        is_measured = self.carrier_hz is not None and stretch.carrier_offset_hz is not None
        same_sender = stretch.continues and (
            not is_measured or stretch.carrier_hz == self.carrier_hz
        )
        return stretch.code == self.code and (same_sender or not stretch.has_code)

    def add(self, stretch: Stretch) -> None:
        self.end_us = stretch.end_us
        if stretch.carrier_offset_hz is None or len(stretch.timing_s) != 2 * self.code:
            return
        self.carrier_hz, self.exit_level = stretch.carrier_hz, stretch.end_level
        self.entry_level = self.entry_level or stretch.start_level
        duration_us = stretch.end_us - stretch.start_us
        self.measured_us += duration_us
        values = stretch.carrier_offset_hz, *stretch.timing_s
        self.totals = [t + v * duration_us for t, v in zip(self.totals, values, strict=False)]
