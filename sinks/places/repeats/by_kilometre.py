"""Finds the stretches of line at which errors of one cause come back.

Time is cut into slots of a few seconds. Ordinary trouble hits a slot at the rate

    λ = (its locomotive's rate elsewhere) · (the rate at that level of the code, or at a joint)

so it hits a pass through a window of 300 m with the chance 1 − exp(−Σ λ). A window is a finding
if far more of its passes are hit than those chances allow.
"""

from typing import NamedTuple

import numpy as np

from cabsig.sinks.places.repeats.chance import binomial_tail
from cabsig.sinks.places.repeats.finding import LEAST_SHARE, PLACE, Finding
from cabsig.sinks.places.repeats.slots import SLOT_S, Slots
from cabsig.sinks.places.repeats.witnesses import has_other_witnesses, witnesses_of
from cabsig.sinks.places.time_axis import Indices, Mask, Values

_CELL_KM, _WINDOW_CELLS = 0.1, 3
_FEWEST_PASSES, _LEAST_RATIO = 3, 2.5
# A train that comes back to a window after this long makes another pass.
_AWAY_S = 60.0
# The rates of a locomotive and of a level start from the whole archive's, worth this many events.
_PRIOR_EVENTS = 2.0


class _Tally(NamedTuple):
    """Slots and their hits, by locomotive and by level."""

    slots: Values
    hits: Values

    def without(self, other: "_Tally") -> "_Tally":
        return _Tally(self.slots - other.slots, self.hits - other.hits)


class Windows:
    """The placed slots, by kilometre."""

    def __init__(self, slots: Slots) -> None:
        self._slots = slots
        witnesses = witnesses_of(slots.locomotive, slots.recording)
        self._witness, self._shape = witnesses, (witnesses.max() + 1, slots.grade.max() + 1)
        self._class = witnesses * self._shape[1] + slots.grade
        placed = np.flatnonzero(~np.isnan(slots.km))
        cells = np.floor(slots.km[placed] / _CELL_KM).astype(np.int64)
        self._first_cell = cells.min() - _WINDOW_CELLS
        self._cell = np.full(len(slots.km), -1)
        self._cell[placed] = cells - self._first_cell
        self._by_cell = placed[np.argsort(cells, kind="stable")]
        self._cells = self._cell[self._by_cell]
        self._size = self._cells[-1] + _WINDOW_CELLS
        # Each of the windows that hold a cell, as runs of slots.
        self._visits = []
        self._passes = np.zeros(self._size)
        for phase in range(_WINDOW_CELLS):
            window = self._cell - (self._cell - phase) % _WINDOW_CELLS
            is_new = (np.diff(window, prepend=-9) != 0) | (np.diff(slots.recording, prepend=-1) > 0)
            firsts = window[is_new]
            self._visits.append((is_new.cumsum() - 1, firsts))
            self._passes += np.bincount(firsts[firsts > 0], minlength=self._size)
        # Of those that do not overlap.
        self.count = int(np.count_nonzero(self._passes)) // _WINDOW_CELLS + 1

    def findings(self, is_hit: Mask, cause: str, least_chance: float) -> list[Finding]:
        hits = np.flatnonzero(is_hit & (self._cell >= 0))
        affected = np.zeros(self._size)
        for visit, firsts in self._visits:
            affected += np.bincount(firsts[np.unique(visit[hits])], minlength=self._size)
        shares = affected / np.maximum(self._passes, 1)
        is_suspect = (affected >= _FEWEST_PASSES) & (shares >= LEAST_SHARE * 0.9)
        if not is_suspect.any():
            return []
        covered = np.convolve(is_suspect, np.ones(_WINDOW_CELLS)) > 0
        regions = np.flatnonzero(np.diff(covered, prepend=False, append=False)).reshape(-1, 2)
        # Many hits on nearly every pass come before a few on all of them.
        merit = np.where(is_suspect, affected * shares, 0)
        merit += (
            1e-6
            * np.convolve(
                np.bincount(self._cell[hits], minlength=self._size), np.ones(_WINDOW_CELLS)
            )[_WINDOW_CELLS - 1 :]
        )
        waiting = sorted(regions.tolist(), key=lambda region: -merit[slice(*region)].max())
        rest = self._tally(np.arange(len(is_hit)), is_hit)
        found: list[Finding] = []
        # What is found no longer counts as ordinary, which may bring out another.
        while True:
            before = len(found)
            for first, end in list(waiting):
                region = self._slots_in(first, end)
                others = rest.without(self._tally(region, is_hit))
                best = first + int(merit[first:end].argmax())
                if finding := self._test(best, is_hit, others, cause, least_chance):
                    found.append(self._spread(finding, region[is_hit[region]], first, end, shares))
                    waiting.remove([first, end])
                    rest = others
            if len(found) == before:
                return found

    def _slots_in(self, first_cell: int, end_cell: int) -> Indices:
        return self._by_cell[slice(*self._cells.searchsorted((first_cell, end_cell)))]

    def _tally(self, chosen: Indices, is_hit: Mask) -> _Tally:
        size, classes = self._shape[0] * self._shape[1], self._class[chosen]
        counted = (np.bincount(classes, weights, size) for weights in (None, is_hit[chosen]))
        return _Tally(*(counts.reshape(self._shape).astype(np.float64) for counts in counted))

    def _test(
        self, window: int, is_hit: Mask, others: _Tally, cause: str, least_chance: float
    ) -> Finding | None:
        slots = self._slots
        inside = np.sort(self._slots_in(window, window + _WINDOW_CELLS))
        is_away = np.diff(inside, prepend=-np.inf) > _AWAY_S / SLOT_S
        firsts = np.flatnonzero(is_away | (np.diff(slots.recording[inside], prepend=-1) > 0))
        is_affected = np.logical_or.reduceat(is_hit[inside], firsts)
        affected, passes = int(is_affected.sum()), len(firsts)
        # The window's own passes count once each, or a rare cause would make any two a finding.
        usual = (others.hits.sum() + affected) / (others.slots.sum() + len(inside))
        by_grade = (others.hits.sum(axis=0) + _PRIOR_EVENTS) / (
            others.slots.sum(axis=0) + _PRIOR_EVENTS / usual
        )
        by_witness = (others.hits.sum(axis=1) + _PRIOR_EVENTS) / (
            others.slots @ by_grade + _PRIOR_EVENTS
        )
        rates = by_witness[self._witness[inside]] * by_grade[slots.grade[inside]]
        rates = np.maximum(rates, affected / (others.slots.sum() + len(inside)))
        chance = float(-np.expm1(-np.add.reduceat(rates, firsts)).mean())
        if (
            affected < max(_FEWEST_PASSES, LEAST_SHARE * passes, _LEAST_RATIO * chance * passes)
            or binomial_tail(affected, passes, chance) > least_chance
            or not has_other_witnesses(self._witness[inside[firsts]], is_affected)
        ):
            return None
        locomotives = slots.locomotive[inside[firsts[is_affected]]]
        named = len(np.unique(locomotives[locomotives >= 0])) or None
        return Finding(PLACE, cause, passes, affected, chance * passes, named)

    def _spread(
        self, finding: Finding, hits: Indices, first: int, end: int, shares: Values
    ) -> Finding:
        """With its middle and its ends, from the hits in the windows that are hit most."""
        strong = first + np.flatnonzero(shares[first:end] >= 0.7 * shares[first:end].max())
        cells = self._cell[hits]
        km = self._slots.km[hits[(cells >= strong[0]) & (cells < strong[-1] + _WINDOW_CELLS)]]
        start_km, middle_km, end_km = np.quantile(km, (0.05, 0.5, 0.95)).tolist()
        return finding._replace(km=middle_km, start_km=start_km, end_km=end_km)
