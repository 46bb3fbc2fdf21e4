import cmath
import math

import numpy as np
import pytest

from cabsig.configs.simulation.scenario import load_scenario
from cabsig.ingest.simulator.rail_line import RailLine

RAILS = load_scenario("clean").rails


def ladder_current(line, distance_km, cells=4000):
    """Amperes in the shunt per volt at the source, by Kirchhoff's laws on a ladder of T cells."""
    volts, amperes, cell_km = 0, 1, distance_km / cells
    for _ in range(cells):
        volts += amperes * line.rail_ohm_per_km * cell_km / 2
        amperes += volts * cell_km / line.ballast_ohm_km
        volts += amperes * line.rail_ohm_per_km * cell_km / 2
    return 1 / (volts + amperes * line.feed_ohm)


@pytest.mark.parametrize("carrier_hz", [25, 50, 75])
@pytest.mark.parametrize(("length_km", "ballast"), [(1, 50), (2.6, 0.5)])
def test_the_four_pole_agrees_with_a_ladder_network(carrier_hz, length_km, ballast):
    line = RailLine.of(RAILS, carrier_hz, length_km, ballast)
    for position_km in (0, 0.4, length_km):
        expected = ladder_current(line, length_km - position_km) / ladder_current(line, length_km)
        assert line.current(position_km) == pytest.approx(expected, rel=1e-5)
    expected = ladder_current(line, length_km - 0.53) / ladder_current(line, length_km - 0.5)
    assert line.margin(0.5, 0.03) == pytest.approx(abs(expected), rel=1e-5)


def test_the_impedance_is_interpolated_to_the_carrier():
    impedance = RailLine.of(RAILS, 37.5, 1, 1).rail_ohm_per_km
    assert impedance == pytest.approx(cmath.rect(0.65, math.radians(58.5)))


@pytest.mark.parametrize("ballast", [0.1, 0.5, 50, 1000])
@pytest.mark.parametrize("growth", [1, 1.5, 24, 100])
def test_a_line_can_be_cut_to_a_growth(ballast, growth):
    line = RailLine.of(RAILS, 25, 1, ballast).with_growth(growth)
    assert np.abs(line.current(line.length_km)) == pytest.approx(growth, rel=1e-3)
