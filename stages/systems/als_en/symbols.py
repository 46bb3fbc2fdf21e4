"""The symbol clock, and the phase step from each symbol to the next.

A phase jump dips the envelope A and swings the frequency (Batraev, equations 12 to 15). Both are
in the speed of the complex envelope z, whose line at the symbol rate R is the clock:

    J = |dz/dt|² = (dA/dt)² + A²·(dθ/dt)²
    a symbol begins at t where  arg Σ w(τ)·J(t + τ)·exp(−j2πRτ) = 0

The window w is symmetric, so the clock follows a rate that is off without lagging. It does not
depend on the carrier's phase, and needs no time to pull in.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled_unordered
from cabsig.configs.systems.als_en import FRAME_SYMBOLS
from cabsig.stages.systems.als_en.backlog import Backlog
from cabsig.stages.systems.als_en.baseband import BASEBAND_RATE_HZ, Envelope

SYMBOL = np.dtype(
    [
        ("start", "f8"),  # In samples of the envelope.
        ("step", "c16"),  # This symbol times the conjugate of the last, each at most 1 in size.
        ("drift", "c16"),  # Its second half times the conjugate of its first.
        ("power", "f8"),  # In the recording's units, and NaN where samples were lost.
    ]
)
Symbols = NDArray[np.void]

# The sparsest message has one jump a frame, and the clock needs several in view.
_CLOCK_REACH_FRAMES = 3
# dz/dt is the difference of two means, each this share of a symbol long.
_SLOPE_SYMBOLS = 0.6
# A symbol is limited at this share of the RMS around it, so that an impulse has only one vote.
_LIMIT = 0.8
_SILENT_POWER = 1e-80


class SymbolReader:
    """Averages each receiver's share of the middle of a symbol; a share of 0 is one sample."""

    def __init__(self, symbol_rate_bd: float, shares: dict[str, float]) -> None:
        self.period = BASEBAND_RATE_HZ / symbol_rate_bd
        self._shares = shares
        self._level_reach = round(FRAME_SYMBOLS * self.period / 2)
        reach = round(_CLOCK_REACH_FRAMES * FRAME_SYMBOLS * self.period)
        lags = np.arange(-reach, reach + 1)
        window, angle = np.cos(np.pi / 2 * lags / reach), 2 * np.pi * lags / self.period
        self._line = window * np.array([np.cos(angle), np.sin(angle)])
        self._behind = reach + math.ceil(self.period)
        self.look_ahead = self._behind + self._level_reach
        self._envelope = Backlog(np.complex128, self.look_ahead)
        self._lost = Backlog(np.bool_, self.look_ahead)
        self._jumps = Backlog(np.float64, self._behind)
        self._due, self._last = 0.0, dict.fromkeys(shares, 0j)

    def process(self, envelope: Envelope) -> dict[str, Symbols]:
        lost = ~np.isfinite(envelope)
        self._envelope.append(np.where(lost, 0, envelope))
        self._lost.append(lost)
        unmeasured = self._envelope.between(self._jumps.end - self._level_reach, self._envelope.end)
        self._jumps.append(
            _jump_strength(unmeasured, self._level_reach, round(_SLOPE_SYMBOLS * self.period))
        )
        starts, self._due = _tick(
            self._jumps.values, self._jumps.first, self._line, self.period, self._due
        )
        symbols = {name: self._measure(name, starts) for name in self._shares}
        for backlog in (self._envelope, self._lost, self._jumps):
            backlog.forget_before(math.floor(self._due) - self._behind)
        return symbols

    def _measure(self, name: str, starts: NDArray[np.float64]) -> Symbols:
        symbols = np.empty(len(starts), SYMBOL)
        symbols["start"] = starts
        symbols["step"], symbols["drift"], symbols["power"], self._last[name] = _read(
            self._envelope.values,
            self._lost.values,
            self._envelope.first,
            starts,
            self.period,
            self._shares[name],
            self._level_reach,
            self._last[name],
        )
        return symbols


@compiled_unordered
def _mean_power(envelope: Envelope) -> float:
    total = 0.0
    for n in range(len(envelope)):
        total += envelope[n].real ** 2 + envelope[n].imag ** 2
    return total / len(envelope) + _SILENT_POWER


@compiled_unordered
def _jump_strength(envelope: Envelope, reach: int, span: int) -> NDArray[np.float64]:
    """J over the power around it, so that a strong stretch does not outvote a weak one."""
    out = np.empty(max(len(envelope) - 2 * reach, 0))
    for n in range(len(out)):
        near = envelope[n : n + 2 * reach + 1]
        slope = 0j
        for lag in range(1, span + 1):
            slope += near[reach + lag] - near[reach - lag]
        out[n] = (slope.real**2 + slope.imag**2) / _mean_power(near)
    return out


@compiled_unordered
def _tick(
    jumps: NDArray[np.float64], first: int, line: NDArray[np.float64], period: float, due: float
) -> tuple[NDArray[np.float64], float]:
    """The starts of the symbols that can be timed by now, and when the next is due."""
    reach = line.shape[1] // 2
    starts = np.empty(int(2 * len(jumps) / period) + 1)
    count = 0
    while math.floor(due) + reach < first + len(jumps):
        middle = math.floor(due)
        near = jumps[middle - reach - first :]
        in_phase = quadrature = 0.0
        for m in range(line.shape[1]):
            in_phase += line[0, m] * near[m]
            quadrature += line[1, m] * near[m]
        late = math.atan2(quadrature, in_phase) / (2 * math.pi) + (middle - due) / period
        starts[count] = due + period * (late - math.floor(late + 0.5))
        due = starts[count] + period
        count += 1
    return starts[:count], due


@compiled_unordered
def _mean(envelope: Envelope, first: int, middle: float, length: float) -> complex:
    """Over a span that need not end on samples. A length of 1 interpolates one value."""
    low, high = middle - length / 2, middle + length / 2
    total = 0j
    for n in range(math.floor(low + 0.5), math.floor(high + 0.5) + 1):
        total += envelope[n - first] * (min(high, n + 0.5) - max(low, n - 0.5))
    return total / length


@compiled_unordered
def _read(
    envelope: Envelope,
    lost: NDArray[np.bool_],
    first: int,
    starts: NDArray[np.float64],
    period: float,
    share: float,
    reach: int,
    last: complex,
) -> tuple[Envelope, Envelope, NDArray[np.float64], complex]:
    steps, drifts = np.empty(len(starts), np.complex128), np.empty(len(starts), np.complex128)
    powers = np.empty(len(starts))
    for k in range(len(starts)):
        middle = starts[k] + period / 2
        at = math.floor(middle) - first
        around = _mean_power(envelope[at - reach : at + reach + 1])
        value = _mean(envelope, first, middle, max(share * period, 1.0))
        early = _mean(envelope, first, middle - period / 4, period / 2)
        late = _mean(envelope, first, middle + period / 4, period / 2)
        drifts[k] = late * early.conjugate() / around
        powers[k] = value.real**2 + value.imag**2
        value /= math.sqrt(max(powers[k], _LIMIT**2 * around))
        steps[k], last = value * last.conjugate(), value
        for n in range(at - int(period), at + int(period)):
            if lost[n]:
                powers[k] = np.nan
    return steps, drifts, powers, last
