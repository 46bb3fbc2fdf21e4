"""Puts a log on the recording's clock.

A recorder's clock has no zone and is seconds or minutes off. A log may be whole hours off, or
1,024 weeks, after which a satellite receiver's count of weeks starts again.
"""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from cabsig.configs.errors import InputError
from cabsig.ingest.formats.time_units import DAY_S
from cabsig.ingest.positions.fixes import Fixes, Values, calendar_seconds
from cabsig.sinks.places.route.crossings import Run
from cabsig.sinks.places.route.joint_match import Joints, match_joints

_HOUR_S, _ROLLOVER_S = 3600.0, 1024 * 7 * DAY_S
# The widest difference of two zones.
_MOST_HOURS = 26
_USUAL_ERROR_S = 15.0
# How likely a clock is to be right but for that error; to be a given whole or half hour off; and
# to be anything at all, per second. Each is in odds against joints that match at no offset.
_RIGHT, _WHOLE_HOUR, _HALF_HOUR, _ANYTHING = 15.0, 0.2, 0.02, 1e-7
# A table's `time_s` is said to be the recording's own, and mostly is.
_TABLE_IS_OFF, _TABLE_TOLERANCE_S = 0.05, 1.0
_WORTH_SAYING_S = 60.0


class Clock(NamedTuple):
    """The log's time is zero_s + (1 + drift) · the recording's."""

    zero_s: float
    drift: float = 0.0
    # What to add to the recorder's clock, whole hours apart. None if the joints did not tell.
    offset_s: float | None = None
    remarks: tuple[str, ...] = ()

    def recording_time(self, log_time_s: Values) -> Values:
        return (log_time_s - self.zero_s) / (1 + self.drift)


def find_clock(
    fixes: Fixes, runs: list[Run], joints: Joints, start_time: str | None, duration_s: float
) -> Clock:
    """`runs` are in the log's time. Raises an `InputError` if the two cannot be made to meet."""
    first_s, last_s = fixes.time_s[[0, -1]]
    if fixes.clock == "recording":
        match = match_joints(joints, runs, duration_s, lambda s: _TABLE_IS_OFF * _near(s))
        if match and abs(match.offset_s) > _TABLE_TOLERANCE_S:
            remark = f"the log's times were moved by {-match.offset_s:+.1f} s to match the joints"
            return Clock(*match, match.offset_s, (remark,))
        if first_s >= duration_s or last_s <= 0:
            raise InputError(f"its times, {first_s:g} to {last_s:g} s, lie outside the recording")
        return Clock(0.0, offset_s=0.0 if match else None)
    if start_time is None:
        anywhere = 1 / (last_s - first_s + duration_s)
        if match := match_joints(joints, runs, duration_s, lambda s: np.full(len(s), anywhere)):
            return Clock(*match, None, ("with no start time, the joints alone timed the log",))
        raise InputError("cannot be timed, as the recording has no start time; give it in --trips")

    start_s, remarks = calendar_seconds(datetime.fromisoformat(start_time)), []
    period_s = DAY_S if fixes.clock == "day" else _ROLLOVER_S
    periods = round((fixes.time_s[len(fixes.time_s) // 2] - start_s - duration_s / 2) / period_s)
    start_s += periods * period_s
    if periods and fixes.clock != "day":
        remarks.append(f"the log's date was moved by {-1024 * periods:+,} weeks")
    match = match_joints(joints, runs, duration_s, lambda zero_s: _prior(zero_s - start_s))
    if match:
        hours = _whole_hours(match.offset_s - start_s)
    else:
        hours = _hours_that_meet(fixes.time_s - start_s, duration_s)
    if hours:
        remarks.append(f"the log's time was moved by {-hours:+g} h to meet the recording")
    start_s += hours * _HOUR_S
    if not match:
        if runs:
            remarks.append("too few joints match the line's, so the recorder's clock is trusted")
        return Clock(start_s, remarks=tuple(remarks))
    offset_s = match.offset_s - start_s
    if abs(offset_s) >= _WORTH_SAYING_S:
        side = "slow" if offset_s > 0 else "fast"
        remarks.append(f"by the joints, the recorder's clock is {abs(offset_s):.0f} s {side}")
    return Clock(*match, offset_s, tuple(remarks))


def _near(error_s: Values) -> Values:
    """Cauchy's density: mostly seconds, but minutes are no surprise."""
    return _USUAL_ERROR_S / np.pi / (_USUAL_ERROR_S**2 + error_s**2)


def _prior(error_s: Values) -> Values:
    halves = np.rint(2 * error_s / _HOUR_S).clip(-2 * _MOST_HOURS, 2 * _MOST_HOURS)
    zone = np.where(halves % 2, _HALF_HOUR, _WHOLE_HOUR) * _near(error_s - halves * _HOUR_S / 2)
    odds: Values = _RIGHT * _near(error_s) + zone + _ANYTHING
    return odds


def _whole_hours(error_s: float) -> float:
    halves = round(2 * error_s / _HOUR_S)
    if abs(halves) > 2 * _MOST_HOURS:
        return 0
    is_half = abs(error_s - halves * _HOUR_S / 2) < _WORTH_SAYING_S
    return halves / 2 if is_half else round(error_s / _HOUR_S)


def _hours_that_meet(times_s: Values, duration_s: float) -> int:
    """With no joints to go by: 0 if the two meet as they are, or else the one shift that fits."""
    hours = np.arange(-_MOST_HOURS, _MOST_HOURS + 1)
    starts_s = hours * _HOUR_S
    met = times_s.searchsorted(starts_s + duration_s) - times_s.searchsorted(starts_s)
    if not met.any():
        days = abs(times_s[len(times_s) // 2]) / DAY_S
        apart = f"{days:,.0f} days" if days > 2 else f"{24 * days:.1f} h"
        raise InputError(f"does not meet the recording in time: they are {apart} apart")
    fitting = hours[met >= 0.9 * met.max()]
    if met[_MOST_HOURS] >= met.max() / 2:
        return 0
    if len(fitting) > 1:
        raise InputError("is whole hours off the recording, and no joints tell how many")
    return int(fitting[0])
