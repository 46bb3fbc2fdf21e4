"""Whole-code reception: plain correlation, and what the energy term changes.

    plain:        argmax |Σ z·sₗ|                    Khokhrin (2025), ch. 2
    with energy:  argmax |Σ z·sₗ| − ½ Σ sₗ²          Ananieva and Davidenko (2015), equation 19

Both are given the cycle's start, its timing and the amplitude, but not the carrier's phase. The
receiver `bayes` is given none of these, and hears the same samples.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.receivers import load_receiver
from cabsig.configs.systems.alsn import CODES, GREEN, RED_YELLOW, WORKING_RATE_HZ, load_alsn_config
from cabsig.sinks.experiment.result import Curve, Finding, Panel, Result, Row
from cabsig.stages.stage import Samples
from cabsig.tools.experiments.common.bench import CARRIER_HZ, send, through
from cabsig.tools.experiments.common.intervals import proportion
from cabsig.tools.experiments.common.progress import tracked

_SENT = range(RED_YELLOW, GREEN + 1)
_RULES = _PLAIN, _WITH_ENERGY, _BLIND = "plain", "with energy", "bayes"
_SNRS_DB = (-4, 0, 4, 8, 12, 20)
_TRANSMITTERS = ("kpt5", "kpt7")
# The first windows of `bayes` reach back before the code began.
_SETTLING = 4 * WORKING_RATE_HZ


def run(quick: bool) -> Result:
    """Each code of each transmitter, at the weakest level in white noise."""
    cycles = 50 if quick else 500
    # By rule and SNR: the decisions, the wrong ones, and the too permissive ones.
    tally = {key: np.zeros(3, np.int64) for key in itertools.product(_RULES, _SNRS_DB)}
    trials = itertools.product(_SNRS_DB, _TRANSMITTERS, _SENT)
    for seed, (snr_db, transmitter, code) in enumerate(tracked(trials)):
        keyings = cycle_keyings(transmitter)
        seconds = cycles * keyings.shape[1] / WORKING_RATE_HZ
        noise = {"noise": {"snr_db": snr_db}}
        samples, _ = send(seconds, seed, noise, code=CODES[code], transmitter=transmitter)
        for rule, decided in _decisions(samples, keyings).items():
            tally[rule, snr_db] += len(decided), (decided != code).sum(), (decided > code).sum()
    rows: list[Row] = [
        {
            "rule": rule,
            "snr_db": snr_db,
            "decisions": int(count),
            "wrong": proportion(wrong, int(count)),
            "too_permissive": proportion(permissive, int(count)),
        }
        for (rule, snr_db), (count, wrong, permissive) in tally.items()
    ]
    panels = [
        Panel(
            title,
            "signal to noise in 20 Hz, dB",
            "share of the decisions",
            [
                Curve(r, _SNRS_DB, [proportion(tally[r, s][k], tally[r, s][0]) for s in _SNRS_DB])
                for r in _RULES
            ],
            log_y=True,
        )
        for k, title in ((1, "Wrong decisions"), (2, "Too permissive decisions"))
    ]
    notes = [
        f"Simulated: {cycles} cycles of each code and transmitter at each step, on 50 Hz.",
        "A margin is how far the right code's score stands above the nearest other code's, with no"
        " noise, as a share of the energy of the code sent.",
        "bayes finds the cycle by itself, and says `none` unless a code explains enough.",
    ]
    return Result("Whole-code reception", rows, _margins(), panels, notes)


def cycle_keyings(transmitter: str) -> NDArray[np.float64]:
    """A row for each code: 1 in its pulses, over one cycle."""
    timings_s = load_alsn_config().transmitters[transmitter].timings_s()
    keyings = np.zeros((GREEN + 1, round(sum(timings_s[GREEN]) * WORKING_RATE_HZ)))
    for code, timing_s in timings_s.items():
        lengths = np.rint(np.multiply(timing_s, WORKING_RATE_HZ)).astype(int)
        keyings[code] = np.resize(np.repeat([1, 0] * code, lengths), keyings.shape[1])
    return keyings


def _scores(
    sums: NDArray[np.float64], keyings: NDArray[np.float64]
) -> dict[str, NDArray[np.float64]]:
    return {_PLAIN: sums, _WITH_ENERGY: sums - keyings.sum(axis=1) / 2}


def _decisions(samples: Samples, keyings: NDArray[np.float64]) -> dict[str, NDArray[np.int64]]:
    turns = CARRIER_HZ / WORKING_RATE_HZ * np.arange(len(samples))
    cycles = (2 * samples * np.exp(-2j * np.pi * turns)).reshape(-1, keyings.shape[1])
    scores = _scores(np.abs(cycles @ keyings.T), keyings)
    blind = through(load_receiver(_BLIND).stages, samples)[_SETTLING:]
    decided = {rule: its_scores.argmax(axis=1) for rule, its_scores in scores.items()}
    return decided | {_BLIND: blind[blind > 0].astype(np.int64) - 1}


def _margins() -> list[Finding]:
    findings = []
    for transmitter, code in itertools.product(_TRANSMITTERS, _SENT):
        keyings = cycle_keyings(transmitter)
        for rule, scores in _scores(keyings @ keyings[code], keyings).items():
            rival = max((other for other in _SENT if other != code), key=lambda c: scores[c])
            findings.append(
                Finding(
                    f"margin, {rule}: {transmitter} {CODES[code]} over {CODES[rival]}",
                    float(scores[code] - scores[rival]) / keyings[code].sum(),
                    "no reliable distinction" * (rule == _PLAIN),
                )
            )
    return findings
