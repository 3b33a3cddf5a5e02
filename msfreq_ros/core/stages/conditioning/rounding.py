"""Undo the rounding of time stamps.

Unix time in a 64-bit float is rounded to steps of 238 ns. At a few kHz, that modulates a tone's
phase in a fixed rhythm, which puts false tones beside it.
"""

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY, Floats

# Steps under this share of the period make no tone within the dynamic range.
HARMLESS_STEP_SHARE = 3e-4
# A sample's time is read from a line through two runs of this many stamps.
RUN_STAMPS = 256


class Unrounder:
    """Moves stamps on to a line through the recent ones.

    No stamp is moved by more than its rounding can explain, so true jitter is kept.
    """

    def __init__(self, origin: float, period: float) -> None:
        self._step = float(np.spacing(abs(origin)))
        self._period = period
        self._recent = EMPTY

    def process(self, t: Floats) -> Floats:
        """Return the times without their rounding. They count from the start of the run."""
        if self._step < HARMLESS_STEP_SHARE * self._period:
            return t
        joined = np.concatenate((self._recent, t))
        self._recent = joined[-2 * RUN_STAMPS :]
        # Whole periods are subtracted from each interval, so that lost samples do not matter.
        intervals = np.diff(joined, prepend=joined[0])
        offsets = (intervals - self._period * np.rint(intervals / self._period)).cumsum()
        sums = np.concatenate(((0,), offsets.cumsum()))
        ends = np.arange(len(joined) - len(t), len(joined)) + 1
        runs = np.clip(ends // 2, 1, RUN_STAMPS)
        newer = (sums[ends] - sums[ends - runs]) / runs
        older = (sums[ends - runs] - sums[np.maximum(ends - 2 * runs, 0)]) / runs
        errors = offsets[ends - 1] - newer - (newer - older) * (runs - 1) / (2 * runs)
        return t - errors * (np.abs(errors) < self._step)
