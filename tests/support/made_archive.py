"""An archive made of tables and logs alone, with no signal, whose every place is known."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import polars as pl

from cabsig.configs.runtime.places import PlaceOptions
from cabsig.configs.runtime.settings import Execution
from cabsig.sinks.export import export
from cabsig.sinks.folder.outcome import Outcome
from cabsig.sinks.folder.output_folder import OutputFolder
from cabsig.sinks.places.overlay import find_places
from cabsig.sinks.places.positions import Locator
from cabsig.sinks.places.repeats.table import Observed, repeats_frame
from cabsig.sinks.tables.from_rows import event_frames, recordings_frame
from cabsig.sinks.tables.run_tables import RunTables
from cabsig.stages.systems.catalogue import tables_of
from cabsig.tools.options import build_settings

SETTINGS = build_settings(receivers="kp")
START, UNITS_PER_AMPERE = datetime(2025, 3, 1, 6), 0.01
JOINTS_KM = (100.0, 101.5, 103.4, 104.6, 106.8, 108.1, 110.0)
# At 55° north.
_DEGREE_M = np.array([111_324, 63_994])


@dataclass
class Trip:
    """It runs at a steady speed between its `knots` of time and kilometre."""

    name: str
    knots: np.ndarray
    locomotive: str
    gain: float
    # The seconds that its recorder's clock is behind.
    slow_s: float
    errors: list = field(default_factory=list)

    @property
    def duration_s(self):
        return float(self.knots[-1, 0])

    def km(self, time_s):
        return np.interp(time_s, *self.knots.T)

    def times_at(self, km):
        return [
            t0 + (km - k0) / (k1 - k0) * (t1 - t0)
            for (t0, k0), (t1, k1) in pairwise(self.knots)
            if min(k0, k1) < km < max(k0, k1)
        ]


class MadeArchive(RunTables):
    """The current grows four times along each circuit. The line is an arc of `radius_m`."""

    def __init__(self, folder, joints_km=JOINTS_KM, radius_m=8000, seed=0):
        self.folder, self.joints_km, self._radius_m = folder, np.array(joints_km), radius_m
        self.entry_a = np.full(len(joints_km) - 1, 3.0)
        self.random, self.trips = np.random.default_rng(seed), []
        self.declared, self.faults = tables_of(SETTINGS), []
        self.hears_joints = True

    def degrees(self, km, aside_m=0):
        angle = 1000 * (np.asarray(km) - self.joints_km[0]) / self._radius_m
        radius_m = self._radius_m - aside_m
        metres = np.array([self._radius_m - radius_m * np.cos(angle), radius_m * np.sin(angle)])
        return metres.T / _DEGREE_M + (55, 37)

    def add(self, knots=None, locomotive="A", gain=1.0, slow_s=0.0, backwards=False, log="km"):
        """By default it runs the whole line. `log` is "km", "gpx" or None."""
        if knots is None:
            first_km, last_km = self.joints_km[[-1, 0] if backwards else [0, -1]]
            speed_km_s = self.random.uniform(0.016, 0.028)
            knots = [(0, first_km), (abs(last_km - first_km) / speed_km_s, last_km)]
        trip = Trip(f"{len(self.trips):04}.wav", np.array(knots, float), locomotive, gain, slow_s)
        self.trips.append(trip)
        if log == "gpx":
            self.write_gpx(trip)
        elif log:
            seconds = np.arange(0, trip.duration_s + 1, 5)
            table = pl.DataFrame({"time_s": seconds, "km": trip.km(seconds)})
            table.write_csv(self.folder / trip.name.replace("wav", "position.csv"))
        return trip

    def write_gpx(self, trip, seconds=None, aside_m=0, late_s=0):
        """With a fix at each of those seconds of the recording, 3 m off at random."""
        seconds = np.arange(trip.duration_s) if seconds is None else seconds
        degrees = self.degrees(trip.km(seconds), aside_m)
        degrees += self.random.normal(0, 3, degrees.shape) / _DEGREE_M
        points = "".join(
            f'<trkpt lat="{lat:.6f}" lon="{lon:.6f}"><time>'
            f"{(START + timedelta(seconds=time_s + late_s)).isoformat()}Z</time></trkpt>\n"
            for time_s, (lat, lon) in zip(seconds.tolist(), degrees.tolist(), strict=True)
        )
        path = self.folder / trip.name.replace("wav", "gpx")
        path.write_text(f"<gpx><trk><trkseg>\n{points}</trkseg></trk></gpx>", encoding="utf-8")

    def disturb(self, trip, per_hour, cause="impulse"):
        """Bursts of errors at random times."""
        count = self.random.poisson(per_hour * trip.duration_s / 3600)
        for start_s in self.random.uniform(0, trip.duration_s - 6, count):
            burst_s = start_s + self.random.uniform(0, 5, self.random.integers(1, 12))
            trip.errors += [(time_s, cause) for time_s in burst_s]

    def disturb_at(self, trip, km, cause, width_km=0.1):
        for spot_km in km + self.random.uniform(-width_km, width_km, 8):
            trip.errors += [(time_s, cause) for time_s in trip.times_at(spot_km)]

    def joints_s(self, trip):
        return sorted(time_s for km in self.joints_km for time_s in trip.times_at(km))

    def recordings(self):
        return recordings_frame(
            [
                Outcome(t.name, "ok", "", t.duration_s, 1e3, t.duration_s, 1, 50, 0.03)
                for t in self.trips
            ]
        )

    def frames(self, table):
        empty, made = next(event_frames(self.declared[table], [])), getattr(self, f"_{table}", None)
        rows = [
            {"recording": t.name} | row for t in self.trips for row in (made(t) if made else ())
        ]
        yield pl.DataFrame(rows, empty.schema)

    def _sections(self, trip):
        timing = {"transmitter": "kpt5", "carrier_hz": 50, "cycle_s": 1.6, "gap1_s": 0.13}
        for start_s, end_s in pairwise([0, *self.joints_s(trip), trip.duration_s]):
            yield {"start_s": start_s, "end_s": end_s, "code": "green"} | timing

    def _levels(self, trip):
        for start_s, end_s in pairwise([0, *self.joints_s(trip), trip.duration_s]):
            edges_s = np.append(np.arange(start_s + 0.5, end_s - 1, 6), end_s - 0.01)
            km, joints_km = trip.km(edges_s), self.joints_km
            circuit = min(max(joints_km.searchsorted(km.mean()) - 1, 0), len(self.entry_a) - 1)
            share = ((km - joints_km[circuit]) / np.diff(joints_km)[circuit]).clip(0, 1)
            growth = 4 ** (share if km[-1] >= km[0] else 1 - share)
            levels = UNITS_PER_AMPERE * trip.gain * self.entry_a[circuit] * growth
            joint_s = (
                start_s + self.random.normal(0, 0.2) if start_s and self.hears_joints else None
            )
            for k, (first, last) in enumerate(pairwise(levels.tolist())):
                span = {"start_s": edges_s[k], "end_s": edges_s[k + 1], "level": (first + last) / 2}
                yield span | {
                    "start_level": first,
                    "end_level": last,
                    "joint_s": None if k else joint_s,
                }

    def _errors(self, trip):
        for time_s, cause in sorted(trip.errors):
            yield {
                "receiver": "kp",
                "kind": "false",
                "time_s": time_s,
                "code": "green",
                "cause": cause,
            }

    def _track_faults(self, trip):
        for faulty, time_s, kind in self.faults:
            if faulty is trip:
                yield {"start_s": time_s, "end_s": time_s + 0.3, "kind": kind}

    def options(self, names=None, has_line=True):
        """Writes the line file and the trips file."""
        ends = self.degrees(self.joints_km)
        line = {
            "circuit": names or [f"{2 * k + 1}П" for k in range(len(self.entry_a))],
            "start_km": self.joints_km[:-1],
            "end_km": self.joints_km[1:],
            "start_lat": ends[:-1, 0],
            "start_lon": ends[:-1, 1],
            "end_lat": ends[1:, 0],
            "end_lon": ends[1:, 1],
        }
        pl.DataFrame(line).write_csv(self.folder / "line.csv")
        trips = [(t.name, t.locomotive, START - timedelta(seconds=t.slow_s)) for t in self.trips]
        columns = ["recording", "locomotive", "start_time"]
        pl.DataFrame(trips, columns, orient="row").write_csv(self.folder / "trips.csv")
        line_path = str(self.folder / "line.csv") if has_line else None
        return PlaceOptions(line_path, str(self.folder / "trips.csv"), UNITS_PER_AMPERE)

    def places(self, options=None):
        paths = {trip.name: self.folder / trip.name for trip in self.trips}
        return find_places(self, options or self.options(), paths, SETTINGS.alsn.limits)

    def repeats(self, options=None):
        places = self.places(options)
        events = next(self.frames("errors")).select("recording", "time_s", finding="cause")
        return repeats_frame(Observed(*places[:4], next(self.frames("levels")), events))

    def export(self, options=None, **execution):
        inputs = [{"recording": t.name, "path": str(self.folder / t.name)} for t in self.trips]
        with OutputFolder(self.folder / "out") as folder:
            how = Execution(places=options or self.options(), **execution)
            export(self, folder, SETTINGS, how, inputs)
        return self.folder / "out"


def located(places, trip, seconds):
    """The columns that events at those times would get."""
    events = pl.DataFrame({"time_s": np.asarray(seconds, float)}).with_columns(
        recording=pl.lit(trip.name)
    )
    return Locator(places.positions, places.circuits).located(events)


def misses_m(places, trip, seconds=None):
    """NaN where it is not placed."""
    seconds = np.arange(0, trip.duration_s) if seconds is None else np.asarray(seconds)
    return 1000 * np.abs(located(places, trip, seconds)["km"].to_numpy() - trip.km(seconds))
