"""How the code rises and falls, as the recording itself shows it. Times are in samples.

    envelope = Σ P · (rise(t − start) − fall(t − end))

Rails, coils and a recorder's filters are linear, so whatever they do to an edge is one complex
function of time, the same at every edge. It matters: where the code is 20 times the weakest, a tail
that was taken for interference would be turned up until it filled the gap. Each shape is a broken
line from 0 to 1, fitted by weighted least squares, and held to a sharp step where noise hides it.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Reals = NDArray[np.float64]
Phasors = NDArray[np.complex128]

_KNOTS = np.array([-24, -16, -11, -8, *range(-6, 12, 2), 13, 17, 22, 28, 36, 46, 60, 78, 100.0])
REACH = np.arange(_KNOTS[0], _KNOTS[-1] + 1, dtype=np.int64)
_STEP = (_KNOTS / 4 + 0.5).clip(0, 1)
# Standard deviations expected before the fit: of a shape from the step, and of an edge's time.
_SHAPE_SPREAD = 0.2 * np.exp(-abs(_KNOTS) / 30)
_TIME_SPREAD, _LONGEST_MOVE = 1.0, 4


class EdgeShapes:
    """The edges of some pulses, on the carrier `turn`, which is e^(jθ) for each sample."""

    def __init__(self, pulses: Reals, turn: Phasors) -> None:
        self._turn, self._given = turn, pulses.reshape(-1, 1)
        # Every second edge is a fall, and has the second half of `_shapes`.
        self._is_fall = np.arange(len(self._given)).reshape(-1, 1) % 2
        self._shapes = np.tile(_STEP, 2).astype(np.complex128)
        self._move_to(self._given)

    def envelope(self, phasors: Phasors) -> Phasors:
        length, heights = len(self._turn), self._heights(phasors)
        envelope = np.zeros(length + 1, np.complex128)
        np.add.at(envelope, (self._at[:, -1] + 1).clip(0, length), heights[:, 0])
        envelope = envelope.cumsum()[:length]
        shape = self._shapes[self._knot] + self._share * np.diff(self._shapes)[self._knot]
        np.add.at(envelope, self._samples.ravel(), (heights * shape * self._is_within).ravel())
        return envelope

    def fit(self, phasors: Phasors, rest: Reals, weights: Reals) -> None:
        """Takes what `rest` still holds of the edges into their shapes, and then their times."""
        carrier = self._heights(phasors) * self._turn[self._samples] * self._is_within
        parts = np.stack((carrier * (1 - self._share), carrier * self._share))
        columns = 2 * np.stack((self._knot, self._knot + 1))
        rows = np.tile(self._samples.ravel(), 4)
        design = sparse.csr_array(
            (np.append(parts.real, -parts.imag), (rows, np.append(columns, columns + 1))),
            (len(rest), 2 * len(self._shapes)),
        )
        weighted = design.multiply(weights[:, None]).T.tocsr()
        stiffness = np.tile(_SHAPE_SPREAD, 2).repeat(2) ** -2.0
        departure = (self._shapes - np.tile(_STEP, 2)).view(np.float64)
        change = np.linalg.solve(
            (weighted @ design).toarray() + np.diag(stiffness),
            weighted @ rest - stiffness * departure,
        )
        self._shapes += change.view(np.complex128)
        rest = rest - design @ change
        slopes = np.diff(self._shapes) / np.diff(np.tile(_KNOTS, 2))
        later = -(carrier * slopes[self._knot]).real
        weighted_later = weights[self._samples] * later
        moved, pull = (self._times - self._given)[:, 0], _TIME_SPREAD**-2
        move = (weighted_later * rest[self._samples]).sum(axis=1) - pull * moved
        move /= (weighted_later * later).sum(axis=1) + pull
        self._move_to(self._times + move.clip(-_LONGEST_MOVE, _LONGEST_MOVE)[:, None])

    def _heights(self, phasors: Phasors) -> Phasors:
        heights: Phasors = phasors.repeat(2)[:, None] * (1 - 2 * self._is_fall)
        return heights

    def _move_to(self, times: Reals) -> None:
        self._times, self._at = times, np.rint(times).astype(np.int64) + REACH
        self._samples = self._at.clip(0, len(self._turn) - 1)
        self._is_within = self._samples == self._at
        place = np.interp(self._at - times, _KNOTS, np.arange(len(_KNOTS)))
        knot = place.astype(np.int64).clip(max=len(_KNOTS) - 2)
        self._knot, self._share = knot + len(_KNOTS) * self._is_fall, place - knot
