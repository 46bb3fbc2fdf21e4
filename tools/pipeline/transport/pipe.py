"""Messages over the pipes between the supervisor and a worker: a length, then MessagePack."""

import os
import sys
from collections.abc import Iterator
from typing import IO, Any

import msgspec

_LENGTH_BYTES = 4


def inheritable(descriptor: int) -> int:
    """What a child knows the descriptor by: itself, or on Windows its handle."""
    if sys.platform == "win32":
        import msvcrt

        return msvcrt.get_osfhandle(descriptor)
    return descriptor


def open_inherited(handle: int) -> IO[bytes]:
    if sys.platform == "win32":
        import msvcrt

        handle = msvcrt.open_osfhandle(handle, os.O_RDONLY)
    return os.fdopen(handle, "rb")


def write_message(pipe: IO[bytes], message: msgspec.Struct) -> None:
    body = msgspec.msgpack.encode(message)
    pipe.write(len(body).to_bytes(_LENGTH_BYTES) + body)
    pipe.flush()


def read_messages(pipe: IO[bytes], kinds: Any) -> Iterator[Any]:
    """Until the other end closes, as it does when its process dies."""
    decoder = msgspec.msgpack.Decoder(kinds)
    while size := int.from_bytes(pipe.read(_LENGTH_BYTES)):
        body = pipe.read(size)
        if len(body) < size:
            return
        yield decoder.decode(body)
