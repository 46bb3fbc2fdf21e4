"""The keying tracker's search: Viterbi's, with a Kalman filter in each survivor.

    weight ← weight · odds(move) · t(z − hum − on · code),     t: Student's density

A survivor is one account of the past. In each frame it branches into its possible moves, and of
the branches that reach one slot only the heaviest lives. The odds only choose between accounts:
a pulse is reported on the evidence of its own frames.
"""

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.compiled import compiled, compiled_part
from cabsig.stages.receiver.adaptive.kalman import learn, power_of, predict, reset_curve
from cabsig.stages.receiver.adaptive.keying_model import SURVIVOR, KeyingModel
from cabsig.stages.receiver.adaptive.moves import SLOTS, branches, make_move
from cabsig.stages.stage import Samples

# Frames from a measurement to the decision on it.
LAG = 41
# Each slot has a twin for restless hum. While survivors branch, there are up to twice as many.
_ALL_SLOTS = 2 * SLOTS
_PLACES = 2 * _ALL_SLOTS + 1
_STATE = np.dtype(
    [
        ("told", "i8"),  # The output. Bit k stands for k frames ago.
        ("count", "i8"),
        ("places", "i8", _PLACES),  # In the pool: of the `count` survivors, then the spare ones.
        ("reached", "i8", _ALL_SLOTS),  # The slots that have a branch in this frame.
    ]
)
# The heaviest branch that has reached a slot.
_BRANCH = np.dtype([("weight", "f8"), ("parent", "i8"), ("move", "i8")])


class Search:
    """It begins with two accounts: that there is no hum, as is probable, or that there is any."""

    def __init__(self, model: KeyingModel) -> None:
        # Compiled code takes a record by reference, but would copy a tuple at every call.
        self._model = np.array([model], list(KeyingModel.__annotations__.items()))
        self._state, self._slots = np.zeros(1, _STATE), np.zeros(_ALL_SLOTS, _BRANCH)
        self._state["count"], self._state["places"] = 2, np.arange(_PLACES)
        self._pool = np.zeros(_PLACES, SURVIVOR)
        first = self._pool[:2]
        first["weight"], first["hum_hum"], first["suspicion"] = (1, 1e-3), (1e-3, 1e3), 1
        first["age"] = model.longest_gap, model.short_gap
        # The recording may begin with the stub of a pulse.
        first["since_pulse"] = model.forget_after
        first["since_full"] = model.fade - model.long_pulse

    def process(self, frames: NDArray[np.void], out: Samples) -> None:
        """Writes whether the carrier was on `LAG` frames before each frame."""
        _follow(frames, self._model, self._pool, self._slots, self._state, out)


@compiled
def _follow(
    frames: NDArray[np.void],
    models: NDArray[np.void],
    pool: NDArray[np.void],
    slots: NDArray[np.void],
    states: NDArray[np.void],
    out: Samples,
) -> None:
    model, state = models[0], states[0]
    places, reached, count = state["places"], state["reached"], state["count"]
    for k in range(len(frames)):
        frame, most, filled = frames[k], 0.0, 0
        for i in range(count):
            s = pool[places[i]]
            for move, number, weight in branches(s, frame, model):
                slot = slots[number + SLOTS * s["restless"]]
                if weight > max(slot["weight"], model.beam * most):
                    if not slot["weight"]:
                        reached[filled], filled = number + SLOTS * s["restless"], filled + 1
                    slot["weight"], slot["parent"], slot["move"] = weight, places[i], move
                    most = max(most, weight)
            s["weight"] = 0.0

        # A survivor's first branch takes it over, so only the others need a copy.
        best = twin = 0
        for i in range(filled):
            slot = slots[reached[i]]
            if slot["weight"] > model.beam * most:
                place = slot["parent"]
                if pool[place]["weight"]:
                    pool[places[count]] = pool[place]
                    place, count = places[count], count + 1
                pool[place]["weight"], pool[place]["move"] = slot["weight"] / most, slot["move"]
                if slot["weight"] == most:
                    best, twin = place, (reached[i] + SLOTS) % _ALL_SLOTS
        twin_weight = slots[twin]["weight"] / most
        for i in range(filled):
            slots[reached[i]]["weight"] = 0.0

        for i in range(count - 1, -1, -1):
            s = pool[places[i]]
            if s["weight"]:
                make_move(s, s["move"], frame, model)
                learn(s, frame, model)
                predict(s, frame, model)
            else:
                count -= 1
                places[i], places[count] = places[count], places[i]

        # The best survivor also tries the other kind of hum.
        s = pool[best]
        stirs = power_of(s["lean"]) > model.stir_lean * frame["noise"]
        stirs |= s["shock"] > model.stir_shock * frame["noise"] and frame["burst"] < s["shock"]
        odds = model.settle_odds if s["restless"] else model.stir_odds * stirs
        if odds > twin_weight:
            pool[places[count]] = s
            other, count = pool[places[count]], count + 1
            other["weight"], other["restless"] = odds, 1 - s["restless"]
            reset_curve(other, model.new_slope_power * other["restless"])
        state["told"] = _tell(state["told"] << 1, s["heard"] | s["doubtful"])
        out[k] = state["told"] >> LAG & 1
    state["count"] = count


@compiled_part
def _tell(told: int, heard: int) -> int:
    """Takes over a whole pulse when its start falls due, so that no change of mind can split it."""
    if not (told >> LAG & 0b11 or heard >> LAG & 0b11110 == 0b11110):
        bit = 1 << LAG
        while heard & bit:
            told, bit = told | bit, bit >> 1
    return told
