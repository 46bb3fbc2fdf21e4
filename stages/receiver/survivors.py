"""The keying tracker's search: Viterbi's, with a Kalman filter in each survivor.

    weight ← weight · odds(move) · t(z − hum − on · code),     t: Student's density

A survivor is one account of the past. In each frame it branches into its possible moves, and of
the branches that reach one slot only the heaviest lives. The odds only choose between accounts:
a pulse is reported on the evidence of its own frames. These functions are compiled together, and
so share a file.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled
from cabsig.stages.receiver.keying_model import BEND, CODE, HUM, SLOPE, SURVIVOR, KeyingModel
from cabsig.stages.stage import Samples

# Records, whose fields the type checker cannot see.
Survivor: TypeAlias = Any
Frame: TypeAlias = Any
Branch = tuple[int, int, float]  # The move, the slot that it leads to, and its weight.

# Frames from a measurement to the decision on it.
LAG = 41
# Accounts that the next frames may yet tell apart have different slots, and each slot has a twin
# for restless hum.
_TWIN = 9
_NEW_GAP, _GAP, _OLD_GAP, _JUMPED, _RESUMED, _JUST_BEGUN, _BEGUN, _STEPPED, _PULSE = range(_TWIN)
_SLOTS = 2 * _TWIN
# A pulse resumes with the last one's phasor, or begins with a new one. A step changes the phasor
# within a pulse. A jump takes the pulse back, as a change of the hum.
_STAY, _END, _RESUME, _BEGIN, _STEP, _JUMP = range(6)
_RAMP_FRAMES, _OLD_GAP_FRAMES, _NEVER = 4, 14, 1000
_MOST_TURN_RAD = 0.2  # 1.6 Hz.


def first_survivors(model: KeyingModel) -> NDArray[np.void]:
    """Two pools, for even and odd frames. There is probably no hum, but there may be any."""
    pools = np.zeros((2, _SLOTS), SURVIVOR)
    first = pools[0, :2]
    first["weight"], first["covariance"][:, HUM, HUM] = (1, 1e-3), (1e-3, 1e3)
    first["suspicion"] = 1
    first["age"] = model.longest_gap, model.shortest_gap
    # The recording may begin with the stub of a pulse.
    first["since_pulse"], first["since_full"] = model.forget_after, model.fade - model.long_pulse
    return pools


@compiled
def follow(
    frames: NDArray[np.void],
    first: int,
    models: NDArray[np.void],
    pools: NDArray[np.void],
    told: NDArray[np.int64],
    out: Samples,
) -> None:
    """Writes whether the carrier was on `LAG` frames before each frame."""
    model = models[0]
    weights = np.zeros(_SLOTS)
    parents, moves = np.zeros(_SLOTS, np.int64), np.zeros(_SLOTS, np.int64)
    for k in range(len(frames)):
        frame, old, new = frames[k], (first + k) & 1, (first + k + 1) & 1
        best, most = 0, 0.0
        for parent in range(_SLOTS):
            if pools[old, parent]["weight"]:
                for move, slot, weight in _branches(pools[old, parent], frame, model):
                    slot += _TWIN * (parent >= _TWIN)
                    if weight > weights[slot]:
                        weights[slot], parents[slot], moves[slot] = weight, parent, move
                        if weight > most:
                            best, most = slot, weight
        for slot in range(_SLOTS):
            s = pools[new, slot]
            s["weight"] = 0.0
            if weights[slot] > model.beam * most:
                pools[new, slot] = pools[old, parents[slot]]
                s["weight"] = weights[slot] / most
                _move(s, moves[slot], frame, model)
                _learn(s, frame, model)
                _predict(s, model)
            weights[slot] = 0.0

        # The best survivor also tries the other kind of hum.
        s, twin = pools[new, best], (best + _TWIN) % _SLOTS
        stirs = _power(s["lean"]) > model.stir_lean * frame["noise"]
        odds = model.settle_odds if best >= _TWIN else model.stir_odds * stirs
        if odds > pools[new, twin]["weight"]:
            pools[new, twin] = s
            pools[new, twin]["weight"], pools[new, twin]["restless"] = odds, twin >= _TWIN
            _reset(pools[new, twin], SLOPE, model.new_slope_power * (twin >= _TWIN))
            _reset(pools[new, twin], BEND, 0.0)
        told[0] = _tell(told[0] << 1, s["heard"] | s["doubtful"])
        out[k] = told[0] >> LAG & 1


@compiled
def _tell(told: int, heard: int) -> int:
    """Takes over a whole pulse when its start falls due, so that no change of mind can split it."""
    if not (told >> LAG & 0b1111 or heard >> LAG & 0b10000):
        bit = 1 << LAG
        while heard & bit:
            told, bit = told | bit, bit >> 1
    return told


@compiled
def _power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@compiled
def _density(miss_power: float, variance: float) -> float:
    """Student's, in the complex plane, with 8 degrees of freedom and no constant factor."""
    share = 4 * variance / (4 * variance + miss_power)
    return share * (share * share) ** 2 / variance


@compiled
def _misses(s: Survivor, frame: Frame) -> tuple[complex, float, complex, float]:
    """The error of prediction and its variance, if this is a gap and if it is a pulse."""
    cov = s["covariance"]
    miss = frame["phasor"] - s["mean"][HUM]
    variance = cov[HUM, HUM] + frame["floor"] + max(frame["burst"], s["shock"])
    return miss, variance, miss - s["mean"][CODE], variance + cov[CODE, CODE] + 2 * cov[CODE, HUM]


@compiled
def _branches(s: Survivor, frame: Frame, model: KeyingModel) -> tuple[Branch, Branch, Branch]:
    """The moves worth trying. One that is not has the weight 0."""
    gap_miss, gap_variance, pulse_miss, pulse_variance = _misses(s, frame)
    gap_power, pulse_power, weight = _power(gap_miss), _power(pulse_miss), s["weight"]
    as_gap = weight * _density(gap_power, gap_variance)
    as_pulse = weight * _density(pulse_power, pulse_variance) * model.pulse_odds
    age, noise = s["age"], frame["noise"]
    weight *= model.restless_share if s["restless"] else 1.0

    if not s["on"]:
        resumed = begun = 0.0
        if age >= model.shortest_gap:
            if pulse_power < 2 * gap_power or frame["burst"] > noise:
                resumed = as_pulse * model.resume_odds * (s["covariance"][CODE, CODE] > 0)
            leans = _power(s["lean"]) > model.begin_lean * noise
            if gap_power > noise * (1.0 if leans else model.begin_miss):
                lost = model.longest_gap < s["since_full"] < model.fade and not s["restless"]
                begun = weight * (model.begin_anew_odds if lost else model.begin_odds)
                begun *= _density(gap_power, gap_variance + max(gap_power, model.new_code_power))
        slot = _NEW_GAP if age < model.shortest_gap else _GAP if age < _OLD_GAP_FRAMES else _OLD_GAP
        return (_STAY, slot, as_gap), (_RESUME, _RESUMED, resumed), (_BEGIN, _JUST_BEGUN, begun)

    end_odds = model.short_end_odds if age < model.short_pulse else model.end_odds
    end = _END, _NEW_GAP, as_gap * end_odds
    jump = _JUMP, _JUMPED, as_pulse * _jump_odds(s, model)
    if age >= model.longest_pulse:
        return (_STAY, _PULSE, 0.0), end, jump
    young = age <= model.shortest_pulse
    slot = _PULSE if not young else _RESUMED if s["known"] else _JUST_BEGUN if age < 3 else _BEGUN
    slot = _STEPPED if s["since_step"] < _RAMP_FRAMES else slot
    stay = _STAY, slot, as_pulse * (model.long_pulse_odds if age >= model.long_pulse else 1.0)
    if pulse_power <= pulse_variance:
        return stay, end, jump
    may_step = not young or (s["known"] and age > 1)
    stepped = weight * _density(pulse_power, pulse_variance + pulse_power) * model.step_odds
    return stay, end, (_STEP, _STEPPED, stepped * may_step)


@compiled
def _jump_odds(s: Survivor, model: KeyingModel) -> float:
    """Tried in every fourth frame only, to save time."""
    if s["age"] >= model.longest_pulse:
        return model.overlong_odds
    hum = _power(s["mean"][HUM])
    if s["age"] % 4 != 3 or s["evidence"] < model.evidence or not _has_hum(s, model):
        return 0.0
    hushes = _power(s["mean"][HUM] + s["mean"][CODE]) < hum / 4
    return max(model.hush_odds * hushes, model.jump_odds * float(s["suspicion"]))


@compiled
def _move(s: Survivor, move: int, frame: Frame, model: KeyingModel) -> None:
    mean, cov = s["mean"], s["covariance"]
    if move == _END:
        _judge(s, model)
        # Under hum, gaps taken for pulses fit just as well, but are all too short or too long.
        if s["clean"] >= model.clean_frames:
            usual = model.short_pulse <= s["age"] < model.long_pulse
            s["suspicion"] = 1.0 if usual else min(s["suspicion"] * model.suspicion_factor, 1e7)
        s["on"] = s["age"] = 0
    elif move == _STEP:
        cov[CODE, CODE] += _power(frame["phasor"] - mean[HUM] - mean[CODE])
        s["since_step"] = 0
    elif move == _JUMP:
        # Too long for a code, but just like one: a stuck relay, or the end of the recording.
        overlong = s["age"] >= model.longest_pulse and s["since_full"] < model.forget_after
        if overlong and _is_like(s, model) and not _has_hum(s, model):
            _judge(s, model)
        mean[HUM], mean[CODE], s["on"] = mean[HUM] + mean[CODE], -mean[CODE], 0
        s["suspicion"] = 1.0
        for i in range(4):
            cov[HUM, i], cov[CODE, i] = cov[HUM, i] + cov[CODE, i], -cov[CODE, i]
        for i in range(4):
            cov[i, HUM], cov[i, CODE] = cov[i, HUM] + cov[i, CODE], -cov[i, CODE]
    elif move != _STAY:
        s["on"], s["age"], s["known"], s["since_step"] = 1, 0, move == _RESUME, _NEVER
        s["evidence"], s["strength"], s["clean"] = 1.0, 0.0, 0
        if move == _BEGIN:
            _reset(s, CODE, max(_power(frame["phasor"] - mean[HUM]), model.new_code_power))
            s["turn_rad2"], s["turn_by_phase"] = model.new_turn_rad2, 0.0
    s["heard"] <<= 1
    s["doubtful"] <<= 1
    s["age"] += 1
    s["since_step"] += 1
    s["since_pulse"] += 1
    s["since_full"] += 1
    # The code has come back after an ordinary gap, so there was no joint or fade within it.
    if s["doubtful"] and s["on"] and s["age"] > 2 and _is_like(s, model) and _is_due(s, model):
        s["doubtful"] = 0


@compiled
def _has_hum(s: Survivor, model: KeyingModel) -> bool:
    return bool(_power(s["mean"][HUM]) > model.jump_hum_share * s["strength"])


@compiled
def _is_like(s: Survivor, model: KeyingModel) -> bool:
    """Whether this pulse is about as strong as the last sure one, or stronger."""
    return bool(s["strength"] > model.like_share * s["last_strength"])


@compiled
def _is_due(s: Survivor, model: KeyingModel) -> bool:
    """Whether this pulse began within an ordinary gap of the last sure one."""
    return bool(s["since_full"] - s["age"] < model.longest_gap)


@compiled
def _judge(s: Survivor, model: KeyingModel) -> None:
    """A pulse that ends is sure, doubtful or dropped. Only a joint or a fade excuses a doubt."""
    if s["strength"] < max(model.faded_power, model.least_share_of_hum * _power(s["mean"][HUM])):
        return
    bits = (1 << s["age"]) - 1
    full = s["strength"] > model.full_power
    whole = s["age"] >= model.shortest_pulse or s["clean"] >= model.shortest_clean_pulse
    follows = s["since_pulse"] < model.forget_after
    same = follows and s["known"] and s["since_step"] >= _NEVER
    proven, clean = s["evidence"] > model.evidence, s["clean"] >= model.clean_frames
    if s["since_full"] > model.fade:  # No code is being received, so only a flawless pulse counts.
        clean = s["clean"] >= model.first_clean_share * s["age"]
        sure, doubtful = full and whole and clean and s["evidence"] > model.first_evidence, False
    else:
        dwarfed = _is_due(s, model) and not _is_like(s, model)
        sure = s["evidence"] > model.same_evidence if same else proven and clean and not dwarfed
        sure = sure and full and whole
        stub = full and s["clean"] + same >= model.stub_clean_frames
        doubtful = proven and (clean if whole else stub)
    if sure:
        s["heard"] |= bits | s["doubtful"]
        s["last_strength"] = s["strength"]
        s["since_full"] = 0 if follows else s["since_full"]
    elif doubtful:
        s["doubtful"] |= bits
    if whole and (sure or doubtful):
        s["since_pulse"] = 0


@compiled
def _reset(s: Survivor, part: int, variance: float) -> None:
    s["mean"][part] = 0
    for i in range(4):
        s["covariance"][part, i] = s["covariance"][i, part] = 0
    s["covariance"][part, part] = variance


@compiled
def _learn(s: Survivor, frame: Frame, model: KeyingModel) -> None:
    """Kalman's update, which gives an outlier less weight."""
    mean, cov, on = s["mean"], s["covariance"], s["on"]
    miss, variance, pulse_miss, pulse_variance = _misses(s, frame)
    if on:
        odds = _density(_power(pulse_miss), pulse_variance) / _density(_power(miss), variance)
        s["evidence"] = min(s["evidence"] * odds, 1e30)
        miss, variance = pulse_miss, pulse_variance
    usual = model.shock_variances * (variance - max(frame["burst"], s["shock"]))
    s["shock"] = model.shock_kept * max(_power(miss) - usual, 0.0)
    gain = 1 / max(variance, (4 * variance + _power(miss)) / 5)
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
        learnt = gain * s["turn_by_phase"] ** 2 * _power(mean[CODE])
        s["turn_rad2"] = max(s["turn_rad2"] - learnt, 0.0)
    for i in range(4):
        mean[i] += links[i] * miss
        for j in range(4):
            cov[i, j] -= gain * (links[i] * links[j])
    if on:
        s["turn_by_phase"] *= min(max(1 - gain * links[CODE], 0.0), 1.0)
        power = _power(mean[CODE])
        s["strength"] = max(s["strength"], power - model.sure_variances * cov[CODE, CODE])
        spoilt = _power(frame["phasor"] - mean[HUM] - mean[CODE]) + 2 * frame["burst"]
        if s["since_step"] > _RAMP_FRAMES:  # While it steps, the phasor fits anything.
            s["clean"] += spoilt < model.clean_share * power + 3 * frame["noise"]


@compiled
def _predict(s: Survivor, model: KeyingModel) -> None:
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
        cov[BEND, BEND] += model.bend_walk + model.bend_by_slope * _power(mean[SLOPE])
        cov[BEND, BEND] += model.bend_by_bend * _power(mean[BEND])
    cov[HUM, HUM] += model.hum_walk + model.hum_drift * _power(mean[HUM])

    half = s["turn_rad"] / 2
    mean[CODE] *= complex(1 - half * half, 2 * half) * (1 / (1 + half * half))
    drift = model.ramp_drift if s["on"] and s["since_step"] <= _RAMP_FRAMES else model.code_drift
    cov[CODE, CODE] += (drift + 2 * s["turn_by_phase"] + s["turn_rad2"]) * _power(mean[CODE])
    s["turn_by_phase"] += s["turn_rad2"]
    s["turn_rad2"] = min(s["turn_rad2"] + model.turn_drift_rad2, model.new_turn_rad2)
    if s["age"] == model.forget_after:
        _reset(s, CODE, 0.0)
