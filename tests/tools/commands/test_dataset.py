import json

import numpy as np
import polars as pl
import pytest

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from cabsig.ingest.simulator.windows import windows
from support.command import cabsig, refusal
from support.simulated import flat_trip

SPLITS = ("train", "validation", "test")
QUICK = ("--trips", 3, "--seconds", 20, "--rate", 2000)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("данные") / "set"
    result = cabsig("dataset", "-o", folder, "--trips", 10, "--seconds", 150, "--carriers", "25,50")
    assert result.returncode == 0, result.stderr
    return folder


def test_numpy_and_polars_load_it_and_no_trip_is_in_two_splits(folder):
    manifest = json.loads((folder / "dataset.json").read_text())
    assert manifest["format_version"] == 1
    labels = {name: pl.read_csv(folder / f"{name}.csv") for name in SPLITS}
    for name, table in labels.items():
        samples = np.load(folder / f"{name}.npy", mmap_mode="r", allow_pickle=False)
        assert samples.shape == (len(table), 2000) == (manifest["windows"][name], 2000)
        assert set(table["carrier_hz"]) == {25, 50}
    assert [table["seed"].n_unique() for table in labels.values()] == [6, 2, 2]
    assert pl.concat(labels.values())["seed"].n_unique() == 10
    assert set(labels["train"]["code"]) == {"green", "yellow", "red-yellow", "none"}


def test_a_row_leads_back_to_its_place_in_its_trip(folder):
    row = pl.read_csv(folder / "test.csv").row(-1, named=True)
    scenario = load_scenario("training", {"block": {"carrier_hz": row["carrier_hz"]}})
    samples = Trip(scenario, 150, row["seed"], 500).samples()[round(row["start_s"] * 500) :]
    assert np.load(folder / "test.npy")[-1] == pytest.approx(samples[:2000] / scenario.level)


@pytest.mark.parametrize("hop", [1600, 70000])
def test_a_window_holds_the_code_of_its_label(hop):
    block = {"code": ["green", "yellow", "red-yellow", "none"], "transmitter": "kpt5"}
    trip = flat_trip(900, block | {"seconds": 9, "dead_s": 0.5, "change_chance": 0.5})
    keyed_s = {"green": 0.79, "yellow": 0.76, "red-yellow": 0.46, "none": 0}
    found = list(windows(trip, 3200, hop))
    assert {label.code for label, _ in found} == set(keyed_s)
    for label, samples in found:
        assert 2 * np.mean(samples**2) * 1.6 == pytest.approx(keyed_s[label.code], abs=0.012)


def test_a_window_names_the_interference_over_it():
    trip = flat_trip(8, fades={"at_s": 3, "seconds": 2}, impulses={"at_s": 4.5, "seconds": 1})
    causes = [label.causes for label, _ in windows(trip, 4000, 4000)]
    assert causes == ["none", "weak-signal", "impulse+weak-signal", "none"]


def test_only_our_own_unchanged_files_are_replaced(tmp_path):
    for seed in (1, 2):
        assert cabsig("dataset", "-o", tmp_path, *QUICK, "--seed", seed).returncode == 0
    (tmp_path / "train.csv").write_text("mine")
    assert "train.csv: is there already" in refusal("dataset", "-o", tmp_path, *QUICK)
    assert (tmp_path / "train.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (["--trips", 2], "--trips"),
        (["--window", 30], "--window"),
        (["--carriers", 5], "--carriers"),
    ],
)
def test_wrong_usage_gets_one_line(tmp_path, options, reason):
    assert reason in refusal("dataset", "-o", tmp_path, *QUICK, *options)
    assert not list(tmp_path.iterdir())
