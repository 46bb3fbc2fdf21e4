import numpy as np
import pytest
import soundfile
from scipy import signal

from cabsig.configs.errors import InputError
from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator import Trip, power_line
from support.simulated import flat_trip, interference_alone, phasor


@pytest.mark.parametrize("rate_hz", [500, 2000, 11025])
def test_noise_has_the_stated_snr_at_any_rate(rate_hz):
    samples = interference_alone(100, noise={"snr_db": 12}, rate_hz=rate_hz).samples()
    hertz, density = signal.welch(samples, rate_hz, nperseg=rate_hz)
    power = density[(hertz >= 40) & (hertz < 60)].sum()
    assert 10 * np.log10(0.5 / power) == pytest.approx(12, abs=0.3)


@pytest.mark.parametrize(
    ("carrier_hz", "hum_hz", "expected"),
    [(50, 300, 0.2 * 10 / 2 / 2 * 6), (25, 50, 0.2 * 150 / 2 / 1.4 * 2)],
)
def test_harmonics_follow_the_traction_and_run_on_over_joints(carrier_hz, hum_hz, expected):
    def samples(block_s):
        block = {"carrier_hz": carrier_hz, "seconds": block_s}
        return interference_alone(4, block, harmonics={"asymmetry": 0.2}).samples()

    assert abs(phasor(samples(10), hum_hz, 1, 1.2)) == pytest.approx(expected, rel=0.01)
    assert samples(0.777) == pytest.approx(samples(10), abs=1e-3)


def test_a_harmonic_above_half_the_rate_does_not_fold_back():
    samples = interference_alone(2, tone={"frequency_hz": 450}, rate_hz=500).samples()
    assert np.abs(samples[50:]).max() < 1e-3


def test_impulses_scale_with_the_asymmetry():
    low, high = (interference_alone(20, impulses={"asymmetry": k}).samples() for k in (0.05, 0.5))
    assert 10 < np.abs(high).max() < 100
    assert high == pytest.approx(10 * low, abs=1e-4)


def test_an_impulse_is_the_response_of_a_resonance():
    rule = {"at_s": 0, "seconds": 0.1, "per_second": 0.001, "ringing_hz": 80, "damping": 0.2}
    samples = interference_alone(0.1, impulses=rule).samples()
    omega = 2 * np.pi * 80
    _, expected = signal.impulse(([1], [1, 0.4 * omega, omega**2]), T=np.arange(200) / 2000)
    assert abs(np.corrcoef(samples, expected)[0, 1]) > 0.9999


def crossing(angle_deg, speed_m_s=20):
    rule = {"at_s": 30, "angle_deg": angle_deg, "speed_m_s": speed_m_s, "amplitude": 3}
    trip = interference_alone(60, power_line=rule)
    (span,) = trip.interference()
    return np.abs(trip.samples()), span


def test_a_power_line_is_weaker_at_a_right_angle_and_shorter_at_speed():
    peaks = [crossing(angle)[0].max() for angle in (40, 45, 60, 75, 90)]
    assert peaks == sorted(peaks, reverse=True)
    assert peaks[1] == pytest.approx(3, rel=0.01)
    (size, slow), (_, fast) = crossing(50, 10), crossing(50, 35)
    assert slow.end_s - slow.start_s == pytest.approx(3.5 * (fast.end_s - fast.start_s))
    assert slow.start_s < 30 < slow.end_s
    assert size[: int(slow.start_s * 2000) - 50].max() <= 0.1
    assert size[int(slow.end_s * 2000) + 50 :].max() <= 0.1


def test_a_power_lines_field_agrees_with_a_sum_over_pieces_of_wire():
    (rule,) = load_scenario("power-line").power_line
    angle, tilt = np.radians([55, rule.coil_tilt_deg])
    along = np.array([np.cos(angle), np.sin(angle), 0])
    normal = np.array([np.sin(angle), -np.cos(angle), 0])
    axis = np.array([0, np.cos(tilt), np.sin(tilt)])
    track_m, wire_m = np.array([-30.0, -7, 0, 11, 25]), np.arange(-5000.0, 5000)
    expected = np.zeros(len(track_m), complex)
    for wire, y_m, weight in ((w, *c) for w in (-1, 0, 1) for c in ((0.8, 1.05), (-0.8, -0.95))):
        pieces = np.outer(wire_m, along) + 12 * wire * normal + [0, 0, 12]
        for index, x_m in enumerate(track_m):
            r = np.array([x_m, y_m, 0]) - pieces
            field = (np.cross(along, r) / np.linalg.norm(r, axis=1, keepdims=True) ** 3).sum(0)
            expected[index] += weight * np.exp(2j * np.pi * wire / 3) * (field @ axis) / 2
    modelled = power_line.pickup(rule, 55, track_m * np.sin(angle))
    assert np.abs(modelled) == pytest.approx(np.abs(expected), rel=1e-3)


def test_a_magnetised_rail_gives_a_blip_of_both_signs_every_rail_length():
    rule = {"rail_m": 12.5, "amplitude": 8, "width_m": 0.2}
    samples = interference_alone(20, {"speed_m_s": 25}, magnetised_rail=rule).samples()
    rails = samples.reshape(-1, 1000)  # 12.5 m at 25 m/s
    assert not rails[:, 300:].any()
    assert rails.max(axis=1) == pytest.approx(-rails.min(axis=1), rel=1e-3)
    assert 3 <= rails.max(axis=1).min() < 9 < rails.max() <= 10


def test_a_dropout_takes_the_code_from_the_coils_but_not_from_the_truth():
    whole, faded = flat_trip(40), flat_trip(40, fades={"at_s": 10, "seconds": 12, "remaining": 0})
    assert list(faded.pulses()) == list(whole.pulses())
    assert list(faded.interference()) == [(10, 22, "weak-signal")]
    assert np.abs(faded.samples()[20200:43800]).max() < 1e-9
    assert np.array_equal(faded.samples()[44201:], whole.samples()[44201:])


def test_random_episodes_come_at_their_rate_and_in_order():
    spans = list(Trip(load_scenario("field"), 20 * 3600).interference())
    assert [span.start_s for span in spans] == sorted(span.start_s for span in spans)
    rates = {"impulse": 45, "power-line": 20, "magnetised-rail": 15, "weak-signal": 12}
    for cause, per_hour in rates.items():
        count = sum(span.cause == cause for span in spans)
        assert abs(count - 20 * per_hour) < 4 * np.sqrt(20 * per_hour)


@pytest.mark.parametrize("name", ["impulses", "power-line", "magnetised-rail", "weak-signal"])
def test_a_scenario_differs_from_the_clean_one_where_its_truth_says(name):
    trip = Trip(load_scenario(name), 300, 3)
    added = np.abs(trip.samples() - Trip(load_scenario("clean"), 300, 3).samples()) / 0.01
    assert added.max() > 1
    for span in trip.interference():
        if span.cause != "joint":
            added[max(int((span.start_s - 0.1) * 2000), 0) : int((span.end_s + 0.3) * 2000)] = 0
    assert added.max() <= 0.1


def test_a_background_is_looped_centred_and_scaled(tmp_path):
    hum = 0.3 + 0.2 * np.sin(2 * np.pi * 60 * np.arange(800) / 400)
    path = tmp_path / "гул.wav"
    soundfile.write(path, np.column_stack((0 * hum, hum)), 400)
    samples = interference_alone(30, background={"path": path, "channel": 2, "rms": 5}).samples()
    assert phasor(samples, 60, 20, 30) == pytest.approx(-5j * np.sqrt(2), rel=0.01)
    assert abs(samples.mean()) < 0.01
    for channel, reason in ((1, "silent"), (3, "it has 2")):
        with pytest.raises(InputError, match=reason):
            interference_alone(1, background={"path": str(path), "channel": channel})
    soundfile.write(path, hum[:300], 400)
    with pytest.raises(InputError, match="too short"):
        interference_alone(1, background={"path": path})
