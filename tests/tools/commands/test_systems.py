"""`--system`, as a user meets it."""

import numpy as np
import polars as pl
import pytest
import soundfile

from cabsig.configs.runtime.raw_layout import RawLayout
from cabsig.ingest.formats import open_recording
from cabsig.stages.systems.catalogue import system_named
from cabsig.tools.options import build_settings
from cabsig.tools.pipeline.channel_choice import choose_channel, other_systems_seen
from support.als_en import keyed, noise
from support.cdma import sent
from support.command import cabsig, refusal


def saved(folder, *channels, rate_hz=2000):
    soundfile.write(folder / "a.wav", np.column_stack(channels), rate_hz, "FLOAT")
    return open_recording(folder / "a.wav", RawLayout())


def signal_of(system):
    if system == "als-en":
        return keyed([(2, 3), (4, 5)], 30, rate_hz=2000)[:80_000]
    return sent(40, scenario={"alsn": "clean", "cdma": "cdma-commands"}[system])


@pytest.mark.parametrize(
    ("scenario", "system", "receiver", "columns"),
    [
        ("als-en", "als-en", "accumulating", ["word1", "word2"]),
        ("cdma-commands", "cdma", "despreading", ["command"]),
    ],
)
def test_a_simulated_file_gives_its_truth(tmp_path, scenario, system, receiver, columns):
    path = tmp_path / "a.wav"
    assert cabsig("simulate", scenario, "-o", path, "--seconds", 48, "--rate", 8000).returncode == 0
    assert cabsig("analyse", path, "--system", system, "-o", tmp_path / "out").returncode == 0
    truth = pl.read_csv(tmp_path / "a.truth.csv").filter(pl.col("start_s") < 46)
    heard = pl.read_csv(tmp_path / "out/messages.csv").filter(receiver=receiver)
    assert heard[columns].rows() == truth[columns].rows()
    np.testing.assert_allclose(heard["start_s"], truth["start_s"], atol=0.8)


@pytest.mark.parametrize("held", ["alsn", "als-en", "cdma"])
def test_the_hint_names_the_system_that_is_there_and_no_other(tmp_path, held):
    recording = saved(tmp_path, signal_of(held))
    for chosen in {"alsn", "als-en", "cdma"} - {held}:
        (note,) = other_systems_seen(recording, build_settings(system=chosen))
        assert note.endswith(f"try --system {held}")


def test_noise_and_mains_give_no_hint_and_wake_no_receiver(tmp_path, monkeypatch):
    for name in ("als-en", "cdma"):
        monkeypatch.setattr(system_named(name), "build_receivers", None)
    mains = np.sin(2 * np.pi * 150 * np.arange(80_000) / 2000)
    recording = saved(tmp_path, mains + noise(80_000, 30))
    assert other_systems_seen(recording, build_settings(system="alsn")) == []


@pytest.mark.parametrize("system", ["als-en", "cdma"])
def test_the_channel_with_the_signal_wins_over_hum_and_crosstalk(tmp_path, system):
    samples = signal_of(system)
    hum = 3 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / 2000)
    recording = saved(tmp_path, hum, hum + 0.1 * samples, samples, 0 * hum)
    assert choose_channel(recording, build_settings(system=system)) == 2


@pytest.mark.parametrize(("system", "carrier_hz"), [("cdma", 50), ("als-en", 200)])
def test_a_carrier_that_the_system_cannot_have_is_refused(tmp_path, system, carrier_hz):
    saved(tmp_path, signal_of(system))
    options = ("--system", system, "--carrier", carrier_hz, "-o", tmp_path / "out")
    assert "--carrier" in refusal("analyse", tmp_path / "a.wav", *options)
