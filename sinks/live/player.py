"""Plays a recording at a set pace, as 32-bit floats in its own units."""

import time
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import zmq

from cabsig.ingest.feeds import tagged_message
from cabsig.ingest.formats.samples import split
from cabsig.ingest.recording import Recording
from cabsig.sinks.live import float_wav
from cabsig.sinks.live.publisher import bind
from cabsig.sinks.messages import say

# On the clock, as from a sound card.
_BLOCK_S = 0.02
_MOST_VALUES = 1 << 16
_QUEUE = 16
# For a slow listener to take the last of it.
_LINGER_MS = 60_000
# Waiting in slices lets Ctrl-C through on Windows.
_POLL_MS = 200


def play_to_pipe(recording: Recording, speed: float, pipe: BinaryIO) -> None:
    if note := float_wav.rate_note(recording):
        say(note)
    pipe.write(float_wav.header(recording, None))
    for _, samples in _paced(recording, speed):
        pipe.write(samples)
        pipe.flush()


def play_to_socket(recording: Recording, speed: float, address: str, push: bool) -> None:
    """As a GNU Radio sink that passes tags, but it waits for a listener and drops nothing."""
    with zmq.Context() as context, context.socket(zmq.PUSH if push else zmq.XPUB) as socket:
        socket.sndhwm, socket.linger = _QUEUE, 0
        if not push:
            socket.xpub_nodrop = 1
        address, channels = bind(socket, address), len(recording.channel_names)
        options = f"--rate {recording.rate_hz:.10g} --dtype float32" + " --pull" * push
        options += f" --channels {channels}" * (channels > 1)
        say(f"waiting for: cabsig watch {address} {options}")
        while not socket.poll(_POLL_MS, zmq.POLLOUT if push else zmq.POLLIN):
            pass
        for first_frame, samples in _paced(recording, speed):
            socket.send(tagged_message.header(first_frame) + samples)
        socket.linger = _LINGER_MS


def _paced(recording: Recording, speed: float) -> Iterator[tuple[int, bytes]]:
    """Each block when its last sample is due, with the number of its first frame."""
    most = max(1, _MOST_VALUES // len(recording.channel_names))
    block_frames = max(1, round(min(_BLOCK_S * speed * recording.rate_hz, most)))
    began_s, frames = time.monotonic(), 0
    for block in split(recording.blocks(most), block_frames):
        due_s = began_s + (frames + len(block)) / recording.rate_hz / speed
        time.sleep(max(0, due_s - time.monotonic()))
        yield frames, np.multiply(block, recording.scale, dtype="<f4").tobytes()
        frames += len(block)
