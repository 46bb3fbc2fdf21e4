"""A small convolutional network, run forwards.

Each convolution halves the frames and is followed by max(0, x). Their mean over time then goes
through the layers that span one frame, the last of which scores each code.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cabsig.configs.receivers.model import Layer

STRIDE = 2
# Shape (window, frame, channel).
Activity = NDArray[np.float32]


def patches(activity: Activity, span: int) -> Activity:
    """What each output of a layer is made from, in a row."""
    if span == 1:
        return np.asarray(activity.mean(axis=1, keepdims=True))
    flat, channels = activity.reshape(len(activity), -1), activity.shape[2]
    return np.ascontiguousarray(
        sliding_window_view(flat, span * channels, 1)[:, :: STRIDE * channels]
    )


def scores(layers: Sequence[Layer], activity: Activity) -> NDArray[np.float32]:
    """For each window and code, the logarithm of its probability, but for a constant."""
    for number, (weights, biases) in enumerate(layers):
        given = patches(np.maximum(activity, 0) if number else activity, len(weights))
        # A stack is multiplied window by window, so their number cannot change a result.
        activity = given @ weights.reshape(-1, len(biases)) + biases
    return activity[:, 0]


def probabilities(code_scores: NDArray[np.float32]) -> NDArray[np.float32]:
    odds = np.exp(code_scores - code_scores.max(axis=1, keepdims=True))
    shares: NDArray[np.float32] = odds / odds.sum(axis=1, keepdims=True)
    return shares
