"""File readers, one a module or folder. Each has `read(path, layout)`; `open_recording` picks."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from cabsig.configs.errors import InputError, describe_os_error
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest import locks
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.recognition import choose_reader
from cabsig.ingest.recording import Block, NoSamplesError, Recording

_NOTHING_GIVEN = RawLayout()


def open_recording(
    path: Path, layout: RawLayout = _NOTHING_GIVEN, waits_for_lock: bool = True
) -> Recording:
    """Opens a file of any known kind. Opening and reading fail with `InputError` only."""
    patience_s = locks.PATIENCE_S if waits_for_lock else 0
    with _blaming(path):
        recording = locks.patiently(partial(_read, path, layout), path, patience_s)
        rate_hz = layout.rate_hz or recording.rate_hz
        limits.check_rate(rate_hz)
        if recording.frames == 0:
            raise NoSamplesError("holds no samples")
    if rate_hz != recording.rate_hz:
        recording.note(f"--rate {rate_hz:.10g} replaces the file's {recording.rate_hz:.10g} Hz")

    def blocks(max_frames: int, first_frame: int = 0) -> Iterator[Block]:
        most = min(max_frames, limits.block_frames(len(recording.channel_names)))
        rest: Iterator[Block] | None = None

        def next_block() -> Block | None:
            nonlocal rest
            # A reader that has met a lock is spent, so a new one takes over at the same frame.
            reader, rest = rest or _blocks_from(recording, most, first_frame), None
            block, rest = next(reader, None), reader
            return block

        with _blaming(path):
            while (block := locks.patiently(next_block, path, patience_s)) is not None:
                first_frame += len(block)
                yield block

    blocks_from = blocks if recording.blocks_from else None
    return replace(recording, rate_hz=float(rate_hz), blocks=blocks, blocks_from=blocks_from)


def _read(path: Path, layout: RawLayout) -> Recording:
    # Imported on demand: some readers bring libraries that are slow to load.
    reader = importlib.import_module(f"{__name__}.{choose_reader(path, layout)}")
    recording: Recording = reader.read(path, layout)
    return recording


def _blocks_from(recording: Recording, max_frames: int, first_frame: int) -> Iterator[Block]:
    if first_frame and recording.blocks_from:
        yield from recording.blocks_from(max_frames, first_frame)
        return
    for block in recording.blocks(max_frames):
        if len(block) > first_frame:
            yield block[first_frame:]
        first_frame = max(0, first_frame - len(block))


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except PermissionError as error:
        cause = f"{describe_os_error(error)}; if another program has it open, close it there"
        raise locks.LockedError(f"{path}: {cause}") from None
    except OSError as error:
        raise InputError(f"{path}: {describe_os_error(error)}") from None
