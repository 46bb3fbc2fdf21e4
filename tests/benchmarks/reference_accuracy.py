"""Compares errors counted against the reference with those counted against a simulated truth.

Run it from the folder `tests`, as `python -m benchmarks.reference_accuracy`.
"""

from cabsig.stages.systems.alsn.judge import classify
from support.analysis import hear, judged, matched, reference, seconds_by_code, simulate

HOURS, SEED = 2, 101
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


def main():
    print("| Trip | Errors | Precision | Recall | Uncertain | Own errors |\n" + "|---" * 6 + "|")
    for name, (carrier_hz, block, tables) in TRIPS.items():
        block = block | {"carrier_hz": carrier_hz}
        samples, true_pulses, _ = simulate(
            "field", 3600 * HOURS, SEED, level=1, block=block, **tables
        )
        sent, agreed, found_count, true_count = reference(samples), 0, 0, 0
        for heard in hear(samples, carrier_hz).values():
            found, true = (judged(classify(p, heard), sent) for p in (sent.pulses, true_pulses))
            agreed += matched(found, true, 150_000)
            found_count, true_count = found_count + len(found), true_count + len(true)
        uncertain = seconds_by_code(sent)["uncertain"] / 3600 / HOURS
        own = len(judged(classify(true_pulses, sent.pulses), sent))
        print(
            f"| {name} | {true_count} | {agreed / found_count:.3f} | {agreed / true_count:.3f}"
            f" | {100 * uncertain:.1f} % | {own} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
