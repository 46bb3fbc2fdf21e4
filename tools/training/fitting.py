"""Fits the network's weights: cross-entropy, minimised by Adam with decoupled weight decay.

The gradients of six layers take fewer lines than a framework takes to install.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from cabsig.configs.receivers.model import LAYER_SHAPES, Layer
from cabsig.configs.systems.alsn import GREEN
from cabsig.stages.receiver.deciders.network import STRIDE, Activity, patches, probabilities
from cabsig.stages.receiver.deciders.neural_classifier import CONFIDENCE, classify
from cabsig.tools.training.examples import Examples

_BATCH = 64
_PEAK_RATE, _WARMING_SHARE, _DECAY = 4e-3, 0.03, 0.1
_MOMENTUM, _MEMORY = 0.9, 0.99
_IMAGINARY = 1


def fit(
    examples: Examples, epochs: int, seed: int, advance: Callable[[float], None]
) -> list[Layer]:
    """`advance` is told each share of the work as it is done."""
    rng = np.random.default_rng(seed)
    layers = first_layers(rng)
    parts = [part for layer in layers for part in layer]
    means, squares = ([np.zeros_like(part) for part in parts] for _ in range(2))
    order = np.concatenate([rng.permutation(len(examples.codes)) for _ in range(epochs)])
    batches = np.array_split(order, math.ceil(len(order) / _BATCH))
    for step, batch in enumerate(batches, 1):
        features = examples.features[batch].astype(np.float32)
        # A window's mirror image is as likely as the window.
        features[rng.random(len(batch)) < 0.5, :, _IMAGINARY] *= -1
        slopes = [
            part for layer in gradients(layers, features, examples.codes[batch]) for part in layer
        ]
        done = step / len(batches)
        rate = _PEAK_RATE * min(done / _WARMING_SHARE, 1 - done)
        unbiased = rate * math.sqrt(1 - _MEMORY**step) / (1 - _MOMENTUM**step)
        for part, slope, mean, square in zip(parts, slopes, means, squares, strict=True):
            # The small terms keep a dead unit's sums out of the slow subnormal numbers.
            mean += (1 - _MOMENTUM) * (slope - mean) + 1e-20
            square += (1 - _MEMORY) * (slope * slope - square) + 1e-18
            part -= unbiased * mean / np.sqrt(square) + rate * _DECAY * part
        advance(1 / len(batches))
    return layers


def first_layers(rng: np.random.Generator) -> list[Layer]:
    """He's initialisation."""
    return [
        Layer(
            rng.standard_normal(shape, np.float32) * math.sqrt(2 / (shape[0] * shape[1])),
            np.zeros(shape[2], np.float32),
        )
        for shape in LAYER_SHAPES
    ]


def gradients(layers: Sequence[Layer], activity: Activity, codes: NDArray[np.int64]) -> list[Layer]:
    """Of the mean cross-entropy."""
    passed = []
    for number, (weights, biases) in enumerate(layers):
        activity = np.maximum(activity, 0) if number else activity
        rows = patches(activity, len(weights)).reshape(-1, weights[..., 0].size)
        passed.append((activity, rows))
        outputs = rows @ weights.reshape(-1, len(biases)) + biases
        activity = outputs.reshape(len(codes), -1, len(biases))
    slope = probabilities(activity[:, 0])
    slope[np.arange(len(codes)), codes] -= 1
    slope[np.abs(slope) < 1e-9] = 0  # Or it would turn subnormal on its way back.
    slope /= len(codes)
    found: list[Layer] = []
    for (weights, biases), (activity, rows) in zip(layers[::-1], passed[::-1], strict=True):
        slope = slope.reshape(-1, len(biases))
        found.append(Layer((rows.T @ slope).reshape(weights.shape), slope.sum(axis=0)))
        if len(found) < len(layers):
            slope = _spread(slope, weights, activity) * (activity > 0)
    return found[::-1]


def _spread(slope: Activity, weights: Activity, given: Activity) -> Activity:
    """From a layer's outputs back to its inputs."""
    spread = np.zeros_like(given)
    for place, its_weights in enumerate(weights):
        part = (slope @ its_weights.T).reshape(len(given), -1, given.shape[2])
        if len(weights) == 1:
            spread += part / given.shape[1]
        else:
            spread[:, place::STRIDE][:, : part.shape[1]] += part
    return spread


def confusion(layers: Sequence[Layer], examples: Examples) -> NDArray[np.int64]:
    """A row for each code sent; a column for each code decided, and a last for abstentions."""
    counts = np.zeros((GREEN + 1, GREEN + 2), np.int64)
    if len(examples.codes):
        decided = classify(layers, examples.features.astype(np.float32), CONFIDENCE)
        np.add.at(counts, (examples.codes, decided), 1)
    return counts
