"""Measures each pass, and checks it against the norms."""

from typing import NamedTuple

import numpy as np
import polars as pl

from cabsig.configs.systems.alsn import CODES, RED_YELLOW, UNCERTAIN, TrackLimits
from cabsig.sinks.places.positions import Positions
from cabsig.sinks.places.protocol.end_levels import Inwards, end_levels
from cabsig.sinks.places.time_axis import (
    Indices,
    Mask,
    Values,
    containing,
    overlaps,
    totals,
    values_of,
)

LOW_LEVEL, HIGH_LEVEL, NO_CODE = "low-level", "high-level", "no-code"
# The error of measuring a current. One within it of the norm is not flagged.
_CURRENT_ERROR = 0.05
# A pass has no code if this share of it is surely without one, and it is long enough to tell.
_SILENT_SHARE, _SHORTEST_SILENT_S = 0.8, 6.0
# A fault belongs to a pass that holds half of it, or this much.
_SHARED_S = 3.0
_SHORTEST_STRETCH_S = 1.0
_OF_SECTION = ("code", "transmitter", "carrier_hz", "cycle_s")


class Measured(NamedTuple):
    """The tables of what the track sent."""

    sections: pl.DataFrame
    levels: pl.DataFrame
    track_faults: pl.DataFrame


def circuits_frame(
    passes: pl.DataFrame, measured: Measured, positions: Positions, limits: TrackLimits
) -> pl.DataFrame:
    """`passes` has each one's span, circuit, `has_entry`, `has_exit` and `units_per_ampere`."""
    start_s, end_s = positions.axis.times(passes, "start_s", "end_s")
    entry, leaving = _levels(start_s, end_s, measured.levels, positions)
    sent, silent_s = _sent(start_s, end_s, measured.sections, positions)
    units, carriers_hz = values_of(passes, "units_per_ampere"), values_of(sent, "carrier_hz")
    least_a = np.full(len(units), np.nan)
    for carrier_hz in np.unique(carriers_hz[np.isfinite(carriers_hz + units)]):
        least_a[carriers_hz == carrier_hz] = limits.least_entry_current_a(carrier_hz)
    least_a[np.isnan(units)] = np.nan

    flags = _faults(start_s, end_s, measured.track_faults, positions)
    # In amperes the norms decide, and not the level of the other circuits.
    by_norm = {
        LOW_LEVEL: entry / units < least_a * (1 - _CURRENT_ERROR),
        HIGH_LEVEL: np.fmax(entry, leaving) / units
        > limits.greatest_current_a * (1 + _CURRENT_ERROR),
    }
    for flag, is_raised in by_norm.items():
        flags[flag] = np.where(np.isnan(units), flags.get(flag, False), is_raised)
    is_silent = silent_s >= np.maximum(_SILENT_SHARE * (end_s - start_s), _SHORTEST_SILENT_S)
    flags[NO_CODE] = is_silent & passes["circuit"].is_not_null().to_numpy()

    entry = np.where(passes["has_entry"].to_numpy(), entry, np.nan)
    leaving = np.where(passes["has_exit"].to_numpy(), leaving, np.nan)
    quarter_s = (end_s - start_s) / 4
    rise_km = positions.at(end_s - quarter_s, "km") - positions.at(start_s + quarter_s, "km")
    whole_km = positions.at(end_s, "km") - positions.at(start_s, "km")
    rise_km = np.where(np.isnan(whole_km), rise_km, whole_km)
    direction = np.select([rise_km > 0.01, rise_km < -0.01], [0, 1], 2)
    speeds = [positions.at(start_s + k * quarter_s, "speed_km_h") for k in (1, 2, 3)]
    speed_km_h = np.where(
        np.isnan(whole_km), sum(speeds) / 3, 3600 * np.abs(whole_km) / (end_s - start_s)
    )

    def numbers(values: Values, decimals: int) -> pl.Series:
        return pl.Series(values.round(decimals), nan_to_null=True)

    return passes.select(
        "recording",
        "circuit",
        pl.col("start_s", "end_s").round(3),
        entry_a=numbers(entry / units, 2),
        exit_a=numbers(leaving / units, 2),
        transmitter=sent["transmitter"],
        cycle_s=sent["cycle_s"],
        first_gap_s=sent["first_gap_s"],
        flags=_words(flags, passes.height),
        least_a=numbers(least_a, 2),
        entry_level=pl.Series(entry, nan_to_null=True).round_sig_figs(4),
        exit_level=pl.Series(leaving, nan_to_null=True).round_sig_figs(4),
        code=sent["code"],
        carrier_hz=sent["carrier_hz"],
        start_km="start_km",
        end_km="end_km",
        direction=pl.Series(["rising", "falling", None]).gather(direction),
        speed_km_h=numbers(speed_km_h, 1),
        locomotive="locomotive",
    )


def without_stubs(levels: pl.DataFrame) -> pl.DataFrame:
    """A very short stretch beside a joint may be the last of the circuit before."""
    is_long = pl.col("end_s") - pl.col("start_s") >= _SHORTEST_STRETCH_S
    return levels.filter(is_long | pl.col("joint_s").is_not_null())


def _levels(
    start_s: Values, end_s: Values, levels: pl.DataFrame, positions: Positions
) -> tuple[Values, Values]:
    """At the entry and at the exit."""
    levels = without_stubs(levels)
    from_s, to_s = positions.axis.times(levels, "start_s", "end_s")
    middle_s = (from_s + to_s) / 2
    first, end = middle_s.searchsorted(start_s), middle_s.searchsorted(end_s)
    stretches = middle_s, positions.at(middle_s, "km"), values_of(levels, "level")
    entry, leaving = (
        end_levels(
            Inwards(outer, end - first, step),
            *(time_s, positions.at(time_s, "km"), end_s - start_s),
            *(*stretches, values_of(levels, column)),
        )
        for outer, step, time_s, column in (
            (first, 1, start_s, "start_level"),
            (end - 1, -1, end_s, "end_level"),
        )
    )
    return entry, leaving


def _sent(
    start_s: Values, end_s: Values, sections: pl.DataFrame, positions: Positions
) -> tuple[pl.DataFrame, Values]:
    """The timing of each pass's longest section, and its time with surely no code."""
    from_s, to_s = positions.axis.times(sections, "start_s", "end_s")
    passed, section, length_s = overlaps(start_s, end_s, from_s, to_s)
    is_coded = sections["cycle_s"].is_not_null().to_numpy()[section]
    # Not the end of the last circuit's code, which a late joint leaves in this one.
    is_own = (length_s >= _SHARED_S) | (
        containing(start_s, end_s, (from_s + to_s) / 2)[section] == passed
    )
    # Red-yellow has no short gap.
    has_gap = (sections["code"] != CODES[RED_YELLOW]).to_numpy()[section]

    def longest(is_counted: Mask) -> Indices:
        """One past the last section where a pass has none."""
        order = np.flatnonzero(is_counted)[np.argsort(length_s[is_counted], kind="stable")]
        chosen = np.full(len(start_s), sections.height)
        chosen[passed[order]] = section[order]
        return chosen

    padded = pl.concat([sections, sections.clear(1)])
    sent = padded.select(_OF_SECTION)[longest(is_coded & is_own)].with_columns(
        first_gap_s=padded["gap1_s"].gather(longest(is_coded & is_own & has_gap))
    )
    is_silent = ~is_coded & (sections["code"] != CODES[UNCERTAIN]).to_numpy()[section]
    return sent, totals(passed, length_s * is_silent, len(start_s))


def _faults(
    start_s: Values, end_s: Values, faults: pl.DataFrame, positions: Positions
) -> dict[str, Mask]:
    """For each kind of track fault, which passes have one."""
    from_s, to_s = positions.axis.times(faults, "start_s", "end_s")
    passed, fault, length_s = overlaps(start_s, end_s, from_s, to_s)
    shorter_s = np.minimum((to_s - from_s)[fault], (end_s - start_s)[passed])
    is_own = length_s >= np.minimum(shorter_s / 2, _SHARED_S)
    flags = {}
    for kind in faults["kind"].unique():
        is_kind = (faults["kind"] == kind).to_numpy()[fault]
        flags[kind] = np.bincount(passed[is_own & is_kind], minlength=len(start_s)) > 0
    return flags


def _words(flags: dict[str, Mask], count: int) -> pl.Series:
    raised: list[str | None] = [None] * count
    for flag in sorted(flags):
        for index in np.flatnonzero(flags[flag]).tolist():
            raised[index] = f"{raised[index]} {flag}" if raised[index] else flag
    return pl.Series(raised, dtype=pl.String)
