import numpy as np

from cabsig.tools.experiments import cdma


def test_the_papers_receiver_errs_only_once_the_tone_can_turn_a_chip():
    for differential in (False, True):
        assert cdma.paper_errors(6, 0, 500, differential) == 0
        assert cdma.paper_errors(6, -40, 500, differential) > 400


def test_the_line_has_gain_1_at_the_carrier_and_falls_with_frequency():
    impulse = np.zeros(2000)
    impulse[0] = 1
    gains = abs(np.fft.rfft(cdma.through_line(impulse, 2.6, 0.5)))
    assert abs(gains[275] - 1) < 1e-9
    assert gains[155] > 2 > 0.5 > gains[395]


def test_limiter_and_notches_or_the_whitener_stop_the_errors_of_plain_correlation():
    rows = [row for row in cdma.run(quick=True).rows if row["snr_db"] == -8]
    rates = {row["chain"]: row["error_rate"].value for row in rows if row["line"] == "no line"}
    assert rates["correlation alone"] > 0
    assert rates["limiter and notches"] == rates["whitener"] == rates["whole receiver"] == 0
