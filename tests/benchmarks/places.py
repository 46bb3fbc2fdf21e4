"""Measures places, currents and repeats on simulated archives, and what they cost on a large one.

Run it from the folder `tests`, as `python -m benchmarks.places [accuracy|scale]`.
"""

import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
from playwright.sync_api import sync_playwright

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator.archive import Archive
from cabsig.sinks.generated.simulated_archive import write_archive
from cabsig.tools import analyse
from support.command import cabsig

SEEDS, UNITS_PER_AMPERE = range(7501, 7507), 0.005
LARGE = {"trips": 2000, "circuits": 500, "circuits_per_trip": 3, "locomotives": 40}


def simulated(folder, scenario, seed, **archive):
    write_archive(Archive(load_scenario(scenario, {"archive": archive}), seed, 500), folder)
    return {"line": folder / "line.csv", "trips": folder / "trips.csv"}


def measure(folder, scenario, seed):
    files = simulated(folder, scenario, seed)
    found, totals = analyse(folder / "trips", units_per_ampere=UNITS_PER_AMPERE, **files), Counter()
    positions, passes, faults = (
        pl.read_csv(folder / f"{name}.truth.csv") for name in ("positions", "circuits", "faults")
    )
    for (name,), errors in found.errors.group_by("recording"):
        true_km = np.interp(errors["time_s"], *positions.filter(recording=name)["time_s", "km"])
        is_near = np.abs(errors["km"].to_numpy() - true_km) <= 0.03
        totals.update({"errors": len(errors), "errors within 30 m": int(is_near.sum())})
    weak = [circuit for fault, circuit in faults["fault", "circuit"].rows() if fault == "low-level"]
    rows = passes.join(found.circuits, on=["recording", "circuit"], how="left", suffix="_found")
    totals.update({"passes": len(passes), "rows of circuits": len(found.circuits)})
    for circuit, true_a, entry_a, flags in rows[
        "circuit", "entry_a", "entry_a_found", "flags"
    ].rows():
        kind = "weak" if circuit in weak else "sound"
        totals["entries within 10 %"] += abs((entry_a or 0) / true_a - 1) <= 0.1
        totals.update({f"{kind} passes": 1, f"{kind} passes flagged": bool(flags)})
    totals.update(planted=len(faults), repeats=len(found.repeats))
    for fault, km, circuit, locomotive in faults.rows():
        totals["planted and found"] += any(
            row["finding"] == fault
            and row["locomotive"] == locomotive
            and (fault != "low-level" or row["circuit"] == circuit)
            and (fault != "power-line" or abs(row["km"] - km) <= 0.25)
            for row in found.repeats.rows(named=True)
        )
    return totals


def accuracy(root):
    for scenario in ("archive", "sound-archive"):
        totals = Counter()
        for seed in SEEDS:
            totals.update(measure(root / f"{scenario}-{seed}", scenario, seed))
        print(scenario, dict(totals), flush=True)


def scale(root):
    """The run without places has neither the logs nor the line."""
    files = simulated(root / "large", "archive", SEEDS[0], **LARGE)
    (bare := root / "bare").mkdir()
    for recording in (root / "large/trips").glob("*.flac"):
        (bare / recording.name).hardlink_to(recording)
    places = "--line", files["line"], "--trips", files["trips"], "--units-per-ampere", 0.005
    runs = {"without places": (bare,), "with places": (root / "large/trips", *places)}
    for name, arguments in (*runs.items(), *runs.items()):
        shutil.rmtree(root / "out", ignore_errors=True)
        began_s = time.perf_counter()
        cabsig("analyse", *arguments, "-o", root / "out", check=True)
        print(f"{name}: {time.perf_counter() - began_s:.1f} s", flush=True)
    report = root / "out/report.html"
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        began_s = time.perf_counter()
        page.goto(report.as_uri())
        page.screenshot()
        opened_s = time.perf_counter() - began_s
    print(f"the report of {report.stat().st_size / 1e6:.1f} MB opens in {opened_s:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ("accuracy", "scale"):
            {"accuracy": accuracy, "scale": scale}[part](Path(scratch))
