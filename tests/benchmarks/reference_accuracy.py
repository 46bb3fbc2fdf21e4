"""Compares errors counted against the reference with those counted against a simulated truth.

Run it from the folder `tests`, as `python -m benchmarks.reference_accuracy [SEED]`.
"""

import sys

from support.analysis import PUBLISHED, reference
from support.scenes import measure, simulated_scene

HOURS, SEED = 2, 7101
OFTEN = {"per_hour": 120}
HEAVY = {"impulses": OFTEN, "power_line": OFTEN, "magnetised_rail": OFTEN}
OFF_TABLE = {"off_table_s": 0.05, "motor_speed": [0.97, 1.03]}
TRIPS = {
    "25 Hz": (25, {}, {}),
    "50 Hz": (50, {}, {}),
    "75 Hz, timings off the table": (75, OFF_TABLE, {}),
    "50 Hz, up to 1 Hz off": (50, {"carrier_offset_hz": [-1, 1]}, {}),
    "Blocks of 10 to 20 s": (50, {"seconds": [10, 20]}, {}),
    "Heavy interference": (50, {}, HEAVY),
    "Heavy interference, no code": (50, {"code": "none", "change_chance": 0}, HEAVY),
    **{f"SNR {db} dB": (50, {}, {"noise": {"snr_db": db}}) for db in (10, 4, 0, -4)},
}


def scene_of(name, seed):
    carrier_hz, block, tables = TRIPS[name]
    block = block | {"carrier_hz": carrier_hz}
    return simulated_scene("field", 3600 * HOURS, seed, PUBLISHED, block=block, **tables)


def row(name, totals):
    agreed = totals["agreed"]
    return (
        f"| {name} | {totals['true']} | {agreed / totals['found']:.3f}"
        f" | {agreed / totals['true judged']:.3f} | {agreed / totals['true']:.3f}"
        f" | {100 * totals['uncertain_s'] / totals['seconds']:.1f} % |"
    )


def main(seed=SEED):
    print("| Trip | Errors | Precision | Recall when judged | Recall | Uncertain |")
    print("|---" * 6 + "|")
    for name in TRIPS:
        scene = scene_of(name, seed)
        print(row(name, measure(scene, reference(scene.samples))), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
