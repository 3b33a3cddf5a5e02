"""Recover a sensor's even sampling from stamps that are repeated, bunched or rounded."""

import math
from itertools import starmap

import numpy as np

from msfreq_ros.pipeline.timing.patterns import MIN_BURSTS
from msfreq_ros.pipeline.timing.samples import Samples

# The sensor's clock is averaged over up to this many bursts.
MEMORY_BURSTS = 300
# That memory shrinks if the errors of this many bursts have one sign, as under a simulator whose
# speed varies.
BIAS_BURSTS = 3
# It then shrinks to this share, unless it is under this many bursts already.
KEPT_MEMORY_SHARE = 0.8
MIN_MEMORY_BURSTS = 8
# A burst follows a gap or a jump if it misses its predicted time by this share of a burst's length.
GAP_BURSTS = 0.6
# It must also be further off than this many RMS errors.
GAP_SIGMAS = 5.0
# It must also be further off than this many steps of the stamps' rounding.
GAP_ROUNDINGS = 1.5
MAX_HELD_SAMPLES = 1_000_000


class Spreader:
    """Estimates the sensor's clock from the bursts' stamps, by least squares with fading memory."""

    def __init__(self, period: float | None) -> None:
        self._period = period
        # An error within the stamps' rounding is no sign of a gap, nor of a clock that wanders.
        self.rounding_s = 0.0
        self._held = Samples()
        self._seen = self._misses = 0
        self._end = self._stamp = self._number = self._size = self._variance = 0.0
        self._error = self._bias = self._scatter = 0.0

    def spread(self, new: Samples, within: float, final: bool) -> Samples:
        """Return the samples with even times.

        The last burst is held back, unless `final` is set.
        """
        samples = self._held.then(new)
        stamps, numbers, _ = samples
        ends = (np.flatnonzero(np.abs(np.diff(stamps)) > within) + 1).tolist()
        if (final or not within) and len(stamps):
            ends.append(len(stamps))  # otherwise the last burst may still go on
        done = ends[-1] if ends else 0
        self._held = samples.at(slice(max(done, samples.size - MAX_HELD_SAMPLES), None))
        starts = [0, *ends[:-1]] if ends else []
        last_numbers = numbers[np.array(ends, dtype=int) - 1]
        bursts = list(zip(stamps[starts].tolist(), last_numbers.tolist(), strict=True))
        # The end of a recording cuts its last burst short, so that says nothing of the pace.
        cut = [bursts.pop()] if final and within and bursts else []
        clock = [*starmap(self._advance, bursts), *starmap(self._finish, cut)]
        end, period, last = np.repeat(
            np.c_[np.reshape(clock, (-1, 2)), last_numbers],
            np.subtract(ends, starts).astype(int),
            0,
        ).T
        times = end + (numbers[:done] - last) * period
        return samples.at(slice(done))._replace(t=times).at(np.isfinite(times))

    def _finish(self, stamp: float, number: float) -> tuple[float, float]:
        """Like `_advance`, for a last burst that the end of a recording has cut short."""
        if self._seen < 2 or self._period is None:
            return self._advance(stamp, number)
        if abs(stamp - self._end) > (1 + GAP_BURSTS) * self._size * self._period:
            return stamp, self._period
        return self._end + (number - self._number) * self._period, self._period

    def _memory(self, error: float, period: float) -> int:
        """Note a prediction error, and return the number of bursts to average over."""
        self._bias += (error - self._bias) / BIAS_BURSTS
        self._scatter += ((error - self._error) ** 2 / 2 - self._scatter) / min(
            self._seen, 4 * BIAS_BURSTS
        )
        self._error = error
        self._seen = min(self._seen + 1, MEMORY_BURSTS)
        # A burst holds a whole number of samples, so even a steady clock errs by a part of one.
        usual_variance = max(self._scatter, self.rounding_s**2 / 4, period**2 / 12)
        if self._bias**2 > usual_variance and self._seen >= MIN_MEMORY_BURSTS:
            self._seen = int(KEPT_MEMORY_SHARE * self._seen)
            self._bias = 0.0
        return self._seen

    def _advance(self, stamp: float, number: float) -> tuple[float, float]:
        """Return the time of a burst's last sample, and the period of those before it."""
        size, elapsed = number - self._number, stamp - self._stamp
        self._stamp, self._number = stamp, number
        if self._seen == 1 and elapsed > 0:
            self._period = elapsed / size
            self._size = size
            self._seen = 2
        elif self._seen < 2 or self._period is None:
            self._seen = 1
        else:
            error = stamp - self._end - size * self._period
            limit = max(GAP_BURSTS * self._size * self._period, GAP_SIGMAS * self._variance**0.5)
            if abs(error) < max(limit, GAP_ROUNDINGS * self.rounding_s):
                k = self._memory(error, self._period)
                advance = size * self._period + error * 2 * (2 * k - 1) / (k * (k + 1))
                self._size += (size - self._size) / k
                self._variance += (error * error - self._variance) / k
                self._period += error / self._size * 6 / (k * (k + 1))
                self._end += advance
                self._misses = 0
                # The correction is shared among the burst's samples. A step at each burst would
                # give every tone images at multiples of the bursts' rate.
                return self._end, advance / size
            self._misses += 1
            if self._misses >= MIN_BURSTS:
                self._seen = 1  # the rate itself has changed
        self._end = stamp
        return stamp, self._period or math.nan
