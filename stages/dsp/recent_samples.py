"""The last stretch of the recording, kept so that the waveform around an error can be looked at."""

import numpy as np

from cabsig.stages.stage import Samples


class RecentSamples:
    """Holds the samples from `first` to `end`."""

    def __init__(self) -> None:
        self._room = np.empty(0, np.float32)
        self._origin = self.first = self.end = 0

    @property
    def samples(self) -> Samples:
        return self._room[self.first - self._origin : self.end - self._origin]

    def add(self, samples: Samples) -> None:
        if self.end - self._origin + len(samples) > len(self._room):
            # With room to spare, what is held is seldom copied.
            held = self.samples
            if 3 * (len(held) + len(samples)) > 2 * len(self._room):
                self._room = np.empty(2 * (len(held) + len(samples)), np.float32)
            self._room[: len(held)], self._origin = held, self.first
        self.end += len(samples)
        self.samples[len(self.samples) - len(samples) :] = samples

    def forget(self, before: int) -> None:
        self.first = min(max(self.first, before), self.end)
