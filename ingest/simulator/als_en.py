"""The ALS-EN transmitter, heard through a resonant circuit (Batraev, equations 5 to 13).

    u(t) = Re c(t)·exp(jωt),   c(t) = Σ (pₖ − pₖ₋₁)·(1 − exp(−a·(t − tₖ))) over tₖ ≤ t,   a = π·Δf

pₖ is the phasor of the symbol that begins at tₖ, and Δf the circuit's width at −3 dB.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cabsig.configs.simulation.als_en_signal import Settings
from cabsig.configs.simulation.scenario import Scenario
from cabsig.configs.systems.als_en import FRAME_SYMBOLS, WORDS
from cabsig.ingest.simulator.chance import draw, generator
from cabsig.ingest.simulator.waves import Samples, Times, Wave, cosine

# After this many time constants a jump has settled to a millionth.
_DECAYS_HEARD = 14
_QUARTERS = np.array([1, 1j, -1, -1j])


class Sent(NamedTuple):
    """A message, from the first phase step of its first frame to the end of its last frame."""

    start_s: float
    end_s: float
    word1: int
    word2: int


class Signal:
    """Messages one after another, without end."""

    header: Sequence[str] = Sent._fields

    def __init__(self, settings: Settings, scenario: Scenario, seed: int) -> None:
        self._settings, self._seed, self._config = settings, seed, settings.config()
        rng = generator(seed, "als-en", "transmitter")
        nominal_hz = settings.carrier_hz or self._config.tune(None)[1]
        self._carrier_hz = nominal_hz + draw(rng, settings.carrier_offset_hz)
        self._symbol_s = 1 / (self._config.symbol_rate_bd * draw(rng, settings.rate_factor))
        self._decay_per_s = math.pi * settings.bandwidth_hz
        self.highest_hz = self._carrier_hz + 1 / self._symbol_s

    def truth(self) -> Iterator[Sent]:
        rng = generator(self._seed, "als-en", "timing")
        start_s = 0.0
        for word1, word2 in self._messages():
            frames = round(draw(rng, self._settings.frames))
            end_s = start_s + frames * FRAME_SYMBOLS * self._symbol_s
            yield Sent(start_s, end_s, word1, word2)
            start_s = end_s + draw(rng, self._settings.gap_s)

    def waves(self) -> Iterator[Wave]:
        rng = generator(self._seed, "als-en", "phasors")
        turns, free_s = 0.0, -1.0
        for sent in self.truth():
            amplitude, new_turns = draw(rng, self._settings.amplitude), rng.random()
            turns = turns if sent.start_s == free_s else new_turns
            steps = self._config.quarter_turns(sent.word1, sent.word2)
            seconds = sent.end_s - sent.start_s
            frames = round(seconds / self._symbol_s / FRAME_SYMBOLS)
            yield self._wave(sent, steps, frames, amplitude * np.exp(2j * np.pi * turns))
            turns = (turns + self._carrier_hz * seconds + frames * sum(steps) / 4) % 1
            free_s = sent.end_s

    def _messages(self) -> Iterator[Sequence[int]]:
        given = self._settings.messages
        if given == "all":
            yield from itertools.cycle(itertools.product(range(WORDS), repeat=2))
        elif given == "random":
            rng = generator(self._seed, "als-en", "messages")
            number = int(rng.integers(WORDS**2))
            while True:
                yield divmod(number, WORDS)
                number = (number + int(rng.integers(1, WORDS**2))) % WORDS**2
        else:
            yield from itertools.cycle(given)

    def _wave(self, sent: Sent, steps: list[int], frames: int, phasor: complex) -> Wave:
        """One message and the ringing after it. The circuit is linear, so messages add up."""
        ringing_s = _DECAYS_HEARD / self._decay_per_s
        memory = math.ceil(ringing_s / self._symbol_s)
        decays = np.exp(-self._decay_per_s * self._symbol_s * np.arange(memory))
        turned = np.cumsum(steps)

        def shape(time_s: Times) -> Samples:
            symbol = np.maximum(time_s / self._symbol_s, 0).astype(np.int64)
            near = np.arange(symbol[0] - memory, symbol[-1] + 1)
            frame, place = np.divmod(near, FRAME_SYMBOLS)
            aim = phasor * _QUARTERS[(frame * turned[-1] + turned[place]) % 4]
            aim[(frame < 0) | (frame >= frames)] = 0
            short_by = np.convolve(np.diff(aim), decays, "valid")
            left = np.exp(-self._decay_per_s * (time_s - symbol * self._symbol_s))
            envelope = aim[memory:][symbol - symbol[0]] - short_by[symbol - symbol[0]] * left
            turns = self._carrier_hz * time_s
            return np.asarray(envelope.real * cosine(turns) + envelope.imag * cosine(turns + 0.25))

        return Wave(sent.start_s, sent.end_s + ringing_s, shape)
