"""The reference's tuned constants. `tests/benchmarks/reference_constants.py` moves each by 20 %.

A name ends in its unit. One with none is a ratio: of the code's amplitude there, unless it says.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

FRAME_RATE_HZ = 50
_S = float(FRAME_RATE_HZ)


class Constants(NamedTuple):
    """In the order of the steps that use them."""

    # Envelope. An impulse departs from the median this many times further than is usual.
    impulse_departure: float = 2.0
    # The median also fills short gaps. A frame under this share of it is such a gap, no impulse.
    gap_under_median: float = 0.7
    # Keying this far below the whole signal is leakage from another carrier.
    leakage: float = 0.005

    # Tones. One nearer to the carrier than this could be the code itself, off its frequency.
    nearest_tone_hz: float = 1.2
    # A tone fills more of the time than this. No code does.
    least_tone_presence: float = 0.56

    # Cycles. Noise alone seldom explains more than this share of the envelope's energy.
    chance_fit: float = 0.3

    # Chains. The price of a new transmitter: a little more than one perfect cycle earns.
    chain_price_nats: float = 2.6
    # From the last cycle before a fade or a stuck relay to the first after it.
    longest_step_frames: float = 9 * _S
    # A share of the period: half way and more from one transmitter's cycle to the other's.
    period_tolerance: float = 0.14
    # In a station the level jumps while the cycle runs on. Noise after a joint falls further.
    greatest_jump: float = 10.0
    # A jump costs less than a new chain, and more than a chance fit earns.
    jump_price_nats: float = 1.0
    # A first or last cycle that fits under this share of the usual may be another transmitter's.
    poor_fit: float = 0.7

    # Pattern. With more noise than this in the gaps, edges cannot be trusted.
    highest_floor: float = 0.42
    # A deeper dent in a pulse may be a gap too short to be seen whole.
    deepest_dent: float = 0.62
    # Keying makes this much of its step in 60 ms. Beating hum and swells take longer.
    least_edge_step: float = 0.55
    # Mains wobbles by less than this share of itself.
    least_depth: float = 0.03
    # Lone pulses have no pattern to know them by, so the first must be this near a listed period.
    lone_period_tolerance: float = 0.05
    # An edge further from its place than this many usual errors is not the transmitter's.
    edge_tolerance: float = 4.5

    # Another track's code. Below this share of our weakest code, a level one is not ours.
    foreign_level: float = 0.27
    # Above this share of it a code is ours, whatever lay under the one before.
    own_level: float = 0.65
    # A code that has grown this many times is ours: a leak keeps its level.
    own_growth: float = 1.5

    # Hum that changes by less than this from gap to gap is steady.
    steady_hum: float = 0.2

    # Phasors. One measured worse than this is not used.
    greatest_error: float = 0.33
    # Within a circuit, level and phase change by less than this at once, and so much a second.
    jump_nepers: float = 0.2
    drift_nepers_per_s: float = 0.12
    # A level that comes back within this time had faded.
    longest_fade_frames: float = 5.5 * _S

    # The test. A frame this near the code's phasor is on, and one this near nothing is off.
    match_radius: float = 0.42
    # Keying changes a frame by at most its own power. An impulse of its size does far more.
    impulse_power: float = 1.8
    # The evidence that overrules what is due, and that which also reports a fault.
    overruling_nats: float = 4.0
    reporting_nats: float = 6.0
    # A pulse of which this much is left is faint, not missing. Short ones are allowed more.
    faint_level: float = 0.06
    # Interference this rough could imitate a pulse, however long.
    roughest_for_extra: float = 0.35
    # Keying that departs from its cycle this often is not that code, with faults, but no code.
    most_faults_per_pulse: float = 0.5

    # Ends. After a silence, this much pulse shows that the code had only paused.
    proof_of_return_frames: float = 0.12 * _S
    # A longer silence is a loss of the code, not a row of dropped pulses.
    longest_silence_frames: float = 3.6 * _S

    # Doubts. Keying under this share of the weakest code nearby could not be one.
    faintest_code: float = 0.35
    # Hum that moves by more than twice this in 0.12 s may have taken a stuck relay's carrier.
    moving_hum: float = 0.04
    # A step stands this many times above the noise, and above the unsteadiness of its sides.
    step_above_noise: float = 2.5
    step_above_sides: float = 3.5
    # A code is lost once the noise is 0.6 of it. In such noise the levels seen are not the weakest.
    blinding_noise: float = 0.35
    # Doubt spreads this far from an unexplained step: over half of the longest pulse or gap.
    around_step_frames: float = 0.7 * _S
    # A receiver may put a pulse's edge this far off.
    around_pulse_frames: float = 0.12 * _S


# An array of one record, which compiled code takes many times faster than a tuple or a record.
Packed = Sequence[Constants]


def packed(constants: Constants) -> Packed:
    fields = [(name, "f8") for name in Constants._fields]
    return cast(Packed, np.array([tuple(constants)], fields))
