import itertools

import numpy as np
import pytest
from scipy import signal

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip
from support.als_en import FRAME_S, keyed


def trip(seconds, **table):
    steady = {"carrier_offset_hz": 0, "rate_factor": 1}
    tables = {"level": 1, "noise": [], "als-en": steady | table}
    return Trip(load_scenario("als-en", tables), seconds, 0, 10_000)


def test_the_signal_is_sharp_keying_through_a_resonant_circuit():
    sent = [(2, 3), (15, 0), (7, 7)]
    circuit = signal.iirpeak(174.38, 174.38 / 23.6, 10_000)
    expected = signal.hilbert(signal.lfilter(*circuit, keyed(sent, 3, rate_hz=10_000)))
    ours = signal.hilbert(trip(len(expected) / 10_000, messages=sent, frames=3).samples())
    turn = np.exp(1j * np.angle(np.vdot(expected, ours)))  # The first phase is drawn.
    assert abs(ours - turn * expected)[500:-500].max() < 0.1


def test_the_truth_lists_messages_that_differ_and_gaps_are_silent():
    made = trip(60, frames=[3, 6], gap_s=1)
    truth, samples = list(made.truth())[:-1], made.samples()
    for sent, following in itertools.pairwise(truth):
        frames = (sent.end_s - sent.start_s) / FRAME_S
        assert round(frames, 6) in (3, 4, 5, 6)
        assert sent[2:] != following[2:]
        assert following.start_s == pytest.approx(sent.end_s + 1)
        assert abs(samples[round((sent.end_s + 0.3) * 10_000) :][:6000]).max() < 1e-3
    assert len(truth) > 10
