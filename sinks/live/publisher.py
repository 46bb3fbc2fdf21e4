"""`--publish`: the events on a ZeroMQ PUB socket, each as its topic and then its JSON."""

from typing import Any

import msgspec
import zmq

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.feed import tcp_address
from cabsig.sinks.live.events import Event

# A subscriber that is this many events behind misses the next ones, and holds nobody up.
_QUEUE = 20_000
_LINGER_MS = 300


def bind(socket: "zmq.Socket[Any]", address: str) -> str:
    """Returns the address in full."""
    address = tcp_address(address)
    socket.ipv6 = "[" in address
    try:
        socket.bind(address)
    except zmq.ZMQError as error:
        raise InputError(
            f"{address}: cannot be bound: {zmq.strerror(error.errno or 0).lower()}"
        ) from None
    return address


class Publisher:
    def __init__(self, address: str) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.sndhwm, self._socket.linger = _QUEUE, _LINGER_MS
        try:
            self.address = bind(self._socket, address)
        except InputError:
            self.close()
            raise

    def send(self, events: list[Event]) -> None:
        for event in events:
            self._socket.send_multipart([event["event"].encode(), msgspec.json.encode(event)])

    def close(self) -> None:
        self._context.destroy()
