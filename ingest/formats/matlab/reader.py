"""Finds the recording among a MAT-file's variables: the longest arrays, their time or rate."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.matlab import classic, hdf5
from cabsig.ingest.formats.matlab.variables import Variable
from cabsig.ingest.formats.pauses import with_lost_frames
from cabsig.ingest.formats.samples import as_block, name_channels, side_by_side, split, unit_scale
from cabsig.ingest.formats.time_column import Stamps
from cabsig.ingest.formats.time_units import unit_in
from cabsig.ingest.formats.timing import Stamped, Timing, follow_stamps
from cabsig.ingest.recording import Block, Recording

# Matched against a name in lower case, without its underscores and its unit.
_RATE = re.compile(r"f[sd]|sr|s?rate|fsamp(le|ling)?|sampl(e|ing)(rate|freq(uency)?)")
_STEP = re.compile(r"d(elta)?t|ts|tinterval|x?inc(rement)?|sampl(e|ing)(time|period|interval)")
_TIME = re.compile(r"t|tt|tout|time(s|stamps?|vec(tor)?)?|vremya")
_PROBE_FRAMES, _PIECE_VALUES = 4096, 1 << 19
_FEWEST_FRAMES = 16
# A variable and one of its columns.
_Column = tuple[Variable, int]


def read(path: Path, layout: RawLayout) -> Recording:
    with path.open("rb") as file:
        head = file.read(516)
    is_hdf5 = head.startswith(b"MATLAB 7.3") or head[512:] == b"\x89HDF"
    variables = (hdf5 if is_hdf5 else classic).read_variables(path)
    arrays = [each for each in variables if len(each.shape) <= 2 and each.frames >= _FEWEST_FRAMES]
    if not arrays:
        raise InputError(
            "holds no array of real samples; of a timeseries, a timetable or a Simulink Dataset,"
            " save the time and the data as plain arrays"
        )
    frames = max(each.frames for each in arrays)
    chosen = [each for each in arrays if each.frames == frames]
    times, channels = _sorted_columns(chosen)
    names = name_channels(
        len(channels), [_title(column, channels, variables) for column in channels]
    )
    timing = _timing(times, _stated_rate(variables), layout)
    notes = list(timing.notes)
    if shorter := [each.name for each in arrays if frames > each.frames > frames / 100]:
        notes.append(f"shorter arrays were left out: {', '.join(shorter[:8])}")

    def blocks(max_frames: int, first_frame: int = 0) -> Iterator[Block]:
        wanted = [(each, [n for own, n in channels if own is each]) for each in chosen]
        size = _PIECE_VALUES // sum(each.columns for each in chosen)
        sources = (
            _samples(each, columns, size, first_frame) for each, columns in wanted if columns
        )
        return split(side_by_side(sources), max_frames)

    recording = Recording("MATLAB", timing.rate_hz, names, frames, blocks, 1, None, notes, blocks)
    return with_lost_frames(replace(recording, start_time=timing.start_time), timing.gaps)


def _sorted_columns(arrays: list[Variable]) -> tuple[list[_Column], list[_Column]]:
    """The columns of time, those that are named so first, and the columns of samples."""
    limits.check_channels(max(1, sum(each.columns for each in arrays) - 1))
    times, channels = list[_Column](), list[_Column]()
    for array in arrays:
        for column, values in enumerate(_first_values(array, _PROBE_FRAMES).T):
            with np.errstate(all="ignore"):
                steps = np.diff(values)
            is_named = array.columns == 1 and _TIME.fullmatch(_word(array))
            is_rising = (steps >= 0).all() and np.mean(steps > 0) > (0 if is_named else 0.9)
            is_time = is_rising and (len(arrays) > 1 or array.columns > 1)
            (times if is_time else channels).append((array, column))
    if not channels:
        raise InputError("has a time column but no samples beside it")
    return sorted(times, key=lambda time: not _TIME.fullmatch(_word(time[0]))), channels


def _timing(times: list[_Column], stated_hz: float | None, layout: RawLayout) -> Timing:
    for array, column in times:
        unit_s = unit_in(array.name.rpartition("_")[2]) if "_" in array.name else None
        steps = np.diff(_first_values(array, _PROBE_FRAMES)[:, column])
        is_counter = not unit_s and np.mean(steps == 1) > 0.9
        if not is_counter:
            stamps = Stamped(partial(_stamps, array, column), True, unit_s, stated_hz)
            return follow_stamps(stamps, layout)
    if not (rate_hz := stated_hz or layout.rate_hz):
        raise InputError("has no column of times and no variable Fs with its rate: give --rate")
    return Timing(rate_hz)


def _stated_rate(variables: list[Variable]) -> float | None:
    scalars = [each for each in variables if not each.shape and each.text is None]
    for pattern, power in ((_RATE, 1), (_STEP, -1)):
        for scalar in (each for each in scalars if pattern.fullmatch(_word(each))):
            if 1e-15 < (value := float(_first_values(scalar, 1)[0, 0])) < 1e15:
                unit = scalar.name.lower().rpartition("_")[2]
                value *= 1e3 if unit == "khz" else unit_in(unit) or 1 if power < 0 else 1
                return float(f"{value**power:.{7 if scalar.dtype == np.float32 else 12}g}")
    return None


def _word(variable: Variable) -> str:
    field = variable.name.rpartition(".")[2].lower()
    return re.sub(r"_?k?hz$|(?<=..)_(s|sec|ms|us)$|(?<=^t)_(s|ms|us)$|_", "", field)


def _title(column: _Column, channels: list[_Column], variables: list[Variable]) -> str:
    array, index = column
    name = array.name
    if name.endswith(".values"):  # Simulink's signals have labels.
        label = f"{name.removesuffix('values')}label"
        name = next((each.text for each in variables if each.name == label), None) or name
    has_several = sum(own is array for own, _ in channels) > 1
    return f"{name}({index + 1})" if has_several else name


def _first_values(variable: Variable, frames: int) -> NDArray[np.float64]:
    with closing(variable.pieces(frames, 0)) as pieces, np.errstate(all="ignore"):  # type: ignore[type-var]
        return next(pieces).astype(np.float64)


def _stamps(array: Variable, column: int) -> Iterator[Stamps]:
    for piece in array.pieces(_PIECE_VALUES // array.columns, 0):
        with np.errstate(all="ignore"):
            stamps = np.nan_to_num(piece[:, column].astype(np.float64), posinf=0, neginf=0)
        yield stamps


def _samples(array: Variable, columns: list[int], size: int, first: int) -> Iterator[Block]:
    """Integers get a full scale of 1."""
    scale = np.float32(unit_scale(array.dtype))
    for piece in array.pieces(size, first):
        with np.errstate(all="ignore"):
            stored: NDArray[Any] = piece[:, columns].astype(array.dtype)
        yield np.multiply(as_block(stored), scale, dtype=np.float32)
