"""The envelope, phase and frequency excursion around a loss of sync (Batraev, figures 3 and 4)."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from cabsig.stages.systems.als_en.backlog import Backlog
from cabsig.stages.systems.als_en.baseband import BASEBAND_RATE_HZ, Envelope
from cabsig.stages.systems.als_en.tables import TRACE_SAMPLES

# The first 16 losses are kept, then 8 of the next 16, 8 of the next 32, and so on.
_KEPT_OF_EACH_DOUBLING = 8

Curves = tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]


class LossTraces:
    """Remembers `memory` samples of the envelope, because a loss is known only afterwards."""

    def __init__(self, memory: int) -> None:
        self._memory = memory + TRACE_SAMPLES
        self._envelope = Backlog(np.complex128, TRACE_SAMPLES)
        self._losses: Counter[str] = Counter()

    def remember(self, envelope: Envelope) -> None:
        self._envelope.forget_before(self._envelope.end - self._memory)
        self._envelope.append(envelope)

    def take(self, receiver: str, position: float) -> tuple[int, Curves] | None:
        """The first sample and the curves of a receiver's next loss, unless it is thinned out."""
        number = self._losses[receiver]
        self._losses[receiver] += 1
        if number % (1 << (number // (2 * _KEPT_OF_EACH_DOUBLING)).bit_length()):
            return None
        first = round(position) - TRACE_SAMPLES // 2
        near = self._envelope.between(first - 1, first + TRACE_SAMPLES)
        turned_rad = (np.diff(np.angle(near)) + np.pi) % (2 * np.pi) - np.pi
        excursion_hz = turned_rad * BASEBAND_RATE_HZ / (2 * np.pi)
        return first, (np.abs(near[1:]), np.angle(near[1:], deg=True), excursion_hz)
