"""The stages from the samples to the despreader."""

import numpy as np

from cabsig.configs.systems.cdma import CHIP_RATE_HZ, FRAME_CHIPS, WORKING_RATE_HZ, CdmaConfig
from cabsig.stages.stage import Samples
from cabsig.stages.systems.cdma.demodulator import Demodulator
from cabsig.stages.systems.cdma.despreader import Despreader, Frame
from cabsig.stages.systems.cdma.front_end import Limiter, Notches

# The rounding errors of a steady tone repeat, and can resemble a command. They stay below this
# share of the input's swing, 80 dB down.
_ROUNDING_SHARE = 1e-4


class FrameReader:
    """Gives the best reading of each frame's length of samples."""

    def __init__(self, config: CdmaConfig, carrier_hz: float, whitening: bool = True) -> None:
        self._front_end: list[Limiter | Notches] = [Limiter()] if config.limiter else []
        if config.notches:
            self._front_end.append(Notches(config.notches_hz, config.notch_width_hz))
        self._demodulator = Demodulator(carrier_hz)
        self._despreader = Despreader(config, whitening)
        self._unread = np.empty(0, np.float32)
        self._frame_count = 0

    def process(self, samples: Samples) -> list[Frame]:
        self._unread = np.concatenate((self._unread, samples))
        for stage in self._front_end:
            samples = stage.process(samples)
        frames = self._despreader.process(self._demodulator.process(samples))
        return [
            frame if frame.ceiling > _ROUNDING_SHARE * swing else Frame()
            for frame, swing in zip(frames, self._take_swings(len(frames)), strict=True)
        ]

    def _take_swings(self, count: int) -> list[float]:
        """The input's range within each of the next windows."""
        if not count:
            return []
        windows = self._frame_count + np.arange(count + 1)
        firsts = windows * FRAME_CHIPS * WORKING_RATE_HZ // CHIP_RATE_HZ
        firsts -= firsts[0]
        read, self._unread = self._unread[: firsts[-1]], self._unread[firsts[-1] :].copy()
        self._frame_count += count
        highs, lows = (edge.reduceat(read, firsts[:-1]).tolist() for edge in (np.fmax, np.fmin))
        return [high - low for high, low in zip(highs, lows, strict=True)]
