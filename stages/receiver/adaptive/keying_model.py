"""What the keying tracker assumes, and what each of its survivors remembers.

Times are in frames of 20 ms, and powers in squares of the weakest code's amplitude. All values
are ours: set from the physics, then adjusted on our own simulator.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np


class KeyingModel(NamedTuple):
    """Odds are those of a move in one frame, against staying as one is."""

    # From the stage's keys.
    full_power: float
    faded_power: float
    fade: int

    # Pulses and gaps: broad limits of length, and nothing of their order or number.
    shortest_gap: int = 2
    # Under this, a gap is of unusual length, and the next pulse must have the last one's phasor.
    short_gap: int = 5
    # Anything shorter is a stub, unless it has enough clean frames.
    shortest_pulse: int = 7
    shortest_clean_pulse: int = 5
    shortest_same_pulse: int = 3  # With the last pulse's phasor.
    # Outside these, a pulse is of unusual length.
    short_pulse: int = 9
    long_pulse: int = 22
    # Past these, a pulse is hum, a gap is a joint or a fade, and the phasor is forgotten.
    longest_pulse: int = 39
    longest_gap: int = 44
    forget_after: int = 100

    end_odds: float = 0.1
    short_end_odds: float = 0.002
    long_pulse_odds: float = 0.68
    pulse_odds: float = 0.95
    resume_odds: float = 0.05
    short_resume_odds: float = 0.002
    begin_odds: float = 1e-3
    # After a silence longer than any gap, which is a joint or a fade.
    begin_anew_odds: float = 0.01
    step_odds: float = 3e-4
    # The share of the odds to begin or step that is left while the hum is restless.
    restless_share: float = 0.1
    # A pulse that leaves under this share of its power with the hum is likelier a gap mistaken.
    null_share: float = 0.15
    null_odds: float = 0.7

    # The code. A drift is the variance added in a frame, as a share of the power.
    new_code_power: float = 0.6
    code_drift: float = 2e-4
    ramp_drift: float = 0.03
    new_turn_rad2: float = 0.004
    turn_drift_rad2: float = 1e-6
    # The tail is the share of an edge that is left after a frame. Each gap moves it by a share of
    # its miss, which counts for less if the code is within so many variances, and wears it down.
    tail_step: float = 0.5
    tail_variances: float = 10.0
    tail_decay: float = 0.005
    # What is left of an edge is known only to within this share of its power.
    edge_share: float = 0.3

    # The hum on the carrier. Restless hum has a slope and a bend, and its bend wanders.
    stir_odds: float = 3e-5
    settle_odds: float = 0.01
    # That a pulse was a jump of the hum: to nothing, to anything, or once it has lasted too long.
    hush_odds: float = 1e-3
    jump_odds: float = 1e-6
    overlong_odds: float = 0.01
    # What each pulse in a row of unusual length multiplies the odds of a jump by.
    suspicion_factor: float = 100.0
    # A jump needs hum of this share of the pulse's power, unless the pulse has lasted too long.
    jump_hum_share: float = 0.1
    # A walk is the variance added in a frame.
    hum_walk: float = 1e-6
    hum_drift: float = 1e-4
    new_slope_power: float = 0.005
    slope_kept: float = 0.98
    bend_kept: float = 0.95
    bend_walk: float = 3e-6
    bend_by_slope: float = 0.002
    bend_by_bend: float = 0.09
    # The spin is a running mean. A slope of under so many times the noise is taken not to turn.
    spin_step: float = 0.08
    spin_noises: float = 0.15

    # A miss of over this many variances may be an impulse, and leaves this share of its power.
    shock_variances: float = 3.5
    shock_kept: float = 0.3

    # The search drops a survivor this much lighter than the best. It tries a new code, a step or
    # restless hum only on a miss, or a running mean of misses, of so many times the noise.
    beam: float = 3e-8
    begin_miss: float = 5.0
    step_miss: float = 4.0
    stir_shock: float = 1.0
    begin_lean: float = 0.2
    stir_lean: float = 0.15
    lean_step: float = 0.2

    # Which pulses are reported. Evidence is the likelihood of a pulse over that of a gap.
    least_share_of_hum: float = 0.005
    evidence: float = 1e4
    # For a pulse with the last one's phasor, and for the first two of a code.
    same_evidence: float = 300.0
    first_evidence: float = 1e7
    # Strength is power less this many variances.
    sure_variances: float = 6.0
    # A frame is clean if its miss and burst are within this share of the code's power.
    clean_share: float = 0.15
    # The clean frames that a pulse with a new phasor needs, and a stub; and their share in the
    # first pulses of a code.
    clean_frames: int = 3
    stub_clean_frames: int = 2
    first_clean_share: float = 0.7
    # A pulse is like the last one if it has this share of its power.
    like_share: float = 0.3

    # A pulse under this power is faint, and may be another track's, which leaks in at up to 0.3.
    leak_power: float = 0.14
    # Faint pulses are reported for too short a time to light an aspect, and only within this
    # cosine of our code's phase.
    faint_frames: int = 120
    faint_cosine: float = 0.6
    # A faint pulse needs this share of the last sure one's power.
    faint_share: float = 0.012
    # A leak shows in our code's gaps. Faint pulses of this much evidence are counted, the count
    # dies away in about 15 s, and above the last value no faint pulse is reported.
    leak_evidence: float = 100.0
    leak_kept: float = 0.9987
    leak_pulses: float = 1.2
    # While there is one, the first pulses of a code need this many times the usual power.
    beside_leak: float = 1.8


# Records, whose fields the type checker cannot see.
Survivor: TypeAlias = Any
Frame: TypeAlias = Any

# The frames that a step of the code's phasor takes; and a count that says there was none.
RAMP_FRAMES, NEVER = 4, 1000

SURVIVOR = np.dtype(
    [
        # The Kalman filter's means and covariances.
        *(
            (name, "c16")
            for name in ("code", "hum", "hum_code", "slope", "slope_code", "slope_hum")
        ),
        *((name, "c16") for name in ("bend", "bend_code", "bend_hum", "bend_slope")),
        *((name, "f8") for name in ("code_code", "hum_hum", "slope_slope", "bend_bend")),
        ("spin", "c16"),  # The running mean of the slope times the conjugate of the last.
        ("last_slope", "c16"),
        ("gate", "f8"),  # The share of the code's phasor that was in the last frame.
        ("tail", "f8"),
        ("left", "f8"),  # The share of the code in the miss, early in this gap.
        ("lean", "c16"),  # The running mean of its misses.
        ("weight", "f8"),  # Its likelihood over the best survivor's.
        ("shock", "f8"),  # The variance that its last miss adds to this frame.
        ("suspicion", "f8"),  # What the odds of a jump are multiplied by.
        # The code's turn in a frame, its variance, and its covariance with the code's phase.
        ("turn_rad", "f8"),
        ("turn_rad2", "f8"),
        ("turn_by_phase", "f8"),
        # Of the pulse under way.
        ("evidence", "f8"),
        ("strength", "f8"),
        ("clean", "i8"),
        ("known", "i8"),  # It has the last pulse's phasor.
        # Bit k stands for k frames ago.
        ("heard", "i8"),
        ("doubtful", "i8"),
        ("move", "i8"),  # The one that it makes in this frame.
        ("on", "i8"),
        ("restless", "i8"),
        ("age", "i8"),  # Of the pulse or gap.
        ("since_step", "i8"),
        ("since_pulse", "i8"),
        ("since_full", "i8"),  # Since a sure pulse that followed another.
        ("last_strength", "f8"),  # Of the last sure pulse.
        # Our code's phasor at the end of its last pulse, and its turn in a frame.
        ("own", "c16"),
        ("own_turn_rad", "f8"),
        # The count of faint pulses: now, and at the last sure pulse.
        ("faint", "f8"),
        ("leak", "f8"),
    ],
    align=True,
)
