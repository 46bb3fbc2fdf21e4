"""A picture of any stretch of a channel, in about the same time whatever its length.

A short stretch is read from the recording. A long one is drawn from an overview, which a thread
builds in the first seconds, beginning with what is on show. Until then, excerpts stand in for it.
"""

import base64
import threading
import time
from collections.abc import Callable
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.sinks.viewer.signal.channel import Channel
from cabsig.sinks.viewer.signal.columns import ROWS, ColumnMaker, Columns

# The overview has a column for each step. Their number is bounded, and so is its memory.
_STEP_S, _LONGEST_STEP_FRAMES, _MOST_STEPS = 0.25, 4096, 1 << 18
_PIECE_FRAMES = 1 << 19
_SPECTRA_AVERAGED = 6
# An excerpt holds a whole cycle of any code.
_EXCERPT_S, _MOST_EXCERPTS, _ALL_EXCERPTS_FRAMES, _EXCERPTS_PATIENCE_S = 2, 150, 1 << 21, 0.04
_RANGE_DB = 42

# The carrier at each of these times.
Carriers = Callable[[NDArray[np.float64]], NDArray[np.float64]]


class Pictures:
    """`progress` is the share of the overview that is built; `trouble` says why it stopped."""

    def __init__(self, channel: Channel, carriers: Carriers, top_hz: float) -> None:
        self.channel, self._carriers = channel, carriers
        self._maker = ColumnMaker(channel.rate_hz, top_hz)
        step = min(round(_STEP_S * channel.rate_hz), _LONGEST_STEP_FRAMES)
        self._step = max(step, -(-channel.frames // _MOST_STEPS))
        self._overview = Columns.empty(-(-channel.frames // self._step))
        self._piece_steps = max(1, _PIECE_FRAMES // self._step)
        self._is_built = np.zeros(-(-len(self._overview.curves) // self._piece_steps), bool)
        self._first_on_show = 0
        self._stopped = threading.Event()
        self.trouble = ""
        self._builder = threading.Thread(target=self._build, daemon=True)
        self._start = threading.Lock()

    @property
    def progress(self) -> float:
        return float(self._is_built.mean())

    def finish(self) -> None:
        """Waits for the whole overview."""
        self._begin()
        self._builder.join()

    def close(self) -> None:
        self._stopped.set()

    def picture(self, from_s: float, to_s: float, count: int) -> dict[str, Any]:
        """For the page: about `count` columns, and the samples themselves if they are few."""
        channel = self.channel
        # Columns keep their places while the view slides, or the picture would shimmer.
        width = float(f"{(to_s - from_s) * channel.rate_hz / count:.3g}")
        first, end = max(0, from_s * channel.rate_hz), min(to_s * channel.rate_hz, channel.frames)
        edges = np.arange(first // width, max(first, end) // width + 2) * width
        if 2 * width <= self._step:
            columns, is_whole = self._read(edges), min(edges[-1], end) <= channel.ready_frames
        else:
            columns, is_whole = self._from_overview(edges)
        ms_per_frame = 1000 / channel.rate_hz
        picture = {
            "from_ms": edges[0] * ms_per_frame,
            "column_ms": width * ms_per_frame,
            "curves": _encoded(columns.curves),
            "spectra": _encoded(_shades(columns.spectra)),
            "rows": ROWS,
            "top_hz": self._maker.top_hz,
            "is_whole": bool(is_whole),
        }
        if width < 4:
            samples = channel.read(int(edges[0]), int(edges[-1]) + 2)
            picture["samples"] = _encoded(samples)
            picture["samples_from_ms"] = int(edges[0]) * ms_per_frame
        self._begin()
        return {key: float(v) if isinstance(v, float) else v for key, v in picture.items()}

    def _begin(self) -> None:
        if self._start.acquire(blocking=False):
            self._builder.start()

    def _read(self, edges: NDArray[np.float64]) -> Columns:
        margin = self._maker.margin
        first = int(edges[0]) - margin
        samples = self.channel.read(first, int(edges[-1]) + margin)
        carriers_hz = self._carriers((edges[1:] + edges[:-1]) / 2 / self.channel.rate_hz)
        return self._maker.make(samples, edges - first, carriers_hz)

    def _from_overview(self, edges: NDArray[np.float64]) -> tuple[Columns, bool]:
        curves, spectra = self._overview
        steps = np.rint(edges / self._step).astype(np.int64)
        firsts = steps[:-1].clip(max=len(curves) - 1)
        ends = steps[1:].clip(firsts + 1, len(curves))
        pieces = np.stack((firsts, ends - 1)) // self._piece_steps
        self._first_on_show = int(pieces[0, 0])
        unbuilt = np.append(0, np.cumsum(~self._is_built))
        lacking = np.flatnonzero(unbuilt[pieces[1] + 1] > unbuilt[pieces[0]])
        part, at = curves[firsts[0] : ends[-1]], firsts - firsts[0]
        reduced = np.fmax.reduceat(part, at)
        reduced[:, 0] = np.fmin.reduceat(part[:, 0], at)
        reduced[:, 2] = np.add.reduceat(np.nan_to_num(part[:, 2]), at) / (ends - firsts)
        shares = (np.arange(_SPECTRA_AVERAGED) + 0.5) / _SPECTRA_AVERAGED
        chosen = firsts + np.outer(shares, ends - firsts).astype(np.int64)
        # The mean of powers, or a code would fade by the share of its gaps.
        powers = np.exp(spectra[chosen] * np.float32(np.log(10) / 10), dtype=np.float32)
        columns = Columns(reduced, np.rint(10 * np.log10(powers.mean(axis=0))).astype(np.uint8))
        if len(lacking) and self.channel.can_seek:
            rough = self._excerpts(edges[lacking])
            columns.curves[lacking], columns.spectra[lacking] = rough
        return columns, not len(lacking)

    def _excerpts(self, firsts: NDArray[np.float64]) -> Columns:
        """For the columns that begin there, each from the nearest of some short excerpts."""
        channel, margin = self.channel, self._maker.margin
        length = min(round(_EXCERPT_S * channel.rate_hz), _PIECE_FRAMES)
        count = min(len(firsts), _MOST_EXCERPTS, _ALL_EXCERPTS_FRAMES // length)
        # Steps of the golden ratio cover the view evenly, wherever the time runs out.
        order = firsts[(np.arange(count) * 0.618034 % 1 * len(firsts)).astype(np.int64)]
        read, deadline = {}, time.monotonic() + _EXCERPTS_PATIENCE_S
        for first in order.astype(np.int64).clip(max=max(0, channel.frames - length)).tolist():
            read[first] = channel.read(first, first + length)
            if time.monotonic() > deadline:
                break
        places = np.array(sorted(read), np.float64)
        padding = np.full(margin, np.nan, np.float32)
        samples = np.concatenate([padding, *(read[first] for first in sorted(read)), padding])
        # Every other column holds the seam between two excerpts, and is dropped.
        edges = margin + (np.arange(len(read))[:, None] + [0.05, 0.95]).ravel() * length
        carriers_hz = np.repeat(self._carriers(places / channel.rate_hz), 2)[:-1]
        curves, spectra = self._maker.make(samples, edges, carriers_hz)
        nearest = 2 * ((places[1:] + places[:-1]) / 2).searchsorted(firsts)
        return Columns(curves[nearest], spectra[nearest])

    def _build(self) -> None:
        piece_frames = self._piece_steps * self._step
        try:
            for ready in takewhile(lambda _: not self._stopped.is_set(), self.channel.copy()):
                is_all = ready >= self.channel.frames
                end = (
                    len(self._is_built) if is_all else (ready - self._maker.margin) // piece_frames
                )
                while len(left := np.flatnonzero(~self._is_built[: max(0, end)])):
                    if self._stopped.is_set():
                        return
                    self._build_piece(int(left[left.searchsorted(self._first_on_show) % len(left)]))
        except (InputError, OSError) as error:
            self.trouble = str(error)

    def _build_piece(self, piece: int) -> None:
        curves, spectra = self._overview
        first = piece * self._piece_steps
        end = min(first + self._piece_steps, len(curves))
        curves[first:end], spectra[first:end] = self._read(np.arange(first, end + 1.0) * self._step)
        self._is_built[piece] = True


def _shades(spectra: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """From 0 to 255, over a fixed range below the strongest lines in view."""
    known = spectra[spectra > 0]
    top_db = float(np.percentile(known, 99.7)) if len(known) else 255
    shades: NDArray[np.uint8] = (
        ((spectra - np.float32(top_db)) * (255 / _RANGE_DB) + 255).clip(0, 255).astype(np.uint8)
    )
    return shades


def _encoded(values: NDArray[Any]) -> str:
    return base64.b64encode(values.tobytes()).decode()
