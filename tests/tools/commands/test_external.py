"""`--external`: a hardware receiver's recorded output."""

import numpy as np
import polars as pl
import pytest
import soundfile

from cabsig.configs.errors import InputError
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.formats import open_recording
from cabsig.ingest.simulator import Trip
from cabsig.tools.pipeline.channel_choice import choose_channel
from support.command import cabsig
from support.compared import compared, logic_output, settings_for, simulated
from support.simulated import FLAT


def test_three_pulses_cut_from_a_lagging_output_are_three_missing(tmp_path):
    trip = Trip(load_scenario("clean", {"block": FLAT}), 90, 1, 2000)
    pulses = list(trip.pulses())
    cut = [pulses.pop(k) for k in (120, 70, 20)]
    output = 0.5 * logic_output(pulses, 90, lag_s=0.06, rate_hz=2000)
    soundfile.write(tmp_path / "bench.wav", np.column_stack((output, trip.samples())), 2000)
    result = cabsig("analyse", tmp_path / "bench.wav", "--external", "ВУ=1", "-o", tmp_path / "out")
    assert result.returncode == 0, result.stderr
    errors = pl.read_csv(tmp_path / "out/errors.csv")
    assert errors.select("receiver", "kind").rows() == [("ВУ", "missing")] * 3
    assert errors["time_s"].to_list() == pytest.approx(sorted(p[0] for p in cut), abs=0.01)
    (recording,) = pl.read_csv(tmp_path / "out/recordings.csv").to_dicts()
    assert recording["channel"] == 2
    assert "ВУ is high in a pulse and lags by 6" in recording["message"]


@pytest.mark.parametrize("code", ["green", "yellow", "red-yellow"])
@pytest.mark.parametrize(("gap", "pulse", "lag_s", "seconds"), [(5, 0, 0.2, 20), (-12, 12, 0, 130)])
def test_levels_polarity_and_delay_are_found(code, gap, pulse, lag_s, seconds):
    trip = simulated("clean", seconds, block=FLAT | {"code": code})
    pulses = np.array(list(trip.pulses()))
    output = gap + (pulse - gap) * logic_output(pulses, seconds, lag_s)
    output += np.random.default_rng(1).normal(0, 0.3, len(output)).astype(np.float32)
    tables = compared(trip.samples(), logic={"relay": output})
    heard = tables["pulses"].filter(receiver="relay").select("start_s", "end_s").to_numpy()
    np.testing.assert_allclose(heard[1:20], pulses[1:20], atol=0.005)
    assert tables["errors"].is_empty()


def test_an_output_that_never_moves_misses_every_pulse():
    trip = simulated("clean", 30, block=FLAT)
    tables = compared(trip.samples(), logic={"dead": np.zeros(15_000, np.float32)})
    assert tables["errors"]["kind"].to_list() == ["missing"] * len(list(trip.pulses()))


@pytest.mark.parametrize(("channel", "external"), [("1", "1"), (None, "3")])
def test_a_channel_that_cannot_be_the_output_is_refused(tmp_path, channel, external):
    soundfile.write(tmp_path / "two.wav", np.zeros((5000, 2)), 500)
    settings = settings_for(channel=channel, external={"relay": external})
    with pytest.raises(InputError, match="--external"):
        choose_channel(open_recording(tmp_path / "two.wav", settings.layout), settings)
