"""What both deciders do: at a steady pace, decide a code from the window that has just ended."""

from abc import ABC, abstractmethod
from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from cabsig.stages.dsp.windows import History
from cabsig.stages.receiver.deciders.frames import FRAME_STEP_S, Framer, Phasors, Weights
from cabsig.stages.stage import Context, Samples

ABSTAINS = -1
# Every pulse of a code must reach this share of the weakest level. Another track's code leaks in
# at up to 0.3 of it, and has the very shape of ours, so only its amplitude can tell it.
LEVEL = 0.5
Codes = NDArray[np.int64]
EveryS = Annotated[float, Meta(ge=0.1, le=2)]
Amplitude = Annotated[float, Meta(ge=0, le=100)]


class Decider(ABC):
    """A `CodeStage`. The time before its first sample counts as silence."""

    delay_s = 0.0
    # A decision counts as one cycle, so an aspect takes 4 s of decisions that agree.
    span_s = 1.6

    def __init__(self, context: Context, window_s: float, every_s: float) -> None:
        self._framer = Framer(context, window_s)
        self._hop_frames = round(every_s / FRAME_STEP_S)
        self._hop = self._hop_frames * self._framer.step
        self._history = History(self._framer.length - 1)
        self._next = self._hop - 1

    def process(self, samples: Samples) -> Samples:
        joined = self._history.extend(samples)
        output = np.zeros(len(samples), np.float32)
        if self._next < len(samples):
            windows = self._framer.cut(joined[self._next :], self._hop_frames)
            output[self._next :: self._hop] = self.decide(*windows) + 1
        self._next = (self._next - len(samples)) % self._hop
        return output

    @abstractmethod
    def decide(self, phasors: Phasors, weights: Weights) -> Codes:
        """For each window, an index into CODES, or `ABSTAINS`."""
