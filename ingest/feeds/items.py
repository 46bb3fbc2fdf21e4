"""What a feed gives: first a description of itself, then samples and word of what went wrong."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.samples import as_block, name_channels, unit_scale
from cabsig.ingest.recording import Block, Recording

POLL_S = 0.02
# Two files of one recorder can differ this much, where the rate is fitted to time stamps.
_SAME_RATE = 1e-3


@dataclass(frozen=True)
class Gap:
    """Frames were lost here. An estimate may be wrong by the source's own buffering."""

    frames: int
    reason: str
    is_estimate: bool = False


@dataclass(frozen=True)
class Malformed:
    """A message that was skipped."""

    reason: str


@dataclass(frozen=True)
class Remark:
    """A warning for the user."""

    text: str


# None says that nothing has come for a moment.
Feed = Iterator[Recording | Block | Gap | Malformed | Remark | None]


def description(
    format_name: str,
    rate_hz: float,
    dtype: np.dtype[Any],
    channels: int,
    start_time: datetime | None = None,
) -> Recording:
    """Of a feed that is no file, so that nothing can be read through it."""
    limits.check_rate(rate_hz)
    names, scale = name_channels(channels), unit_scale(dtype)
    return Recording(
        format_name, float(rate_hz), names, None, lambda _: iter(()), scale, start_time
    )


def estimated_gap(duration_s: float, rate_hz: float, reason: str) -> Gap:
    """Never empty, so that the join is marked even when no time seems to be missing."""
    return Gap(max(1, round(duration_s * rate_hz)), reason, is_estimate=True)


def decoded(buffer: bytes | memoryview, dtype: np.dtype[Any], channels: int) -> Block:
    return as_block(np.frombuffer(buffer, dtype).reshape(-1, channels))


def check_alike(first: Recording, later: Recording) -> None:
    """Refuses what cannot go on where the first left off."""
    forms = [(len(each.channel_names), each.rate_hz) for each in (first, later)]
    if forms[0][0] != forms[1][0] or not math.isclose(forms[0][1], forms[1][1], rel_tol=_SAME_RATE):
        was, now = (f"{count} × {rate_hz:.10g} Hz" for count, rate_hz in forms)
        raise InputError(f"its channels and rate changed from {was} to {now}")


def rescaled(block: Block, own: Recording, first: Recording) -> Block:
    """In the units of the feed's first part, which may have had another sample type."""
    if own.scale == first.scale:
        return block
    return np.multiply(block, own.scale / first.scale, dtype=np.float32)
