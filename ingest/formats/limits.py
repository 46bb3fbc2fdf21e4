"""What no reader goes past. docs/inputs.md states the same numbers."""

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ

MAX_LINE_BYTES = 1 << 16
MAX_HEADER_BYTES = 1 << 20
MAX_WAV_CHUNKS = 1000
MAX_GAPS = 100_000
MAX_LOST_FRAMES = 10**9
MAX_PARTS = 10_000
# What is packed may unpack to this much, and so many times its packed size besides.
UNPACKED_BYTES, UNPACKED_RATIO = 1 << 26, 100
_MAX_BLOCK_SAMPLES = 1 << 22


def block_frames(channels: int) -> int:
    """The most frames that a block may hold."""
    return _MAX_BLOCK_SAMPLES // channels


def check_channels(count: int) -> None:
    if not 1 <= count <= MAX_CHANNELS:
        raise InputError(f"has {count} channels, and the limit is 1 to {MAX_CHANNELS}")


def check_rate(rate_hz: float) -> None:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"its rate of {rate_hz:.6g} Hz is outside the limits of {MIN_RATE_HZ:g} Hz to "
            f"{MAX_RATE_HZ / 1e9:g} GHz; if that is not the true rate, give --rate"
        )


def check_header(size_bytes: int) -> None:
    if size_bytes > MAX_HEADER_BYTES:
        raise InputError(f"its header is longer than the limit of {MAX_HEADER_BYTES >> 20} MiB")


def check_line(size_bytes: int) -> None:
    if size_bytes > MAX_LINE_BYTES:
        raise InputError(f"has a line longer than the limit of {MAX_LINE_BYTES >> 10} KiB")


def check_gaps(count: int, lost_frames: float = 0) -> None:
    if count > MAX_GAPS or lost_frames > MAX_LOST_FRAMES:
        raise InputError(
            f"its gaps pass the limit of {MAX_GAPS:,} gaps or {MAX_LOST_FRAMES:,} lost frames"
        )


def check_parts(count: int) -> None:
    if count > MAX_PARTS:
        raise InputError(f"has more than the limit of {MAX_PARTS:,} parts")


def check_unpacked(unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > UNPACKED_BYTES + UNPACKED_RATIO * packed_bytes:
        raise InputError(
            f"unpacks to more than the limit of {UNPACKED_BYTES >> 20} MiB plus {UNPACKED_RATIO}"
            " times its packed size; if it is a recording, save it unpacked"
        )
