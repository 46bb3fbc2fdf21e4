"""What a user says about a live feed."""

import os
import re
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.toml_files import Strict

STANDARD_INPUT, DEVICE = "-", "device:"
_LOOPBACK = "127.0.0.1"
_ADDRESS = re.compile(r"(?:tcp://)?(?:(\[[\w:.%]+\]|[\w.*-]*):)?([0-9]{1,5})")


class FeedSpec(Strict, frozen=True):
    """Paths are in the system's bytes, as they may be in no encoding."""

    source: bytes
    pull: bool = False
    idle_s: float | None = None
    record: bytes | None = None
    # Standard input, as a worker inherits it: a descriptor, or on Windows a handle.
    input_handle: int | None = None


def is_path(source: str) -> bool:
    return not (source == STANDARD_INPUT or source.startswith(DEVICE) or "://" in source)


def feed_name(spec: FeedSpec) -> str:
    """What the tables call the recording."""
    name = os.fsdecode(spec.source)
    if is_path(name):
        name = Path(os.path.abspath(name)).name or name  # noqa: PTH100 (A link keeps its name.)
    return "stdin" if spec.input_handle else name.encode(errors="backslashreplace").decode()


def tcp_address(text: str) -> str:
    """`tcp://HOST:PORT`, from any shorter spelling. The host is loopback unless one is named."""
    found = _ADDRESS.fullmatch(text)
    if not (found and 0 < int(found[2]) < 1 << 16):
        raise InputError(
            f"{text}: an address must be PORT or tcp://HOST:PORT, with a port to 65535"
        )
    host = _LOOPBACK if found[1] in (None, "", "localhost") else found[1]
    return f"tcp://{host}:{int(found[2])}"
