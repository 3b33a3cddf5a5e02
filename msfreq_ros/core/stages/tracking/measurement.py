"""Measure how far the samples have left the tracks' predicted paths.

Paths are complex, a column each. Column 0 is the trend, which is real. The bank sees each real and
imaginary part as a channel.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.stages.tracking.gains import AT_BLOCKS, extrapolation

# A lone sample this many standard deviations off is a spike. Runs of them are signal.
SPIKE_SIGMAS = 8.0
# Adding and subtracting this rounds to 2e-10 of a block.
_ROUNDING = 2.0**20

# A model takes paths. It returns the samples that they predict, and each column's error per unit of
# the residual.
Model = Callable[[Floats], tuple[Floats, Floats]]


class Measurement(NamedTuple):
    paths: Floats  # [sample, column]
    residual: Floats
    power: float  # of the residual, per sample
    errors: Floats  # [block, channel]: the measured path less the predicted one


class Stretch:
    """The samples of a run of blocks. `x` counts blocks from the start of the first."""

    def __init__(self, x: Floats, y: Floats, blocks: int) -> None:
        self._y = y
        self.size = len(y)
        self.at_blocks = AT_BLOCKS[:blocks]
        # Evenly spaced samples repeat a few patterns, so the layout is cached by the pattern.
        pattern = (x + _ROUNDING - _ROUNDING).tobytes()
        self._between, self._at_samples, self._averaging, self.filled = _layout(pattern, blocks)

    def measure(
        self, model: Model, state: Floats, corrections: Floats | None, power: float
    ) -> Measurement:
        """Return the errors of the predicted paths. `power` is the residual's usual power."""
        paths = self._at_samples.dot(state)
        if corrections is not None:
            paths += self._between.dot(corrections)
        paths = paths.view(complex)
        prediction, gains = model(paths)
        residual = self._y - prediction
        energy = float(residual.dot(residual))
        if energy > (SPIKE_SIGMAS**2 / 2 + len(residual)) * power:
            squares = residual * residual
            median = np.sort(squares)[len(squares) // 2]
            residual[squares > SPIKE_SIGMAS**2 * max(power, median)] = 0
            energy = float(residual.dot(residual))
        errors = self._averaging.dot((residual[:, None] * gains).view(float))
        return Measurement(paths, residual, energy / (len(residual) or 1), errors)


@lru_cache(maxsize=16)
def _layout(pattern: bytes, blocks: int) -> tuple[Floats, Floats, Floats, int]:
    """Return matrices that interpolate, extrapolate and average, and how many blocks are filled."""
    x, numbers = np.frombuffer(pattern), np.arange(blocks)
    between = np.maximum(1 - np.abs(np.clip(x - 0.5, 0, blocks - 1)[:, None] - numbers), 0)
    members = np.minimum(x.astype(int), blocks - 1) == numbers[:, None]
    counts = members.sum(axis=1, keepdims=True)
    averaging = members / np.maximum(counts, 1)
    return between, extrapolation(x - 0.5), averaging, int(np.count_nonzero(counts))
