"""Decides whether a survivor's pulse is reported, on the evidence of its own frames."""

from cabsig.configs.compiled import compiled_part
from cabsig.stages.receiver.adaptive.kalman import power_of
from cabsig.stages.receiver.adaptive.keying_model import (
    HUM,
    NEVER,
    KeyingModel,
    Survivor,
)


@compiled_part
def judge_pulse(s: Survivor, model: KeyingModel) -> None:
    """A pulse that ends is sure, doubtful or dropped. Only a joint or a fade excuses a doubt."""
    if s["strength"] < max(model.faded_power, model.least_share_of_hum * power_of(s["mean"][HUM])):
        return
    bits = (1 << s["age"]) - 1
    full = s["strength"] > model.full_power
    whole = s["age"] >= model.shortest_pulse or s["clean"] >= model.shortest_clean_pulse
    follows = s["since_pulse"] < model.forget_after
    same = follows and s["known"] and s["since_step"] >= NEVER
    proven, clean = s["evidence"] > model.evidence, s["clean"] >= model.clean_frames
    if s["since_full"] > model.fade:  # No code is being received, so only a flawless pulse counts.
        clean = s["clean"] >= model.first_clean_share * s["age"]
        sure, doubtful = full and whole and clean and s["evidence"] > model.first_evidence, False
    else:
        dwarfed = is_due(s, model) and not is_like(s, model)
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


@compiled_part
def has_hum(s: Survivor, model: KeyingModel) -> bool:
    return bool(power_of(s["mean"][HUM]) > model.jump_hum_share * s["strength"])


@compiled_part
def is_like(s: Survivor, model: KeyingModel) -> bool:
    """Whether this pulse is about as strong as the last sure one, or stronger."""
    return bool(s["strength"] > model.like_share * s["last_strength"])


@compiled_part
def is_due(s: Survivor, model: KeyingModel) -> bool:
    """Whether this pulse began within an ordinary gap of the last sure one."""
    return bool(s["since_full"] - s["age"] < model.longest_gap)
