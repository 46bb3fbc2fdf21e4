"""The decision of least risk among no code, red-yellow, yellow and green.

    decision = argmin over m of Σₗ loss[l][m] · P(l) · p(window | l)

Ananieva and Davidenko (2015), equations 2 and 5; `deciders/cycle_fit.py` gives p. They take the
signal as known. What makes up for its not being known is ours: the search, and the last four keys.
"""

import math
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from cabsig.configs.systems.alsn import NONE, Transmitter, load_alsn_config
from cabsig.configs.toml_files import Strict
from cabsig.stages.receiver.deciders.cycle_fit import CycleFitter
from cabsig.stages.receiver.deciders.decider import LEVEL, Amplitude, Codes, Decider, EveryS
from cabsig.stages.receiver.deciders.frames import Phasors, Weights
from cabsig.stages.stage import Context

_Figure = Annotated[float, Meta(ge=0, le=1e12)]
_Share = Annotated[float, Meta(ge=0, lt=1)]


class ByCode(Strict, frozen=True, rename="kebab"):
    """A figure for each code, in the order of CODES."""

    none: _Figure
    red_yellow: _Figure
    yellow: _Figure
    green: _Figure


class Losses(Strict, frozen=True, rename="kebab"):
    """For each code sent, what each decision costs."""

    none: ByCode
    red_yellow: ByCode
    yellow: ByCode
    green: ByCode


class BayesRule(Decider):
    """`configs/receivers/bayes.toml` explains the keys."""

    def __init__(
        self,
        context: Context,
        *,
        priors: ByCode,
        losses: Losses,
        window_s: Annotated[float, Meta(ge=1.6, le=4)] = 3.0,
        every_s: EveryS = 0.8,
        transmitters: Annotated[dict[str, Transmitter], Meta(max_length=32)] | None = None,
        level: Amplitude = LEVEL,
        least_amplitude: Amplitude = 0.2,
        chance_share: _Share = 0.35,
        persistence: _Share = 0.9,
    ) -> None:
        super().__init__(context, window_s, every_s)
        self._priors = np.array(msgspec.structs.astuple(priors))
        if not self._priors[NONE]:
            raise ValueError("the prior of `none` must be above 0")
        self._priors /= self._priors.sum()
        self._losses = np.array([*map(msgspec.structs.astuple, msgspec.structs.astuple(losses))])
        known = load_alsn_config().common_transmitters | (transmitters or {})
        self._fitter = CycleFitter(self._framer.frames, known.values())
        self._level, self._persistence = max(level, least_amplitude), persistence
        self._chance_gain = -math.log(1 - chance_share)
        self._posterior = self._priors

    def decide(self, phasors: Phasors, weights: Weights) -> Codes:
        fit = self._fitter.fit(phasors, weights, self._level)
        evidence = np.where(fit.amplitudes >= self._level, fit.log_likelihoods, -np.inf)
        evidence[:, NONE] = fit.independent_frames * self._chance_gain
        decisions = np.empty(len(evidence), np.int64)
        for k, row in enumerate(evidence - evidence.max(axis=1, keepdims=True)):
            expected = self._persistence * self._posterior + (1 - self._persistence) * self._priors
            joint = expected * np.exp(row)
            self._posterior = joint / joint.sum()
            decisions[k] = (self._posterior @ self._losses).argmin()
        return decisions


STAGE = BayesRule
