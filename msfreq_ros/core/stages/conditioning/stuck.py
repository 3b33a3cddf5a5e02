"""Drop what a driver sends while its sensor is down: zeros, or the last value again and again."""

import math
from collections import deque
from itertools import pairwise
from statistics import fmean

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

# A run of equal values is judged against this many samples before it.
CONTEXT_SAMPLES = 17
# The run is a fault once a working sensor would produce it with less than this probability.
FAULT_CHANCE = 1e-6
# A sensor that repeats values with more than this probability is coarse, so its repeats prove
# nothing.
MAX_REPEAT_CHANCE = 0.5
# A zero is a fault at once if the signal was this many times its own range away from zero.
ZERO_RANGES = 2.0


class StuckFilter:
    """Drops frozen values and false zeros from a stream, and counts them in `dropped`."""

    def __init__(self) -> None:
        self.dropped = 0
        self._context: deque[float] = deque(maxlen=CONTEXT_SAMPLES)
        self._held: list[tuple[float, float]] = []
        # The current run of equal values, and the number of repeats at which it is a fault.
        self._value, self._repeats, self._limit = math.nan, 0, math.inf
        self._since = math.inf

    @property
    def frozen_since(self) -> float:
        """The time at which the present fault began, or infinity."""
        return self._since if self._repeats >= self._limit else math.inf

    def process(self, t: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the good samples. Repeats are held back until their run ends or is a fault."""
        if len(y) and y.all() and np.diff(y, prepend=self._value).all() and not self._held:
            self._context.extend(y[-CONTEXT_SAMPLES:].tolist())
            self._value, self._since = float(y[-1]), float(t[-1])
            self._repeats = 0
            self._limit = math.inf
            return t, y
        passed = []
        for time, value in zip(t.tolist(), y.tolist(), strict=True):
            passed += self._take(time, value)
        times, values = np.reshape(passed, (-1, 2)).T
        return times, values

    def _take(self, time: float, value: float) -> list[tuple[float, float]]:
        if value != self._value:
            is_dropout = value == 0 and self._is_far_from_zero()
            self._value, self._since = value, time
            self._repeats = 0
            self._limit = 0 if is_dropout else math.inf
            passed = self._held
            self._held = []
        else:
            passed = []
            self._repeats += 1
            if self._repeats == 1 and self._limit:
                self._limit = self._repeats_for_fault()
        if self._repeats >= self._limit:
            self.dropped += len(self._held) + 1
            self._held = []
        else:
            (self._held if math.isfinite(self._limit) else passed).append((time, value))
        self._context.extend(value for _, value in passed)
        return passed

    def _repeats_for_fault(self) -> float:
        """Return how many repeats would prove a fault, given how much the signal has varied."""
        steps = [abs(after - before) for before, after in pairwise(self._context)]
        moves = [step for step in steps if step]
        if len(self._context) < CONTEXT_SAMPLES or not moves:
            return math.inf
        seen = (len(steps) - len(moves) + 1) / len(steps)
        # A converter whose steps are all about one count is likely to repeat, even if it has not.
        chance = max(seen, min(moves) / fmean(steps))
        return math.log(FAULT_CHANCE, chance) if chance <= MAX_REPEAT_CHANCE else math.inf

    def _is_far_from_zero(self) -> bool:
        if len(self._context) < CONTEXT_SAMPLES:
            return False
        low, high = min(self._context), max(self._context)
        return high > low and max(low, -high) > ZERO_RANGES * (high - low)
