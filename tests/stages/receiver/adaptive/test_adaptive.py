import numpy as np
import pytest
import soundfile
from scipy import signal

from cabsig.configs.receivers import load_receivers
from cabsig.stages.receiver.adaptive.drift_canceller import DriftCanceller
from cabsig.stages.receiver.adaptive.keying_tracker import KeyingTracker
from cabsig.stages.receiver.adaptive.mains_canceller import MainsCanceller
from cabsig.stages.receiver.adaptive.phasors import PhasorMeter
from cabsig.stages.receiver.bank import Bank
from cabsig.stages.stage import Context
from cabsig.stages.systems.alsn.judge import classify
from support.analysis import hear, keyed, simulate, sine, working
from support.shared_files import shared_file

RATE_HZ = 500
CARRIERS_HZ = (25, 50, 75)
DENSE = {"impulses": {"per_hour": 400}, "power_line": {"per_hour": 200}, "fades": {"per_hour": 200}}


def heard(samples, carrier_hz=50, cuts=()):
    return hear(samples.astype(np.float32), carrier_hz, ("adaptive",), cuts)["adaptive"]


def noise(count, deviation=0.2):
    return np.random.default_rng(1).normal(0, deviation, count)


@pytest.fixture(scope="module")
def disturbed():
    return simulate("field", 120, level=1, **DENSE)[0]


@pytest.mark.parametrize("carrier_hz", CARRIERS_HZ)
def test_the_delay_is_at_most_a_second_and_lines_the_pulses_up(carrier_hz):
    assert Bank(load_receivers(["adaptive"]), carrier_hz, 0).delays_s[0] <= 1
    samples, sent = keyed((0.353, 0.12, 0.221, 0.12, 0.224, 0.57), carrier_hz=carrier_hz)
    np.testing.assert_allclose(heard(samples, carrier_hz), sent, atol=10_000)


def test_later_samples_never_change_what_was_reported(disturbed):
    rng, samples = np.random.default_rng(2), disturbed[:20_000]
    before, changed = heard(samples), 0
    for cut in rng.integers(1000, len(samples) - 1000, 60):
        rest = len(samples) - cut
        futures = np.zeros(rest), noise(rest, 30), sine(50, rest, 5), disturbed[-rest:]
        after = heard(np.concatenate((samples[:cut], futures[rng.integers(len(futures))])))
        settled_us = cut * 2000 - 1_000_000
        assert after[after < settled_us].tolist() == before[before < settled_us].tolist()
        changed += after[after < cut * 2000].tolist() != before[before < cut * 2000].tolist()
    assert changed  # The last second does depend on what follows.


@pytest.mark.parametrize("carrier_hz", CARRIERS_HZ)
def test_chunks_change_nothing(disturbed, carrier_hz):
    cuts = np.sort([*np.random.default_rng(3).integers(0, len(disturbed), 300), *range(400), 7])
    np.testing.assert_array_equal(heard(disturbed, carrier_hz, cuts), heard(disturbed, carrier_hz))


@pytest.mark.parametrize("carrier_hz", CARRIERS_HZ)
@pytest.mark.parametrize("offset_hz", [-1, 1])
def test_no_error_on_a_clean_trip_away_from_the_joints(carrier_hz, offset_hz):
    block = {"carrier_hz": carrier_hz, "carrier_offset_hz": offset_hz, "growth": 24, "seconds": 40}
    samples, sent, trip = simulate("clean", 400, level=1, block=block)
    joints_s = np.array([block.start_s for block in trip.blocks()])
    for time_us, _ in classify(sent, heard(samples, carrier_hz)):
        assert abs(joints_s - time_us / 1e6).min() < 2.5


@pytest.mark.parametrize("level", [0.6, 1, 10])
@pytest.mark.parametrize("in_phase", [True, False])
def test_the_level_may_be_off_and_the_phase_may_restart(level, in_phase):
    samples, sent = keyed((0.353, 0.12, 0.221, 0.12, 0.224, 0.57), in_phase=in_phase)
    assert not len(classify(sent, heard(level * (samples + noise(len(samples), 0.1)))))


def test_a_pulse_left_out_is_not_filled_in():
    samples, sent = keyed(seconds=60)
    for start_us, end_us in sent[10::7]:
        samples[start_us // 2000 - 1 : end_us // 2000 + 1] = 0
    kept = np.delete(sent, slice(10, None, 7), axis=0)
    assert not len(classify(kept, heard(samples + noise(len(samples)))))


def test_a_pulse_hidden_by_impulses_is_not_filled_in():
    samples, sent = keyed(seconds=60)
    for start_us, end_us in sent[9::9]:
        hidden = slice(start_us // 2000 - 5, end_us // 2000 + 5)
        samples[hidden] = noise(len(samples), 20)[hidden]
    assert not len(classify(np.delete(sent, slice(9, None, 9), axis=0), heard(samples)))


def test_pulses_that_follow_no_code_are_heard_as_sent():
    rng = np.random.default_rng(4)
    timing_s = np.column_stack((rng.uniform(0.16, 0.6, 80), rng.uniform(0.1, 1.5, 80))).ravel()
    samples, sent = keyed(timing_s, seconds=90)
    assert not len(classify(sent, heard(samples + noise(len(samples)))))


@pytest.mark.parametrize("phase_rad", np.arange(6))
def test_a_code_is_heard_under_stronger_hum_on_its_own_carrier(phase_rad):
    samples, sent = keyed(seconds=40)
    hum = 5 * np.sin(2 * np.pi * 50.1 * np.arange(len(samples)) / RATE_HZ + phase_rad)
    errors = classify(sent, heard(samples + hum + noise(len(samples))))
    assert errors[errors[:, 0] > 5_000_000].tolist() == []


@pytest.mark.parametrize("timing_s", [(0.3, 0.18, 0.12, 0.18, 0.12, 0.7), (0.35, 0.1, 0.7, 0.7)])
def test_pulses_far_off_the_table_are_heard(timing_s):
    samples, sent = keyed(np.array(timing_s) * 1.003)
    assert not len(classify(sent, heard(samples + noise(len(samples), 0.1))))


@pytest.mark.parametrize(("level", "until_s"), [(0.41, 15), (0.25, 11.5)])
def test_a_faded_code_is_followed_for_a_while_but_never_picked_up(level, until_s):
    samples, sent = keyed(seconds=40)
    assert not len(heard(level * samples))
    samples[round(9.9 * RATE_HZ) :] *= level
    found = heard(samples)
    assert found[-1, 1] / 1e6 == pytest.approx(until_s, abs=1)
    assert not len(classify(sent[: len(found)], found))


@pytest.mark.parametrize(
    ("own", "before", "after"),
    [(1, 0, -0.25), (1, 0.25, 0.25), (5, 0, 0.25)],
    ids=["another phase", "there before", "under a tenth of ours"],
)
def test_a_leak_is_not_taken_for_a_fade(own, before, after):
    samples, sent = keyed((0.23, 0.57), seconds=30)
    ours = np.arange(len(samples)) < 19.5 * RATE_HZ
    leak = keyed((0.35, 0.12, 0.24, 0.12, 0.24, 0.79), seconds=30)[0]
    found = heard(np.where(ours, own * samples + before * leak, after * leak))
    assert not len(classify(sent[sent[:, 0] < 19.5e6], found))


def test_a_leak_that_runs_on_from_our_pulses_soon_stops_stretching_them():
    samples, _ = keyed((0.23, 0.57), seconds=30)
    leak = keyed((0.38, 0.12, 0.38, 0.72), seconds=30, first_s=10.2)[0]
    found = heard(1.7 * samples + 0.3 * leak + noise(len(samples), 0.1))
    assert np.diff(found[found[:, 0] > 15e6]).max() < 0.4e6


@pytest.mark.parametrize("level", [1, 10])
@pytest.mark.parametrize(
    "timing_s",
    [
        (0.42, 0.05, 0.29, 0.05, 0.29, 0.5),
        (0.16, 0.09, 0.1, 0.12, 0.38, 0.72),
        (0.35, 0.12, 0.6, 0.79, 1.07, 0.79),
    ],
    ids=["short gaps", "a hole", "two run into one"],
)
def test_a_faulty_code_is_heard_as_it_came(timing_s, level):
    samples, sent = keyed(np.array(timing_s) * 1.003, seconds=30)
    errors = classify(sent, heard(level * samples + noise(len(samples), 0.1)))
    assert errors[(errors[:, 0] > 3e6) & (errors[:, 0] < 29e6)].tolist() == []


@pytest.mark.parametrize("carrier_hz", [25, 50])
def test_long_tails_do_not_hide_the_gaps(carrier_hz):
    _, sent = keyed(seconds=60)
    on = np.searchsorted(sent.ravel(), np.arange(30_000) * 2000) % 2
    kept = np.exp(-1 / RATE_HZ / 0.045)
    envelope = signal.lfilter([1 - kept], [1, -kept], on) * np.geomspace(1, 10, len(on))
    samples = envelope * sine(carrier_hz + 0.2, len(on)) + noise(len(on), 0.1)
    errors = classify(sent, heard(samples, carrier_hz))
    assert errors[errors[:, 0] > 2e6].tolist() == []  # The first gaps teach it the tail.


def test_a_tone_that_sweeps_through_the_carrier_is_followed():
    samples, sent = keyed(seconds=60)
    tone = 0.8 * signal.chirp(np.arange(len(samples)) / RATE_HZ, 35, 60, 65)
    assert not len(classify(sent, heard(1.5 * samples + tone + noise(len(samples), 0.1))))


@pytest.mark.parametrize("spoilt", [0, 1e30, np.inf, np.nan])
def test_it_recovers_from_any_input(spoilt):
    samples, sent = keyed(seconds=60)
    samples[5000:10_000] = spoilt * np.sign(noise(5000))
    with np.errstate(all="ignore"):
        errors = classify(sent, heard(samples))
    assert 9e6 < errors[:, 0].min() <= errors[:, 0].max() < 24e6


@pytest.mark.parametrize("carrier_hz", CARRIERS_HZ)
def test_the_cancellers_keep_the_carrier_and_take_out_the_rest(carrier_hz):
    context, code = Context(RATE_HZ, carrier_hz), sine(carrier_hz, 1000)
    hum = 3 + sum(sine(hz, 1000, 10) for hz in (50, 100, 150, 200) if hz != carrier_hz)
    for stage, added in (MainsCanceller, hum), (DriftCanceller, np.linspace(-20, 20, 1000)):
        canceller = stage(context)
        delay = context.samples(canceller.delay_s)
        left = canceller.process((code + added).astype(np.float32))
        np.testing.assert_allclose(left[200:], code[200 - delay : -delay], atol=1e-3)


def test_the_meter_measures_the_phasor_the_noise_and_an_impulse():
    samples = sine(50, 50_000, 2) + noise(50_000, 0.5)
    samples[30_005] += 40
    frames = PhasorMeter(Context(RATE_HZ, 50)).process(samples.astype(np.float32))
    assert frames["phasor"].mean() == pytest.approx(2 * np.exp(1j * (1 - np.pi / 2)), abs=0.02)
    assert frames["noise"].mean() == pytest.approx(4 * 0.5**2 / 10, rel=0.15)
    assert frames["burst"].argmax() == 3000


def test_the_level_is_a_key():
    samples, _ = keyed()
    context = Context(RATE_HZ, 50)
    assert KeyingTracker(context, level=0.8).process(samples).any()
    assert not KeyingTracker(context, level=1.2).process(samples).any()


def test_every_pulse_of_another_generator_is_heard():
    samples = working(*soundfile.read(shared_file("recordings/outside/alsn-green-50hz.wav")))
    assert len(heard(samples / np.percentile(abs(samples), 99))) == 38


@pytest.mark.parametrize("name", ["mains-a.wav", "mains-b.wav"])
def test_real_mains_give_no_pulse(name):
    samples = working(*soundfile.read(shared_file(f"recordings/outside/{name}")))
    for carrier_hz in CARRIERS_HZ:
        for rms in 0.3, 1, 3, 10, 100:
            assert heard(samples * rms / samples.std(), carrier_hz).tolist() == []


@pytest.mark.parametrize("carrier_hz", [25, 50, 75])
def test_noise_that_comes_on_suddenly_is_no_code(carrier_hz):
    deviation = np.tile(np.repeat([0.1, 2.2], 15 * RATE_HZ), 20)
    found = heard(noise(len(deviation), 1) * deviation.astype(np.float32), carrier_hz)
    assert len(found) <= 2
