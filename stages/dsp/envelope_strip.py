"""The carrier's amplitude over the last few seconds, to be looked at.

    a[k] = 2 / N · |Σ x[n] · exp(−j · 2π · f · n / rate)|   over the N samples of 40 ms

In 40 ms the three carriers and the mains are orthogonal, so hum does not hide the code.
"""

import numpy as np

from cabsig.stages.stage import Samples

_WINDOW_S = 0.04
# Even the shortest gap of a code holds a whole window.
STEP_S = 0.06
_STEPS = 240


class EnvelopeStrip:
    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._window, self._step = round(_WINDOW_S * rate_hz), round(STEP_S * rate_hz)
        self._held = np.zeros(_STEPS * self._step, np.float32)

    def add(self, samples: Samples) -> None:
        held = np.concatenate((self._held, samples))
        self._held = held[(len(held) // self._step - _STEPS) * self._step :]

    def amplitudes(self, carrier_hz: float | None) -> list[float]:
        """Oldest first; NaN where samples were lost. With no carrier, of the whole band."""
        windows = self._held[: _STEPS * self._step].reshape(_STEPS, -1)[:, : self._window]
        windows = windows - windows.mean(axis=1, keepdims=True, dtype=np.float64)
        if carrier_hz is None:
            return list((np.sqrt(2) * windows.std(axis=1)).tolist())
        tone = np.exp(-2j * np.pi * carrier_hz / self._rate_hz * np.arange(self._window))
        return list((2 / self._window * np.abs(windows @ tone)).tolist())
