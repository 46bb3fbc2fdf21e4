"""Decides whether a survivor's pulse is reported, on the evidence of its own frames."""

import math

from cabsig.configs.compiled import compiled_part
from cabsig.stages.receiver.adaptive.kalman import power_of
from cabsig.stages.receiver.adaptive.keying_model import (
    NEVER,
    KeyingModel,
    Survivor,
)


@compiled_part
def judge_pulse(s: Survivor, model: KeyingModel) -> None:
    """A pulse that ends is sure, doubtful or dropped. Only a joint or a fade excuses a doubt."""
    if s["strength"] < max(model.faded_power, model.least_share_of_hum * power_of(s["hum"])):
        return
    bits = (1 << s["age"]) - 1
    full = s["strength"] > model.full_power
    follows = s["since_pulse"] < model.forget_after
    same = follows and s["known"] and s["since_step"] >= NEVER
    least_clean = model.shortest_same_pulse if same else model.shortest_clean_pulse
    whole = s["age"] >= model.shortest_pulse or s["clean"] >= least_clean
    proven, clean = s["evidence"] > model.evidence, s["clean"] >= model.clean_frames
    if s["since_full"] > model.fade:  # No code is being received, so only a flawless pulse counts.
        clean = s["clean"] >= model.first_clean_share * s["age"]
        if s["faint"] > model.leak_pulses:
            # A burst of noise can pass for hum, and then the leak and that hum for a code.
            least = min(s["strength"], power_of(s["hum"] + s["code"]))
            full = least > model.beside_leak * model.full_power
        sure, doubtful = full and whole and clean and s["evidence"] > model.first_evidence, False
    else:
        dwarfed = is_due(s, model) and not is_like(s, model)
        sure = s["evidence"] > model.same_evidence if same else proven and clean and not dwarfed
        sure = sure and full and whole
        stub = full and s["clean"] + same >= model.stub_clean_frames
        doubtful = proven and (clean if whole else stub)
    if is_foreign(s, model):
        doubtful = False
    # A leak that always runs on from our pulses makes no pulse of its own to be counted.
    ends_faint = power_of(s["code"]) < model.leak_power < s["strength"] / 2
    s["faint"] += ends_faint and s["age"] >= model.long_pulse
    if sure:
        s["leak"], s["own_turn_rad"] = s["faint"], s["turn_rad"]
        s["heard"] |= bits | s["doubtful"]
        s["last_strength"] = s["strength"]
        s["since_full"] = 0 if follows else s["since_full"]
    elif doubtful:
        s["doubtful"] |= bits
    if whole and (sure or doubtful):
        s["own"], s["since_pulse"] = s["code"], 0


@compiled_part
def is_foreign(s: Survivor, model: KeyingModel) -> bool:
    """Whether a pulse that ends may be another track's. It counts the faint ones.

    A fade of our own is short, keeps our code's phase, and was not there in our code's gaps.
    """
    leaks = s["leak"] > model.leak_pulses
    if s["strength"] > model.full_power or (s["strength"] > model.leak_power and not leaks):
        return False
    s["faint"] += s["clean"] >= model.clean_frames and s["evidence"] > model.leak_evidence
    if leaks or s["since_full"] > model.faint_frames:
        return True
    if power_of(s["code"]) < model.faint_share * s["last_strength"]:
        return True
    turned = s["code"] * s["own"].conjugate()
    off_rad = math.atan2(turned.imag, turned.real) - s["own_turn_rad"] * s["since_pulse"]
    return bool(math.cos(off_rad) < model.faint_cosine)


@compiled_part
def has_hum(s: Survivor, model: KeyingModel) -> bool:
    return bool(power_of(s["hum"]) > model.jump_hum_share * s["strength"])


@compiled_part
def is_like(s: Survivor, model: KeyingModel) -> bool:
    """Whether this pulse is about as strong as the last sure one, or stronger."""
    return bool(s["strength"] > model.like_share * s["last_strength"])


@compiled_part
def is_due(s: Survivor, model: KeyingModel) -> bool:
    """Whether this pulse began within an ordinary gap of the last sure one."""
    return bool(s["since_full"] - s["age"] < model.longest_gap)
