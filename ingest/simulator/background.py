"""A recording mixed in as a background: in a loop, less its mean, scaled to a stated RMS."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.simulation.interference import Background
from cabsig.ingest.simulator.chance import draw
from cabsig.ingest.simulator.episodes import Cue
from cabsig.ingest.simulator.waves import MODEL_RATE_HZ, SLAB_FRAMES, Samples, Tap, Wave, resampled


class Player:
    """One channel of a recording, measured once."""

    def __init__(self, rule: Background) -> None:
        from cabsig.ingest.formats import open_recording  # Few scenarios need the readers.

        self._recording = open_recording(Path(rule.path))
        self._column = rule.channel - 1
        if rule.channel > (channels := len(self._recording.channel_names)):
            raise InputError(f"{rule.path}: `channel` is {rule.channel}, but it has {channels}")
        count = total = squares = 0.0
        for samples in self._read():
            known = samples[np.isfinite(samples)]
            count += len(known)
            total += float(known.sum())
            squares += float(np.square(known).sum())
        if count < self._recording.rate_hz:
            raise InputError(f"{rule.path}: lasts under a second, too short for a background")
        self._mean = total / count
        self._rms = math.sqrt(max(squares / count - self._mean**2, 0))
        if self._rms <= 1e-6 * abs(self._mean):
            raise InputError(f"{rule.path}: channel {rule.channel} is silent, so no background")

    def waves(self, rule: Background, cue: Cue, end_s: float) -> Iterator[Wave]:
        """The recording from its beginning."""
        tap = Tap(resampled(self._loop(), self._recording.rate_hz, MODEL_RATE_HZ))
        gain = draw(cue.rng, rule.rms)
        yield Wave(cue.time_s, end_s, lambda time_s: gain * tap.take(len(time_s)))

    def _read(self) -> Iterator[Samples]:
        for block in self._recording.blocks(SLAB_FRAMES):
            yield block[:, self._column].astype(np.float64)

    def _loop(self) -> Iterator[Samples]:
        while True:
            for samples in self._read():
                yield np.where(np.isfinite(samples), (samples - self._mean) / self._rms, 0)
