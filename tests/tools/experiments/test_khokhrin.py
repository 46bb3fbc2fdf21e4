"""Each of Khokhrin's experiments, at a small size, against a formula or the paper's finding."""

import math

import numpy as np
import pytest

from cabsig.configs.receivers import load_receiver
from cabsig.sinks.experiment.plot import save_plot
from cabsig.stages.systems.alsn.judge import classify
from cabsig.tools.experiments import bank, carrier_offset, impulses, noise, power_line, suppressor
from cabsig.tools.experiments.common import bench
from support.analysis import hear, keyed, simulate


def found(result):
    return {finding.quantity: finding.ours for finding in result.findings}


def test_the_suppressor_cuts_a_triangle_as_geometry_says():
    rows = suppressor.run(quick=True).rows
    assert {row["part"] for row in rows} == {"limiter", "blanker"}
    for row in rows:
        ratio = row["ratio"]
        if row["part"] == "limiter":
            area_left, energy_left = 1 - (1 - ratio) ** 2, ratio**2 * (3 - 2 * ratio)
        else:
            area_left, energy_left = ratio**2, ratio**3
        assert row["area_gain"] == pytest.approx(1 / area_left, rel=1e-3)
        assert row["published_gain"] == pytest.approx(1 / area_left)
        if ratio >= 0.2:  # Below that, only a sample or two of each slope is left.
            assert row["energy_gain"] == pytest.approx(1 / energy_left, rel=0.02)


def test_the_detectors_gain_is_a_sinc_and_reception_holds_9_hz_off():
    ours = found(carrier_offset.run(quick=True))
    for times in (1, 2):
        change = ours[f"detector: change of gain within {times} x the tolerance, %"]
        assert change == pytest.approx(100 * (1 - np.sinc(times * 0.04)), rel=0.02)
    # 12 Hz off, the filter and the detector leave under half of the code.
    assert 9 <= ours["every quadrature receiver holds on 50 Hz, Hz"] < 12


def test_under_impulses_kpigp_makes_a_tenth_of_the_errors_and_safer_ones(tmp_path):
    result = impulses.run(quick=True)
    errors = {
        name: sum(row["errors"] for row in result.rows if row["receiver"] == name)
        for name in ("advu", "kpigp")
    }
    assert errors["advu"] >= 10 * errors["kpigp"] > 0
    ours = found(result)
    assert ours["dangerous errors of kpigp, %"].high < ours["dangerous errors of advu, %"].low
    save_plot(result, tmp_path / "plot.png")  # With zeros and unbounded gains on log axes.
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_in_noise_kpigp_is_no_worse():
    ours = found(noise.run(quick=True))
    assert ours["gain of kpigp over advu: green"].low > 1
    assert ours["gain of kpigp over advu: red-yellow"].low > 1
    assert ours["steps of 22 where kpigp is significantly worse"] == 0


def test_the_noise_ratio_is_that_at_the_decision_device():
    samples, _ = bench.send(300, 1, noise.at_ratio(10), code="none")
    envelope = bench.through(load_receiver("kp").stages[:-1], samples)
    assert 1 / np.mean(envelope**2) == pytest.approx(10, rel=0.05)


def test_the_dead_zone_lets_a_train_pass_a_power_line_more_slowly():
    result = power_line.run_grid(power_line.Grid([75], np.array([10.0, 45.0]), 20))
    lowest = {row["receiver"]: row["lowest_m_s"].value for row in result.rows}
    assert lowest["kpgp"] == lowest["kpigp"] == 10
    assert lowest["kp"] == lowest["kpip"] == 45


@pytest.mark.parametrize(
    ("failed", "expected"),
    [
        ([0, 0, 0], (5, 5, 5)),
        ([0, 20, 0], (15, 15, 15)),  # A slow pass does not count while a faster one fails.
        ([20, 9, 0], (10, 10, 15)),
        ([20, 20, 11], (math.inf, 15, math.inf)),
    ],
)
def test_the_lowest_speed_is_that_from_which_on_most_crossings_pass(failed, expected):
    grid = power_line.Grid([90], np.array([5.0, 10.0, 15.0]), 20)
    assert power_line.lowest_speed(grid, np.array(failed)) == expected


@pytest.mark.parametrize(("phase_deg", "is_heard"), [(0, True), (45, True), (100, False)])
def test_the_dead_zone_saves_a_code_under_strong_hum_only_near_its_phase(phase_deg, is_heard):
    samples, sent = keyed()
    hum = 2 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / 500 + np.radians(phase_deg))
    heard = hear(samples + hum.astype(np.float32), receivers=("kp", "kpgp"))
    assert len(classify(sent, heard["kp"])) > len(sent) / 2
    assert (len(classify(sent, heard["kpgp"])) < len(sent) / 10) == is_heard


def test_the_bank_counts_what_the_judge_counts_on_the_same_trip():
    rows = {row["receiver"]: row for row in bank.run_trips(1, 900).rows}
    samples, sent, _ = simulate("field", 900, seed=0, level=1)
    for name, heard in hear(samples).items():
        kinds = np.bincount(classify(sent, heard)[:, 1], minlength=4)
        ours = [rows[name][kind] for kind in ("merged", "false", "split", "missing")]
        assert ours == pytest.approx(kinds, abs=2), name  # The two differ in their resampling.
        assert rows[name]["total"] == sum(ours) > 10
    assert rows["published: factory VU-1M"]["total"] == 426
    assert rows["published: kpigp"]["total"] == 110
