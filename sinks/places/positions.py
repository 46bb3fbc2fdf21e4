"""Where each recording was at any time."""

import numpy as np
import polars as pl

from cabsig.sinks.places.time_axis import TimeAxis, Values, containing, values_of

# Linear between the rows. Each recording's rows begin and end with one that has no values.
POSITIONS = {"recording": pl.String} | dict.fromkeys(
    ("time_s", "km", "speed_km_h", "lat", "lon"), pl.Float64
)


class Positions:
    """`frame` is the private table `positions`."""

    def __init__(self, frame: pl.DataFrame, axis: TimeAxis) -> None:
        self.frame, self.axis = frame, axis
        (self._time_s,) = axis.times(frame, "time_s")
        self._columns: dict[str, Values] = {}

    def at(self, time_s: Values, column: str) -> Values:
        """NaN where it is not known. The times are on the axis."""
        if self.frame.is_empty():
            return np.full(len(time_s), np.nan)
        if column not in self._columns:
            self._columns[column] = values_of(self.frame, column)
        values: Values = np.interp(time_s, self._time_s, self._columns[column])
        return values


class Locator:
    """Adds `km`, `circuit` and `speed_km_h` to events: those of `time_s`, or else of `start_s`."""

    def __init__(self, positions: Positions, circuits: pl.DataFrame) -> None:
        self._positions = positions
        named = circuits.drop_nulls("circuit")
        self._spans_s = positions.axis.times(named, "start_s", "end_s")
        # The index −1 takes the row at the end.
        self._names = named["circuit"].extend_constant(None, 1)
        self._start_km = np.append(values_of(named, "start_km"), -np.inf)
        self._end_km = np.append(values_of(named, "end_km"), np.inf)

    def located(self, events: pl.DataFrame) -> pl.DataFrame:
        positions = self._positions
        (time_s,) = positions.axis.times(events, "time_s" if "time_s" in events else "start_s")
        km, speed_km_h = positions.at(time_s, "km"), positions.at(time_s, "speed_km_h")
        passed = containing(self._spans_s[0], self._spans_s[1], time_s)
        passed[np.isnan(km)] = -1
        # The signal knows better than the satellites on which side of a joint it is.
        km = km.clip(self._start_km[passed], self._end_km[passed])
        return events.with_columns(
            km=pl.Series(km.round(3), nan_to_null=True),
            circuit=self._names.gather(passed),
            speed_km_h=pl.Series(speed_km_h.round(1), nan_to_null=True),
        )
