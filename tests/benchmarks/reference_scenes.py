"""Measures the reference on the scenes of a working railway.

Run it from the folder `tests`, as `python -m benchmarks.reference_scenes [FIRST_SEED]`.
"""

import sys
from collections import Counter

from support.analysis import reference
from support.scenes import SIMULATED_SCENES, measure, simulated_scene

TRIPS, SECONDS, FIRST_SEED = 4, 1800, 7011
HEADER = (
    "| Scene | Errors | Precision | Recall | Wrong code | Uncertain | Faults named | False rows |\n"
    + "|---" * 8
    + "|"
)


def row(name, totals):
    seconds, agreed = totals["seconds"], totals["agreed"]
    named = f"{totals['named']} of {totals['faulty']}" if totals["faulty"] else ""
    return (
        f"| `{name}` | {totals['true']} | {agreed / max(totals['found'], 1):.2f}"
        f" | {agreed / max(totals['true'], 1):.2f} | {100 * totals['wrong_s'] / seconds:.2f} %"
        f" | {100 * totals['uncertain_s'] / seconds:.1f} % | {named} | {totals['false_rows']} |"
    )


def main(first_seed=FIRST_SEED):
    print(HEADER)
    for name in SIMULATED_SCENES:
        totals = Counter()
        for seed in range(first_seed, first_seed + TRIPS):
            scene = simulated_scene(name, SECONDS, seed)
            totals.update(measure(scene, reference(scene.samples)))
        print(row(name, totals), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
