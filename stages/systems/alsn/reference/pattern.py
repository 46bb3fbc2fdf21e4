"""Measures a chain's timing by laying its cycles on top of each other.

    profile(τ) = median over cycles k of |z − h|(startₖ + τ) / amplitudeₖ

The pulses are where the profile stands above half its height, so their count, and with it the
code, comes from the recording and not from the template that found the cycles.
"""

import numpy as np

from cabsig.configs.compiled import compiled_part
from cabsig.configs.systems.alsn import GROUP_GAP_S
from cabsig.stages.systems.alsn.reference.arithmetic import (
    Values,
    median,
    power,
    ranked,
    scratch_for,
)
from cabsig.stages.systems.alsn.reference.constants import FRAME_RATE_HZ, Constants
from cabsig.stages.systems.alsn.reference.envelope import Envelope, Frames, frames
from cabsig.stages.systems.alsn.reference.records import Records

# The profile starts this far before the group, in case the template sat late on it.
LEAD = frames(0.24)
# The shortest pulse is at its full height for this long.
_TOP = frames(0.12)
_SHORTEST_PULSE_S, _SHORTEST_LONE_PULSE_S, _LONGEST_PULSE_S = 0.1, 0.14, 0.9
_SHORTEST_GAP_S = 0.02
# At least this share of the cycles is taken to be sound, if there are so many.
_SOUND_SHARE, _FEWEST_TO_SORT = 0.15, 4


@compiled_part
def usual_pattern(
    code: Envelope, starts: Frames, cycles: Records, period: float, pulses: int, tuned: Constants
) -> Frames:
    """`pulses` is the count in the template that found the cycles, which begin at `starts`.

    A fault that strikes half of the cycles spoils the median, but not the fullest or the barest.
    """
    pattern = find_pattern(_lay_cycles(code, starts, cycles, period, 0.5), tuned)
    for share in (1 - _SOUND_SHARE, _SOUND_SHARE):
        if len(pattern) != 2 * pulses and len(starts) >= _FEWEST_TO_SORT:
            other = find_pattern(_lay_cycles(code, starts, cycles, period, share), tuned)
            pattern = other if len(other) == 2 * pulses else pattern
    return pattern


@compiled_part
def _lay_cycles(
    code: Envelope, starts: Frames, cycles: Records, period: float, share: float
) -> Values:
    """The profile that this share of the cycles lies under."""
    profile, scratch = np.empty(round(period)), scratch_for(len(starts))
    laid = np.empty((len(starts), len(profile)))
    for k in range(len(starts)):
        first, scale = round(starts[k]) - LEAD, 1 / cycles[k]["amplitude"] ** 2
        for n in range(len(profile)):
            laid[k, n] = scale * power(code[min(max(first + n, 0), len(code) - 1)])
    for n in range(len(profile)):
        for k in range(len(starts)):
            scratch[k] = laid[k, n]
        if share == 0.5:
            profile[n] = np.sqrt(median(scratch, len(starts)))
        else:
            profile[n] = np.sqrt(ranked(scratch, len(starts), round(share * (len(starts) - 1))))
    return profile


@compiled_part
def find_pattern(profile: Values, tuned: Constants) -> Frames:
    """The group's edges from the cycle's start, or none if this is no ALSN code."""
    ordered = profile.copy()
    height = ranked(ordered, len(ordered), len(ordered) - _TOP)
    floor = ranked(ordered, len(ordered), len(ordered) // 4)
    half = (floor + height) / 2
    edges = np.empty(6)
    count = 0
    if floor > tuned.highest_floor * height or profile[0] > half:
        return edges[:0]
    for n in range(1, len(profile)):
        if (profile[n] > half) == (profile[n - 1] > half):
            continue
        step = 0.0
        for before in range(max(n - 2, 0), n):
            for after in range(n, min(n + 2, len(profile))):
                step = max(step, abs(profile[after] - profile[before]))
        if count == len(edges) or step < tuned.least_edge_step * (height - floor):
            return edges[:0]
        edges[count] = n - LEAD - (profile[n] - half) / (profile[n] - profile[n - 1])
        count += 1
    if count == 0 or count % 2:
        return edges[:0]
    shortest_pulse = _SHORTEST_LONE_PULSE_S if count == 2 else _SHORTEST_PULSE_S
    for k in range(1, count):
        low, high = (shortest_pulse, _LONGEST_PULSE_S) if k % 2 else (_SHORTEST_GAP_S, GROUP_GAP_S)
        if not low <= (edges[k] - edges[k - 1]) / FRAME_RATE_HZ <= high:
            return edges[:0]
    for k in range(0, count, 2):
        for n in range(int(edges[k]) + LEAD + 3, int(edges[k + 1]) + LEAD - 1):
            if profile[n] < tuned.deepest_dent * height:
                return edges[:0]
    long_gap = (len(profile) - edges[count - 1] + edges[0]) / FRAME_RATE_HZ
    return edges[: count if long_gap >= GROUP_GAP_S else 0]
