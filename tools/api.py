"""`analyse`, `margin` and `tune` for a script or a notebook."""

import inspect
import os
import tempfile
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.places import PlaceOptions
from cabsig.configs.runtime.raw_layout import MAX_CHANNELS, RawLayout
from cabsig.configs.runtime.settings import DEFAULT_CHUNK_S, Execution, Settings
from cabsig.configs.runtime.tuning import (
    DEFAULT_DANGEROUS_WEIGHT,
    DEFAULT_HOLD_OUT,
    DEFAULT_STEPS_DB,
    TuneOptions,
)
from cabsig.configs.toml_files import validate
from cabsig.ingest.discovery import Discovery, Source, discover
from cabsig.sinks.console.run_progress import RunProgress
from cabsig.sinks.folder.run_file import read_run
from cabsig.sinks.margin import NOTHING_JUDGED
from cabsig.tools.options import build_settings
from cabsig.tools.pipeline.run import run_batch
from cabsig.tools.tuning.support import require_pulses, with_steps

PathLike = str | os.PathLike[str]
Inputs = PathLike | Iterable[PathLike] | NDArray[Any]
# The arguments of `analyse`, by name.
Given = SimpleNamespace
_TUNE_KEYWORDS = {
    *("system", "carrier", "level", "channel", "rate", "dtype", "channels", "truth", "config"),
    *("jobs", "chunk", "in_process", "progress"),
}


class Tables(dict[str, pl.DataFrame]):
    """The tables by name: `tables["errors"]`, or `tables.errors`."""

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name not in self:
            raise AttributeError(f"there is no table {name!r}, only {', '.join(self)}")
        return self[name]


def analyse(
    paths_or_array: Inputs,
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
    given = SimpleNamespace(**locals())
    return _analysed(given, _settings(given))


def margin(
    paths_or_array: Inputs,
    output: PathLike | None = None,
    *,
    steps: Iterable[float] = DEFAULT_STEPS_DB,
    mixes: bool = False,
    **options: Any,
) -> Tables:
    """Does what `cabsig margin` does. It takes the keywords of `analyse`.

    The tables are those of `analyse`, with `margin` and `bearable`. The steps are in dB.
    """
    given = _as_for_analyse(paths_or_array, output, options)
    if isinstance(steps, str) or not isinstance(steps, Iterable):
        raise InputError("steps must be numbers of dB, such as [0, 6, 12]")
    tables = _analysed(given, with_steps(_settings(given), steps, mixes))
    if not any(tables.recordings.get_column("judged_s").to_list()):
        raise InputError(NOTHING_JUDGED)
    return tables


def tune(
    receiver: PathLike,
    paths_or_array: Inputs,
    output: PathLike | None = None,
    *,
    vary: Mapping[str, tuple[float, float]],
    margin: float = 0.0,
    dangerous_weight: float = DEFAULT_DANGEROUS_WEIGHT,
    hold_out: float = DEFAULT_HOLD_OUT,
    trials: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Tables:
    """Does what `cabsig tune` does, as with `vary={"threshold.level": (0.2, 1)}`.

    `output` names the receiver's file, if one is wanted. The tables are `settings`, `held_out` and
    `trials`. It takes those keywords of `analyse` that the command has as flags.
    """
    from cabsig.sinks.tuning.frames import frames_of
    from cabsig.tools.tuning.tune_run import run_tuning

    if unknown := set(options) - _TUNE_KEYWORDS:
        raise TypeError(f"tune() got an unexpected keyword argument {min(unknown)!r}")
    try:
        ranges = tuple((key, float(low), float(high)) for key, (low, high) in vary.items())
    except (AttributeError, TypeError, ValueError):
        raise InputError('vary must be such as {"threshold.level": (0.2, 1)}') from None
    search = TuneOptions(ranges, margin, dangerous_weight, hold_out, trials, seed)
    given = _as_for_analyse(paths_or_array, None, options | {"receivers": [receiver]})
    require_pulses(given.system, "tune")
    settings, execution = _settings(given), _execution(given)
    with tempfile.TemporaryDirectory(prefix="cabsig-") as scratch:
        sources = _found(given, execution, Path(scratch), None).recordings
        path = None if output is None else Path(output)
        tuned = run_tuning(sources, settings, execution, search, path, not given.progress)
    return Tables(frames_of(tuned))


def _as_for_analyse(inputs: Inputs, output: PathLike | None, options: Mapping[str, Any]) -> Given:
    arguments = inspect.signature(analyse).bind(inputs, output, **options)
    arguments.apply_defaults()
    return SimpleNamespace(**arguments.arguments)


def _settings(given: Given) -> Settings:
    rate, receivers = given.rate, given.receivers
    layout = {"rate_hz": rate and float(rate), "dtype": given.dtype, "channels": given.channels}
    if not (receivers is None or isinstance(receivers, str)):
        receivers = as_paths(receivers)
    if not isinstance(given.external or {}, Mapping):
        raise InputError('external must map names to channels, such as {"relay": 2}')
    return build_settings(
        receivers=receivers,
        system=given.system,
        carrier_hz=given.carrier,
        level=given.level,
        channel=given.channel,
        layout=validate(layout, RawLayout, "analyse"),
        truth=given.truth,
        config=None if given.config is None else Path(given.config),
        external=given.external or {},
        odometer=given.odometer,
    )


def _execution(given: Given) -> Execution:
    files, numbers = (
        (given.line, given.trips),
        (given.units_per_ampere, given.metres_per_pulse, given.start_km),
    )
    line, trips = (None if path is None else os.fspath(path) for path in files)
    return Execution(
        "parquet" if given.output is None else given.format,
        int(given.jobs) if isinstance(given.jobs, np.integer) else given.jobs,
        given.chunk,
        given.cluster,
        given.lang,
        given.baseline,
        bool(given.in_process) and _first_in_process() == os.getpid(),
        PlaceOptions(line, trips, *(number and float(number) for number in numbers)),
        bool(given.xlsx),
    )


def _found(given: Given, execution: Execution, scratch: Path, folder: Path | None) -> Discovery:
    inputs, places = given.paths_or_array, execution.places
    if not hasattr(inputs, "__array__"):
        used = [Path(name) for name in (places.line, places.trips) if name]
        return discover(as_paths(inputs), folder, given.truth, used)
    if given.cluster is not None:
        raise InputError("a cluster reads files: save the array where its workers see it")
    # Its fingerprint holds the scratch folder's random name, so no saved work can match it.
    return Discovery([saved_array(np.asarray(inputs), given.rate, scratch)], [])


def _analysed(given: Given, settings: Settings) -> Tables:
    execution = _execution(given)
    with tempfile.TemporaryDirectory(prefix="cabsig-") as scratch:
        folder = Path(scratch, "out") if given.output is None else Path(given.output)
        found = _found(given, execution, Path(scratch), folder)
        (copies := Path(scratch, "tables")).mkdir()
        with RunProgress(quiet=not given.progress) as bar:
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
