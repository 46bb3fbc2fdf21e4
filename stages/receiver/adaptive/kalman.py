"""A survivor's Kalman filter, for the phasors of the code and the hum.

z = hum + on · code + noise;     the code turns at its offset, restless hum follows a curve
"""

from cabsig.configs.compiled import compiled_part
from cabsig.stages.receiver.adaptive.keying_model import (
    BEND,
    CODE,
    HUM,
    RAMP_FRAMES,
    SLOPE,
    Frame,
    KeyingModel,
    Survivor,
)

_MOST_TURN_RAD = 0.2  # 1.6 Hz.


@compiled_part
def power_of(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@compiled_part
def density(miss_power: float, variance: float) -> float:
    """Student's, in the complex plane, with 8 degrees of freedom and no constant factor."""
    share = 4 * variance / (4 * variance + miss_power)
    return share * (share * share) ** 2 / variance


@compiled_part
def misses(s: Survivor, frame: Frame) -> tuple[complex, float, complex, float]:
    """The error of prediction and its variance, if this is a gap and if it is a pulse."""
    cov = s["covariance"]
    miss = frame["phasor"] - s["mean"][HUM]
    variance = cov[HUM, HUM] + frame["floor"] + max(frame["burst"], s["shock"])
    return miss, variance, miss - s["mean"][CODE], variance + cov[CODE, CODE] + 2 * cov[CODE, HUM]


@compiled_part
def reset(s: Survivor, part: int, variance: float) -> None:
    s["mean"][part] = 0
    for i in range(4):
        s["covariance"][part, i] = s["covariance"][i, part] = 0
    s["covariance"][part, part] = variance


@compiled_part
def learn(s: Survivor, frame: Frame, model: KeyingModel) -> None:
    """Kalman's update, which gives an outlier less weight."""
    mean, cov, on = s["mean"], s["covariance"], s["on"]
    miss, variance, pulse_miss, pulse_variance = misses(s, frame)
    if on:
        odds = density(power_of(pulse_miss), pulse_variance) / density(power_of(miss), variance)
        s["evidence"] = min(s["evidence"] * odds, 1e30)
        miss, variance = pulse_miss, pulse_variance
    usual = model.shock_variances * (variance - max(frame["burst"], s["shock"]))
    s["shock"] = model.shock_kept * max(power_of(miss) - usual, 0.0)
    gain = 1 / max(variance, (4 * variance + power_of(miss)) / 5)
    miss *= gain
    s["lean"] += model.lean_step * (miss * frame["noise"] - s["lean"]) + 1e-12
    links = (
        cov[HUM, CODE] + on * cov[CODE, CODE],
        cov[HUM, HUM] + on * cov[CODE, HUM],
        cov[HUM, SLOPE] + on * cov[CODE, SLOPE],
        cov[HUM, BEND] + on * cov[CODE, BEND],
    )
    if on and s["since_step"] > 1:  # The miss across the phasor tells the carrier's offset.
        turn_rad = s["turn_rad"] + s["turn_by_phase"] * (miss * mean[CODE].conjugate()).imag
        s["turn_rad"] = min(max(turn_rad, -_MOST_TURN_RAD), _MOST_TURN_RAD)
        learnt = gain * s["turn_by_phase"] ** 2 * power_of(mean[CODE])
        s["turn_rad2"] = max(s["turn_rad2"] - learnt, 0.0)
    for i in range(4):
        mean[i] += links[i] * miss
        for j in range(4):
            cov[i, j] -= gain * (links[i] * links[j])
    if on:
        s["turn_by_phase"] *= min(max(1 - gain * links[CODE], 0.0), 1.0)
        power = power_of(mean[CODE])
        s["strength"] = max(s["strength"], power - model.sure_variances * cov[CODE, CODE])
        spoilt = power_of(frame["phasor"] - mean[HUM] - mean[CODE]) + 2 * frame["burst"]
        if s["since_step"] > RAMP_FRAMES:  # While it steps, the phasor fits anything.
            s["clean"] += spoilt < model.clean_share * power + 3 * frame["noise"]


@compiled_part
def predict(s: Survivor, model: KeyingModel) -> None:
    """Kalman's step to the next frame: the code turns, and restless hum follows its curve."""
    mean, cov = s["mean"], s["covariance"]
    if s["restless"]:
        mean[HUM] += mean[SLOPE]
        mean[SLOPE] = model.slope_kept * mean[SLOPE] + mean[BEND]
        mean[BEND] *= model.bend_kept
        for i in range(4):
            cov[HUM, i] += cov[SLOPE, i]
            cov[SLOPE, i] = model.slope_kept * cov[SLOPE, i] + cov[BEND, i]
            cov[BEND, i] *= model.bend_kept
        for i in range(4):
            cov[i, HUM] += cov[i, SLOPE]
            cov[i, SLOPE] = model.slope_kept * cov[i, SLOPE] + cov[i, BEND]
            cov[i, BEND] *= model.bend_kept
        cov[BEND, BEND] += model.bend_walk + model.bend_by_slope * power_of(mean[SLOPE])
        cov[BEND, BEND] += model.bend_by_bend * power_of(mean[BEND])
    cov[HUM, HUM] += model.hum_walk + model.hum_drift * power_of(mean[HUM])

    half = s["turn_rad"] / 2
    mean[CODE] *= complex(1 - half * half, 2 * half) * (1 / (1 + half * half))
    drift = model.ramp_drift if s["on"] and s["since_step"] <= RAMP_FRAMES else model.code_drift
    cov[CODE, CODE] += (drift + 2 * s["turn_by_phase"] + s["turn_rad2"]) * power_of(mean[CODE])
    s["turn_by_phase"] += s["turn_rad2"]
    s["turn_rad2"] = min(s["turn_rad2"] + model.turn_drift_rad2, model.new_turn_rad2)
    if s["age"] == model.forget_after:
        reset(s, CODE, 0.0)
