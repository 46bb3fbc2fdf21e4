"""Sets `margin` against the same trips simulated with that much more interference.

Run it from the folder `tests`, as `python -m benchmarks.margin_accuracy [FIRST_SEED]`.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.sinks.generated.simulated_trip import write_trip
from cabsig.tools import analyse, margin

SECONDS, FIRST_SEED, LEVEL = 3600, 7301, 0.002
STEPS_DB, RECEIVERS = (6, 12), ("kp", "kpigp")
TRIPS = {
    "`field`, 50 Hz": ("field", 50),
    "`field`, 25 Hz": ("field", 25),
    "`open-line`, 75 Hz": ("open-line", 75),
    "`railway`": ("railway", 50),
}


def totals(folder, scenario, carrier_hz, seed):
    """By receiver and step: the errors that `margin` finds, and the true ones."""
    found, true, given = Counter(), Counter(), {"receivers": RECEIVERS, "level": LEVEL}
    for db in (0, *STEPS_DB):
        tables = {"level": LEVEL, "interference_db": db, "block": {"carrier_hz": carrier_hz}}
        path = folder / f"{scenario}-{carrier_hz}-{db}.wav"
        write_trip(Trip(load_scenario(scenario, tables), SECONDS, seed, 1000), path)
        if db:
            summary = analyse(path, truth=True, carrier=carrier_hz, **given).summary
            true.update({(name, db): total for name, total in summary["receiver", "total"].rows()})
        else:
            rows = margin(path, steps=STEPS_DB, **given).margin
            found.update({r[:2]: r[2] for r in rows["receiver", "interference_db", "total"].rows()})
    return found, true


def main(first_seed=FIRST_SEED):
    cells = [(name, db) for name in RECEIVERS for db in STEPS_DB]
    print("| Trip | " + " | ".join(f"`{name}`, {db} dB" for name, db in cells) + " |")
    print("|---" * (len(cells) + 1) + "|")
    with tempfile.TemporaryDirectory() as folder:
        for seed, (title, trip) in enumerate(TRIPS.items(), first_seed):
            found, true = totals(Path(folder), *trip, seed)
            shares = (f"{100 * (found[c] / true[c] - 1):+.0f} % of {true[c]}" for c in cells)
            print(f"| {title} | " + " | ".join(shares) + " |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
