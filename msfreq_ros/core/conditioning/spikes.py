"""Find the spikes that stand out in the stream."""

import math
from functools import lru_cache

import numpy as np

from msfreq_ros.core.arrays import EMPTY, Floats, Ints
from msfreq_ros.core.settings import FEWEST_SAMPLES

NEIGHBOURS = FEWEST_SAMPLES
# This many of the highest and lowest neighbours may be spikes themselves.
TRIMMED = 3
# A spike lies this many of the others' ranges outside them: about 7 sigma of Gaussian noise.
MARGIN = 3.5


class SpikeFilter:
    """The first block must hold NEIGHBOURS samples, which are judged against each other."""

    def __init__(self) -> None:
        self._recent = EMPTY
        self._quantum = math.inf

    def find(self, y: Floats) -> Ints:
        """Return the indices of the spikes among these samples."""
        joined = np.concatenate((self._recent, y))
        neighbours = joined[_neighbourhoods(len(joined))]
        neighbours.sort(axis=1)
        low, high = neighbours[:, TRIMMED], neighbours[:, -TRIMMED - 1]
        if not len(self._recent):
            low, high = (np.pad(edge, (NEIGHBOURS - 1, 0), "edge") for edge in (low, high))
        self._recent = joined[1 - NEIGHBOURS :]
        outside, spread = np.maximum(y - high, low - y), high - low
        spikes = (outside > MARGIN * spread).nonzero()[0]
        if len(spikes):
            # A smooth signal can leave a flat stretch just as far, but not in one step.
            recent = np.maximum(spikes[:, None] + len(joined) - len(y) - np.arange(TRIMMED + 1), 0)
            jumps = np.abs(np.diff(joined[recent])).max(axis=1)
            spikes = spikes[(jumps > MARGIN * spread[spikes]) | (recent[:, -1] == 0)]
        if len(spikes):
            # A converter at rest flickers by one count: the smallest such step seen so far.
            at_rest = spread[spikes] == 0
            steps = np.where(at_rest, outside[spikes], math.inf)
            quanta = np.minimum(np.minimum.accumulate(steps), self._quantum)
            self._quantum = quanta[-1]
            spikes = spikes[~at_rest | (steps > MARGIN * quanta)]
        return spikes


@lru_cache(maxsize=8)
def _neighbourhoods(size: int) -> Ints:
    return np.arange(size - NEIGHBOURS + 1)[:, None] + np.arange(NEIGHBOURS)
