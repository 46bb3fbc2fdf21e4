import numpy as np
import pytest

from cabsig.stages.systems.alsn.reference.edges import measure_edges, turn_per_frame
from cabsig.stages.systems.alsn.reference.hum import without_hum
from cabsig.stages.systems.alsn.reference.pattern import usual_pattern
from cabsig.stages.systems.alsn.reference.records import CYCLE, KEYING, OURS
from cabsig.stages.systems.alsn.reference.timing import lay_out, settle_edges
from support.reference_steps import (
    GREEN,
    LENGTH,
    TEMPLATES,
    TUNED,
    YELLOW,
    chains_of,
    cycles_of,
    due_of,
    envelope_of,
    noise,
    pulses_of,
)

FRAME = np.arange(LENGTH)
GREEN_EDGES = [0, 17, 23, 34, 40, 51]


def cycles_at(starts, amplitudes=1.0, template=0):
    cycles = np.zeros(len(starts), CYCLE)
    cycles["start"], cycles["amplitude"] = starts, amplitudes
    cycles["fit"], cycles["template"] = 0.9, template
    return cycles


def test_cycles_are_found_whatever_the_phase_and_the_hum():
    pulses = pulses_of()
    cycles = cycles_of((envelope_of(pulses, 3j) + 20 + 0.01j * FRAME).astype(np.complex64))
    best = cycles[cycles["fit"] > 0.92]
    assert set(TEMPLATES.pulse_counts[best["template"]]) == {3}
    near = np.abs(best["start"][:, None] - pulses[:39:3, 0]) <= 1
    assert near.any(axis=0).all() and near.any(axis=1).all()
    np.testing.assert_allclose(best["amplitude"], 3, rtol=0.08)


def test_a_chain_runs_on_through_lost_cycles_and_a_jump_of_level():
    numbers = np.array([0, 1, 2, 5, 6, 7, 8])
    chained = chains_of(cycles_at(100 + 80 * numbers, [1, 1, 1, 4, 4, 4, 4]))
    assert chained["number"].tolist() == numbers.tolist()


def test_a_cycle_out_of_step_begins_another_chain():
    chained = chains_of(cycles_at([100, 180, 260, 340, 455, 535, 615]))
    assert chained["number"].tolist() == [0, 1, 2, 3, 0, 1, 2]


def hum_left(envelope, pulses):
    keying, busy = np.zeros(1, KEYING)[0], np.zeros(LENGTH, np.bool_)
    keying["level"] = 1
    return without_hum(envelope.astype(np.complex64), pulses, busy, 0, LENGTH, keying, 0.2)


def test_drifting_hum_is_read_in_the_gaps():
    pulses = pulses_of()
    code = envelope_of(pulses)
    found = hum_left(code + 5 * np.exp(2j * np.pi * FRAME / 2500), pulses)
    assert np.abs(found - code)[30:-30].max() < 0.03


def test_a_stuck_relay_is_no_hum():
    pulses = pulses_of()
    code = np.maximum(envelope_of(pulses).real, (FRAME > 310) & (FRAME < 530))
    assert np.abs(hum_left(code + 2j, pulses) - code).max() < 0.01


def test_hum_that_was_misread_at_first_does_not_hide_the_later_gaps():
    pulses = pulses_of()
    code = envelope_of(pulses)
    assert np.abs(hum_left(code + 12 * (FRAME < 60), pulses) - code)[250:].max() < 0.01


@pytest.mark.parametrize("broken_cycles", [0, 6])
def test_the_pattern_is_that_of_the_sound_cycles(broken_cycles):
    code, starts = envelope_of(pulses_of()), 60.0 + 80 * np.arange(10)
    for start in starts[:broken_cycles].astype(int):
        code[start + 7 : start + 11] = 0
    pattern = usual_pattern(code, starts, cycles_at(starts), 80.0, 3, TUNED)
    np.testing.assert_allclose(pattern, GREEN_EDGES, atol=0.1)


def test_four_pulses_are_no_pattern():
    code, starts = envelope_of(pulses_of((10, 6, 10, 6, 10, 6, 10, 22))), 60.0 + 80 * np.arange(10)
    assert len(usual_pattern(code, starts, cycles_at(starts), 80.0, 3, TUNED)) == 0


def test_edges_are_placed_to_a_fraction_of_a_frame():
    expected = pulses_of()
    pulses = expected + np.random.default_rng(0).uniform(-0.7, 0.7, expected.shape)
    measured = measure_edges(envelope_of(np.delete(pulses, 4, axis=0)), expected)
    assert np.isnan(measured[4]).all()
    np.testing.assert_allclose(np.delete(measured - pulses, 4, axis=0), 0, atol=0.1)


def test_the_carriers_offset_is_the_turn_within_the_pulses():
    pulses = pulses_of()
    code, framed = envelope_of(pulses, np.exp(0.07j * FRAME)), np.ones(len(pulses), np.bool_)
    assert turn_per_frame(code, pulses, framed, 0, LENGTH) == pytest.approx(0.07, abs=1e-4)


def test_edges_not_seen_come_from_the_other_cycles():
    true = lay_out(60 + 80.4 * np.arange(14), np.array(GREEN_EDGES, float))
    measured = true.copy()
    measured[18:21], measured[13, 1], measured[-3:] = np.nan, true[13, 1] + 3, true[-3:] + 2
    rough = np.array(GREEN_EDGES) + np.array([0, 1.0, 0, -1, 0, 1])
    pulses, period = settle_edges(measured, 60.0 + 80 * np.arange(14), rough, 80.0, TUNED)
    np.testing.assert_allclose(pulses, true, atol=0.01)
    assert period == pytest.approx(80.4)


def test_two_transmitters_give_two_keyings():
    first, second = pulses_of(GREEN, end=560), pulses_of(YELLOW, first=615)
    keyings = due_of(envelope_of(first, 4) + envelope_of(second, 1j) + noise()).keyings
    assert keyings[["whose", "code"]].tolist() == [(OURS, 3), (OURS, 2)]
    np.testing.assert_allclose(keyings["level"], [4, 1], rtol=0.08)
    np.testing.assert_allclose(keyings["timing"], [GREEN, (*YELLOW, 0, 0)], atol=0.2)
