"""Strings cycles into chains, each the work of one transmitter, by dynamic programming.

    maximise  Σ cycles  T · (g(fit) − g(chance))  −  price · chains,     g(r) = −ln(1 − 0.9 r)

g is the log-likelihood of a fit, capped so that no one cycle decides. A chain keeps its carrier,
template and period, changes level only slowly, and may skip cycles that are faded or drowned.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import ranked
from cabsig.stages.systems.alsn.reference.cycles import CHANCE_FIT, CYCLE, Cycles, Templates
from cabsig.stages.systems.alsn.reference.envelope import FRAME_RATE_HZ, frames

Numbers = NDArray[np.int64]

# A little more than one perfect cycle earns.
_PRICE = 2.6
# From the last cycle before a fade to the first after it. A longer silence is a loss of the code.
_LONGEST_STEP = frames(7.6)
_PERIOD_TOLERANCE = 0.14
_JITTER = frames(0.05)
# From one cycle to the next. A joint drops the level at least 3.6 times.
_STEEPEST_FALL, _STEEPEST_RISE = 2.0, 2.6
_POOR_FIT, _ODD_FALL = 0.85, 1.3


@compiled
def find_chains(cycles: Cycles, templates: Templates) -> tuple[Cycles, Numbers]:
    """The cycles of each chain in time order, and their numbers: each chain counts from 0."""
    chosen, numbers = _best_path(cycles, templates)
    out, out_numbers = np.empty(len(chosen), CYCLE), np.empty(len(chosen), np.int64)
    count = head = 0
    while head < len(chosen):
        end = chain_end(numbers, head)
        first, last = _trimmed(cycles, chosen[head:end])
        for k in range(head + first, head + last if last - first > 1 else 0):
            out[count], out_numbers[count] = cycles[chosen[k]], numbers[k] - numbers[head + first]
            count += 1
        head = end
    return out[:count], out_numbers[:count]


@compiled_part
def chain_end(numbers: Numbers, head: int) -> int:
    end = head + 1
    while end < len(numbers) and numbers[end]:
        end += 1
    return end


@compiled_part
def _trimmed(cycles: Cycles, chain: Numbers) -> tuple[int, int]:
    """Without a first or last cycle that is unlike the rest: it may be another transmitter's."""
    if len(chain) < 4:
        return 0, len(chain)
    fits = np.empty(len(chain))
    for k in range(len(chain)):
        fits[k] = cycles[chain[k]]["fit"]
    poor = _POOR_FIT * ranked(fits, len(fits), len(fits) // 2)
    first, second, last = cycles[chain[0]], cycles[chain[1]], cycles[chain[-1]]
    is_odd = first["fit"] < poor or first["amplitude"] > _ODD_FALL * second["amplitude"]
    return int(is_odd), len(chain) - int(last["fit"] < poor)


@compiled_part
def _best_path(cycles: Cycles, templates: Templates) -> tuple[Numbers, Numbers]:
    count = len(cycles)
    # The best path that ends in each cycle: its score, its step back, and its last chain so far.
    score, previous = np.empty(count), np.empty(count, np.int64)
    number, origin = np.empty(count, np.int64), np.empty(count, np.int64)
    # The cycle before each that has its template, and the latest of each template.
    like, latest = np.empty(count, np.int64), np.empty(len(templates.pieces), np.int64)
    latest[:] = -1
    # The best cycle whose group is over at each frame; and the best of all that are over by `now`.
    frame_count = cycles[-1]["start"] + templates.longest_group + _JITTER + 1 if count else 0
    over_at = np.empty(frame_count, np.int64)
    over_at[:] = -1
    now, best_over, best_over_score = 0, -1, 0.0
    last, last_score = -1, 0.0
    for i in range(count):
        cycle = cycles[i]
        start, template = cycle["start"], cycle["template"]
        group, period = templates.group_frames[template], templates.period_frames[template]
        while now <= start:
            if over_at[now] >= 0 and score[over_at[now]] > best_over_score:
                best_over, best_over_score = over_at[now], score[over_at[now]]
            now += 1
        best, previous[i], number[i], origin[i] = best_over_score - _PRICE, best_over, 0, start
        like[i], latest[template] = latest[template], i
        j = like[i]
        while j >= 0 and start - cycles[j]["start"] <= _LONGEST_STEP:
            before, step = cycles[j], start - cycles[j]["start"]
            if (
                score[j] > best
                and step >= group + _JITTER
                and before["carrier"] == cycle["carrier"]
            ):
                growth = cycle["amplitude"] / before["amplitude"]
                periods, cost = _link(step, growth, period, before["start"] - origin[j], number[j])
                if periods and score[j] - cost > best:
                    best, previous[i] = score[j] - cost, j
                    number[i], origin[i] = number[j] + periods, origin[j]
            j = like[j]
        # A template speaks only for the time around its group.
        seen_s = min(period, group + 0.8 * FRAME_RATE_HZ) / FRAME_RATE_HZ
        score[i] = best + seen_s * np.log((1 - 0.9 * CHANCE_FIT) / (1 - 0.9 * cycle["fit"]))
        over = start + group + _JITTER
        if over_at[over] < 0 or score[i] > score[over_at[over]]:
            over_at[over] = i
        if score[i] > last_score:
            last, last_score = i, score[i]

    chosen, numbers = np.empty(count, np.int64), np.empty(count, np.int64)
    first = count
    while last >= 0:
        first -= 1
        chosen[first], numbers[first] = last, number[last]
        last = previous[last]
    return chosen[first:], numbers[first:]


@compiled_part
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
