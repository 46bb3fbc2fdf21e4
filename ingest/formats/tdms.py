"""NI TDMS, through npTDMS: the numeric channels that share the longest one's rate."""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.samples import as_block, given_rate, name_channels, split
from cabsig.ingest.recording import Block, Recording


class _BoundedFile(io.BufferedReader):
    """Never asks for more than the file holds, whatever size a damaged header names."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._size = path.stat().st_size

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size and min(size, self._size))


def read(path: Path, layout: RawLayout) -> Recording:
    with _opened(path) as file:
        every = [channel for group in file.groups() for channel in group.channels()]
        numeric = [channel for channel in every if len(channel) and channel.dtype.kind in "iuf"]
        if not numeric:
            raise InputError("holds no samples")
        longest = max(numeric, key=lambda channel: (bool(_step_s(channel)), len(channel)))
        chosen = [channel for channel in numeric if _step_s(channel) == _step_s(longest)]
        keys = [(channel.group_name, channel.name) for channel in chosen]
        several_groups = len({group for group, _ in keys}) > 1
        names = name_channels(len(keys), ["/".join(k) if several_groups else k[1] for k in keys])
        frames, step_s = len(longest), _step_s(longest)
        if frames > path.stat().st_size:
            raise InputError("is a damaged TDMS file: it counts more samples than it has bytes")
        rate_hz = float(f"{1 / step_s:.12g}") if step_s else given_rate(layout)
        start_time = _start_time(longest)
        notes = []
        if len(chosen) < len(numeric):
            notes.append(f"{len(numeric) - len(chosen)} channels at other rates were left out")
        if file.file_status.incomplete_final_segment:
            notes.append("it is cut short; all that is there was read")

    def pieces() -> Iterator[Block]:
        most = limits.block_frames(len(keys))
        with _opened(path) as file:
            for start in range(0, frames, most):
                piece = np.full((min(most, frames - start), len(keys)), np.nan)
                for column, (group, name) in enumerate(keys):
                    if start < len(channel := file[group][name]):
                        values = channel.read_data(start, len(piece))
                        piece[: len(values), column] = values
                yield as_block(piece)

    return Recording(
        "TDMS", rate_hz, names, frames, lambda most: split(pieces(), most), 1.0, start_time, notes
    )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import nptdms.log
    except ImportError:
        raise InputError('reading TDMS needs npTDMS: pip install "cabsig[tdms]"') from None
    nptdms.log.log_manager.set_level(logging.CRITICAL)
    with _BoundedFile(path) as file:
        try:
            yield nptdms.TdmsFile.open(file)
        except InputError:
            raise
        except Exception as error:  # npTDMS has no error type of its own.
            raise InputError(f"is a damaged TDMS file ({str(error)[:100]})") from None


def _step_s(channel: Any) -> float:
    return float(channel.properties.get("wf_increment", 0))


def _start_time(channel: Any) -> datetime | None:
    stamp = channel.properties.get("wf_start_time")
    start = stamp.item() if isinstance(stamp, np.datetime64) else None
    # LabVIEW writes its epoch, 1904, for a waveform with no clock time.
    return start.replace(tzinfo=UTC) if isinstance(start, datetime) and start.year > 1904 else None
