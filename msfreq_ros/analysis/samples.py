"""A replayed signal's samples, kept on the disk for what is measured in hindsight."""

from bisect import bisect_left
from contextlib import ExitStack

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.stages.conditioning.intake import are_usable
from msfreq_ros.recordings.spool import Spool

BLOCK_SAMPLES = 8192
# Spikes are cut off at this multiple of the range between these percentiles.
SPIKE_FACTOR = 1.5
RANGE_PERCENTILES = 2, 98


class SampleStore:
    def __init__(self, stack: ExitStack) -> None:
        self._blocks = Spool[Floats](stack)
        self._ends_s: list[float] = []
        self._waiting: list[Floats] = []
        self._count = 0

    def add(self, elapsed_s: Floats, y: Floats) -> None:
        self._waiting.append(np.array((elapsed_s, y)))
        self._count += len(y)
        if self._count >= BLOCK_SAMPLES:
            self._write()

    def between(self, start_s: float, end_s: float) -> Floats:
        """Return rows of time and value."""
        self._write()
        first, last = (bisect_left(self._ends_s, seconds) for seconds in (start_s, end_s))
        numbers = range(first, min(last + 1, len(self._blocks)))
        samples = np.hstack([np.empty((2, 0)), *(self._blocks[number] for number in numbers)])
        return samples[:, (samples[0] >= start_s) & (samples[0] <= end_s)]

    def _write(self) -> None:
        block = np.hstack([np.empty((2, 0)), *self._waiting])
        t, y = block[:, are_usable(*block)]
        self._waiting, self._count = [], 0
        if len(t):
            self._blocks.append(np.array((np.maximum.accumulate(t), without_spikes(y))))
            self._ends_s.append(t.max())


def without_spikes(y: Floats) -> Floats:
    """Cut off large values that stand alone. A burst of shaking keeps its size."""
    lowest, highest = np.percentile(y, RANGE_PERCENTILES)
    middle = np.median(y)
    sizes = np.abs(np.pad(y - middle, 2))
    nearby = np.minimum(np.maximum(sizes[:-4], sizes[1:-3]), np.maximum(sizes[3:-1], sizes[4:]))
    limit = SPIKE_FACTOR * np.maximum(highest - lowest, nearby)
    clipped: Floats = np.clip(y, middle - limit, middle + limit)
    return clipped
