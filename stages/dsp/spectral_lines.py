"""A quick look for a repeated message: its spectrum is lines, and they lie between the harmonics.

A tone passes too, so this says only where a receiver is worth running.
"""

import numpy as np

from cabsig.stages.stage import Samples

_MAINS_HZ = 50
_LOWEST_HARMONIC, _HIGHEST_HARMONIC = 3, 18
# A line must keep this far from a harmonic.
_GUARD_HZ = 12
_WINDOW_S = 8
# Noise reaches this many times its median power in about one window in a thousand.
_LEAST_PROMINENCE = 28
# Weaker lines, 100 dB below the strongest of all, are rounding errors.
_LEAST_SHARE = 1e-10


def lines_between_harmonics(samples: Samples, rate_hz: int) -> dict[int, float]:
    """For each gap that holds a line, its middle (175 to 875 Hz) and its strongest line's power."""
    length = _WINDOW_S * rate_hz
    window = np.hanning(min(length, len(samples)))
    gap_bins, guard_bins = _MAINS_HZ * _WINDOW_S, _GUARD_HZ * _WINDOW_S
    found: dict[int, float] = {}
    for first in range(0, len(samples), length):
        # The last window is moved back, to be whole.
        near = samples[: first + length][-length:]
        power = abs(np.fft.rfft(np.where(np.isfinite(near), near, 0) * window, length)) ** 2
        gaps = power[_LOWEST_HARMONIC * gap_bins : _HIGHEST_HARMONIC * gap_bins]
        gaps = gaps.reshape(-1, gap_bins)
        peaks = gaps[:, guard_bins:-guard_bins].max(axis=1)
        floors = _LEAST_PROMINENCE * np.median(gaps, axis=1) + _LEAST_SHARE * power.max()
        for gap in np.flatnonzero(peaks > floors).tolist():
            middle_hz = (_LOWEST_HARMONIC + gap) * _MAINS_HZ + _MAINS_HZ // 2
            found[middle_hz] = max(found.get(middle_hz, 0), float(peaks[gap]))
    return found
