"""File readers, one a module. Each has `read(path, layout)`; `open_recording` picks the one."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from cabsig.configs.errors import InputError, describe_os_error
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.recognition import choose_reader
from cabsig.ingest.recording import Block, NoSamplesError, Recording

_NOTHING_GIVEN = RawLayout()


def open_recording(path: Path, layout: RawLayout = _NOTHING_GIVEN) -> Recording:
    """Opens a file of any known kind. Opening and reading fail with `InputError` only."""
    with _blaming(path):
        # Imported on demand: some readers bring libraries that are slow to load.
        reader = importlib.import_module(f"{__name__}.{choose_reader(path, layout)}")
        recording: Recording = reader.read(path, layout)
        rate_hz = layout.rate_hz or recording.rate_hz
        limits.check_rate(rate_hz)
        if recording.frames == 0:
            raise NoSamplesError("holds no samples")
    if rate_hz != recording.rate_hz:
        recording.note(f"--rate {rate_hz:.10g} replaces the file's {recording.rate_hz:.10g} Hz")

    def blocks(max_frames: int) -> Iterator[Block]:
        most = limits.block_frames(len(recording.channel_names))
        with _blaming(path):
            yield from recording.blocks(min(max_frames, most))

    return replace(recording, rate_hz=float(rate_hz), blocks=blocks)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {describe_os_error(error)}") from None
