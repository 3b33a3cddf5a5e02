"""Find the sample period from time stamps that jitter and skip samples."""

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

# An interval this close to a whole number of periods lies on the sensor's grid.
GRID_TOLERANCE = 0.2
# Longer intervals than this many typical ones are pauses, and say nothing of the rate.
PAUSE_PERIODS = 8


def typical_period(intervals: Floats) -> float:
    """Return the sensor's sample period. Lost samples and pauses do not lengthen it."""
    ordered = np.sort(intervals)
    ordered = ordered[: ordered.searchsorted(PAUSE_PERIODS * ordered[len(ordered) // 2], "right")]
    in_periods = ordered / ordered[len(ordered) // 4]
    steps = np.maximum(np.rint(in_periods), 1)
    on_grid = np.count_nonzero(np.abs(in_periods - steps) < GRID_TOLERANCE) > 0.9 * len(steps)
    return float(ordered.sum() / (steps.sum() if on_grid else len(steps)))
