"""Notice a step in frequency that a track has ridden out.

Its slow filters would ring for several windows, and its measured errors stay as long too large. A
fit of the samples since the step is far better. A knock or a new tone upsets the forecasts just as
a step does, so the verdict waits until it is clear that the frequency has moved.
"""

from msfreq_ros.core.arrays import TAU
from msfreq_ros.core.search.sinusoids import APART_BINS
from msfreq_ros.core.tracking.bank import Bank

# By then the search can start a new track at once, and the lock is kept.
WAITED_CYCLES = APART_BINS + 1


class StepWatch:
    """Watches one phase channel."""

    def __init__(self) -> None:
        self._jolt: tuple[int, float] | None = None  # its block, and the rate before

    def stepped_at(self, bank: Bank, channel: int, block: int) -> int | None:
        """Call after each update. Returns the block of a step, once that is certain."""
        if self._jolt is None:
            if channel not in bank.jolts:
                return None
            self._jolt = block, bank.jolts[channel]
        (start, before), (_, rate, bend) = self._jolt, bank.state[:, channel].tolist()
        if (block - start) * min(rate, before) < TAU * WAITED_CYCLES:
            return None
        self._jolt = None
        # A change within the slowest filter's bandwidth leaves the older samples of use.
        # So does the start of a ramp, which the filters of third order follow.
        ramp = 2 * abs(bend) * (block - start)
        return start if abs(rate - before) > bank.slowest_speed + ramp else None
