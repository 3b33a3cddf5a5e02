"""Picture-sized traces of a signal of any length, and of its integral."""

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.stages.conditioning.intake import MAX_MAGNITUDE
from msfreq_ros.pipeline.pipeline import Pipeline

MAX_TRACE_POINTS = 8000
# At most this many points of the integral are taken from each tick.
INTEGRAL_POINTS = 300


class Trace:
    """A signal's minima and maxima over time. The `rows` are time, minimum and maximum.

    When there are too many points, neighbouring points are merged in pairs.
    """

    def __init__(self) -> None:
        self.rows: Floats = np.empty((3, 0))
        self._unbinned: Floats = np.empty((2, 0))
        self._bin = 1

    def add(self, t: Floats, y: Floats) -> None:
        samples = np.hstack((self._unbinned, (t, y)))
        whole = samples.shape[1] // self._bin * self._bin
        t, y = samples[:, :whole].reshape(2, -1, self._bin)
        self._unbinned = samples[:, whole:]
        self.rows = np.hstack((self.rows, (t[:, 0], y.min(axis=1), y.max(axis=1))))
        while self.rows.shape[1] > MAX_TRACE_POINTS:
            t, low, high = self.rows
            pairs = np.arange(0, self.rows.shape[1], 2)
            merged = t[::2], np.minimum.reduceat(low, pairs), np.maximum.reduceat(high, pairs)
            self.rows = np.array(merged)
            self._bin = 2 * self._bin


class Traces:
    """Collects the curves of the figure, over the seconds since the first sample."""

    def __init__(self) -> None:
        self.signal, self.integral, self.integral_sigma = Trace(), Trace(), Trace()

    def add(self, elapsed_s: Floats, y: Floats) -> None:
        finite = np.abs(y) < MAX_MAGNITUDE
        self.signal.add(elapsed_s[finite], y[finite])

    def add_integral(self, elapsed_s: Floats, t: Floats, pipeline: Pipeline) -> None:
        """Take the integral at some of one tick's times, as it is known at the tick's end."""
        some = slice(None, None, len(t) // INTEGRAL_POINTS + 1)
        if known := pipeline.forecast_at(t[some]):
            values, sigmas = known
            self.integral.add(elapsed_s[some], values)
            self.integral_sigma.add(elapsed_s[some], sigmas)
