import polars as pl

from cabsig.tools import analyse
from cabsig.tools.experiments import adaptive
from support.shared_files import shared_file


def test_adaptive_is_no_worse_than_kpigp_in_any_scenario_and_far_better_in_all():
    rows = adaptive.run(quick=True).rows
    for row in rows:
        assert row["adaptive"] <= row["kpigp"], row
    for kind, gain in ("", 3), ("_dangerous", 5):
        best, ours = (sum(row[name + kind] for row in rows) for name in ("kpigp", "adaptive"))
        assert best > gain * ours


def test_the_gain_on_trips_from_another_generator():
    folder = shared_file("recordings/simulated")
    errors = analyse(folder, truth=True, receivers=["kpigp", "adaptive"]).errors
    errors = errors.filter(pl.col("recording").str.starts_with("field"))
    dangerous = errors.filter(pl.col("kind").is_in(["false", "split"]))
    for table, gain in (errors, 3.8), (dangerous, 5):
        best, ours = (len(table.filter(receiver=name)) for name in ("kpigp", "adaptive"))
        assert best >= gain * max(ours, 1)
