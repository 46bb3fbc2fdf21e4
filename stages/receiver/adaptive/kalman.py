"""A survivor's Kalman filter, for the phasors of the code and the hum.

    z = hum + gate · code + noise,     gate ← tail · gate + (1 − tail) · on

The code turns at its offset. Restless hum moves by a slope, which moves by a bend, and both turn by
`spin`: so it can follow a power line's swell, or a tone beside the carrier on top of steady hum.
A field `a_b` is the covariance of a with the conjugate of b.
"""

import math

from cabsig.configs.compiled import compiled_part
from cabsig.stages.receiver.adaptive.keying_model import RAMP_FRAMES, Frame, KeyingModel, Survivor

_MOST_TURN_RAD = 0.2  # 1.6 Hz.
_MOST_TAIL = 0.75  # A time constant of 70 ms.
_SETTLED = 0.003


@compiled_part
def power_of(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@compiled_part
def _times(factor: float, z: complex) -> complex:
    """With `*`, the factor would be made complex first, for twice the work."""
    return complex(factor * z.real, factor * z.imag)


@compiled_part
def density(miss_power: float, variance: float) -> float:
    """Student's, in the complex plane, with 8 degrees of freedom and no constant factor."""
    inverse = 4 / (4 * variance + miss_power)
    share = variance * inverse
    return (share * share) * (share * share) * inverse


@compiled_part
def expect(
    s: Survivor, on: float, frame: Frame, model: KeyingModel
) -> tuple[complex, float, float]:
    """The error of prediction, its variance and the gate, if `on` is 1 or 0 in this frame."""
    lag = s["tail"] * (s["gate"] - on)
    gate = on + lag if abs(lag) > _SETTLED else on
    variance = s["hum_hum"] + frame["floor"] + max(frame["burst"], s["shock"])
    variance += gate * (gate * s["code_code"] + 2 * s["hum_code"].real)
    variance += model.edge_share * lag * lag * power_of(s["code"])
    return frame["phasor"] - s["hum"] - _times(gate, s["code"]), variance, gate


@compiled_part
def reset_code(s: Survivor, variance: float) -> None:
    s["code"] = s["hum_code"] = s["slope_code"] = s["bend_code"] = 0
    s["code_code"], s["gate"] = variance, 0.0


@compiled_part
def reset_curve(s: Survivor, slope_variance: float) -> None:
    s["slope"] = s["slope_code"] = s["slope_hum"] = s["spin"] = s["last_slope"] = 0
    s["bend"] = s["bend_code"] = s["bend_hum"] = s["bend_slope"] = 0
    s["slope_slope"], s["bend_bend"] = slope_variance, 0.0


@compiled_part
def move_code_into_hum(s: Survivor) -> None:
    """hum ← hum + code, and code ← −code, so that a pulse would undo it."""
    s["hum"] += s["code"]
    s["hum_hum"] += 2 * s["hum_code"].real + s["code_code"]
    s["slope_hum"] += s["slope_code"]
    s["bend_hum"] += s["bend_code"]
    s["code"], s["hum_code"] = -s["code"], -s["hum_code"] - s["code_code"]
    s["slope_code"], s["bend_code"], s["gate"] = -s["slope_code"], -s["bend_code"], 0.0


@compiled_part
def learn(s: Survivor, frame: Frame, model: KeyingModel) -> None:
    """Kalman's update, which gives an outlier less weight."""
    miss, variance, gate = expect(s, 1.0 * s["on"], frame, model)
    miss_power, code = power_of(miss), s["code"]
    if s["on"]:
        gap_miss = frame["phasor"] - s["hum"]
        gap_variance = s["hum_hum"] + frame["floor"] + max(frame["burst"], s["shock"])
        odds = density(miss_power, variance) / density(power_of(gap_miss), gap_variance)
        s["evidence"] = min(s["evidence"] * odds, 1e30)
    elif s["age"] == 2 or s["age"] == 5:
        # The first whole frame of a gap tells how slowly pulses die away. What is still there
        # three frames later is something else.
        left = (miss * code.conjugate()).real / (power_of(code) + model.tail_variances * variance)
        left = min(max(left, -0.2), 0.2)
        if s["age"] == 5:
            tail = s["tail"] + model.tail_step * (s["left"] - left) - model.tail_decay
            s["tail"] = min(max(tail, 0.0), _MOST_TAIL)
        s["left"] = left
    usual = model.shock_variances * (variance - max(frame["burst"], s["shock"]))
    s["shock"], s["gate"] = model.shock_kept * max(miss_power - usual, 0.0), gate
    gain = 1 / max(variance, 0.8 * variance + 0.2 * miss_power)
    miss = _times(gain, miss)
    s["lean"] += _times(model.lean_step, _times(frame["noise"], miss) - s["lean"]) + 1e-12

    # The covariance of each part with z.
    of_code = gate * s["code_code"] + s["hum_code"].conjugate()
    of_hum = _times(gate, s["hum_code"]) + s["hum_hum"]
    by_code, by_hum = _times(gain, of_code.conjugate()), _times(gain, of_hum.conjugate())
    s["code"] += of_code * miss
    s["hum"] += of_hum * miss
    s["code_code"] -= gain * power_of(of_code)
    s["hum_hum"] -= gain * power_of(of_hum)
    s["hum_code"] -= of_hum * by_code
    if s["restless"]:
        of_slope = _times(gate, s["slope_code"]) + s["slope_hum"]
        of_bend = _times(gate, s["bend_code"]) + s["bend_hum"]
        s["slope"] += of_slope * miss
        s["bend"] += of_bend * miss
        s["slope_code"] -= of_slope * by_code
        s["slope_hum"] -= of_slope * by_hum
        s["slope_slope"] -= gain * power_of(of_slope)
        s["bend_code"] -= of_bend * by_code
        s["bend_hum"] -= of_bend * by_hum
        s["bend_slope"] -= gain * of_bend * of_slope.conjugate()
        s["bend_bend"] -= gain * power_of(of_bend)
    if not s["on"]:
        return

    if s["since_step"] > 1:  # The miss across the phasor tells the carrier's offset.
        turn_rad = s["turn_rad"] + s["turn_by_phase"] * (miss * code.conjugate()).imag
        s["turn_rad"] = min(max(turn_rad, -_MOST_TURN_RAD), _MOST_TURN_RAD)
        learnt = gain * s["turn_by_phase"] * s["turn_by_phase"] * power_of(code)
        s["turn_rad2"] = max(s["turn_rad2"] - learnt, 0.0)
    s["turn_by_phase"] *= min(max(1 - by_code.real, 0.0), 1.0)
    power = power_of(s["code"])
    if (
        s["since_step"] > 2
    ):  # Or an impulse at the end of a faint pulse would pass for its strength.
        s["strength"] = max(s["strength"], power - model.sure_variances * s["code_code"])
    if s["since_step"] > RAMP_FRAMES:  # While it steps, the phasor fits anything.
        spoilt = power_of(frame["phasor"] - s["hum"] - _times(gate, s["code"])) + 2 * frame["burst"]
        s["clean"] += spoilt < model.clean_share * power + 3 * frame["noise"]


@compiled_part
def predict(s: Survivor, frame: Frame, model: KeyingModel) -> None:
    """Kalman's step to the next frame."""
    if s["restless"]:
        _follow_curve(s, frame, model)
    s["hum_hum"] += model.hum_walk + model.hum_drift * power_of(s["hum"])

    turn_rad = s["turn_rad"]
    s["code"] *= complex(
        1 - 0.5 * turn_rad * turn_rad, turn_rad - 0.125 * turn_rad * turn_rad * turn_rad
    )
    drift = model.ramp_drift if s["on"] and s["since_step"] <= RAMP_FRAMES else model.code_drift
    s["code_code"] += (drift + 2 * s["turn_by_phase"] + s["turn_rad2"]) * power_of(s["code"])
    s["turn_by_phase"] += s["turn_rad2"]
    s["turn_rad2"] = min(s["turn_rad2"] + model.turn_drift_rad2, model.new_turn_rad2)
    if s["age"] == model.forget_after:
        reset_code(s, 0.0)


@compiled_part
def _follow_curve(s: Survivor, frame: Frame, model: KeyingModel) -> None:
    # The slope of a tone turns at the tone's own pace, even while the filter lags behind it.
    s["spin"] += model.spin_step * (s["slope"] * s["last_slope"].conjugate() - s["spin"])
    s["last_slope"], spin = s["slope"], s["spin"] + model.spin_noises * frame["noise"]
    spin *= 1 / math.sqrt(power_of(spin))
    slope_kept, bend_kept = model.slope_kept * spin, model.bend_kept * spin

    bend_hum, bend_slope = s["bend_hum"] + s["bend_slope"], s["bend_slope"] * slope_kept.conjugate()
    s["hum"] += s["slope"]
    s["hum_code"] += s["slope_code"]
    s["hum_hum"] += 2 * s["slope_hum"].real + s["slope_slope"]
    s["slope"] = slope_kept * s["slope"] + s["bend"]
    s["slope_code"] = slope_kept * s["slope_code"] + s["bend_code"]
    s["slope_hum"] = slope_kept * (s["slope_hum"] + s["slope_slope"]) + bend_hum
    s["slope_slope"] = (
        power_of(slope_kept) * s["slope_slope"] + 2 * bend_slope.real + s["bend_bend"]
    )
    s["bend"] *= bend_kept
    s["bend_code"] *= bend_kept
    s["bend_hum"] = bend_kept * bend_hum
    s["bend_slope"] = bend_kept * (bend_slope + s["bend_bend"])
    s["bend_bend"] = power_of(bend_kept) * s["bend_bend"] + model.bend_walk
    s["bend_bend"] += model.bend_by_slope * power_of(s["slope"])
    s["bend_bend"] += model.bend_by_bend * power_of(s["bend"])
