"""The spot check: what a person saw at random moments, against what the reference found there.

Half of the moments lie where an error was counted, and half where none was. They are kept in
`review/spot-check.json`. The agreement is with the uncorrected reference, as it measures cabsig.
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import msgspec
import numpy as np
import polars as pl

from cabsig.configs.errors import InputError
from cabsig.sinks.review import REVIEW_FOLDER
from cabsig.sinks.review.corrections import NO_PULSE, PULSE, save
from cabsig.sinks.review.spans import Spans, holds, times_us
from cabsig.stages.events import US_PER_S, Pulses, microseconds

FILE = "spot-check.json"
UNSURE = "unsure"
MOMENTS = 30
_FORMAT_VERSION = 1
# A moment keeps this far from an edge, where there is room: a person cannot place one closer.
_CLEAR_US = 60_000
# Errors this close are one place, and a moment this close to one is not free of errors.
_PLACE_US = 1_000_000
_TRIES = 40
_Z_95 = 1.959964


class Moment(msgspec.Struct):
    recording: str
    time_s: float
    has_error: bool
    answer: Literal["pulse", "no-pulse", "unsure"] | None = None

    def __str__(self) -> str:
        return f"{self.time_s:.3f}"

    def verdict(self, sent: Pulses) -> str:
        return PULSE if holds(sent, np.array([microseconds(self.time_s)]))[0] else NO_PULSE


class _Content(msgspec.Struct):
    format_version: int
    moments: list[Moment]


def key(recording: str) -> str:
    """Of its moments, in the record of what each review was made for."""
    return f"/{FILE}/{recording}"


def read_moments(folder: Path) -> list[Moment]:
    path = folder / REVIEW_FOLDER / FILE
    try:
        content = msgspec.convert(json.loads(path.read_bytes()), _Content)
    except (FileNotFoundError, NotADirectoryError):
        return []
    except ValueError as error:
        raise InputError(f"{path}: is damaged: {error}") from None
    if content.format_version > _FORMAT_VERSION:
        raise InputError(f"{path}: was written by a newer cabsig")
    return content.moments


def save_moments(folder: Path, moments: list[Moment]) -> None:
    content = msgspec.to_builtins(_Content(_FORMAT_VERSION, moments))
    save(folder / REVIEW_FOLDER / FILE, json.dumps(content, indent=1).encode())


class Draw:
    """Chooses rough places first, so that only their recordings' pulses need be read."""

    def __init__(
        self,
        judged: Mapping[str, Spans],
        errors: pl.DataFrame,
        earlier: Sequence[Moment],
        random: np.random.Generator,
    ) -> None:
        # The recording, the time, and the kind of the error there.
        self._places: list[tuple[str, int, str | None]] = []
        self._taken = [(each.recording, microseconds(each.time_s)) for each in earlier]
        self._random = random
        errors = errors.filter(pl.col("recording").is_in(list(judged)))
        errors = errors.with_columns(time_us=times_us(errors["time_s"]))
        chosen = errors[random.permutation(errors.height)[: _TRIES * MOMENTS]]
        for name, time_us, kind in chosen.select("recording", "time_us", "kind").rows():
            if len(self._places) < MOMENTS // 2 and holds(judged[name], np.array([time_us]))[0]:
                self._take(name, time_us, kind)
        spans = [(name, a, b) for name, own in judged.items() for a, b in own.tolist()]
        weights = np.array([end_us - start_us for _, start_us, end_us in spans], float)
        if not weights.sum():
            return
        for index in random.choice(len(spans), _TRIES * MOMENTS, p=weights / weights.sum()):
            if len(self._places) == MOMENTS:
                break
            name, start_us, end_us = spans[index]
            time_us = int(random.integers(start_us, end_us))
            is_near = (pl.col("time_us") - time_us).abs() < _PLACE_US
            if errors.filter(is_near, recording=name).is_empty():
                self._take(name, time_us, None)

    @property
    def recordings(self) -> set[str]:
        return {name for name, _, _ in self._places}

    def moments(self, sent: Mapping[str, Pulses]) -> list[Moment]:
        """In random order, so that nothing tells the two halves apart."""
        moments = [
            Moment(name, round(_clear(sent[name], time_us, kind) / US_PER_S, 3), kind is not None)
            for name, time_us, kind in self._places
        ]
        return [moments[index] for index in self._random.permutation(len(moments))]

    def _take(self, name: str, time_us: int, kind: str | None) -> None:
        if not any(name == other and abs(time_us - at) < _PLACE_US for other, at in self._taken):
            self._taken.append((name, time_us))
            self._places.append((name, time_us, kind))


def _clear(sent: Pulses, time_us: int, kind: str | None) -> int:
    """The moment, moved off the edges of its pulse or gap. An error's is the one in dispute."""
    edges_us = np.concatenate(([0], sent.ravel(), [max(time_us, sent.max(initial=0)) + _PLACE_US]))
    index = int(edges_us.searchsorted(time_us, "right")) - 1
    if kind and (kind in ("missing", "split")) != (index % 2 == 1):
        index += -1 if index % 2 == 0 else 1
    if kind in ("false", "missing"):  # Their time is where the pulse only begins.
        time_us += _CLEAR_US
    start_us, end_us = edges_us[max(index, 0) :][:2].tolist()
    clear_us = min(_CLEAR_US, (end_us - start_us) // 2)
    return int(min(max(time_us, start_us + clear_us), end_us - clear_us))


def agreement(moments: Sequence[Moment], sent: Mapping[str, Pulses]) -> dict[str, dict[str, Any]]:
    """For the moments with an error, those without, and all. `unsure` ones are counted apart."""
    groups = {"error": (True,), "no_error": (False,), "all": (True, False)}
    found = {}
    for name, kinds in groups.items():
        own = [each for each in moments if each.answer and each.has_error in kinds]
        answered = sum(each.answer != UNSURE for each in own)
        agreed = sum(each.answer == each.verdict(sent[each.recording]) for each in own)
        low, high = wilson_interval(agreed, answered)
        counts = {"agreed": agreed, "answered": answered, "unsure": len(own) - answered}
        found[name] = counts | {"low": round(low, 4), "high": round(high, 4)}
    return found


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """The 95 % score interval of a share."""
    if not trials:
        return 0.0, 1.0
    middle = successes + _Z_95**2 / 2
    reach = _Z_95 * (successes * (trials - successes) / trials + _Z_95**2 / 4) ** 0.5
    scale = trials + _Z_95**2
    return max(0.0, (middle - reach) / scale), min(1.0, (middle + reach) / scale)
