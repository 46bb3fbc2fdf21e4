"""Chooses how the chain is spread over processes. No choice here changes a result."""

import os
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import entry_points
from pathlib import Path
from typing import NamedTuple

from cabsig.configs.runtime.settings import DEFAULT_CHUNK_S, Execution, Settings
from cabsig.tools.pipeline.messages import CLUSTER, FEED, INGEST, RECEIVERS, REFERENCE

_MOST_LANES_UNASKED = 8
_FILES_PER_LANE = 3
# Less than this is analysed sooner than workers start.
_SHORT_BYTES = 2 << 20
# Their readers cannot crash the process, which would leave nobody to say so.
_PLAIN_SUFFIXES = (".wav", ".flac")


class Spread(NamedTuple):
    """`lanes` recordings at a time, each through a process for every group of parts.

    All lanes end in one sink process. With no lanes, the caller runs the whole chain itself.
    """

    groups: list[list[str]]
    lanes: int


IN_CALLER = Spread([[INGEST, REFERENCE, RECEIVERS]], 0)


def core_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def spread_batch(paths: Sequence[Path], execution: Execution) -> Spread:
    if execution.cluster is not None:
        return Spread([[CLUSTER]], 0 if execution.in_process else 1)
    if execution.in_process:
        return IN_CALLER
    cores, sizes_bytes = core_count(), _sizes_bytes(paths)
    lanes = execution.jobs or min(cores, _MOST_LANES_UNASKED)
    if 1 < cores <= lanes and 0 < _FILES_PER_LANE * lanes * max(sizes_bytes) <= sum(sizes_bytes):
        # Every core has recordings of its own until near the end, so no samples need to be sent.
        return Spread([[INGEST, REFERENCE, RECEIVERS]], lanes)
    # The receivers take about as long as reading and the reference together.
    lanes = min(len(paths), execution.jobs or min(max(1, cores // 2), _MOST_LANES_UNASKED))
    if cores >= 3 * lanes:
        return Spread([[INGEST], [REFERENCE], [RECEIVERS]], lanes)
    return Spread([[INGEST, REFERENCE], [RECEIVERS]], lanes)


def spread_live(execution: Execution) -> Spread:
    """The feed has a process to itself, so that nothing keeps it from reading."""
    return Spread([[FEED], [REFERENCE], [RECEIVERS]], 0 if execution.in_process else 1)


def is_short(paths: Sequence[Path], settings: Settings, execution: Execution) -> bool:
    """Whether a command does best without workers. A plug-in always gets one."""
    if execution.jobs or execution.cluster is not None or execution.chunk_s != DEFAULT_CHUNK_S:
        return False
    if not all(path.suffix.lower() in _PLAIN_SUFFIXES for path in paths):
        return False
    if sum(_sizes_bytes(paths)) > _SHORT_BYTES:
        return False
    used = {stage.type for receiver in settings.receivers for stage in receiver.stages}
    return not used & entry_points(group="cabsig.stages").names


def _sizes_bytes(paths: Sequence[Path]) -> list[int]:
    sizes_bytes = [0]
    for path in paths:
        with suppress(OSError):  # Its reader will say what is wrong with it.
            sizes_bytes.append(path.stat().st_size)
    return sizes_bytes
