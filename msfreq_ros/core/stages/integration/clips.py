"""Model a clipped slam: the hull has been struck, and the sensor has missed a part of the blow."""

from collections.abc import Sequence

import numpy as np

from msfreq_ros.core.numerics.arrays import TAU, Floats, Ints
from msfreq_ros.core.numerics.series import Series
from msfreq_ros.core.stages.conditioning.clipping import Clip
from msfreq_ros.core.stages.integration.wiener import Model

# A struck hull rises and falls back, at any of these periods and with this damping.
HULL_PERIODS_S = np.geomspace(2, 10, 8)
HULL_DAMPING = 0.3
# The standard deviation of the whole blow is this many times the impulse that the samples show.
BLOW_IMPULSES = 2.0


def clip_model(clips: Sequence[Clip], series: Series, ages: Ints, ahead: Floats) -> Model:
    """Return what the clips add to a model. Their times count from now."""
    t = series.times[::-1][ages]
    measured, wanted = [], []
    for time, impulse in clips:
        # The series' two running means make a triangle of an impulse.
        pulse = np.maximum(1 - np.abs(t - time) / series.step, 0) / series.step
        measured.append(impulse * pulse)
        wanted.append(np.zeros(len(ahead)))
        blow = BLOW_IMPULSES * impulse / np.sqrt(len(HULL_PERIODS_S))
        for period_s in HULL_PERIODS_S:
            # Under that triangle, the mean acceleration is the height's second difference.
            heights = _height(t - time + series.step * np.c_[[-1, 0, 1]], period_s)
            measured.append(blow * np.diff(heights, 2, axis=0)[0] / series.step**2)
            wanted.append(blow * _height(ahead - time, period_s))
    values, integrals = np.array(measured), np.array(wanted)
    return Model(values.T @ values, values.T @ integrals, np.sum(integrals**2, axis=0))


def _height(since_s: Floats, period_s: float) -> Floats:
    """Return the hull's height after it has gained a unit of speed."""
    angle = TAU / period_s * np.maximum(since_s, 0)
    return np.exp(-HULL_DAMPING * angle) * np.sin(angle) * period_s / TAU
