"""`--record`: the samples of a feed as they came, in a file that is whole after every block."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from cabsig.configs.errors import describe_os_error
from cabsig.ingest.recording import Block, Recording
from cabsig.sinks.live import float_wav


class Recorder:
    """Trouble with the disk ends the recording with a warning, and the analysis goes on."""

    def __init__(self, path: Path, warn: Callable[[str, str], None]) -> None:
        self._path, self._warn = path, warn
        self._file: BinaryIO | None = None
        self._frames = 0
        # Why it stopped, if it did.
        self.fault = ""

    def begin(self, recording: Recording) -> None:
        self._recording = recording
        if self._path.suffix.lower() != ".wav":
            self._warn("record", f"{self._path}: is written as WAV, whatever its name")
        if note := float_wav.rate_note(recording):
            self._warn("record", f"{self._path}: {note}")

    def write(self, block: Block) -> None:
        if self.fault:
            return
        try:
            if not self._file:
                self._file = self._path.open("xb")
                self._file.write(float_wav.header(self._recording, 0))
            self._file.write(np.multiply(block, self._recording.scale, dtype="<f4", order="C").data)
            self._frames += len(block)
            self._file.seek(0)
            self._file.write(float_wav.header(self._recording, self._frames))
            self._file.seek(0, os.SEEK_END)
        except OSError as error:
            kept_s = self._frames / self._recording.rate_hz
            self.fault = f"--record stopped after {kept_s:.0f} s: {describe_os_error(error)}"
            self._warn("record", self.fault)

    def close(self) -> None:
        if self._file:
            with suppress(OSError):  # What it still holds could not be written before, either.
                self._file.close()
