"""The CDMA-ACS generator (Honcharov and Rybalka, figure 1).

    x(t) = A · s[⌊240 t⌋ mod 64] · cos(2π f t + φ)

The paper filters the result but does not say how. Here each reversal follows half a sine wave,
half a chip long, which keeps the signal well within the model's rate.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cabsig.configs.simulation.cdma_signal import Settings
from cabsig.configs.simulation.scenario import Scenario
from cabsig.configs.systems.cdma import CHIP_RATE_HZ, HALF_BAND_HZ, load_cdma_config
from cabsig.ingest.simulator.chance import generator
from cabsig.ingest.simulator.waves import Samples, Times, Wave, cosine

_REVERSAL_CHIPS = 0.5


class Sent(NamedTuple):
    """A command that was sent."""

    start_s: float
    end_s: float
    command: int


def keying(signs: ArrayLike, chips: Times) -> Samples:
    """The carrier's amplitude, from −1 to 1, that many chips into a frame that repeats."""
    edge = np.rint(chips).astype(np.int64)
    before, after = (np.take(signs, chip % np.size(signs)) for chip in (edge - 1, edge))
    turned = np.sin(np.pi * np.clip((chips - edge) / _REVERSAL_CHIPS, -0.5, 0.5), dtype=np.float32)
    return np.asarray((after + before) / 2 + (after - before) / 2 * turned)


class Signal:
    """Each command begins with a new frame, and cuts short the last frame of the one before."""

    header = Sent._fields

    def __init__(self, settings: Settings, scenario: Scenario, seed: int) -> None:
        self._settings = settings
        self._config = load_cdma_config(settings.config)
        self._clock = 1 + settings.clock_error_ppm * 1e-6
        self._carrier_hz = self._config.carrier_hz * self._clock + settings.carrier_offset_hz
        self._turns = generator(seed, "cdma").random()
        self.highest_hz = self._config.carrier_hz + HALF_BAND_HZ

    def waves(self) -> Iterator[Wave]:
        return map(self._wave, self.truth())

    def truth(self) -> Iterator[Sent]:
        seconds = self._settings.seconds
        for turn, command in enumerate(itertools.cycle(self._settings.commands)):
            if command:
                yield Sent(turn * seconds, (turn + 1) * seconds, command)

    def _wave(self, sent: Sent) -> Wave:
        signs = self._settings.amplitude * np.array(self._config.command(sent.command).signs())

        def shape(time_s: Times) -> Samples:
            carrier = cosine(self._carrier_hz * (sent.start_s + time_s) + self._turns)
            return keying(signs, time_s * CHIP_RATE_HZ * self._clock) * carrier

        return Wave(sent.start_s, sent.end_s, shape)
