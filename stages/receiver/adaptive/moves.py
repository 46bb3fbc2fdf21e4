"""The moves that a survivor can make in a frame: their odds, and what each does to it."""

from cabsig.configs.compiled import compiled_part
from cabsig.stages.receiver.adaptive.evidence import (
    has_hum,
    is_due,
    is_foreign,
    is_like,
    judge_pulse,
)
from cabsig.stages.receiver.adaptive.kalman import (
    density,
    expect,
    move_code_into_hum,
    power_of,
    reset_code,
)
from cabsig.stages.receiver.adaptive.keying_model import (
    NEVER,
    RAMP_FRAMES,
    Frame,
    KeyingModel,
    Survivor,
)

Branch = tuple[int, int, float]  # The move, the slot that it leads to, and its weight.

# Accounts that the next frames may yet tell apart have different slots.
SLOTS = 9
_NEW_GAP, _GAP, _OLD_GAP, _JUMPED, _RESUMED, _JUST_BEGUN, _BEGUN, _STEPPED, _PULSE = range(SLOTS)
# A pulse resumes with the last one's phasor, or begins with a new one. A step changes the phasor
# within a pulse. A jump takes the pulse back, as a change of the hum.
_STAY, _END, _RESUME, _BEGIN, _STEP, _JUMP = range(6)
_OLD_GAP_FRAMES = 14


@compiled_part
def branches(s: Survivor, frame: Frame, model: KeyingModel) -> tuple[Branch, Branch, Branch]:
    """The moves worth trying. One that is not has the weight 0."""
    gap_miss, gap_variance, _ = expect(s, 0.0, frame, model)
    pulse_miss, pulse_variance, _ = expect(s, 1.0, frame, model)
    gap_power, pulse_power, weight = power_of(gap_miss), power_of(pulse_miss), s["weight"]
    as_gap = weight * density(gap_power, gap_variance)
    as_pulse = weight * density(pulse_power, pulse_variance) * model.pulse_odds
    if power_of(s["hum"] + s["code"]) < model.null_share * power_of(s["code"]):
        as_pulse *= model.null_odds
    age, noise = s["age"], frame["noise"]
    weight *= model.restless_share if s["restless"] else 1.0

    if not s["on"]:
        resumed = begun = 0.0
        if age >= model.shortest_gap and (pulse_power < 2 * gap_power or frame["burst"] > noise):
            odds = (
                model.short_resume_odds * (s["gate"] < 0.3)
                if age < model.short_gap
                else model.resume_odds
            )
            resumed = as_pulse * odds * (s["code_code"] > 0)
        if age >= model.short_gap:
            leans = power_of(s["lean"]) > model.begin_lean * noise
            if gap_power > noise * (1.0 if leans else model.begin_miss):
                lost = model.longest_gap < s["since_full"] < model.fade and not s["restless"]
                begun = weight * (model.begin_anew_odds if lost else model.begin_odds)
                begun *= density(gap_power, gap_variance + max(gap_power, model.new_code_power))
        slot = _NEW_GAP if age < model.short_gap else _GAP if age < _OLD_GAP_FRAMES else _OLD_GAP
        return (_STAY, slot, as_gap), (_RESUME, _RESUMED, resumed), (_BEGIN, _JUST_BEGUN, begun)

    end_odds = model.short_end_odds if age < model.short_pulse else model.end_odds
    end = _END, _NEW_GAP, as_gap * end_odds * (gap_power < 4 * max(pulse_power, pulse_variance))
    jump = _JUMP, _JUMPED, as_pulse * _jump_odds(s, model)
    if age >= model.longest_pulse:
        return (_STAY, _PULSE, 0.0), end, jump
    young = age <= model.shortest_pulse
    slot = _PULSE if not young else _RESUMED if s["known"] else _JUST_BEGUN if age < 3 else _BEGUN
    slot = _STEPPED if s["since_step"] < RAMP_FRAMES else slot
    stay = _STAY, slot, as_pulse * (model.long_pulse_odds if age >= model.long_pulse else 1.0)
    if (
        s["faint"] > model.leak_pulses
        and power_of(s["code"]) < model.leak_power < s["strength"] / 2
    ):
        stay = _STAY, slot, 0.0  # Our pulse has ended, and another track's goes on.
    if pulse_power <= model.step_miss * pulse_variance:
        return stay, end, jump
    may_step = not young or (s["known"] and age > 1)
    stepped = weight * density(pulse_power, pulse_variance + pulse_power) * model.step_odds
    return stay, end, (_STEP, _STEPPED, stepped * may_step)


@compiled_part
def _jump_odds(s: Survivor, model: KeyingModel) -> float:
    if s["age"] >= model.longest_pulse:
        return model.overlong_odds
    hum = power_of(s["hum"])
    if s["evidence"] < model.evidence or not has_hum(s, model):
        return 0.0
    hushes = power_of(s["hum"] + s["code"]) < hum / 4
    # Any other jump is tried in every fourth frame only, to save time.
    return max(
        min(model.hush_odds * s["suspicion"], 0.5) * hushes,
        model.jump_odds * s["suspicion"] * (s["age"] % 4 == 3),
    )


@compiled_part
def make_move(s: Survivor, move: int, frame: Frame, model: KeyingModel) -> None:
    if move == _STEP and is_foreign(s, model):  # Our pulse begins within another track's.
        move = _BEGIN
    if move == _END:
        judge_pulse(s, model)
        # Under hum, gaps taken for pulses fit just as well, but are all too short or too long.
        if s["clean"] >= model.clean_frames and s["strength"] > model.full_power:
            usual = model.short_pulse <= s["age"] < model.long_pulse
            s["suspicion"] = 1.0 if usual else min(s["suspicion"] * model.suspicion_factor, 1e7)
        s["on"] = s["age"] = 0
    elif move == _STEP:
        s["code_code"] += power_of(frame["phasor"] - s["hum"] - s["code"])
        s["since_step"] = 0
    elif move == _JUMP:
        # Too long for a code, but just like one: a stuck relay, or the end of the recording.
        overlong = s["age"] >= model.longest_pulse and s["since_full"] < model.forget_after
        if overlong and is_like(s, model) and not has_hum(s, model):
            judge_pulse(s, model)
        move_code_into_hum(s)
        s["on"], s["suspicion"] = 0, model.suspicion_factor if overlong else 1.0
    elif move != _STAY:
        s["on"], s["age"], s["known"], s["since_step"] = 1, 0, move == _RESUME, NEVER
        s["evidence"], s["strength"], s["clean"] = 1.0, 0.0, 0
        if move == _BEGIN:
            reset_code(s, max(power_of(frame["phasor"] - s["hum"]), model.new_code_power))
            s["turn_rad2"], s["turn_by_phase"] = model.new_turn_rad2, 0.0
    s["heard"] <<= 1
    s["doubtful"] <<= 1
    s["age"] += 1
    s["since_step"] += 1
    s["since_pulse"] += 1
    s["since_full"] += 1
    s["faint"] = model.leak_kept * s["faint"] + 1e-12
    # The code has come back after an ordinary gap, so there was no joint or fade within it.
    if s["doubtful"] and s["on"] and s["age"] > 2 and is_like(s, model) and is_due(s, model):
        s["doubtful"] = 0
