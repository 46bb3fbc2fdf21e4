"""The rate, the gaps and the start of a recording whose rows carry time stamps or numbers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import islice

from cabsig.configs.runtime.raw_layout import MIN_RATE_HZ, RawLayout
from cabsig.ingest.formats import limits
from cabsig.ingest.formats.samples import given_rate
from cabsig.ingest.formats.time_column import Stamps, Timeline, UnevenError, fit_timeline
from cabsig.ingest.formats.time_units import DAY_S

# How far stamps may stray from even sampling, beyond their rounding: unremarked, and at all.
_CLOSE_S, _FURTHEST_S = 0.003, 0.05
# A computer that stamps packets as they come can be busy for this long.
_FURTHEST_PACKET_S = 0.5
# The years 1982 to 2064, as spreadsheets, MATLAB and Unix count them.
_FIRST_DAY, _LAST_DAY = 30_000, 60_000
_DAY_ZERO, _MATLAB_DAY_ZERO = datetime(1899, 12, 30), 693_960
_FIRST_UNIX_S, _LAST_UNIX_S = 4e8, 3e9
_DAYS_NOTE = "its times were taken as days, as a spreadsheet counts them"


@dataclass(frozen=True)
class Stamped:
    """A column that tells when each row was taken."""

    # Finite values, from the start. May be called again.
    pieces: Callable[[], Iterator[Stamps]]
    # Or else it counts the rows.
    is_time: bool = True
    # As far as the file says.
    unit_s: float | None = None
    stated_hz: float | None = None


@dataclass(frozen=True)
class Timing:
    rate_hz: float
    # None if the rows are taken as evenly spaced, whatever their stamps.
    timeline: Timeline | None = None
    notes: list[str] = field(default_factory=list)
    start_time: datetime | None = None

    @property
    def gaps(self) -> list[tuple[int, int]]:
        return self.timeline.gaps if self.timeline else []


def follow_stamps(stamps: Stamped, layout: RawLayout) -> Timing:
    """Costs a pass over the stamps."""
    try:
        return _follow(stamps, layout)
    except UnevenError as error:
        if stamps.is_time and not layout.rate_hz:
            raise UnevenError(f"{error}; give --rate to take its rows as evenly spaced") from None
        note = f"{error}; its rows were taken as evenly spaced"
        return Timing(stamps.stated_hz or given_rate(layout), notes=[note])


def check_beginning(stamps: Stamped) -> None:
    """Refuses a rate past the limits by the first piece, so as not to wait for the whole pass."""
    try:
        beginning = fit_timeline(islice(filter(len, stamps.pieces()), 1), is_exact=False)
    except UnevenError:
        return
    limits.check_rate(_rate(beginning, stamps)[0])


def _follow(stamps: Stamped, layout: RawLayout) -> Timing:
    # Stamps such as 1, 2, 4, 5 may be rounded or may lack a row: only the fit can tell.
    fits: list[tuple[float, Timeline, float, float]] = []
    for is_exact in (False, True) if stamps.is_time else (True,):
        try:
            timeline = fit_timeline(filter(len, stamps.pieces()), is_exact)
        except UnevenError:
            if fits:
                break
            raise
        rate_hz, unit_s = _rate(timeline, stamps) if stamps.is_time else (stamps.stated_hz or 0, 0)
        rate_hz = rate_hz or given_rate(layout)
        true_rate_hz = layout.rate_hz or rate_hz
        astray_s = (timeline.misfit - timeline.rounding) / timeline.step / true_rate_hz
        fits.append((astray_s, timeline, rate_hz, unit_s))
        if astray_s <= _CLOSE_S or timeline.is_in_packets:
            break
    astray_s, timeline, rate_hz, unit_s = min(fits, key=lambda fit: fit[0])
    if not astray_s <= (_FURTHEST_PACKET_S if timeline.is_in_packets else _FURTHEST_S):
        raise UnevenError("its time column is uneven or runs backwards")
    notes = [_DAYS_NOTE] if unit_s == DAY_S and not stamps.unit_s else []
    if astray_s > _CLOSE_S:
        notes.append(f"its time stamps stray up to {1000 * astray_s:.0f} ms from even sampling")
    if timeline.gaps:
        lost_s = sum(lost for _, lost in timeline.gaps) / (layout.rate_hz or rate_hz)
        notes.append(f"{lost_s:.6g} s are lost in {len(timeline.gaps)} gap(s) of its time column")
    return Timing(rate_hz, timeline, notes, _start_time(timeline.origin, unit_s))


def _rate(timeline: Timeline, stamps: Stamped) -> tuple[float, float]:
    """The stated rate if the stamps agree with it, or else the roundest that they allow.

    With it comes the stamps' unit, in seconds.
    """
    for unit_s in [stamps.unit_s] if stamps.unit_s else [1.0, 1e-3, 1e-6, 60.0, 3600.0, DAY_S]:
        if stamps.stated_hz and timeline.agrees_with(stamps.stated_hz, unit_s):
            return stamps.stated_hz, unit_s
    unit_s = stamps.unit_s or _likely_unit_s(timeline)
    return _roundest(timeline, unit_s)[0], unit_s


def _roundest(timeline: Timeline, unit_s: float) -> tuple[float, int]:
    """The rate, and how many digits it takes."""
    fitted_hz = 1 / timeline.step / unit_s
    rounded = ((float(f"{fitted_hz:.{digits}g}"), digits) for digits in range(1, 13))
    agreeing = (each for each in rounded if each[0] and timeline.agrees_with(each[0], unit_s))
    return next(agreeing, (fitted_hz, 13))


def _likely_unit_s(timeline: Timeline) -> float:
    """Seconds, unless the numbers are those of a calendar."""
    origin = timeline.origin
    if origin >= 0 and 1 / timeline.step > 0.99 * MIN_RATE_HZ * DAY_S:
        # An oscilloscope can be that fast, but its times begin near zero and its rate is round.
        is_rounder = _roundest(timeline, DAY_S)[1] + 1 < _roundest(timeline, 1)[1] < 7
        if origin >= 1 or is_rounder:
            return DAY_S
    units_s = (1e-3, 1e-6, 1e-9)
    return next((each for each in units_s if _FIRST_UNIX_S < origin * each < _LAST_UNIX_S), 1.0)


def _start_time(origin: float, unit_s: float) -> datetime | None:
    if unit_s != DAY_S:
        is_unix = _FIRST_UNIX_S < origin * unit_s < _LAST_UNIX_S
        return datetime.fromtimestamp(origin * unit_s, UTC) if is_unix else None
    for days in (origin, origin - _MATLAB_DAY_ZERO):
        if _FIRST_DAY < days < _LAST_DAY:
            return _DAY_ZERO + timedelta(seconds=round(days * DAY_S, 4))
    return None
