"""Butterworth filters: the rails as a low-pass, and the locomotive's band-pass.

Both follow Prisukhina and Borisenko. scipy.signal is imported only by a scenario that has one.
"""

from collections.abc import Iterator

import numpy as np

from cabsig.ingest.simulator.waves import MODEL_RATE_HZ, Samples

_STEP_HZ = 0.01


class Butterworth:
    """A low-pass for one edge, a band-pass for two."""

    def __init__(self, order: int, edges_hz: float | tuple[float, float]) -> None:
        from scipy import signal

        self._sections = signal.butter(
            order,
            edges_hz,
            "low" if np.isscalar(edges_hz) else "band",
            output="sos",
            fs=MODEL_RATE_HZ,
        )

    def apply(self, stream: Iterator[Samples]) -> Iterator[Samples]:
        """The stream, filtered."""
        from scipy import signal

        state = np.zeros((len(self._sections), 2))
        for slab in stream:
            # In exact silence the state would decay into subnormal numbers, which are slow.
            filtered, state = signal.sosfilt(self._sections, slab + 1e-30, zi=state)
            yield filtered

    def gain_and_delay_s(self, frequency_hz: float) -> tuple[float, float]:
        """What the filter does to the envelope of a carrier."""
        from scipy import signal

        near_hz = np.array([frequency_hz, frequency_hz + _STEP_HZ])
        _, (here, above) = signal.sosfreqz(self._sections, near_hz, fs=MODEL_RATE_HZ)
        return float(abs(here)), float(np.angle(here / above) / (2 * np.pi * _STEP_HZ))
