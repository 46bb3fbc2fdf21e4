"""What every reader gives: a description of the recording, and its samples in blocks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError

# Shape (frames, channels). 16-bit samples stay 16-bit, because that is much faster to read.
# NaN stands for samples that were lost, so that what follows keeps its true time; such a block is
# float32 even among int16 ones, at the same scale.
Block = NDArray[np.int16] | NDArray[np.float32]


class NoSamplesError(InputError):
    """The file ends before its first sample, as it does while its recorder is starting."""


@dataclass(frozen=True)
class Recording:
    """An opened recording. It holds no file open between reads."""

    format: str
    rate_hz: float
    channel_names: tuple[str, ...]
    # None where only reading to the end can tell.
    frames: int | None
    # Reads from the start, at most that many frames a block. May be called again.
    blocks: Callable[[int], Iterator[Block]]
    # Turns a block's values into the file's own units: full scale is 1 for integer audio.
    scale: float = 1.0
    start_time: datetime | None = None
    # What was odd about the file, for the user. Reading may add to it.
    notes: list[str] = field(default_factory=list)
    # As `blocks`, but from the frame given second, where that frame can be reached at once.
    blocks_from: Callable[[int, int], Iterator[Block]] | None = None

    def note(self, text: str) -> None:
        """Adds a note, once however often the file is read."""
        if text not in self.notes:
            self.notes.append(text)
