"""The two receivers that decide codes, on signals made from a formula."""

import itertools

import numpy as np
import pytest
from msgspec.structs import replace

from cabsig.configs.errors import InputError
from cabsig.configs.receivers import load_receiver
from cabsig.configs.systems.alsn import GREEN, NONE, RED_YELLOW, YELLOW
from cabsig.configs.toml_files import overlay
from cabsig.stages.receiver.catalogue import build_stage
from cabsig.stages.receiver.deciders.frames import Framer
from cabsig.stages.stage import Context
from support.analysis import GREEN_S, keyed, sine

both = pytest.mark.parametrize("receiver", ["bayes", "learned"])
YELLOW_S, RED_YELLOW_S = (0.35, 0.12, 0.6, 0.79), (0.23, 0.57)
TABLE_S = [
    *(GREEN_S, (0.38, 0.12, 0.38, 0.72), RED_YELLOW_S),
    *((0.35, 0.12, 0.24, 0.12, 0.24, 0.79), YELLOW_S, (0.3, 0.63)),
]
OFF_TABLE_S = [
    *((0.31, 0.16, 0.19, 0.16, 0.19, 0.71), (0.4, 0.09, 0.27, 0.09, 0.27, 0.55)),
    *((0.3, 0.17, 0.5, 0.95), (0.5, 0.1, 0.3, 0.7), (0.17, 0.6), (0.47, 1.13)),
]


def stage_of(receiver, carrier_hz=50, **keys):
    (spec,) = load_receiver(receiver).stages
    return build_stage(replace(spec, keys=overlay(spec.keys, keys)), Context(500, carrier_hz))


def decisions(receiver, samples, carrier_hz=50, **keys):
    """From the first full window on; −1 is an abstention."""
    output = stage_of(receiver, carrier_hz, **keys).process(samples.astype(np.float32))
    return output[399::400][4:].astype(int) - 1


def noise(count, rms, seed=1):
    return np.random.default_rng(seed).normal(0, rms, count).astype(np.float32)


@both
@pytest.mark.parametrize(
    ("carrier_hz", "offset_hz", "level"),
    [(25, -1, 1), (50, 1.5, 24), (75, 0.5, 0.6), (33, 0, 1e6), (100, -0.3, 3)],
)
def test_every_code_is_read_at_any_carrier_offset_and_level(receiver, carrier_hz, offset_hz, level):
    for timing_s in TABLE_S:
        samples = level * keyed(timing_s, 14, carrier_hz + offset_hz)[0]
        assert set(decisions(receiver, samples, carrier_hz)) == {len(timing_s) // 2}


@both
@pytest.mark.parametrize("timing_s", OFF_TABLE_S)
def test_a_timing_off_the_table_is_read(receiver, timing_s):
    decided, code = decisions(receiver, keyed(timing_s, 24)[0]), len(timing_s) // 2
    assert (decided == code).mean() > 0.9
    assert decided.max() == code


@both
def test_hum_clipping_and_impulses_do_not_hide_a_code(receiver):
    samples = keyed(YELLOW_S, 20, 25.2)[0]
    spikes = np.zeros_like(samples)
    spikes[::137] = 40
    for spoilt in (samples + sine(50.05, 10_000, 40), (24 * samples).clip(-6, 6), samples + spikes):
        assert set(decisions(receiver, spoilt, 25)) == {YELLOW}
    under_hum = keyed(RED_YELLOW_S, 20, 50.3)[0] + sine(50, 10_000, 3)
    assert set(decisions(receiver, under_hum)) == {RED_YELLOW}


@both
def test_no_code_is_made_of_silence_noise_beats_blips_or_crosstalk(receiver):
    count = 15_000
    blips = np.zeros(count)
    blips[::400], blips[5::400] = 20, -20
    beats = [sine(50, count, 2) + sine(50 + hz, count, 2) for hz in (0.62, 1.25, 2.5)]
    for samples in (np.zeros(count), noise(count, 2), blips, *beats, 0.3 * keyed()[0]):
        assert decisions(receiver, samples).max() == NONE


@both
@pytest.mark.parametrize("own_s", [RED_YELLOW_S, (0.3, 0.63), (0.23, 1.37)])
@pytest.mark.parametrize("leak_s", [GREEN_S, YELLOW_S])
def test_a_leak_in_the_gaps_of_red_yellow_adds_no_pulses(receiver, own_s, leak_s):
    own, leak = keyed(own_s, 14)[0], keyed(leak_s, 16)[0]
    for shift, sign in zip(range(0, 800, 130), itertools.cycle((1, -1)), strict=False):
        samples = own + sign * 0.3 * leak[shift:][: len(own)] + noise(len(own), 0.1)
        assert decisions(receiver, samples).max() <= RED_YELLOW


@both
def test_the_level_is_a_key_and_a_lower_least_amplitude_lets_no_leak_in(receiver):
    leak = 0.3 * keyed(seconds=14)[0]
    assert set(decisions(receiver, leak, level=0.25)) == {GREEN}
    assert set(decisions(receiver, leak, least_amplitude=0.2)) == {NONE}


@both
def test_chunks_never_change_the_output(receiver):
    samples = keyed(seconds=40)[0] + noise(20_000, 1.3)  # On the edge, where a last digit counts.
    whole = stage_of(receiver).process(samples)
    assert len(set(whole)) > 2
    for cuts in ([0, 0, 399, 400, 401, 799], range(7, 20_000, 7), range(1, 20_000, 1601)):
        stage = stage_of(receiver)
        parts = [stage.process(part) for part in np.split(samples, cuts)]
        assert np.array_equal(np.concatenate(parts), whole)


def test_frames_give_the_phasor_and_distrust_an_impulse():
    samples = sine(25, 1000, 2) + sine(50, 1000, 30) + np.float32(5)
    samples[505] += 50
    (phasors,), (weights,) = Framer(Context(500, 25), 2).cut(samples)
    assert np.flatnonzero(weights < 0.9).tolist() == [49, 50]
    assert weights.min() < 1e-4
    assert np.allclose(np.delete(phasors, [49, 50]), 2 * np.exp(1j * (1 - np.pi / 2)), atol=1e-4)


def test_the_losses_and_the_priors_move_the_decisions_of_bayes():
    samples = keyed((0.35, 0.12, 0.24, 0.12, 0.24, 0.79), 60)[0] + noise(30_000, 1.1)

    def greens(**keys):
        return (decisions("bayes", samples, persistence=0, **keys) == GREEN).sum()

    fearful = {code: {"green": 1e6} for code in ("none", "red-yellow", "yellow")}
    assert greens(losses=fearful) < greens() < greens(priors={"green": 1e6})
    assert greens(priors={"green": 0}) == 0


def test_by_default_a_permissive_decision_costs_more_than_any_other():
    losses = [
        list(row.values()) for row in load_receiver("bayes").stages[0].keys["losses"].values()
    ]
    assert np.array(losses)[np.triu_indices(4, 1)].min() > np.tril(losses).max()


def test_bayes_takes_a_transmitter_of_the_user():
    timing_s = (0.1, 0.08, 0.1, 0.08, 0.1, 0.44)
    samples = keyed(timing_s, 14)[0]
    assert set(decisions("bayes", samples)) != {GREEN}
    assert set(decisions("bayes", samples, transmitters={"own": {"green": timing_s}})) == {GREEN}


@pytest.mark.parametrize(
    ("keys", "named"),
    [({"priors": {"none": 0}}, "none"), ({"losses": {"green": {"blue": 1}}}, "blue")],
)
def test_wrong_priors_and_losses_are_refused(keys, named):
    with pytest.raises(InputError, match=named):
        stage_of("bayes", **keys)


def test_learned_abstains_in_doubt_but_never_twice_in_a_row():
    samples = keyed(seconds=120)[0] + noise(60_000, 1.3)
    abstains = decisions("learned", samples) < 0
    assert abstains.any()
    assert not (abstains[1:] & abstains[:-1]).any()
    assert decisions("learned", samples, confidence=0).min() >= 0
