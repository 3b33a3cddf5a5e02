"""The rate of a control loop, from the times of its cycles."""

import math

BLOCK_INTERVALS = 32
# An interval is a missed cycle or a jump of the clock if it is off by this share of the period.
MAX_DEVIATION_SHARE = 0.5
# The rate has changed if the mean interval is off by this many of its standard errors.
RATE_CHANGE_SIGMAS = 4.0
# The sums are halved once they hold this many intervals, so that a slow change is followed.
MAX_INTERVALS = 8192


class LoopRate:
    """Measures the rate. `hz` keeps its exact value until the times clearly show another."""

    def __init__(self, guess_hz: float) -> None:
        self.hz = guess_hz
        self._block: list[float] = []
        self._last = math.nan
        # These are the number of regular intervals, their sum, their summed squared deviation, and
        # the number of irregular intervals between them.
        self._count = self._sum = self._scatter = self._cuts = 0.0

    def see(self, t: float) -> None:
        self._block.append(t - self._last)
        self._last = t
        if len(self._block) == BLOCK_INTERVALS:
            self._take(self._block)
            self._block = []

    def _take(self, block: list[float]) -> None:
        regular = [x for x in block if abs(x * self.hz - 1) < MAX_DEVIATION_SHARE]
        if 2 * len(regular) < len(block):
            # The guess may be far off. The intervals are then regular if they agree with each
            # other.
            mean = sum(block) / len(block)
            if not all(abs(x - mean) < MAX_DEVIATION_SHARE * mean for x in block):
                return
            regular = block
        count, total = len(regular), sum(regular)
        scatter = sum((x - total / count) ** 2 for x in regular)
        if self._count and abs(total - count * self._sum / self._count) > self._slack(scatter):
            self._count = self._sum = self._scatter = self._cuts = 0.0  # the rate has changed
        kept = 0.5 if self._count >= MAX_INTERVALS else 1.0
        self._count = kept * self._count + count
        self._sum = kept * self._sum + total
        self._scatter = kept * self._scatter + scatter
        self._cuts = kept * self._cuts + len(block) - count
        # A late stamp lengthens one interval and shortens the next. So jitter changes the sum only
        # at its ends, and beside irregular intervals.
        variance = self._scatter / self._count * (1 + self._cuts)
        if abs(self._sum - self._count / self.hz) > self._slack(variance):
            self.hz = self._count / self._sum

    def _slack(self, variance: float) -> float:
        """Return how far a sum of intervals may be off, by jitter and one small jump of a clock."""
        return RATE_CHANGE_SIGMAS * math.sqrt(variance) + MAX_DEVIATION_SHARE / self.hz
