"""Strings cycles into chains, each the work of one transmitter, by dynamic programming.

    maximise  Σ cycles  T · (g(fit) − g(chance))  −  price · chains,     g(r) = −ln(1 − 0.9 r)

g is the log-likelihood of a fit, capped so that no one cycle decides. A chain keeps its carrier,
template and period. It pays for a jump of level, and may skip cycles that are damaged or drowned.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.stages.systems.alsn.reference.arithmetic import Values, ranked
from cabsig.stages.systems.alsn.reference.constants import FRAME_RATE_HZ, Constants, Packed
from cabsig.stages.systems.alsn.reference.envelope import frames
from cabsig.stages.systems.alsn.reference.records import CYCLE, Records

Numbers = NDArray[np.int64]

# A start is found to within this.
_JITTER = frames(0.05)
# Along a circuit the level changes by less than this many times from cycle to cycle.
_USUAL_CHANGE = 1.6


@compiled
def find_chains(cycles: Records, groups: Numbers, periods: Values, constants: Packed) -> Records:
    """The cycles of each chain in time order. Each chain numbers its own from 0."""
    tuned = constants[0]
    chosen, numbers = _best_path(cycles, groups, periods, tuned)
    out, fits = np.empty(len(chosen), CYCLE), np.empty(len(chosen))
    count = head = 0
    while head < len(chosen):
        end = head + 1
        while end < len(numbers) and numbers[end]:
            end += 1
        first, last = head, end
        if end - head >= 4:
            for k in range(head, end):
                fits[k - head] = cycles[chosen[k]]["fit"]
            poor = tuned.poor_fit * ranked(fits, end - head, (end - head) // 2)
            one, two = cycles[chosen[head]], cycles[chosen[head + 1]]
            first += one["fit"] < poor or one["amplitude"] > _USUAL_CHANGE * two["amplitude"]
            last -= cycles[chosen[end - 1]]["fit"] < poor
        for k in range(first, last if last - first > 1 else 0):
            out[count] = cycles[chosen[k]]
            out[count]["number"] = numbers[k] - numbers[first]
            count += 1
        head = end
    return out[:count]


@compiled_part
def _best_path(
    cycles: Records, groups: Numbers, periods: Values, tuned: Constants
) -> tuple[Numbers, Numbers]:
    count = len(cycles)
    # The best path that ends in each cycle: its score, its step back, and its last chain so far.
    score, previous = np.empty(count), np.empty(count, np.int64)
    number, origin = np.empty(count, np.int64), np.empty(count, np.int64)
    # The cycle before each that has its template, and the latest of each template.
    like, latest = np.empty(count, np.int64), np.empty(len(groups), np.int64)
    latest[:] = -1
    # The best cycle whose group is over at each frame; and the best of all that are over by `now`.
    frame_count = 0
    for cycle in cycles:
        frame_count = max(frame_count, cycle["start"] + groups[cycle["template"]] + _JITTER + 1)
    over_at = np.empty(frame_count, np.int64)
    over_at[:] = -1
    now, best_over, best_over_score = 0, -1, 0.0
    last, last_score = -1, 0.0
    for i in range(count):
        cycle = cycles[i]
        start, template = cycle["start"], cycle["template"]
        group, period = groups[template], periods[template]
        while now <= start:
            if over_at[now] >= 0 and score[over_at[now]] > best_over_score:
                best_over, best_over_score = over_at[now], score[over_at[now]]
            now += 1
        best = best_over_score - tuned.chain_price_nats
        previous[i], number[i], origin[i] = best_over, 0, start
        like[i], latest[template] = latest[template], i
        j = like[i]
        while j >= 0 and start - cycles[j]["start"] <= tuned.longest_step_frames:
            before, step = cycles[j], start - cycles[j]["start"]
            if (
                score[j] > best
                and step >= group + _JITTER
                and before["carrier"] == cycle["carrier"]
            ):
                growth = cycle["amplitude"] / before["amplitude"]
                lasted = before["start"] - origin[j]
                passed, cost = _link(step, growth, period, lasted, number[j], tuned)
                if passed and score[j] - cost > best:
                    best, previous[i] = score[j] - cost, j
                    number[i], origin[i] = number[j] + passed, origin[j]
            j = like[j]
        # A template speaks only for the time around its group.
        seen_s = min(period, group + 0.8 * FRAME_RATE_HZ) / FRAME_RATE_HZ
        score[i] = best + seen_s * np.log((1 - 0.9 * tuned.chance_fit) / (1 - 0.9 * cycle["fit"]))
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
    step: int,
    growth: float,
    nominal_period: float,
    chain_frames: int,
    chain_periods: int,
    tuned: Constants,
) -> tuple[int, float]:
    """How many periods a step continues a chain by, or 0 if it does not, and at what cost."""
    period = chain_frames / chain_periods if chain_periods else nominal_period
    periods = max(1, round(step / period))
    if chain_periods:
        tolerance = _JITTER + 1.5 * periods / chain_periods
    else:
        tolerance = period * (tuned.period_tolerance if periods == 1 else 0.03 * periods)
    miss = abs(step - periods * period) / tolerance
    jump = max(growth, 1 / growth)
    if miss > 1 or not jump < tuned.greatest_jump:
        return 0, 0.0
    jump_price = tuned.jump_price_nats * min(max(jump - _USUAL_CHANGE, 0.0), 1.0)
    return periods, 0.3 * miss * miss + 0.05 * (periods - 1) + jump_price
