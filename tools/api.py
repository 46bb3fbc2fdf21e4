"""`analyse` for a script or a notebook."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.places import PlaceOptions
from cabsig.configs.runtime.raw_layout import MAX_CHANNELS, RawLayout
from cabsig.configs.runtime.settings import DEFAULT_CHUNK_S, Execution
from cabsig.configs.toml_files import validate
from cabsig.ingest.discovery import Discovery, Source, discover
from cabsig.sinks.console.run_progress import RunProgress
from cabsig.sinks.folder.run_file import read_run
from cabsig.tools.options import build_settings
from cabsig.tools.pipeline.run import run_batch

PathLike = str | os.PathLike[str]


class Tables(dict[str, pl.DataFrame]):
    """The tables by name: `tables["errors"]`, or `tables.errors`."""

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name not in self:
            raise AttributeError(f"there is no table {name!r}, only {', '.join(self)}")
        return self[name]


def analyse(
    paths_or_array: PathLike | Iterable[PathLike] | NDArray[Any],
    output: PathLike | None = None,
    *,
    receivers: str | Iterable[PathLike] | None = None,
    system: str = "alsn",
    carrier: float | None = None,
    level: float | None = None,
    channel: int | str | None = None,
    rate: float | None = None,
    dtype: str | None = None,
    channels: int | None = None,
    truth: bool = False,
    external: Mapping[str, int | str] | None = None,
    config: PathLike | None = None,
    line: PathLike | None = None,
    trips: PathLike | None = None,
    units_per_ampere: float | None = None,
    odometer: int | str | None = None,
    metres_per_pulse: float | None = None,
    start_km: float | None = None,
    xlsx: bool = False,
    lang: str = "en",
    baseline: str | None = None,
    cluster: str | None = None,
    format: str = "csv",
    jobs: int | None = None,
    chunk: float = DEFAULT_CHUNK_S,
    in_process: bool = False,
    progress: bool = False,
) -> Tables:
    """Does what `cabsig analyse` does, and returns the tables. Each keyword is one of its flags.

    An array has the shape (frames,) or (frames, channels), and needs `rate`, in Hz. Nothing is
    kept on disk unless `output` names a folder, in which a later call resumes. Raises `InputError`
    if nothing can be read.
    """
    layout = {"rate_hz": rate and float(rate), "dtype": dtype, "channels": channels}
    if not (receivers is None or isinstance(receivers, str)):
        receivers = as_paths(receivers)
    if not isinstance(external or {}, Mapping):
        raise InputError('external must map names to channels, such as {"relay": 2}')
    if isinstance(jobs, np.integer):
        jobs = int(jobs)
    settings = build_settings(
        receivers=receivers,
        system=system,
        carrier_hz=carrier,
        level=level,
        channel=channel,
        layout=validate(layout, RawLayout, "analyse"),
        truth=truth,
        config=None if config is None else Path(config),
        external=external or {},
        odometer=odometer,
    )
    table_format = "parquet" if output is None else format
    places = PlaceOptions(
        None if line is None else os.fspath(line),
        None if trips is None else os.fspath(trips),
        units_per_ampere and float(units_per_ampere),
        metres_per_pulse and float(metres_per_pulse),
        start_km and float(start_km),
    )
    in_process = bool(in_process) and _first_in_process() == os.getpid()
    execution = Execution(
        table_format, jobs, chunk, cluster, lang, baseline, in_process, places, bool(xlsx)
    )
    with tempfile.TemporaryDirectory(prefix="cabsig-") as scratch:
        folder = Path(scratch, "out") if output is None else Path(output)
        if hasattr(paths_or_array, "__array__"):
            if cluster is not None:
                raise InputError("a cluster reads files: save the array where its workers see it")
            # Its stamp holds the scratch folder's random name, so no saved work can match it.
            found = Discovery([saved_array(np.asarray(paths_or_array), rate, Path(scratch))], [])
        else:
            used = [Path(name) for name in (places.line, places.trips) if name]
            found = discover(as_paths(paths_or_array), folder, settings.truth, used)
        (copies := Path(scratch, "tables")).mkdir()
        with RunProgress(quiet=not progress) as bar:
            finished = run_batch(found, settings, execution, folder, bar, copies)
        if not finished.summary:
            first = finished.outcomes[0]
            raise InputError(f"{first.recording}: {first.message}")
        # Any other way of reading would start polars' threads, which hang a forked child.
        streams = ((name, (copies / name).read_bytes()) for name in read_run(folder)["tables"])
        return Tables({name: pl.read_ipc_stream(stream) for name, stream in streams})


@cache
def _first_in_process() -> int:
    """The process that first ran the chain itself. A child forked from it has to use workers."""
    return os.getpid()


def as_paths(given: Any) -> list[str]:
    items = [given] if isinstance(given, str | os.PathLike) else list(given)
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        raise InputError("expected one or more names or paths; give samples as a numpy array")
    return [os.fspath(item) for item in items]


def saved_array(samples: NDArray[Any], rate_hz: float | None, folder: Path) -> Source:
    if rate_hz is None:
        raise InputError("an array needs its rate: give rate=, in Hz")
    if samples.dtype.kind not in "iuf" or samples.ndim not in (1, 2):
        raise InputError("an array must hold real numbers, as (frames,) or (frames, channels)")
    if samples.ndim == 2 and samples.shape[1] > MAX_CHANNELS:
        raise InputError(f"an array of shape {samples.shape} must be (frames, channels): try .T")
    np.save(folder / "array.npy", samples)
    return Source("array", folder / "array.npy")
