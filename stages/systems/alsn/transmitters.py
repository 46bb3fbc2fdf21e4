"""Tells which transmitter of the table a measured timing belongs to."""

from itertools import accumulate
from math import inf
from operator import sub

from cabsig.configs.systems.alsn import RED_YELLOW, AlsnConfig

Timing = tuple[float, ...]

# Motors run a percent or two off, and worn cams and relays move an edge by tens of milliseconds.
_CYCLE_TOLERANCE, _LENGTH_TOLERANCE_S = 0.05, 0.1
# An electronic transmitter differs from its cam-driven twin by 20 ms, and has no wear.
_RARE_MISFIT_S = 0.008
# A timing of a known shape, but this far off its cycle, comes from a motor at the wrong speed.
_WRONG_SPEED, _SAME_SHAPE_S = 0.2, 0.025
# Red-yellow is sent twice a cycle, unless its one group is this long.
_WHOLE_CYCLE_S = 1.25


class Transmitters:
    """A timing is pulse, gap, and so on through one group, so its length gives its code."""

    def __init__(self, config: AlsnConfig) -> None:
        self._count = len(config.transmitters)
        # By the length of the timing: its index, whether it is rare, the timing and its period.
        self._known: dict[int, list[tuple[int, bool, Timing, float]]] = {}
        for index, sender in enumerate(config.transmitters.values()):
            for timing_s in sender.timings_s().values():
                known = index, sender.rare, timing_s, sum(timing_s)
                self._known.setdefault(len(timing_s), []).append(known)

    def knows(self, timing_s: Timing) -> bool:
        return bool(self._fits(timing_s))

    def index_of(self, timing_s: Timing) -> int:
        """In the table; one past the last if none fits."""
        fits = self._fits(timing_s)
        if not fits:
            return self._count
        _, _, best, best_s = fits[0]
        for is_rare, _, index, known_s in fits[1:]:
            misfit_s = _shape_misfit_s(timing_s, known_s) if is_rare else inf
            is_close = misfit_s < _RARE_MISFIT_S
            if is_close and _shape_misfit_s(timing_s, best_s) - misfit_s > _RARE_MISFIT_S:
                best, best_s = index, known_s
        return best

    def has_wrong_speed(self, timing_s: Timing, tolerance: float) -> bool:
        """Whether it is a known one's, but with a cycle further than this share from any such."""
        period_s, errors = sum(timing_s), []
        for _, _, known_s, known_period_s in self._known.get(len(timing_s), ()):
            errors.append((abs(period_s / known_period_s - 1), known_s))
            if errors[-1][0] <= tolerance:
                return False
        return self.knows(timing_s) or any(
            error < _WRONG_SPEED and _shape_misfit_s(timing_s, known_s) < _SAME_SHAPE_S
            for error, known_s in errors
            # One pulse has no shape to know it by.
            if len(known_s) > 2
        )

    def _fits(self, timing_s: Timing) -> list[tuple[bool, float, int, Timing]]:
        """Those within the tolerances: the common ones first, and of those the nearest."""
        fits = []
        period_s = sum(timing_s)
        for index, is_rare, known_s, known_period_s in self._known.get(len(timing_s), ()):
            if (cycle := abs(period_s / known_period_s - 1) / _CYCLE_TOLERANCE) <= 1:
                lengths = max(map(abs, map(sub, timing_s, known_s))) / _LENGTH_TOLERANCE_S
                fits += [(is_rare, cycle + lengths, index, known_s)] * (lengths <= 1)
        return sorted(fits)


def cycle_of(timing_s: Timing) -> float:
    """The transmitter's cycle, in seconds."""
    period_s = sum(timing_s)
    is_twice = len(timing_s) == 2 * RED_YELLOW and period_s < _WHOLE_CYCLE_S
    return 2 * period_s if is_twice else period_s


def _shape_misfit_s(timing_s: Timing, known_s: Timing) -> float:
    """The worst edge, with the motor's speed and the relay's shortening of pulses taken out."""
    speed = sum(timing_s) / sum(known_s)
    late_s = [a / speed - b for a, b in zip(accumulate(timing_s), accumulate(known_s), strict=True)]
    ends_s, starts_s = late_s[::2], late_s[1::2]
    shortening_s = sum(ends_s) / len(ends_s)
    return max(*map(abs, starts_s), *(abs(end_s - shortening_s) for end_s in ends_s))
