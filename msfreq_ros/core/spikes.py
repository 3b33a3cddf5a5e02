"""Find spikes: the plain ones in the stream, and those hidden in the signal from the residual."""

import math

import numpy as np

from msfreq_ros.core.arrays import EMPTY, Bools, Floats
from msfreq_ros.core.fit import Fit
from msfreq_ros.core.settings import FEWEST_SAMPLES

NEIGHBOURS = FEWEST_SAMPLES
# This many of the highest and lowest neighbours may be spikes themselves.
TRIMMED = 3
# A spike lies this many of the others' ranges outside them: about 7 sigma of Gaussian noise.
MARGIN = 3.5
# A residual is a spike beyond this many times the median one (6 sigma), and this share of the
# signal's RMS, which keeps the misfit of a clean signal from counting.
RESIDUAL_MEDIANS = 9.0
RESIDUAL_SHARE = 0.3
_BEHIND = np.arange(NEIGHBOURS)


class SpikeFilter:
    """The first block must hold NEIGHBOURS samples, which are judged against each other."""

    def __init__(self) -> None:
        self._recent = EMPTY
        self._quantum = math.inf

    def keep(self, y: Floats) -> Bools:
        """Return which of these samples are not spikes."""
        joined = np.concatenate((self._recent, y))
        neighbours = joined[np.arange(len(joined) - NEIGHBOURS + 1)[:, None] + _BEHIND]
        neighbours.sort(axis=1)
        low, high = neighbours[:, TRIMMED], neighbours[:, -TRIMMED - 1]
        margin = MARGIN * np.maximum(high - low, self._quanta(joined))
        low, high = low - margin, high + margin
        if not len(self._recent):
            low, high = (np.pad(edge, (NEIGHBOURS - 1, 0), "edge") for edge in (low, high))
        self._recent = joined[1 - NEIGHBOURS :]
        return (y >= low) & (y <= high)

    def _quanta(self, joined: Floats) -> Floats:
        """The smallest change so far: a converter that flickers by one count is not spiking."""
        changes = np.abs(joined[1:] - joined[:-1])
        changes[changes == 0] = math.inf
        changes[0] = min(changes[0], self._quantum)
        quanta = np.minimum.accumulate(changes)[NEIGHBOURS - 2 :]
        self._quantum = quanta[-1]
        return quanta


def residual_spikes(fit: Fit) -> Floats:
    """Return the times of lone samples that the fit misses by far. Runs of them are signal."""
    misses = np.abs(fit.residual)
    if misses.max() < max(RESIDUAL_SHARE, 5 * misses.sum() / len(misses)):
        return EMPTY
    wild = misses > max(RESIDUAL_SHARE, RESIDUAL_MEDIANS * float(np.median(misses)))
    around = np.convolve(np.minimum(misses, misses[wild].min(initial=math.inf)), np.ones(7), "same")
    return fit.window.t[wild & (around < 3 * misses[wild].min(initial=math.inf))]
