"""Drop glitches, and keep impacts: a glitch stands alone, and an impact rings."""

import math
from functools import lru_cache

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY, Bools, Floats, Ints, rms
from msfreq_ros.core.settings import FEWEST_SAMPLES

NEIGHBOURS = FEWEST_SAMPLES
# This many of the highest and lowest neighbours may be spikes themselves.
TRIMMED = 3
# A spike lies this many of the others' ranges outside them: about 7 sigma of Gaussian noise.
MARGIN = 3.5
# An impact rings at this share of its crest or more, within so many samples after it.
RINGING, FOLLOWERS = 0.05, 8
# Under a strong tone a spike shows only in a fit's residual: beyond this many times the median
# miss (6 sigma), and this share of the signal's RMS, which keeps a clean signal's misfit out.
RESIDUAL_MEDIANS, RESIDUAL_SHARE = 9.0, 0.3
# It is alone if the misses of so many samples around it sum to under three times the least spike.
AROUND = 7


class SpikeFilter:
    """The first block must hold NEIGHBOURS samples, which are judged against each other.

    With `keeps_pulses`, two samples in a row are an impact, though nothing rings after them.
    """

    def __init__(self, keeps_pulses: bool = False) -> None:
        self.dropped = 0
        self._keeps_pulses = keeps_pulses
        self._recent, self._held = EMPTY, np.empty((2, 0))
        self._quantum = math.inf

    def process(self, t: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the samples that are no spikes. A suspect waits for the few that follow it."""
        if self._held.size:
            t, y = np.concatenate((self._held, (t, y)), axis=1)
        joined, first = np.concatenate((self._recent, y)), len(self._recent)
        neighbours = joined[_neighbourhoods(len(joined))]
        neighbours.sort(axis=1)
        low, high = neighbours[:, TRIMMED], neighbours[:, -TRIMMED - 1]
        if not first:
            low, high = (np.pad(edge, (len(y) - len(edge), 0), "edge") for edge in (low, high))
        outside, spread = np.maximum(y - high, low - y), high - low
        spikes, end = [], len(y)
        for at in (outside > MARGIN * spread).nonzero()[0].tolist():
            # A smooth signal can leave a flat stretch just as far, but not in one step.
            steps = np.abs(np.diff(joined[max(first + at - TRIMMED, 0) : first + at + 1]))
            if len(steps) == TRIMMED and steps.max() <= MARGIN * spread[at]:
                continue
            followers = 1 if self._keeps_pulses else FOLLOWERS
            after = y[at + 1 : at + 1 + followers]
            if len(after) < followers:
                end = at if first else 0
                break
            if self._keeps_pulses:
                beside = np.append(joined[: first + at][-1:], after)
                if _count_raised(beside, low[at], high[at], outside[at]):
                    continue
            elif _count_raised(after, low[at], high[at], outside[at]) >= TRIMMED:
                continue
            # A converter at rest flickers by one count: the smallest such step seen so far.
            if not spread[at]:
                self._quantum = min(self._quantum, outside[at])
            if spread[at] or outside[at] > MARGIN * self._quantum:
                spikes.append(at)
        if end < len(y) or self._held.size:
            self._held = np.array((t[end:], y[end:]))
            t, y, spikes = t[:end], y[:end], [at for at in spikes if at < end]
        self._recent = joined[: first + end][1 - NEIGHBOURS :]
        self.dropped += len(spikes)
        return (np.delete(t, spikes), np.delete(y, spikes)) if spikes else (t, y)


def _count_raised(near: Floats, low: float, high: float, crest: float) -> int:
    """Return how many of the samples near a crest also lie well outside the usual range."""
    outside = np.maximum(near - high, low - near)
    return int(np.count_nonzero(outside > max(high - low, RINGING * crest)))


def hidden_spikes(residual: Floats, signal_rms: float) -> Bools:
    """Return which lone samples a fit misses by far. Runs of them are signal."""
    misses = np.abs(residual)
    wild = misses > max(RESIDUAL_SHARE * signal_rms, 4 * rms(residual))
    if wild.any():
        wild = misses > max(
            RESIDUAL_SHARE * signal_rms, RESIDUAL_MEDIANS * float(np.median(misses))
        )
        least = misses[wild].min(initial=math.inf)
        wild &= np.convolve(np.minimum(misses, least), np.ones(AROUND), "same") < 3 * least
    return wild


@lru_cache(maxsize=8)
def _neighbourhoods(size: int) -> Ints:
    return np.arange(size - NEIGHBOURS + 1)[:, None] + np.arange(NEIGHBOURS)
