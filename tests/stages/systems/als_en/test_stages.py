import numpy as np
import pytest

from cabsig.stages.systems.als_en.baseband import Baseband
from cabsig.stages.systems.als_en.channel_filter import ChannelFilter
from cabsig.stages.systems.als_en.loss_traces import LossTraces
from cabsig.stages.systems.als_en.symbols import SymbolReader
from support.als_en import CONFIG


@pytest.mark.parametrize("assigned_hz", range(175, 876, 100))
def test_a_channel_passes_its_band_and_holds_the_next_harmonics_50_db_down(assigned_hz):
    channel = CONFIG.channels[str(assigned_hz)]
    response = ChannelFilter(channel, CONFIG.filter).process(np.eye(1, 25_000, dtype="f4")[0])
    gain_db = 20 * np.log10(abs(np.fft.rfft(response)))
    hertz = np.fft.rfftfreq(25_000, 1 / 2500)
    assert gain_db[abs(hertz - channel.centre_hz) < 0.47 * channel.width_hz].min() > -0.6
    # The mains may be 0.4 Hz off, and a harmonic that many times more.
    below, above = (assigned_hz - 25) * 50.4 / 50, (assigned_hz + 25) * 49.6 / 50
    assert gain_db[(hertz <= below) | (hertz >= above)].max() < -50


def test_the_baseband_is_the_complex_envelope_with_no_delay():
    time_s = np.arange(5000) / 2500
    envelope = Baseband(2500, 175, np.hanning(41)).process(np.cos(2 * np.pi * 177 * time_s + 1))
    expected = np.exp(1j * (2 * np.pi * 2 * np.arange(len(envelope)) / 125 + 1))
    np.testing.assert_allclose(envelope[2:], expected[2:], atol=0.01)


@pytest.mark.parametrize("baud", [10.8, 11])
def test_the_clock_finds_the_jumps_and_the_steps_are_those_sent(baud):
    quarters = np.random.default_rng(0).integers(0, 4, 300)
    symbols_so_far = (np.arange(3000) + np.linspace(-0.5, 0.5, 9)[:, None]) / 125 * baud + 0.6
    envelope = (1j ** quarters.cumsum())[symbols_so_far.astype(int)].mean(axis=0)
    symbols = SymbolReader(10.9, {"half": 0.5}).process(envelope)["half"][30:]
    numbers = symbols["start"] / 125 * baud + 0.6
    np.testing.assert_allclose(numbers, numbers.round(), atol=0.08)
    np.testing.assert_allclose(
        symbols["step"], 1j ** quarters[numbers.round().astype(int)], atol=0.01
    )


def test_ever_fewer_losses_keep_their_traces():
    traces = LossTraces(1000)
    traces.remember(np.ones(1000, complex))
    kept = [number for number in range(64) if traces.take("a", 500)]
    assert kept == [*range(16), *range(16, 32, 2), *range(32, 64, 4)]
    assert traces.take("b", 500)
