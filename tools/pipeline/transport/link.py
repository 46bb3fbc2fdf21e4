"""The ZeroMQ link from one process to the next.

It is loopback TCP on every system: Windows has no ipc, and TCP leaves no socket file behind. Any
local program can connect to a port, so each message starts with the run's secret.
"""

import hmac
import time
from collections.abc import Iterable, Iterator

import msgspec
import zmq

from cabsig.configs.errors import PipelineError
from cabsig.tools.pipeline.messages import End, Flow, Packet, Stop

_LOOPBACK = "tcp://127.0.0.1"
# In messages. A full queue blocks the sender, so a slow process slows the reader and none drops.
_HIGH_WATER_MARK = 4
_LARGEST_FRAME_BYTES = 1 << 30
# The system's own buffers hold an hour of signal, which a live run would have to finish on Ctrl-C.
_LIVE_BUFFER_BYTES = 1 << 17
# Waking the next process costs more than copying this much. So smaller packets of a file share a
# message, until the recording ends or the last message is this old.
_WORTH_SENDING_BYTES, _WORTH_SENDING_S = 1 << 18, 0.05

# Its number, its message and its buffers. None stands for a large one, in a frame of its own.
_Packed = tuple[int, Flow, dict[str, bytes | None]]


def _open_socket(kind: int) -> zmq.Socket[bytes]:
    # The process's own context: one that is collected before its socket blocks for ever.
    return zmq.Context.instance().socket(kind)


class Outlet:
    """The sending end."""

    def __init__(self, port: int, secret: bytes, is_live: bool = False) -> None:
        self._socket = _open_socket(zmq.PUSH)
        self._socket.sndhwm = _HIGH_WATER_MARK
        if is_live:
            self._socket.sndbuf = _LIVE_BUFFER_BYTES
        self._socket.copy_threshold = _WORTH_SENDING_BYTES
        self._socket.connect(f"{_LOOPBACK}:{port}")
        self._secret, self._is_live, self._sent = secret, is_live, 0
        self._held: list[msgspec.Raw] = []
        self._held_bytes, self._sent_at = 0, 0.0

    def send(self, packets: Iterable[Packet]) -> None:
        for message, buffers in packets:
            views = {name: memoryview(buffer) for name, buffer in buffers.items()}
            large = {name: v for name, v in views.items() if v.nbytes >= _WORTH_SENDING_BYTES}
            small = views | dict.fromkeys(large)
            self._held.append(msgspec.Raw(msgspec.msgpack.encode((self._sent, message, small))))
            self._held_bytes += sum(view.nbytes for view in views.values())
            self._sent += 1
            if self._is_live or isinstance(message, End | Stop) or self._is_worth_sending():
                self._send_held(list(large.values()))

    def stop(self) -> None:
        self.send([Packet(Stop(), {})])

    def _is_worth_sending(self) -> bool:
        is_due = time.monotonic() > self._sent_at + _WORTH_SENDING_S
        return is_due or self._held_bytes >= _WORTH_SENDING_BYTES

    def _send_held(self, large: list[memoryview]) -> None:
        packed = self._secret + msgspec.msgpack.encode(self._held)
        self._socket.send_multipart([packed, *large], copy=False)
        self._held, self._held_bytes, self._sent_at = [], 0, time.monotonic()


class Inlet:
    """The receiving end of one or more lanes. Iterating ends when each of them has stopped."""

    def __init__(self, secret: bytes, lanes: int = 1, is_live: bool = False) -> None:
        self._socket = _open_socket(zmq.PULL)
        self._socket.rcvhwm = _HIGH_WATER_MARK
        if is_live:
            self._socket.rcvbuf = _LIVE_BUFFER_BYTES
        self._socket.maxmsgsize = _LARGEST_FRAME_BYTES
        self._socket.bind(f"{_LOOPBACK}:*")
        self.port = int(self._socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
        self._secret, self._lanes = secret, lanes

    def __iter__(self) -> Iterator[Packet]:
        running, sent, received = self._lanes, 0, 0
        numbered = self._unpack()
        while running:
            sequence, message, buffers = next(numbered)
            received += 1
            if isinstance(message, Stop):
                running, sent = running - 1, sent + sequence + 1
            else:
                yield Packet(message, buffers)
        if received != sent:
            raise PipelineError(f"{sent - received} messages were lost between processes")

    def _unpack(self) -> Iterator[tuple[int, Flow, dict[str, bytes]]]:
        decoder, skip = msgspec.msgpack.Decoder(list[_Packed]), len(self._secret)
        while True:
            packed, *large = self._socket.recv_multipart()
            if hmac.compare_digest(packed[:skip], self._secret):
                for sequence, message, small in decoder.decode(memoryview(packed)[skip:]):
                    buffers = {n: large.pop(0) if b is None else b for n, b in small.items()}
                    yield sequence, message, buffers
