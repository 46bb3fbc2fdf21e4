import tracemalloc

import numpy as np
import pytest
import soundfile
from scipy import signal

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.configs.systems.als_en import load_als_en_config
from cabsig.ingest.simulator import Trip
from cabsig.stages.systems.als_en.receivers import Receivers
from support.als_en import ALL_MESSAGES, CONFIG, FRAME_S, keyed, noise, received, words
from support.messages import errors
from support.shared_files import shared_file

SHUFFLED = [ALL_MESSAGES[k] for k in np.random.default_rng(0).permutation(256)]


def simulated(scenario, seconds, **tables):
    return Trip(load_scenario(scenario, {"level": 1, **tables}), seconds, 0, 2500).samples()


def test_all_256_messages_come_from_our_transmitter_with_their_times_and_no_error():
    samples = simulated("clean", 256 * 4 * FRAME_S, **{"als-en": {"messages": "all", "frames": 4}})
    for tables in received(samples).values():
        assert words(tables) == ALL_MESSAGES
        assert errors(tables) == []
        starts_s = tables["messages"]["start_us"] / 1e6
        np.testing.assert_allclose(starts_s, 4 * FRAME_S * np.arange(256), atol=0.04)


@pytest.mark.parametrize(("offset_hz", "factor"), [(0.4, 0.995), (-0.4, 1.005)])
def test_at_7_db_99_percent_are_reported_and_no_wrong_one(offset_hz, factor):
    samples = keyed(SHUFFLED, 10, 174.38 + offset_hz, 10.9 * factor)
    tables = received(samples + noise(len(samples), 7))["accumulating"]
    middles_s = (tables["messages"]["start_us"] + tables["messages"]["end_us"]) / 2e6
    places = (middles_s * factor / FRAME_S / 10).astype(int)
    assert words(tables) == [SHUFFLED[place] for place in places]
    assert len(set(places)) >= 0.99 * 256


@pytest.mark.parametrize("snr_db", [1, 3, 5, 7, 9, 11])
def test_accumulating_loses_fewer_frames_even_where_the_other_hears_little(snr_db):
    samples = keyed(SHUFFLED[:40], 20)
    heard = received(samples + noise(len(samples), snr_db))
    lost = {name: errors(tables).count("lost-frame") for name, tables in heard.items()}
    assert lost["accumulating"] < lost["single-sample"] <= 800


@pytest.mark.parametrize(("carrier_hz", "baud"), [(173.3, 10.75), (174, 11), (175.4, 11.1)])
@pytest.mark.parametrize("width_hz", [None, 14])
def test_carrier_and_rate_are_tracked_apart_with_sharp_or_filtered_jumps(
    carrier_hz, baud, width_hz
):
    samples = keyed(SHUFFLED[:30], 5, carrier_hz, baud)[777:]
    if width_hz:
        band = signal.butter(2, 175 + width_hz * np.array([-0.5, 0.5]), "band", fs=2500)
        samples = signal.lfilter(*band, samples)
    assert words(received(samples)["accumulating"]) == SHUFFLED[:30]
    receivers = Receivers(CONFIG)
    receivers.process(np.float32(samples))
    assert receivers.carrier_hz == pytest.approx(carrier_hz, abs=0.15)
    assert receivers.shown["accumulating"] in {f"words {a} and {b}" for a, b in SHUFFLED[27:30]}


@pytest.mark.parametrize("level", [1e-12, 1e12])
def test_level_alsn_and_mains_do_not_matter(level):
    samples = keyed(SHUFFLED[:10])
    angle_rad = 2 * np.pi * 50.1 * np.arange(len(samples)) / 2500
    samples += sum(100 * np.sin(harmonic * angle_rad) for harmonic in (1, 3, 4))
    samples += simulated("clean", 80)[: len(samples)]
    assert words(received(level * samples)["accumulating"]) == SHUFFLED[:10]


def test_someone_elses_recording_is_words_2_and_3():
    samples, rate_hz = soundfile.read(shared_file("recordings/outside/als-en-2-3.wav"))
    for tables in received(signal.resample_poly(samples, 2500, rate_hz)).values():
        assert (words(tables), errors(tables)) == ([(2, 3)], [])


def test_silence_noise_tones_alsn_and_cdma_give_nothing():
    time_s = np.arange(20_000) / 2500
    hertz = np.r_[50, 150, 200, 275, 170:180:0.5][:, None]
    tones = np.sin(2 * np.pi * hertz * time_s)
    pairs = tones + tones[-10]
    keyed_tones = tones * (time_s * 10.9 % 2 < 1)
    trips = [simulated(name, 200) for name in ("field", "harmonics", "cdma-commands")]
    for samples in (
        np.empty(0),
        np.zeros(9000),
        noise(10**6, 0),
        tones,
        pairs,
        keyed_tones,
        *trips,
    ):
        for tables in received(samples.ravel()).values():
            assert not any(map(len, tables.values()))


@pytest.mark.parametrize("filling", [0, np.nan, np.inf])
@pytest.mark.parametrize("seconds", [1.5, 10])
def test_a_pause_or_lost_samples_are_no_error(filling, seconds):
    samples = keyed([(2, 3)], 40)
    samples += noise(len(samples), 25)
    samples[21_000 : 21_000 + round(seconds * 2500)] = filling
    for tables in received(samples).values():
        assert set(words(tables)) == {(2, 3)}
        assert tables["messages"]["end_us"][-1] / 1e6 == pytest.approx(40 * FRAME_S, abs=0.05)
        assert errors(tables) == []


def test_a_few_lost_samples_under_strong_mains_are_no_error():
    samples = keyed([(2, 3)], 200)
    samples += 30 * np.sin(2 * np.pi * 150 * np.arange(len(samples)) / 2500)
    samples[np.arange(len(samples)) % 19_000 > 18_950] = np.nan
    for tables in received(samples).values():
        assert (set(words(tables)), errors(tables)) == ({(2, 3)}, [])


def test_a_wrong_frame_a_lost_one_and_a_loss_of_sync_are_told_apart():
    sent = [*[(2, 3)] * 10, (5, 3), *[(2, 3)] * 49]
    samples = keyed(sent, 1)
    time_s = np.arange(len(samples)) / 2500
    frames = time_s / FRAME_S
    samples[frames > 20.5] *= -1  # One step more is a half turn.
    jammed = (frames > 30) & (frames < 38)
    samples[jammed] = noise(jammed.sum(), -4)
    for tables in received(samples).values():
        assert errors(tables) == ["wrong-frame", "lost-frame", "sync-loss", *["lost-frame"] * 8]
        found = tables["frame_errors"]["time_us"] / 1e6 / FRAME_S
        np.testing.assert_allclose(found, [10, 20, 30, *range(30, 38)], atol=0.2)
        assert words(tables) == [(2, 3), (2, 3)]
        (trace,) = tables["loss_traces"]
        assert trace["time_us"] == tables["frame_errors"]["time_us"][2]
        assert np.median(trace["envelope"][:200]) == pytest.approx(1, abs=0.15)
        turned_deg = np.diff(np.unwrap(trace["phase_deg"], period=360))
        np.testing.assert_allclose(trace["excursion_hz"][1:], turned_deg / 360 / 0.008, atol=0.01)


def test_a_change_of_message_within_a_frame_gives_no_third_message():
    pieces = [keyed([message], 6)[: 10_000 + 57 * k] for k, message in enumerate(SHUFFLED[:30])]
    for tables in received(np.concatenate(pieces)).values():
        assert words(tables) == SHUFFLED[:30]


def test_the_channel_is_found_and_followed_unless_a_carrier_is_given():
    carriers_hz = (375, 174.4, 273.8, 875)
    samples = np.concatenate([keyed([(k, 3)], 35, hertz) for k, hertz in enumerate(carriers_hz)])
    samples += noise(len(samples), 20)
    for tables in received(samples).values():
        assert words(tables) == [(k, 3) for k in range(4)]
        starts_s = tables["messages"]["start_us"] / 1e6
        np.testing.assert_allclose(starts_s, 35 * FRAME_S * np.arange(4), atol=0.05)
    assert words(received(samples, carrier_hz=275)["accumulating"]) == [(2, 3)]
    assert words(received(samples[:15_000])["accumulating"]) == [(0, 3)]


def test_a_users_words_and_steps_are_used():
    config = load_als_en_config({"words": CONFIG.words[::-1], "steps_deg": [0, 270, 90, 180]})
    assert words(received(keyed([(2, 4)]), config=config)["accumulating"]) == [(11, 13)]


def test_chunks_change_nothing():
    samples = np.concatenate([keyed(SHUFFLED[:10]), keyed(SHUFFLED[10:14], carrier_hz=375)])
    samples += noise(len(samples), 5)
    samples[9000:9010] = np.nan
    whole = received(samples)
    assert all(map(len, whole["single-sample"].values()))
    random_cuts = np.sort(np.random.default_rng(0).integers(0, len(samples), 400))
    for cuts in (np.repeat(random_cuts, 2), np.arange(39_000, 41_000)):
        for name, tables in received(samples, cuts).items():
            for table, rows in tables.items():
                assert rows.tobytes() == whole[name][table].tobytes()


@pytest.mark.parametrize("snr_db", [-20, 4])
def test_memory_does_not_grow(snr_db):
    samples = keyed(SHUFFLED[:10])
    samples = np.float32(samples + noise(len(samples), snr_db))
    receivers, held = Receivers(CONFIG), []
    receivers.process(samples)
    tracemalloc.start()
    for _ in range(12):
        receivers.process(samples)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert min(held[-4:]) < max(held[:4]) + 20_000
