"""Regression tests: these trips were scored during tuning, so they are no measure of the gain."""

import numpy as np
import polars as pl
import pytest
import soundfile

from cabsig.configs.receivers import load_receivers
from cabsig.tools import analyse
from cabsig.tools.experiments import adaptive
from cabsig.tools.experiments.common.bench import errors_of
from cabsig.tools.experiments.common.peers import against_the_best
from support.analysis import working
from support.shared_files import shared_file


def test_the_best_peer_is_chosen_for_each_measure():
    counts = {"a": [[5, 5], [4, 4]], "b": [[9, 9], [1, 2]], "adaptive": [[1, 1], [0, 1]]}
    row = against_the_best({name: np.array(each) for name, each in counts.items()}, ["a", "b"])
    assert (row["best"], row["its_errors"], row["gain"].value) == ("a", 10, 5)
    assert (row["best_dangerous"], row["its_dangerous"], row["gain_dangerous"].value) == ("b", 3, 3)


def test_regression_in_the_quick_experiment():
    rows = {row["case"]: row for row in adaptive.run(quick=True).rows}
    scenes = [rows[case.name] for case in adaptive.RAILWAY]
    # In three minutes, one error either way is chance.
    assert [row for row in scenes if row["adaptive"] > row["kpigp"] + 1] == []
    assert sum(row["its_errors"] for row in scenes) > 3 * sum(row["adaptive"] for row in scenes)


def test_regression_on_open_line_from_another_generator():
    folder = shared_file("recordings/simulated")
    errors = analyse(folder, truth=True, receivers=["kpigp", "adaptive"], in_process=True).errors
    errors = errors.filter(pl.col("recording").str.starts_with("field"))
    dangerous = errors.filter(pl.col("kind").is_in(["false", "split"]))
    for table, gain in (errors, 3.8), (dangerous, 5):
        best, ours = (len(table.filter(receiver=name)) for name in ("kpigp", "adaptive"))
        assert best >= gain * max(ours, 1)


@pytest.mark.parametrize(
    ("scene", "carrier_hz", "level"),
    [
        ("short-first-gap", 50, 0.0198),
        ("neighbour", 50, 0.0197),
        ("converter", 50, 0.0194),
        ("long-tails", 25, 0.0194),
    ],
)
def test_regression_on_railway_scenes_from_another_generator(scene, carrier_hz, level):
    path = shared_file(f"recordings/railway/{scene}.flac")
    sent_s = np.loadtxt(path.with_suffix(".truth.csv"), delimiter=",", skiprows=1)
    samples, sent = working(*soundfile.read(path)) / level, np.rint(sent_s * 1e6).astype(np.int64)
    errors = errors_of(load_receivers(["kpigp", "adaptive"]), samples, sent, carrier_hz)
    assert len(errors["adaptive"]) <= len(errors["kpigp"])
