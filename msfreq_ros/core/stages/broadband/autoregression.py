"""Continue a series by autoregression: the usual predictor of a ship's motion."""

import math

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

HIGHEST_ORDER = 30
# The series must have this many samples for each weight that is fitted.
SAMPLES_PER_WEIGHT = 4


def continued(y: Floats, steps: int) -> tuple[Floats, Floats]:
    """Return the next values of a series of mean zero, and their variances."""
    weights, variance = _burg(y)
    order = len(weights)
    # The second column is the impulse response, from which the variances follow.
    both = np.zeros((order + steps, 2))
    both[:order, 0] = y[len(y) - order :]
    for step in range(steps):
        both[order + step] = weights.dot(both[step : order + step]) + np.array((0, step == 0))
    return both[order:, 0], variance * np.cumsum(both[order:, 1] ** 2)


def _burg(y: Floats) -> tuple[Floats, float]:
    """Return the weights of past values, oldest first, and the variance of one step's error.

    Burg's method always gives a stable model. Of all orders, the one with the least final
    prediction error is taken.
    """
    size = len(y)
    variance = float(y.dot(y)) / len(y)
    forward = backward = y
    weights: Floats = np.empty(0)
    best = weights, variance
    for order in range(1, min(HIGHEST_ORDER, size // SAMPLES_PER_WEIGHT) + 1):
        forward, backward = forward[1:], backward[:-1]
        k = 2 * forward.dot(backward) / (forward.dot(forward) + backward.dot(backward) + 1e-300)
        forward, backward = forward - k * backward, backward - k * forward
        weights = np.concatenate(((k,), weights - k * weights[::-1]))
        variance *= max(1 - k * k, 0)
        if (expected := variance * (size + order) / (size - order)) < best[1]:
            best = weights, expected
    return best if math.isfinite(best[1]) else (np.empty(0), 0.0)
