"""Counts an axle sensor's pulses at the source, as they are too quick for the working rate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.runtime.settings import Settings
from cabsig.ingest.recording import Block, Recording
from cabsig.stages.axle_counter import ODOMETER, AxleCounter
from cabsig.stages.rows import RowBatch
from cabsig.tools.pipeline.buffers import pack_rows
from cabsig.tools.pipeline.channel_choice import odometer_channel
from cabsig.tools.pipeline.messages import Packet, Rows


class Odometer:
    """Without `--odometer` it does nothing."""

    def __init__(self, name: str, recording: Recording, settings: Settings) -> None:
        self._name, self._recording = name, recording
        self._channel = odometer_channel(recording, settings)
        self._counter = AxleCounter(recording.rate_hz)
        self._rows: list[NDArray[np.void]] = []

    def count(self, block: Block) -> None:
        if self._channel is not None:
            self._rows.append(self._counter.process(block[:, self._channel]))

    def counted(self) -> Recording:
        """The recording, with each block counted as it is read."""

        def blocks(max_frames: int) -> Iterator[Block]:
            for block in self._recording.blocks(max_frames):
                self.count(block)
                yield block

        return self._recording if self._channel is None else replace(self._recording, blocks=blocks)

    def packets(self, share_done: float = 0, is_last: bool = False) -> list[Packet]:
        """Of what has been counted since the last call."""
        rows, self._rows = [*self._rows, *([self._counter.flush()] if is_last else [])], []
        batches = [RowBatch(ODOMETER.name, "", each) for each in rows if len(each)]
        return [Packet(Rows(self._name, share_done), pack_rows(batches))] if batches else []
