"""Notice, by the wall clock, when something stops changing."""

import time
from collections import deque
from statistics import median_low

# Something has stalled once it has missed this many of its usual intervals.
MISSED_INTERVALS = 4
# The usual interval is the median of this many.
PACE_INTERVALS = 9


class Progress:
    """Watches a value that should keep changing."""

    def __init__(self) -> None:
        self._value: object = None
        self._changed = time.monotonic()
        self.started = False
        self.forget_pace()

    @property
    def idle_s(self) -> float:
        return time.monotonic() - self._changed

    def see(self, value: object) -> None:
        if value != self._value:
            if self.started:
                self._intervals.append(self.idle_s)
            self._value = value
            self._changed = time.monotonic()
            self.started = True

    def forget_pace(self) -> None:
        self._intervals = deque([0.0], maxlen=PACE_INTERVALS)

    def stalled(self, least_s: float) -> bool:
        return self.idle_s > self.patience_s(least_s)

    def patience_s(self, least_s: float) -> float:
        """Return how long the value may stand still before it counts as stalled."""
        return max(least_s, MISSED_INTERVALS * median_low(self._intervals))
