import numpy as np
import pytest

from cabsig.configs.systems.alsn import CODES, GREEN, UNCERTAIN, YELLOW
from cabsig.stages.events import NO_PULSES
from cabsig.stages.systems.alsn.sections import Sectioner
from cabsig.stages.systems.alsn.sent import Fault, Sent, Stretch
from cabsig.stages.systems.alsn.truth import Truth
from support.analysis import simulate
from support.compared import pulses_us, settings_for, simulated


def test_the_codes_are_read_off_the_truth_whatever_the_reference_made_of_it():
    block = {"seconds": 30, "code": ["green", "yellow", "red-yellow", "none"]}
    _, pulses, trip = simulate("field", 1500, block=block | {"change_chance": 0})
    truth = Truth(pulses)
    parts = [
        truth.process(Sent([Stretch(start_us, start_us + 5_000_000, UNCERTAIN)], NO_PULSES))
        for start_us in range(0, 1_500_000_000, 5_000_000)
    ]
    np.testing.assert_array_equal(np.concatenate([part.pulses for part in parts]), pulses)
    stretches = [stretch for part in parts for stretch in part.stretches]
    for block in trip.blocks():
        inside_us = (block.start_s + 3) * 1e6, (block.end_s - 1.5) * 1e6
        found = {s.code for s in stretches if s.end_us > inside_us[0] and s.start_us < inside_us[1]}
        assert [CODES[code] for code in found] == [block.code]


def test_an_empty_truth_is_no_code_and_lost_samples_stay_uncertain():
    found = [Stretch(0, 10, UNCERTAIN), Stretch(10, 20, UNCERTAIN, lost=True)]
    stretches = Truth(NO_PULSES).process(Sent(found, NO_PULSES)).stretches
    assert [CODES[stretch.code] for stretch in stretches] == ["none", "uncertain"]


def test_a_change_of_carrier_found_a_little_early_leaves_no_sliver_of_a_section():
    green_s, yellow_s = (0.35, 0.12, 0.22, 0.12, 0.22, 0.57), (0.38, 0.12, 0.38, 0.72)
    pulses = (np.cumsum([0, *green_s * 5, *yellow_s * 5])[:-1] * 1e6).round().astype(np.int64)
    found = [
        Stretch(0, 7_980_000, GREEN, carrier_hz=25, carrier_offset_hz=0, timing_s=green_s),
        Stretch(
            7_980_000, 16_000_000, YELLOW, carrier_hz=50, carrier_offset_hz=0, timing_s=yellow_s
        ),
    ]
    sectioner = Sectioner(settings_for().alsn)
    sent = Truth(pulses.reshape(-1, 2)).process(Sent(found, NO_PULSES))
    sections = np.concatenate((sectioner.process(sent.stretches), sectioner.flush()))
    assert sections[["end_us", "carrier_hz"]].tolist() == [(8_000_000, 25), (16_000_000, 50)]


@pytest.mark.parametrize(
    "scenario",
    ["dropped-pulses", "broken-pulses", "other-transmitters", "faulty-transmitters", "stations"],
)
def test_the_codes_are_read_through_faults_and_rare_timings(scenario):
    trip = simulated(scenario, 900)
    whole = Sent([Stretch(0, 900_000_000, UNCERTAIN)], NO_PULSES)
    stretches = Truth(pulses_us(trip.pulses())).process(whole).stretches
    for block in trip.blocks():
        inside_us = (block.start_s + 3) * 1e6, (block.end_s - 2) * 1e6
        found = {s.code for s in stretches if s.end_us > inside_us[0] and s.start_us < inside_us[1]}
        if inside_us[0] < inside_us[1]:
            assert [CODES[code] for code in found] == [block.code]


def test_a_pulse_listed_in_two_parts_is_one_and_a_fault_needs_the_truth_behind_it():
    truth = Truth(np.array([(0, 100), (100, 300), (500, 700)]) * 1000)
    faults = [
        Fault(500_000, 700_000, "dropped-pulse", 0.2),
        Fault(800_000, 900_000, "dropped-pulse", 0.1),
    ]
    sent = truth.process(Sent([Stretch(0, 1_000_000, YELLOW)], NO_PULSES, faults))
    assert sent.pulses.tolist() == [[0, 300_000], [500_000, 700_000]]
    assert sent.faults == faults[1:]
