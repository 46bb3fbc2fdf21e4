import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from cabsig.configs.systems.cdma import load_cdma_config
from cabsig.stages.events import ASPECTS
from cabsig.stages.systems.cdma.receiver import Receiver
from support.cdma import commands, received, sent, tones
from support.messages import errors
from support.shared_files import shared_file

ALL = list(range(1, 17))
FRAME_S = 64 / 240


def aspects(tables):
    return [ASPECTS[index] for index in tables["aspects"]["aspect"]]


@pytest.mark.parametrize("level", [1e-12, 1, 1e12])
def test_every_command_comes_with_its_times_aspect_and_limits(level):
    tables = received(sent() * np.float32(level))
    messages = tables["messages"]
    assert messages["command"].tolist() == ALL
    np.testing.assert_allclose(messages["start_us"] / 1e6, 3 * np.arange(16), atol=FRAME_S)
    assert messages[10].tolist()[3:] == (ASPECTS.index("green"), 90, 160, 180)
    assert np.isnan(messages["freight_km_h"][14:]).all()
    assert aspects(tables) == ["red-yellow", "yellow", "green", "red"]
    assert errors(tables) == []


@pytest.mark.parametrize("drift_hz", [0, 0.3, 1, -1, 3, -5])
def test_under_two_tones_each_command_is_confirmed_within_a_second_of_any_start(drift_hz):
    rng = np.random.default_rng(1)
    for number in ALL:
        table = {"commands": [number], "carrier_offset_hz": rng.uniform(-1, 1)}
        samples = sent(2, number, cdma=table, tone=tones(250 + drift_hz, 300 + drift_hz))
        receiver = Receiver(load_cdma_config({}))
        receiver.process(samples[rng.integers(2000) :][:2000])
        assert receiver.current == number


@pytest.mark.parametrize("skipped", [0, 111, 250, 401])
def test_a_new_command_is_current_within_a_second(skipped):
    samples = sent(tone=tones(251, 299), cdma={"clock_error_ppm": 500})
    receiver, heard = Receiver(load_cdma_config({})), []
    for chunk in np.split(samples[skipped:], np.arange(2000, 96_000, 6000) - skipped)[:-1]:
        receiver.process(chunk)
        heard.append(receiver.current)
    assert heard == ALL


@pytest.mark.parametrize("offset_hz", [-1.5, 1, 2, 2.5, -3, 3.75, 7.5])
def test_a_carrier_is_followed_or_else_gives_no_command(offset_hz):
    samples = sent(cdma={"carrier_offset_hz": offset_hz, "clock_error_ppm": 300})
    assert commands(samples) == (ALL if abs(offset_hz) < 1.8 else [])


def test_without_limiter_and_notches_a_tone_at_minus_8_db_does_no_harm():
    tables = received(sent(tone=tones(300, amplitude=2.51)), limiter=False, notches=False)
    assert tables["messages"]["command"].tolist() == ALL
    assert errors(tables) == []


def test_the_limiter_saves_frames_under_impulses():
    samples = sent(impulses={"asymmetry": 0.5})
    assert len(errors(received(samples))) < len(errors(received(samples, limiter=False)))


@pytest.mark.parametrize("snr_db", [-3, 0, 3])
def test_noise_loses_commands_but_makes_no_wrong_one(snr_db):
    messages = received(sent(480, noise={"snr_db": snr_db, "bandwidth_hz": 240}))["messages"]
    middles_s = (messages["start_us"] + messages["end_us"]) // 2_000_000
    assert np.array_equal(messages["command"], middles_s // 3 % 16 + 1)
    assert len(messages) > 50 or snr_db < 0


@pytest.mark.parametrize("front_end", [True, False])
def test_silence_noise_tones_and_alsn_are_red(front_end):
    time_s = np.arange(4000) / 2000
    swept = np.cos(2 * np.pi * np.arange(5, 1000, 5)[:, None] * time_s).ravel()
    noise = np.random.default_rng(0).standard_normal(600_000)
    alsn = [sent(200, scenario=name) for name in ("clean", "field", "harmonics")]
    for samples in (np.zeros(9000), noise, swept, np.rint(300 * swept), *alsn):
        tables = received(samples.astype(np.float32), limiter=front_end, notches=front_end)
        assert len(tables["messages"]) == len(tables["frame_errors"]) == 0
        assert tables["aspects"].tolist() == [(0, 500 * len(samples), ASPECTS.index("red"))]


@pytest.mark.parametrize("name", ["mains-a", "mains-b", "als-en-2-3", "alsn-green-50hz"])
def test_other_peoples_recordings_give_no_message(name):
    samples, rate_hz = soundfile.read(shared_file(f"recordings/outside/{name}.wav"))
    assert commands(resample_poly(samples, 2000, rate_hz).astype(np.float32)) == []


@pytest.mark.parametrize("filling", [0, np.nan, np.inf])
def test_a_pause_or_lost_samples_are_red_and_no_error(filling):
    samples = sent(9, cdma={"commands": [9]}, noise={"snr_db": 30})
    samples[6000:12000] = filling
    tables = received(samples)
    assert aspects(tables) == ["green", "red", "green"]
    assert errors(tables) == []
    starts_us, ends_us = tables["aspects"]["start_us"], tables["aspects"]["end_us"]
    assert [*starts_us, 9_000_000] == [0, *ends_us]
    np.testing.assert_allclose(starts_us / 1e6, [0, 3, 6], atol=1.5 * FRAME_S)


def test_errors_are_judged_against_the_command_around_them():
    samples = sent(16, cdma={"commands": [9], "seconds": 16})
    noise = 4 * np.random.default_rng(0).standard_normal(3200, np.float32)
    samples[4800:5333] += noise[:533]
    samples[9600:10133] = sent(1, cdma={"commands": [2]})[:533]
    samples[16000:19200] += noise
    tables = received(samples, limiter=False)
    assert errors(tables) == ["lost-frame", "wrong-frame", "sync-loss", *["lost-frame"] * 6]
    assert tables["frame_errors"]["time_us"][:3].tolist() == [2_400_000, 4_800_000, 8_000_000]
    assert tables["messages"]["command"].tolist() == [9, 9]


def test_chunks_change_nothing():
    samples = sent(24, noise={"snr_db": 2, "bandwidth_hz": 240}, tone=tones(301))
    samples[9000:9010] = np.nan
    whole = received(samples)
    assert all(map(len, whole.values()))
    random_cuts = np.sort(np.random.default_rng(0).integers(0, len(samples), 300))
    for cuts in (np.repeat(random_cuts, 2), np.arange(8000)):
        for table, rows in received(samples, cuts).items():
            assert rows.tobytes() == whole[table].tobytes()


def test_no_samples_give_no_rows():
    assert not any(map(len, received(np.empty(0, np.float32)).values()))


def test_another_carrier_is_heard_when_named():
    samples = sent(6, cdma={"config": {"carrier_hz": 475}})
    receiver = Receiver(load_cdma_config({}), 475)
    receiver.process(samples)
    assert receiver.current == 2
