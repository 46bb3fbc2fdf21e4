"""The sampling step and the gaps that a column of rounded time stamps implies.

Between gaps, the stamp of row k is t = a + k·step + rounding. Each run of rows has its own a, all
share the step, and both are fitted by least squares over the whole file.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.errors import InputError
from cabsig.ingest.formats import limits

Stamps = NDArray[np.float64]

_CHECKS_A_PIECE = 64
_LONGEST_STRIDE = 256
_FEWEST_TO_JUDGE = 1000
_MOST_LONG_GAPS = 20
_FEWEST_PACKETS = 20
_DOUBT_S = 0.001
_FLOAT32_ROUNDING = 2.0**-23


class UnevenError(InputError):
    """The stamps do not describe even sampling."""


@dataclass(frozen=True)
class Timeline:
    """All in the stamps' own unit."""

    step: float
    # With the lost ones.
    frames: int
    # (Rows before it, frames lost.)
    gaps: list[tuple[int, int]]
    # How far a stamp lies from its frame's time at most, and how much rounding could explain.
    misfit: float
    rounding: float
    # The first stamp, and whether rows share stamps, as those that came in one packet do.
    origin: float
    is_in_packets: bool

    def agrees_with(self, rate_hz: float, unit_s: float) -> bool:
        """Whether the stamps cannot tell this rate from their own."""
        # Rounding tilts the fit by about its own square over the span.
        doubt = max(_DOUBT_S / unit_s, 24 * self.misfit * (self.misfit / self.step / self.frames))
        drift = abs(1 / rate_hz / unit_s - self.step) * self.frames
        return drift <= min(self.misfit / 4, doubt) + 1e-3 * self.step


@np.errstate(all="ignore")
def fit_timeline(pieces: Iterable[Stamps], is_exact: bool) -> Timeline:
    """`is_exact` takes the stamps as unrounded, so that even one row's absence is a gap."""
    runs: list[NDArray[np.float64]] = []
    checks: list[NDArray[np.float64]] = []
    starts, rows, origin, before = [0], 0, None, np.empty(0)
    rounding, is_in_packets = 0.0, False
    for piece in pieces:
        origin = piece[0] if origin is None else origin
        # A piece too short to judge by, as the last may be, borrows from the one before.
        joined = np.concatenate([before, piece])
        grid = 0.0 if is_exact else _grid(joined)
        if not is_exact and (packet := _packet(joined)) > 1.5 * grid:
            grid, is_in_packets = packet, True
        rounding = max(rounding, grid)
        slack = None if is_exact else grid + _FLOAT32_ROUNDING * abs(piece[-1] - origin)
        cuts = _gap_rows(joined - origin, slack) - len(before)
        cuts = cuts[cuts >= 0]
        starts += (rows + cuts).tolist()
        limits.check_gaps(len(starts) - 1)
        edges = np.union1d(0, cuts)
        runs.append(_moments(piece - origin, edges, rows))
        spread = np.linspace(0, len(piece) - 1, _CHECKS_A_PIECE, dtype=int)
        checked = np.concatenate([spread, edges, edges[1:] - 1])
        checks.append(np.array([rows + checked, piece[checked] - origin]))
        rows, before = rows + len(piece), joined[-_FEWEST_TO_JUDGE:]
    if rows < 2:
        raise UnevenError("has too few rows for its time column to tell the rate")
    step, offsets = _fit(np.hstack(runs), np.array(starts))
    if not step > 0:
        raise UnevenError("its time column does not advance")
    lost = np.maximum.accumulate(np.rint((offsets - offsets[0]) / step))
    if len(starts) > _MOST_LONG_GAPS and lost[-1] > rows:
        raise UnevenError("its time column has more gaps than samples")
    limits.check_gaps(len(starts) - 1, lost[-1])
    row, stamp = np.hstack(checks)
    frame = row + lost[np.searchsorted(starts, row, "right") - 1]
    misfit = float(np.abs(stamp - offsets[0] - frame * step).max())
    gaps = [(at, int(size)) for at, size in zip(starts[1:], np.diff(lost), strict=True) if size]
    return Timeline(
        step, rows + int(lost[-1]), gaps, misfit, rounding, float(origin or 0), is_in_packets
    )


def _grid(stamps: Stamps) -> float:
    """The power of ten to which the latest stamps were rounded."""
    latest = np.unique(stamps[-_FEWEST_TO_JUDGE:])
    noise = 4 * np.spacing(np.abs(latest).max())
    grids = (10.0**power for power in range(3, -16, -1) if 10.0**power > 10 * noise)
    return next((g for g in grids if np.abs(latest - np.rint(latest / g) * g).max() <= noise), 0.0)


def _packet(stamps: Stamps) -> float:
    """The time from one packet to the next, if most rows repeat the stamp before them."""
    steps = np.diff(stamps)
    leaps = steps[steps > 0]
    return float(np.percentile(leaps, 90)) if _FEWEST_PACKETS <= len(leaps) < len(steps) / 2 else 0


def _gap_rows(stamps: Stamps, slack: float | None) -> NDArray[np.intp]:
    """The rows whose stamp leaps further than rounding and jitter explain."""
    # Coarse stamps repeat, so only the rows at which they change tell the time.
    ticks = np.flatnonzero(np.diff(stamps, prepend=np.nan))
    if len(ticks) < 3:
        return ticks[:0]
    times, stride = stamps[ticks], min(_LONGEST_STRIDE, len(ticks) // 8 + 1)
    step = np.median((times[stride:] - times[:-stride]) / (ticks[stride:] - ticks[:-stride]))
    excess = np.diff(times) - np.diff(ticks) * step
    # A gap only ever adds time: stamps that come early show the jitter.
    jitter = max(0.0, -excess[1:].min())
    if slack is not None and len(excess) > stride:
        # Rows stamped as they arrive, in packets, come early many times and then catch up.
        lag = (
            excess[1 : 1 + (len(excess) - 1) // stride * stride].reshape(-1, stride).cumsum(axis=1)
        )
        jitter = max(jitter, (np.maximum.accumulate(lag, axis=1) - lag).max())
    return ticks[1 + np.flatnonzero(excess > step / 2 + (slack or 0) + 1.5 * jitter)]


def _moments(stamps: Stamps, edges: NDArray[np.intp], first_row: int) -> NDArray[np.float64]:
    """For each stretch between edges: its rows, mean row, mean stamp and their co-moment."""
    counts = np.diff(edges, append=len(stamps))
    mean_rows, means = edges + (counts - 1) / 2, np.add.reduceat(stamps, edges) / counts
    rows = np.arange(len(stamps)) - np.repeat(mean_rows, counts)
    comoments = np.add.reduceat(rows * (stamps - np.repeat(means, counts)), edges)
    return np.array([counts, first_row + mean_rows, means, comoments])


def _fit(stretches: NDArray[np.float64], starts: NDArray[np.intp]) -> tuple[float, Stamps]:
    """The common step, and each run's a."""
    counts, rows, stamps, comoments = stretches
    run = np.searchsorted(starts, rows, "right") - 1
    mean_row, mean_stamp = (
        np.bincount(run, counts * each) / np.bincount(run, counts) for each in (rows, stamps)
    )
    rows, stamps = rows - mean_row[run], stamps - mean_stamp[run]
    covariance = (comoments + counts * rows * stamps).sum()
    variance = (counts * ((counts**2 - 1) / 12 + rows**2)).sum()
    step = float(covariance / variance)
    return step, mean_stamp - step * mean_row
