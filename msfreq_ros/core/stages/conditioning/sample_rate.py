"""Measure the sample rate as the samples come, and count the samples that are lost."""

import math

import numpy as np

from msfreq_ros.core.ledger import Counters
from msfreq_ros.core.numerics.arrays import EMPTY, Floats
from msfreq_ros.core.numerics.period import typical_period
from msfreq_ros.core.settings import MIN_SAMPLES

FIRST_BATCH_INTERVALS = MIN_SAMPLES - 1
MAX_BATCH_INTERVALS = 1024
# An interval of this many periods has lost a sample; jitter stays below it.
GAP_PERIODS = 1.8
# The filters are designed anew when the period changes by this factor.
RATE_CHANGE_RATIO = 1.5


def is_another_rate(period: float, other: float) -> bool:
    return not 1 / RATE_CHANGE_RATIO < other / period < RATE_CHANGE_RATIO


class RateMeter:
    """Measures the period over growing batches, so that the size of a push cannot affect it.

    Long intervals count as lost samples only if the old rate returns after them. Otherwise the rate
    has changed.
    """

    def __init__(self, counters: Counters) -> None:
        self.period: float | None = None
        self.steady = False
        self._counters, self._batch = counters, FIRST_BATCH_INTERVALS
        self._intervals = EMPTY
        self._misfits: list[float] = []  # the latest intervals in a row that miss the period

    def update(self, intervals: Floats) -> list[tuple[int, float]]:
        """Return (intervals used, period) for each measurement that these intervals complete."""
        measured = []
        used = 0
        while used < len(intervals):
            part = intervals[used : used + self._batch - len(self._intervals)]
            if taken := self._watch(part):
                batch = np.array(self._misfits[1:])
                self._misfits = []
                self._batch = FIRST_BATCH_INTERVALS
            else:
                batch = np.concatenate((self._intervals, part))
                taken = len(part)
            used += taken
            self._intervals = batch
            if len(batch) == self._batch:
                measured.append((used, self._measure(batch)))
        return measured

    def _measure(self, batch: Floats) -> float:
        is_first = self.period is None
        self.period = typical_period(batch)
        self.steady = _is_steady(batch, self.period)
        self._intervals = EMPTY
        self._batch = min(4 * self._batch, MAX_BATCH_INTERVALS)
        if is_first:
            self._count_gaps(batch.tolist())
        return self.period

    def _watch(self, intervals: Floats) -> int:
        """Count the gaps. If the intervals show a new rate, return how many were read, else 0."""
        if self.period is None:
            return 0
        shortest, longest = self.period / RATE_CHANGE_RATIO, self.period * RATE_CHANGE_RATIO
        least, most = np.minimum.reduce(intervals), np.maximum.reduce(intervals)
        if not self._misfits and shortest < least and most < longest:
            return 0
        for taken, interval in enumerate(intervals.tolist(), start=1):
            fits = shortest < interval < longest
            if not fits:
                self._misfits.append(interval)
            if len(self._misfits) > FIRST_BATCH_INTERVALS:
                # The first of them is left out, since it may be the sensor's pause.
                batch = np.array(self._misfits[1:])
                period = typical_period(batch)
                if _is_steady(batch, period) and is_another_rate(self.period, period):
                    return taken
            if self._misfits and (fits or len(self._misfits) > FIRST_BATCH_INTERVALS):
                self._count_gaps(self._misfits)
                self._misfits = []
        return 0

    def _count_gaps(self, intervals: list[float]) -> None:
        for periods in (interval / (self.period or math.inf) for interval in intervals):
            if GAP_PERIODS < periods < math.inf:
                self._counters.gaps += 1
                self._counters.samples_lost += round(periods) - 1


def lowest_rate_hz(intervals: Floats) -> float:
    """Return the lowest rate that a `RateMeter` is likely to measure on these intervals.

    A derived band must suit that rate. It includes the meter's first measurement, which rests on
    only a few intervals.
    """
    period = typical_period(intervals)
    measured = [later for _, later in RateMeter(Counters()).update(intervals)]
    return 1 / max(period, *measured[:1], *np.percentile(measured or [period], [90]))


def _is_steady(intervals: Floats, period: float) -> bool:
    return bool(np.mean(np.abs(intervals / period - 1) < 0.5) > 0.7)
