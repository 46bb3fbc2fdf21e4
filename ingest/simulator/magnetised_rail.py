"""The magnetic pole at the end of every rail.

A coil that passes at the speed v, w from the pole, sees the flux Φ ∝ (1 + u²)^(−3/2) with
u = v·t / w, and gives its derivative, a blip of both signs:

    e ∝ v · u / (1 + u²)^(5/2)
"""

from collections.abc import Iterator

from cabsig.configs.simulation.interference import MagnetisedRail
from cabsig.ingest.simulator.chance import draw
from cabsig.ingest.simulator.episodes import Cue, lasting
from cabsig.ingest.simulator.waves import Samples, Times, Wave

_STATED_SPEED_M_S = 20
_WEAKEST_POLE = 0.3
# Under this share of its speed a stopping train gives no blip, and is looked at after the wait.
_SLOWEST_PACE, _WAIT_S = 0.3, 0.5
_WIDTHS_HEARD = 8
_PEAK = 0.5 / 1.25**2.5  # At u = 1/2.


@lasting
def rail_ends(rule: MagnetisedRail, cue: Cue, end_s: float) -> Iterator[Wave]:
    """A blip for every rail length, each of its own strength and sign."""
    rng, time_s = cue.rng, cue.time_s
    amplitude, width_m = draw(rng, rule.amplitude), draw(rng, rule.width_m)
    while time_s < end_s:
        circuit = cue.position.at(time_s)
        pace = circuit.motion.pace(time_s - circuit.start_s)
        if pace < _SLOWEST_PACE:
            time_s += _WAIT_S
            continue
        speed_m_s = pace * circuit.speed_m_s
        pole = rng.uniform(_WEAKEST_POLE, 1) * (1 if rng.random() < 0.5 else -1)
        yield _blip(time_s, amplitude * pole * speed_m_s / _STATED_SPEED_M_S, width_m / speed_m_s)
        time_s += rule.rail_m / speed_m_s


def _blip(start_s: float, peak: float, width_s: float) -> Wave:
    def shape(time_s: Times) -> Samples:
        u = time_s / width_s - _WIDTHS_HEARD
        return peak / _PEAK * u / (1 + u * u) ** 2.5

    return Wave(start_s, start_s + 2 * _WIDTHS_HEARD * width_s, shape)
