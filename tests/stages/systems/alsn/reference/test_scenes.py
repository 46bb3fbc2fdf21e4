"""The scenes of a working railway. These seeds guard against regression; they prove no figure."""

import numpy as np
import pytest

from support.analysis import keyed, reference, seconds_by_code
from support.scenes import (
    RECORDED_SCENES,
    SIMULATED_SCENES,
    measure,
    recorded_scene,
    simulated_scene,
)
from support.shared_files import shared_file


def assert_holds(name, totals):
    is_hard = name in ("neighbour", "converter")
    assert totals["agreed"] >= (0.85 if is_hard else 0.9) * max(totals["found"], totals["true"]) > 0
    assert totals["wrong_s"] <= 0.005 * totals["seconds"]
    assert totals["uncertain_s"] <= (0.03 if is_hard else 0.02) * totals["seconds"]
    assert totals["named"] >= int(0.95 * totals["faulty"])
    assert totals["false_rows"] <= totals["seconds"] / 3600
    assert 0.8 < totals["level"] < 1.25


@pytest.mark.parametrize("name", RECORDED_SCENES)
def test_a_scene_from_another_generator(name):
    scene = recorded_scene(shared_file(f"recordings/railway/{name}.flac"), *RECORDED_SCENES[name])
    assert_holds(name, measure(scene, reference(scene.samples)))


# Those two have a relay that chatters faster than the reference can follow.
@pytest.mark.parametrize("name", sorted({*SIMULATED_SCENES} - {"faulty-transmitters", "railway"}))
def test_a_scene_of_our_simulator(name):
    scene = simulated_scene(name, 3600, seed=1)
    assert_holds(name, measure(scene, reference(scene.samples)))


@pytest.mark.parametrize("fault", ["extra-pulse", "late-pulse", "truncated-pulse"])
def test_other_faults_of_a_transmitter(fault):
    scene = simulated_scene("open-line", 1800, seed=1, block={"fault": fault, "fault_every": 3})
    assert_holds(fault, measure(scene, reference(scene.samples)))


@pytest.mark.parametrize("seed", [7001, 7004])
def test_a_leak_stays_foreign_early_in_a_trip_and_under_interference(seed):
    scene = simulated_scene("neighbour", 1800, seed)
    assert_holds("neighbour", measure(scene, reference(scene.samples)))


def test_random_keying_is_hardly_ever_a_code():
    lengths_s = np.random.default_rng(1).uniform(0.1, [0.6, 1], (300, 2))
    seconds = seconds_by_code(reference(keyed(tuple(lengths_s.ravel()), 200)[0]))
    assert seconds["uncertain"] + seconds["none"] > 0.97 * 200
