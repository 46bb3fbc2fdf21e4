"""Turns latitude and longitude into kilometres of the line.

The line file gives only the ends of each circuit, and the track curves between them. A track of
length L over a chord c can lie as far from it as

    bulge = √(3 c (L − c) / 8)

so a fix is on the line if it is no further than that from the nearest chord. Its kilometre is its
share of the chord, or on a sharp curve its share of the path that the train took.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cabsig.ingest.positions.fixes import Values
from cabsig.ingest.positions.line import Line

# A receiver's error, and the width of a station's tracks.
_BESIDE_M, _SURELY_ON_M = 40.0, 15.0
# Kilometre posts are not exactly a kilometre apart, which can hide a curve.
_POST_ERROR = 0.004
# A curve need not be an arc.
_BULGE_MARGIN = 1.5
# Of L − c. The share of the chord is wrong by about a fifth of it.
_CURVED_M, _TOO_CURVED_M = 30.0, 120.0
_PATH_STEP_M = 50.0
_LONGEST_TURNOUT_S = 60.0
_FIXES_AT_ONCE = 1024


def metres_per_degree(latitude: Values) -> Values:
    """North and east, along the last axis, on the WGS 84 ellipsoid."""
    angle = np.radians(latitude)
    north = 111_132.95 - 559.82 * np.cos(2 * angle)
    return np.stack((north, 111_412.84 * np.cos(angle) - 93.5 * np.cos(3 * angle)), axis=-1)


class Projection:
    """Of the circuits that have coordinates."""

    def __init__(self, line: Line) -> None:
        known = np.isfinite(line.ends).all(axis=1) & (line.ends[:, :2] != line.ends[:, 2:]).any(1)
        self.is_empty = not known.any()
        self._start, end = line.ends[known, :2], line.ends[known, 2:]
        self._start_km, self._length_km = line.start_km[known], (line.end_km - line.start_km)[known]
        self._scale = metres_per_degree((self._start[:, 0] + end[:, 0]) / 2)
        chords = (end - self._start) * self._scale
        self._chord_m = np.hypot(*chords.T)
        self._heading = chords / self._chord_m[:, None]
        self._excess_m = np.maximum(1000 * self._length_km - self._chord_m, 0)
        slack_m = np.minimum(self._excess_m, self._chord_m) + _POST_ERROR * self._chord_m
        self._bulge_m = _BULGE_MARGIN * np.sqrt(3 * self._chord_m * slack_m / 8)
        reach = 2 * (self._bulge_m + _BESIDE_M)[:, None] / self._scale
        self._low = np.minimum(self._start, end) - reach
        self._high = np.maximum(self._start, end) + reach

    def kilometres(self, time_s: Values, degrees: Values) -> Values:
        """NaN for a fix that is off the line."""
        blocks = range(0, len(degrees), _FIXES_AT_ONCE)
        nearest = [self._nearest(degrees[first : first + _FIXES_AT_ONCE]) for first in blocks]
        found, share, aside_m, away_m = np.concatenate(nearest, axis=1)
        chord = found.astype(np.int64)
        is_on = away_m <= _BESIDE_M + self._bulge_m[chord] * 2 * np.sqrt(share * (1 - share))
        if not is_on.all():
            _drop_turnouts(is_on, time_s, away_m)
        if self._excess_m[chord].max() > _CURVED_M:
            self._follow_curves(np.where(is_on, chord, -1), share, aside_m)
        return np.where(is_on, self._start_km[chord] + share * self._length_km[chord], np.nan)

    def _nearest(self, degrees: Values) -> Values:
        """Rows of the chord, the share of it, and the distances across it and to it."""
        in_reach = (self._low <= degrees.max(axis=0)) & (self._high >= degrees.min(axis=0))
        near = np.flatnonzero(in_reach[:, 0] & in_reach[:, 1])
        if not len(near):
            return np.tile([[0], [0], [0], [1e6]], len(degrees))
        north, east = (
            (degrees[:, axis] - self._start[near, axis, None]) * self._scale[near, axis, None]
            for axis in (0, 1)
        )
        to_north, to_east = self._heading[near].T[..., None]
        along, aside = north * to_north + east * to_east, east * to_north - north * to_east
        within = np.minimum(np.maximum(along, 0), self._chord_m[near, None])
        squares = (along - within) ** 2 + aside**2
        best = squares.argmin(axis=0), np.arange(len(degrees))
        chord = near[best[0]]
        share = within[best] / self._chord_m[chord]
        return np.array([chord, share, aside[best], np.sqrt(squares[best])])

    def _follow_curves(self, chord: NDArray[np.int64], share: Values, aside_m: Values) -> None:
        """Mends `share` on the curved circuits that were run from end to end."""
        cuts = np.flatnonzero(np.diff(chord, prepend=-2, append=-2))
        for first, end in pairwise(cuts.tolist()):
            if chord[first] < 0 or self._excess_m[chord[first]] <= _CURVED_M:
                continue
            chord_m = self._chord_m[chord[first]]
            along_m = share[first:end] * chord_m
            # Averaging in steps keeps a receiver's jitter at a stand out of the path.
            step = (along_m // _PATH_STEP_M).astype(np.int64)
            counts = np.bincount(step)
            x, y = (
                np.concatenate(
                    ([0], np.bincount(step, part)[counts > 0] / counts[counts > 0], [to])
                )
                for part, to in ((along_m, chord_m), (aside_m[first:end], 0))
            )
            steps_m = np.hypot(np.diff(x), np.diff(y))
            if steps_m.max() < chord_m / 3:
                path_m = np.concatenate(([0], steps_m.cumsum()))
                share[first:end] = np.interp(along_m, x, path_m / path_m[-1])
            elif self._excess_m[chord[first]] > _TOO_CURVED_M:
                share[first:end] = np.nan


def _drop_turnouts(is_on: NDArray[np.bool_], time_s: Values, away_m: Values) -> None:
    """A train that leaves the line, or joins it, is off it well before it is out of reach."""
    cuts = np.flatnonzero(np.diff(is_on, prepend=False, append=False)).reshape(-1, 2)
    for first, end in cuts.tolist():
        if first > 0 and end < len(is_on) and away_m[first:end].min() > _BESIDE_M:
            is_on[first:end] = False
        for edge, outside in (first, max(first - 3, 0)), (end - 1, min(end + 2, len(is_on) - 1)):
            if (growth_m := away_m[outside] - away_m[edge]) > 0:
                leaving_s = away_m[edge] / growth_m * abs(time_s[outside] - time_s[edge])
                is_near = np.abs(time_s[first:end] - time_s[edge]) <= min(
                    leaving_s, _LONGEST_TURNOUT_S
                )
                is_on[first:end] &= ~(is_near & (away_m[first:end] > _SURELY_ON_M))
