"""The keying tracker's search: Viterbi's, with a Kalman filter in each survivor.

    weight ← weight · odds(move) · t(z − hum − on · code),     t: Student's density

A survivor is one account of the past. In each frame it branches into its possible moves, and of
the branches that reach one slot only the heaviest lives. The odds only choose between accounts:
a pulse is reported on the evidence of its own frames.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.stages.receiver.adaptive.evidence import has_hum, is_due, is_like, judge_pulse
from cabsig.stages.receiver.adaptive.kalman import density, learn, misses, power_of, predict, reset
from cabsig.stages.receiver.adaptive.keying_model import (
    BEND,
    CODE,
    HUM,
    NEVER,
    RAMP_FRAMES,
    SLOPE,
    SURVIVOR,
    Frame,
    KeyingModel,
    Survivor,
)
from cabsig.stages.stage import Samples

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
_OLD_GAP_FRAMES = 14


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
                learn(s, frame, model)
                predict(s, model)
            weights[slot] = 0.0

        # The best survivor also tries the other kind of hum.
        s, twin = pools[new, best], (best + _TWIN) % _SLOTS
        stirs = power_of(s["lean"]) > model.stir_lean * frame["noise"]
        odds = model.settle_odds if best >= _TWIN else model.stir_odds * stirs
        if odds > pools[new, twin]["weight"]:
            pools[new, twin] = s
            pools[new, twin]["weight"], pools[new, twin]["restless"] = odds, twin >= _TWIN
            reset(pools[new, twin], SLOPE, model.new_slope_power * (twin >= _TWIN))
            reset(pools[new, twin], BEND, 0.0)
        told[0] = _tell(told[0] << 1, s["heard"] | s["doubtful"])
        out[k] = told[0] >> LAG & 1


@compiled_part
def _tell(told: int, heard: int) -> int:
    """Takes over a whole pulse when its start falls due, so that no change of mind can split it."""
    if not (told >> LAG & 0b1111 or heard >> LAG & 0b10000):
        bit = 1 << LAG
        while heard & bit:
            told, bit = told | bit, bit >> 1
    return told


@compiled_part
def _branches(s: Survivor, frame: Frame, model: KeyingModel) -> tuple[Branch, Branch, Branch]:
    """The moves worth trying. One that is not has the weight 0."""
    gap_miss, gap_variance, pulse_miss, pulse_variance = misses(s, frame)
    gap_power, pulse_power, weight = power_of(gap_miss), power_of(pulse_miss), s["weight"]
    as_gap = weight * density(gap_power, gap_variance)
    as_pulse = weight * density(pulse_power, pulse_variance) * model.pulse_odds
    age, noise = s["age"], frame["noise"]
    weight *= model.restless_share if s["restless"] else 1.0

    if not s["on"]:
        resumed = begun = 0.0
        if age >= model.shortest_gap:
            if pulse_power < 2 * gap_power or frame["burst"] > noise:
                resumed = as_pulse * model.resume_odds * (s["covariance"][CODE, CODE] > 0)
            leans = power_of(s["lean"]) > model.begin_lean * noise
            if gap_power > noise * (1.0 if leans else model.begin_miss):
                lost = model.longest_gap < s["since_full"] < model.fade and not s["restless"]
                begun = weight * (model.begin_anew_odds if lost else model.begin_odds)
                begun *= density(gap_power, gap_variance + max(gap_power, model.new_code_power))
        slot = _NEW_GAP if age < model.shortest_gap else _GAP if age < _OLD_GAP_FRAMES else _OLD_GAP
        return (_STAY, slot, as_gap), (_RESUME, _RESUMED, resumed), (_BEGIN, _JUST_BEGUN, begun)

    end_odds = model.short_end_odds if age < model.short_pulse else model.end_odds
    end = _END, _NEW_GAP, as_gap * end_odds
    jump = _JUMP, _JUMPED, as_pulse * _jump_odds(s, model)
    if age >= model.longest_pulse:
        return (_STAY, _PULSE, 0.0), end, jump
    young = age <= model.shortest_pulse
    slot = _PULSE if not young else _RESUMED if s["known"] else _JUST_BEGUN if age < 3 else _BEGUN
    slot = _STEPPED if s["since_step"] < RAMP_FRAMES else slot
    stay = _STAY, slot, as_pulse * (model.long_pulse_odds if age >= model.long_pulse else 1.0)
    if pulse_power <= pulse_variance:
        return stay, end, jump
    may_step = not young or (s["known"] and age > 1)
    stepped = weight * density(pulse_power, pulse_variance + pulse_power) * model.step_odds
    return stay, end, (_STEP, _STEPPED, stepped * may_step)


@compiled_part
def _jump_odds(s: Survivor, model: KeyingModel) -> float:
    """Tried in every fourth frame only, to save time."""
    if s["age"] >= model.longest_pulse:
        return model.overlong_odds
    hum = power_of(s["mean"][HUM])
    if s["age"] % 4 != 3 or s["evidence"] < model.evidence or not has_hum(s, model):
        return 0.0
    hushes = power_of(s["mean"][HUM] + s["mean"][CODE]) < hum / 4
    return max(model.hush_odds * hushes, model.jump_odds * float(s["suspicion"]))


@compiled_part
def _move(s: Survivor, move: int, frame: Frame, model: KeyingModel) -> None:
    mean, cov = s["mean"], s["covariance"]
    if move == _END:
        judge_pulse(s, model)
        # Under hum, gaps taken for pulses fit just as well, but are all too short or too long.
        if s["clean"] >= model.clean_frames:
            usual = model.short_pulse <= s["age"] < model.long_pulse
            s["suspicion"] = 1.0 if usual else min(s["suspicion"] * model.suspicion_factor, 1e7)
        s["on"] = s["age"] = 0
    elif move == _STEP:
        cov[CODE, CODE] += power_of(frame["phasor"] - mean[HUM] - mean[CODE])
        s["since_step"] = 0
    elif move == _JUMP:
        # Too long for a code, but just like one: a stuck relay, or the end of the recording.
        overlong = s["age"] >= model.longest_pulse and s["since_full"] < model.forget_after
        if overlong and is_like(s, model) and not has_hum(s, model):
            judge_pulse(s, model)
        mean[HUM], mean[CODE], s["on"] = mean[HUM] + mean[CODE], -mean[CODE], 0
        s["suspicion"] = 1.0
        for i in range(4):
            cov[HUM, i], cov[CODE, i] = cov[HUM, i] + cov[CODE, i], -cov[CODE, i]
        for i in range(4):
            cov[i, HUM], cov[i, CODE] = cov[i, HUM] + cov[i, CODE], -cov[i, CODE]
    elif move != _STAY:
        s["on"], s["age"], s["known"], s["since_step"] = 1, 0, move == _RESUME, NEVER
        s["evidence"], s["strength"], s["clean"] = 1.0, 0.0, 0
        if move == _BEGIN:
            reset(s, CODE, max(power_of(frame["phasor"] - mean[HUM]), model.new_code_power))
            s["turn_rad2"], s["turn_by_phase"] = model.new_turn_rad2, 0.0
    s["heard"] <<= 1
    s["doubtful"] <<= 1
    s["age"] += 1
    s["since_step"] += 1
    s["since_pulse"] += 1
    s["since_full"] += 1
    # The code has come back after an ordinary gap, so there was no joint or fade within it.
    if s["doubtful"] and s["on"] and s["age"] > 2 and is_like(s, model) and is_due(s, model):
        s["doubtful"] = 0
