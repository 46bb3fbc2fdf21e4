"""Gathers the findings, and keeps one for each fault."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from cabsig.sinks.places.positions import Positions
from cabsig.sinks.places.protocol.circuits import LOW_LEVEL, NO_CODE
from cabsig.sinks.places.repeats.by_circuit import circuit_findings
from cabsig.sinks.places.repeats.by_kilometre import Windows
from cabsig.sinks.places.repeats.by_locomotive import Exposure, locomotive_findings
from cabsig.sinks.places.repeats.chance import FALSE_ALARM
from cabsig.sinks.places.repeats.finding import Finding
from cabsig.sinks.places.repeats.slots import AT_JOINT, Slots, slots_of
from cabsig.sinks.places.time_axis import Indices, Mask, containing, values_of

REPEATS = {"by": pl.String, "km": pl.Float64, "circuit": pl.String, "locomotive": pl.String}
REPEATS |= {"finding": pl.String, "passes": pl.Int64, "affected_passes": pl.Int64}
REPEATS |= {"expected_passes": pl.Float64, "locomotives": pl.Int64}
REPEATS |= {"start_km": pl.Float64, "end_km": pl.Float64}
# These come from outside the track, and are worth a finding even at a joint or a faulty circuit.
_OUTSIDE = ("power-line", "magnetised-rail")
_INTERFERENCE = (*_OUTSIDE, "impulse", "noise")
# Findings this near each other are one.
_SAME_PLACE_KM = 0.15
# Locomotives are compared over stretches of this length, with errors this far apart as two.
_STRETCH_KM, _SAME_EVENT_SLOTS = 1.0, 3

_Ranked = list[tuple[float, Finding]]


class Observed(NamedTuple):
    """`recordings` are those of the axis. `events` has `recording`, `time_s` and `finding`."""

    recordings: pl.DataFrame
    positions: Positions
    line: pl.DataFrame
    circuits: pl.DataFrame
    levels: pl.DataFrame
    events: pl.DataFrame


def repeats_frame(observed: Observed) -> pl.DataFrame:
    """What to inspect first comes first."""
    names = observed.recordings["locomotive"].drop_nulls().unique().sort().to_list()
    numbers = {name: number for number, name in enumerate(names)}
    locomotives = np.array([numbers.get(name, -1) for name in observed.recordings["locomotive"]])
    places, on_locomotives = _of_flags(observed, locomotives)
    slots = slots_of(
        observed.recordings, locomotives, observed.positions, observed.circuits, observed.levels
    )
    hits = dict(_hits(observed, slots))
    places += _at_kilometres(slots, hits, places)
    on_locomotives += _on_locomotives(slots, hits, places)
    # A locomotive is inspected once, so its worst finding stands for the rest.
    worst = {found.locomotive: found for _, found in sorted(on_locomotives, key=lambda f: f[0])}
    findings = sorted(
        (*places, *worst.values()),
        key=lambda found: (found.expected_passes - found.affected_passes, found.km or 0),
    )
    line, km = observed.line, np.array([found.km for found in findings], np.float64)
    circuits = containing(values_of(line, "start_km"), values_of(line, "end_km"), km).tolist()
    rows = [
        found._asdict()
        | {
            "circuit": line["circuit"][circuit] if circuit >= 0 else None,
            "locomotive": None if found.locomotive is None else names[found.locomotive],
        }
        for found, circuit in zip(findings, circuits, strict=True)
    ]
    return pl.DataFrame(rows, REPEATS).with_columns(
        pl.col("km", "start_km", "end_km").round(3), pl.col("expected_passes").round(1)
    )


def _of_flags(observed: Observed, locomotives: Indices) -> tuple[list[Finding], _Ranked]:
    """Of circuits, and of locomotives."""
    circuits = observed.circuits
    recording = observed.positions.axis.indices(circuits)
    start_km, end_km = (values_of(observed.line, end) for end in ("start_km", "end_km"))
    place = containing(start_km, start_km, values_of(circuits, "start_km"))
    passes = Exposure(recording, locomotives[recording], place, np.ones(len(place)))
    raised = circuits["flags"].str.split(" ")
    flags = sorted(
        {flag for text in circuits["flags"].drop_nulls().unique() for flag in text.split()}
    )
    places, on_locomotives = list[Finding](), _Ranked()
    for flag in flags:
        is_flagged = raised.list.contains(flag).fill_null(False).to_numpy()
        least_chance = FALSE_ALARM / max(locomotives.max() + 1, 1) / len(flags)
        ranked = locomotive_findings(passes, is_flagged * 1.0, flag, least_chance)
        bad = [found.locomotive for _, found in ranked if found.locomotive is not None]
        least_chance = FALSE_ALARM / len(np.unique(place)) / len(flags)
        for circuit, found in circuit_findings(passes, is_flagged, bad, flag, least_chance).items():
            ends_km = float(start_km[circuit]), float(end_km[circuit])
            places.append(
                found._replace(km=sum(ends_km) / 2, start_km=ends_km[0], end_km=ends_km[1])
            )
        on_locomotives += ranked
    return places, on_locomotives


def _hits(observed: Observed, slots: Slots) -> Iterator[tuple[str, Mask]]:
    """By cause, the slots that it hit, but for what is ordinary at every joint."""
    events = observed.events
    recording, time_s = observed.positions.axis.indices(events), values_of(events, "time_s")
    for cause in events["finding"].drop_nulls().unique().sort():
        is_own = (events["finding"] == cause).fill_null(False).to_numpy()
        is_hit = slots.hit_by(recording[is_own], time_s[is_own])
        if cause in ("weak-signal", "unknown"):
            is_hit &= slots.grade != AT_JOINT
        if cause != "joint" and is_hit.any():
            yield cause, is_hit


def _at_kilometres(slots: Slots, hits: dict[str, Mask], circuits: list[Finding]) -> list[Finding]:
    if not hits or np.isnan(slots.km).all():
        return []
    windows = Windows(slots)
    least_chance = FALSE_ALARM / windows.count / len(hits)
    found = [each for cause in hits for each in windows.findings(hits[cause], cause, least_chance)]
    kept: list[Finding] = []
    # One source is often filed under two causes, and a weak code lets any interference through.
    for each in sorted(
        found, key=lambda f: (-f.affected_passes / f.passes, f.finding not in _OUTSIDE)
    ):
        explaining = [
            circuit
            for circuit in circuits
            if each.finding not in _INTERFERENCE
            or (circuit.finding in (LOW_LEVEL, NO_CODE) and each.finding not in _OUTSIDE)
        ]
        if not any(_is_near(each.km, other) for other in (*kept, *explaining)):
            kept.append(each)
    return kept


def _is_near(km: float | None, place: Finding) -> bool:
    assert km is not None and place.start_km is not None and place.end_km is not None
    return place.start_km - _SAME_PLACE_KM <= km <= place.end_km + _SAME_PLACE_KM


def _on_locomotives(slots: Slots, hits: dict[str, Mask], places: list[Finding]) -> _Ranked:
    """Away from the places that were found."""
    locomotives = slots.locomotive.max(initial=-1) + 1
    if locomotives < 2 or not hits:
        return []
    ends_km = np.array([(found.start_km, found.end_km) for found in places]).reshape(-1, 2)
    opened = np.sort(ends_km[:, 0] - _SAME_PLACE_KM).searchsorted(slots.km)
    is_clear = opened == np.sort(ends_km[:, 1] + _SAME_PLACE_KM).searchsorted(slots.km)
    stretch = np.floor(slots.km / _STRETCH_KM)
    place = np.nan_to_num(stretch - np.fmin.reduce(stretch), nan=-1).astype(np.int64)
    firsts = np.flatnonzero(np.diff(place, prepend=-2) | np.diff(slots.recording, prepend=-1))
    sizes = np.add.reduceat(is_clear * 1.0, firsts)
    seen = Exposure(slots.recording[firsts], slots.locomotive[firsts], place[firsts], sizes)
    ranked = _Ranked()
    for cause, is_hit in hits.items():
        hit = np.flatnonzero(is_hit & is_clear)
        events = hit[np.diff(hit // _SAME_EVENT_SLOTS, prepend=-1) > 0]
        counts = np.bincount(firsts.searchsorted(events, "right") - 1, minlength=len(firsts))
        least_chance = FALSE_ALARM / locomotives / len(hits)
        ranked += locomotive_findings(seen, counts.astype(np.float64), cause, least_chance)
    return ranked
