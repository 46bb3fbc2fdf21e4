"""The table `[archive]` of a scenario: many trips over one line. `scenario.toml` has the keys."""

from typing import Annotated, Literal

import msgspec

from cabsig.configs.simulation.block import FaultName
from cabsig.configs.simulation.interference import Drawn, Impulses, Moment, PowerLine, Share
from cabsig.configs.toml_files import Strict, between

LogKind = Literal["gpx", "nmea", "table", "none"]
Count = Annotated[int, between(0, 100)]


class ArchiveRule(Strict, frozen=True):
    """The line, the trips over it, their position logs, and the faults that are planted."""

    trips: Annotated[int, between(1, 100_000)]
    locomotives: Annotated[int, between(1, 900)]
    circuits: Annotated[int, between(1, 2000)]
    circuits_per_trip: Annotated[int, between(0, 2000)]
    start_km: Annotated[float, between(1, 20_000)]
    start_lat: Annotated[float, between(-70, 70)]
    start_lon: Annotated[float, between(-180, 180)]
    both_ways: bool
    off_line_chance: Share
    stop_chance: Share
    stop_s: Drawn[Moment]
    clock_offset_s: Drawn[Annotated[float, between(-86_400, 86_400)]]
    logs: Annotated[tuple[LogKind, ...], msgspec.Meta(min_length=1)]
    fix_error_m: Annotated[float, between(0, 1000)]
    lost_fix_chance: Share
    lost_fix_s: Drawn[Moment]
    axle_m_per_pulse: Annotated[float, between(0, 100)]
    circuit_faults: tuple[FaultName, ...]
    power_lines: Count
    bad_locomotives: Count
    power_line: PowerLine
    impulses: Impulses

    def __post_init__(self) -> None:
        if "none" in self.circuit_faults:
            raise ValueError("`circuit_faults` names faults only; [] plants none")
        if len(self.circuit_faults) + self.power_lines > self.circuits:
            raise ValueError(
                "each of `circuit_faults` and `power_lines` needs a circuit of its own"
            )
        if self.bad_locomotives > self.locomotives:
            raise ValueError("`bad_locomotives` is more than `locomotives`")
