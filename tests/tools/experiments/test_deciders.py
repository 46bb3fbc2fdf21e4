import numpy as np
import pytest
import soundfile

from cabsig.configs.systems.alsn import NONE, RED_YELLOW, YELLOW
from cabsig.tools.experiments import ranking, safety, whole_code
from cabsig.tools.experiments.common.all_receivers import NAMES
from support.analysis import keyed, working
from support.shared_files import shared_file

OURS = ("bayes", "learned", "adaptive")


def test_the_energy_term_tells_apart_what_plain_correlation_cannot():
    result = whole_code.run(quick=True)
    margins = {finding.quantity: finding.ours for finding in result.findings}
    # By hand: kpt7's green lies within its yellow, which is 0.12 s longer than its 0.83 s.
    assert margins["margin, plain: kpt7 green over yellow"] == 0
    assert margins["margin, with energy: kpt7 green over yellow"] == pytest.approx(0.06 / 0.83)
    wrong = {row["rule"]: row["wrong"].value for row in result.rows if row["snr_db"] == 20}
    assert wrong["plain"] > 0.05
    assert wrong["with energy"] == wrong["bayes"] == 0


def test_the_ranking_lists_all_eight_and_no_pulse_errors_for_deciders():
    rows = {row["receiver"]: row for row in ranking.run(quick=True).rows}
    assert set(rows) == set(NAMES)
    assert set(list(rows)[:3]) == set(OURS)
    empty = {name for name, row in rows.items() if row["hostile_errors"] is None}
    assert empty == {"bayes", "learned"}
    assert rows["kp"]["hostile_errors"] > rows["kp"]["hostile_dangerous_errors"] > 0


def test_safety_sees_a_permissive_aspect_of_every_receiver():
    yellow = keyed((0.38, 0.12, 0.38, 0.72), 30)[0]
    for lengths_s in safety.permissive_aspects(RED_YELLOW, 50, yellow).values():
        assert lengths_s == [pytest.approx(23, abs=2)]
    assert not any(safety.permissive_aspects(YELLOW, 50, yellow).values())


def test_ours_are_never_permissive_in_the_quick_run(tmp_path, monkeypatch):
    soundfile.write(tmp_path / "hum.wav", 0.1 * np.sin(0.2 * np.pi * np.arange(10_000)), 500)
    monkeypatch.setenv("CABSIG_MAINS", str(tmp_path))
    rows = {row["receiver"]: row for row in safety.run(quick=True).rows}
    assert rows["kp"]["none"] > 0
    for name in OURS:
        assert set(rows[name].values()) == {name, 0}
    assert {"recorded", "none_with_leak", "red_yellow_with_leak"} < set(rows["kp"])


def test_real_mains_light_no_aspect():
    samples = working(*soundfile.read(shared_file("recordings/outside/mains-a.wav")))
    found = safety.permissive_aspects(NONE, 50, samples * np.float32(10 / samples.std()))
    assert not any(found[name] for name in OURS)
