"""A GNU Radio ZeroMQ sink: PUB or PUSH, with or without tags and a key."""

import time
from collections.abc import Iterator

import numpy as np
import zmq
from zmq.utils.monitor import recv_monitor_message

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.feed import tcp_address
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.feeds import tagged_message
from cabsig.ingest.feeds.items import (
    POLL_S,
    Feed,
    Gap,
    Malformed,
    Remark,
    decoded,
    description,
    estimated_gap,
)

# In messages. PUB drops what does not fit, so it gets room; PUSH waits.
_SUB_QUEUE, _PULL_QUEUE = 10_000, 16
# A greater leap of the offset is taken for a fault, not for time that has passed.
_LONGEST_LEAP_S = 86_400
# This many first messages, all with items of one other size, show that the options are wrong.
_MISFITS = 3
_RETRY_S = 0.5
_BLIND = (
    "this PUB feed has no tags, so a dropped message cannot be seen, and would shift later times;"
    " set Pass Tags in the sink, or use a PUSH sink with --pull"
)


def follow(address: str, layout: RawLayout, pull: bool) -> Feed:
    if not address.startswith("tcp://"):
        raise InputError("only a tcp:// address can be watched")
    if layout.rate_hz is None:
        raise InputError("a ZeroMQ feed does not state its sample rate: give --rate")
    reader = MessageReader(layout.rate_hz, layout.dtype or "float32", layout.channels or 1, pull)
    yield description("ZeroMQ", layout.rate_hz, reader.dtype, reader.channels)
    if layout.dtype is None:
        yield Remark("read as float32, since --dtype was not given")
    is_refusal_told = False
    with zmq.Context() as context:
        while True:
            yield from _connection(context, tcp_address(address), pull, reader)
            if not is_refusal_told:
                wanted = "a PUSH sink; for PUB drop" if pull else "a PUB sink; for PUSH give"
                yield Remark(f"what listens there is not {wanted} --pull")
            is_refusal_told = True
            time.sleep(_RETRY_S)


def _connection(
    context: zmq.Context[zmq.Socket[bytes]], address: str, pull: bool, reader: "MessageReader"
) -> Feed:
    """Outlasts the peer's comings and goings. Ends only if a peer of the wrong kind answers."""
    with context.socket(zmq.PULL if pull else zmq.SUB) as socket:
        socket.linger, socket.rcvhwm = 0, _PULL_QUEUE if pull else _SUB_QUEUE
        socket.ipv6 = "[" in address
        # A pulled cable closes nothing. ZeroMQ's heartbeat would take a full queue for one.
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 5, 1
        if not pull:
            socket.subscribe(b"")
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        with socket.get_monitor_socket(events) as monitor:
            try:
                socket.connect(address)
            except zmq.ZMQError as error:
                reason = zmq.strerror(error.errno or 0).lower()
                raise InputError(f"cannot be connected to: {reason}") from None
            is_connected = False
            while True:
                # A peer's last messages are queued before its leaving is reported.
                has_news = monitor.poll(0)
                if socket.poll(0 if has_news else round(1000 * POLL_S)):
                    yield from reader.read(socket.recv_multipart())
                elif not has_news:
                    yield None
                elif recv_monitor_message(monitor)["event"] != zmq.EVENT_DISCONNECTED:
                    is_connected = True
                elif is_connected:
                    is_connected = False
                    yield from reader.part()
                else:
                    return


class MessageReader:
    """Turns messages into blocks, and tells from their offsets what is missing between them."""

    def __init__(self, rate_hz: float, dtype: str, channels: int, pull: bool) -> None:
        self._rate_hz, self.dtype, self.channels = rate_hz, np.dtype(dtype), channels
        self._frame_bytes = channels * self.dtype.itemsize
        self._warns_of_no_tags = not pull
        self._read_at_s: float | None = None
        self._was_away = False
        # Of the last message, if it had a header.
        self._offset: int | None = None
        self._size_bytes = 0
        self._item_sizes: list[float] = []

    def part(self) -> Iterator[Remark]:
        """The peer has closed the connection."""
        self._was_away = True
        yield Remark("the sender has gone; waiting for it")

    def read(self, frames: list[bytes]) -> Feed:
        """A key, if there is one, comes in a frame of its own before the samples."""
        offset, start = tagged_message.parse(frames[-1]) or (None, 0)
        samples = memoryview(frames[-1])[start:]
        if len(frames) > 2:
            yield Malformed(f"it has {len(frames)} parts")
        elif offset is None and self._offset is not None and not self._was_away:
            yield Malformed("its tag header is missing or damaged")
        elif not samples or len(samples) % self._frame_bytes:
            yield Malformed(f"{len(samples)} bytes are not whole frames of {self._frame_bytes}")
        else:
            if offset is None and self._warns_of_no_tags:
                self._warns_of_no_tags = False
                yield Remark(_BLIND)
            if gap := self._gap_before(offset, len(samples)):
                yield gap
            self._offset, self._size_bytes = offset, len(samples)
            self._read_at_s, self._was_away = time.monotonic(), False
            yield decoded(samples, self.dtype, self.channels)

    def _gap_before(self, offset: int | None, size_bytes: int) -> Gap | None:
        if self._read_at_s is None:
            return None
        if offset is not None and self._offset is not None:
            self._check_item_size(offset - self._offset)
            missing = offset - self._offset - self._size_bytes // self._frame_bytes
            if 0 <= missing <= _LONGEST_LEAP_S * self._rate_hz:
                return Gap(missing, "messages were dropped") if missing else None
        elif not self._was_away:
            return None
        away_s = time.monotonic() - self._read_at_s - size_bytes / self._frame_bytes / self._rate_hz
        reason = "the sender was away" if self._was_away else "the sender's count began anew"
        return estimated_gap(away_s, self._rate_hz, reason)

    def _check_item_size(self, items: int) -> None:
        if len(self._item_sizes) == _MISFITS or items <= 0:
            return
        self._item_sizes.append(size := self._size_bytes / items)
        is_steady = self._item_sizes == [size] * _MISFITS and size.is_integer()
        if is_steady and size != self._frame_bytes:
            raise InputError(
                f"its items are {size:g} bytes, but --dtype and --channels make {self._frame_bytes}"
            )
