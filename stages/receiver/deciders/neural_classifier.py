"""A neural classifier of windows, which abstains unless it is sure.

    decision = argmax p(code | window), if that p ≥ confidence and that code's amplitude ≥ level

After Prisukhina and Borisenko, who propose to decode ALSN by classifying waveforms and describe the
simulated data for it. The features and the network are ours. The network goes by shape, so
the amplitude is checked outside it, which holds for a model of any training.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
from msgspec import Meta

from cabsig.configs.receivers.model import SHIPPED_MODEL, WINDOW_S, Layer, load_model
from cabsig.configs.systems.alsn import NONE, load_alsn_config
from cabsig.stages.receiver.deciders.cycle_fit import CycleFitter
from cabsig.stages.receiver.deciders.decider import (
    ABSTAINS,
    LEVEL,
    Amplitude,
    Codes,
    Decider,
    EveryS,
)
from cabsig.stages.receiver.deciders.features import FeatureMaker, Features
from cabsig.stages.receiver.deciders.frames import Phasors, Weights
from cabsig.stages.receiver.deciders.network import probabilities, scores
from cabsig.stages.stage import Context

CONFIDENCE = 0.95
# Of any code, the keying's RMS is about this share of its amplitude.
_RMS_SHARE = 0.2
# Interference adds to that RMS. Under this many times `level` by it, the amplitude is fitted.
_SURE_LEVELS = 4
# So many windows stay in the processor's cache.
_BATCH = 32


class NeuralClassifier(Decider):
    """`configs/receivers/learned.toml` explains the keys."""

    def __init__(
        self,
        context: Context,
        *,
        model: str = "",
        confidence: Annotated[float, Meta(ge=0, le=1)] = CONFIDENCE,
        every_s: EveryS = 0.8,
        level: Amplitude = LEVEL,
        least_amplitude: Amplitude = 0.2,
    ) -> None:
        super().__init__(context, WINDOW_S, every_s)
        self._layers = load_model(Path(model) if model else SHIPPED_MODEL)
        self._features = FeatureMaker(self._framer.frames)
        self._confidence, self._least_rms = confidence, _RMS_SHARE * least_amplitude
        self._fitter = CycleFitter(
            self._framer.frames, load_alsn_config().common_transmitters.values()
        )
        self._level, self._was_unsure = level, False

    def decide(self, phasors: Phasors, weights: Weights) -> Codes:
        features, rms = self._features.make(phasors, weights)
        codes = classify(self._layers, features, self._confidence)
        weak = np.flatnonzero((codes > NONE) & (rms < _SURE_LEVELS * _RMS_SHARE * self._level))
        amplitudes = self._fitter.fit(phasors[weak], weights[weak], self._level).amplitudes
        codes[weak[amplitudes[np.arange(len(weak)), codes[weak]] < self._level]] = NONE
        # The decoder bridges a missing decision. Doubt that lasts must not light an aspect so.
        unsure = np.append(self._was_unsure, codes == ABSTAINS)
        self._was_unsure = bool(unsure[-1])
        return np.where((rms < self._least_rms) | (unsure[1:] & unsure[:-1]), NONE, codes)


def classify(layers: Sequence[Layer], features: Features, confidence: float) -> Codes:
    """For each window, an index into CODES, or `ABSTAINS`."""
    batches = np.split(features, range(_BATCH, len(features), _BATCH))
    chances = probabilities(np.concatenate([scores(layers, batch) for batch in batches]))
    return np.where(chances.max(axis=1) >= confidence, chances.argmax(axis=1), ABSTAINS)


STAGE = NeuralClassifier
