"""Pass on only the first copy of each value, where a driver sends every value several times.

A driver does that if it publishes faster than its sensor samples. The resulting staircase has
images of every tone. In this module a *run* is a series of equal values.
"""

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats, Ints
from msfreq_ros.pipeline.timing.samples import Samples

# It takes this many runs to decide that values repeat.
MIN_RUNS = 12
# The decision rests on at most this many of the latest runs.
MAX_RUNS = 64
MAX_SAMPLES = 4096
# If runs are shorter than this on average, the repeats may be chance.
MIN_COPIES = 1.4
# A run of more than this many times the median length is a sensor at rest.
LONG_RUN_RATIO = 4


class RepeatFilter:
    """Drops the copies.

    `copies` is how many times each value comes, and `rate_hz` is the rate of new values. Both are
    None while the values do not repeat.
    """

    def __init__(self) -> None:
        self.copies: float | None = None
        self.rate_hz: float | None = None
        self.dropped = 0
        self._past = Samples()
        self._held = 0
        self._run = self._count = 0

    def process(self, new: Samples, final: bool) -> Samples:
        if not new.size and not self._held:
            return new
        past = self._past.then(new)
        waiting = past.at(slice(past.size - new.size - self._held, None))
        self._held = 0
        starts = np.flatnonzero(past.values[1:] != past.values[:-1])[-MAX_RUNS - 1 :] + 1
        oldest = starts[0] - 1 if len(starts) > MAX_RUNS else 0
        self._past = past.at(slice(max(oldest, past.size - MAX_SAMPLES), None))
        runs = _without_long_runs(starts[1:] - starts[:-1])
        regular = len(runs) > 0 and _are_regular(runs)
        if len(runs) < MIN_RUNS:
            if regular and not final and waiting.size == past.size < MAX_SAMPLES:
                self._held = waiting.size  # too early to tell
                return Samples()
        elif regular and _are_varied(past.values[starts]):
            copies = float(runs.mean())
            span = past.t[starts[-1]] - past.t[starts[0]]
            span *= runs.sum() / (starts[-1] - starts[0])
            if span > 0 and abs(copies / (self.copies or np.inf) - 1) > 1 / 3:
                self.copies = copies
                self.rate_hz = len(runs) / float(span)
        elif runs.mean() < (1 + (self.copies or 0)) / 2:
            self.copies = self.rate_hz = None
        if not self.copies:
            return waiting
        before = past.values[-waiting.size - 1] if past.size > waiting.size else np.nan
        return self._first_copies(waiting, before, self.copies)

    def _first_copies(self, samples: Samples, before: float, copies: float) -> Samples:
        places = np.arange(samples.size)
        fresh = samples.values != np.concatenate(((before,), samples.values[:-1]))
        within = places - np.maximum.accumulate(np.where(fresh, places, -self._run - 1))
        # In a run that is far too long, the sensor has read the same value again. Those readings
        # are kept.
        kept = fresh | ((within % np.ceil(copies - 0.25) == 0) & (within > 1.5 * copies))
        numbers = self._count + np.arange(np.count_nonzero(kept), dtype=float)
        self._run = int(within[-1])
        self._count += len(numbers)
        self.dropped += samples.size - len(numbers)
        return Samples(samples.t[kept], numbers, samples.values[kept])


def _without_long_runs(runs: Ints) -> Ints:
    """Leave out the long runs of a sensor that rests or sticks, which say nothing of its driver."""
    if len(runs) < MIN_RUNS or runs.max() <= LONG_RUN_RATIO:
        return runs
    return runs[runs <= LONG_RUN_RATIO * np.median(runs)]


def _are_regular(runs: Floats) -> bool:
    """Whether the runs have one length, give or take rounding, far more often than by chance."""
    mean = runs.sum() / len(runs)
    if mean < MIN_COPIES:
        return False
    counts = np.bincount(runs)
    return bool((counts[1:] + counts[:-1]).max() >= len(runs) * (1 - (1 - 1 / mean) ** 2 / 3))


def _are_varied(values: Floats) -> bool:
    """Whether the steps vary in size, unlike those of a coarse sensor or a square wave."""
    steps = np.abs(np.diff(values))
    return bool(np.mean(steps > 1.5 * steps.min()) > 0.5)
