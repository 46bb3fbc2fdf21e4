import numpy as np
import pytest

from cabsig.tools.experiments import als_en


def test_the_theory_agrees_with_a_plain_differential_detector():
    noise = np.random.default_rng(0).standard_normal(800_000).view(complex)
    symbols = 1 + noise / np.sqrt(2 * 10**0.7 * 24 / 10.9)
    wrong = np.mean(abs(np.angle(symbols[1:] / symbols[:-1])) > np.pi / 4)
    assert als_en.theory_frames_lost(7) == pytest.approx(1 - (1 - wrong) ** 8, rel=0.05)


def test_accumulating_lies_between_theory_and_single_sample_and_a_circuit_settles_as_published():
    result = als_en.run(quick=True)
    rows = {(row["jumps"], row["snr_db"], row["receiver"]): row for row in result.rows}
    for (jumps, snr_db, name), row in rows.items():
        if name == "accumulating" and snr_db <= 11:
            worse = rows[jumps, snr_db, "single-sample"]["frames_lost"].value
            assert row["theory"] < row["frames_lost"].high
            assert row["frames_lost"].value < worse
    published = [finding for finding in result.findings if finding.published]
    assert len(published) == 6
    for finding in published:
        assert finding.ours == pytest.approx(float(finding.published), rel=0.1, abs=0.06)
