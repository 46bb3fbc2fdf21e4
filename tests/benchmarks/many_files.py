"""Times 2,000 one-minute files against the same simulated audio in four long files.

Run it as `python tests/benchmarks/many_files.py`. Hard links keep its files under 1 GB.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile

MINUTES, DISTINCT_MINUTES, LONG_FILES, RATE_HZ = 2000, 50, 4, 10_000
# The cases take turns, and the best of each counts.
TURNS = 3


def cabsig(*args):
    """Wall and processor seconds, those of every process of the graph included."""
    before = os.times()
    subprocess.run(["cabsig", *map(str, args)], check=True, capture_output=True)
    spent = np.subtract(os.times(), before)
    return spent[4], spent[2] + spent[3]


def fill(folder, distinct, count):
    folder.mkdir()
    for number in range(count):
        if number < len(distinct):
            soundfile.write(folder / f"{number}.wav", distinct[number], RATE_HZ)
        else:
            (folder / f"{number}.wav").hardlink_to(folder / f"{number % len(distinct)}.wav")


def main(root):
    trip = root / "trip.wav"
    cabsig("simulate", "field", "-o", trip, "--seconds", 60 * DISTINCT_MINUTES, "--rate", RATE_HZ)
    cabsig("analyse", trip, "-o", root / "warm-up")
    samples, _ = soundfile.read(trip, dtype="int16")
    fill(root / "long", [np.tile(samples, MINUTES // LONG_FILES // DISTINCT_MINUTES)], LONG_FILES)
    fill(root / "short", np.split(samples, DISTINCT_MINUTES), MINUTES)
    cases = {"long": "long", "short": "short", "short again, nothing to do": "short"}
    times_s = {case: [] for case in cases}
    for turn in range(TURNS):
        for case, name in cases.items():
            times_s[case].append(cabsig("analyse", root / name, "-o", root / f"{name}-{turn}"))
    for case, taken_s in times_s.items():
        wall_s, processor_s = np.min(taken_s, axis=0)
        print(f"{case}: {wall_s:.1f} s, processor {processor_s:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
