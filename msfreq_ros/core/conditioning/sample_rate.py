"""Measure a sample period from time stamps that jitter and skip."""

import numpy as np

from msfreq_ros.core.arrays import EMPTY, Floats
from msfreq_ros.core.settings import FEWEST_SAMPLES

LONGEST_BATCH = 1024
# An interval this close to a whole number of periods lies on the sensor's grid.
GRID_TOLERANCE = 0.2
# Longer intervals than this many typical ones are pauses, and say nothing of the rate.
PAUSE = 8


def typical_period(intervals: Floats) -> float:
    """Return the sensor's period: lost samples and pauses do not lengthen it."""
    ordered = np.sort(intervals)
    ordered = ordered[: ordered.searchsorted(PAUSE * ordered[len(ordered) // 2], "right")]
    in_periods = ordered / ordered[len(ordered) // 4]
    steps = np.maximum(np.rint(in_periods), 1)
    on_grid = np.count_nonzero(np.abs(in_periods - steps) < GRID_TOLERANCE) > 0.9 * len(steps)
    return float(ordered.sum() / (steps.sum() if on_grid else len(steps)))


class RateMeter:
    """Measures the period over growing batches, so that push sizes cannot affect it."""

    def __init__(self) -> None:
        self.period: float | None = None
        self.steady = False
        self._batch = FEWEST_SAMPLES - 1
        self._intervals = EMPTY

    def update(self, intervals: Floats) -> list[tuple[int, float]]:
        """Return (intervals used, period) for each batch that these intervals complete."""
        measured = []
        used = -len(self._intervals)
        self._intervals = np.concatenate((self._intervals, intervals))
        while len(self._intervals) >= self._batch:
            batch, self._intervals = self._intervals[: self._batch], self._intervals[self._batch :]
            self.period = typical_period(batch)
            self.steady = bool(np.mean(np.abs(batch / self.period - 1) < 0.5) > 0.7)
            used += self._batch
            measured.append((used, self.period))
            self._batch = min(4 * self._batch, LONGEST_BATCH)
        return measured
