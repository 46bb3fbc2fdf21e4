"""How often `kp`'s errors get the one cause that the simulator added, joints aside.

Run it from the folder `tests`, as `python -m benchmarks.causes`.
"""

import numpy as np

from support.compared import compared, simulated

ADDED = {"impulses": "impulse"} | {
    name: name for name in ("magnetised-rail", "weak-signal", "noise", "power-line")
}


def away_from(errors, joints_s):
    after_s = errors["time_s"].to_numpy()[:, None] - np.array(joints_s)
    return errors.filter(~((after_s > -1) & (after_s < 3)).any(axis=1))


if __name__ == "__main__":
    for scenario, cause in ADDED.items():
        for carrier_hz in (25, 50, 75):
            trip = simulated(scenario, 1800, seed=11, block={"carrier_hz": carrier_hz})
            errors = compared(trip.samples())["errors"]
            causes = away_from(errors, [block.start_s for block in trip.blocks()])["cause"]
            print(f"{scenario:16}{carrier_hz} Hz  {(causes == cause).sum()} of {len(causes)}")
