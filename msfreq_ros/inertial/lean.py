"""Notice when an attitude filter may lean, as it does in a turn or a change of speed.

Such a filter takes a lasting sideways acceleration for a part of gravity. The waves' sideways
motion then passes for heave. The lean cannot be seen, but a part of its cause remains in the
filter's frame, as a slow sideways acceleration.
"""

import math
from collections import deque

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

# The waves are removed from the sideways acceleration by this many lags of this time constant.
LAGS = 3
LAG_S = 5.0
# The heave's error outlasts its cause by this time constant.
RECOVERY_S = 30.0
# At this share of gravity, the error that is added is as large as that of the sensor's own noise.
EQUAL_ERROR_SHARE = 0.008
# The samples are averaged over this time first.
STEP_S = 0.5
KEPT_STEPS = 4096


class Lean:
    """Gives the factor by which the heave's sigma must grow."""

    def __init__(self) -> None:
        self._lags = np.zeros((LAGS, 3))
        self._share = 0.0
        self._sum, self._summed, self._since = np.zeros(3), 0, math.nan
        self._count = 0
        self._factors: deque[tuple[int, float]] = deque(maxlen=KEPT_STEPS)

    def factor(self, samples_ago: int) -> float:
        samples = self._count - samples_ago
        return next((factor for at, factor in reversed(self._factors) if at <= samples), 1.0)

    def add(self, t: Floats, sideways: Floats) -> None:
        """Take rows of the sideways acceleration, as a share of gravity."""
        for time, row in zip(t.tolist(), sideways, strict=True):
            self._count += 1
            self._sum, self._summed = self._sum + row, self._summed + 1
            elapsed_s = time - self._since
            if not 0 <= elapsed_s < STEP_S:
                self._step(min(elapsed_s, LAG_S) if elapsed_s > 0 else 0.0)
                self._sum, self._summed, self._since = np.zeros(3), 0, time

    def _step(self, elapsed_s: float) -> None:
        value = self._sum / self._summed
        for lag in self._lags:
            lag += (value - lag) * -math.expm1(-elapsed_s / LAG_S)
            value = lag
        self._share = max(math.hypot(*value), self._share * math.exp(-elapsed_s / RECOVERY_S))
        self._factors.append((self._count, math.hypot(1, self._share / EQUAL_ERROR_SHARE)))
