"""Cuts the recordings into slots of a few seconds, each of which trouble either hits or not."""

from typing import NamedTuple

import numpy as np
import polars as pl

from cabsig.sinks.places.positions import Positions
from cabsig.sinks.places.time_axis import STRIDE_S, Indices, Mask, Values, containing, values_of

SLOT_S = 4.0
# Receivers take this long to settle after a joint, and a slot's middle may lie before it.
_BEFORE_JOINT_S, _AFTER_JOINT_S = 3.0, 6.0
# Of the code, in multiples of the weakest. The same interference does more harm to a weak code.
_LEVEL_GRADES = (1.3, 1.8, 2.5, 4.0)
_NO_CODE, AT_JOINT = len(_LEVEL_GRADES) + 1, len(_LEVEL_GRADES) + 2


class Slots(NamedTuple):
    """By recording and time."""

    recording: Indices
    # Counted from 0, or −1 where it is not known.
    locomotive: Indices
    km: Values
    grade: Indices
    # Of each recording, its first slot, and one more for the end.
    firsts: Indices

    def hit_by(self, recording: Indices, time_s: Values) -> Mask:
        is_hit = np.zeros(len(self.km), bool)
        slot = self.firsts[recording] + (time_s.clip(0) // SLOT_S).astype(np.int64)
        is_hit[np.minimum(slot, self.firsts[recording + 1] - 1)] = True
        return is_hit


def slots_of(
    recordings: pl.DataFrame,
    locomotives: Indices,
    positions: Positions,
    circuits: pl.DataFrame,
    levels: pl.DataFrame,
) -> Slots:
    """`recordings` are those of the axis, in its order."""
    counts = np.ceil(np.nan_to_num(values_of(recordings, "duration_s")) / SLOT_S).astype(np.int64)
    firsts = np.concatenate(([0], counts.cumsum()))
    recording = np.arange(len(counts)).repeat(counts)
    time_s = recording * STRIDE_S + (np.arange(firsts[-1]) - firsts[recording] + 0.5) * SLOT_S

    start_s, end_s = positions.axis.times(levels, "start_s", "end_s")
    level = np.append(values_of(levels, "level"), np.nan)[containing(start_s, end_s, time_s)]
    relative = level / values_of(recordings, "level")[recording]
    grade = np.where(np.isnan(relative), _NO_CODE, np.searchsorted(_LEVEL_GRADES, relative))
    joints_s = np.unique(np.concatenate(positions.axis.times(circuits, "start_s", "end_s")))
    grade[containing(joints_s - _BEFORE_JOINT_S, joints_s + _AFTER_JOINT_S, time_s) >= 0] = AT_JOINT
    return Slots(recording, locomotives[recording], positions.at(time_s, "km"), grade, firsts)
