"""Moves each tuned constant of the reference by 20 % either way, and lists those that matter.

Run it from the folder `tests`, as `python -m benchmarks.reference_constants`.
"""

from collections import Counter

from cabsig.stages.systems.alsn.reference.constants import Constants
from support.analysis import reference
from support.scenes import SIMULATED_SCENES, measure, simulated_scene

SECONDS, FIRST_SEED = 1800, 7201
# A constant matters if it moves any of these by more.
MATTERS = {"precision": 0.005, "recall": 0.005, "wrong": 0.001, "uncertain": 0.002, "rows": 3}


def figures(scenes, constants):
    totals = Counter()
    for scene in scenes:
        totals.update(measure(scene, reference(scene.samples, constants=constants)))
    return {
        "precision": totals["agreed"] / totals["found"],
        "recall": totals["agreed"] / totals["true"],
        "wrong": totals["wrong_s"] / totals["seconds"],
        "uncertain": totals["uncertain_s"] / totals["seconds"],
        "rows": totals["false_rows"] + totals["faulty"] - totals["named"],
    }


def main():
    scenes = [simulated_scene(n, SECONDS, FIRST_SEED + k) for k, n in enumerate(SIMULATED_SCENES)]
    built_in = Constants()
    usual = figures(scenes, built_in)
    print("as built:", ", ".join(f"{key} {value:.4g}" for key, value in usual.items()))
    for name, value in built_in._asdict().items():
        for factor in (0.8, 1.2):
            moved = figures(scenes, built_in._replace(**{name: factor * value}))
            changes = {key: moved[key] - usual[key] for key in MATTERS}
            if told := [f"{k} {c:+.2g}" for k, c in changes.items() if abs(c) > MATTERS[k]]:
                print(f"{name} × {factor}:", ", ".join(told), flush=True)
    print(f"{len(built_in)} constants were moved.")


if __name__ == "__main__":
    main()
