"""Count a replay's time in seconds from the recording's first sample."""

import math
from typing import Any, NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.messages.batch import Batch


class RecorderClock(NamedTuple):
    """Ties the recorder's clock to the signal's elapsed time, by its first and its last sample.

    All topics share that clock, whereas their stamps may come from several.
    """

    elapsed_s: tuple[float, float]
    arrivals: tuple[float, float]

    def to_elapsed(self, arrivals: Floats) -> Floats:
        return self.elapsed_s[0] + (arrivals - self.arrivals[0]) / self._pace

    def to_arrivals(self, elapsed_s: Floats) -> Floats:
        return self.arrivals[0] + (elapsed_s - self.elapsed_s[0]) * self._pace

    @property
    def _pace(self) -> float:
        recorded_s, signal_s = (end - start for start, end in (self.arrivals, self.elapsed_s))
        return recorded_s / signal_s if min(recorded_s, signal_s) > 0 else 1.0


class Timer:
    def __init__(self) -> None:
        self._first_arrival = self._last_arrival = math.nan
        self._start_s = self.newest_s = 0.0
        self._origin = self._newest = math.nan  # on the samples' clock

    @property
    def duration_s(self) -> float:
        return self.newest_s - self._start_s

    @property
    def clock(self) -> RecorderClock:
        arrivals = self._first_arrival, self._last_arrival
        return RecorderClock((self._start_s, self.newest_s), arrivals)

    def elapsed(self, t: Any) -> Any:
        return t - self._origin

    def add_batch(self, batch: Batch) -> None:
        arrivals = batch.arrivals[np.isfinite(batch.arrivals)]
        if not len(arrivals):
            return
        self._last_arrival = float(arrivals[-1])
        if math.isnan(self._first_arrival):
            self._first_arrival = float(arrivals[0])
            if batch.origin is not None:
                self._start_s = self.newest_s = self._first_arrival - float(batch.origin)

    def add_samples(self, t: Floats, tick_s: float) -> None:
        """The count goes on after a jump back. Samples a little out of order are no jump."""
        if not t[0] > self._newest - tick_s:
            self._origin = float(t[0]) - self.newest_s
        self._newest = float(t[-1])
        self.newest_s = max(self.newest_s, self.elapsed(self._newest))
