"""Brings a feed's channels to the working rate, and finds on the fly the one with the signal."""

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import Settings
from cabsig.ingest.channel import HIGHEST_RATE_HZ, channel_label
from cabsig.ingest.recording import Block, Recording
from cabsig.ingest.resample import Resampler
from cabsig.stages.stage import Samples
from cabsig.stages.systems.catalogue import system_named
from cabsig.tools.pipeline.channel_choice import best_channel, candidate_channels, external_channels

# This much signal on one channel settles it.
_ENOUGH_SIGNAL_S = 6
# Listened to in fixed pieces, so that the way the feed is cut up cannot change the choice.
_PIECE_S = 2
# What is older than this held no signal, so any channel will do for it.
_LONGEST_HOLD_S = 40


class LiveChannels:
    """Gives the signal's channel, then those of the hardware receivers."""

    def __init__(self, recording: Recording, settings: Settings) -> None:
        if recording.rate_hz > HIGHEST_RATE_HZ:
            raise InputError(f"a rate above {HIGHEST_RATE_HZ / 1e6:g} MHz cannot be analysed")
        system = system_named(settings.system)
        self._recording, self._rate_hz = recording, system.band.rate_hz
        self._external = external_channels(recording, settings)
        self._candidates = candidate_channels(recording, settings)
        self._resamplers = {
            channel: Resampler(
                recording.rate_hz, self._rate_hz, recording.scale, system.band.top_hz
            )
            for channel in (*self._candidates, *self._external)
        }
        self._held = {channel: np.empty(0, np.float32) for channel in self._resamplers}
        self._is_named = len(recording.channel_names) > 1 and settings.channel is None
        self.chosen = self._candidates[0]
        # Empty once the choice is made.
        sought = self._candidates if self._candidates[1:] else []
        self._detectors = {c: found for c in sought if (found := system.detector(settings))}
        self._totals = np.zeros((len(sought), 2))
        # Of the held samples.
        self._heard = 0
        self._frames = 0

    @property
    def frames_passed(self) -> float:
        """How many of the feed's frames have been given out."""
        return self._frames - len(self._held[self.chosen]) / self._rate_hz * self._recording.rate_hz

    @property
    def note(self) -> str:
        label = channel_label(self._recording, self.chosen)
        return f"analysed channel {label}" if self._is_named else ""

    def process(self, block: Block) -> list[Samples]:
        self._frames += len(block)
        self._hold({c: each.process(block[:, c]) for c, each in self._resamplers.items()})
        if self._detectors:
            return self._take(max(0, self._heard - _LONGEST_HOLD_S * self._rate_hz))
        return self._take(len(self._held[self.chosen]))

    def flush(self) -> list[Samples]:
        self._hold({channel: each.flush() for channel, each in self._resamplers.items()})
        if self._detectors:
            self._listen(len(self._held[self.chosen]))
            self._totals += [detector.flush() for detector in self._detectors.values()]
            self._choose()
        return self._take(len(self._held[self.chosen]))

    def _hold(self, pieces: dict[int, Samples]) -> None:
        self._held = {c: np.concatenate((self._held[c], piece)) for c, piece in pieces.items()}
        piece = _PIECE_S * self._rate_hz
        while self._detectors and self._heard + piece <= len(self._held[self.chosen]):
            self._listen(self._heard + piece)
            if self._totals[:, 0].max() >= _ENOUGH_SIGNAL_S:
                self._choose()

    def _listen(self, end: int) -> None:
        piece, self._heard = slice(self._heard, end), end
        self._totals += [each.process(self._held[c][piece]) for c, each in self._detectors.items()]

    def _choose(self) -> None:
        self.chosen, self._detectors = self._candidates[best_channel(self._totals)], {}
        self._resamplers = {c: self._resamplers[c] for c in (self.chosen, *self._external)}

    def _take(self, count: int) -> list[Samples]:
        taken = [self._held[channel][:count] for channel in (self.chosen, *self._external)]
        self._held = {channel: held[count:] for channel, held in self._held.items()}
        self._heard -= count
        return taken


def warm_up() -> None:
    """Loads the resampler's compiled loop, so that the first samples need not wait for that."""
    for samples in (np.zeros(100, np.int16), np.zeros(100, np.float32)):
        Resampler(1000, 500).process(samples)
