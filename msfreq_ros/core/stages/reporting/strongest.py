"""One frequency, for a filter that has only one notch."""

import math

from msfreq_ros.core.estimate import Estimate
from msfreq_ros.core.stages.reporting.reporter import INCUMBENCY

# After a sudden change an amplitude overshoots, so it is smoothed over this many windows.
MEMORY_WINDOWS = 0.5


class Strongest:
    """Stays with its tone until that ends, or another is clearly stronger."""

    def __init__(self) -> None:
        self._id, self._time = -1, 0.0
        self._strengths: dict[int, float] = {}  # by id

    def choose(self, estimate: Estimate, window_s: float, rings: bool = False) -> float | None:
        """Return its frequency while the estimate is locked.

        What `rings` is mostly silent, so its modes are ranked by the largest they have been.
        """
        elapsed_s, self._time = abs(estimate.time - self._time), estimate.time
        if not estimate.locked:
            return None
        kept = math.exp(-elapsed_s / (MEMORY_WINDOWS * window_s))
        ids = estimate.ids.tolist()
        strengths = {}
        for i, amplitude in zip(ids, estimate.amplitude.tolist(), strict=True):
            before = self._strengths.get(i, amplitude)
            strengths[i] = (
                max(before, amplitude) if rings else amplitude + kept * (before - amplitude)
            )
        self._strengths = strengths
        self._id = max(ids, key=lambda i: self._strengths[i] * (INCUMBENCY if i == self._id else 1))
        return float(estimate.frequency_hz[ids.index(self._id)])
