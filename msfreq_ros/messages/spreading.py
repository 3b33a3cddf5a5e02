"""Recover a sensor's even sampling from stamps that are repeated, bunched or rounded."""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.arrays import EMPTY, Floats

# Stamps are bunched when this share of the intervals is short, and at least this many are long.
SHORT_SHARE = 0.45
FEWEST_BURSTS = 3
# Stamps are rounded when nearly all intervals take two values, this far apart.
ROUNDED_RATIO = 1.01, 1.55
# The sensor's clock is averaged over this many bursts.
MEMORY = 300
# A burst this far from its forecast, in bursts and in RMS errors, follows a gap or a jump.
GAP_BURSTS = 0.6
GAP_SIGMAS = 5.0
MOST_HELD = 1_000_000


class Pattern(NamedTuple):
    """How stamps fail. Messages closer than `within` seconds belong to one burst."""

    name: str
    within: float


def find_pattern(intervals: Floats, short: float) -> Pattern | None:
    """Return the fault in these intervals between messages; `short` is a share of their mean."""
    intervals = intervals[intervals >= 0]
    if len(intervals) < 2 * FEWEST_BURSTS:
        return None
    ordered = np.sort(intervals)
    # Pauses must not make every other interval look short.
    within = short * np.minimum(ordered, ordered[-FEWEST_BURSTS]).mean()
    bunched = ordered[ordered < within]
    if len(bunched) > SHORT_SHARE * len(ordered) and ordered[-FEWEST_BURSTS] > within / short:
        return Pattern("in bursts" if bunched[len(bunched) // 2] else "repeated", within)
    low, high = ordered[[len(ordered) // 20, -1 - len(ordered) // 20]]
    if len(ordered) >= 15 and ROUNDED_RATIO[0] * low < high < ROUNDED_RATIO[1] * low:
        off = np.minimum(np.abs(ordered - low), np.abs(ordered - high))
        if np.mean(off < 0.01 * (high - low)) > 0.95:
            return Pattern("rounded", 0.0)
    return None


class Spreader:
    """Tracks the sensor's clock through the bursts' stamps: least squares with a fading memory."""

    def __init__(self, period: float | None) -> None:
        self._period = period
        self._held: tuple[Floats, ...] = EMPTY, EMPTY, EMPTY
        self._seen = self._misses = 0
        self._end = self._stamp = self._number = self._size = self._variance = 0.0

    def spread(
        self, stamps: Floats, numbers: Floats, values: Floats, within: float
    ) -> tuple[Floats, Floats]:
        """Return times and values, given each sample's message stamp and its running number."""
        new = stamps, numbers, values
        stamps, numbers, values = map(np.concatenate, zip(self._held, new, strict=True))
        ends = (np.flatnonzero(np.abs(np.diff(stamps)) > within) + 1).tolist()
        if not within and len(stamps):
            ends.append(len(stamps))  # otherwise the last burst may still go on
        done = ends[-1] if ends else 0
        self._held = tuple(column[done:][-MOST_HELD:] for column in (stamps, numbers, values))
        starts = [0, *ends[:-1]] if ends else []
        last_numbers = numbers[np.array(ends, dtype=int) - 1]
        clock = list(map(self._advance, stamps[starts].tolist(), last_numbers.tolist()))
        end, period, last = np.repeat(
            np.c_[np.reshape(clock, (-1, 2)), last_numbers],
            np.subtract(ends, starts).astype(int),
            0,
        ).T
        times = end + (numbers[:done] - last) * period
        known = np.isfinite(times)
        return times[known], values[:done][known]

    def _advance(self, stamp: float, number: float) -> tuple[float, float]:
        """Return the time of a burst's last sample, and the period of those before it."""
        size, elapsed = number - self._number, stamp - self._stamp
        self._stamp, self._number = stamp, number
        if self._seen == 1 and elapsed > 0:
            self._period, self._size, self._seen = elapsed / size, size, 2
        elif self._seen < 2 or self._period is None:
            self._seen = 1
        else:
            error = stamp - self._end - size * self._period
            limit = max(GAP_BURSTS * self._size * self._period, GAP_SIGMAS * self._variance**0.5)
            if abs(error) < limit:
                k = self._seen = min(self._seen + 1, MEMORY)
                advance = size * self._period + error * 2 * (2 * k - 1) / (k * (k + 1))
                self._size += (size - self._size) / k
                self._variance += (error * error - self._variance) / k
                self._period += error / self._size * 6 / (k * (k + 1))
                self._end, self._misses = self._end + advance, 0
                return self._end, self._period
            self._misses += 1
            if self._misses >= FEWEST_BURSTS:
                self._seen = 1  # the rate itself has changed
        self._end = stamp
        return stamp, self._period or math.nan
