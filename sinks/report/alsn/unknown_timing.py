"""The timing of transmitters that fit no known one, as TOML that `--config` accepts."""

import msgspec
import polars as pl

from cabsig.configs.systems.alsn import CODES, Transmitter
from cabsig.configs.toml_files import FORMAT_VERSION
from cabsig.stages.systems.alsn.tables import TIMING_COLUMNS

# A shorter section has too few cycles to be sure of.
_SHORTEST_S = 8.0
# Timings this close are one transmitter's. Narrower than what it takes to be recognised.
_SAME_CYCLE, _SAME_LENGTH_S = 0.04, 0.08

_Timings = dict[str, list[float]]


def timing_toml(sections: pl.DataFrame) -> str:
    """From the `sections` table. Empty if every transmitter is known."""
    duration_s = pl.col("end_s") - pl.col("start_s")
    unknown = sections.filter(pl.col("transmitter") == "unknown", duration_s >= _SHORTEST_S)
    found: list[tuple[float, _Timings]] = []
    # The longest section gives the best measurement, so it stands for those like it.
    longest_first = unknown.sort(duration_s, descending=True, maintain_order=True)
    for code, cycle_s, *lengths_s in longest_first.select(
        "code", "cycle_s", *TIMING_COLUMNS
    ).rows():
        timing_s = [round(length_s, 3) for length_s in lengths_s[: 2 * CODES.index(code)]]
        if _is_valid(code, timing_s):
            _place(found, code, cycle_s, timing_s)
    lines = []
    for name, (_, timings) in zip(_names(found), found, strict=True):
        lines += ["", f"[transmitters.{name}]"]
        lines += [f"{code} = {timings[code]}" for code in reversed(CODES) if code in timings]
    return "\n".join([f"format_version = {FORMAT_VERSION}", *lines, ""]) if found else ""


def _is_valid(code: str, timing_s: list[float]) -> bool:
    try:
        msgspec.convert({code: timing_s}, Transmitter)
    except msgspec.ValidationError:
        return False
    return True


def _place(
    found: list[tuple[float, _Timings]], code: str, cycle_s: float, timing_s: list[float]
) -> None:
    """Codes with one cycle are taken to come from one transmitter."""
    alike = [timings for its_s, timings in found if abs(cycle_s / its_s - 1) <= _SAME_CYCLE]
    for timings in alike:
        known_s = timings.setdefault(code, timing_s)
        if max(abs(a - b) for a, b in zip(known_s, timing_s, strict=True)) <= _SAME_LENGTH_S:
            return
    found.append((cycle_s, {code: timing_s}))


def _names(found: list[tuple[float, _Timings]]) -> list[str]:
    """By the cycle, so that the tables printed by different runs can share a file."""
    names = [f"cycle-{round(1000 * cycle_s)}ms" for cycle_s, _ in found]
    return [f"{name}-{k + 1}" if name in names[:k] else name for k, name in enumerate(names)]
