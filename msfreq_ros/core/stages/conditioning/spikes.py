"""Drop spikes but keep impacts. A spike stands alone, whereas an impact rings afterwards."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY, Bools, Floats, Ints, rms
from msfreq_ros.core.settings import MIN_SAMPLES

# Each sample is judged against this many of the latest samples, itself included.
NEIGHBOURS = MIN_SAMPLES
# This many of the highest and lowest neighbours may be spikes themselves.
TRIMMED_NEIGHBOURS = 3
# A spike lies outside the range of the other neighbours by this many times that range. For Gaussian
# noise that is about 7 sigma.
SPIKE_RANGES = 3.5
# An impact rings at this share of its crest or more.
MIN_RINGING_SHARE = 0.05
# The ringing is looked for in this many samples after the crest.
RINGING_SAMPLES = 8
# Under a strong tone, a spike shows only in a fit's residual. There it must exceed this many times
# the median error, or 6 sigma.
RESIDUAL_MEDIANS = 9.0
# It must also exceed this share of the signal's RMS, which keeps a clean signal's misfit out.
RESIDUAL_SHARE = 0.3
# Such a spike stands alone if the errors of this many samples around it sum to less than three
# times the smallest spike.
LONE_SPIKE_SAMPLES = 7


class _UsualRange(NamedTuple):
    """The range of a sample's neighbours, without those that may be spikes themselves."""

    low: Any
    high: Any

    @property
    def width(self) -> Any:
        return self.high - self.low

    def excess(self, values: Any) -> Any:
        """Return how far the values lie outside the range."""
        return np.maximum(values - self.high, self.low - values)

    def count_raised(self, values: Floats, crest: float) -> int:
        """Return how many of the values near a crest also lie well outside the range."""
        least = max(self.width, MIN_RINGING_SHARE * self.excess(crest))
        return int(np.count_nonzero(self.excess(values) > least))


class SpikeFilter:
    """Drops spikes from a stream of samples.

    The first block must hold at least NEIGHBOURS samples, which are judged against each other. With
    `keeps_pulses`, two outlying samples in a row count as an impact even if nothing rings.
    """

    def __init__(self, keeps_pulses: bool = False) -> None:
        self.dropped = 0
        self._keeps_pulses = keeps_pulses
        self._followers = 1 if keeps_pulses else RINGING_SAMPLES
        self._recent = EMPTY
        self._held = np.empty((2, 0))
        self._quantum = math.inf

    def process(self, t: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the samples that are not spikes.

        A suspect sample is held back until the next few samples show whether it rings.
        """
        if self._held.size:
            t, y = np.concatenate((self._held, (t, y)), axis=1)
        joined = np.concatenate((self._recent, y))
        spikes, settled = self._find_spikes(joined, len(y))
        self._recent = joined[: len(self._recent) + settled][1 - NEIGHBOURS :]
        if settled < len(y) or self._held.size:
            self._held = np.array((t[settled:], y[settled:]))
            t, y = t[:settled], y[:settled]
        self.dropped += len(spikes)
        return (np.delete(t, spikes), np.delete(y, spikes)) if spikes else (t, y)

    def _find_spikes(self, joined: Floats, count: int) -> tuple[list[int], int]:
        """Return the spikes among the last `count` samples, and how many have been judged."""
        first = len(joined) - count
        ranges = _usual_ranges(joined, count)
        suspects = ranges.excess(joined[first:]) > SPIKE_RANGES * ranges.width
        spikes: list[int] = []
        for at in suspects.nonzero()[0].tolist():
            usual = _UsualRange(ranges.low[at], ranges.high[at])
            place = first + at
            if _leaves_smoothly(joined, place, usual):
                continue
            if at + self._followers >= count:
                # The first block's samples are each other's neighbours, so all of them wait.
                return (spikes, at) if first else ([], 0)
            if self._is_impact(joined, place, usual):
                continue
            # A converter at rest flickers by one count, which is no spike. One count is taken to be
            # the smallest such step so far.
            if not usual.width:
                self._quantum = min(self._quantum, usual.excess(joined[place]))
            if usual.width or usual.excess(joined[place]) > SPIKE_RANGES * self._quantum:
                spikes.append(at)
        return spikes, count

    def _is_impact(self, y: Floats, crest: int, usual: _UsualRange) -> bool:
        after = y[crest + 1 : crest + 1 + self._followers]
        if self._keeps_pulses:
            return usual.count_raised(np.append(y[:crest][-1:], after), y[crest]) > 0
        return usual.count_raised(after, y[crest]) >= TRIMMED_NEIGHBOURS


def _usual_ranges(y: Floats, count: int) -> _UsualRange:
    """Return the ranges for the last `count` samples. The very first samples share one."""
    neighbours = y[_neighbourhoods(len(y))]
    neighbours.sort(axis=1)
    edges = neighbours[:, TRIMMED_NEIGHBOURS], neighbours[:, -TRIMMED_NEIGHBOURS - 1]
    if len(y) > count:
        return _UsualRange(*edges)
    return _UsualRange(*(np.pad(edge, (count - len(edge), 0), "edge") for edge in edges))


def _leaves_smoothly(y: Floats, crest: int, usual: _UsualRange) -> bool:
    """Whether the signal rose to this crest in small steps, as a spike never does."""
    steps = np.abs(np.diff(y[max(crest - TRIMMED_NEIGHBOURS, 0) : crest + 1]))
    return len(steps) == TRIMMED_NEIGHBOURS and steps.max() <= SPIKE_RANGES * usual.width


def hidden_spikes(residual: Floats, signal_rms: float) -> Bools:
    """Return which single samples lie far from a fit. Several in a row count as signal."""
    misses = np.abs(residual)
    wild = misses > max(RESIDUAL_SHARE * signal_rms, 4 * rms(residual))
    if wild.any():
        wild = misses > max(
            RESIDUAL_SHARE * signal_rms, RESIDUAL_MEDIANS * float(np.median(misses))
        )
        least = misses[wild].min(initial=math.inf)
        wild &= (
            np.convolve(np.minimum(misses, least), np.ones(LONE_SPIKE_SAMPLES), "same") < 3 * least
        )
    return wild


@lru_cache(maxsize=8)
def _neighbourhoods(size: int) -> Ints:
    return np.arange(size - NEIGHBOURS + 1)[:, None] + np.arange(NEIGHBOURS)
