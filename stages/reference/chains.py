"""Strings cycles into chains, each the work of one transmitter, by dynamic programming.

    maximise  Σ cycles  T · (g(fit) − g(chance))  −  price · chains,     g(r) = −ln(1 − 0.9 r)

g is the log-likelihood of a fit, capped so that no one cycle decides. A chain keeps its carrier,
template and period, changes level only slowly, and may skip cycles that are faded or drowned.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled
from cabsig.stages.reference.cycles import CHANCE_FIT, Cycles, Templates
from cabsig.stages.reference.envelope import FRAME_RATE_HZ, frames

# A little more than one perfect cycle earns.
_PRICE = 2.6
# From the last cycle before a fade to the first after it. A longer silence is a loss of the code.
_LONGEST_STEP = frames(7.6)
_PERIOD_TOLERANCE = 0.14
_JITTER = frames(0.05)
# From one cycle to the next. A joint drops the level at least 3.6 times.
_STEEPEST_FALL, _STEEPEST_RISE = 2.0, 2.6
_POOR_FIT, _ODD_FALL = 0.85, 1.3


def find_chains(cycles: Cycles, templates: Templates) -> list[tuple[Cycles, NDArray[np.int64]]]:
    """Each chain in time order: its cycles, and their numbers counted from the first."""
    chosen, numbers = _best_path(cycles, templates.group_frames, templates.period_frames)
    heads = [*np.flatnonzero(numbers == 0).tolist(), len(chosen)]
    return [_trimmed(cycles[chosen[head:end]], numbers[head:end]) for head, end in pairwise(heads)]


def _trimmed(cycles: Cycles, numbers: NDArray[np.int64]) -> tuple[Cycles, NDArray[np.int64]]:
    """Without a first or last cycle that is unlike the rest: it may be another transmitter's."""
    if len(cycles) < 4:
        return cycles, numbers
    fits, amplitudes = cycles["fit"].tolist(), cycles["amplitude"]
    poor = _POOR_FIT * sorted(fits)[len(fits) // 2]
    first = int(fits[0] < poor or amplitudes[0] > _ODD_FALL * amplitudes[1])
    end = len(fits) - (fits[-1] < poor)
    return cycles[first:end], numbers[first:end] - numbers[first]


@compiled
def _best_path(
    cycles: Cycles, group_frames: NDArray[np.int64], period_frames: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    count = len(cycles)
    # The best path that ends in each cycle: its score, its step back, and its last chain so far.
    score, previous = np.empty(count), np.empty(count, np.int64)
    number, origin = np.zeros(count, np.int64), np.empty(count, np.int64)
    oldest, best_old = 0, -1
    for i in range(count):
        start, template = cycles[i]["start"], cycles[i]["template"]
        while start - cycles[oldest]["start"] > _LONGEST_STEP:
            if score[oldest] > (score[best_old] if best_old >= 0 else 0):
                best_old = oldest
            oldest += 1
        previous[i], origin[i] = best_old, start
        best = (score[best_old] if best_old >= 0 else 0.0) - _PRICE
        for j in range(oldest, i):
            step = start - cycles[j]["start"]
            if score[j] <= best or step < group_frames[cycles[j]["template"]] + _JITTER:
                continue
            if score[j] - _PRICE > best:
                best, previous[i], number[i], origin[i] = score[j] - _PRICE, j, 0, start
            if cycles[j]["template"] == template and cycles[j]["carrier"] == cycles[i]["carrier"]:
                periods, cost = _link(
                    step,
                    cycles[i]["amplitude"] / cycles[j]["amplitude"],
                    period_frames[template],
                    cycles[j]["start"] - origin[j],
                    number[j],
                )
                if periods and score[j] - cost > best:
                    best, previous[i] = score[j] - cost, j
                    number[i], origin[i] = number[j] + periods, origin[j]
        # A template speaks only for the time around its group.
        seen = min(period_frames[template], group_frames[template] + 0.8 * FRAME_RATE_HZ)
        gain = np.log((1 - 0.9 * CHANCE_FIT) / (1 - 0.9 * cycles[i]["fit"]))
        score[i] = best + gain * seen / FRAME_RATE_HZ

    last = -1
    for i in range(count):
        if score[i] > (score[last] if last >= 0 else 0):
            last = i
    chosen, numbers = np.empty(count, np.int64), np.empty(count, np.int64)
    first = count
    while last >= 0:
        first -= 1
        chosen[first], numbers[first] = last, number[last]
        last = previous[last]
    return chosen[first:], numbers[first:]


@compiled
def _link(
    step: int, growth: float, nominal_period: float, chain_frames: int, chain_periods: int
) -> tuple[int, float]:
    """How many periods a step continues a chain by, or 0 if it does not, and at what cost."""
    period = chain_frames / chain_periods if chain_periods else nominal_period
    periods = max(1, round(step / period))
    if chain_periods:
        tolerance = _JITTER + 1.5 * periods / chain_periods
    else:
        tolerance = period * (_PERIOD_TOLERANCE if periods == 1 else 0.03 * periods)
    miss = abs(step - periods * period) / tolerance
    if miss > 1 or not 1 / _STEEPEST_FALL < growth < _STEEPEST_RISE:
        return 0, 0.0
    return periods, 0.3 * miss * miss + 0.05 * (periods - 1)
