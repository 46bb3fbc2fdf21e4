"""Estimates the code's own waveform in a piece of a recording, given the pulses that were sent.

    code = gain · Re(e^(jθ) · Σ P · (rise(t − start) − fall(t − end)))       θ: the carrier's phase
    z    = mean over 40 ms of 2 · x · e^(−jθ)
    P    = median z in a pulse − median z in the gaps beside it

The mean holds whole periods of every carrier and of the mains. The medians pass over impulses, and
the gaps take out hum on the carrier's own frequency. The gain is 1 except in a fade. Times are in
samples.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.systems.alsn import WORKING_RATE_HZ
from cabsig.stages.systems.alsn.margin.edge_shapes import REACH, EdgeShapes, Phasors, Reals

_FRAME, _GUARD, _GAP_REACH = 20, 8, 60
_POINTS = np.linspace(0, 1, 7)
_ROUNDS = 2
_MAINS_HZ, _HUM_SPAN, _NOISE_SPAN = (50, 100), 800, 40
# What the model cannot follow anyway, as a share of the code's power.
_MISFIT = 1e-4
# A fade changes the code's size, this many times more than all else changes around it.
_FADE_CLEARNESS = 4


def estimate_code(samples: Reals, phase: Reals, pulses: Reals) -> Reals:
    """The pulses are rows of start and end, at least one."""
    turn = np.exp(1j * phase)
    inside, left, right = _places(pulses, len(samples))

    def phasors_in(rest: Reals) -> Phasors:
        z = _baseband(rest, turn)
        return _median(z[inside]) - (_median(z[left]) + _median(z[right])) / 2

    phasors, shapes = phasors_in(samples), EdgeShapes(pulses, turn)
    envelope = shapes.envelope(phasors)
    lines = [turn, *(_tone(hz, len(samples)) for hz in _MAINS_HZ)]
    is_flat = _away_from(pulses, len(samples))
    for _ in range(_ROUNDS):
        rest = _without_hum(samples - (envelope * turn).real, lines, is_flat)
        noise = _mean(rest**2 + _MISFIT * abs(envelope) ** 2, _NOISE_SPAN)
        shapes.fit(phasors, rest, 1 / (noise + 1e-9 * noise.max() + 1e-300))
        phasors = phasors + phasors_in(samples - (shapes.envelope(phasors) * turn).real)
        envelope = shapes.envelope(phasors)
    code: Reals = (envelope * turn).real
    return code * _gain(_baseband(samples - code, turn), pulses, phasors)


def _gain(z: Phasors, pulses: Reals, phasors: Phasors) -> Reals:
    """Follows the code's size within the pulses that a fade strikes. `z` is of the rest."""
    inside, left, right = _places(pulses, len(z))
    hum = (_median(z[left]) + _median(z[right])) / 2
    change = (z[inside] - hum[:, None]) * (phasors.conj() / (abs(phasors) + 1e-300))[:, None]
    around = abs(z[np.hstack((left, right))] - hum[:, None]) ** 2
    other = np.mean(change.imag**2, axis=1) + around.mean(axis=1) / 2
    gain = np.ones(len(z))
    for k in np.flatnonzero(np.mean(change.real**2, axis=1) > _FADE_CLEARNESS**2 * other):
        span = slice(max(0, int(pulses[k, 0]) - 10), int(pulses[k, 1]) + 10)
        knots = np.arange(inside[k, 0], inside[k, -1] + 1)
        sizes = 1 + ((z[knots] - hum[k]) / phasors[k]).real
        gain[span] = np.interp(np.arange(len(z))[span], knots, sizes.clip(0))
    return gain


def _places(pulses: Reals, length: int) -> list[NDArray[np.int64]]:
    """Where z is read: in each pulse, in the gap before it, and in the gap after it."""
    starts, ends = pulses.T
    reach = _FRAME / 2 + _GUARD
    before, after = np.append(-np.inf, ends[:-1]), np.append(starts[1:], np.inf)
    places = []
    for first, last in (
        (starts + reach, ends - reach),
        (np.maximum(before + reach, starts - reach - _GAP_REACH), starts - reach),
        (ends + reach, np.minimum(after - reach, ends + reach + _GAP_REACH)),
    ):
        middle, half = (first + last) / 2, (last - first).clip(0) / 2
        at = middle[:, None] + half[:, None] * (2 * _POINTS - 1)
        places.append(np.rint(at).astype(np.int64).clip(0, length - 1))
    return places


def _away_from(pulses: Reals, length: int) -> Reals:
    """Near 0 where the edges have their shapes, and 1 elsewhere."""
    near = (pulses.astype(np.int64).reshape(-1, 1) + REACH).clip(0, length - 1)
    weights = np.ones(length)
    weights[near] = 0.02
    return weights


def _without_hum(rest: Reals, lines: list[Phasors], weights: Reals) -> Reals:
    """Hum that keeps step with the keying would pass for the shape of an edge."""
    total = _mean(weights, _HUM_SPAN)
    for line in lines:
        rest = rest - (_mean(2 * weights * rest * line.conj(), _HUM_SPAN) / total * line).real
    return rest


def _tone(frequency_hz: int, length: int) -> Phasors:
    period = WORKING_RATE_HZ // frequency_hz
    return np.tile(np.exp(2j * np.pi * np.arange(period) / period), length // period + 1)[:length]


def _baseband(samples: Reals, turn: Phasors) -> Phasors:
    return _mean(2 * samples * turn.conj(), _FRAME)


def _mean(values: NDArray[Any], length: int) -> NDArray[Any]:
    sums = np.cumsum(np.pad(values, (length // 2 + 1, length // 2 - 1)))
    mean: NDArray[Any] = (sums[length:] - sums[:-length]) / length
    return mean


def _median(values: Phasors) -> Phasors:
    median: Phasors = np.median(values.real, axis=1) + 1j * np.median(values.imag, axis=1)
    return median
