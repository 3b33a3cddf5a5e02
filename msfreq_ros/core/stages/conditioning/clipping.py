"""Notice where a slam has taken an accelerometer to the end of its range."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY, Floats

# A repeated value is judged against this many samples before it.
CONTEXT_SAMPLES = 128
# It is clipped if it lies this many times their usual range from their median, or about 8 sigma.
MIN_RANGES = 3.0
USUAL_PERCENTILES = 10, 90
# It also lies this share of gravity away, since no sensor's range is under 2 g.
MIN_LEVEL_SHARE = 0.5
# A sensor that stays at a value for longer than a slam lasts has frozen there.
LONGEST_S = 0.3
MAX_CLIPS = 32


class Clip(NamedTuple):
    """A run of clipped samples. What they have missed may be as large as what they show."""

    time: float
    impulse: float  # their area above the usual level


class ClipFinder:
    """Keeps the latest runs of clipped samples. One clipped sample alone does not show."""

    def __init__(self, period: float) -> None:
        self.clips: deque[Clip] = deque(maxlen=MAX_CLIPS)
        self._period = period
        self._recent = EMPTY
        self._level = math.nan  # before the latest run, if that was clipped
        self._start = math.nan

    def see(self, t: Floats, y: Floats) -> None:
        joined = np.concatenate((self._recent, y))
        self._recent = joined[-CONTEXT_SAMPLES:]
        first = len(joined) - len(y)
        repeats = np.flatnonzero(joined[1:] == joined[:-1]) + 1
        for at in repeats[repeats >= max(first, 3)].tolist():
            time = t.item(at - first)
            if joined[at] != joined[at - 2]:
                context = joined[max(at - CONTEXT_SAMPLES, 0) : at - 1]
                self._level = _level_below(joined.item(at), context)
                self._start = time - self._period
            if time - self._start < LONGEST_S and not math.isnan(self._level):
                if self.clips and self.clips[-1].time >= self._start:
                    self.clips.pop()
                impulse = (joined.item(at) - self._level) * (time - self._start + self._period)
                self.clips.append(Clip((self._start + time) / 2, impulse))


def _level_below(value: float, context: Floats) -> float:
    """Return the usual level if this value lies far beyond it, and else NaN."""
    mean = float(context.mean())
    if not value or abs(value - mean) < MIN_LEVEL_SHARE * abs(mean):
        return math.nan
    low, high = np.percentile(context, USUAL_PERCENTILES)
    level = float(np.median(context))
    return level if 0 < MIN_RANGES * (high - low) < abs(value - level) else math.nan
