"""The ZeroMQ link from one process to the next.

It is loopback TCP on every system: Windows has no ipc, and TCP leaves no socket file behind. Any
local program can connect to a port, so each message starts with the run's secret.
"""

import hmac
from collections.abc import Iterable, Iterator

import msgspec
import zmq

from cabsig.configs.errors import PipelineError
from cabsig.tools.graph.messages import Begin, End, Flow, Parcel, Stop

_LOOPBACK = "tcp://127.0.0.1"
# In messages. A full queue blocks the sender, so a slow process slows the reader and none drops.
_HIGH_WATER_MARK = 4
_LARGEST_FRAME_BYTES = 1 << 30
# The system's own buffers hold an hour of signal, which a live run would have to finish on Ctrl-C.
_LIVE_BUFFER_BYTES = 1 << 17


class Outlet:
    """The sending end."""

    def __init__(self, port: int, secret: bytes, is_live: bool = False) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUSH)
        self._socket.sndhwm = _HIGH_WATER_MARK
        if is_live:
            self._socket.sndbuf = _LIVE_BUFFER_BYTES
        self._socket.connect(f"{_LOOPBACK}:{port}")
        self._secret, self._sent = secret, 0
        self.last_ended: str | None = None

    def send(self, parcels: Iterable[Parcel]) -> None:
        for message, buffers in parcels:
            header = msgspec.msgpack.encode((self._sent, message))
            self._socket.send_multipart([self._secret, header, *buffers], copy=False)
            self._sent += 1
            if isinstance(message, End):
                self.last_ended = message.outcome.recording

    def stop(self) -> None:
        self.send([(Stop(), [])])


class Inlet:
    """The receiving end of one or more lanes. Iterating ends when each of them has stopped."""

    def __init__(self, secret: bytes, lanes: int = 1, is_live: bool = False) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PULL)
        self._socket.rcvhwm = _HIGH_WATER_MARK
        if is_live:
            self._socket.rcvbuf = _LIVE_BUFFER_BYTES
        self._socket.maxmsgsize = _LARGEST_FRAME_BYTES
        self._socket.bind(f"{_LOOPBACK}:*")
        self.port = int(self._socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
        self._secret, self._lanes = secret, lanes
        self._parcels = self._receive()
        self.last_named: str | None = None
        self._is_in_recording = False

    def __iter__(self) -> Iterator[Parcel]:
        """Goes on from where an earlier iteration was left."""
        return self._parcels

    def skip_recording(self) -> None:
        """Reads past the rest of the one that has begun."""
        while self._is_in_recording:
            next(self._parcels)

    def _receive(self) -> Iterator[Parcel]:
        decoder = msgspec.msgpack.Decoder(tuple[int, Flow])
        running, sent, received = self._lanes, 0, 0
        while running:
            secret, *frames = self._socket.recv_multipart()
            if not hmac.compare_digest(secret, self._secret):
                continue
            sequence, message = decoder.decode(frames[0])
            received += 1
            if isinstance(message, Begin):
                self.last_named, self._is_in_recording = message.recording, True
            elif isinstance(message, End):
                self.last_named, self._is_in_recording = message.outcome.recording, False
            if isinstance(message, Stop):
                running, sent = running - 1, sent + sequence + 1
            else:
                yield message, frames[1:]
        if received != sent:
            raise PipelineError(f"{sent - received} messages were lost between processes")
