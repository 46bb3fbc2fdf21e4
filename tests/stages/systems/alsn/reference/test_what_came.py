import numpy as np
import pytest

from cabsig.stages.systems.alsn.reference.circuits import entry_level, find_circuits
from cabsig.stages.systems.alsn.reference.doubts import add_doubts
from cabsig.stages.systems.alsn.reference.faults import set_state
from cabsig.stages.systems.alsn.reference.foreign import mark_foreign
from cabsig.stages.systems.alsn.reference.memory import Memory
from cabsig.stages.systems.alsn.reference.records import ANCHOR, FOREIGN, OURS
from cabsig.stages.systems.alsn.reference.stretches import as_stretch, write_down
from cabsig.stages.systems.alsn.sent import FAULT_EVIDENCE
from support.reference_steps import (
    GREEN,
    LENGTH,
    PACKED,
    RED_YELLOW,
    TUNED,
    WHOLE,
    YELLOW,
    due_of,
    envelope_of,
    noise,
    pulses_of,
    reading_of,
)

FRAME = np.arange(LENGTH)
# The sixth cycle is 460-477, 483-494, 500-511.
SOUND = pulses_of()
NEAR_488 = abs(FRAME - 488) < 20


def with_sixth_cycle(*pulses):
    return np.concatenate((SOUND[:15], np.reshape(pulses, (-1, 2)), SOUND[18:]))


def kinds(reading):
    return [list(FAULT_EVIDENCE)[kind] for kind in reading.faults["kind"]]


def test_distances_are_from_the_codes_phasor_and_from_nothing():
    row = reading_of(envelope_of(SOUND, 3 - 4j) + 7).rows[0, 60:1100]
    on, off = row[row["due"] > 0.99], row[row["due"] < 0.01]
    assert max(on["on"].max(), off["off"].max()) < 0.02**2
    np.testing.assert_allclose(np.append(on["off"], off["on"]), 1, atol=0.05)


@pytest.mark.parametrize(
    ("cycle", "faults"),
    [
        ([(460, 477), (483, 494), (500, 511)], []),
        ([(460, 477), (500, 511)], ["dropped-pulse"]),
        ([(460, 467), (470, 477), (483, 494), (500, 511)], ["broken-pulse"]),
        ([(460, 494), (500, 511)], ["joined-pulses"]),
        ([(460, 477), (483, 494), (500, 511), (520, 530)], ["extra-pulse"]),
        # One edge out of place is as it came, but a joint can do that too.
        ([(468, 477), (483, 494), (500, 511)], []),
        ([(468, 477), (483, 494), (500, 519)], ["mistimed-pulse"] * 2),
    ],
)
def test_what_came_overrules_what_was_due(cycle, faults):
    pulses = with_sixth_cycle(*cycle)
    reading = reading_of(envelope_of(pulses, 1j))
    np.testing.assert_allclose(reading.pulses, pulses, atol=0.7)
    assert kinds(reading) == faults


@pytest.mark.parametrize(
    "disturbed",
    [
        envelope_of(SOUND) * np.where(abs(FRAME - 488) < 8, 0.25, 1),
        envelope_of(SOUND) + envelope_of(np.array([[520.0, 530]]), 1j),
        envelope_of(with_sixth_cycle((460, 477), (500, 511))) + noise(1.2) * NEAR_488,
    ],
    ids=["a faint pulse", "a burst in another phase", "a loss that noise could hide"],
)
def test_interference_does_not(disturbed):
    reading = reading_of(disturbed)
    np.testing.assert_allclose(reading.pulses, SOUND, atol=1.5)
    assert kinds(reading) == []


def test_a_run_is_written_into_the_pulses():
    edges = np.array([10.0, 20, 30, 40, 0, 0, 0, 0])
    count = set_state(edges, 4, 14.0, 16.0, False)
    assert edges[:count].tolist() == [10, 14, 16, 20, 30, 40]
    count = set_state(edges, count, 19.0, 30.0, True)
    assert edges[:count].tolist() == [10, 14, 16, 40]


def test_anchors_open_a_circuit_where_the_phasor_jumps_and_stays():
    reading = reading_of(envelope_of(SOUND, np.where(FRAME < 690, 3, 1j)))
    (opening,) = reading.anchors[reading.anchors["opens"]]
    assert 700 < opening["at"] < 717
    circuits = find_circuits(reading.keyings, reading.rows, reading.anchors, WHOLE, TUNED)
    assert 671 < circuits["joint"][1] < 700
    assert kinds(reading) == []


def test_a_fade_opens_none():
    faded = envelope_of(SOUND, np.where(abs(FRAME - 600) < 70, 0.3, 1))
    assert not reading_of(faded).anchors["opens"].any()


@pytest.mark.parametrize("left_frames", [2, 4.4, 7.7])
def test_a_pulse_that_a_joint_cuts_ends_where_it_was_cut(left_frames):
    pulses = np.concatenate((SOUND[:18], [[540, 540 + left_frames]], pulses_of(YELLOW, 615)))
    reading = reading_of(envelope_of(pulses, np.where(FRAME < 600, 5, 1j)))
    np.testing.assert_allclose(reading.pulses, pulses, atol=0.3)


def test_a_new_code_of_one_transmitter_begins_with_its_group():
    pulses = np.concatenate((pulses_of((17, 6, 28, 29), end=600), pulses_of(GREEN, 620)))
    reading = reading_of(envelope_of(pulses))
    assert reading.keyings["code"].tolist() == [2, 3]
    assert reading.keyings["start"][1] == pytest.approx(620, abs=0.3)


def test_the_entry_level_is_traced_back_past_an_odd_anchor():
    anchors = np.zeros(8, ANCHOR)
    anchors["at"] = 120 + 25 * np.arange(8)
    anchors["size"] = 2 * np.exp(0.002 * (anchors["at"] - 100))
    anchors["size"][1] /= 3
    assert entry_level(anchors, 100.0) == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize(("leak_from", "whose"), [(60, FOREIGN), (618, OURS)])
def test_a_weak_code_is_foreign_if_it_lay_under_ours(leak_from, whose):
    ours = envelope_of(pulses_of(RED_YELLOW, end=600))
    r = due_of(ours + envelope_of(pulses_of((17, 6, 11, 6, 11, 42), leak_from), 0.35j))
    mark_foreign(r.envelopes, r.chained, r.keyings, r.due, Memory((50,)).packed, PACKED)
    assert r.keyings[["code", "whose"]].tolist() == [(1, OURS), (3, whose)]


def written(envelope):
    r, memory, none = reading_of(envelope), Memory((50,)).packed, np.zeros(LENGTH)
    found = r.keyings, r.anchors, r.pulses
    add_doubts(r.envelopes, none, r.keyings[:0], *found, WHOLE, WHOLE, memory, r.doubted, PACKED)
    table, _ = write_down(
        r.keyings, r.rows, *found[1:], r.doubted, none > 0, WHOLE, WHOLE, 0, memory, PACKED
    )
    return [as_stretch(row, (50,)) for row in table.tolist()]


def test_a_code_lasts_until_its_next_pulse_fails_to_come():
    code, silence = written(envelope_of(SOUND[:18], 2))[-2:]
    assert (code.code, silence.code, silence.end_us) == (3, 0, 24_000_000)
    assert code.end_us == pytest.approx(540 * 20_000, abs=25_000)
    assert code.end_level == pytest.approx(2, rel=0.02)


def test_keying_that_no_code_explains_is_doubted():
    stray = envelope_of(np.array([[850.0, 880], [905, 921]]), 1j)
    (doubted,) = (s for s in written(envelope_of(SOUND[:18]) + stray) if s.code == 4)
    assert 15e6 < doubted.start_us < 17e6 < 18.42e6 < doubted.end_us < 20e6
